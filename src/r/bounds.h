#ifndef LP_R_BOUNDS_H
#define LP_R_BOUNDS_H
#include "r/ffi.h"

SEXP ffi_bounds_crossprod(SEXP a, SEXP b, SEXP weights, SEXP avx2);
SEXP ffi_sdp_solve(SEXP constants, SEXP families, SEXP control, SEXP native);
#endif

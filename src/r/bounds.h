#ifndef LP_R_BOUNDS_H
#define LP_R_BOUNDS_H
#include "r/ffi.h"

SEXP ffi_sdp_solve(SEXP constants, SEXP families, SEXP control, SEXP native);
#endif

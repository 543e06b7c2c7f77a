/* The .Call entries of the linear algebra on long matrices that families share. */
#ifndef LP_R_LINALG_H
#define LP_R_LINALG_H
#include "r/ffi.h"

SEXP ffi_weighted_basis(SEXP x, SEXP means, SEXP level, SEXP weight, SEXP native);
/* crossprod(x), several times faster than with the reference BLAS. */
SEXP ffi_crossprod(SEXP x, SEXP native);
#endif

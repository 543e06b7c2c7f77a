#ifndef LP_R_LIKELIHOOD_H
#define LP_R_LIKELIHOOD_H
#include "r/ffi.h"

SEXP ffi_mgfe_descend(SEXP problem, SEXP theta, SEXP limits, SEXP native);
SEXP ffi_mgfe_search(SEXP problem, SEXP theta, SEXP plan, SEXP native);
SEXP ffi_mgfe_derivatives(SEXP problem, SEXP theta, SEXP with_hessian, SEXP native);
SEXP ffi_mgfe_units(SEXP problem, SEXP theta, SEXP with_scores, SEXP with_pull, SEXP native);
#endif

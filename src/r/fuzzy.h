/* The .Call entries of fuzzy c-means regression. `problem` is a list from fcm_problem() in R. */
#ifndef LP_R_FUZZY_H
#define LP_R_FUZZY_H
#include "r/ffi.h"

SEXP ffi_fcm_search(SEXP problem, SEXP round, SEXP effort, SEXP native);
SEXP ffi_fcm_newton(SEXP problem, SEXP theta, SEXP native);
SEXP ffi_fcm_derivatives(SEXP problem, SEXP theta, SEXP with_scores, SEXP native);
SEXP ffi_fcm_memberships(SEXP problem, SEXP theta, SEXP native);
#endif

/* The .Call entries of type fixed effects. `problem` is the list from types_problem() in R. */
#ifndef LP_R_TYPES_H
#define LP_R_TYPES_H
#include "r/ffi.h"

SEXP ffi_types_search(SEXP problem, SEXP starts, SEXP settings, SEXP effort, SEXP native);
SEXP ffi_types_locate(SEXP problem, SEXP curves, SEXP locations, SEXP hold_out, SEXP native);
SEXP ffi_types_gradient(SEXP problem, SEXP locations, SEXP offset, SEXP native);
SEXP ffi_types_knot_sums(SEXP values, SEXP period, SEXP n_periods, SEXP locations, SEXP n_knots);
#endif

/* The .Call entries of type fixed effects. `model` is the list from types_model() in R. */
#ifndef LP_R_TYPES_H
#define LP_R_TYPES_H
#include "r/ffi.h"

SEXP ffi_types_search(SEXP model, SEXP starts, SEXP settings, SEXP effort, SEXP native);
SEXP ffi_types_locate(SEXP model, SEXP curves, SEXP locations, SEXP hold_out, SEXP native);
SEXP ffi_types_gradient(SEXP model, SEXP locations, SEXP offset, SEXP native);
SEXP ffi_types_knot_sums(SEXP values, SEXP period, SEXP n_periods, SEXP locations, SEXP n_knots);
#endif

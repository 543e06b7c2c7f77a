/* The entries of the second step. `model` is the list from native_model() in R. */
#ifndef LP_R_TWOSTEP_H
#define LP_R_TWOSTEP_H
#include "r/ffi.h"

SEXP ffi_twostep_fit(SEXP model, SEXP group, SEXP native);
SEXP ffi_twostep_assign(SEXP model, SEXP slopes, SEXP effects, SEXP index, SEXP native);
SEXP ffi_twostep_rows(SEXP model, SEXP index, SEXP native);
SEXP ffi_twostep_units(SEXP model, SEXP start, SEXP n_free, SEXP tolerance, SEXP native);
#endif

/* `model` is the list from grouped_model() in R. */
#ifndef LP_R_GROUPED_H
#define LP_R_GROUPED_H
#include "r/ffi.h"

SEXP ffi_grouped_search(SEXP model, SEXP plan, SEXP native);
SEXP ffi_grouped_within(SEXP model, SEXP group, SEXP n_groups, SEXP native);
SEXP ffi_grouped_residuals(SEXP model, SEXP group, SEXP mix, SEXP effects);
SEXP ffi_grouped_scores(SEXP model, SEXP group, SEXP n_groups, SEXP means, SEXP residuals);
#endif

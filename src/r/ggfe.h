/* The entries of the generalized estimator. `data` is the list from ggfe_data() in R. */
#ifndef LP_R_GGFE_H
#define LP_R_GGFE_H
#include "r/ffi.h"

SEXP ffi_ggfe_search(SEXP data, SEXP plan, SEXP native);
SEXP ffi_ggfe_fit(SEXP data, SEXP group, SEXP n_groups, SEXP slopes, SEXP native);
#endif

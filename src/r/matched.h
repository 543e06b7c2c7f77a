/* The entries of worker_firm(). `problem` is the list from matched_problem() in R. */
#ifndef LP_R_MATCHED_H
#define LP_R_MATCHED_H
#include "r/ffi.h"

SEXP ffi_matched_workers(SEXP problem);
SEXP ffi_matched_firms(SEXP problem, SEXP slopes, SEXP native);
SEXP ffi_matched_products(SEXP problem, SEXP class_of, SEXP n_classes, SEXP native);
SEXP ffi_matched_effects(SEXP problem, SEXP class_of, SEXP slopes, SEXP class_effects, SEXP by_row,
                         SEXP native);
#endif

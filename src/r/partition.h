/* `problem` is the list from partition_problem() in R. */
#ifndef LP_R_PARTITION_H
#define LP_R_PARTITION_H
#include "partition/panel.h"
#include "r/ffi.h"

lp_partition_panel lp_unpack_partition_panel(SEXP problem);

SEXP ffi_partition_search(SEXP problem, SEXP plan, SEXP native);
SEXP ffi_partition_within(SEXP problem, SEXP group, SEXP n_groups, SEXP native);
SEXP ffi_partition_residuals(SEXP problem, SEXP group, SEXP mix, SEXP effects);
SEXP ffi_partition_scores(SEXP problem, SEXP group, SEXP n_groups, SEXP means, SEXP residuals);
SEXP ffi_partition_absorb(SEXP problem, SEXP group, SEXP estimates, SEXP columns, SEXP sources,
                          SEXP native);
#endif

/* Generalized grouped fixed effects: the partition and the slopes that minimise the trace of the
 * Wasserstein barycentre of the groups' residual covariances. */
#ifndef LP_GROUPED_GGFE_H
#define LP_GROUPED_GGFE_H
#include "common/multistart.h"
#include "grouped/ggfe_state.h"

typedef struct {
  size_t n_groups; /* at least 2, with more than n_periods units for each */
  lp_effort effort;
  size_t patience;  /* failed jumps in a row that end a start */
  size_t max_steps; /* of one descent */
  const int *given; /* partitions for the first starts to begin from: n_units labels each, from 1 */
  size_t n_given;
} lp_ggfe_plan;

/* The regressors should be orthonormal and the outcome their residual, all with mean square 1.
 * Writes each unit's group, from 1, and the slopes. */
lp_status lp_ggfe_search(const lp_ggfe_data *data, const lp_ggfe_plan *plan, lp_run *run,
                         int *group, double *slopes, lp_search_report *report);

typedef struct {
  double objective;
  double *slopes;  /* the start, on entry */
  double *metrics; /* A_g, n_periods square for each group */
} lp_ggfe_estimates;

/* The best slopes at a partition with labels from 1, none of them unused. */
lp_status lp_ggfe_fit(const lp_ggfe_data *data, const int *group, size_t n_groups, lp_run *run,
                      lp_ggfe_estimates *estimates);
#endif

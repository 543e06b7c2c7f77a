/* The objective of mgfe(), its negative log-likelihood plus the penalty, summed over the units. */
#ifndef LP_LIKELIHOOD_VALUE_H
#define LP_LIKELIHOOD_VALUE_H
#include "common/run.h"
#include "common/status.h"
#include "likelihood/unit.h"

/* The sums run on the threads of `run`, over ranges of units that do not depend on them. */
typedef struct {
  const lp_mgfe_model *model;
  lp_run *run;
  lp_unit_work **work; /* by slot */
  size_t grain;
  double *parts; /* for each range, its gradient and then its value */
  const double *theta;
} lp_mgfe_sum;

/* Test arena->failed afterwards. */
lp_mgfe_sum lp_mgfe_sum_new(lp_arena *arena, const lp_mgfe_model *model, lp_run *run);

/* Returns the objective and writes its gradient. It is NaN if the run was interrupted. */
double lp_mgfe_value(lp_mgfe_sum *sum, const double *theta, double *gradient);

/* The Hessian of the objective, from differences of its gradient; a fixed parameter has zeros. */
lp_status lp_mgfe_hessian(const lp_mgfe_model *model, const double *theta, lp_run *run,
                          double *hessian);

/* Matrices with a row for each unit, or for `pull` each row of the panel. The last two may be NULL.
 * Scores are those of the log-likelihood; they and `pull` include the unit's weight. */
typedef struct {
  double *log_likelihood, *prior, *posterior, *scores, *pull;
} lp_mgfe_units;

lp_status lp_mgfe_by_unit(const lp_mgfe_model *model, const double *theta, lp_run *run,
                          const lp_mgfe_units *out);

static inline double lp_mgfe_weight(const lp_mgfe_model *model, size_t i) {
  return model->weights == NULL ? 1 : model->weights[i];
}
#endif

/* One pass over the data: the objective, its gradient and, on request, the normal equations. */
#ifndef LP_FUZZY_OBJECTIVE_H
#define LP_FUZZY_OBJECTIVE_H
#include "fuzzy/metric.h"

typedef struct {
  const lp_fcm_problem *problem;
  lp_fcm_block block;
  lp_fcm_metric metric;
  double *row_weights, *row_total, *summed, *own_sums; /* scratch */
} lp_fcm_pass;

/* Groups g and h trade their weights on the units whose `feature` is above `threshold`. */
typedef struct {
  size_t g, h;
  const double *feature;
  double threshold;
} lp_fcm_trade;

void lp_fcm_pass_init(lp_fcm_pass *pass, const lp_fcm_problem *p, lp_arena *arena);

/* Returns the objective and writes its gradient. With `sum_metric` it also fills the sums of
 * pass->metric. `trade` is NULL, or else the gradient and sums are those of the traded weights. */
double lp_fcm_evaluate(lp_fcm_pass *pass, const double *theta, bool sum_metric,
                       const lp_fcm_trade *trade, double *gradient);

/* The least that a unit's weights mu^m can sum to: the scale of M, and of the objective. */
double lp_fcm_scale(const lp_fcm_problem *p);

/* How much of an objective of this size may be rounding. Residuals are differences of numbers near
 * one, so a very good fit keeps few digits. */
double lp_fcm_rounding(const lp_fcm_problem *p, double objective);
#endif

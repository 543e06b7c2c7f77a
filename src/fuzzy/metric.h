/* The normal equations of least squares with weights mu^m. Their matrix M is the same for every
 * outcome, and 2 M is the Hessian that the objective would have if the weights stood still. */
#ifndef LP_FUZZY_METRIC_H
#define LP_FUZZY_METRIC_H
#include "fuzzy/block.h"

typedef struct {
  /* Sums over the data. "Columns" are all those of x. */
  double *own;     /* columns by varying columns by groups */
  double *common;  /* common columns by common columns */
  double *count;   /* periods by groups */
  double *by_time; /* columns by periods by groups */
  /* The factorisation, which stands until the next lp_fcm_metric_factor(). */
  double *pivot;    /* as count */
  double *means;    /* as by_time */
  double *cholesky; /* of the slopes' equations, once the period effects are eliminated */
  double *slopes;   /* scratch */
} lp_fcm_metric;

void lp_fcm_metric_init(lp_fcm_metric *metric, const lp_fcm_problem *p, lp_arena *arena);
void lp_fcm_metric_clear(lp_fcm_metric *metric, const lp_fcm_problem *p);
/* Adds a block's rows, with their weights in group g; and with their weights summed over groups. */
void lp_fcm_metric_add_group(lp_fcm_metric *metric, const lp_fcm_problem *p,
                             const lp_fcm_block *block, size_t g, const double *weights);
void lp_fcm_metric_add_common(lp_fcm_metric *metric, const lp_fcm_problem *p,
                              const lp_fcm_block *block, const double *weights);
/* Factors M + ridge I. A small ridge holds a coefficient still where no row has weight. */
void lp_fcm_metric_factor(lp_fcm_metric *metric, const lp_fcm_problem *p, double ridge);
/* v <- (2 M)^-1 v, for v laid out as theta. */
void lp_fcm_metric_solve(lp_fcm_metric *metric, const lp_fcm_problem *p, double *v);
/* Adds 2 M, for each outcome, to the lower triangle of a matrix whose sides are laid out as theta.
 */
void lp_fcm_metric_expand(const lp_fcm_metric *metric, const lp_fcm_problem *p, double *hessian);
#endif

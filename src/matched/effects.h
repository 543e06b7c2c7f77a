/* Least squares with an effect for each worker and for each class of firms. The workers' effects
 * are concentrated out, and no dummy is built. `class_of` has each firm's class, from 1. */
#ifndef LP_MATCHED_EFFECTS_H
#define LP_MATCHED_EFFECTS_H
#include "common/run.h"
#include "common/status.h"
#include "matched/jobs.h"

/* Every array is the caller's, and zero on entry. All but `movers` are weighted. */
typedef struct {
  double *products; /* square, over the classes, the regressors and the wage, net of worker means */
  double *rows;     /* by class */
  double *movers;   /* by class: its workers who are also seen in another */
} lp_normal_equations;

lp_status lp_matched_products(lp_run *run, const lp_jobs *jobs, const int *class_of,
                              size_t n_classes, lp_normal_equations *out);

/* Sums over rows, by class. A worker's count goes to the class of his or her first row. */
enum { LP_SUM_EFFECTS, LP_SUM_SQUARED_EFFECTS, LP_SUM_SQUARED_RESIDUALS, LP_SUM_WORKERS, LP_SUMS };

typedef struct {
  double *sums;      /* n_classes x LP_SUMS, with the effects measured from the first worker's */
  double *effects;   /* by worker, or NULL */
  double *residuals; /* by row; NULL if `effects` is */
} lp_worker_effects;

/* The workers' effects at given slopes and effects of the classes. */
lp_status lp_matched_effects(lp_run *run, const lp_jobs *jobs, const int *class_of,
                             size_t n_classes, const double *slopes, const double *class_effects,
                             lp_worker_effects *out);
#endif

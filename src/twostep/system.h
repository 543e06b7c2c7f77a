/* Newton's equations for a model with cell effects. The Hessian is block-arrow twice over: the
 * effects are eliminated cell by cell, and then each group's own slopes, which leaves a system in
 * the common slopes alone. A step costs O(rows x columns^2) whatever the number of groups. */
#ifndef LP_TWOSTEP_SYSTEM_H
#define LP_TWOSTEP_SYSTEM_H
#include "twostep/cells.h"
#include "twostep/link.h"

/* Parameters, or a step in them. The effects are those of the centred regressors. */
typedef struct {
  double *slopes, *effects;
} lp_glm_point;

typedef struct {
  const lp_cells *cells;
  lp_link *link;
  bool avx2;
  lp_glm_point at; /* borrowed during lp_system_evaluate() */
  /* A part is a run of whole cells of one group, the unit of parallel work. */
  size_t n_parts, *part_first;
  double *part_sums; /* for each part: the Hessian, the gradient and the log-likelihood */
  double *cell_sums; /* for each cell: the regressors' weighted means, the weight and the score */
  double *scratch;   /* for each thread */
  double *factors;   /* for each group: its slopes' Cholesky factor, and their cross terms */
  double *hessian, *gradient, *group_sums, *scale, *common_scale;
} lp_system;

lp_status lp_system_init(const lp_run *run, lp_arena *arena, const lp_cells *cells,
                         lp_system *system);

/* Returns the log-likelihood at a point, and keeps its derivatives. NAN if interrupted. */
double lp_system_evaluate(lp_run *run, lp_system *system, lp_glm_point at);

/* Writes Newton's step from the point last evaluated, and returns the gradient times the step.
 * `solved` says which slopes had a pivot above `tolerance`, relatively; the others do not move. */
double lp_system_solve(lp_system *system, double tolerance, lp_glm_point step, bool *solved);
#endif

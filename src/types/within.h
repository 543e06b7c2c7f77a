/* Kernel-weighted least squares at every grid point, with the period effects eliminated.
 *
 * A vector has lp_types_height() doubles for each grid point: the effects, the slopes, a weight on
 * the outcome, and zeros. Every point has its own copy of the common slopes. */
#ifndef LP_TYPES_WITHIN_H
#define LP_TYPES_WITHIN_H
#include "common/arena.h"
#include "types/problem.h"

/* The doubles in one knot's bin: sums of (1, x, y) by period, then the products of (x, y). */
size_t lp_types_sums_size(const lp_types_problem *problem);
/* Adds a unit to the bins around `location`. */
void lp_types_sums_add(const lp_types_problem *problem, size_t unit, double location, double *bins);

typedef struct {
  const lp_types_problem *problem;
  double *sums;    /* at each grid point, laid out as a bin */
  double *inverse; /* of each period's weight, or zero */
  double *factors; /* of the varying slopes, with their responses to the common ones beside them */
  double *common, *scale, *shift, *scratch;
} lp_types_within;

lp_types_within lp_types_within_new(lp_arena *arena, const lp_types_problem *problem);
/* Weights the bins at each grid point, and factors the systems of the slopes. */
void lp_types_within_set(const lp_types_within *self, const double *bins);
/* out = R'R v */
void lp_types_within_times(const lp_types_within *self, const double *v, double *out);
/* Solves R'R out = right for the effects and slopes. What the data do not determine is zero. */
void lp_types_within_solve(const lp_types_within *self, const double *right, double *out);
#endif

/* Given the curves: what each type costs a unit, and where on the line the unit belongs. */
#ifndef LP_TYPES_COST_H
#define LP_TYPES_COST_H
#include "common/arena.h"
#include "common/run.h"
#include "common/status.h"
#include "types/problem.h"

/* Scratch for one unit. Each row is as wide as the table of curves. */
typedef struct {
  double *residuals; /* a row for each period */
  double *moments;   /* a row for each instrument */
  double *cost;      /* the sum of squares of all those rows */
  double *smoothed;  /* the kernel-weighted cost at each knot */
} lp_types_costs;

lp_types_costs lp_types_costs_new(lp_arena *arena, const lp_types_problem *problem);

/* Fills residuals, moments and cost from a table of `width` types, a multiple of LP_TYPES_BLOCK and
 * at most n_grid. */
void lp_types_cost(const lp_types_problem *problem, size_t unit, const double *curves, size_t width,
                   const lp_types_costs *costs);

/* Fills smoothed from the cost at every grid point. */
void lp_types_smooth(const lp_types_problem *problem, const lp_types_costs *costs);

/* Moves `location` to the global minimum of the smoothed cost, and returns that minimum. A gain
 * within rounding error moves nothing. */
double lp_types_relocate(size_t n_knots, const double *smoothed, double *location);

/* Moves each unit's location to its best. If `held_out` is not NULL, held_out[t + i * n_periods]
 * becomes the best location of unit i when its period t is ignored. */
lp_status lp_types_locate(lp_run *run, const lp_types_problem *problem, const double *curves,
                          double *locations, double *held_out);
#endif

/* Given the locations: the curves that minimise the criterion.
 *
 * A unit's cost is a quadratic form in (effects, slopes, -1). Its matrix is added to the bins of
 * three knots, and the form at a grid point is the kernel-weighted sum of the bins. */
#ifndef LP_TYPES_CURVES_H
#define LP_TYPES_CURVES_H
#include "common/arena.h"
#include "types/problem.h"

/* The doubles in one knot's bin. There are n_grid bins, one after another. */
size_t lp_types_bin_size(const lp_types_problem *problem);
/* The doubles of scratch that lp_types_bin_add() needs; they must start as zeros. */
size_t lp_types_bin_work(const lp_types_problem *problem);

/* Adds `sign` times a unit's form to the bins around `location`. */
void lp_types_bin_add(const lp_types_problem *problem, size_t unit, double location, double sign,
                      double *bins, double *work);

typedef struct {
  double *packed, *form, *factor, *point, *gradient;
  double *steps;                  /* at each grid point, the response to each common slope */
  double *common, *scale, *shift; /* the system of the common slopes */
} lp_types_solver;

lp_types_solver lp_types_solver_new(lp_arena *arena, const lp_types_problem *problem);

/* Moves the curves to the minimum. A value that the data do not determine stays as it is. */
void lp_types_solve(const lp_types_problem *problem, const double *bins,
                    const lp_types_solver *solver, double *curves);

/* The minimum at grid point g alone, with the common slopes held at their values in `curves`.
 * Curve r is written to out[r * stride]. */
void lp_types_solve_at(const lp_types_problem *problem, const double *bins,
                       const lp_types_solver *solver, const double *curves, size_t g, double *out,
                       size_t stride);
#endif

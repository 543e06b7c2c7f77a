/* What the solvers work on: locations, curves, and the passes over the units that link them. */
#ifndef LP_TYPES_STATE_H
#define LP_TYPES_STATE_H
#include "types/cost.h"
#include "types/curves.h"
#include "types/gradients.h"

/* The scratch of one range of units. Ranges do not depend on the threads, so neither do sums. */
typedef struct {
  lp_types_costs costs;
  double *bins, *work;
  double total;
} lp_types_part;

typedef struct {
  const lp_types_problem *problem;
  lp_run *run;       /* spreads the passes over its threads */
  double *locations; /* n_units */
  double *unit_cost; /* each unit's term of the objective, from the last pass that had curves */
  double *curves;
  double *bins;                  /* those of the first part, to which the others are added */
  lp_types_solver solver;        /* unless the problem is iterative */
  lp_types_gradients *gradients; /* if it is */
  lp_types_part *parts;
  size_t grain;
} lp_types_state;

/* When a solver stops. The objective is the mean over units of their smoothed cost. */
typedef struct {
  size_t max_iterations;
  size_t patience;  /* the jumps in a row that may fail */
  double tolerance; /* on the relative fall of the objective */
  double floor;     /* a fall this small is rounding error */
} lp_types_stopping;

/* NULL if the arena has failed. */
lp_types_state *lp_types_state_new(lp_arena *arena, const lp_types_problem *problem, lp_run *run);

static inline size_t lp_types_table_size(const lp_types_problem *problem) {
  return problem->n_grid * lp_types_n_curves(problem);
}

/* Takes these locations, and fills the bins from them. */
void lp_types_place(lp_types_state *state, const double *locations);
/* Moves `curves` to the best for the current locations, or in an iterative problem nearly so. */
void lp_types_fit_curves(lp_types_state *state, double *curves);
/* Takes these locations and the best curves for them. */
void lp_types_start(lp_types_state *state, const double *locations);
/* The objective at the current locations and curves. */
double lp_types_evaluate(lp_types_state *state);
/* Moves every unit to its best location on `curves`, refills the bins, and returns the objective.
 */
double lp_types_sweep(lp_types_state *state, const double *curves);
#endif

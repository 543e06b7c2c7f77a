/* The solvers, as local searches that take one short step at a time. */
#ifndef LP_TYPES_METHOD_H
#define LP_TYPES_METHOD_H
#include "common/rng.h"
#include "types/state.h"

typedef struct {
  /* The solver's own memory; NULL if the arena has failed. */
  void *(*create)(lp_arena *arena, lp_types_state *state, const lp_types_stopping *stopping);
  /* The state has just been started. */
  void (*begin)(void *self);
  /* One iteration. Leaves the state at the solver's estimate, writes the objective there, and
   * returns whether it has converged. */
  bool (*step)(void *self, lp_rng *rng, double *objective);
} lp_types_method;

/* Block descent: the curves given the locations, then the locations given the curves. */
extern const lp_types_method lp_types_descent;
/* Descents from rearranged locations, until `patience` in a row have found nothing lower. */
extern const lp_types_method lp_types_jumps;
/* The stochastic gradient method of Rivero (2024, Algorithm 2). */
extern const lp_types_method lp_types_sgd;

/* The gradient that lp_types_sgd uses, for each unit, as estimated from one draw of types. `offset`
 * in (0, 1) places the draw, and the mean over offsets is the derivative of the unit's cost. */
lp_status lp_types_sampled_gradient(lp_run *run, const lp_types_problem *problem,
                                    const double *locations, double offset, double *gradient);
#endif

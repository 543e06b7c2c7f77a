/* The climb to one maximum of the likelihood. A few steps of EM come first. After those, each step
 * of EM, which keeps to the bounds on the scales exactly, is followed by a damped Newton step in
 * the directions that the bounds leave free. */
#ifndef LP_MIXTURE_DESCENT_H
#define LP_MIXTURE_DESCENT_H
#include "mixture/pass.h"

typedef struct {
  lp_mix_pass pass; /* at theta, between steps */
  double *theta;
  bool converged;

  size_t steps, warm_up;
  double damping;
  bool *bound;     /* by group: is its scale at either end of the ratio? */
  ptrdiff_t *free; /* by parameter: its place in the Newton step, or -1 */
  double *values, *variance, *trial, *step, *slope, *system;
} lp_mix_descent;

void lp_mix_descent_init(lp_mix_descent *d, const lp_mix_problem *p, lp_arena *arena);

/* Moves theta by the M step of the last pass. False if a group is empty, or the fit is exact. */
bool lp_mix_maximise(lp_mix_descent *d);

/* Begins at theta. A start that is `near` a maximum takes Newton steps at once. */
void lp_mix_descent_begin(lp_mix_descent *d, bool near);
/* Takes one step, and returns true once the descent has ended. */
bool lp_mix_descent_advance(lp_mix_descent *d);

/* Does a group that is not known rest on so few rows that its maximum is an accident of them? */
bool lp_mix_is_spurious(const lp_mix_descent *d);
#endif

/* Solves for the parameters of a model with unit effects, which are profiled out. */
#ifndef LP_TWOSTEP_PROFILE_H
#define LP_TWOSTEP_PROFILE_H
#include "twostep/units.h"

typedef struct {
  size_t n_free;      /* only this many parameters move, from the first on */
  double tolerance;   /* on the gradient times the step, the squared step in standard errors */
  double *parameters; /* the start, and then the estimate */
  double *hessian;    /* in a factor model, the information of all parameters; otherwise NULL */
  lp_unit_state state;
  double loglik;
  size_t iterations;
} lp_profile;

/* Maximises the likelihood if the model has no correction, and otherwise finds the root of the
 * corrected score near the start. With LP_NOT_CONVERGED the estimate is the last point reached. */
lp_status lp_profile_solve(lp_run *run, const lp_unit_model *model, lp_profile *profile);
#endif

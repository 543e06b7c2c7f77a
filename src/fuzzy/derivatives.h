/* The full Hessian of the objective, and what each unit contributes. */
#ifndef LP_FUZZY_DERIVATIVES_H
#define LP_FUZZY_DERIVATIVES_H
#include "common/run.h"
#include "common/status.h"
#include "fuzzy/problem.h"

typedef struct {
  double objective;
  double *gradient; /* laid out as theta */
  double *hessian;  /* square */
  double *frozen;   /* NULL, or square: the Hessian with the membership weights held still */
  double *scores;   /* NULL, or units by theta: each unit's part of the gradient */
} lp_fcm_derivatives;

lp_status lp_fcm_differentiate(lp_run *run, const lp_fcm_problem *p, const double *theta,
                               lp_fcm_derivatives *out);

/* Writes the membership weights and the distances, both units by groups. */
lp_status lp_fcm_memberships(const lp_fcm_problem *p, const double *theta, double *membership,
                             double *distance, double *objective);
#endif

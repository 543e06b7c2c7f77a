/* A descent on the objective of mgfe(): L-BFGS, preconditioned by the scores' outer product. */
#ifndef LP_LIKELIHOOD_LBFGS_H
#define LP_LIKELIHOOD_LBFGS_H
#include "likelihood/value.h"

enum { LP_LBFGS_MEMORY = 12 };

typedef struct {
  double tolerance; /* it has converged when a step promises no more than this */
  size_t most_steps;
  double least_ratio; /* it gives up when a scale is under this share of the largest */
} lp_descent_limits;

typedef struct {
  lp_mgfe_sum sum;
  lp_descent_limits limits;
  double *theta, value;
  lp_status status; /* once ended: LP_UNBOUNDED for a scale that collapses */
  size_t steps, pairs;
  double *gradient, *direction, *trial, *trial_gradient;
  double *moves, *changes, curvature[LP_LBFGS_MEMORY]; /* rings of the latest pairs */
  size_t dense;                      /* the parameters whose preconditioner is a full matrix */
  double *factor, *diagonal, *block; /* its Cholesky factor; the rest; a block of scores */
  /* For the paths' expected information: each group's units over its variance, and the errors. */
  double *mass;
  lp_errors errors;
  lp_filter whole;
} lp_descent;

/* Test arena->failed afterwards. */
lp_descent lp_descent_new(lp_arena *arena, const lp_mgfe_model *model, lp_run *run,
                          lp_descent_limits limits);

/* Begins from descent->theta. */
void lp_descent_begin(lp_descent *descent);

/* Takes one step, and returns true once the descent has ended. */
bool lp_descent_step(lp_descent *descent);
#endif

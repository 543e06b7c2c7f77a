#include "fuzzy/newton.h"
#include "common/lapack.h"
#include "common/linalg.h"
#include "fuzzy/derivatives.h"
#include "fuzzy/objective.h"
#include <math.h>
#include <string.h>

enum { MAX_HESSIANS = 100, MAX_HALVINGS = 40 };
/* An eigenvalue under this share of the largest counts as zero. */
static const double FLAT = 1e-10;

typedef struct {
  lp_fcm_pass pass;
  size_t size;
  double *theta;
  lp_fcm_derivatives at; /* theta; the Hessian may be that of an earlier point */
  bool definite;         /* `factor` is a Cholesky factor, and not the eigenvectors */
  double *factor, *values, *work;
  double *direction, *trial, *trial_gradient;
} newton;

static lp_status factor_hessian(newton *s) {
  const size_t n = s->size;
  memcpy(s->factor, s->at.hessian, n * n * sizeof(double));
  s->definite = lp_cholesky(s->factor, n, FLAT) == n;
  if (s->definite) return LP_OK;
  memcpy(s->factor, s->at.hessian, n * n * sizeof(double));
  return lp_symmetric_eigen(s->factor, n, s->values, s->work);
}

/* Sets Newton's direction, with eigenvalues taken by their size so that it leads downhill. Returns
 * the rate at which the objective falls along it. */
static double choose_direction(newton *s) {
  const size_t n = s->size;
  for (size_t i = 0; i < n; i++) s->direction[i] = s->definite ? -s->at.gradient[i] : 0;
  if (s->definite) lp_cholesky_solve(s->factor, n, s->direction);
  for (size_t j = 0; !s->definite && j < n; j++) {
    const double *vector = s->factor + j * n, value = fabs(s->values[j]);
    if (value > FLAT * s->values[n - 1])
      lp_axpy(-lp_dot(vector, s->at.gradient, n) / value, vector, s->direction, n);
  }
  return -lp_dot(s->at.gradient, s->direction, n);
}

/* Halves the step until the objective changes by at most `allowed`. False if it never does. */
static bool step(newton *s, double allowed) {
  const size_t n = s->size;
  for (int halvings = 0; halvings < MAX_HALVINGS; halvings++) {
    memcpy(s->trial, s->theta, n * sizeof(double));
    lp_axpy(ldexp(1, -halvings), s->direction, s->trial, n);
    const double objective = lp_fcm_evaluate(&s->pass, s->trial, false, NULL, s->trial_gradient);
    if (!(objective <= s->at.objective + allowed)) continue;
    s->at.objective = objective;
    memcpy(s->theta, s->trial, n * sizeof(double));
    memcpy(s->at.gradient, s->trial_gradient, n * sizeof(double));
    return true;
  }
  return false;
}

static double rounding(const newton *s) {
  return lp_fcm_rounding(s->pass.problem, s->at.objective);
}

/* Steps with one Hessian while each step cuts the foreseen gain tenfold. Returns the last gain. */
static double follow_hessian(newton *s) {
  double gain = choose_direction(s), before = INFINITY;
  while (gain < before / 10 && gain > 1e-16 * rounding(s) && step(s, rounding(s))) {
    before = gain;
    gain = choose_direction(s);
  }
  return gain;
}

static bool leave_saddle(newton *s) {
  if (s->definite || s->values[0] >= -FLAT * s->values[s->size - 1]) return false;
  memcpy(s->direction, s->factor, s->size * sizeof(double));
  return step(s, -rounding(s));
}

static lp_status iterate(lp_run *run, newton *s) {
  for (size_t i = 0; i < MAX_HESSIANS; i++) {
    lp_status status = lp_fcm_differentiate(run, s->pass.problem, s->theta, &s->at);
    if (status == LP_OK) status = factor_hessian(s);
    if (status != LP_OK) return status;
    const double before = s->at.objective, gain = follow_hessian(s);
    if (leave_saddle(s)) continue;
    /* Either the gradient is spent, or a fresh Hessian could gain nothing that can be seen. */
    if (gain <= 1e-10 * rounding(s)) return LP_OK;
    if (before - s->at.objective <= rounding(s))
      return gain <= 1e3 * rounding(s) ? LP_OK : LP_NOT_CONVERGED;
  }
  return LP_NOT_CONVERGED;
}

lp_status lp_fcm_newton(lp_run *run, const lp_fcm_problem *p, double *theta) {
  lp_arena arena = {0};
  const size_t n = lp_fcm_size(p);
  newton s = {.size = n, .theta = theta};
  lp_fcm_pass_init(&s.pass, p, &arena);
  s.at.gradient = LP_NEW(&arena, double, n);
  s.at.hessian = LP_NEW2(&arena, double, n, n);
  s.factor = LP_NEW2(&arena, double, n, n);
  s.values = LP_NEW(&arena, double, n);
  s.work = LP_NEW(&arena, double, lp_eigen_work(n));
  s.direction = LP_NEW(&arena, double, n);
  s.trial = LP_NEW(&arena, double, n);
  s.trial_gradient = LP_NEW(&arena, double, n);
  const lp_status status = arena.failed ? LP_NO_MEMORY : iterate(run, &s);
  lp_arena_free(&arena);
  return status;
}

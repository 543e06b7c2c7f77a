#include "twostep/profile.h"
#include "common/kernels.h"
#include "common/linalg.h"
#include <string.h>

enum { MAX_ITERATIONS = 300, MAX_HALVINGS = 30, ROOT_HALVINGS = 8 };

/* A factor's scale and the origin of the effects are arbitrary. A ridge keeps the steps out of
 * those directions, where fixing one period would fail whenever its loading is near 0. */
static const double ridge = 1e-7, singular = 1e-14;

typedef struct {
  lp_units units;
  lp_profile *profile;
  double *root;           /* the Cholesky factor L of the free parameters' information */
  double *residual, *old; /* L^-1 times the gradient, at the last two points */
  double *step;           /* on the scale of the residual */
  double *trial;
  double *inverse; /* Broyden's estimate of minus the inverse Jacobian of the residual */
  double *image, *row;
} solver;

static void factorise(solver *s) {
  const size_t n = s->profile->n_free, p = s->units.n_parameters;
  for (size_t j = 0; j < n; j++)
    memcpy(s->root + j * n, s->units.hessian + j * p, n * sizeof(double));
  for (size_t j = s->units.model->glm->n_common; j < n; j++) s->root[j + j * n] *= 1 + ridge;
  lp_cholesky(s->root, n, singular);
}

/* Sets the residual from the last gradient, and returns its squared length. */
static double find_residual(solver *s) {
  const size_t n = s->profile->n_free;
  memcpy(s->residual, s->units.gradient, n * sizeof(double));
  lp_forward_solve(s->root, n, s->residual);
  return lp_dot(s->residual, s->residual, n);
}

/* Evaluates the model a step away, and returns the log-likelihood there. */
static double try_step(lp_run *run, solver *s, bool with_hessian) {
  const size_t n = s->profile->n_free, p = s->units.n_parameters;
  memset(s->trial, 0, p * sizeof(double));
  memcpy(s->trial, s->step, n * sizeof(double));
  lp_back_solve(s->root, n, s->trial);
  lp_axpy(1, s->profile->parameters, s->trial, p);
  return lp_units_evaluate(run, &s->units, s->trial, with_hessian);
}

static void halve_step(solver *s) {
  for (size_t j = 0; j < s->profile->n_free; j++) s->step[j] /= 2;
}

static void accept(solver *s, double loglik) {
  memcpy(s->profile->parameters, s->trial, s->units.n_parameters * sizeof(double));
  s->profile->loglik = loglik;
  s->profile->iterations++;
}

/* Fisher scoring with step halving. */
static bool maximise(lp_run *run, solver *s) {
  lp_profile *profile = s->profile;
  while (profile->iterations < MAX_ITERATIONS) {
    factorise(s);
    if (find_residual(s) <= profile->tolerance) return true;
    memcpy(s->step, s->residual, profile->n_free * sizeof(double));
    const double least = profile->loglik - 1e-12 * fabs(profile->loglik);
    double value = try_step(run, s, true);
    for (int halvings = 0; !(value >= least); halvings++) {
      if (halvings == MAX_HALVINGS || lp_run_stopped(run)) return false;
      halve_step(s);
      value = try_step(run, s, true);
    }
    accept(s, value);
  }
  return false;
}

/* Broyden's update, after which the inverse takes the last fall of the residual to the last step.
 */
static void update_inverse(solver *s) {
  const size_t n = s->profile->n_free;
  memset(s->image, 0, n * sizeof(double));
  for (size_t j = 0; j < n; j++) {
    lp_axpy(s->old[j] - s->residual[j], s->inverse + j * n, s->image, n);
    s->row[j] = lp_dot(s->step, s->inverse + j * n, n);
  }
  const double scale = lp_dot(s->step, s->image, n);
  if (!(fabs(scale) > 1e-3 * lp_dot(s->step, s->step, n))) return;
  lp_axpy(-1, s->step, s->image, n);
  for (size_t j = 0; j < n; j++) lp_axpy(-s->row[j] / scale, s->image, s->inverse + j * n, n);
}

/* Broyden's method, from the information. A step is halved while it more than doubles the residual,
 * which need not fall at every step. */
static bool find_root(lp_run *run, solver *s) {
  const size_t n = s->profile->n_free;
  factorise(s);
  for (size_t j = 0; j < n; j++) s->inverse[j + j * n] = 1;
  double size = find_residual(s);
  while (!(size <= s->profile->tolerance)) {
    if (s->profile->iterations == MAX_ITERATIONS) return false;
    memcpy(s->old, s->residual, n * sizeof(double));
    memset(s->step, 0, n * sizeof(double));
    for (size_t j = 0; j < n; j++) lp_axpy(s->old[j], s->inverse + j * n, s->step, n);
    const double most = 4 * size;
    for (int halvings = 0;; halvings++) {
      const double value = try_step(run, s, false);
      size = find_residual(s);
      if (isfinite(value) && size <= most) {
        accept(s, value);
        break;
      }
      if (halvings == ROOT_HALVINGS || lp_run_stopped(run)) return false;
      halve_step(s);
    }
    update_inverse(s);
  }
  return true;
}

static lp_status solve(lp_run *run, solver *s) {
  lp_profile *profile = s->profile;
  const lp_unit_model *model = s->units.model;
  const size_t p = s->units.n_parameters;
  profile->loglik = lp_units_evaluate(run, &s->units, profile->parameters, true);
  if (!isfinite(profile->loglik)) return run->stopped ? LP_INTERRUPTED : LP_NOT_FINITE;
  const bool solved = model->curvature || model->lags > 0 ? find_root(run, s) : maximise(run, s);
  if (!run->stopped && (!solved || (model->factor && !s->units.with_hessian)))
    lp_units_evaluate(run, &s->units, profile->parameters, true);
  if (run->stopped) return LP_INTERRUPTED;
  if (model->factor) {
    memcpy(profile->hessian, s->units.hessian, p * p * sizeof(double));
    lp_mirror_lower(profile->hessian, p);
  }
  return solved ? LP_OK : LP_NOT_CONVERGED;
}

lp_status lp_profile_solve(lp_run *run, const lp_unit_model *model, lp_profile *profile) {
  const size_t n = profile->n_free;
  lp_arena arena = {0};
  solver s = {.profile = profile,
              .root = LP_NEW2(&arena, double, n, n),
              .residual = LP_NEW(&arena, double, n),
              .old = LP_NEW(&arena, double, n),
              .step = LP_NEW(&arena, double, n),
              .trial = LP_NEW(&arena, double, lp_unit_parameters(model)),
              .inverse = LP_NEW2(&arena, double, n, n),
              .image = LP_NEW(&arena, double, n),
              .row = LP_NEW(&arena, double, n)};
  lp_status status =
      lp_units_init(run, &arena, model, profile->state, profile->parameters, &s.units);
  if (status == LP_OK) status = solve(run, &s);
  lp_arena_free(&arena);
  return status;
}

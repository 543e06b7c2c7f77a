#include "mixture/descent.h"
#include "common/kernels.h"
#include "common/linalg.h"
#include <string.h>

enum { WARM_UP = 4, MOST_STEPS = 500, MOST_TRIALS = 24 };

void lp_mix_descent_init(lp_mix_descent *d, const lp_mix_problem *p, lp_arena *arena) {
  lp_mix_pass_init(&d->pass, p, arena);
  double **vectors[] = {&d->theta, &d->trial, &d->step, &d->slope};
  for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++)
    *vectors[k] = LP_NEW(arena, double, p->size);
  d->system = LP_NEW2(arena, double, p->size, p->size);
  d->values = LP_NEW2(arena, double, lp_mix_width(p), p->n_groups);
  d->variance = LP_NEW(arena, double, p->n_groups);
  d->bound = LP_NEW(arena, bool, p->n_groups);
  d->free = LP_NEW(arena, ptrdiff_t, p->size);
}

static void evaluate(lp_mix_descent *d, const double *theta, bool derivatives) {
  lp_mix_evaluate(&d->pass, theta, derivatives, d->pass.p->known, 0);
}

/* Weighted least squares for all groups at once. Leaves their sums of squares in `variance`. */
static void maximise_slopes(lp_mix_descent *d) {
  const lp_mix_problem *p = d->pass.p;
  const size_t k = p->n_columns, width = lp_mix_width(p);
  const size_t n = k + (p->n_groups - 1) * p->n_varying;
  memset(d->system, 0, n * n * sizeof(double));
  memset(d->step, 0, n * sizeof(double));
  for (size_t g = 0; g < p->n_groups; g++) {
    const lp_mix_sums *s = d->pass.sums + g;
    const double precision = exp(-2 * d->values[g * width + lp_mix_scale(p)]);
    lp_mirror_lower(s->xx, k);
    for (size_t a = 0; a < k; a++) {
      const size_t at = (size_t) lp_mix_at(p, g, a);
      d->step[at] += precision * s->xr[a];
      for (size_t b = 0; b < k; b++)
        d->system[(size_t) lp_mix_at(p, g, b) + at * n] += precision * s->xx[b + a * k];
    }
  }
  lp_cholesky(d->system, n, 1e-12);
  lp_cholesky_solve(d->system, n, d->step);
  for (size_t g = 0; g < p->n_groups; g++) {
    const lp_mix_sums *s = d->pass.sums + g;
    double squares = s->rr, *own = d->trial;
    for (size_t a = 0; a < k; a++) own[a] = d->step[lp_mix_at(p, g, a)];
    for (size_t a = 0; a < k; a++) {
      squares += own[a] * (lp_dot(s->xx + a * k, own, k) - 2 * s->xr[a]);
      d->values[g * width + a] += own[a];
    }
    d->variance[g] = fmax(squares, 0);
  }
}

/* The least variance under the bound on their ratio (Hathaway 1985). The criterion is convex in its
 * log, so bisection finds it. */
static double least_variance(const lp_mix_descent *d, double low, double high, double ratio) {
  for (int round = 0; round < 60; round++) {
    const double middle = sqrt(low * high);
    double slope = 0;
    for (size_t g = 0; g < d->pass.p->n_groups; g++) {
      const double own = d->variance[g], kept = fmin(fmax(own, middle), ratio * middle);
      slope += d->pass.sums[g].rows * (1 - own / kept);
    }
    *(slope > 0 ? &high : &low) = middle;
  }
  return high;
}

/* False if the scales have fallen to the least that is allowed. */
static bool maximise_scales(lp_mix_descent *d) {
  const lp_mix_problem *p = d->pass.p;
  const size_t scale = lp_mix_scale(p), last = p->n_groups - 1;
  const bool common = lp_mix_at(p, 0, scale) == lp_mix_at(p, last, scale);
  const double ratio = p->scale_ratio * p->scale_ratio, floor = p->least_scale * p->least_scale;
  double squares = 0, rows = 0, low = INFINITY, high = 0;
  for (size_t g = 0; g <= last; g++) squares += d->variance[g], rows += d->pass.sums[g].rows;
  for (size_t g = 0; g <= last; g++) {
    const double own = common ? squares / rows : d->variance[g] / d->pass.sums[g].rows;
    d->variance[g] = fmax(own, floor / 2);
    low = fmin(low, d->variance[g]), high = fmax(high, d->variance[g]);
  }
  const bool binds = high > ratio * low;
  if (binds) low = least_variance(d, low, high / ratio, ratio);
  for (size_t g = 0; g <= last; g++) {
    const double kept = fmin(fmax(d->variance[g], low), ratio * low);
    d->bound[g] = binds && kept != d->variance[g];
    d->values[g * lp_mix_width(p) + scale] = log(kept) / 2;
  }
  return low > floor;
}

/* With predictors, a step on the bound of Boehning (1992), which never lowers the likelihood. */
static void maximise_shares(lp_mix_descent *d) {
  const lp_mix_problem *p = d->pass.p;
  for (size_t g = 0; g < p->n_groups; g++) {
    const lp_mix_sums *s = d->pass.sums + g;
    double *logit = d->values + g * lp_mix_width(p) + lp_mix_logit(p);
    for (size_t k = 0; k < p->n_predictors; k++) logit[k] += 2 * s->logit[k] / (double) p->n_units;
    if (p->n_predictors == 1) logit[0] = log(s->units);
  }
}

bool lp_mix_maximise(lp_mix_descent *d) {
  const lp_mix_problem *p = d->pass.p;
  for (size_t g = 0; g < p->n_groups; g++)
    if (!(d->pass.sums[g].seen > 1e-6 && d->pass.sums[g].units > 0)) return false;
  lp_mix_unpack(p, d->theta, d->values);
  maximise_slopes(d);
  maximise_shares(d);
  const bool inexact = maximise_scales(d);
  lp_mix_pack(p, d->values, d->theta);
  return inexact;
}

/* Scales at their bounds move as one, and nu stays at a bound that it presses on. */
static size_t choose_free(lp_mix_descent *d) {
  const lp_mix_problem *p = d->pass.p;
  ptrdiff_t leader = -1, n = 0;
  for (size_t k = 0; k < p->size; k++) d->free[k] = 0;
  if (p->heavy) {
    const ptrdiff_t at = lp_mix_at(p, 0, lp_mix_nu(p));
    const bool rising = d->pass.gradient[at] > 0;
    if (rising ? d->theta[at] >= log(p->most_nu) : d->theta[at] <= log(p->least_nu))
      d->free[at] = -1;
  }
  for (size_t g = 0; g < p->n_groups; g++)
    if (d->bound[g]) d->free[lp_mix_at(p, g, lp_mix_scale(p))] = 1;
  for (size_t k = 0; k < p->size; k++) {
    if (d->free[k] == 1 && leader < 0) leader = n++;
    if (d->free[k] >= 0) d->free[k] = d->free[k] == 1 ? leader : n++;
  }
  return (size_t) n;
}

/* Sets the step in n free directions, and returns the gain that it predicts, or -1 if the damped
 * Hessian is not definite. */
static double solve_step(lp_mix_descent *d, size_t n) {
  const lp_mix_pass *w = &d->pass;
  const size_t size = w->p->size;
  memset(d->system, 0, n * n * sizeof(double));
  memset(d->slope, 0, n * sizeof(double));
  for (size_t b = 0; b < size; b++) {
    if (d->free[b] < 0) continue;
    double *column = d->system + (size_t) d->free[b] * n;
    d->slope[d->free[b]] += w->gradient[b];
    column[d->free[b]] += 1e-11 * (double) w->p->n_units;
    for (size_t a = 0; a < size; a++)
      if (d->free[a] >= 0)
        column[d->free[a]] += w->hessian[a + b * size] + d->damping * w->metric[a + b * size];
  }
  if (lp_cholesky(d->system, n, 1e-14) < n) return -1;
  memcpy(d->step, d->slope, n * sizeof(double));
  lp_cholesky_solve(d->system, n, d->step);
  return lp_dot(d->step, d->slope, n) / 2;
}

static void keep_in_bounds(const lp_mix_problem *p, double *theta) {
  double top = -INFINITY;
  for (size_t g = 0; g < p->n_groups; g++) top = fmax(top, theta[lp_mix_at(p, g, lp_mix_scale(p))]);
  for (size_t g = 0; g < p->n_groups; g++) {
    double *scale = theta + lp_mix_at(p, g, lp_mix_scale(p));
    *scale = fmax(*scale, top - log(p->scale_ratio));
  }
  if (!p->heavy) return;
  double *nu = theta + lp_mix_at(p, 0, lp_mix_nu(p));
  *nu = fmin(fmax(*nu, log(p->least_nu)), log(p->most_nu));
}

static void set_trial(lp_mix_descent *d, size_t n) {
  const lp_mix_problem *p = d->pass.p;
  double longest = 3;
  for (size_t k = 0; k < n; k++) longest = fmax(longest, fabs(d->step[k]));
  for (size_t k = 0; k < p->size; k++)
    d->trial[k] = d->theta[k] + (d->free[k] < 0 ? 0 : d->step[d->free[k]] * 3 / longest);
  keep_in_bounds(p, d->trial);
}

/* Takes a Newton step if one gains, and leaves the pass at theta. Returns the predicted gain. */
static double newton_step(lp_mix_descent *d, double rounding) {
  const double before = d->pass.objective;
  const size_t n = choose_free(d);
  for (int trial = 0; trial < MOST_TRIALS; trial++) {
    const double gain = solve_step(d, n);
    if (gain >= 0) {
      set_trial(d, n);
      evaluate(d, d->trial, false);
      if (d->pass.objective <= before + rounding) {
        memcpy(d->theta, d->trial, d->pass.p->size * sizeof(double));
        if (before - d->pass.objective + rounding > gain / 2) d->damping /= 6;
        return gain;
      }
    }
    if (d->damping > 100) break;
    d->damping = fmax(4 * d->damping, 1e-5);
  }
  d->damping = 1;
  evaluate(d, d->theta, false);
  return 0;
}

void lp_mix_descent_begin(lp_mix_descent *d, bool near) {
  d->steps = 0;
  d->warm_up = near ? 0 : WARM_UP;
  d->damping = near ? 1e-5 : 0.2;
  d->converged = false;
  keep_in_bounds(d->pass.p, d->theta);
  evaluate(d, d->theta, false);
}

bool lp_mix_descent_advance(lp_mix_descent *d) {
  const double before = d->pass.objective, size = (double) d->pass.p->n_rows + fabs(before);
  const bool sound = lp_mix_maximise(d), newton = sound && d->steps++ >= d->warm_up;
  evaluate(d, d->theta, newton);
  if (!sound || !isfinite(d->pass.objective)) return true;
  if (!newton) return false;
  const double gain = newton_step(d, 1e-14 * size);
  d->converged = gain < 1e-12 * size && before - d->pass.objective < 1e-10 * size;
  return d->converged || d->steps >= MOST_STEPS;
}

bool lp_mix_is_spurious(const lp_mix_descent *d) {
  const lp_mix_problem *p = d->pass.p;
  const size_t scale = lp_mix_scale(p);
  double top = -INFINITY;
  for (size_t g = 0; g < p->n_groups; g++) top = fmax(top, d->theta[lp_mix_at(p, g, scale)]);
  for (size_t g = 0; g < p->n_groups && p->known == NULL; g++) {
    const lp_mix_sums *s = d->pass.sums + g;
    const bool narrow = d->theta[lp_mix_at(p, g, scale)] < top - log(5);
    const double needed = (narrow ? 10 : 2) * (double) (p->n_varying + 1);
    if (s->seen < needed && s->seen < 0.05 * (double) p->n_rows) return true;
  }
  return false;
}

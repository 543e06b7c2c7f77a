/* The density of one unit's residuals r, in time linear in its rows. They are multivariate t, or
 * normal, with scale sigma^2 (D R D + lambda 11'), where R_st = rho^|s - t| and D holds the inverse
 * roots of the rows' relative weights. With unit effects the level is removed, and lambda is
 * unused.
 *
 *   errors = lp_errors_at(rho, lambda, unit_effects);   for each value of the parameters
 *   lp_filter_set(&filter, &errors, n, period, root);   for each unit, or once if all are alike
 *   q = lp_quadratic(&filter, r, NULL);                 for each group
 *   log f = lp_log_constant(nu, filter.d) - filter.log_det / 2 - filter.d * log(sigma)
 *           + lp_log_kernel(nu, filter.d, q / sigma^2);
 *
 * A normal density has nu = INFINITY. Everything is safe on any thread. */
#ifndef LP_LIKELIHOOD_DENSITY_H
#define LP_LIKELIHOOD_DENSITY_H
#include "common/arena.h"
#include "common/simd.h"

/* The link of a row to the one before it: phi = rho^gap, and scale = 1 / sqrt(1 - phi^2). */
typedef struct {
  double phi, scale, log_det, dphi; /* log(1 - phi^2), and the derivative of phi in rho */
} lp_link_step;

enum { LP_STORED_GAPS = 6 };

typedef struct {
  double rho, lambda;
  bool unit_effects;
  lp_link_step steps[LP_STORED_GAPS]; /* by gap; a first row has the gap 0 */
} lp_errors;

static inline lp_link_step lp_step_at(double rho, int gap) {
  if (gap <= 0 || rho == 0) return (lp_link_step){0, 1, 0, gap == 1};
  const double before = gap == 1 ? 1 : pow(rho, gap - 1), phi = before * rho;
  return (lp_link_step){phi, 1 / sqrt(1 - phi * phi), log1p(-phi * phi), gap * before};
}

/* For |rho| < 1 and lambda >= 0. */
static inline lp_errors lp_errors_at(double rho, double lambda, bool unit_effects) {
  lp_errors errors = {.rho = rho, .lambda = lambda, .unit_effects = unit_effects};
  for (int gap = 0; gap < LP_STORED_GAPS; gap++) errors.steps[gap] = lp_step_at(rho, gap);
  return errors;
}

/* What makes one unit's errors independent: e_t = own_t r_t - before_t r_(t-1), which turns a
 * constant 1 into c. The quadratic form is q = e'e - shrink (c'e)^2. */
typedef struct {
  size_t n;
  double *own, *before, *c;
  double *down, *dbefore; /* the derivatives in rho of log(own) and, at a fixed own, of before */
  double shrink, d;       /* d is the dimension: n, less 1 with unit effects */
  double log_det, dlog_det_rho, dlog_det_log_lambda;
} lp_filter;

/* A filter with room for a unit of `most` rows. Test arena->failed afterwards. */
static inline lp_filter lp_filter_new(lp_arena *arena, size_t most) {
  double *all = LP_NEW2(arena, double, most, 5);
  if (all == NULL) return (lp_filter){0};
  return (lp_filter){.own = all,
                     .before = all + most,
                     .c = all + 2 * most,
                     .down = all + 3 * most,
                     .dbefore = all + 4 * most};
}

/* Sets the filter for a unit of n >= 1 rows. `period` rises, and is NULL for successive periods.
 * `root` has the square roots of the rows' relative weights, and is NULL if they are all 1. */
static inline void lp_filter_set(lp_filter *f, const lp_errors *errors, size_t n, const int *period,
                                 const double *root) {
  double cc = 0, dcc = 0, log_det = 0, dlog_det = 0, last = 0;
  for (size_t t = 0; t < n; t++) {
    const int gap = t == 0 ? 0 : period == NULL ? 1 : period[t] - period[t - 1];
    const lp_link_step step =
        gap >= 0 && gap < LP_STORED_GAPS ? errors->steps[gap] : lp_step_at(errors->rho, gap);
    const double now = root == NULL ? 1 : root[t];
    f->own[t] = step.scale * now;
    f->before[t] = step.scale * step.phi * last;
    f->down[t] = step.phi * step.scale * step.scale * step.dphi;
    f->dbefore[t] = step.scale * step.dphi * last;
    const double c = f->c[t] = f->own[t] - f->before[t];
    cc += c * c;
    dcc += 2 * c * (c * f->down[t] - f->dbefore[t]);
    log_det += step.log_det - (root == NULL ? 0 : 2 * log(now));
    dlog_det -= 2 * f->down[t];
    last = now;
  }
  const double spread = errors->unit_effects ? cc : 1 + errors->lambda * cc;
  f->n = n;
  f->d = (double) n - errors->unit_effects;
  f->shrink = (errors->unit_effects ? 1 : errors->lambda) / spread;
  f->log_det = log_det + (spread == 1 ? 0 : log(spread));
  f->dlog_det_rho = dlog_det + f->shrink * dcc;
  f->dlog_det_log_lambda = errors->unit_effects ? 0 : f->shrink * cc;
}

/* The quadratic form q of residuals r. `level`, unless NULL, gets the unit's predicted effect m,
 * and the derivative of q in log(lambda) is -m^2 / lambda. */
LP_INLINE double lp_quadratic(const lp_filter *f, const double *r, double *level) {
  double ee = 0, ce = 0, last = 0;
  for (size_t t = 0; t < f->n; t++) {
    const double e = f->own[t] * r[t] - f->before[t] * last;
    ee += e * e;
    ce += f->c[t] * e;
    last = r[t];
  }
  if (level != NULL) *level = f->shrink * ce;
  const double q = ee - f->shrink * ce * ce;
  return q < 0 ? 0 : q;
}

/* Writes u, half the gradient of q in r, and returns half its derivative in rho. `level` is from
 * lp_quadratic(). u is the inverse of the scale matrix times sigma^2 r, and may be r itself. */
LP_INLINE double lp_precision_times(const lp_filter *f, const double *r, double level, double *u) {
  double drho = 0, last = 0;
  for (size_t t = 0; t < f->n; t++) {
    const double now = r[t] - level, z = f->own[t] * now - f->before[t] * last;
    drho += z * (z * f->down[t] - f->dbefore[t] * last);
    u[t] = f->own[t] * z;
    if (t > 0) u[t - 1] -= f->before[t] * z;
    last = now;
  }
  return drho;
}

/* Both of those for LP_LANES groups at once. Row t of r is at r + t * stride, and becomes u. */
LP_INLINE void lp_quadratic_lanes(const lp_filter *f, double *r, size_t stride, double *q,
                                  double *level, double *drho) {
  lp_vec ce = {0}, last = {0}, sum = {0}, slope = {0}, pending = {0};
  for (size_t t = 0; t < f->n && f->shrink > 0; t++) {
    ce += f->c[t] * (f->own[t] * LP_LOAD(r + t * stride) - f->before[t] * last);
    last = LP_LOAD(r + t * stride);
  }
  const lp_vec m = f->shrink * ce;
  last = (lp_vec){0};
  for (size_t t = 0; t < f->n; t++) {
    const lp_vec now = LP_LOAD(r + t * stride) - m, z = f->own[t] * now - f->before[t] * last;
    sum += z * z;
    slope += z * (z * f->down[t] - f->dbefore[t] * last);
    if (t > 0) LP_VEC(r + (t - 1) * stride) = pending - f->before[t] * z;
    pending = f->own[t] * z;
    last = now;
  }
  LP_VEC(r + (f->n - 1) * stride) = pending;
  /* A random level costs m^2 / lambda, which is m c'e (1 - shrink c'c). */
  if (f->dlog_det_log_lambda > 0) sum += m * ce * (1 - f->dlog_det_log_lambda);
  LP_VEC(q) = sum;
  LP_VEC(level) = m;
  LP_VEC(drho) = slope;
}

/* log(gamma(x)) and its derivative, for x > 0. The C library's lgamma() writes to a global. */
static inline double lp_log_gamma(double x) {
  double product = 1;
  for (; x < 12; x += 1) product *= x;
  const double v = 1 / (x * x);
  const double tail = 1.0 / 12 - v * (1.0 / 360 - v * (1.0 / 1260 - v * (1.0 / 1680 - v / 1188)));
  return (x - 0.5) * log(x) - x + 0.91893853320467274 + tail / x - log(product);
}

static inline double lp_digamma(double x) {
  double sum = 0;
  for (; x < 12; x += 1) sum += 1 / x;
  const double v = 1 / (x * x);
  const double tail = 1.0 / 12 - v * (1.0 / 120 - v * (1.0 / 252 - v * (1.0 / 240 - v / 132)));
  return log(x) - 0.5 / x - v * tail - sum;
}

/* The part of the log density that depends on nu and d alone, and its derivative in a finite nu.
 * They are slow: keep them for each d. */
static inline double lp_log_constant(double nu, double d) {
  if (isinf(nu)) return -d * 0.91893853320467274;
  return lp_log_gamma((nu + d) / 2) - lp_log_gamma(nu / 2) - d * log(nu * 3.141592653589793) / 2;
}

static inline double lp_log_constant_dnu(double nu, double d) {
  return (lp_digamma((nu + d) / 2) - lp_digamma(nu / 2) - d / nu) / 2;
}

/* The part that depends on s = q / sigma^2. */
static inline double lp_log_kernel(double nu, double d, double s) {
  return isinf(nu) ? -s / 2 : -(nu + d) * log1p(s / nu) / 2;
}

/* The unit's weight w in EM: the kernel's derivative in s is -w / 2. So log f has the derivative
 * -w u / sigma^2 in r, and w s - d in log(sigma). */
static inline double lp_tail_weight(double nu, double d, double s) {
  return isinf(nu) ? 1 : (nu + d) / (nu + s);
}

/* The kernel's derivative in a finite nu, given the kernel's value. */
static inline double lp_log_kernel_dnu(double nu, double d, double s, double kernel) {
  return kernel / (nu + d) + lp_tail_weight(nu, d, s) * s / (2 * nu);
}
#endif

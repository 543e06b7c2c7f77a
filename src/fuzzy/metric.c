#include "fuzzy/metric.h"
#include "common/linalg.h"
#include <string.h>

static size_t n_columns(const lp_fcm_problem *p) { return p->n_varying + p->n_common; }

static size_t n_slopes(const lp_fcm_problem *p) { return p->n_groups * p->n_varying + p->n_common; }

/* Where column j of x has its coefficient in group g: among the slopes, and in theta. */
static size_t slope_at(const lp_fcm_problem *p, size_t g, size_t j) {
  return (j < p->n_varying ? g : p->n_groups - 1) * p->n_varying + j;
}

static size_t theta_at(const lp_fcm_problem *p, size_t g, size_t j) {
  return lp_fcm_own_at(p, 0, j < p->n_varying ? g : p->n_groups - 1) + p->n_periods + j;
}

void lp_fcm_metric_init(lp_fcm_metric *metric, const lp_fcm_problem *p, lp_arena *arena) {
  const size_t cells = p->n_periods * p->n_groups;
  metric->own = LP_NEW2(arena, double, n_columns(p), p->n_varying * p->n_groups);
  metric->common = LP_NEW2(arena, double, p->n_common, p->n_common);
  metric->count = LP_NEW(arena, double, cells);
  metric->by_time = LP_NEW2(arena, double, n_columns(p), cells);
  metric->pivot = LP_NEW(arena, double, cells);
  metric->means = LP_NEW2(arena, double, n_columns(p), cells);
  metric->cholesky = LP_NEW2(arena, double, n_slopes(p), n_slopes(p));
  metric->slopes = LP_NEW(arena, double, n_slopes(p));
}

void lp_fcm_metric_clear(lp_fcm_metric *metric, const lp_fcm_problem *p) {
  const size_t cells = p->n_periods * p->n_groups;
  memset(metric->own, 0, n_columns(p) * p->n_varying * p->n_groups * sizeof(double));
  memset(metric->common, 0, p->n_common * p->n_common * sizeof(double));
  memset(metric->count, 0, cells * sizeof(double));
  memset(metric->by_time, 0, n_columns(p) * cells * sizeof(double));
}

void lp_fcm_metric_add_group(lp_fcm_metric *metric, const lp_fcm_problem *p,
                             const lp_fcm_block *block, size_t g, const double *weights) {
  const lp_columns x = lp_fcm_block_x(block, p, 0, n_columns(p));
  lp_crossprod(p->avx2, block->n_rows, x, lp_fcm_block_x(block, p, 0, p->n_varying), weights,
               metric->own + g * p->n_varying * x.n_columns);
  if (p->n_periods == 0) return;
  for (size_t i = 0; i < block->n_rows; i++) {
    const size_t cell = g * p->n_periods + (size_t) p->period[block->row + i] - 1;
    double *sums = metric->by_time + cell * x.n_columns;
    metric->count[cell] += weights[i];
    for (size_t j = 0; j < x.n_columns; j++) sums[j] += weights[i] * x.values[i + j * x.stride];
  }
}

void lp_fcm_metric_add_common(lp_fcm_metric *metric, const lp_fcm_problem *p,
                              const lp_fcm_block *block, const double *weights) {
  const lp_columns x = lp_fcm_block_x(block, p, p->n_varying, p->n_common);
  lp_crossprod(p->avx2, block->n_rows, x, x, weights, metric->common);
}

/* Adds `scale` times the slopes' part of M to the lower triangle of `out`, placed by `at`. */
static void add_slopes(const lp_fcm_metric *metric, const lp_fcm_problem *p, double scale,
                       size_t (*at)(const lp_fcm_problem *, size_t, size_t), double *out,
                       size_t stride) {
  const size_t columns = n_columns(p), varying = p->n_varying;
  for (size_t g = 0; g < p->n_groups; g++)
    for (size_t j = 0; j < varying; j++)
      for (size_t i = j; i < columns; i++)
        out[at(p, g, i) + at(p, g, j) * stride] +=
            scale * metric->own[i + (j + g * varying) * columns];
  for (size_t j = 0; j < p->n_common; j++)
    for (size_t i = j; i < p->n_common; i++)
      out[at(p, 0, varying + i) + at(p, 0, varying + j) * stride] +=
          scale * metric->common[i + j * p->n_common];
}

void lp_fcm_metric_factor(lp_fcm_metric *metric, const lp_fcm_problem *p, double ridge) {
  const size_t n = n_slopes(p), columns = n_columns(p);
  double *a = metric->cholesky;
  memset(a, 0, n * n * sizeof *a);
  add_slopes(metric, p, 1, slope_at, a, n);
  for (size_t j = 0; j < n; j++) a[j + j * n] += ridge;
  for (size_t cell = 0; cell < p->n_periods * p->n_groups; cell++) {
    const size_t g = cell / p->n_periods;
    const double *sums = metric->by_time + cell * columns;
    double *means = metric->means + cell * columns;
    metric->pivot[cell] = metric->count[cell] + ridge;
    for (size_t j = 0; j < columns; j++) {
      means[j] = sums[j] / metric->pivot[cell];
      for (size_t i = j; i < columns; i++)
        a[slope_at(p, g, i) + slope_at(p, g, j) * n] -= sums[i] * means[j];
    }
  }
  lp_cholesky(a, n, 1e-14);
}

static void solve_outcome(lp_fcm_metric *metric, const lp_fcm_problem *p, double *v) {
  const size_t columns = n_columns(p), cells = p->n_periods * p->n_groups;
  double *slopes = metric->slopes;
  for (size_t g = 0; g < p->n_groups; g++)
    for (size_t j = 0; j < columns; j++) slopes[slope_at(p, g, j)] = v[theta_at(p, g, j)];
  for (size_t cell = 0; cell < cells; cell++) {
    const size_t g = cell / p->n_periods;
    const double value = v[lp_fcm_own_at(p, 0, g) + cell % p->n_periods];
    for (size_t j = 0; j < columns; j++)
      slopes[slope_at(p, g, j)] -= metric->means[j + cell * columns] * value;
  }
  lp_cholesky_solve(metric->cholesky, n_slopes(p), slopes);
  for (size_t cell = 0; cell < cells; cell++) {
    const size_t g = cell / p->n_periods;
    double *value = v + lp_fcm_own_at(p, 0, g) + cell % p->n_periods;
    *value /= metric->pivot[cell];
    for (size_t j = 0; j < columns; j++)
      *value -= metric->means[j + cell * columns] * slopes[slope_at(p, g, j)];
  }
  for (size_t g = 0; g < p->n_groups; g++)
    for (size_t j = 0; j < columns; j++) v[theta_at(p, g, j)] = slopes[slope_at(p, g, j)];
}

void lp_fcm_metric_solve(lp_fcm_metric *metric, const lp_fcm_problem *p, double *v) {
  for (size_t k = 0; k < p->n_outcomes; k++) solve_outcome(metric, p, v + lp_fcm_own_at(p, k, 0));
  for (size_t i = 0; i < lp_fcm_size(p); i++) v[i] /= 2;
}

void lp_fcm_metric_expand(const lp_fcm_metric *metric, const lp_fcm_problem *p, double *hessian) {
  const size_t size = lp_fcm_size(p), columns = n_columns(p);
  for (size_t k = 0; k < p->n_outcomes; k++) {
    double *corner = hessian + lp_fcm_own_at(p, k, 0) * (size + 1);
    add_slopes(metric, p, 2, theta_at, corner, size);
    for (size_t cell = 0; cell < p->n_periods * p->n_groups; cell++) {
      const size_t g = cell / p->n_periods, at = lp_fcm_own_at(p, 0, g) + cell % p->n_periods;
      corner[at + at * size] += 2 * metric->count[cell];
      for (size_t j = 0; j < columns; j++)
        corner[theta_at(p, g, j) + at * size] += 2 * metric->by_time[j + cell * columns];
    }
  }
}

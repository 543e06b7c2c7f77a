#include "types/within.h"
#include "common/kernels.h"
#include "common/linalg.h"
#include <string.h>

static inline size_t products_at(const lp_types_problem *problem) {
  return problem->n_periods * (problem->n_slopes + 2);
}

size_t lp_types_sums_size(const lp_types_problem *problem) {
  return lp_types_padded(products_at(problem) + (problem->n_slopes + 1) * (problem->n_slopes + 1));
}

LP_INLINE void sums_add_body(const lp_types_problem *problem, size_t i, double location,
                             double *bins) {
  const lp_types_unit unit = lp_types_unit_at(problem, i);
  const lp_types_blend blend = lp_types_blend_at(problem->n_grid, location);
  const size_t n = problem->n_periods, q = problem->n_slopes + 1;
  const size_t size = lp_types_sums_size(problem), top = products_at(problem);
  double *low = bins + blend.first * size;
  for (size_t b = 0; b < 3; b++) lp_axpy(blend.weight[b], unit.seen, low + b * size, top);
  for (size_t j = 0; j < q; j++)
    for (size_t k = j; k < q; k++) {
      const double product = lp_dot(unit.x + j * n, unit.x + k * n, n);
      for (size_t b = 0; b < 3; b++) low[b * size + top + k + j * q] += blend.weight[b] * product;
    }
}
LP_DISPATCH(sums_add, (const lp_types_problem *problem, size_t i, double location, double *bins),
            (problem, i, location, bins))

void lp_types_sums_add(const lp_types_problem *problem, size_t unit, double location,
                       double *bins) {
  LP_KERNEL(problem->avx2, sums_add)(problem, unit, location, bins);
}

lp_types_within lp_types_within_new(lp_arena *arena, const lp_types_problem *problem) {
  const size_t p = problem->n_slopes, n_grid = problem->n_grid;
  return (lp_types_within){.problem = problem,
                           .sums = LP_NEW2(arena, double, lp_types_sums_size(problem), n_grid),
                           .inverse = LP_NEW2(arena, double, problem->n_periods, n_grid),
                           .factors = LP_NEW2(arena, double, p *p + 1, n_grid),
                           .common = LP_NEW(arena, double, p *p + 1),
                           .scale = LP_NEW(arena, double, 2 * p + 1),
                           .shift = LP_NEW(arena, double, p + 1),
                           .scratch = LP_NEW(arena, double, problem->n_periods + p * p)};
}

/* Writes the products of the regressors' deviations from their period means at grid point g. */
LP_INLINE void eliminate_effects(const lp_types_within *self, size_t g, double *deviations) {
  const size_t n = self->problem->n_periods, p = self->problem->n_slopes;
  const double *sums = self->sums + g * lp_types_sums_size(self->problem);
  const double *products = sums + products_at(self->problem);
  double *inverse = self->inverse + g * n, *means = self->scratch;
  for (size_t t = 0; t < n; t++) inverse[t] = sums[t] > 0 ? 1 / sums[t] : 0;
  for (size_t j = 0; j < p; j++) {
    for (size_t t = 0; t < n; t++) means[t] = sums[t + (j + 1) * n] * inverse[t];
    for (size_t k = j; k < p; k++)
      deviations[j + k * p] = deviations[k + j * p] =
          products[k + j * (p + 1)] - lp_dot(means, sums + (k + 1) * n, n);
  }
}

LP_INLINE void set_body(const lp_types_within *self, const double *bins) {
  const lp_types_problem *problem = self->problem;
  const size_t p = problem->n_slopes, v = problem->n_varying, c = p - v;
  const size_t n_grid = problem->n_grid, size = lp_types_sums_size(problem);
  double *deviations = self->scratch + problem->n_periods, *total = self->scale + p;
  memset(self->common, 0, c * c * sizeof(double));
  memset(total, 0, c * sizeof(double));
  for (size_t g = 0; g < n_grid; g++) {
    double *products = self->sums + g * size + products_at(problem);
    double *factor = self->factors + g * p * p;
    lp_types_combine(bins, size, problem->kernel + g * n_grid, n_grid, self->sums + g * size);
    lp_mirror_lower(products, p + 1);
    eliminate_effects(self, g, deviations);
    for (size_t j = 0; j < p; j++) {
      memcpy(factor + j * v, deviations + j * p, v * sizeof(double));
      self->scale[j] = products[j * (p + 2)];
    }
    lp_cholesky_scaled(factor, v, self->scale, LP_TYPES_PIVOT);
    for (size_t j = 0; j < c; j++) {
      double *response = factor + (v + j) * v;
      lp_cholesky_solve(factor, v, response);
      total[j] += self->scale[v + j];
      for (size_t k = j; k < c; k++)
        self->common[k + j * c] +=
            deviations[v + k + (v + j) * p] - lp_dot(deviations + (v + k) * p, response, v);
    }
  }
  lp_cholesky_scaled(self->common, c, total, LP_TYPES_PIVOT);
}
LP_DISPATCH(set, (const lp_types_within *self, const double *bins), (self, bins))

void lp_types_within_set(const lp_types_within *self, const double *bins) {
  LP_KERNEL(self->problem->avx2, set)(self, bins);
}

LP_INLINE void times_body(const lp_types_within *self, const double *v, double *out) {
  const lp_types_problem *problem = self->problem;
  const size_t n = problem->n_periods, q = problem->n_slopes + 1, height = lp_types_height(problem);
  for (size_t g = 0; g < problem->n_grid; g++, v += height, out += height) {
    const double *sums = self->sums + g * lp_types_sums_size(problem);
    for (size_t t = 0; t < n; t++) out[t] = sums[t] * v[t];
    for (size_t j = 0; j < q; j++) {
      const double *column = sums + (j + 1) * n;
      lp_axpy(v[n + j], column, out, n);
      out[n + j] = lp_dot(column, v, n) + lp_dot(sums + products_at(problem) + j * q, v + n, q);
    }
  }
}
LP_DISPATCH(times, (const lp_types_within *self, const double *v, double *out), (self, v, out))

void lp_types_within_times(const lp_types_within *self, const double *v, double *out) {
  LP_KERNEL(self->problem->avx2, times)(self, v, out);
}

LP_INLINE void solve_body(const lp_types_within *self, const double *right, double *out) {
  const lp_types_problem *problem = self->problem;
  const size_t n = problem->n_periods, p = problem->n_slopes, v = problem->n_varying, c = p - v;
  const size_t height = lp_types_height(problem), size = lp_types_sums_size(problem);
  memset(self->shift, 0, c * sizeof(double));
  for (size_t g = 0; g < problem->n_grid; g++) {
    const double *x = self->sums + g * size + n, *factor = self->factors + g * p * p;
    double *effects = out + g * height, *slopes = effects + n;
    for (size_t t = 0; t < n; t++) effects[t] = right[t + g * height] * self->inverse[t + g * n];
    for (size_t j = 0; j < p; j++)
      slopes[j] = right[n + j + g * height] - lp_dot(x + j * n, effects, n);
    for (size_t j = 0; j < c; j++)
      self->shift[j] += slopes[v + j] - lp_dot(factor + (v + j) * v, slopes, v);
    lp_cholesky_solve(factor, v, slopes);
  }
  lp_cholesky_solve(self->common, c, self->shift);
  for (size_t g = 0; g < problem->n_grid; g++) {
    const double *x = self->sums + g * size + n, *factor = self->factors + g * p * p;
    double *effects = out + g * height, *slopes = effects + n;
    for (size_t j = 0; j < c; j++) {
      slopes[v + j] = self->shift[j];
      lp_axpy(-self->shift[j], factor + (v + j) * v, slopes, v);
    }
    memcpy(effects, right + g * height, n * sizeof(double));
    for (size_t j = 0; j < p; j++) lp_axpy(-slopes[j], x + j * n, effects, n);
    for (size_t t = 0; t < n; t++) effects[t] *= self->inverse[t + g * n];
  }
}
LP_DISPATCH(solve, (const lp_types_within *self, const double *right, double *out),
            (self, right, out))

void lp_types_within_solve(const lp_types_within *self, const double *right, double *out) {
  LP_KERNEL(self->problem->avx2, solve)(self, right, out);
}

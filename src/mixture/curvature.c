#include "mixture/curvature.h"
#include "common/kernels.h"
#include "common/linalg.h"
#include "likelihood/density.h"
#include <string.h>

enum { BLOCK = LP_MIX_BLOCK };

/* The score in log(nu) given group g, and the curvature that t errors add. The scale's column of
 * `given` must still hold the weighted square alone. */
static void add_tails(lp_mix_pass *w, size_t g) {
  const lp_mix_problem *p = w->p;
  lp_mix_sums *s = w->sums + g;
  const size_t n_first = lp_mix_scale(p) + 1, last = lp_mix_nu(p);
  const double nu = exp(w->values[last]);
  for (size_t i = 0; i < w->n; i++) {
    const double d = w->count[i], q = w->square[g * BLOCK + i], u = w->tail_weight[g * BLOCK + i];
    const double *c = w->constant + 3 * (size_t) d, du = (q - d) / ((nu + q) * (nu + q));
    const double score = nu * (c[1] + lp_log_kernel_dnu(nu, d, q, w->kernel[g * BLOCK + i]));
    w->given[last * BLOCK + i] = score;
    s->nu[last] -= w->mass[i] * (score + nu * nu * c[2] + q * (nu / (nu + q) + nu * du - u) / 2);
    w->work[i] = w->mass[i] * 2 / (nu + d);
    w->total[i] = w->mass[i] * nu * du / u;
  }
  const lp_columns first = {w->given, n_first, BLOCK};
  lp_crossprod(p->avx2, w->n, first, first, w->work, s->tail);
  for (size_t k = 0; k < n_first; k++) s->nu[k] -= lp_dot(w->total, w->given + k * BLOCK, w->n);
}

/* The scores of the coefficients given group g. */
LP_INLINE void set_slope_scores(lp_mix_pass *w, size_t g) {
  const lp_mix_problem *p = w->p;
  const double precision = exp(-2 * w->values[g * lp_mix_width(p) + lp_mix_scale(p)]);
  const double *r = w->residual + g * w->block_rows, *u = w->tail_weight + g * BLOCK;
  for (size_t j = 0; j < p->n_columns; j++) {
    const double *x = p->x + w->row + j * p->n_rows;
    double *out = w->given + j * BLOCK;
    if (w->n_rows == w->n) {
      memcpy(out, x, w->n * sizeof(double));
      LP_MIX_EACH(i, w) LP_VEC(out + i) *= LP_LOAD(r + i) * LP_LOAD(u + i) * precision;
      continue;
    }
    for (size_t i = 0, row = 0; i < w->n; row += (size_t) w->count[i], i++)
      out[i] = lp_dot(x + row, r + row, (size_t) w->count[i]) * u[i] * precision;
  }
}

/* The logit's scores given a group lack the prior's term, which is the same in every group and so
 * leaves their variance alone. */
LP_INLINE void add_group(lp_mix_pass *w, size_t g) {
  const lp_mix_problem *p = w->p;
  const double *tau = w->tau + g * BLOCK;
  double *scale = w->given + lp_mix_scale(p) * BLOCK;
  set_slope_scores(w, g);
  LP_MIX_EACH(i, w) {
    LP_VEC(w->mass + i) = LP_LOAD(w->weight + i) * LP_LOAD(tau + i);
    LP_VEC(scale + i) =
        LP_LOAD(w->square + g * BLOCK + i) * LP_LOAD(w->tail_weight + g * BLOCK + i);
  }
  if (p->heavy) add_tails(w, g);
  LP_MIX_EACH(i, w) LP_VEC(scale + i) -= LP_LOAD(w->count + i);
  const lp_columns given = {w->given, lp_mix_width(p), BLOCK};
  lp_crossprod(p->avx2, w->n, given, given, w->mass, w->sums[g].outer);
  for (size_t k = 0; k < given.n_columns; k++) {
    if (lp_mix_at(p, g, k) < 0) continue;
    double *score = w->score + lp_mix_at(p, g, k) * BLOCK;
    LP_MIX_EACH(i, w) LP_VEC(score + i) += LP_LOAD(tau + i) * LP_LOAD(w->given + k * BLOCK + i);
  }
}

/* Puts the prior's term in the scores, and the logit's curvature in the metric. */
LP_INLINE void add_logit(lp_mix_pass *w) {
  const lp_mix_problem *p = w->p;
  const size_t logit = lp_mix_logit(p);
  for (size_t g = 1; g < p->n_groups; g++) {
    for (size_t k = logit; k < lp_mix_nu(p); k++) {
      const size_t at = (size_t) lp_mix_at(p, g, k);
      double *score = w->score + at * BLOCK;
      LP_MIX_EACH(i, w) {
        const lp_vec expected =
            LP_LOAD(w->prior + g * BLOCK + i) * LP_LOAD(w->given + k * BLOCK + i);
        LP_VEC(score + i) -= expected;
        LP_VEC(w->mass + i) = expected * LP_LOAD(w->weight + i);
      }
      for (size_t h = 1; h < p->n_groups; h++) {
        LP_MIX_EACH(i, w) {
          const lp_vec gap = (double) (g == h) - LP_LOAD(w->prior + h * BLOCK + i);
          LP_VEC(w->work + i) = LP_LOAD(w->mass + i) * gap;
        }
        for (size_t l = logit; l < lp_mix_nu(p); l++)
          w->metric[(size_t) lp_mix_at(p, h, l) + at * p->size] +=
              lp_dot(w->work, w->given + l * BLOCK, w->n);
      }
    }
  }
}

LP_INLINE void add_curvature_body(lp_mix_pass *w) {
  const lp_mix_problem *p = w->p;
  const size_t bytes = w->n * sizeof(double);
  memset(w->score, 0, p->size * BLOCK * sizeof(double));
  for (size_t k = 0; k < p->n_predictors; k++)
    memcpy(w->given + (lp_mix_logit(p) + k) * BLOCK, p->z + w->first + k * p->n_units, bytes);
  for (size_t g = 0; g < p->n_groups; g++) add_group(w, g);
  const lp_columns scores = {w->score, p->size, BLOCK};
  lp_crossprod(p->avx2, w->n, scores, scores, w->weight, w->hessian);
  add_logit(w);
  for (size_t k = 0; k < p->size; k++) {
    w->gradient[k] += lp_dot(w->weight, w->score + k * BLOCK, w->n);
    if (w->scores != NULL)
      memcpy(w->scores + w->first + k * p->n_units, w->score + k * BLOCK, bytes);
  }
}
LP_DISPATCH(add_curvature, (lp_mix_pass * w), (w))

void lp_mix_add_curvature(lp_mix_pass *w) { LP_KERNEL(w->p->avx2, add_curvature)(w); }

/* Adds to both triangles of a matrix over the parameters, at values k and l of group g. */
static void add_at(const lp_mix_problem *p, double *matrix, size_t g, size_t k, size_t l,
                   double value) {
  const ptrdiff_t a = lp_mix_at(p, g, k), b = lp_mix_at(p, g, l), size = (ptrdiff_t) p->size;
  if (a < 0 || b < 0) return;
  matrix[a + b * size] += value;
  if (k != l) matrix[b + a * size] += value;
}

static void finish_group(lp_mix_pass *w, size_t g) {
  const lp_mix_problem *p = w->p;
  const lp_mix_sums *s = w->sums + g;
  const size_t width = lp_mix_width(p), scale = lp_mix_scale(p);
  const double precision = exp(-2 * w->values[g * width + scale]);
  for (size_t l = 0; l < width; l++) {
    for (size_t k = l; k < width; k++) {
      double value = -s->outer[k + l * width];
      if (k < scale) {
        const double squares = s->xx[k + l * p->n_columns] * precision;
        add_at(p, w->metric, g, k, l, squares);
        value += squares;
      }
      if (k == scale) value += 2 * precision * (l < scale ? s->xr[l] : s->rr);
      if (k <= scale) value -= s->tail[k + l * (scale + 1)];
      if (k == lp_mix_nu(p)) value += s->nu[l];
      add_at(p, w->hessian, g, k, l, value);
    }
  }
  add_at(p, w->metric, g, scale, scale, 2 * s->rows);
  if (p->heavy) add_at(p, w->metric, g, width - 1, width - 1, 0.01 * s->units);
}

void lp_mix_finish_curvature(lp_mix_pass *w) {
  const lp_mix_problem *p = w->p;
  lp_mirror_lower(w->hessian, p->size);
  for (size_t k = 0; k < p->size * p->size; k++) w->hessian[k] += w->metric[k];
  for (size_t g = 0; g < p->n_groups; g++) finish_group(w, g);
}

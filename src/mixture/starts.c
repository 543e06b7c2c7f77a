#include "mixture/starts.h"
#include "common/kernels.h"
#include "common/linalg.h"
#include <string.h>

/* What orders the units before they are cut into groups, or else a fit to a few of them. */
typedef enum { BY_LEVEL, BY_SLOPE, BY_SPREAD, BY_REGRESSOR, BY_CHANCE, FEW_UNITS } start_kind;
static const start_kind kinds[] = {BY_LEVEL,  BY_SLOPE,     FEW_UNITS, BY_SPREAD, FEW_UNITS,
                                   BY_CHANCE, BY_REGRESSOR, BY_SLOPE,  FEW_UNITS, FEW_UNITS};
enum { N_KINDS = sizeof kinds / sizeof *kinds, DRAWS_A_GROUP = 15 };

void lp_mix_seeder_init(lp_mix_seeder *s, lp_mix_descent *descent, lp_arena *arena) {
  const lp_mix_problem *p = descent->pass.p;
  s->descent = descent;
  s->labels = LP_NEW(arena, int, p->n_units);
  s->keys = LP_NEW(arena, double, p->n_units);
  s->cuts = LP_NEW2(arena, double, DRAWS_A_GROUP, p->n_groups);
}

static void set_keys(lp_mix_seeder *s, start_kind kind, lp_rng *rng) {
  const lp_mix_problem *p = s->descent->pass.p;
  double *direction = s->descent->step;
  for (size_t j = 0; j < p->n_varying; j++) direction[j] = lp_rng_normal(rng);
  for (size_t i = 0; i < p->n_units; i++) {
    double sum = 0;
    for (size_t row = (size_t) p->first_row[i]; row < (size_t) p->first_row[i + 1]; row++) {
      double index = 0;
      for (size_t j = 0; j < p->n_varying; j++) index += direction[j] * p->x[row + j * p->n_rows];
      const double y = p->y[row];
      sum += kind == BY_LEVEL    ? y
             : kind == BY_SPREAD ? y * y
             : kind == BY_SLOPE  ? y * index
                                 : index;
    }
    s->keys[i] =
        kind == BY_CHANCE ? lp_rng_uniform(rng) : sum / (p->first_row[i + 1] - p->first_row[i]);
  }
}

/* Cuts the keys at quantiles of a sample of them: in about equal parts, or at random. */
static void cut_keys(lp_mix_seeder *s, bool even, lp_rng *rng) {
  const lp_mix_problem *p = s->descent->pass.p;
  const size_t step = even ? DRAWS_A_GROUP : 2, n = step * p->n_groups - 1;
  for (size_t k = 0; k < n; k++) {
    const double key = s->keys[lp_rng_index(rng, p->n_units)];
    size_t at = k;
    for (; at > 0 && s->cuts[at - 1] > key; at--) s->cuts[at] = s->cuts[at - 1];
    s->cuts[at] = key;
  }
  for (size_t i = 0; i < p->n_units; i++) {
    int label = 1;
    for (size_t k = step - 1; k < n; k += step) label += s->keys[i] > s->cuts[k];
    s->labels[i] = label;
  }
}

/* Fits a group's own coefficients to a few random units, shrunk a little towards the pooled fit. */
static void fit_few_units(lp_mix_descent *d, double *own, lp_rng *rng) {
  const lp_mix_problem *p = d->pass.p;
  const size_t k = p->n_varying, wanted = k + lp_rng_index(rng, k + 2);
  memset(d->system, 0, k * k * sizeof(double));
  memset(own, 0, k * sizeof(double));
  for (size_t j = 0; j < k; j++) d->system[j + j * k] = 0.02;
  for (size_t rows = 0; rows < wanted;) {
    const int *first = p->first_row + lp_rng_index(rng, p->n_units);
    for (size_t row = (size_t) first[0]; row < (size_t) first[1]; row++, rows++) {
      double y = p->y[row], *x = d->step;
      for (size_t j = 0; j < p->n_columns; j++) x[j] = p->x[row + j * p->n_rows];
      y -= lp_dot(x + k, own + k, p->n_columns - k);
      lp_axpy(y, x, own, k);
      for (size_t j = 0; j < k; j++) lp_axpy(x[j], x, d->system + j * k, k);
    }
  }
  lp_cholesky(d->system, k, 1e-12);
  lp_cholesky_solve(d->system, k, own);
}

void lp_mix_fresh_start(lp_mix_seeder *s, size_t start, lp_rng *rng) {
  lp_mix_descent *d = s->descent;
  const lp_mix_problem *p = d->pass.p;
  const start_kind kind = kinds[start % N_KINDS];
  memset(d->theta, 0, p->size * sizeof(double));
  if (p->heavy) d->theta[lp_mix_at(p, 0, lp_mix_nu(p))] = log(8);
  if (p->known != NULL || p->n_groups == 1) return;
  if (kind != FEW_UNITS) {
    set_keys(s, kind, rng);
    cut_keys(s, start < N_KINDS, rng);
    lp_mix_evaluate(&d->pass, d->theta, false, s->labels, start % 3 == 0 ? 1e-6 : 0.01);
    lp_mix_maximise(d);
    return;
  }
  lp_mix_unpack(p, d->theta, d->values);
  for (size_t g = 0; g < p->n_groups; g++) {
    double *own = d->values + g * lp_mix_width(p);
    fit_few_units(d, own, rng);
    own[lp_mix_scale(p)] = -1.5 * lp_rng_uniform(rng);
  }
  lp_mix_pack(p, d->values, d->theta);
}

void lp_mix_jump(lp_mix_seeder *s, size_t start, lp_rng *rng) {
  lp_mix_descent *d = s->descent;
  const lp_mix_problem *p = d->pass.p;
  const size_t width = lp_mix_width(p), scale = lp_mix_scale(p), g = start / 2 % p->n_groups;
  const size_t h = (g + 1 + lp_rng_index(rng, p->n_groups - 1)) % p->n_groups;
  double *own = d->values + g * width, *other = d->values + h * width;
  lp_mix_unpack(p, d->theta, d->values);
  memcpy(own, other, width * sizeof(double));
  if (start % 2 == 0) {
    /* The other group splits in two. */
    const double reach = exp(other[scale]) * lp_rng_uniform(rng) / sqrt((double) p->n_varying);
    for (size_t j = 0; j < p->n_varying; j++) {
      const double move = reach * lp_rng_normal(rng);
      own[j] += move;
      other[j] -= move / 2;
    }
  } else {
    fit_few_units(d, own, rng);
  }
  if (lp_mix_at(p, g, scale) != lp_mix_at(p, h, scale)) own[scale] += 0.5 - 2 * lp_rng_uniform(rng);
  own[lp_mix_logit(p)] -= 2 * lp_rng_uniform(rng);
  lp_mix_pack(p, d->values, d->theta);
}

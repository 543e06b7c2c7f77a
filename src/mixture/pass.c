#include "mixture/pass.h"
#include "common/elementary.h"
#include "common/kernels.h"
#include "likelihood/density.h"
#include "mixture/curvature.h"
#include <string.h>

enum { BLOCK = LP_MIX_BLOCK };
static const double LOG_2 = 0.6931471805599453;

/* Lays the groups' sums out in one array, which a pass clears at once. */
static void place_sums(lp_mix_pass *w, lp_arena *arena) {
  const lp_mix_problem *p = w->p;
  const size_t width = lp_mix_width(p), each = 3 * width * (width + 1);
  w->memory_size = each * p->n_groups;
  w->memory = LP_NEW2(arena, double, each, p->n_groups);
  w->sums = LP_NEW(arena, lp_mix_sums, p->n_groups);
  for (size_t g = 0; g < p->n_groups && !arena->failed; g++) {
    lp_mix_sums *s = w->sums + g;
    s->xx = w->memory + g * each;
    s->outer = s->xx + width * width;
    s->tail = s->outer + width * width;
    s->xr = s->tail + width * width;
    s->logit = s->xr + width;
    s->nu = s->logit + width;
  }
}

void lp_mix_pass_init(lp_mix_pass *w, const lp_mix_problem *p, lp_arena *arena) {
  *w = (lp_mix_pass){.p = p};
  for (size_t i = 0; i < p->n_units; i++) {
    const size_t own = (size_t) (p->first_row[i + 1] - p->first_row[i]);
    const size_t so_far = (size_t) (p->first_row[i + 1] - p->first_row[i / BLOCK * BLOCK]);
    if (own > w->most_rows) w->most_rows = own;
    if (so_far > w->block_rows) w->block_rows = lp_padded(so_far);
  }
  place_sums(w, arena);
  w->gradient = LP_NEW(arena, double, p->size);
  w->hessian = LP_NEW2(arena, double, p->size, p->size);
  w->metric = LP_NEW2(arena, double, p->size, p->size);
  w->values = LP_NEW2(arena, double, lp_mix_width(p), p->n_groups);
  w->constant = LP_NEW2(arena, double, 3, w->most_rows + 1);
  w->residual = LP_NEW2(arena, double, w->block_rows, p->n_groups);
  w->row_weight = LP_NEW(arena, double, w->block_rows);
  w->given = LP_NEW2(arena, double, BLOCK, lp_mix_width(p));
  w->score = LP_NEW2(arena, double, BLOCK, p->size);
  double **by_group[] = {&w->square, &w->kernel, &w->tail_weight, &w->prior, &w->tau};
  double **by_unit[] = {&w->weight, &w->count, &w->base, &w->total, &w->mass, &w->work};
  for (size_t k = 0; k < sizeof by_group / sizeof *by_group; k++)
    *by_group[k] = LP_NEW2(arena, double, BLOCK, p->n_groups);
  for (size_t k = 0; k < sizeof by_unit / sizeof *by_unit; k++)
    *by_unit[k] = LP_NEW(arena, double, BLOCK);
}

static double current_nu(const lp_mix_pass *w) {
  return w->p->heavy ? exp(w->values[lp_mix_nu(w->p)]) : INFINITY;
}

static void set_constants(lp_mix_pass *w, bool derivatives) {
  const double nu = current_nu(w), step = 1e-4 * nu;
  for (size_t rows = 1; rows <= w->most_rows; rows++) {
    const double d = (double) rows;
    double *c = w->constant + 3 * rows;
    c[0] = lp_log_constant(nu, d);
    if (!derivatives || !w->p->heavy) continue;
    c[1] = lp_log_constant_dnu(nu, d);
    c[2] = (lp_log_constant_dnu(nu + step, d) - lp_log_constant_dnu(nu - step, d)) / (2 * step);
  }
}

static void open_block(lp_mix_pass *w, size_t first) {
  const lp_mix_problem *p = w->p;
  const int *start = p->first_row + first;
  w->first = first;
  w->n = p->n_units - first < BLOCK ? p->n_units - first : BLOCK;
  w->row = (size_t) start[0];
  w->n_rows = (size_t) (start[w->n] - start[0]);
  memcpy(w->weight, p->weight + first, w->n * sizeof(double));
  for (size_t i = 0; i < w->n; i++) {
    const int rows = start[i + 1] - start[i];
    w->count[i] = rows;
    w->base[i] = w->constant[3 * (size_t) rows];
  }
  for (size_t i = w->n; i < lp_padded(w->n); i++) w->weight[i] = 0;
}

/* Turns logs, a block for each group, into probabilities, and writes the log of their sum. */
LP_INLINE void normalise(const lp_mix_pass *w, double *logs, double *log_sum) {
  const size_t end = w->p->n_groups * BLOCK;
  LP_MIX_EACH(i, w) {
    lp_vec top = LP_LOAD(logs + i), sum = {0};
    for (size_t k = i + BLOCK; k < end; k += BLOCK)
      top = LP_SELECT(LP_LOAD(logs + k) > top, LP_LOAD(logs + k), top);
    for (size_t k = i; k < end; k += BLOCK) {
      lp_vec value = (LP_LOAD(logs + k) - top) * (1 / LOG_2);
      const lp_mask kept = (lp_mask) (value > -300.0); /* so that no product turns subnormal */
      lp_vec_exp2(&value);
      sum += LP_VEC(logs + k) = (lp_vec) (kept & (lp_mask) value);
    }
    const lp_vec inverse = 1 / sum;
    for (size_t k = i; k < end; k += BLOCK) LP_VEC(logs + k) *= inverse;
    lp_vec_log2(&sum);
    LP_VEC(log_sum + i) = top + sum * LOG_2;
  }
}

/* Sets the prior probabilities, starts tau at their logs up to a term, and takes that from base. */
LP_INLINE void set_prior(lp_mix_pass *w) {
  const lp_mix_problem *p = w->p;
  const size_t width = lp_mix_width(p);
  const double *logit = w->values + lp_mix_logit(p);
  double top = 0, sum = 0;
  for (size_t g = 0; g < p->n_groups; g++) top = fmax(top, logit[g * width]);
  for (size_t g = 0; g < p->n_groups; g++) sum += exp(logit[g * width] - top);
  for (size_t g = 0; g < p->n_groups; g++) {
    const double *own = logit + g * width, share = exp(own[0] - top) / sum;
    double *tau = w->tau + g * BLOCK;
    LP_MIX_EACH(i, w) {
      LP_VEC(tau + i) = LP_SPLAT(own[0]);
      LP_VEC(w->prior + g * BLOCK + i) = LP_SPLAT(share);
    }
    for (size_t k = 1; k < p->n_predictors; k++)
      lp_axpy(own[k], p->z + w->first + k * p->n_units, tau, w->n);
  }
  if (p->n_predictors == 1) {
    const double log_sum = top + log(sum);
    LP_MIX_EACH(i, w) LP_VEC(w->base + i) -= log_sum;
    return;
  }
  memcpy(w->prior, w->tau, p->n_groups * BLOCK * sizeof(double));
  normalise(w, w->prior, w->total);
  LP_MIX_EACH(i, w) LP_VEC(w->base + i) -= LP_LOAD(w->total + i);
}

/* Adds the log density in group g to tau, and keeps the residuals and what follows from them. */
LP_INLINE void add_density(lp_mix_pass *w, size_t g) {
  const lp_mix_problem *p = w->p;
  const double *own = w->values + g * lp_mix_width(p), nu = current_nu(w);
  const double log_scale = own[lp_mix_scale(p)], precision = exp(-2 * log_scale);
  double *r = w->residual + g * w->block_rows, *square = w->square + g * BLOCK;
  memcpy(r, p->y + w->row, w->n_rows * sizeof(double));
  for (size_t j = 0; j < p->n_columns; j++)
    lp_axpy(-own[j], p->x + w->row + j * p->n_rows, r, w->n_rows);
  if (w->n_rows == w->n) {
    LP_MIX_EACH(i, w) LP_VEC(square + i) = LP_LOAD(r + i) * LP_LOAD(r + i) * precision;
  } else {
    for (size_t i = 0; i < w->n; r += (size_t) w->count[i], i++)
      square[i] = lp_dot(r, r, (size_t) w->count[i]) * precision;
  }
  LP_MIX_EACH(i, w) {
    const lp_vec d = LP_LOAD(w->count + i), q = LP_LOAD(square + i);
    lp_vec kernel = -0.5 * q, tail_weight = LP_SPLAT(1.0);
    if (p->heavy) {
      kernel = 1 + q * (1 / nu);
      lp_vec_log2(&kernel);
      kernel *= (nu + d) * (-LOG_2 / 2);
      tail_weight = (nu + d) / (nu + q);
      LP_VEC(w->kernel + g * BLOCK + i) = kernel;
    }
    LP_VEC(w->tail_weight + g * BLOCK + i) = tail_weight;
    LP_VEC(w->tau + g * BLOCK + i) += kernel - d * log_scale;
  }
}

static void impose_labels(lp_mix_pass *w, const int *labels, double floor) {
  for (size_t i = 0; i < w->n; i++) {
    const size_t label = (size_t) labels[w->first + i];
    w->total[i] = label > 0 ? w->tau[(label - 1) * BLOCK + i] : 0;
    for (size_t g = 0; g < w->p->n_groups; g++) w->tau[g * BLOCK + i] = (g + 1 == label) + floor;
  }
}

LP_INLINE void add_sums(lp_mix_pass *w, size_t g) {
  const lp_mix_problem *p = w->p;
  lp_mix_sums *s = w->sums + g;
  const double *tau = w->tau + g * BLOCK, *r = w->residual + g * w->block_rows;
  s->units += lp_dot(w->weight, tau, w->n);
  s->seen += lp_dot(w->count, tau, w->n);
  LP_MIX_EACH(i, w) {
    const lp_vec weight = LP_LOAD(w->weight + i), mass = weight * LP_LOAD(tau + i);
    LP_VEC(w->mass + i) = mass;
    LP_VEC(w->work + i) = mass - weight * LP_LOAD(w->prior + g * BLOCK + i);
    LP_VEC(w->row_weight + i) = mass * LP_LOAD(w->tail_weight + g * BLOCK + i);
  }
  s->rows += lp_dot(w->count, w->mass, w->n);
  for (size_t k = 0; k < p->n_predictors; k++)
    s->logit[k] += lp_dot(w->work, p->z + w->first + k * p->n_units, w->n);
  /* From the last unit back, so that no unit's weight is overwritten before it is read. */
  for (size_t i = w->n, row = w->n_rows; row > i;) {
    const double weight = w->row_weight[--i];
    for (size_t t = (size_t) w->count[i]; t > 0; t--) w->row_weight[--row] = weight;
  }
  const lp_columns x = {p->x + w->row, p->n_columns, p->n_rows};
  lp_crossprod(p->avx2, w->n_rows, x, x, w->row_weight, s->xx);
  for (size_t i = 0; i < w->n_rows; i += LP_LANES) LP_VEC(w->row_weight + i) *= LP_LOAD(r + i);
  s->rr += lp_dot(w->row_weight, r, w->n_rows);
  for (size_t j = 0; j < p->n_columns; j++)
    s->xr[j] += lp_dot(w->row_weight, x.values + j * x.stride, w->n_rows);
}

LP_INLINE void add_block_body(lp_mix_pass *w, const int *labels, double floor) {
  const size_t n_groups = w->p->n_groups;
  set_prior(w);
  for (size_t g = 0; g < n_groups; g++) add_density(w, g);
  if (labels != NULL) {
    impose_labels(w, labels, floor);
  } else {
    normalise(w, w->tau, w->total);
  }
  w->objective -= lp_dot(w->weight, w->total, w->n) + lp_dot(w->weight, w->base, w->n);
  for (size_t g = 0; g < n_groups; g++) add_sums(w, g);
}
LP_DISPATCH(add_block, (lp_mix_pass * w, const int *labels, double floor), (w, labels, floor))

void lp_mix_evaluate(lp_mix_pass *w, const double *theta, bool derivatives, const int *labels,
                     double floor) {
  const lp_mix_problem *p = w->p;
  lp_mix_unpack(p, theta, w->values);
  set_constants(w, derivatives);
  w->objective = 0;
  memset(w->memory, 0, w->memory_size * sizeof(double));
  for (lp_mix_sums *s = w->sums; s < w->sums + p->n_groups; s++)
    s->rr = s->units = s->rows = s->seen = 0;
  if (derivatives) {
    memset(w->gradient, 0, p->size * sizeof(double));
    memset(w->hessian, 0, p->size * p->size * sizeof(double));
    memset(w->metric, 0, p->size * p->size * sizeof(double));
  }
  for (size_t first = 0; first < p->n_units; first += BLOCK) {
    open_block(w, first);
    LP_KERNEL(p->avx2, add_block)(w, labels, floor);
    if (derivatives) lp_mix_add_curvature(w);
    for (size_t g = 0; g < p->n_groups && w->posterior != NULL; g++)
      memcpy(w->posterior + first + g * p->n_units, w->tau + g * BLOCK, w->n * sizeof(double));
  }
  if (derivatives) lp_mix_finish_curvature(w);
}

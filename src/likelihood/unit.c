#include "likelihood/unit.h"
#include "common/elementary.h"
#include "common/kernels.h"
#include <string.h>

static const double LOG_2 = 0.6931471805599453, NEVER = -1e300;

lp_unit_work *lp_unit_work_new(lp_arena *arena, const lp_mgfe_model *model, bool avx2) {
  lp_unit_work *w = LP_NEW(arena, lp_unit_work, 1);
  if (w == NULL) return NULL;
  const size_t width = lp_padded(model->n_groups), longest = model->longest;
  *w = (lp_unit_work){.model = model, .avx2 = avx2, .width = width};
  w->padded = model->at.head + model->at.rows * width;
  w->point = LP_NEW(arena, double, w->padded);
  w->gradient = LP_NEW(arena, double, w->padded);
  w->filter = lp_filter_new(arena, longest);
  w->constants = LP_NEW2(arena, double, longest + 1, 2);
  w->pull = LP_NEW2(arena, double, longest, width);
  double **by_row[] = {&w->link, &w->residual, &w->by_row};
  for (size_t j = 0; j < 3; j++) *by_row[j] = LP_NEW(arena, double, longest);
  double **by_group[] = {&w->log_scale, &w->inverse_variance, &w->prior, &w->posterior, &w->level,
                         &w->q,         &w->kernel,           &w->drho};
  for (size_t j = 0; j < 8; j++) *by_group[j] = LP_NEW(arena, double, width);
  return w;
}

void lp_unit_work_set(lp_unit_work *w, const double *theta) {
  const lp_mgfe_model *m = w->model;
  memcpy(w->point, theta, m->at.head * sizeof *theta);
  for (size_t row = 0; row < m->at.rows; row++)
    memcpy(w->point + m->at.head + row * w->width, theta + lp_mgfe_row(m, row),
           m->n_groups * sizeof *theta);
  memset(w->gradient, 0, w->padded * sizeof *theta);
  for (size_t g = 0; g < m->n_groups; g++) {
    w->log_scale[g] = theta[lp_mgfe_row(m, m->at.scale) + (m->one_scale ? 0 : g)];
    w->inverse_variance[g] = exp(-2 * w->log_scale[g]);
  }
  w->errors = lp_errors_at(m->serial ? tanh(theta[m->at.rho]) : 0,
                           m->random_level ? exp(theta[m->at.lambda]) : 0, m->unit_effects);
  w->nu = m->heavy_tails ? 2 + exp(theta[m->at.nu]) : INFINITY;
  for (size_t n = 0; n <= m->longest; n++) w->constants[2 * n] = NAN;
  if (m->alike) lp_filter_set(&w->filter, &w->errors, m->longest, m->step, NULL);
}

void lp_unit_take_gradient(lp_unit_work *w, double *out, size_t stride) {
  const lp_mgfe_model *m = w->model;
  double *table = w->gradient + m->at.head, *scale = table + m->at.scale * w->width;
  for (size_t g = 1; g < m->n_groups && m->one_scale; g++) scale[0] += scale[g];
  size_t j = 0;
  for (; j < m->at.head; j++) out[j * stride] = m->free[j] ? w->gradient[j] : 0;
  for (size_t row = 0; row < m->at.rows; row++)
    for (size_t g = 0; g < m->n_groups; g++, j++)
      out[j * stride] = m->free[j] ? table[row * w->width + g] : 0;
  memset(w->gradient, 0, w->padded * sizeof *out);
}

/* The rows of one unit. */
typedef struct {
  size_t n;
  const double *x, *means, *predictors;
  const int *cell;
} unit_rows;

/* What the groups share: the residual of the common slopes, and the factor of the effect in the
 * logit's index. */
LP_INLINE void shared_parts(lp_unit_work *w, const unit_rows *u, const double *y) {
  const lp_mgfe_model *m = w->model;
  double level = 0;
  for (size_t k = 0; k < m->n_regressors; k++)
    level += u->means[k] * (w->point[m->at.level + k] * m->link[2 * k] -
                            w->point[m->at.shape + k] * m->link[2 * k + 1]);
  for (size_t t = 0; t < u->n; t++) w->link[t] = level, w->residual[t] = y[t], w->by_row[t] = 0;
  for (size_t k = 0; k < m->n_regressors; k++) {
    const double *x = u->x + k * m->n_rows;
    lp_axpy(w->point[m->at.shape + k] * m->link[2 * k + 1], x, w->link, u->n);
    if (k >= m->n_varying) lp_axpy(-w->point[k - m->n_varying], x, w->residual, u->n);
  }
}

/* For the groups from g on: the logit's index in `prior`, and that plus the log density, less its
 * constant, in `posterior`. */
LP_INLINE void log_terms(lp_unit_work *w, const unit_rows *u, size_t g) {
  const lp_mgfe_model *m = w->model;
  const size_t width = w->width;
  const double *table = w->point + m->at.head + g, *effects = table + m->at.effects * width;
  lp_vec index = {0};
  for (size_t j = 0; j < m->n_predictors; j++)
    index += u->predictors[j] * LP_LOAD(table + (m->at.share + j) * width);
  for (size_t t = 0; t < u->n; t++) {
    const lp_vec effect = LP_LOAD(effects + (size_t) (u->cell[t] - 1) * width);
    lp_vec r = w->residual[t] - effect;
    for (size_t k = 0; k < m->n_varying; k++)
      r -= u->x[t + k * m->n_rows] * LP_LOAD(table + k * width);
    LP_VEC(w->pull + t * width + g) = r;
    index += w->link[t] * effect;
  }
  for (size_t j = 0; j < m->n_loaded; j++) {
    const double *x = u->x + (size_t) (m->loaded[j] - 1) * m->n_rows;
    const double *loadings = table + (m->at.loadings + j * m->n_cells) * width;
    for (size_t t = 0; t < u->n; t++)
      index += x[t] * LP_LOAD(loadings + (size_t) (u->cell[t] - 1) * width);
  }
  lp_quadratic_lanes(&w->filter, w->pull + g, width, w->q + g, w->level + g, w->drho + g);
  LP_VEC(w->q + g) *= LP_LOAD(w->inverse_variance + g);
  lp_vec kernel = -0.5 * LP_LOAD(w->q + g);
  if (m->heavy_tails) {
    kernel = 1 + LP_LOAD(w->q + g) * (1 / w->nu);
    lp_vec_log2(&kernel);
    /* The last term keeps a NaN, which the vector logarithm would not. */
    kernel = kernel * (-0.5 * LOG_2 * (w->nu + w->filter.d)) + 0 * LP_LOAD(w->q + g);
  }
  LP_VEC(w->kernel + g) = kernel;
  LP_VEC(w->prior + g) = index;
  LP_VEC(w->posterior + g) = index + kernel - w->filter.d * LP_LOAD(w->log_scale + g);
}

/* Turns logs into shares of their sum, which is returned over exp(*top). */
LP_INLINE double to_shares(double *x, size_t n, size_t width, double *top) {
  double most = x[0];
  for (size_t g = 1; g < n; g++) most = x[g] > most ? x[g] : most;
  lp_vec total = {0};
  for (size_t g = 0; g < width; g += LP_LANES) {
    const lp_vec lane = {0, 1, 2, 3};
    lp_vec value = (LP_LOAD(x + g) - most) * (1 / LOG_2);
    /* Tiny shares become zero, so that their products do not turn subnormal and slow. */
    const lp_mask kept = (lp_mask) (value > -200.0) & (lp_mask) (lane < (double) (n - g));
    lp_vec_exp2(&value);
    total += LP_VEC(x + g) = (lp_vec) (kept & (lp_mask) value);
  }
  const double sum = LP_SUM(total);
  for (size_t g = 0; g < width; g += LP_LANES) LP_VEC(x + g) *= 1 / sum;
  *top = most;
  return sum;
}

/* The part of the gradient that comes through the groups from g on. It sums the derivatives in the
 * shared parts into `residual` and `by_row`. */
LP_INLINE void add_group_gradient(lp_unit_work *w, const unit_rows *u, size_t g, double weight) {
  const lp_mgfe_model *m = w->model;
  const size_t width = w->width;
  const double d = w->filter.d, nu = w->nu;
  const double *effects = w->point + m->at.head + g + m->at.effects * width;
  double *table = w->gradient + m->at.head + g;
  const lp_vec posterior = LP_LOAD(w->posterior + g), q = LP_LOAD(w->q + g);
  const lp_vec surprise = weight * (posterior - LP_LOAD(w->prior + g));
  lp_vec tail = posterior;
  if (m->heavy_tails) {
    tail *= (nu + d) / (nu + q);
    const lp_vec dnu = posterior * LP_LOAD(w->kernel + g) * (1 / (nu + d)) + tail * q * (0.5 / nu);
    w->gradient[m->at.nu] += weight * (nu - 2) * LP_SUM(dnu);
  }
  const lp_vec factor = tail * LP_LOAD(w->inverse_variance + g);
  const lp_vec drho = factor * LP_LOAD(w->drho + g);
  const lp_vec dlambda = factor * LP_LOAD(w->level + g) * LP_LOAD(w->level + g);
  w->gradient[m->at.rho] -= weight * (1 - w->errors.rho * w->errors.rho) * LP_SUM(drho);
  if (m->random_level)
    w->gradient[m->at.lambda] += weight * LP_SUM(dlambda) / (2 * w->errors.lambda);
  LP_VEC(table + m->at.scale * width) += weight * (tail * q - d * posterior);
  for (size_t j = 0; j < m->n_predictors; j++)
    LP_VEC(table + (m->at.share + j) * width) += u->predictors[j] * surprise;

  for (size_t t = 0; t < u->n; t++) {
    const size_t cell = (size_t) (u->cell[t] - 1) * width;
    const lp_vec pull = weight * (LP_VEC(w->pull + t * width + g) *= factor);
    const lp_vec dlink = surprise * LP_LOAD(effects + cell);
    LP_VEC(table + m->at.effects * width + cell) += pull + w->link[t] * surprise;
    for (size_t k = 0; k < m->n_varying; k++)
      LP_VEC(table + k * width) += u->x[t + k * m->n_rows] * pull;
    w->residual[t] = (g == 0 ? 0 : w->residual[t]) + LP_SUM(pull);
    w->by_row[t] += LP_SUM(dlink);
  }
  for (size_t j = 0; j < m->n_loaded; j++) {
    const double *x = u->x + (size_t) (m->loaded[j] - 1) * m->n_rows;
    double *loadings = table + (m->at.loadings + j * m->n_cells) * width;
    for (size_t t = 0; t < u->n; t++)
      LP_VEC(loadings + (size_t) (u->cell[t] - 1) * width) += x[t] * surprise;
  }
}

LP_INLINE void add_shared_gradient(lp_unit_work *w, const unit_rows *u, double weight) {
  const lp_mgfe_model *m = w->model;
  double dlevel = 0;
  for (size_t t = 0; t < u->n; t++) dlevel += w->by_row[t];
  for (size_t k = 0; k < m->n_regressors; k++) {
    const double *x = u->x + k * m->n_rows;
    if (k >= m->n_varying) w->gradient[k - m->n_varying] += lp_dot(x, w->residual, u->n);
    w->gradient[m->at.level + k] += m->link[2 * k] * u->means[k] * dlevel;
    w->gradient[m->at.shape + k] +=
        m->link[2 * k + 1] * (lp_dot(x, w->by_row, u->n) - u->means[k] * dlevel);
  }
  const double rho = w->errors.rho;
  w->gradient[m->at.rho] -= 0.5 * weight * (1 - rho * rho) * w->filter.dlog_det_rho;
  w->gradient[m->at.lambda] -= 0.5 * weight * w->filter.dlog_det_log_lambda;
  if (m->heavy_tails) w->gradient[m->at.nu] += weight * (w->nu - 2) * w->constants[2 * u->n + 1];
}

LP_INLINE double unit_term_body(lp_unit_work *w, size_t i, double weight) {
  const lp_mgfe_model *m = w->model;
  const size_t row = (size_t) m->first[i];
  const unit_rows u = {(size_t) m->first[i + 1] - row, m->x + row, m->means + i * m->n_regressors,
                       m->predictors + i * m->n_predictors, m->cell + row};
  if (!m->alike)
    lp_filter_set(&w->filter, &w->errors, u.n, m->step + row, m->root ? m->root + row : NULL);
  double *constant = w->constants + 2 * u.n;
  if (isnan(constant[0])) {
    constant[0] = lp_log_constant(w->nu, w->filter.d);
    constant[1] = m->heavy_tails ? lp_log_constant_dnu(w->nu, w->filter.d) : 0;
  }
  shared_parts(w, &u, m->y + row);
  for (size_t g = 0; g < w->width; g += LP_LANES) log_terms(w, &u, g);
  for (size_t g = 0; g < m->n_groups && m->known != NULL; g++)
    if (g + 1 != (size_t) m->known[i]) w->posterior[g] = NEVER;

  double above, below;
  const double joint = to_shares(w->posterior, m->n_groups, w->width, &above);
  const double total = to_shares(w->prior, m->n_groups, w->width, &below);
  for (size_t g = 0; g < w->width; g += LP_LANES) add_group_gradient(w, &u, g, weight);
  add_shared_gradient(w, &u, weight);
  return constant[0] - w->filter.log_det / 2 + above - below + log(joint / total);
}
LP_DISPATCH_VALUE(double, unit_term, (lp_unit_work * w, size_t i, double weight), (w, i, weight))

double lp_unit_term(lp_unit_work *work, size_t i, double weight) {
  return LP_KERNEL(work->avx2, unit_term)(work, i, weight);
}

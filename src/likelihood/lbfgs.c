#include "likelihood/lbfgs.h"
#include "common/kernels.h"
#include "common/linalg.h"
#include <string.h>

enum { BLOCK = 64, MOST_DENSE = 128, MOST_SCORED = 2000, REFRESH = 12 };

lp_descent lp_descent_new(lp_arena *arena, const lp_mgfe_model *model, lp_run *run,
                          lp_descent_limits limits) {
  const size_t size = model->at.size;
  lp_descent d = {.sum = lp_mgfe_sum_new(arena, model, run), .limits = limits};
  /* If there are many parameters, the loadings get a diagonal, and then the paths a formula. */
  d.dense = size;
  if (d.dense > MOST_DENSE) d.dense = lp_mgfe_row(model, model->at.loadings);
  if (d.dense > MOST_DENSE) d.dense = lp_mgfe_row(model, model->at.effects);
  double **vectors[] = {&d.theta, &d.gradient,       &d.direction,
                        &d.trial, &d.trial_gradient, &d.diagonal};
  for (size_t j = 0; j < 6; j++) *vectors[j] = LP_NEW(arena, double, size);
  d.moves = LP_NEW2(arena, double, size, LP_LBFGS_MEMORY);
  d.changes = LP_NEW2(arena, double, size, LP_LBFGS_MEMORY);
  d.factor = LP_NEW2(arena, double, d.dense, d.dense);
  d.block = LP_NEW2(arena, double, BLOCK, size);
  d.mass = LP_NEW(arena, double, model->n_groups);
  d.whole = lp_filter_new(arena, model->n_cells);
  return d;
}

/* Sums the outer products of the scores, of evenly spaced units if there are many. */
static void sum_scores(lp_descent *d) {
  const lp_mgfe_model *m = d->sum.model;
  lp_unit_work *work = d->sum.work[0];
  const size_t spacing = lp_ranges(m->n_units, MOST_SCORED);
  const lp_columns block = {d->block, d->dense, BLOCK};
  memset(d->factor, 0, d->dense * d->dense * sizeof *d->factor);
  memset(d->diagonal, 0, m->at.size * sizeof *d->diagonal);
  lp_unit_work_set(work, d->theta);
  d->errors = work->errors;
  for (size_t g = 0; g < m->n_groups; g++) d->mass[g] = work->inverse_variance[g];
  for (size_t i = 0; i < m->n_units;) {
    size_t filled = 0;
    for (; i < m->n_units && filled < BLOCK; i += spacing) {
      if (!(lp_mgfe_weight(m, i) > 0)) continue;
      const double weight = (double) spacing * lp_mgfe_weight(m, i);
      const double seen = (double) (m->first[i + 1] - m->first[i]) / (double) m->n_cells;
      lp_unit_term(work, i, sqrt(weight));
      for (size_t g = 0; g < m->n_groups; g++)
        d->mass[g] += weight * seen * work->posterior[g] * work->inverse_variance[g];
      lp_unit_take_gradient(work, d->block + filled++, BLOCK);
    }
    lp_crossprod(work->avx2, filled, block, block, NULL, d->factor);
    for (size_t j = d->dense; j < m->at.size; j++)
      d->diagonal[j] += lp_dot(d->block + j * BLOCK, d->block + j * BLOCK, filled);
  }
}

/* Whether the effects are paths, which serial correlation ties together over time. */
static bool has_paths(const lp_mgfe_model *m) { return m->n_cells > 1; }

/* Adds `share` of the information that the groups' paths would have in a balanced panel. */
static void add_path_information(lp_descent *d, double share) {
  const lp_mgfe_model *m = d->sum.model;
  const size_t groups = m->n_groups, effects = lp_mgfe_row(m, m->at.effects);
  double *column = d->direction, level;
  lp_filter_set(&d->whole, &d->errors, m->n_cells, NULL, NULL);
  for (size_t s = 0; s < m->n_cells; s++) {
    for (size_t t = 0; t < m->n_cells; t++) column[t] = t == s;
    lp_quadratic(&d->whole, column, &level);
    lp_precision_times(&d->whole, column, level, column);
    for (size_t t = s; t < m->n_cells; t++)
      for (size_t g = 0; g < groups; g++)
        d->factor[effects + t * groups + g + (effects + s * groups + g) * d->dense] +=
            share * d->mass[g] * column[t] + (m->unit_effects ? 1
                                              : t == s        ? 0.01 * d->mass[g]
                                                              : 0);
  }
}

/* The outer product is singular where units are few. So each parameter gets its penalty, or the
 * information of one row; paths get part of their expected information; and the rest, but for the
 * slopes, get a little more of their own diagonal. */
static void set_preconditioner(lp_descent *d) {
  const lp_mgfe_model *m = d->sum.model;
  const size_t effects = lp_mgfe_row(m, m->at.effects), loadings = lp_mgfe_row(m, m->at.loadings);
  const double extra = fmin(1, 0.5 * (double) d->dense / (double) m->n_units);
  sum_scores(d);
  for (size_t j = 0; j < m->at.size; j++) {
    if (has_paths(m) && j >= effects && j < loadings) continue;
    double *own = j < d->dense ? d->factor + j * (d->dense + 1) : d->diagonal + j;
    const bool slope = j < m->at.level || (j >= m->at.head && j < lp_mgfe_row(m, m->at.scale));
    *own = *own * (slope ? 1 + 1e-9 : 1 + extra) + (m->precision[j] < 0.01 ? 1 : m->precision[j]);
  }
  if (has_paths(m) && d->dense > effects) add_path_information(d, extra);
  lp_cholesky(d->factor, d->dense, 0);
}

/* Multiplies group g's path in v by the covariance that it would have in a balanced panel. */
static void precondition_path(const lp_descent *d, size_t g, double *v) {
  const lp_mgfe_model *m = d->sum.model;
  const size_t n = m->n_cells, groups = m->n_groups;
  const double rho = d->errors.rho, rest = 1 - rho * rho;
  double *path = v + lp_mgfe_row(m, m->at.effects) + g, before = 0, after = 0;
  for (size_t t = 0; t < n; t++) before += path[t * groups];
  const double removed = m->unit_effects ? before / (double) n : 0;
  for (size_t t = 0; t < n; t++) path[t * groups] -= removed;
  for (size_t t = n - 1; t > 0; t--) path[(t - 1) * groups] += rho * path[t * groups];
  for (size_t t = 1; t < n; t++)
    path[t * groups] = rest * path[t * groups] + rho * path[(t - 1) * groups];
  for (size_t t = 0; t < n; t++) after += path[t * groups] /= d->mass[g];
  const double shift =
      m->unit_effects ? (removed - after) / (double) n : d->errors.lambda * before / d->mass[g];
  for (size_t t = 0; t < n; t++) path[t * groups] += shift;
}

static void precondition(const lp_descent *d, double *v) {
  const lp_mgfe_model *m = d->sum.model;
  size_t from = d->dense;
  lp_cholesky_solve(d->factor, d->dense, v);
  if (has_paths(m) && from == lp_mgfe_row(m, m->at.effects)) {
    for (size_t g = 0; g < m->n_groups; g++) precondition_path(d, g, v);
    from = lp_mgfe_row(m, m->at.loadings);
  }
  for (size_t j = from; j < m->at.size; j++) v[j] /= d->diagonal[j];
}

/* The two loops of L-BFGS. The step is minus the direction. */
static void find_direction(lp_descent *d) {
  const size_t size = d->sum.model->at.size;
  const size_t held = d->pairs < LP_LBFGS_MEMORY ? d->pairs : LP_LBFGS_MEMORY;
  double along[LP_LBFGS_MEMORY] = {0}, *v = d->direction;
  memcpy(v, d->gradient, size * sizeof *v);
  for (size_t back = 1; back <= held; back++) {
    const size_t j = (d->pairs - back) % LP_LBFGS_MEMORY;
    along[j] = lp_dot(d->moves + j * size, v, size) / d->curvature[j];
    lp_axpy(-along[j], d->changes + j * size, v, size);
  }
  precondition(d, v);
  for (size_t back = held; back >= 1; back--) {
    const size_t j = (d->pairs - back) % LP_LBFGS_MEMORY;
    const double undone = lp_dot(d->changes + j * size, v, size) / d->curvature[j];
    lp_axpy(along[j] - undone, d->moves + j * size, v, size);
  }
}

/* Backtracks until the objective falls enough, and returns it, or NaN if it never does. The fall is
 * strict, or a step too short to change a large objective would count as progress for ever. */
static double search_line(lp_descent *d, double promise) {
  const size_t size = d->sum.model->at.size;
  double longest = 0;
  for (size_t j = 0; j < size; j++) longest = fmax(longest, fabs(d->direction[j]));
  double length = fmin(1, 2 / longest);
  for (int tries = 0; tries < 25 && !d->sum.run->stopped; tries++) {
    for (size_t j = 0; j < size; j++) d->trial[j] = d->theta[j] - length * d->direction[j];
    const double value = lp_mgfe_value(&d->sum, d->trial, d->trial_gradient);
    if (isfinite(value) && value < d->value - 1e-4 * length * promise) return value;
    const double parabola = length * promise / (2 * (value - d->value + length * promise));
    length *= parabola > 0.1 ? fmin(parabola, 0.5) : 0.1;
  }
  return NAN;
}

static void move_to_trial(lp_descent *d, double value) {
  const size_t size = d->sum.model->at.size, at = d->pairs % LP_LBFGS_MEMORY;
  double curvature = 0;
  for (size_t j = 0; j < size; j++)
    curvature += (d->trial[j] - d->theta[j]) * (d->trial_gradient[j] - d->gradient[j]);
  if (curvature > 1e-6 * (d->value - value)) {
    for (size_t j = 0; j < size; j++) {
      d->moves[at * size + j] = d->trial[j] - d->theta[j];
      d->changes[at * size + j] = d->trial_gradient[j] - d->gradient[j];
    }
    d->curvature[at] = curvature;
    d->pairs++;
  } else {
    d->pairs = 0;
  }
  memcpy(d->theta, d->trial, size * sizeof *d->theta);
  memcpy(d->gradient, d->trial_gradient, size * sizeof *d->theta);
  d->value = value;
}

/* Whether a scale has fallen far below the largest, or all below a millionth of the start's. */
static bool collapses(const lp_descent *d) {
  const lp_mgfe_model *m = d->sum.model;
  const double *scale = d->theta + lp_mgfe_row(m, m->at.scale);
  double low = scale[0], high = scale[0];
  for (size_t g = 1; g < m->n_groups && !m->one_scale; g++)
    low = fmin(low, scale[g]), high = fmax(high, scale[g]);
  return exp(low - high) < d->limits.least_ratio || high < -14;
}

void lp_descent_begin(lp_descent *d) {
  d->steps = d->pairs = 0;
  d->value = lp_mgfe_value(&d->sum, d->theta, d->gradient);
  d->status = isfinite(d->value) ? LP_NOT_CONVERGED : LP_NOT_FINITE;
}

bool lp_descent_step(lp_descent *d) {
  if (d->status != LP_NOT_CONVERGED || d->steps >= d->limits.most_steps) return true;
  /* The scores change fast at first, and hardly at all later. */
  const size_t turns = d->steps / REFRESH;
  if (d->steps++ % REFRESH == 0 && (turns < 4 || turns % 4 == 0)) set_preconditioner(d);
  find_direction(d);
  const double promise = lp_dot(d->direction, d->gradient, d->sum.model->at.size);
  if (promise >= 0 && promise <= d->limits.tolerance + 1e-14 * fabs(d->value)) {
    d->status = LP_OK;
    return true;
  }
  const double value = promise > 0 ? search_line(d, promise) : NAN;
  if (isnan(value)) {
    const bool stuck = d->pairs == 0 || d->sum.run->stopped;
    d->pairs = 0;
    if (stuck && promise < 1e-5) d->status = LP_OK;
    return stuck;
  }
  move_to_trial(d, value);
  if (collapses(d)) d->status = LP_UNBOUNDED;
  return d->status == LP_UNBOUNDED;
}

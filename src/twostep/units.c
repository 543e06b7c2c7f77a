#include "twostep/units.h"
#include "common/kernels.h"
#include <string.h>

enum { RANGE_ROWS = 16384, MOST_RANGES = 32, MAX_STEPS = 200, ROW_ARRAYS = 5 };

/* Newton's method squares the error, so after a step this short in the index about 1e-8 is left. */
static const double short_step = 1e-4;
/* A unit with less information than this predicts its outcomes perfectly, to rounding. */
static const double least_information = 1e-250;

/* One unit's rows. The arrays that may be written are a thread's scratch. */
typedef struct {
  size_t unit, row, n;
  const double *y;
  double *f, *weight;
  double *information; /* weighted, as are the scores */
  double *bend;        /* the mean's second derivative over its first */
  double *tilt;        /* the derivative of log(mean' / variance), 0 under a canonical link */
  double *centred;     /* n x regressors */
  double total;        /* the information about the effect */
} unit_rows;

static size_t scratch_size(const lp_units *units) {
  const size_t k = units->model->glm->n_common;
  return lp_padded(units->longest * (ROW_ARRAYS + k) + k * k) + 2 * LP_LANES;
}

static size_t part_size(size_t p) { return 1 + p + p * p; }

lp_status lp_units_init(const lp_run *run, lp_arena *arena, const lp_unit_model *model,
                        lp_unit_state state, const double *start, lp_units *units) {
  const lp_glm *glm = model->glm;
  const size_t p = lp_unit_parameters(model);
  const size_t by_rows = lp_ranges(glm->n_rows + 1, RANGE_ROWS);
  *units =
      (lp_units){.model = model,
                 .state = state,
                 .link = LP_NEW(arena, lp_link, 1),
                 .avx2 = run->avx2,
                 .n_parameters = p,
                 .grain = lp_ranges(glm->n_units, by_rows < MOST_RANGES ? by_rows : MOST_RANGES),
                 .first = LP_NEW(arena, size_t, glm->n_units + 1),
                 .at = LP_NEW(arena, double, p),
                 .moved = LP_NEW(arena, double, p),
                 .means = LP_NEW2(arena, double, glm->n_common, glm->n_units),
                 .gradient = LP_NEW(arena, double, p),
                 .hessian = LP_NEW2(arena, double, p, p)};
  if (arena->failed) return LP_NO_MEMORY;
  for (size_t row = 0; row < glm->n_rows; row++) units->first[glm->unit[row]]++;
  for (size_t i = 1; i <= glm->n_units; i++) {
    if (units->first[i] > units->longest) units->longest = units->first[i];
    units->first[i] += units->first[i - 1];
  }
  units->scratch = LP_NEW2(arena, double, scratch_size(units), run->n_threads);
  units->parts = LP_NEW2(arena, double, part_size(p), lp_ranges(glm->n_units, units->grain));
  if (arena->failed) return LP_NO_MEMORY;
  memcpy(units->at, start, p * sizeof *start);
  lp_link_init(units->link, glm->family);
  return LP_OK;
}

/* 1 or -1 if a unit's likelihood rises for ever as its effect goes that way, and otherwise 0. */
static int effect_side(lp_family family, const unit_rows *u) {
  int side = 0;
  for (size_t t = 0; t < u->n; t++) {
    if (u->f[t] == 0) continue;
    const int own = lp_outcome_side(family, u->y[t]) * (u->f[t] > 0 ? 1 : -1);
    if (own == 0 || own == -side) return 0;
    side = own;
  }
  return side;
}

/* Newton's step in an effect. A binary score is the difference of two sums that both vanish in the
 * tails, where the log of their ratio is much nearer to a line. */
static double effect_step(const lp_link *link, const unit_rows *u, const double *base, double a) {
  double pull[2] = {0, 0}, curvature[2] = {0, 0};
  for (size_t t = 0; t < u->n; t++) {
    const lp_row_terms terms = lp_row_likelihood(link, u->y[t], base[t] + a * u->f[t]);
    const double loading = u->weight[t] * u->f[t], score = loading * terms.score;
    pull[score < 0] += fabs(score);
    curvature[score < 0] += loading * u->f[t] * terms.curvature;
  }
  if (pull[0] == pull[1]) return 0;
  const bool binary = link->family == LP_PROBIT || link->family == LP_LOGIT;
  const double lesser = pull[pull[1] < pull[0]];
  if (binary && lesser > 0 && fabs(pull[0] - pull[1]) > 0.1 * lesser)
    return (log(pull[0]) - log(pull[1])) / (curvature[0] / pull[0] + curvature[1] / pull[1]);
  const double step = (pull[0] - pull[1]) / (curvature[0] + curvature[1]);
  return isnan(step) ? copysign(INFINITY, pull[0] - pull[1]) : step;
}

/* The likelihood is concave in the effect, so each step's sign narrows a bracket. */
static double solve_effect(const lp_link *link, const unit_rows *u, const double *base, double a) {
  double largest = 0, low = -INFINITY, high = INFINITY, last = INFINITY;
  for (size_t t = 0; t < u->n; t++) largest = fabs(u->f[t]) > largest ? fabs(u->f[t]) : largest;
  if (link->family == LP_GAUSSIAN) return a + effect_step(link, u, base, a);
  double longest = 4 / largest;
  for (int steps = 0; steps < MAX_STEPS; steps++) {
    double step = effect_step(link, u, base, a);
    if (!(fabs(step) * largest > short_step)) return a + step;
    *(step > 0 ? &low : &high) = a;
    const bool slow = steps > 4 && fabs(step) > 0.5 * last;
    last = fabs(step);
    if (last > longest || slow) {
      step = copysign(longest, step);
      longest *= 2;
    }
    a = a + step > low && a + step < high ? a + step : (low + high) / 2;
  }
  return a;
}

/* Fills each row's score and its other terms at the index, and returns the log-likelihood. */
static double describe_rows(const lp_link *link, unit_rows *u, const double *index, double *score) {
  double value = 0;
  u->total = 0;
  for (size_t t = 0; t < u->n; t++) {
    const double y = u->y[t], eta = index[t];
    lp_row_terms terms;
    u->tilt[t] = 0;
    if (link->family == LP_PROBIT || link->family == LP_LOGIT) {
      const lp_row_terms one = lp_log_cdf(link, eta), zero = lp_log_cdf(link, -eta);
      terms = (lp_row_terms){y * one.value + (1 - y) * zero.value,
                             y * one.score - (1 - y) * zero.score, one.score * zero.score};
      u->bend[t] = link->family == LP_PROBIT ? -eta : one.score - zero.score;
      if (link->family == LP_PROBIT) u->tilt[t] = zero.score - one.score - eta;
    } else {
      terms = lp_row_likelihood(link, y, eta);
      u->bend[t] = link->family == LP_POISSON;
    }
    value += u->weight[t] * terms.value;
    score[t] = u->weight[t] * terms.score;
    u->information[t] = u->weight[t] * terms.curvature;
    u->total += u->f[t] * u->f[t] * u->information[t];
  }
  return value;
}

/* The part of the error in each row's a_i f_t that is due to the shocks of its last few periods. */
static void find_feedback(const lp_unit_model *model, const unit_rows *u, const double *score,
                          double *feedback) {
  const int *period = model->glm->block + u->row;
  const double n = (double) u->n;
  for (size_t t = 0; t < u->n; t++) {
    double sum = 0;
    for (size_t s = t; s-- > 0;) {
      const double lag = model->steps[period[t] - 1] - model->steps[period[s] - 1];
      if (lag > (double) model->lags || lag >= n) break;
      sum += n / (n - lag) * u->f[s] * score[s];
    }
    feedback[t] = t == 0 ? 0 : n / (n - 1) * u->f[t] * sum / u->total;
  }
}

/* Takes from the scores the bias that the variance of the effect gives them. */
static void correct_curvature(const lp_unit_model *model, const unit_rows *u, double *score) {
  const double *spread = model->spread == NULL ? NULL : model->spread + u->row;
  double mean_spread = spread == NULL ? 1 : 0, count = 0;
  for (size_t t = 0; t < u->n; t++) {
    count += model->trials == NULL ? 1 : model->trials[u->row + t];
    if (spread != NULL) mean_spread += spread[t] * u->f[t] * u->f[t] * u->information[t] / u->total;
  }
  if (count <= 1) return;
  const double scale = count / (count - 1) / u->total;
  for (size_t t = 0; t < u->n; t++) {
    const double excess = spread == NULL ? 0 : spread[t] - mean_spread;
    score[t] += scale * u->f[t] * u->f[t] * u->information[t] *
                (mean_spread * u->bend[t] / 2 - excess * u->tilt[t]);
  }
}

/* Adds a unit's information about d and f, and between those and the slopes. */
static void add_period_hessian(const lp_units *units, const unit_rows *u, double *hessian) {
  const lp_glm *glm = units->model->glm;
  const size_t k = glm->n_common, p = units->n_parameters, to_f = glm->n_blocks;
  const int *period = glm->block + u->row;
  const double a = units->state.effects[u->unit];
  for (size_t s = 0; s < u->n; s++) {
    const size_t column = k + (size_t) period[s] - 1;
    const double w = u->information[s], share = u->f[s] * w / u->total;
    for (size_t j = 0; j < k; j++) {
      hessian[column + j * p] += w * u->centred[s + j * u->n];
      hessian[column + to_f + j * p] += a * w * u->centred[s + j * u->n];
    }
    for (size_t t = s; t < u->n; t++) {
      const size_t row = k + (size_t) period[t] - 1;
      const double value = (t == s ? w : 0) - share * u->f[t] * u->information[t];
      hessian[row + column * p] += value;
      hessian[row + to_f + column * p] += a * value;
      if (t != s) hessian[column + to_f + row * p] += a * value;
      hessian[row + to_f + (column + to_f) * p] += a * a * value;
    }
  }
}

/* Adds a unit's information about the slopes to `products`, and the rest to `hessian`. */
static void add_hessian(const lp_units *units, const unit_rows *u, double *products,
                        double *hessian) {
  const lp_glm *glm = units->model->glm;
  const size_t k = glm->n_common;
  for (size_t j = 0; j < k; j++) {
    const double *x = glm->common + j * glm->n_rows + u->row;
    double mean = 0;
    for (size_t t = 0; t < u->n; t++) mean += u->f[t] * u->information[t] * x[t];
    mean /= u->total;
    units->means[j + u->unit * k] = mean;
    for (size_t t = 0; t < u->n; t++) u->centred[t + j * u->n] = x[t] - u->f[t] * mean;
  }
  const lp_columns centred = {u->centred, k, u->n};
  if (k > 0) lp_crossprod(units->avx2, u->n, centred, centred, u->information, products);
  if (units->model->factor) add_period_hessian(units, u, hessian);
}

/* Solves a unit's effect, given the rest of its index, and fills its rows of the state. Returns the
 * log-likelihood. `total` is left at 0 if the unit says nothing about the parameters. */
static double evaluate_unit(const lp_units *units, unit_rows *u) {
  const lp_unit_model *model = units->model;
  const size_t k = model->glm->n_common;
  double *a = units->state.effects + u->unit, *index = units->state.index + u->row;
  double *score = units->state.score + u->row, value = 0;
  double *feedback = model->lags == 0 ? NULL : units->state.feedback + u->row;
  const int side = effect_side(model->glm->family, u);
  const double start = *a - lp_dot(units->means + u->unit * k, units->moved, k);
  *a = side != 0 ? side * INFINITY
                 : solve_effect(units->link, u, index, isfinite(start) ? start : 0);
  for (size_t t = 0; t < u->n; t++) index[t] += u->f[t] == 0 ? 0 : *a * u->f[t];
  u->total = 0;
  if (side == 0) value = describe_rows(units->link, u, index, score);
  if (!(u->total > least_information)) {
    u->total = 0;
    memset(score, 0, u->n * sizeof *score);
    if (feedback != NULL) memset(feedback, 0, u->n * sizeof *feedback);
    return value;
  }
  if (feedback != NULL) {
    find_feedback(model, u, score, feedback);
    for (size_t t = 0; t < u->n; t++) score[t] += u->information[t] * feedback[t];
  }
  if (model->curvature) correct_curvature(model, u, score);
  const double own = lp_dot(u->f, score, u->n) / u->total;
  for (size_t t = 0; t < u->n; t++) score[t] -= u->f[t] * u->information[t] * own;
  return value;
}

static void evaluate_range(void *context, size_t begin, size_t end, size_t slot) {
  const lp_units *units = context;
  const lp_glm *glm = units->model->glm;
  const bool factor = units->model->factor;
  const size_t k = glm->n_common, p = units->n_parameters, most = units->longest;
  const size_t from = units->first[begin], n = units->first[end] - from;
  double *part = units->parts + begin / units->grain * part_size(p), *gradient = part + 1;
  double *scratch = units->scratch + slot * scratch_size(units);
  double *products = scratch + most * (ROW_ARRAYS + k), *index = units->state.index;
  memset(part, 0, (units->with_hessian ? part_size(p) : 1 + p) * sizeof *part);
  memset(products, 0, k * k * sizeof *products);
  for (size_t row = from; row < from + n; row++)
    index[row] = (glm->offset == NULL ? 0 : glm->offset[row]) +
                 (factor ? units->at[k + (size_t) glm->block[row] - 1] : 0);
  for (size_t j = 0; j < k; j++)
    lp_axpy(units->at[j], glm->common + j * glm->n_rows + from, index + from, n);

  unit_rows u = {.f = scratch,
                 .weight = scratch + most,
                 .information = scratch + 2 * most,
                 .bend = scratch + 3 * most,
                 .tilt = scratch + 4 * most,
                 .centred = scratch + ROW_ARRAYS * most};
  for (u.unit = begin; u.unit < end; u.unit++) {
    u.row = units->first[u.unit];
    u.n = units->first[u.unit + 1] - u.row;
    u.y = glm->y + u.row;
    const int *period = glm->block + u.row;
    for (size_t t = 0; t < u.n; t++) {
      u.f[t] = factor ? units->at[k + glm->n_blocks + (size_t) period[t] - 1] : 1;
      u.weight[t] = glm->weights == NULL ? 1 : glm->weights[u.row + t];
    }
    part[0] += evaluate_unit(units, &u);
    if (u.total == 0) continue;
    if (units->with_hessian) add_hessian(units, &u, products, gradient + p);
    for (size_t t = 0; factor && t < u.n; t++) {
      double *own = gradient + k + period[t] - 1;
      own[0] += units->state.score[u.row + t];
      own[glm->n_blocks] += units->state.effects[u.unit] * units->state.score[u.row + t];
    }
  }
  for (size_t j = 0; j < k; j++) {
    gradient[j] = lp_dot(glm->common + j * glm->n_rows + from, units->state.score + from, n);
    if (units->with_hessian) memcpy(gradient + p + j * p, products + j * k, k * sizeof *products);
  }
}

double lp_units_evaluate(lp_run *run, lp_units *units, const double *parameters,
                         bool with_hessian) {
  const size_t p = units->n_parameters, n_units = units->model->glm->n_units;
  for (size_t j = 0; j < p; j++) {
    units->moved[j] = parameters[j] - units->at[j];
    units->at[j] = parameters[j];
  }
  units->with_hessian = with_hessian;
  if (!lp_parallel_for(run, n_units, units->grain, evaluate_range, units)) return NAN;
  double value = 0;
  memset(units->gradient, 0, p * sizeof(double));
  if (with_hessian) memset(units->hessian, 0, p * p * sizeof(double));
  for (size_t range = 0; range < lp_ranges(n_units, units->grain); range++) {
    const double *part = units->parts + range * part_size(p);
    value += part[0];
    lp_axpy(1, part + 1, units->gradient, p);
    if (with_hessian) lp_axpy(1, part + 1 + p, units->hessian, p * p);
  }
  return value;
}

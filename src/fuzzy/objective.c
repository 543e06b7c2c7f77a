#include "fuzzy/objective.h"
#include <math.h>
#include <string.h>

void lp_fcm_pass_init(lp_fcm_pass *pass, const lp_fcm_problem *p, lp_arena *arena) {
  pass->problem = p;
  lp_fcm_block_init(&pass->block, p, arena);
  lp_fcm_metric_init(&pass->metric, p, arena);
  pass->row_weights = LP_NEW(arena, double, pass->block.stride);
  pass->row_total = LP_NEW(arena, double, pass->block.stride);
  pass->summed = LP_NEW2(arena, double, pass->block.stride, p->n_outcomes);
  pass->own_sums = LP_NEW2(arena, double, p->n_outcomes * p->n_groups, p->n_varying);
}

double lp_fcm_scale(const lp_fcm_problem *p) {
  return p->known != NULL ? 1 : pow((double) p->n_groups, 1 - p->m);
}

double lp_fcm_rounding(const lp_fcm_problem *p, double objective) {
  const double pooled =
      lp_fcm_scale(p) * (double) p->n_outcomes * (double) p->n_rows / (double) p->n_units;
  return 1e-14 * (objective + sqrt(objective * pooled)) + 1e-28 * pooled;
}

static void trade_weights(lp_fcm_block *block, const lp_fcm_trade *trade) {
  double *first = block->pull + trade->g * LP_FCM_BLOCK;
  double *second = block->pull + trade->h * LP_FCM_BLOCK;
  for (size_t u = 0; u < block->n_units; u++) {
    if (trade->feature[block->unit + u] <= trade->threshold) continue;
    const double held = first[u];
    first[u] = second[u];
    second[u] = held;
  }
}

/* The weight in group g of each row of the block. */
static const double *spread_weights(lp_fcm_pass *pass, size_t g) {
  const lp_fcm_problem *p = pass->problem;
  const lp_fcm_block *block = &pass->block;
  const double *pull = block->pull + g * LP_FCM_BLOCK;
  if (lp_fcm_is_cross_section(p)) return pull;
  for (size_t u = 0, i = 0; u < block->n_units; u++)
    for (const size_t end = lp_fcm_row(p, block->unit + u + 1) - block->row; i < end; i++)
      pass->row_weights[i] = pull[u];
  return pass->row_weights;
}

/* Adds the block's weighted residuals times regressors, which overwrites the residuals. The common
 * regressors meet the sum over groups, once. */
LP_INLINE void add_block_body(lp_fcm_pass *pass, bool sum_metric, double *sums) {
  const lp_fcm_problem *p = pass->problem;
  const lp_fcm_block *block = &pass->block;
  const size_t n = block->n_rows, padded = lp_padded(n), stride = block->stride;
  const bool any_common = p->n_common > 0;
  if (any_common) {
    memset(pass->summed, 0, stride * p->n_outcomes * sizeof(double));
    memset(pass->row_total, 0, n * sizeof(double));
  }
  for (size_t g = 0; g < p->n_groups; g++) {
    const double *weights = spread_weights(pass, g);
    if (sum_metric) lp_fcm_metric_add_group(&pass->metric, p, block, g, weights);
    if (sum_metric && any_common) lp_axpy(1, weights, pass->row_total, n);
    for (size_t k = 0; k < p->n_outcomes; k++) {
      double *residual = lp_fcm_block_residual(block, p, k, g);
      for (size_t i = n; i < padded; i++) residual[i] = 0;
      for (size_t i = 0; i < padded; i += LP_LANES) LP_VEC(residual + i) *= LP_LOAD(weights + i);
      if (any_common) lp_axpy(1, residual, pass->summed + k * stride, n);
      if (p->n_periods == 0) continue;
      double *effects = sums + lp_fcm_own_at(p, k, g);
      for (size_t i = 0; i < n; i++) effects[p->period[block->row + i] - 1] += residual[i];
    }
  }
  lp_crossprod(p->avx2, n, (lp_columns){block->residual, p->n_outcomes * p->n_groups, stride},
               lp_fcm_block_x(block, p, 0, p->n_varying), NULL, pass->own_sums);
  if (!any_common) return;
  if (sum_metric) lp_fcm_metric_add_common(&pass->metric, p, block, pass->row_total);
  for (size_t k = 0; k < p->n_outcomes; k++)
    lp_crossprod(p->avx2, n, lp_fcm_block_x(block, p, p->n_varying, p->n_common),
                 (lp_columns){pass->summed + k * stride, 1, stride}, NULL,
                 sums + lp_fcm_common_at(p, k));
}
LP_DISPATCH(add_block, (lp_fcm_pass * pass, bool sum_metric, double *sums),
            (pass, sum_metric, sums))

double lp_fcm_evaluate(lp_fcm_pass *pass, const double *theta, bool sum_metric,
                       const lp_fcm_trade *trade, double *gradient) {
  const lp_fcm_problem *p = pass->problem;
  const size_t size = lp_fcm_size(p), series = p->n_outcomes * p->n_groups;
  memset(gradient, 0, size * sizeof *gradient);
  memset(pass->own_sums, 0, series * p->n_varying * sizeof(double));
  if (sum_metric) lp_fcm_metric_clear(&pass->metric, p);

  double objective = 0;
  for (size_t unit = 0; unit < p->n_units; unit += LP_FCM_BLOCK) {
    objective += lp_fcm_block_load(&pass->block, p, theta, unit);
    if (trade != NULL) trade_weights(&pass->block, trade);
    LP_KERNEL(p->avx2, add_block)(pass, sum_metric, gradient);
  }
  for (size_t s = 0; s < series; s++) {
    double *own = gradient + lp_fcm_own_at(p, s % p->n_outcomes, s / p->n_outcomes);
    for (size_t j = 0; j < p->n_varying; j++)
      own[p->n_periods + j] = pass->own_sums[s + j * series];
  }
  for (size_t i = 0; i < size; i++) gradient[i] *= -2;
  return objective;
}

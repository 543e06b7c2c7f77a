/* For each group, `means` holds every column's effects (its cell means, or their two-way
 * counterpart), and `factor` the cross-products net of those effects, with the varying regressors
 * eliminated: the first n_varying columns are those of a Cholesky factor, and the rest is the Schur
 * complement. Only groups that have changed are worked out again. */
#include "partition/refit.h"
#include "common/linalg.h"
#include "partition/two_way.h"
#include <math.h>
#include <string.h>

/* A direction with less than this share of its raw sum of squares left is not identified. */
static const double ALIASED = 1e-11;

/* The lower triangle of the packed products less sums' means, four columns of means at a time. */
LP_INLINE void net_products(const double *products, const double *sums, const double *means,
                            size_t cells, size_t p, double *factor) {
  for (size_t j = 0; j < p; j++, sums += cells) {
    size_t l = j;
    for (; cells >= LP_LANES && l + 4 <= p; l += 4, products += 4) {
      const double *m = means + l * cells;
      lp_vec a = {0}, b = {0}, c = {0}, d = {0};
      size_t t = 0;
      for (; t + LP_LANES <= cells; t += LP_LANES) {
        const lp_vec s = LP_LOAD(sums + t);
        a += s * LP_LOAD(m + t), b += s * LP_LOAD(m + t + cells);
        c += s * LP_LOAD(m + t + 2 * cells), d += s * LP_LOAD(m + t + 3 * cells);
      }
      lp_vec total = ((lp_vec){a[0], b[0], c[0], d[0]} + (lp_vec){a[1], b[1], c[1], d[1]}) +
                     ((lp_vec){a[2], b[2], c[2], d[2]} + (lp_vec){a[3], b[3], c[3], d[3]});
      for (; t < cells; t++)
        total += sums[t] * (lp_vec){m[t], m[t + cells], m[t + 2 * cells], m[t + 3 * cells]};
      LP_VEC(factor + l + j * p) = LP_LOAD(products) - total;
    }
    for (; l < p; l++) factor[l + j * p] = *products++ - lp_dot(sums, means + l * cells, cells);
  }
}

LP_INLINE void summarise_group(lp_state *state, size_t g) {
  const size_t cells = state->data->n_cells, p = state->data->n_columns;
  const double *sums = state->sums + g * cells * p,
               *products = state->products + g * lp_packed_size(p);
  double *means = state->means + g * cells * p, *factor = state->factor + g * p * p;
  if (state->offset != NULL) {
    lp_solve_two_way(state, g, means, factor);
  } else {
    for (size_t t = 0; t < cells; t++) {
      const double held = state->cell_weight[g + t * state->width];
      const double inverse = held > 0 ? 1 / held : 0;
      for (size_t j = 0; j < p; j++) means[t + j * cells] = inverse * sums[t + j * cells];
    }
    net_products(products, sums, means, cells, p, factor);
  }
  for (size_t j = 0; j < state->data->n_varying; j++) {
    double *column = factor + j * p;
    const double least = ALIASED * (products[lp_packed(j, j, p)] + state->weight[g]);
    const double inverse = state->size[g] > 0 && column[j] > least ? 1 / sqrt(column[j]) : 0;
    for (size_t l = j; l < p; l++) column[l] *= inverse;
    for (size_t l = j + 1; l < p; l++) lp_axpy(-column[l], column + l, factor + l + l * p, p - l);
  }
  state->changed[g] = false;
}

/* The residual is the columns times `mix`: minus the slopes, and 1 for the outcome. */
LP_INLINE double *common_mix(const lp_state *state) {
  const size_t p = state->data->n_columns, varying = state->data->n_varying;
  double *mix = state->work;
  for (size_t j = varying; j + 1 < p; j++) mix[j] = -state->theta[j - varying];
  mix[p - 1] = 1;
  return mix;
}

/* Sets S_g, of which `excess` comes from group slopes that are not at their best. */
LP_INLINE void set_squares(lp_state *state, size_t g, const double *mix, double excess) {
  const size_t p = state->data->n_columns;
  const double *factor = state->factor + g * p * p;
  double squares = excess;
  for (size_t j = state->data->n_varying; j < p; j++) {
    const double below = lp_dot(factor + j + 1 + j * p, mix + j + 1, p - j - 1);
    squares += mix[j] * (factor[j + j * p] * mix[j] + 2 * below);
  }
  state->squares[g] = squares > 0 ? squares : 0;
  if (state->by_deviation) state->root[g] = sqrt(fabs(state->weight[g]) * state->squares[g]);
}

/* Least squares over all groups, weighted by 1 / sigma_g under the criterion of deviations. */
LP_INLINE void solve_common(lp_state *state) {
  const size_t p = state->data->n_columns, varying = state->data->n_varying, k = p - 1 - varying;
  double *system = state->work, *scale = system + k * k;
  memset(system, 0, (k * k + k) * sizeof *system);
  memset(state->theta, 0, k * sizeof *state->theta);
  for (size_t g = 0; g < state->n_groups; g++) {
    if (state->size[g] == 0) continue;
    const double *factor = state->factor + g * p * p + varying * (p + 1);
    const double *products = state->products + g * lp_packed_size(p);
    const double weight = state->by_deviation ? lp_group_weight(state, g) : 1;
    for (size_t j = 0; j < k; j++) {
      lp_axpy(weight, factor + j + j * p, system + j + j * k, k - j);
      state->theta[j] += weight * factor[k + j * p];
      scale[j] += products[lp_packed(varying + j, varying + j, p)];
    }
  }
  lp_cholesky_scaled(system, k, scale, ALIASED);
  lp_cholesky_solve(system, k, state->theta);
}

LP_INLINE void set_effects(lp_state *state, bool fit_slopes) {
  const size_t cells = state->data->n_cells, p = state->data->n_columns, width = state->width;
  double *mix = common_mix(state);
  for (size_t g = 0; g < state->n_groups; g++) {
    const double *factor = state->factor + g * p * p, *means = state->means + g * cells * p;
    double excess = 0;
    for (size_t j = state->data->n_varying; j-- > 0;) {
      const double pivot = factor[j + j * p];
      const double rest = lp_dot(factor + j + 1 + j * p, mix + j + 1, p - j - 1);
      if (fit_slopes) state->slope[g + j * width] = pivot > 0 ? rest / pivot : 0;
      mix[j] = -state->slope[g + j * width];
      excess += (rest + pivot * mix[j]) * (rest + pivot * mix[j]);
    }
    set_squares(state, g, mix, excess);
    size_t t = 0;
    for (; t + LP_LANES <= cells; t += LP_LANES) {
      lp_vec effects = {0};
      for (size_t j = 0; j < p; j++) effects += mix[j] * LP_LOAD(means + t + j * cells);
      for (size_t lane = 0; lane < LP_LANES; lane++)
        state->effect[g + (t + lane) * width] = effects[lane];
    }
    for (; t < cells; t++) {
      double effect = 0;
      for (size_t j = 0; j < p; j++) effect += mix[j] * means[t + j * cells];
      state->effect[g + t * width] = effect;
    }
  }
  if (state->offset != NULL) lp_set_offsets(state);
}

/* With no rounds, the slopes stay as they are. */
LP_INLINE void refit_body(lp_state *state, size_t rounds) {
  for (size_t g = 0; g < state->n_groups; g++)
    if (state->changed[g]) summarise_group(state, g);
  const bool has_common = state->data->n_columns > state->data->n_varying + 1;
  for (size_t round = 1; has_common && round <= rounds; round++) {
    const double before = lp_state_objective(state);
    solve_common(state);
    if (!state->by_deviation || round == rounds) break;
    const double *mix = common_mix(state);
    for (size_t g = 0; g < state->n_groups; g++) set_squares(state, g, mix, 0);
    if (lp_state_objective(state) > before * (1 - 1e-13)) break;
  }
  set_effects(state, rounds > 0);
}
LP_DISPATCH(refit, (lp_state * state, size_t rounds), (state, rounds))

void lp_refit(lp_state *state, size_t rounds) {
  lp_state_catch_up(state);
  LP_KERNEL(state->avx2, refit)(state, rounds);
  lp_state_refresh(state);
}

void lp_refit_effects(lp_state *state) { lp_refit(state, 0); }

/* Where a start begins. Local minima can lie far apart in the slopes, so starts differ in those as
 * well as in their seeds. */
#include "common/linalg.h"
#include "partition/refit.h"
#include "partition/walk.h"
#include <string.h>

/* Least squares on `count` random units, pooled or within units. Returns the slopes of all
 * regressors, in scratch memory; one that is not identified keeps its pooled value of 0. */
static double *sample_slopes(const lp_state *state, size_t count, bool within, lp_rng *rng) {
  const size_t p = state->data->n_columns;
  double *products = state->work, *raw = products + p * p, *slopes = raw + p;
  memset(products, 0, (p * p + p) * sizeof *products);
  for (size_t drawn = 0; drawn < count; drawn++) {
    const lp_unit unit = lp_unit_at(state->data, lp_draw_unit(state, rng));
    lp_add_products(&unit, p, 1, products);
    for (size_t j = 0; j < p; j++) {
      raw[j] += unit.weight;
      slopes[j] = lp_unit_total(state->data, &unit, j);
    }
    for (size_t j = 0; within && j < p; j++)
      lp_axpy(-slopes[j] / unit.weight, slopes + j, products + j + j * p, p - j);
  }
  lp_cholesky_scaled(products, p, raw, 1e-8);
  /* The factor's last row is L^-1 X'y. Solving with -1 for the outcome leaves the slopes. */
  memset(slopes, 0, p * sizeof *slopes);
  products[p * p - 1] = 1;
  slopes[p - 1] = -1;
  lp_back_solve(products, p, slopes);
  return slopes;
}

static size_t few_units(const lp_state *state, lp_rng *rng) {
  const size_t enough = state->data->n_columns / state->data->longest + 1;
  return enough + lp_rng_index(rng, 2 * enough + 3);
}

static void set_group_slopes(lp_state *state, size_t g, const double *slopes) {
  for (size_t j = 0; j < state->data->n_varying; j++)
    state->slope[g + j * state->width] = slopes[j];
}

static void draw_slopes(lp_state *state, size_t start, lp_rng *rng) {
  enum { POOLED, WITHIN, ZERO, FEW, FEW_WITHIN, TOWARDS_WITHIN, TOWARDS_ZERO, FEW_AGAIN, KINDS };
  const size_t k = state->data->n_columns - 1, varying = state->data->n_varying;
  const size_t kind = start % KINDS;
  const double *target = state->data->no_slopes;
  if (kind == WITHIN || kind == TOWARDS_WITHIN)
    target = sample_slopes(state, 100, true, rng);
  else if (kind == FEW || kind == FEW_AGAIN || kind == FEW_WITHIN)
    target = sample_slopes(state, few_units(state, rng), kind == FEW_WITHIN, rng);

  double share = kind == POOLED ? 0 : 1;
  if (kind == TOWARDS_WITHIN || kind == TOWARDS_ZERO) share = lp_rng_uniform(rng);
  double *slopes = state->work; /* before the sample's slopes, so the two do not overlap */
  for (size_t j = 0; j < k; j++) slopes[j] = share * target[j];
  memcpy(state->theta, slopes + varying, (k - varying) * sizeof *slopes);
  for (size_t g = 0; g < state->n_groups; g++) set_group_slopes(state, g, slopes);
  if (varying == 0 || lp_rng_uniform(rng) < 0.5) return;
  for (size_t g = 0; g < state->n_groups; g++)
    set_group_slopes(state, g, sample_slopes(state, few_units(state, rng), false, rng));
}

void lp_walk_place(lp_walk *walk) {
  lp_state *state = &walk->state;
  for (size_t i = state->begin; i < state->end; i++)
    if (state->group[i] == LP_NO_GROUP)
      lp_state_move(state, i, lp_best_group(state, &walk->sweeper, i));
}

void lp_walk_draw(lp_walk *walk, size_t start, lp_rng *rng) {
  lp_state *state = &walk->state;
  draw_slopes(state, start, rng);
  lp_state_refresh(state);
  for (size_t g = 0; g < state->n_groups; g++) {
    size_t i = lp_draw_unit(state, rng);
    while (state->group[i] != LP_NO_GROUP) i = i + 1 < state->end ? i + 1 : state->begin;
    lp_state_move(state, i, g);
  }
  walk->fixed_slopes = walk->by_squares = 3;
  walk->sweeper.by_squares = true;
  lp_walk_place(walk);
}

void lp_walk_adopt(lp_walk *walk, const int *partition, lp_rng *rng) {
  lp_state *state = &walk->state;
  lp_state_refresh(state);
  for (size_t i = state->begin; i < state->end; i++) {
    const int label = partition[state->data->source[i]];
    if (label > 0) lp_state_move(state, i, (size_t) label - 1);
  }
  lp_refit(state, 100);
  walk->sweeper.by_squares = true;
  lp_walk_place(walk);
  lp_walk_fill(walk, rng);
  lp_refit(state, 100);
}

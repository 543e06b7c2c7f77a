/* Where the descents of the generalized estimator begin: starts, and jumps from a local minimum. */
#include "grouped/ggfe_state.h"
#include <string.h>

static double distance(const lp_ggfe_state *state, size_t i, const double *centre) {
  const double *residual = lp_ggfe_residual(state, i);
  lp_vec sum = {0};
  for (size_t t = 0; t < state->groups.height; t += LP_LANES) {
    const lp_vec gap = LP_LOAD(residual + t) - LP_LOAD(centre + t);
    sum += gap * gap;
  }
  return LP_SUM(sum);
}

static void relabel(lp_ggfe_state *state, size_t i, size_t g) {
  state->groups.count[state->group[i]]--;
  state->groups.count[g]++;
  state->group[i] = (int) g;
}

/* The group with the nearest mean, leaving out `skipped`. */
static size_t nearest_group(const lp_ggfe_state *state, size_t i, size_t skipped) {
  size_t best = skipped == 0 ? 1 : 0;
  double least = INFINITY;
  for (size_t g = 0; g < state->groups.n_groups; g++) {
    const double gap = distance(state, i, state->groups.mean + g * state->groups.height);
    if (g != skipped && gap < least) {
      least = gap;
      best = g;
    }
  }
  return best;
}

/* Brings group g up to `size` units, with those nearest its mean that other groups can spare. */
static void grow(lp_ggfe_state *state, const lp_ggfe_scratch *scratch, size_t g, size_t size) {
  const size_t n_units = state->data->n_units;
  if (state->groups.count[g] >= (double) size) return;
  for (size_t i = 0; i < n_units; i++)
    scratch->distances[i] = distance(state, i, state->groups.mean + g * state->groups.height);
  while (state->groups.count[g] < (double) size) {
    size_t best = n_units;
    for (size_t i = 0; i < n_units; i++) {
      const size_t from = (size_t) state->group[i];
      if (from == g || !lp_ggfe_can_spare(&state->groups, from)) continue;
      if (best == n_units || scratch->distances[i] < scratch->distances[best]) best = i;
    }
    if (best == n_units) return;
    relabel(state, best, g);
  }
}

static void fill_groups(lp_ggfe_state *state, const lp_ggfe_scratch *scratch) {
  for (size_t g = 0; g < state->groups.n_groups; g++)
    grow(state, scratch, g, state->groups.n_periods + 1);
}

static void seed_group(lp_ggfe_state *state, size_t g, lp_rng *rng) {
  const size_t height = state->groups.height, i = lp_rng_index(rng, state->data->n_units);
  memcpy(state->groups.mean + g * height, lp_ggfe_residual(state, i), height * sizeof(double));
}

static double log_uniform(double low, double high, lp_rng *rng) {
  return low * pow(high / low, lp_rng_uniform(rng));
}

static void shake_slopes(lp_ggfe_state *state, double deviation, lp_rng *rng) {
  for (size_t j = 0; j < state->data->n_slopes; j++)
    state->slopes[j] += deviation * lp_rng_normal(rng);
  lp_ggfe_residuals(state);
}

void lp_ggfe_begin(lp_ggfe_state *state, const lp_ggfe_scratch *scratch, const int *given,
                   lp_rng *rng) {
  const size_t n_groups = state->groups.n_groups;
  lp_ggfe_groups_reset(&state->groups);
  memset(state->slopes, 0, state->data->n_slopes * sizeof *state->slopes);
  shake_slopes(state, given != NULL ? 0 : log_uniform(0.05, 1, rng), rng);
  for (size_t g = 0; g < n_groups && given == NULL; g++) seed_group(state, g, rng);
  for (size_t i = 0; i < state->data->n_units; i++)
    state->group[i] = given != NULL ? given[i] - 1 : (int) nearest_group(state, i, n_groups);
  lp_ggfe_means(state);
  fill_groups(state, scratch);
}

/* Sends units to the groups of other random units, which come back if the sizes require it. */
static void relocate(lp_ggfe_state *state, size_t count, lp_rng *rng) {
  for (size_t tries = 0, moved = 0; moved < count && tries < 8 * count; tries++) {
    const size_t i = lp_rng_index(rng, state->data->n_units);
    const size_t other = lp_rng_index(rng, state->data->n_units);
    const size_t from = (size_t) state->group[i], to = (size_t) state->group[other];
    if (from == to) continue;
    if (!lp_ggfe_can_spare(&state->groups, from) || lp_rng_uniform(rng) < 0.3)
      relabel(state, other, from);
    relabel(state, i, to);
    moved++;
  }
}

/* Dissolves a group, and forms it again around a random unit. */
static void reseed(lp_ggfe_state *state, const lp_ggfe_scratch *scratch, lp_rng *rng) {
  const size_t g = lp_rng_index(rng, state->groups.n_groups), n_units = state->data->n_units;
  const double least = (double) state->groups.n_periods + 1;
  const double even = (double) n_units / (double) state->groups.n_groups;
  for (size_t i = 0; i < n_units; i++)
    if ((size_t) state->group[i] == g) relabel(state, i, nearest_group(state, i, g));
  seed_group(state, g, rng);
  grow(state, scratch, g, (size_t) log_uniform(least, fmin(even, 4 * least) + 1, rng));
  fill_groups(state, scratch);
}

void lp_ggfe_jump(lp_ggfe_state *state, const lp_ggfe_scratch *scratch, lp_rng *rng) {
  const double kind = lp_rng_uniform(rng);
  if (kind < 0.2) {
    reseed(state, scratch, rng);
  } else if (kind < 0.35 && state->data->n_slopes > 0) {
    shake_slopes(state, log_uniform(0.05, 0.8, rng), rng);
  } else if (kind < 0.6) {
    relocate(state, (size_t) log_uniform(1, 12, rng), rng);
  } else {
    const double temperature = log_uniform(0.15, 1.5, rng);
    if (lp_ggfe_sweep_quick(state, scratch, temperature, rng) == 0) relocate(state, 2, rng);
  }
}

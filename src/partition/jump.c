/* The jumps of the variable neighbourhood search. */
#include "partition/refit.h"
#include "partition/walk.h"

static bool can_leave(const lp_state *state, size_t i) {
  return state->size[state->group[i]] > (double) state->least_size;
}

/* A unit that may leave its group, drawn in proportion to its misfit if `badly_fitted`. There is
 * one whenever some group is below its least size. */
static size_t draw_seed(const lp_state *state, bool badly_fitted, lp_rng *rng) {
  size_t i = lp_draw_unit(state, rng);
  if (badly_fitted) {
    double total = 0;
    for (size_t j = state->begin; j < state->end; j++) total += state->misfit[j];
    total *= lp_rng_uniform(rng);
    for (i = state->begin; i + 1 < state->end && (total -= state->misfit[i]) > 0;) i++;
  }
  while (!can_leave(state, i)) i = i + 1 < state->end ? i + 1 : state->begin;
  return i;
}

/* The new group begins with the slopes of the one that its seed comes from. */
static void seed_group(lp_state *state, size_t g, size_t i) {
  for (size_t j = 0; j < state->data->n_varying; j++)
    state->slope[g + j * state->width] = state->slope[(size_t) state->group[i] + j * state->width];
  lp_state_move(state, i, g);
}

/* Brings in the unit that is nearest to group g. */
static void recruit(lp_walk *walk, size_t g) {
  lp_state *state = &walk->state;
  size_t nearest = state->end;
  double least = INFINITY;
  walk->sweeper.by_squares = true;
  for (size_t i = state->begin; i < state->end; i++) {
    if (!can_leave(state, i)) continue;
    lp_best_group(state, &walk->sweeper, i);
    if (nearest == state->end || walk->sweeper.cost[g] < least) {
      least = walk->sweeper.cost[g];
      nearest = i;
    }
  }
  lp_state_move(state, nearest, g);
}

void lp_walk_fill(lp_walk *walk, lp_rng *rng) {
  lp_state *state = &walk->state;
  for (size_t g = 0; g < state->n_groups; g++) {
    if (state->size[g] == 0) seed_group(state, g, draw_seed(state, false, rng));
    while (state->size[g] < (double) state->least_size) recruit(walk, g);
  }
}

static void dissolve(lp_walk *walk, size_t g) {
  lp_state *state = &walk->state;
  walk->sweeper.by_squares = false;
  for (size_t i = state->begin; i < state->end; i++)
    if (state->group[i] == (int) g)
      lp_state_move(state, i, lp_best_group(state, &walk->sweeper, i));
}

/* Dissolves a group and starts it elsewhere. Rivals drawn at random tilt the choice towards a group
 * that the others can stand in for, and towards a seed in a group with a large sum of squares. */
static void reseed(lp_walk *walk, size_t most_rivals, lp_rng *rng) {
  lp_state *state = &walk->state;
  size_t g = lp_rng_index(rng, state->n_groups);
  for (size_t rivals = lp_rng_index(rng, most_rivals + 1); rivals > 0; rivals--) {
    const size_t rival = lp_rng_index(rng, state->n_groups);
    if (state->redundancy[rival] < state->redundancy[g]) g = rival;
  }
  dissolve(walk, g);
  size_t seed = draw_seed(state, lp_rng_uniform(rng) < 0.5, rng);
  for (size_t rivals = lp_rng_index(rng, most_rivals / 2 + 1); rivals > 0; rivals--) {
    const size_t rival = draw_seed(state, false, rng);
    if (state->squares[state->group[rival]] > state->squares[state->group[seed]]) seed = rival;
  }
  seed_group(state, g, seed);
  walk->by_squares = state->by_deviation && lp_rng_uniform(rng) < 0.7;
  if (walk->by_squares == 0) lp_walk_fill(walk, rng);
  walk->fixed_slopes = state->data->n_varying > 0 ? lp_rng_index(rng, 2) : 0;
}

/* Moves a few random units, to their next best groups or to random ones. */
static void relocate(lp_walk *walk, lp_rng *rng) {
  lp_state *state = &walk->state;
  const double most = 2 + 0.3 * (double) (state->end - state->begin);
  const bool nearby = lp_rng_uniform(rng) < 0.5;
  for (size_t left = (size_t) lp_draw_scale(1 + most / 10, most + 1, rng); left > 0; left--) {
    const size_t i = lp_draw_unit(state, rng);
    if (!can_leave(state, i)) continue;
    const size_t other = (size_t) state->group[i] + 1 + lp_rng_index(rng, state->n_groups - 1);
    lp_state_move(state, i,
                  nearby ? lp_best_group(state, &walk->sweeper, i) : other % state->n_groups);
  }
  lp_refit(state, 1);
}

/* Adds noise to the slopes, and lets units move before they are fitted again. */
static void shake(lp_walk *walk, lp_rng *rng) {
  lp_state *state = &walk->state;
  const size_t k = state->data->n_columns - 1, varying = state->data->n_varying;
  const double spread = lp_draw_scale(0.2, 2.5, rng) / sqrt((double) k);
  for (size_t j = 0; j < k - varying; j++) state->theta[j] += spread * lp_rng_normal(rng);
  const size_t only = lp_rng_index(rng, 2 * state->n_groups);
  for (size_t g = 0; g < state->n_groups; g++)
    for (size_t j = 0; j < varying && (g == only || only >= state->n_groups); j++)
      state->slope[g + j * state->width] += spread * lp_rng_normal(rng);
  lp_refit_effects(state);
  walk->fixed_slopes = 2;
}

/* The temperature is a share of the mean unit's cost, and less in larger groups, whose effects a
 * single move shifts less. */
void lp_walk_anneal(lp_walk *walk, double strength, size_t sweeps) {
  const lp_state *state = &walk->state;
  const double n = (double) (state->end - state->begin);
  walk->sweeper.temperature =
      strength * sqrt((double) state->n_groups / n) * lp_state_objective(state) / n;
  walk->annealing = sweeps;
}

static void heat(lp_walk *walk, lp_rng *rng) {
  lp_walk_anneal(walk, lp_draw_scale(0.2, 1, rng), 8);
}

void lp_walk_jump(lp_walk *walk, lp_rng *rng) {
  const bool has_slopes = walk->state.data->n_columns > 1;
  const double draw = lp_rng_uniform(rng) * (has_slopes ? 1 : 0.75);
  if (draw < 0.55)
    reseed(walk, 2, rng);
  else if (draw < 0.67)
    relocate(walk, rng);
  else if (draw < 0.75)
    heat(walk, rng);
  else
    shake(walk, rng);
}

void lp_walk_refine(lp_walk *walk, lp_rng *rng) {
  if (lp_rng_uniform(rng) < 0.2)
    heat(walk, rng);
  else
    reseed(walk, walk->state.n_groups / 2 + 1, rng);
}

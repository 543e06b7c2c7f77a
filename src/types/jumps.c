/* Descent with jumps. A local minimum is an order of the units along the line, which the descent
 * can't change much. A jump rearranges the line and descends again, and is kept if it ends lower.
 */
#include "types/method.h"
#include <stdlib.h>
#include <string.h>

enum { MOST_ITERATIONS = 200 };
/* A descent is given up when this many falls like its last would not reach the best value. */
static const double OUTLOOK = 30;

typedef struct {
  double location, cost;
  size_t unit;
} ranked;

typedef struct {
  lp_types_state *state;
  lp_types_stopping stopping;
  void *descent;
  ranked *best; /* the units by location, so that a jump does not depend on their names */
  double *best_curves, *trial, objective;
  size_t failures;
} jumps;

static void *create(lp_arena *arena, lp_types_state *state, const lp_types_stopping *stopping) {
  jumps *self = LP_NEW(arena, jumps, 1);
  if (self == NULL) return NULL;
  const lp_types_problem *problem = state->problem;
  *self = (jumps){.state = state,
                  .stopping = *stopping,
                  .descent = lp_types_descent.create(arena, state, stopping),
                  .best = LP_NEW(arena, ranked, problem->n_units),
                  .best_curves = LP_NEW(arena, double, lp_types_table_size(problem)),
                  .trial = LP_NEW(arena, double, problem->n_units)};
  return arena->failed ? NULL : self;
}

static void begin(void *memory) {
  jumps *self = memory;
  self->objective = INFINITY;
  self->failures = 0;
}

static int compare(const void *first, const void *second) {
  const ranked *a = first, *b = second;
  if (a->location != b->location) return a->location < b->location ? -1 : 1;
  if (a->cost != b->cost) return a->cost < b->cost ? -1 : 1;
  return a->unit < b->unit ? -1 : a->unit > b->unit;
}

static void keep_best(jumps *self, double objective) {
  const lp_types_state *state = self->state;
  for (size_t i = 0; i < state->problem->n_units; i++)
    self->best[i] = (ranked){state->locations[i], state->unit_cost[i], i};
  qsort(self->best, state->problem->n_units, sizeof *self->best, compare);
  memcpy(self->best_curves, state->curves, lp_types_table_size(state->problem) * sizeof(double));
  self->objective = objective;
}

static double on_line(double location) { return fmin(fmax(location, 0), 1); }

/* A point at which to cut the line, fairly often one of its ends. */
static double draw_cut(lp_rng *rng) { return on_line(1.4 * lp_rng_uniform(rng) - 0.2); }

/* Cuts out two neighbouring pieces of the line and exchanges them, perhaps reversing either. */
static void exchange_pieces(const jumps *self, lp_rng *rng) {
  double cuts[3];
  do {
    const double a = draw_cut(rng), b = draw_cut(rng), c = draw_cut(rng);
    cuts[0] = fmin(a, fmin(b, c)), cuts[2] = fmax(a, fmax(b, c));
    cuts[1] = fmax(fmin(a, b), fmin(fmax(a, b), c));
  } while (cuts[2] - cuts[0] < 0.1);
  const size_t reversed = lp_rng_index(rng, 4);
  for (size_t at = 0; at < self->state->problem->n_units; at++) {
    const double from = self->best[at].location;
    if (from < cuts[0] || from > cuts[2]) continue;
    const size_t piece = from > cuts[1];
    const double start = piece ? cuts[0] : cuts[0] + cuts[2] - cuts[1];
    const double along = (reversed >> piece) & 1 ? cuts[piece + 1] - from : from - cuts[piece];
    self->trial[self->best[at].unit] = on_line(start + along);
  }
}

/* Moves a few units that are neighbours on the line to one new place. */
static void move_units(const jumps *self, lp_rng *rng) {
  const size_t n = self->state->problem->n_units, first = lp_rng_index(rng, n);
  const size_t count = (size_t) pow((double) n / 3, lp_rng_uniform(rng) * lp_rng_uniform(rng));
  const double place = draw_cut(rng);
  for (size_t at = first; at < n && at < first + count; at++)
    self->trial[self->best[at].unit] = place;
}

/* Stretches or shrinks the line towards a new pair of ends, and shakes every unit. */
static void shake_units(const jumps *self, lp_rng *rng) {
  const double noise = 0.4 * lp_rng_uniform(rng);
  const double low = 0.2 * lp_rng_normal(rng), high = 1 + 0.2 * lp_rng_normal(rng);
  for (size_t at = 0; at < self->state->problem->n_units; at++)
    self->trial[self->best[at].unit] =
        on_line(low + (high - low) * self->best[at].location + noise * lp_rng_normal(rng));
}

/* Puts the units of one piece of the line in a random order. */
static void scatter_piece(const jumps *self, lp_rng *rng) {
  const double centre = draw_cut(rng), reach = 0.1 + 0.5 * lp_rng_uniform(rng);
  const double low = on_line(centre - reach), high = on_line(centre + reach);
  for (size_t at = 0; at < self->state->problem->n_units; at++)
    if (self->best[at].location >= low && self->best[at].location <= high)
      self->trial[self->best[at].unit] = low + (high - low) * lp_rng_uniform(rng);
}

static void jump(const jumps *self, lp_rng *rng) {
  static void (*const moves[])(const jumps *, lp_rng *) = {
      exchange_pieces, exchange_pieces, move_units, move_units, shake_units, scatter_piece};
  for (size_t at = 0; at < self->state->problem->n_units; at++)
    self->trial[self->best[at].unit] = self->best[at].location;
  moves[lp_rng_index(rng, sizeof moves / sizeof *moves)](self, rng);
  lp_types_start(self->state, self->trial);
}

static double descend(const jumps *self, lp_rng *rng) {
  double value = INFINITY;
  lp_types_descent.begin(self->descent);
  for (size_t iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
    const double before = value;
    if (lp_types_descent.step(self->descent, rng, &value)) break;
    if (value - OUTLOOK * (before - value) > self->objective || self->state->run->stopped) break;
  }
  return value;
}

static bool step(void *memory, lp_rng *rng, double *objective) {
  jumps *self = memory;
  lp_types_state *state = self->state;
  if (isfinite(self->objective)) jump(self, rng);
  const double value = descend(self, rng);
  const double small = 10 * self->stopping.tolerance * value + self->stopping.floor;
  const bool lower = self->objective - value > small;
  if (lower) keep_best(self, value);
  self->failures = lower ? 0 : self->failures + 1;
  *objective = self->objective;
  if (!isfinite(self->objective)) return true;

  for (size_t at = 0; at < state->problem->n_units; at++)
    state->locations[self->best[at].unit] = self->best[at].location;
  memcpy(state->curves, self->best_curves, lp_types_table_size(state->problem) * sizeof(double));
  return self->failures >= self->stopping.patience;
}

const lp_types_method lp_types_jumps = {create, begin, step};

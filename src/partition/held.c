/* Limited-memory BFGS on the objective with the state's slopes and effects concentrated out. The
 * Hessian differs little between good partitions, so a start keeps its pairs from one to the next.
 */
#include "partition/held.h"
#include "partition/refit.h"
#include <string.h>

enum { MOST_STEPS = 300, MOST_TRIES = 6, ROUNDS = 20 };

/* A minimum is refitted if this many times the expected gain would make it the best. */
static const double HOPE = 3;

void lp_held_init(lp_held *held, const lp_partition_data *base, lp_arena *arena) {
  *held = (lp_held){.base = base, .data = *base, .size = base->n_levels + base->n_held};
  if (held->size == 0) return;
  held->data.values = LP_NEW2(arena, double, base->n_rows + LP_LANES, base->n_columns);
  held->rows = LP_NEW(arena, double, base->n_rows);
  held->coefficients = LP_NEW(arena, double, held->size);
  held->kept = LP_NEW(arena, double, held->size);
  held->gradient = LP_NEW(arena, double, held->size);
  held->direction = LP_NEW(arena, double, held->size);
  held->steps = LP_NEW2(arena, double, held->size, LP_HELD_PAIRS + 1);
  held->changes = LP_NEW2(arena, double, held->size, LP_HELD_PAIRS + 1);
  if (!arena->failed)
    memcpy(held->data.values, base->values, base->n_rows * base->n_columns * sizeof(double));
}

LP_INLINE void find_part(const lp_held *held, size_t from, size_t to) {
  const lp_partition_data *base = held->base;
  double *rows = held->rows;
  memset(rows + from, 0, (to - from) * sizeof *rows);
  for (size_t f = 0; f < base->n_factors; f++) {
    const int *level = base->levels + f * base->n_rows;
    for (size_t row = from; row < to; row++) rows[row] += held->coefficients[level[row]];
  }
  for (size_t j = 0; j < base->n_held; j++)
    lp_axpy(held->coefficients[base->n_levels + j], base->held + from + j * base->n_rows,
            rows + from, to - from);
}

LP_INLINE void apply_body(lp_held *held, const lp_state *state) {
  const lp_partition_data *base = held->base;
  const size_t p = base->n_columns;
  find_part(held, base->first[state->begin], base->first[state->end]);
  for (size_t i = state->begin; i < state->end; i++) {
    const lp_unit unit = lp_unit_at(base, i);
    const size_t n = unit.n_rows, at = base->first[i] * p + (p - 1) * n;
    const double *part = held->rows + base->first[i];
    const double level = base->unit_effects ? lp_dot(part, unit.weights, n) / unit.weight : 0;
    for (size_t t = 0; t < n; t++)
      held->data.values[at + t] = base->values[at + t] - part[t] + level;
  }
}
LP_DISPATCH(apply, (lp_held * held, const lp_state *state), (held, state))

void lp_held_apply(lp_held *held, const lp_state *state) {
  if (held->size > 0) LP_KERNEL(state->avx2, apply)(held, state);
}

void lp_held_clear(lp_held *held, const lp_state *state) {
  if (held->size == 0) return;
  memset(held->coefficients, 0, held->size * sizeof *held->coefficients);
  held->n_pairs = 0;
  held->moved = true;
  lp_held_apply(held, state);
}

void lp_held_keep(lp_held *held) {
  if (held->moved) memcpy(held->kept, held->coefficients, held->size * sizeof *held->kept);
  held->moved = false;
}

void lp_held_restore(lp_held *held, const lp_state *state) {
  if (!held->moved) return;
  memcpy(held->coefficients, held->kept, held->size * sizeof *held->kept);
  held->moved = false;
  lp_held_apply(held, state);
}

/* Finds minus half the gradient, and returns the rows' total weight in it over that of all rows. */
LP_INLINE double gradient_body(lp_held *held, const lp_state *state) {
  const lp_partition_data *data = &held->data;
  const size_t from = data->first[state->begin], to = data->first[state->end];
  double total = 0;
  for (size_t i = state->begin; i < state->end; i++) {
    const lp_unit unit = lp_unit_at(data, i);
    const size_t g = (size_t) state->group[i];
    const double *residual = lp_state_residual(state, &unit);
    const double weight = state->by_deviation ? lp_group_weight(state, g) / 2 : 1;
    const double offset = state->offset != NULL ? state->offset[i] : 0;
    double *rows = held->rows + data->first[i];
    for (size_t t = 0; t < unit.n_rows; t++)
      rows[t] = weight * unit.weights[t] * (lp_state_error(state, &unit, residual, t, g) - offset);
    total += weight * unit.weight;
  }
  memset(held->gradient, 0, data->n_levels * sizeof *held->gradient);
  for (size_t f = 0; f < data->n_factors; f++) {
    const int *level = data->levels + f * data->n_rows;
    for (size_t row = from; row < to; row++) held->gradient[level[row]] += held->rows[row];
  }
  for (size_t j = 0; j < data->n_held; j++)
    held->gradient[data->n_levels + j] =
        lp_dot(data->held + from + j * data->n_rows, held->rows + from, to - from);
  return total / (double) data->n_rows;
}
LP_DISPATCH_VALUE(double, gradient, (lp_held * held, const lp_state *state), (held, state))

/* Returns the gain that a full step should bring. */
static double find_direction(lp_held *held, double share) {
  const size_t n = held->size, kept = (size_t) fmin((double) held->n_pairs, LP_HELD_PAIRS);
  double *direction = memcpy(held->direction, held->gradient, n * sizeof *direction);
  double along[LP_HELD_PAIRS] = {0};
  for (size_t age = 0; age < kept; age++) {
    const size_t at = (held->n_pairs - 1 - age) % LP_HELD_PAIRS;
    along[at] = lp_dot(held->steps + at * n, direction, n) / held->curvature[at];
    lp_axpy(-along[at], held->changes + at * n, direction, n);
  }
  for (size_t j = 0; j < n; j++) direction[j] *= held->base->held_scale[j] / share;
  for (size_t age = kept; age-- > 0;) {
    const size_t at = (held->n_pairs - 1 - age) % LP_HELD_PAIRS;
    const double back = lp_dot(held->changes + at * n, direction, n) / held->curvature[at];
    lp_axpy(along[at] - back, held->steps + at * n, direction, n);
  }
  return lp_dot(direction, held->gradient, n);
}

/* The pair in the making lies after the others, and holds the step and the gradient before it. */
static void remember_step(lp_held *held) {
  const size_t n = held->size, at = held->n_pairs % LP_HELD_PAIRS;
  const double *step = held->steps + LP_HELD_PAIRS * n;
  double *change = held->changes + LP_HELD_PAIRS * n;
  const double slope = lp_dot(step, change, n);
  lp_axpy(-1, held->gradient, change, n);
  const double curvature = lp_dot(step, change, n);
  if (!(curvature > 1e-4 * slope)) return;
  memcpy(held->steps + at * n, step, n * sizeof *step);
  memcpy(held->changes + at * n, change, n * sizeof *change);
  held->curvature[at] = curvature;
  held->n_pairs++;
}

static double move_by(lp_held *held, lp_state *state, double length) {
  lp_axpy(length, held->direction, held->coefficients, held->size);
  held->moved = true;
  lp_held_apply(held, state);
  lp_state_reload(state);
  lp_refit(state, ROUNDS);
  return lp_state_objective(state);
}

void lp_held_shake(lp_held *held, lp_state *state, double spread, lp_rng *rng) {
  const double rows_each = (double) held->base->n_rows / (double) held->size;
  for (size_t j = 0; j < held->size; j++)
    held->direction[j] = sqrt(rows_each * held->base->held_scale[j]) * lp_rng_normal(rng);
  move_by(held, state, spread);
}

/* A step that is too long is cut back to the least of a parabola. False if none gains. */
static bool take_step(lp_held *held, lp_state *state, double gain) {
  const size_t n = held->size;
  const double before = lp_state_objective(state);
  double length = 1, after = move_by(held, state, length);
  for (size_t tries = 1; !(after < before); tries++) {
    const double least = gain * length * length / (after - before + 2 * length * gain);
    const double next = tries == MOST_TRIES ? 0 : fmax(least, 0.01 * length);
    after = move_by(held, state, next - length);
    length = next;
    if (tries == MOST_TRIES) return false;
  }
  for (size_t j = 0; j < n; j++) held->steps[LP_HELD_PAIRS * n + j] = length * held->direction[j];
  memcpy(held->changes + LP_HELD_PAIRS * n, held->gradient, n * sizeof *held->gradient);
  return true;
}

bool lp_held_fit(lp_held *held, lp_state *state, const lp_held_goal *goal, double *promise) {
  const double start = lp_state_objective(state);
  size_t steps = 0;
  for (; steps < MOST_STEPS; steps++) {
    const double share = LP_KERNEL(state->avx2, gradient)(held, state);
    if (steps > 0) remember_step(held);
    const double gain = find_direction(held, share), objective = lp_state_objective(state);
    if (steps == 0) *promise = HOPE * gain;
    if (!(gain > goal->tolerance + goal->share * (start - objective))) break;
    if (objective - HOPE * gain > goal->bar) break;
    if (!take_step(held, state, gain)) {
      held->n_pairs = 0;
      break;
    }
  }
  return steps > 0;
}

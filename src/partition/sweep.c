#include "partition/sweep.h"

enum { CACHED_UNITS = 10000, AHEAD = 6 };

void lp_sweeper_init(lp_sweeper *sweeper, const lp_state *state, lp_arena *arena) {
  *sweeper = (lp_sweeper){.cost = LP_NEW(arena, double, state->width),
                          .padding = LP_NEW(arena, double, state->width),
                          .shortlist = LP_NEW(arena, int, state->data->n_units)};
  for (size_t g = state->n_groups; g < state->width && !arena->failed; g++)
    sweeper->padding[g] = INFINITY;
}

/* Four groups from g on, as one unit sees them. */
typedef struct {
  size_t g;
  lp_mask own;
  lp_vec sign; /* -1 for its own group, which it would leave, and 1 for the others */
} lanes;

LP_INLINE void row_errors(const lp_state *state, const lp_unit *unit, const double *residual,
                          size_t t, size_t g, lp_vec *errors) {
  *errors = residual[t] - LP_LOAD(state->effect + g + (size_t) unit->cells[t] * state->width);
  for (size_t j = 0; j < state->data->n_varying; j++)
    *errors -= unit->values[t + j * unit->n_rows] * LP_LOAD(state->slope + g + j * state->width);
}

/* 1 / (held + sign * weight), and 0 for a cell that the unit would leave empty. */
LP_INLINE void inverse_after(const double *held, double weight, const lanes *at, lp_vec *inverse) {
  const lp_vec after = LP_LOAD(held) + at->sign * weight;
  *inverse = LP_SELECT(after > 1e-10 * weight, 1 / after, LP_SPLAT(0.0));
}

/* A row of weight w in a cell of weight c counts w c / (c + w) times its squared error on joining,
 * and w c / (c - w) times on leaving. */
LP_INLINE void uneven_cost(const lp_state *state, const lp_unit *unit, const double *residual,
                           double offset, const lanes *at, lp_vec *cost) {
  lp_vec squares = {0}, sum = {0}, total = {0}, errors, share;
  for (size_t t = 0; t < unit->n_rows; t++) {
    const double *held = state->cell_weight + at->g + (size_t) unit->cells[t] * state->width;
    row_errors(state, unit, residual, t, at->g, &errors);
    errors -= offset;
    inverse_after(held, unit->weights[t], at, &share);
    share *= unit->weights[t] * LP_LOAD(held);
    squares += share * errors * errors;
    sum += share * errors;
    total += share;
  }
  /* In another group the unit may take another unit effect. */
  if (state->offset != NULL)
    squares -= LP_SELECT((total > 0) & ~at->own, sum * sum / total, LP_SPLAT(0.0));
  *cost = squares;
}

LP_INLINE void even_cost(const lp_state *state, const lp_unit *unit, const double *residual,
                         const lanes *at, lp_vec *cost) {
  lp_vec squares = {0}, sum = {0}, errors, inverse;
  for (size_t t = 0; t < unit->n_rows; t++) {
    row_errors(state, unit, residual, t, at->g, &errors);
    squares += unit->weights[t] * errors * errors;
    sum += unit->weights[t] * errors;
  }
  inverse_after(state->weight + at->g, unit->weight, at, &inverse);
  if (state->data->layout == LP_CONSTANT)
    *cost = squares - at->sign * sum * sum * inverse;
  else
    *cost = squares * LP_LOAD(state->weight + at->g) * inverse;
}

/* From a change in S_g to the change in sqrt(n_g S_g). */
LP_INLINE void deviation_cost(const lp_state *state, const lp_unit *unit, const lanes *at,
                              lp_vec *cost) {
  lp_vec after = (LP_LOAD(state->weight + at->g) + at->sign * unit->weight) *
                 (LP_LOAD(state->squares + at->g) + at->sign * *cost);
  after = LP_SELECT(after > 0, after, LP_SPLAT(0.0));
  lp_vec_sqrt(&after);
  *cost = at->sign * (after - LP_LOAD(state->root + at->g));
}

LP_INLINE double least_lane(const lp_vec *v) {
  const double low = (*v)[0] < (*v)[1] ? (*v)[0] : (*v)[1];
  const double high = (*v)[2] < (*v)[3] ? (*v)[2] : (*v)[3];
  return low < high ? low : high;
}

/* Stores four costs, and lowers `least` by those of the groups that the unit could join. */
LP_INLINE void record(const lp_sweeper *sweeper, const lanes *at, const lp_vec *cost,
                      lp_vec *least) {
  LP_VEC(sweeper->cost + at->g) = *cost;
  /* All bits set make a NaN, which is less than nothing. */
  const lp_vec other = (lp_vec) ((lp_mask) (*cost + LP_LOAD(sweeper->padding + at->g)) | at->own);
  *least = LP_SELECT(other < *least, other, *least);
}

/* Fills the costs of unit i, and returns the least over the groups other than its own. */
LP_INLINE double general_costs(const lp_state *state, const lp_sweeper *sweeper, size_t i) {
  const lp_unit unit = lp_unit_at(state->data, i);
  const double *residual = lp_state_residual(state, &unit);
  const bool placed = state->offset != NULL && state->group[i] != LP_NO_GROUP;
  const lp_vec own = LP_SPLAT((double) state->group[i]);
  lp_vec least = LP_SPLAT(INFINITY), index = {0, 1, 2, 3}, cost;
  for (size_t g = 0; g < state->width; g += LP_LANES, index += LP_LANES) {
    lanes at = {.g = g, .own = (lp_mask) (index == own)};
    at.sign = LP_SELECT(at.own, LP_SPLAT(-1.0), LP_SPLAT(1.0));
    if (state->data->has_cells)
      uneven_cost(state, &unit, residual, placed ? state->offset[i] : 0, &at, &cost);
    else
      even_cost(state, &unit, residual, &at, &cost);
    if (state->by_deviation && !sweeper->by_squares) deviation_cost(state, &unit, &at, &cost);
    record(sweeper, &at, &cost, &least);
  }
  return least_lane(&least);
}

/* The same for the commonest model, a balanced panel with common slopes, where it is k-means. */
LP_INLINE double plain_costs(const lp_state *state, const lp_sweeper *sweeper, size_t i) {
  const lp_unit unit = lp_unit_at(state->data, i);
  const size_t width = state->width;
  const bool by_deviation = state->by_deviation && !sweeper->by_squares;
  const double *weights = state->weight, *distances = sweeper->cost, row_weight = unit.weights[0];
  const lp_vec own = LP_SPLAT((double) state->group[i]);
  lp_vec least = LP_SPLAT(INFINITY), index = {0, 1, 2, 3};
  lp_distances(lp_state_residual(state, &unit), unit.n_rows, state->effect, width, sweeper->cost);
  for (size_t g = 0; g < width; g += LP_LANES, index += LP_LANES) {
    lanes at = {.g = g, .own = (lp_mask) (index == own)};
    at.sign = (lp_vec) ((lp_mask) LP_SPLAT(1.0) | (at.own & (lp_mask) LP_SPLAT(-0.0)));
    /* A trace of the unit's weight keeps the share finite when it is alone in its group. */
    const lp_vec held = LP_LOAD(weights + g);
    lp_vec cost = row_weight * held / (held + (at.sign + 1e-12) * unit.weight);
    cost *= LP_LOAD(distances + g);
    if (by_deviation) deviation_cost(state, &unit, &at, &cost);
    record(sweeper, &at, &cost, &least);
  }
  return least_lane(&least);
}

/* The same from a unit's moments, at a cost that does not grow with its rows. */
LP_INLINE double moment_costs(const lp_state *state, const lp_sweeper *sweeper, size_t i) {
  const lp_partition_data *data = state->data;
  const size_t p = data->n_columns, varying = data->n_varying, width = state->width;
  const lp_unit unit = {.n_rows = p + 1,
                        .first = i * (p + 1),
                        .values = data->values + i * (p + 1) * p,
                        .cells = data->cells,
                        .weight = data->unit_weight[i]};
  const double *residual = lp_state_residual(state, &unit);
  double alike = 0; /* in every group */
  for (size_t t = varying; t < p; t++) alike += residual[t] * residual[t];
  const lp_vec own = LP_SPLAT((double) state->group[i]);
  lp_vec least = LP_SPLAT(INFINITY), index = {0, 1, 2, 3};
  for (size_t g = 0; g < width; g += LP_LANES, index += LP_LANES) {
    lanes at = {.g = g, .own = (lp_mask) (index == own)};
    at.sign = LP_SELECT(at.own, LP_SPLAT(-1.0), LP_SPLAT(1.0));
    lp_vec cost = LP_SPLAT(alike), errors, inverse;
    for (size_t t = 0; t < varying; t++) {
      errors = LP_SPLAT(residual[t]);
      for (size_t j = t; j < varying; j++)
        errors -= unit.values[t + j * (p + 1)] * LP_LOAD(state->slope + g + j * width);
      cost += errors * errors;
    }
    if (!data->unit_effects) {
      row_errors(state, &unit, residual, p, g, &errors);
      inverse_after(state->weight + g, unit.weight, &at, &inverse);
      cost += unit.weight * LP_LOAD(state->weight + g) * inverse * errors * errors;
    }
    if (state->by_deviation && !sweeper->by_squares) deviation_cost(state, &unit, &at, &cost);
    record(sweeper, &at, &cost, &least);
  }
  return least_lane(&least);
}

typedef enum { PLAIN, MOMENTS, GENERAL } cost_kind;

static cost_kind kind_of(const lp_state *state) {
  if (state->data->layout == LP_MOMENTS) return MOMENTS;
  return state->data->layout == LP_BALANCED && state->data->n_varying == 0 ? PLAIN : GENERAL;
}

LP_INLINE double find_costs(const lp_state *state, const lp_sweeper *sweeper, size_t i,
                            cost_kind kind) {
  if (kind == MOMENTS) return moment_costs(state, sweeper, i);
  return kind == PLAIN ? plain_costs(state, sweeper, i) : general_costs(state, sweeper, i);
}

/* Starts to load a unit that a sweep will soon reach. */
LP_INLINE void prefetch(const lp_state *state, size_t i) {
  const lp_partition_data *data = state->data;
  const double *values = state->residuals != NULL ? state->residuals : data->values;
  const size_t columns = state->residuals != NULL ? 1 : data->n_columns;
  const size_t first = data->first[i] * columns, last = data->first[i + 1] * columns;
  for (size_t at = first; at < last && at < first + 128; at += 8) __builtin_prefetch(values + at);
  __builtin_prefetch(values + last - 1);
  __builtin_prefetch(data->unit_weight + i);
  __builtin_prefetch(state->group + i);
}

static size_t cheapest(const lp_state *state, const lp_sweeper *sweeper, int own) {
  size_t best = own == 0 && state->n_groups > 1;
  double least = INFINITY;
  for (size_t g = 0; g < state->n_groups; g++) {
    const double cost = (int) g == own ? INFINITY : sweeper->cost[g];
    best = cost < least ? g : best;
    least = cost < least ? cost : least;
  }
  return best;
}

LP_INLINE size_t best_group_body(const lp_state *state, const lp_sweeper *sweeper, size_t i) {
  find_costs(state, sweeper, i, kind_of(state));
  return cheapest(state, sweeper, state->group[i]);
}
LP_DISPATCH_VALUE(size_t, best_group, (const lp_state *state, const lp_sweeper *sweeper, size_t i),
                  (state, sweeper, i))

size_t lp_best_group(const lp_state *state, const lp_sweeper *sweeper, size_t i) {
  return LP_KERNEL(state->avx2, best_group)(state, sweeper, i);
}

LP_INLINE size_t sweep_units(lp_state *state, lp_sweeper *sweeper, bool all, lp_rng *rng,
                             cost_kind kind) {
  const size_t n = all ? state->end - state->begin : sweeper->n_listed;
  const double temperature = sweeper->temperature;
  /* Above this cost no move is made: a little below 0, so that rounding moves nothing. */
  const double ceiling = temperature > 0 ? 6 * temperature : -1e-13;
  const bool large = state->end - state->begin > CACHED_UNITS;
  size_t moved = 0, n_listed = 0;
  for (size_t g = 0; all && g < state->n_groups; g++) state->redundancy[g] = 0;
  for (size_t at = 0; at < n; at++) {
    const size_t i = all ? state->begin + at : (size_t) sweeper->shortlist[at];
    if (large && at + 2 * AHEAD < n) {
      if (!all) __builtin_prefetch(state->data->first + sweeper->shortlist[at + 2 * AHEAD]);
      prefetch(state, all ? i + AHEAD : (size_t) sweeper->shortlist[at + AHEAD]);
    }
    const int own = state->group[i];
    const double least = find_costs(state, sweeper, i, kind), gain = sweeper->cost[own];
    const double change = least - gain;
    if (all) {
      sweeper->shortlist[n_listed] = (int) i;
      n_listed += change < sweeper->margin;
      state->misfit[i] = (float) gain;
      state->redundancy[own] += change;
    }
    if (!(change < ceiling) || state->size[own] <= (double) state->least_size) continue;
    if (temperature > 0 && change > -temperature * log(lp_rng_uniform(rng))) continue;
    lp_state_move(state, i, cheapest(state, sweeper, own));
    moved++;
  }
  if (all) sweeper->n_listed = n_listed;
  return moved;
}

LP_INLINE size_t sweep_body(lp_state *state, lp_sweeper *sweeper, bool all, lp_rng *rng) {
  const cost_kind kind = kind_of(state);
  if (kind == MOMENTS) return sweep_units(state, sweeper, all, rng, MOMENTS);
  return kind == PLAIN ? sweep_units(state, sweeper, all, rng, PLAIN)
                       : sweep_units(state, sweeper, all, rng, GENERAL);
}
LP_DISPATCH_VALUE(size_t, sweep, (lp_state * state, lp_sweeper *sweeper, bool all, lp_rng *rng),
                  (state, sweeper, all, rng))

size_t lp_sweep(lp_state *state, lp_sweeper *sweeper, bool all, lp_rng *rng) {
  return LP_KERNEL(state->avx2, sweep)(state, sweeper, all, rng);
}

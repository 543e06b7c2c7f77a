#include "partition/state.h"
#include "common/rng.h"
#include "partition/two_way.h"
#include <string.h>

/* Hands out the next `count` eight-byte items of the block; only counts if there is none yet. */
static void *carve(lp_state *state, size_t count) {
  char *part = state->block == NULL ? NULL : state->block + state->block_size;
  state->block_size += lp_padded(count) * sizeof(double);
  return part;
}

static void lay_out(lp_state *s) {
  const lp_partition_data *data = s->data;
  const size_t cells = data->n_cells, p = data->n_columns;
  s->block_size = 0;
  s->size = carve(s, s->width);
  s->weight = carve(s, s->width);
  s->squares = carve(s, s->width);
  s->root = carve(s, s->width);
  s->redundancy = carve(s, s->width);
  s->effect = carve(s, s->width * cells);
  s->cell_weight = carve(s, s->width * cells);
  s->cell_size = carve(s, s->width * cells);
  s->slope = carve(s, s->width * data->n_varying);
  s->theta = carve(s, p);
  s->sums = carve(s, s->n_groups * cells * p);
  s->products = carve(s, s->n_groups * lp_packed_size(p));
  s->overlap =
      data->layout == LP_TWO_WAY && !data->iterate ? carve(s, s->n_groups * cells * cells) : NULL;
  s->means = carve(s, s->n_groups * cells * p);
  s->factor = carve(s, s->n_groups * p * p);
  s->key = carve(s, s->n_groups);
  s->changed = carve(s, s->n_groups);
}

void lp_state_init(lp_state *state, const lp_partition_data *data, size_t n_groups,
                   bool by_deviation, size_t least_size, bool avx2, lp_arena *arena) {
  const bool two_way = data->layout == LP_TWO_WAY;
  const size_t p = data->n_columns;
  *state = (lp_state){.data = data,
                      .n_groups = n_groups,
                      .width = lp_padded(n_groups),
                      .by_deviation = by_deviation,
                      .least_size = least_size,
                      .avx2 = avx2};
  lay_out(state);
  state->block = LP_NEW(arena, char, state->block_size);
  lay_out(state);
  state->group = LP_NEW(arena, int, data->n_units);
  state->misfit = LP_NEW(arena, float, data->n_units);
  state->offset = two_way ? LP_NEW(arena, double, data->n_units) : NULL;
  if (p >= LP_MANY_COLUMNS) {
    state->residuals = LP_NEW(arena, double, data->first[data->n_units] + LP_LANES);
    state->summed = LP_NEW(arena, int, data->n_units);
  }
  state->residual = LP_NEW(arena, double, lp_padded(data->longest));
  state->work =
      LP_NEW(arena, double, p *(p + 2) + (two_way ? lp_two_way_work(data) + state->width : 0));
  state->members = LP_NEW(arena, int, data->iterate ? data->n_units + 1 : 0);
}

void lp_state_clear(lp_state *state, size_t begin, size_t end) {
  memset(state->block, 0, state->block_size);
  state->begin = begin;
  state->end = end;
  for (size_t i = 0; i < state->data->n_units; i++) {
    state->group[i] = LP_NO_GROUP;
    state->misfit[i] = 0;
    if (state->summed != NULL) state->summed[i] = LP_NO_GROUP;
  }
}

void lp_state_copy(lp_state *to, const lp_state *from) {
  const size_t begin = to->begin = from->begin, n = (to->end = from->end) - begin;
  memcpy(to->block, from->block, from->block_size);
  memcpy(to->group + begin, from->group + begin, n * sizeof *to->group);
  memcpy(to->misfit + begin, from->misfit + begin, n * sizeof *to->misfit);
  if (to->offset != NULL) memcpy(to->offset + begin, from->offset + begin, n * sizeof *to->offset);
  if (to->summed == NULL) return;
  const size_t first = to->data->first[begin], rows = to->data->first[to->end] - first;
  memcpy(to->summed + begin, from->summed + begin, n * sizeof *to->summed);
  memcpy(to->residuals + first, from->residuals + first, rows * sizeof *to->residuals);
}

/* The unit effect with which the unit joins group g most cheaply. */
static double best_offset(const lp_state *state, const lp_unit *unit, const double *residual,
                          size_t g) {
  double sum = 0, total = 0;
  for (size_t t = 0; t < unit->n_rows; t++) {
    const double held = state->cell_weight[g + (size_t) unit->cells[t] * state->width];
    const double share = unit->weights[t] * held / (held + unit->weights[t]);
    sum += share * lp_state_error(state, unit, residual, t, g);
    total += share;
  }
  return total > 0 ? sum / total : 0;
}

/* Adds (sign 1) or removes (sign -1) the unit's rows in the running means and squares of g. */
LP_INLINE void update_effects(lp_state *state, const lp_unit *unit, const double *residual,
                              double offset, size_t g, double sign) {
  double squares = state->squares[g];
  size_t t = 0;
  for (; state->data->layout == LP_MOMENTS && t + 1 < unit->n_rows; t++) {
    const double error = lp_state_deviation(state, unit, residual, t, g);
    squares += sign * error * error;
  }
  for (; t < unit->n_rows; t++) {
    const size_t cell = g + (size_t) unit->cells[t] * state->width;
    const double weight = sign * unit->weights[t], before = state->cell_weight[cell];
    state->cell_size[cell] += sign;
    if (state->cell_size[cell] == 0 || before + weight <= 0) {
      state->cell_weight[cell] = 0;
      continue;
    }
    const double error = lp_state_error(state, unit, residual, t, g) - offset;
    const double step = weight * error / (before + weight);
    state->cell_weight[cell] = before + weight;
    state->effect[cell] += step;
    squares += before * step * error;
  }
  state->size[g] += sign;
  state->weight[g] = state->size[g] > 0 ? state->weight[g] + sign * unit->weight : 0;
  state->squares[g] = squares > 0 ? squares : 0;
  if (state->by_deviation) state->root[g] = sqrt(fabs(state->weight[g]) * state->squares[g]);
}

LP_INLINE void update_column(lp_state *state, const lp_unit *unit, size_t j, size_t g,
                             double sign) {
  const lp_partition_data *data = state->data;
  const size_t n = unit->n_rows;
  const double *column = unit->values + j * n;
  double *sums = state->sums + (g * data->n_columns + j) * data->n_cells;
  if (data->layout == LP_BALANCED)
    lp_axpy(sign * unit->weights[0], column, sums, n);
  else if (data->n_cells == 1)
    *sums += sign * lp_unit_total(data, unit, j);
  else
    for (size_t t = 0; t < n; t++) sums[unit->cells[t]] += sign * unit->weights[t] * column[t];
}

LP_INLINE void update_sums(lp_state *state, const lp_unit *unit, size_t g, double sign) {
  const size_t cells = state->data->n_cells, n = unit->n_rows;
  const size_t p = state->data->n_columns;
  if (state->data->layout == LP_BALANCED) {
    lp_axpy(sign * unit->weights[0], unit->values, state->sums + g * p * cells, p * cells);
    return;
  }
  for (size_t j = 0; j < p; j++) update_column(state, unit, j, g, sign);
  if (state->overlap == NULL) return;
  for (size_t t = 0; t < n; t++) {
    double *column = state->overlap + (g * cells + (size_t) unit->cells[t]) * cells;
    const double share = sign * unit->weights[t] / unit->weight;
    for (size_t s = t; s < n; s++) column[unit->cells[s]] += share * unit->weights[s];
  }
}

/* Takes the unit's sums and products from group `from`, if it is one, to group `to`. */
LP_INLINE void transfer(lp_state *state, const lp_unit *unit, size_t i, int from, size_t to) {
  const lp_partition_data *data = state->data;
  const size_t p = data->n_columns, size = lp_packed_size(p), n = unit->n_rows;
  const double *products = state->work;
  if (data->unit_products == NULL) {
    lp_unit_products(unit, p, state->work);
  } else if (data->n_levels + data->n_held == 0) {
    products = data->unit_products + i * size;
  } else {
    /* The outcome changes with the held coefficients. */
    memcpy(state->work, data->unit_products + i * size, size * sizeof *products);
    for (size_t j = 0; j < p; j++)
      state->work[lp_packed(p - 1, j, p)] =
          lp_weighted_dot(unit->values + j * n, unit->values + (p - 1) * n, unit->weights, n);
  }
  for (int side = from == LP_NO_GROUP; side < 2; side++) {
    const size_t h = side ? to : (size_t) from;
    update_sums(state, unit, h, side ? 1 : -1);
    lp_axpy(side ? 1 : -1, products, state->products + h * size, size);
  }
}

LP_INLINE void move_body(lp_state *state, size_t i, size_t g) {
  const lp_unit unit = lp_unit_at(state->data, i);
  const double *residual = lp_state_residual(state, &unit);
  lp_rng unit_key = {i};
  const uint64_t key = lp_rng_bits(&unit_key);
  for (int side = state->group[i] == LP_NO_GROUP; side < 2; side++) {
    const size_t h = side ? g : (size_t) state->group[i];
    if (side && state->offset != NULL) state->offset[i] = best_offset(state, &unit, residual, g);
    update_effects(state, &unit, residual, state->offset != NULL ? state->offset[i] : 0, h,
                   side ? 1 : -1);
    state->key[h] ^= key;
    state->changed[h] = true;
  }
  if (state->summed == NULL) transfer(state, &unit, i, state->group[i], g);
  state->group[i] = (int) g;
}
LP_DISPATCH(move, (lp_state * state, size_t i, size_t g), (state, i, g))

void lp_state_move(lp_state *state, size_t i, size_t g) {
  LP_KERNEL(state->avx2, move)(state, i, g);
}

LP_INLINE void catch_up_body(lp_state *state) {
  for (size_t i = state->begin; i < state->end; i++) {
    if (state->summed[i] == state->group[i]) continue;
    const lp_unit unit = lp_unit_at(state->data, i);
    transfer(state, &unit, i, state->summed[i], (size_t) state->group[i]);
    state->summed[i] = state->group[i];
  }
}
LP_DISPATCH(catch_up, (lp_state * state), (state))

void lp_state_catch_up(lp_state *state) {
  if (state->summed != NULL) LP_KERNEL(state->avx2, catch_up)(state);
}

/* A unit's last vector runs into the next unit's rows, which are written after it. */
LP_INLINE void refresh_body(lp_state *state) {
  const size_t varying = state->data->n_varying, k = state->data->n_columns - 1 - varying;
  const double *theta = state->theta;
  for (size_t i = state->begin; i < state->end; i++) {
    const lp_unit unit = lp_unit_at(state->data, i);
    const size_t n = unit.n_rows;
    for (size_t t = 0; t < n; t += LP_LANES) {
      const double *x = unit.values + t + varying * n;
      lp_vec a = LP_LOAD(x + k * n), b = {0}, c = {0}, d = {0};
      size_t j = 0;
      for (; j + 4 <= k; j += 4, x += 4 * n) {
        a -= theta[j] * LP_LOAD(x), b -= theta[j + 1] * LP_LOAD(x + n);
        c -= theta[j + 2] * LP_LOAD(x + 2 * n), d -= theta[j + 3] * LP_LOAD(x + 3 * n);
      }
      for (; j < k; j++, x += n) b -= theta[j] * LP_LOAD(x);
      LP_VEC(state->residuals + unit.first + t) = (a + b) + (c + d);
    }
  }
}
LP_DISPATCH(refresh, (lp_state * state), (state))

void lp_state_refresh(lp_state *state) {
  if (state->residuals != NULL) LP_KERNEL(state->avx2, refresh)(state);
}

LP_INLINE void reload_body(lp_state *state) {
  const size_t cells = state->data->n_cells, p = state->data->n_columns, size = lp_packed_size(p);
  for (size_t g = 0; g < state->n_groups; g++) {
    memset(state->sums + (g * p + p - 1) * cells, 0, cells * sizeof *state->sums);
    for (size_t j = 0; j < p; j++) state->products[g * size + lp_packed(p - 1, j, p)] = 0;
    state->changed[g] = true;
  }
  for (size_t i = state->begin; i < state->end; i++) {
    const lp_unit unit = lp_unit_at(state->data, i);
    const size_t g = (size_t) state->group[i], n = unit.n_rows;
    update_column(state, &unit, p - 1, g, 1);
    for (size_t j = 0; j < p; j++)
      state->products[g * size + lp_packed(p - 1, j, p)] +=
          lp_weighted_dot(unit.values + j * n, unit.values + (p - 1) * n, unit.weights, n);
  }
}
LP_DISPATCH(reload, (lp_state * state), (state))

void lp_state_reload(lp_state *state) {
  lp_state_catch_up(state);
  LP_KERNEL(state->avx2, reload)(state);
}

double lp_state_objective(const lp_state *state) {
  const double *parts = state->by_deviation ? state->root : state->squares;
  double sum = 0;
  for (size_t g = 0; g < state->n_groups; g++) sum += parts[g];
  return sum;
}

uint64_t lp_state_hash(const lp_state *state) {
  uint64_t hash = 0;
  for (size_t g = 0; g < state->n_groups; g++) {
    lp_rng mixer = {state->key[g]};
    hash += lp_rng_bits(&mixer);
  }
  return hash;
}

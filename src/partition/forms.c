#include "partition/forms.h"
#include <string.h>

/* Adds each level's sum of squares in unit i, net of any unit effect. `own` is zeroed scratch. */
static void add_level_squares(lp_partition_data *data, size_t i, const int *level, double *own) {
  const lp_unit unit = lp_unit_at(data, i);
  for (size_t t = 0; t < unit.n_rows; t++) own[level[t]] += unit.weights[t];
  for (size_t t = 0; t < unit.n_rows; t++) {
    const double left = data->unit_effects ? 1 - own[level[t]] / unit.weight : 1;
    if (left > 1e-10) data->held_scale[level[t]] += own[level[t]] * left;
    own[level[t]] = 0;
  }
}

void lp_add_held(const lp_partition_panel *panel, lp_arena *arena, lp_partition_data *data) {
  const lp_factors *factors = &panel->absorbed;
  const size_t n = data->n_rows, size = factors->n_levels + panel->n_held;
  data->n_factors = factors->n_factors;
  data->n_levels = factors->n_levels;
  data->n_held = panel->n_held;
  data->levels = LP_NEW2(arena, int, n, data->n_factors);
  data->held = LP_NEW2(arena, double, n, data->n_held);
  data->held_scale = LP_NEW(arena, double, size);
  double *own = LP_NEW(arena, double, data->n_levels);
  for (size_t i = 0; i < data->n_units && !arena->failed; i++) {
    const lp_unit unit = lp_unit_at(data, i);
    const size_t from = panel->first[data->source[i]], to = data->first[i];
    for (size_t f = 0; f < data->n_factors; f++) {
      int *level = data->levels + to + f * n;
      for (size_t t = 0; t < unit.n_rows; t++)
        level[t] = (int) factors->before[f] + factors->codes[f][from + t] - 1;
      add_level_squares(data, i, level, own);
    }
    for (size_t j = 0; j < data->n_held; j++) {
      double *column = data->held + to + j * n;
      memcpy(column, panel->held + from + j * n, unit.n_rows * sizeof *column);
      data->held_scale[data->n_levels + j] +=
          lp_weighted_dot(column, column, unit.weights, unit.n_rows);
    }
  }
  for (size_t j = 0; j < size && !arena->failed; j++)
    if (data->held_scale[j] > 0) data->held_scale[j] = 1 / data->held_scale[j];
}

static bool has_one_weight(const lp_unit *unit) {
  for (size_t t = 1; t < unit->n_rows; t++)
    if (unit->weights[t] != unit->weights[0]) return false;
  return true;
}

/* Rough operations in a refit of every group, with the moves that come before it. */
static bool is_quicker_to_iterate(const lp_partition_data *data, size_t n_groups, double listed) {
  const double cells = (double) data->n_cells, units = (double) data->n_units;
  const double rows = (double) data->n_rows, groups = (double) n_groups;
  const double steps = 2 + 2 * cells * units / rows;
  const double factoring = groups * cells * cells * (cells / 12 + 2) + rows * rows / units / 20;
  return (double) data->n_columns * steps * (2 * listed + 8 * units + 3 * groups * cells) <
         factoring;
}

void lp_add_gaps(size_t n_groups, lp_arena *arena, lp_partition_data *data) {
  const size_t cells = data->n_cells;
  data->by_gaps = LP_NEW(arena, bool, data->n_units);
  data->first_gap = LP_NEW(arena, size_t, data->n_units + 1);
  if (arena->failed) return;
  double listed = 0;
  for (size_t i = 0; i < data->n_units; i++) {
    const lp_unit unit = lp_unit_at(data, i);
    data->by_gaps[i] = 2 * unit.n_rows > cells && has_one_weight(&unit);
    data->first_gap[i + 1] = data->first_gap[i] + (data->by_gaps[i] ? cells - unit.n_rows : 0);
    listed += (double) (data->by_gaps[i] ? cells - unit.n_rows : unit.n_rows);
  }
  data->iterate = is_quicker_to_iterate(data, n_groups, listed);
  data->gaps = LP_NEW(arena, int, data->first_gap[data->n_units]);
  for (size_t i = 0, at = 0; i < data->n_units && !arena->failed; i++) {
    const lp_unit unit = lp_unit_at(data, i);
    for (size_t cell = 0, t = 0; data->by_gaps[i] && cell < cells; cell++)
      if (t < unit.n_rows && (size_t) unit.cells[t] == cell)
        t++;
      else
        data->gaps[at++] = (int) cell;
  }
}

/* Modified Gram-Schmidt on the unit's centred rows, which it overwrites. */
static void reduce_unit(const lp_unit *unit, size_t p, double *rows, double *moments) {
  const size_t n = unit->n_rows;
  for (size_t j = 0; j < p; j++) {
    double *column = rows + j * n, *own = moments + j * (p + 1);
    own[p] = lp_dot(column, unit->weights, n) / unit->weight;
    for (size_t t = 0; t < n; t++) column[t] -= own[p];
    for (size_t l = 0; l < j; l++) {
      own[l] = lp_weighted_dot(column, rows + l * n, unit->weights, n);
      lp_axpy(-own[l], rows + l * n, column, n);
    }
    own[j] = sqrt(lp_weighted_dot(column, column, unit->weights, n));
    const double inverse = own[j] > 1e-100 ? 1 / own[j] : 0;
    for (size_t t = 0; t < n; t++) column[t] *= inverse;
  }
}

void lp_take_moments(lp_arena *arena, lp_partition_data *data) {
  const size_t p = data->n_columns, n_units = data->n_units;
  double *values = LP_NEW2(arena, double, n_units *(p + 1) + LP_LANES, p);
  double *weights = LP_NEW2(arena, double, n_units, p + 1);
  if (arena->failed) return;
  for (size_t i = 0; i < n_units; i++) {
    const lp_unit unit = lp_unit_at(data, i);
    reduce_unit(&unit, p, data->values + data->first[i] * p, values + i * (p + 1) * p);
    for (size_t t = 0; t <= p; t++) weights[t + i * (p + 1)] = t < p ? 1 : unit.weight;
  }
  for (size_t i = 0; i <= n_units; i++) data->first[i] = i * (p + 1);
  data->layout = LP_MOMENTS;
  data->values = values;
  data->weights = weights;
  data->has_weights = true;
}

void lp_add_unit_products(lp_arena *arena, lp_partition_data *data) {
  const size_t size = lp_packed_size(data->n_columns);
  data->unit_products = LP_NEW2(arena, double, data->n_units, size);
  for (size_t i = 0; i < data->n_units && !arena->failed; i++) {
    const lp_unit unit = lp_unit_at(data, i);
    lp_unit_products(&unit, data->n_columns, data->unit_products + i * size);
  }
}

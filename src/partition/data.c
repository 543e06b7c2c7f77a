#include "partition/data.h"
#include "common/kernels.h"
#include "common/linalg.h"
#include "common/rng.h"
#include "partition/forms.h"

enum { GRAIN = 8192, SMALL_TABLE = 1 << 23 /* doubles */ };

static lp_layout find_layout(const lp_partition_panel *panel) {
  if (panel->n_cells == 1 && panel->n_rows > panel->n_units) return LP_CONSTANT;
  bool balanced = panel->n_rows == panel->n_units * panel->n_cells;
  for (size_t i = 0; balanced && panel->weights != NULL && i < panel->n_units; i++)
    for (size_t row = panel->first[i] + 1; row < panel->first[i + 1]; row++)
      balanced = balanced && panel->weights[row] == panel->weights[row - 1];
  if (balanced) return LP_BALANCED;
  return panel->unit_effects ? LP_TWO_WAY : LP_UNEVEN;
}

typedef struct {
  const lp_partition_panel *panel;
  lp_partition_data *data;
  double *cell_means; /* n_cells by n_columns */
  double *products;   /* n_columns by n_columns, for each range of units; then the factor */
} preparation;

/* Returns the mean weight. */
static double find_cell_means(const lp_partition_panel *panel, double *means, double *cell_weight) {
  double total = 0;
  for (size_t row = 0; row < panel->n_rows; row++)
    cell_weight[lp_panel_cell(panel, row)] += lp_panel_weight(panel, row);
  for (size_t j = 0; j < panel->n_columns; j++) {
    double *mean = means + j * panel->n_cells;
    for (size_t row = 0; row < panel->n_rows; row++)
      mean[lp_panel_cell(panel, row)] += lp_panel_weight(panel, row) * panel->columns[j][row];
    for (size_t t = 0; t < panel->n_cells; t++)
      if (cell_weight[t] > 0) mean[t] /= cell_weight[t];
  }
  for (size_t t = 0; t < panel->n_cells; t++) total += cell_weight[t];
  return total / (double) panel->n_rows;
}

static void copy_unit(const preparation *prep, size_t i) {
  const lp_partition_panel *panel = prep->panel;
  lp_partition_data *data = prep->data;
  const size_t from = panel->first[data->source[i]], to = data->first[i];
  const size_t n = data->first[i + 1] - to;
  for (size_t t = 0; t < n; t++) {
    const double weight = lp_panel_weight(panel, from + t) / data->mean_weight;
    if (data->has_weights) data->weights[to + t] = weight;
    if (data->has_cells) data->cells[to + t] = (int) lp_panel_cell(panel, from + t);
    data->unit_weight[i] += weight;
  }
  const lp_unit unit = lp_unit_at(data, i);
  for (size_t j = 0; j < panel->n_columns; j++) {
    double *column = data->values + to * panel->n_columns + j * n;
    const double *mean = prep->cell_means + j * panel->n_cells;
    for (size_t t = 0; t < n; t++) column[t] = panel->columns[j][from + t] - mean[unit.cells[t]];
    if (!panel->unit_effects) continue;
    const double level = lp_dot(column, unit.weights, n) / unit.weight;
    for (size_t t = 0; t < n; t++) column[t] -= level;
  }
}

static void copy_units(void *context, size_t begin, size_t end, size_t slot) {
  const preparation *prep = context;
  const size_t p = prep->data->n_columns;
  double *products = prep->products + begin / GRAIN * p * p;
  (void) slot;
  for (size_t i = begin; i < end; i++) {
    copy_unit(prep, i);
    const lp_unit unit = lp_unit_at(prep->data, i);
    lp_add_products(&unit, p, 1, products);
  }
}

static void whiten_units(void *context, size_t begin, size_t end, size_t slot) {
  const preparation *prep = context;
  const lp_partition_data *data = prep->data;
  const size_t p = data->n_columns;
  (void) slot;
  for (size_t i = begin; i < end; i++) {
    const size_t n = data->first[i + 1] - data->first[i];
    double *values = data->values + data->first[i] * p;
    for (size_t j = 0; j < p; j++) {
      const double pivot = prep->products[j + j * p], inverse = pivot > 0 ? 1 / pivot : 0;
      double *column = values + j * n;
      for (size_t l = 0; l < j; l++) lp_axpy(-prep->products[j + l * p], values + l * n, column, n);
      for (size_t t = 0; t < n; t++) column[t] *= inverse;
    }
  }
}

static void order_units(const lp_partition_panel *panel, bool shuffle, uint64_t seed,
                        lp_partition_data *data) {
  for (size_t i = 0; i < panel->n_units; i++) data->source[i] = i;
  lp_rng rng = lp_rng_stream(seed, UINT64_MAX);
  if (shuffle) lp_rng_choose(&rng, data->source, panel->n_units, panel->n_units);
  for (size_t i = 0; i < panel->n_units; i++)
    data->first[i + 1] =
        data->first[i] + panel->first[data->source[i] + 1] - panel->first[data->source[i]];
}

static void allocate(const lp_partition_panel *panel, lp_arena *arena, lp_partition_data *data) {
  *data = (lp_partition_data){.layout = find_layout(panel),
                              .n_units = panel->n_units,
                              .n_cells = panel->n_cells,
                              .n_columns = panel->n_columns,
                              .n_varying = panel->n_varying,
                              .n_rows = panel->n_rows,
                              .unit_effects = panel->unit_effects,
                              .has_weights = panel->weights != NULL};
  data->has_cells = data->layout == LP_UNEVEN || data->layout == LP_TWO_WAY;
  for (size_t i = 0; i < panel->n_units; i++)
    if (panel->first[i + 1] - panel->first[i] > data->longest)
      data->longest = panel->first[i + 1] - panel->first[i];
  data->source = LP_NEW(arena, size_t, panel->n_units);
  data->first = LP_NEW(arena, size_t, panel->n_units + 1);
  /* Kernels read whole vectors, up to LP_LANES - 1 values past a column's end. */
  data->values = LP_NEW2(arena, double, panel->n_rows + LP_LANES, panel->n_columns);
  data->cells = LP_NEW(arena, int, data->has_cells ? panel->n_rows : data->longest);
  data->weights = LP_NEW(arena, double, data->has_weights ? panel->n_rows : data->longest);
  data->unit_weight = LP_NEW(arena, double, panel->n_units);
  data->no_slopes = LP_NEW(arena, double, panel->n_columns);
  for (size_t t = 0; t < data->longest && !arena->failed; t++) {
    data->cells[t] = data->layout == LP_BALANCED ? (int) t : 0;
    data->weights[t] = 1;
  }
}

lp_status lp_partition_prepare(const lp_partition_panel *panel, size_t n_groups, bool shuffle,
                               lp_run *run, lp_arena *arena, lp_partition_data *data) {
  const size_t p = panel->n_columns, n_ranges = lp_ranges(panel->n_units, GRAIN);
  allocate(panel, arena, data);
  preparation prep = {panel, data, LP_NEW2(arena, double, panel->n_cells, p),
                      LP_NEW2(arena, double, n_ranges, p *p)};
  double *cell_weight = LP_NEW(arena, double, panel->n_cells);
  if (arena->failed) return LP_NO_MEMORY;

  order_units(panel, shuffle, run->seed, data);
  data->mean_weight = find_cell_means(panel, prep.cell_means, cell_weight);
  if (!lp_parallel_for(run, panel->n_units, GRAIN, copy_units, &prep)) return LP_INTERRUPTED;

  double *factor = prep.products;
  for (size_t range = 1; range < n_ranges; range++)
    lp_axpy(1, prep.products + range * p * p, factor, p * p);
  for (size_t j = 0; j < p * p; j++) {
    if (!isfinite(factor[j])) return LP_NOT_FINITE;
    factor[j] /= (double) panel->n_rows;
  }
  lp_cholesky(factor, p, 1e-15);
  data->scale = factor[p * p - 1];
  for (size_t j = 0; j + 1 < p && data->scale > 0; j++)
    data->no_slopes[j] = -factor[p - 1 + j * p] / data->scale;
  if (!lp_parallel_for(run, panel->n_units, GRAIN, whiten_units, &prep)) return LP_INTERRUPTED;

  if (data->layout == LP_TWO_WAY) lp_add_gaps(n_groups, arena, data);
  if (panel->absorbed.n_factors + panel->n_held > 0)
    lp_add_held(panel, arena, data);
  else if (data->layout == LP_CONSTANT && data->n_rows > (p + 1) * data->n_units)
    lp_take_moments(arena, data);
  const size_t products = data->n_units * lp_packed_size(p);
  const bool affordable = products <= SMALL_TABLE || products <= data->n_rows * p;
  if (!arena->failed && (data->layout == LP_MOMENTS || (p >= LP_MANY_COLUMNS && affordable)))
    lp_add_unit_products(arena, data);
  return arena->failed ? LP_NO_MEMORY : LP_OK;
}

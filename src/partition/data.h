/* The panel as the search reads it: period means and unit means removed, and the columns whitened.
 * The outcome becomes the pooled residual, with mean square 1, so zero slopes are the pooled fit
 * and nothing depends on the units of measure. The best partition is unchanged. */
#ifndef LP_PARTITION_DATA_H
#define LP_PARTITION_DATA_H
#include "common/arena.h"
#include "common/kernels.h"
#include "common/run.h"
#include "common/status.h"
#include "partition/panel.h"

/* From this many columns, their cross-products cost more than the rest of a move or a sweep. */
enum { LP_MANY_COLUMNS = 8 };

typedef enum {
  LP_BALANCED, /* every unit has every cell once, with one weight */
  LP_UNEVEN,   /* gaps, or weights that vary within a unit */
  LP_TWO_WAY,  /* uneven with unit effects, which demeaning then does not remove */
  LP_CONSTANT, /* all rows of a unit share one cell */
  /* The same, with each unit reduced to n_columns + 1 rows: the upper triangle R such that R'R is
   * its cross-products about its means, with weight 1, and then those means, with its weight. */
  LP_MOMENTS
} lp_layout;

typedef struct {
  lp_layout layout;
  size_t n_units, n_cells, n_columns, n_varying;
  size_t n_rows, longest; /* of the panel */
  bool unit_effects;
  size_t *source; /* the panel's unit at each position */
  size_t *first;
  double *values;  /* a unit's rows by columns block, column-major, at first[i] * n_columns */
  int *cells;      /* from 0, for each row; for one unit if all units are alike */
  double *weights; /* likewise, with mean 1 */
  bool has_cells, has_weights; /* whether they are held for each row */
  double *unit_weight;         /* the sum over each unit's rows */
  double *no_slopes;           /* the whitened slopes that stand for slopes of zero */
  double scale;                /* of the outcome, before whitening */
  double mean_weight;
  double *unit_products; /* NULL, or each unit's result of lp_unit_products() */

  /* LP_TWO_WAY: a unit with one weight and few gaps lists the cells that it lacks. */
  bool *by_gaps;
  size_t *first_gap;
  int *gaps;
  bool iterate; /* see two_way.c */

  /* What a start holds fixed (see held.h), by row. */
  size_t n_factors, n_levels, n_held;
  int *levels;        /* n_rows by n_factors, from 0 over all the factors */
  double *held;       /* n_rows by n_held */
  double *held_scale; /* for each level and held column, 1 / its sum of squares, or 0 */
} lp_partition_data;

typedef struct {
  size_t n_rows, first;
  const double *values, *weights;
  const int *cells;
  double weight;
} lp_unit;

static inline lp_unit lp_unit_at(const lp_partition_data *data, size_t i) {
  const size_t first = data->first[i];
  return (lp_unit){.n_rows = data->first[i + 1] - first,
                   .first = first,
                   .values = data->values + first * data->n_columns,
                   .weights = data->weights + (data->has_weights ? first : 0),
                   .cells = data->cells + (data->has_cells ? first : 0),
                   .weight = data->unit_weight[i]};
}

LP_INLINE double lp_weighted_dot(const double *x, const double *y, const double *weights,
                                 size_t n) {
  lp_vec sums = {0};
  size_t t = 0;
  for (; t + LP_LANES <= n; t += LP_LANES)
    sums += LP_LOAD(weights + t) * LP_LOAD(x + t) * LP_LOAD(y + t);
  double sum = LP_SUM(sums);
  for (; t < n; t++) sum += weights[t] * x[t] * y[t];
  return sum;
}

/* Adds `sign` times the unit's weighted cross-products to the lower triangle of `products`. */
LP_INLINE void lp_add_products(const lp_unit *unit, size_t n_columns, double sign,
                               double *products) {
  const size_t n = unit->n_rows;
  for (size_t j = 0; j < n_columns; j++)
    for (size_t l = j; l < n_columns; l++)
      products[l + j * n_columns] +=
          sign * lp_weighted_dot(unit->values + j * n, unit->values + l * n, unit->weights, n);
}

/* A packed lower triangle of order p has this many elements, and element (l, j) at this place. */
static inline size_t lp_packed_size(size_t p) { return p * (p + 1) / 2; }
static inline size_t lp_packed(size_t l, size_t j, size_t p) { return l + j * (2 * p - j - 1) / 2; }

/* Writes the unit's weighted cross-products, packed. */
LP_INLINE void lp_unit_products(const lp_unit *unit, size_t n_columns, double *products) {
  const size_t n = unit->n_rows;
  for (size_t j = 0; j < n_columns; j++)
    for (size_t l = j; l < n_columns; l++)
      *products++ = lp_weighted_dot(unit->values + j * n, unit->values + l * n, unit->weights, n);
}

/* The weighted total of the unit's column j. */
LP_INLINE double lp_unit_total(const lp_partition_data *data, const lp_unit *unit, size_t j) {
  const double *column = unit->values + j * unit->n_rows;
  if (data->layout == LP_MOMENTS) return unit->weight * column[data->n_columns];
  return lp_dot(column, unit->weights, unit->n_rows);
}

/* With `shuffle`, units are put in random order, so that any run of them is a random sample. */
lp_status lp_partition_prepare(const lp_partition_panel *panel, size_t n_groups, bool shuffle,
                               lp_run *run, lp_arena *arena, lp_partition_data *data);
#endif

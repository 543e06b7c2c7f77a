/* A partition problem as R hands it over. All memory is borrowed. */
#ifndef LP_PARTITION_PANEL_H
#define LP_PARTITION_PANEL_H
#include <stdbool.h>
#include <stddef.h>

/* Classifications of the rows, whose levels have effects that are common to the groups. */
typedef struct {
  size_t n_factors, n_levels; /* the levels of all factors together */
  const int *const *codes;    /* for each factor and row, from 1 */
  const size_t *before;       /* for each factor: the levels of the earlier ones */
} lp_factors;

typedef struct {
  size_t n_rows, n_units;
  size_t n_cells;   /* effects in each group: the periods, or 1 if effects are constant */
  size_t n_columns; /* the regressors with group slopes, then the common ones, then the outcome */
  size_t n_varying;
  const double *const *columns;
  const size_t *first;   /* unit i has rows first[i] to first[i + 1] - 1, at least one */
  const int *period;     /* from 1, rising within a unit; NULL if n_cells is 1 */
  const double *weights; /* positive; NULL for equal weights */
  bool unit_effects;
  lp_factors absorbed;
  /* For the search: n_rows by n_held, further common regressors, which are orthogonal to each other
   * and have no unit or period means. */
  const double *held;
  size_t n_held;
} lp_partition_panel;

static inline size_t lp_panel_cell(const lp_partition_panel *panel, size_t row) {
  return panel->period == NULL ? 0 : (size_t) panel->period[row] - 1;
}

static inline double lp_panel_weight(const lp_partition_panel *panel, size_t row) {
  return panel->weights == NULL ? 1 : panel->weights[row];
}

/* Subtracts the weighted mean from unit i's values, if the model has unit effects; returns it. */
static inline double lp_remove_level(const lp_partition_panel *panel, size_t i, double *values) {
  if (!panel->unit_effects) return 0;
  const size_t first = panel->first[i], n = panel->first[i + 1] - first;
  double sum = 0, total = 0;
  for (size_t t = 0; t < n; t++) {
    sum += lp_panel_weight(panel, first + t) * (values[t] - values[0]);
    total += lp_panel_weight(panel, first + t);
  }
  const double level = values[0] + sum / total;
  for (size_t t = 0; t < n; t++) values[t] -= level;
  return level;
}
#endif

/* A partition problem as R hands it over. All memory is borrowed. */
#ifndef LP_PARTITION_PANEL_H
#define LP_PARTITION_PANEL_H
#include <stdbool.h>
#include <stddef.h>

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
} lp_partition_panel;

static inline size_t lp_panel_cell(const lp_partition_panel *panel, size_t row) {
  return panel->period == NULL ? 0 : (size_t) panel->period[row] - 1;
}

static inline double lp_panel_weight(const lp_partition_panel *panel, size_t row) {
  return panel->weights == NULL ? 1 : panel->weights[row];
}
#endif

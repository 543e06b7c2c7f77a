/* Columns net of all effects at a given partition: the groups', the units' and the absorbed
 * factors'. No dummy is built. */
#ifndef LP_PARTITION_ABSORB_H
#define LP_PARTITION_ABSORB_H
#include "common/run.h"
#include "common/status.h"
#include "partition/panel.h"

typedef struct {
  const lp_partition_panel *panel;
  const int *group; /* for each unit, from 1 */
  size_t n_groups;
  const double *group_weights;          /* which multiply the weights of each group's rows */
  const double *cell_weight, *inverses; /* as in lp_within */
} lp_effects_model;

typedef struct {
  size_t n_columns;
  const double *columns; /* n_rows by n_columns */
  /* NULL, or levels by n_columns: added to the right of the levels' normal equations, which must
   * still have a solution. */
  const double *sources;
  /* Zeroed arrays to fill, with a column for each of `columns`: its residuals, its group effects
   * and its levels' effects. Of all the solutions, the last have the least weighted sum of squares,
   * so what the group or unit effects can explain goes to those. */
  double *net, *cells, *levels;
} lp_partialled;

lp_status lp_partial_out(const lp_effects_model *model, lp_run *run, const lp_partialled *out);
#endif

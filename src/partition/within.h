/* Least squares at a given partition, from the panel's own values and by orthogonal factors. */
#ifndef LP_PARTITION_WITHIN_H
#define LP_PARTITION_WITHIN_H
#include "common/run.h"
#include "common/status.h"
#include "partition/panel.h"

/* Zeroed arrays to fill. Cell t of group g is row g + t * n_groups. */
typedef struct {
  double *cell_weight; /* n_groups * n_cells */
  double *means;       /* cells by n_columns: each column's effects */
  double *factors; /* for each group, the upper triangle R with R'R = Z'WZ, where Z is its rows of
                      the columns net of the effects */
  /* With unit effects, for each group, n_cells by n_cells: the generalised inverse of the effects'
   * normal equations that gives effects of mean zero over each set of connected periods. */
  double *inverses;
  int *component; /* for each cell: its set of connected periods, from 1, or 0 if it is empty */
} lp_within;

/* `group` has a label from 1 to n_groups for each unit. */
lp_status lp_partition_within(const lp_partition_panel *panel, const int *group, size_t n_groups,
                              lp_run *run, const lp_within *out);

/* A combination of the columns, net of the effects, for each row. Group g's coefficients are
 * mix[j + g * n_columns], and its effects are effects[g + t * n_groups]. Unit effects are written
 * to unit_effects, if the model has them. */
void lp_partition_residuals(const lp_partition_panel *panel, const int *group, size_t n_groups,
                            const double *mix, const double *effects, double *residuals,
                            double *unit_effects);

/* For each unit, the sum over its rows of weight * residual * regressor net of the effects:
 * n_units by n_columns - 1. */
lp_status lp_partition_scores(const lp_partition_panel *panel, const int *group, size_t n_groups,
                              const double *means, const double *residuals, double *scores);
#endif

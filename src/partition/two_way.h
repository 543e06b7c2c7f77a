/* A group's period effects beside unit effects, on an uneven panel. */
#ifndef LP_PARTITION_TWO_WAY_H
#define LP_PARTITION_TWO_WAY_H
#include "partition/state.h"

/* The doubles of a state's scratch that lp_solve_two_way() needs. */
static inline size_t lp_two_way_work(const lp_partition_data *data) {
  return data->n_cells * (data->iterate ? data->n_columns + 4 : data->n_cells + 1);
}

/* Writes each column's effects in group g, n_cells by n_columns, and sets the lower triangle of
 * `products` to the columns' cross-products net of all effects. */
void lp_solve_two_way(const lp_state *state, size_t g, double *means, double *products);

/* Sets each unit's effect from those of its group. */
void lp_set_offsets(lp_state *state);
#endif

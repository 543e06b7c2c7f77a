/* The forms of the data that only some models need. Each completes an lp_partition_data whose
 * columns have been whitened. A lack of memory shows in the arena. */
#ifndef LP_PARTITION_FORMS_H
#define LP_PARTITION_FORMS_H
#include "partition/data.h"

/* Copies the factors and the held columns, in the order of the data's units. */
void lp_add_held(const lp_partition_panel *panel, lp_arena *arena, lp_partition_data *data);
/* Lists the gaps of a two-way layout, and chooses how to solve for its effects. */
void lp_add_gaps(size_t n_groups, lp_arena *arena, lp_partition_data *data);
/* Turns the layout LP_CONSTANT into LP_MOMENTS. */
void lp_take_moments(lp_arena *arena, lp_partition_data *data);
/* Keeps each unit's cross-products, so that a move need not work them out. */
void lp_add_unit_products(lp_arena *arena, lp_partition_data *data);
#endif

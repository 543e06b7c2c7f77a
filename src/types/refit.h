/* The sums from which the refit is made. Each row of the data has a location of its own. */
#ifndef LP_TYPES_REFIT_H
#define LP_TYPES_REFIT_H
#include <stddef.h>

typedef struct {
  size_t n_rows, n_columns, n_periods;
  const double *values;    /* column-major */
  const int *period;       /* counted from 1 */
  const double *locations; /* in [0, 1] */
} lp_types_rows;

/* Adds each row to the knots around its location. For each knot in turn, `sums` has n_periods by
 * n_columns sums, and `products` has n_columns by n_columns cross-products. */
void lp_types_knot_sums(const lp_types_rows *rows, size_t n_knots, double *sums, double *products);
#endif

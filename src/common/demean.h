/* Removing the means of one or two classifications from a column, without dummy variables. */
#ifndef LP_COMMON_DEMEAN_H
#define LP_COMMON_DEMEAN_H
#include <stddef.h>

typedef struct {
  size_t n_levels;
  const int *code;     /* borrowed; for each row, from 1 to n_levels */
  const double *share; /* borrowed; for each level, 1 / its rows, or 0 if it has none */
  double *scratch;     /* 2 * n_levels */
} lp_classes;

/* Subtracts the mean of x, stores it in `mean`, and returns the sum of squares that is left. */
double lp_center(double *x, size_t n, double *mean);

/* Replaces a centred x by its residual on the dummies of `first` and, unless it is NULL, of
 * `second`, which should have the fewer levels. `total` is the sum of squares of x. */
void lp_demean(double *x, size_t n, double total, const lp_classes *first,
               const lp_classes *second);
#endif

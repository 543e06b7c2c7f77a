/* An orthonormal basis for some columns, found a block of rows at a time, without copying them.
 */
#ifndef LP_COMMON_BASIS_H
#define LP_COMMON_BASIS_H
#include "common/kernels.h"
#include "common/run.h"
#include "common/status.h"

typedef struct {
  lp_columns x; /* its stride is the number of rows */
  size_t n_levels;
  const int *level;     /* of each row, from 1; not read if there are no levels */
  const double *means;  /* levels by columns */
  const double *weight; /* of each row */
} lp_centred;

/* Writes q and the upper triangle of r, which must come filled with zeros, such that x less its
 * means is q r, and q' diag(weight) q = I. Where r has a zero pivot, the column of q is zero. */
lp_status lp_weighted_basis(lp_run *run, const lp_centred *centred, double *q, double *r);
#endif

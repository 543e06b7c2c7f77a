/* Sums over lower orthants, from which the inverse Lorenz function and the discrete map are made.
 */
#ifndef LP_LORENZ_INVERSE_H
#define LP_LORENZ_INVERSE_H
#include "common/run.h"
#include "common/status.h"

/* The Lorenz map along lines of ranks that are parallel to the last axis. It is taken to be linear
 * between the nodes of a line. */
typedef struct {
  size_t n_nodes, n_lines, d;
  const double *node;  /* the last rank at each node, increasing from 0 to 1 */
  const double *width; /* the share of the population that each line stands for */
  const double
      *share; /* attribute j at node b of line a is share[b + n_nodes * (a + n_lines * j)] */
} lp_lines;

/* The share of ranks at which the map is at most each row of z, an n_z by d matrix. */
lp_status lp_lines_inverse(lp_run *run, const lp_lines *lines, size_t n_z, const double *z,
                           double *inverse);

/* Points that carry values. Sums are quick if points that are near in order are near in space. */
typedef struct {
  size_t n, d, n_values;
  const double *point; /* d by n */
  const double *value; /* n_values by n */
} lp_marks;

/* Adds to each column of `sum` (n_values by n_z) the values of the points that are at most that
 * column of z (d by n_z) in every coordinate. */
lp_status lp_orthant_sums(lp_run *run, const lp_marks *marks, size_t n_z, const double *z,
                          double *sum);
#endif

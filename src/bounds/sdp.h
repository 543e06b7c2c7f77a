/* A semidefinite program made of many small blocks, tied together by a few equalities:
 *
 *   minimise    sum_i c_i' x_i
 *   subject to  a + sum_i A_i x_i = 0                        (the conditions)
 *               F_i0 + sum_j x_ij F_ij positive semidefinite (for each block i)
 *
 * Its dual maximises a'y - sum_i <F_i0, Z_i> over Z_i >= 0 with c_i + A_i'y = (<F_ij, Z_i>)_j.
 * docs/methods/bounds.md derives the method. */
#ifndef LP_BOUNDS_SDP_H
#define LP_BOUNDS_SDP_H
#include "common/run.h"
#include "common/status.h"

/* One element of the lower triangle of an F. Variable 0 is the constant, F_i0. */
typedef struct {
  size_t cone, row, column, variable;
} lp_sdp_entry;

/* A column-major matrix with a row for each block, or one row that all of them share. */
typedef struct {
  const double *values;
  size_t n_rows;
} lp_sdp_table;

/* Blocks of one shape. Their F are block diagonal, and each diagonal block is called a cone. The
 * F_ij of a block must be linearly independent. */
typedef struct {
  size_t n_blocks, n_variables, n_cones, n_entries;
  const size_t *orders; /* of the cones */
  const lp_sdp_entry *entries;
  const size_t *first; /* condition k has no variable before first[k], which never falls with k */
  lp_sdp_table values; /* of the entries */
  lp_sdp_table cost;
  lp_sdp_table coefficients; /* condition by condition, each from its first variable on */
  lp_sdp_table start;        /* a point where F is positive definite; it may break the conditions */
  double *x;                 /* result, n_blocks by n_variables */
  double *block_dual;        /* result, -<F_i0, Z_i> for each block */
} lp_sdp_family;

typedef struct {
  size_t n_conditions, n_families;
  const double *constants; /* a */
  const lp_sdp_family *families;
} lp_sdp;

/* The solver aims to bring the gap and both residuals under `tolerance`. If rounding stops it
 * short, its best point counts as a solution provided that they are under `acceptable`. The gap is
 * relative to the size of the objective plus `objective_floor`. */
typedef struct {
  double tolerance, acceptable, objective_floor;
  size_t max_iterations;
} lp_sdp_control;

typedef struct {
  double primal, dual, gap, primal_residual, dual_residual;
  size_t iterations;
  double *y; /* result, one for each condition */
} lp_sdp_result;

/* LP_OK:            x and y are optimal, to within the gap and residuals of `result`.
 * LP_INFEASIBLE:    y proves it: y'(a + sum_i A_i x_i) >= 1 wherever the F are semidefinite.
 * LP_UNBOUNDED:     x is a ray that keeps every constraint and lowers the objective by 1.
 * LP_NOT_CONVERGED: `result` describes the best point that was reached.
 * LP_SINGULAR:      the start is not interior, or the F_ij of a block are dependent. */
lp_status lp_sdp_solve(lp_run *run, const lp_sdp *program, const lp_sdp_control *control,
                       lp_sdp_result *result);
#endif

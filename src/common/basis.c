#include "common/basis.h"
#include "common/arena.h"
#include <math.h>

enum { ROWS = 256 };

static void centre(const lp_centred *c, size_t j, size_t row, size_t n, double *out) {
  const double *x = c->x.values + row + j * c->x.stride, *means = c->means + j * c->n_levels;
  for (size_t i = 0; i < n; i++)
    out[i] = x[i] - (c->n_levels > 0 ? means[c->level[row + i] - 1] : 0);
}

static size_t block_rows(const lp_centred *c, size_t row) {
  return row + ROWS < c->x.stride ? ROWS : c->x.stride - row;
}

/* Folds n further rows into r, by one Householder reflection for each column. */
LP_INLINE void fold_body(double *block, size_t n, size_t n_columns, double *r) {
  for (size_t j = 0; j < n_columns; j++) {
    const double *column = block + j * ROWS;
    const double squares = lp_dot(column, column, n), pivot = r[j + j * n_columns];
    if (squares == 0) continue;
    const double norm = -copysign(sqrt(pivot * pivot + squares), pivot), head = pivot - norm;
    r[j + j * n_columns] = norm;
    for (size_t k = j + 1; k < n_columns; k++) {
      double *top = r + j + k * n_columns;
      const double step = (head * *top + lp_dot(column, block + k * ROWS, n)) / (norm * head);
      *top += step * head;
      lp_axpy(step, column, block + k * ROWS, n);
    }
  }
}
LP_DISPATCH(fold, (double *block, size_t n, size_t n_columns, double *r), (block, n, n_columns, r))

LP_INLINE void solve_body(const lp_centred *c, const double *r, size_t row, size_t n, double *q) {
  const size_t n_columns = c->x.n_columns, stride = c->x.stride;
  for (size_t j = 0; j < n_columns; j++) {
    double *column = q + row + j * stride;
    const double pivot = r[j + j * n_columns], inverse = pivot == 0 ? 0 : 1 / pivot;
    centre(c, j, row, n, column);
    for (size_t k = 0; k < j; k++) lp_axpy(-r[k + j * n_columns], q + row + k * stride, column, n);
    for (size_t i = 0; i < n; i++) column[i] *= inverse;
  }
}
LP_DISPATCH(solve, (const lp_centred *c, const double *r, size_t row, size_t n, double *q),
            (c, r, row, n, q))

lp_status lp_weighted_basis(lp_run *run, const lp_centred *centred, double *q, double *r) {
  const size_t n_rows = centred->x.stride, n_columns = centred->x.n_columns;
  lp_arena arena = {0};
  double *block = LP_NEW2(&arena, double, ROWS, n_columns), root[ROWS];
  if (arena.failed) return LP_NO_MEMORY;
  for (size_t row = 0; row < n_rows && !lp_run_stopped(run); row += ROWS) {
    const size_t n = block_rows(centred, row);
    for (size_t i = 0; i < n; i++) root[i] = sqrt(centred->weight[row + i]);
    for (size_t j = 0; j < n_columns; j++) {
      centre(centred, j, row, n, block + j * ROWS);
      for (size_t i = 0; i < n; i++) block[i + j * ROWS] *= root[i];
    }
    LP_KERNEL(run->avx2, fold)(block, n, n_columns, r);
  }
  lp_arena_free(&arena);
  for (size_t row = 0; row < n_rows && !lp_run_stopped(run); row += ROWS)
    LP_KERNEL(run->avx2, solve)(centred, r, row, block_rows(centred, row), q);
  return run->stopped ? LP_INTERRUPTED : LP_OK;
}

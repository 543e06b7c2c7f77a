#include "common/kernels.h"

enum { TILE_A = 4, TILE_B = 2, ROWS = 256 };

/* Adds to the elements of `out` from (i, j) on, four by two. Past the last column it repeats that
 * column and drops the result. b holds rows that are already weighted. */
LP_INLINE void add_tile(size_t n, lp_columns a, size_t i, const double *b0, const double *b1,
                        bool both, double *out) {
  const double *column[TILE_A];
  for (size_t p = 0; p < TILE_A; p++)
    column[p] = a.values + (i + p < a.n_columns ? i + p : i) * a.stride;
  lp_vec s00 = {0}, s10 = {0}, s20 = {0}, s30 = {0}, s01 = {0}, s11 = {0}, s21 = {0}, s31 = {0};
  size_t row = 0;
  for (; row + LP_LANES <= n; row += LP_LANES) {
    const lp_vec u = LP_LOAD(b0 + row), v = LP_LOAD(b1 + row);
    const lp_vec a0 = LP_LOAD(column[0] + row), a1 = LP_LOAD(column[1] + row);
    const lp_vec a2 = LP_LOAD(column[2] + row), a3 = LP_LOAD(column[3] + row);
    s00 += a0 * u, s10 += a1 * u, s20 += a2 * u, s30 += a3 * u;
    s01 += a0 * v, s11 += a1 * v, s21 += a2 * v, s31 += a3 * v;
  }
  double first[TILE_A] = {LP_SUM(s00), LP_SUM(s10), LP_SUM(s20), LP_SUM(s30)};
  double second[TILE_A] = {LP_SUM(s01), LP_SUM(s11), LP_SUM(s21), LP_SUM(s31)};
  for (size_t p = 0; p < TILE_A && i + p < a.n_columns; p++) {
    for (size_t rest = row; rest < n; rest++) {
      first[p] += column[p][rest] * b0[rest];
      second[p] += column[p][rest] * b1[rest];
    }
    out[i + p] += first[p];
    if (both) out[i + p + a.n_columns] += second[p];
  }
}

LP_INLINE const double *weighted(const double *x, const double *weights, size_t n, double *buffer) {
  if (weights == NULL) return x;
  size_t i = 0;
  for (; i + LP_LANES <= n; i += LP_LANES)
    LP_VEC(buffer + i) = LP_LOAD(x + i) * LP_LOAD(weights + i);
  for (; i < n; i++) buffer[i] = x[i] * weights[i];
  return buffer;
}

LP_INLINE void crossprod_body(size_t n, lp_columns a, lp_columns b, const double *weights,
                              double *out) {
  const bool symmetric = a.values == b.values && a.n_columns == b.n_columns && a.stride == b.stride;
  double buffers[TILE_B][ROWS];
  for (size_t row = 0; row < n; row += ROWS) {
    const size_t rows = n - row < ROWS ? n - row : ROWS;
    const lp_columns block = {a.values + row, a.n_columns, a.stride};
    const double *w = weights == NULL ? NULL : weights + row;
    for (size_t j = 0; j < b.n_columns; j += TILE_B) {
      const bool both = j + 1 < b.n_columns;
      const double *x = b.values + row + j * b.stride;
      const double *b0 = weighted(x, w, rows, buffers[0]);
      const double *b1 = both ? weighted(x + b.stride, w, rows, buffers[1]) : b0;
      for (size_t i = symmetric ? j : 0; i < a.n_columns; i += TILE_A)
        add_tile(rows, block, i, b0, b1, both, out + j * a.n_columns);
    }
  }
}
LP_DISPATCH(crossprod, (size_t n, lp_columns a, lp_columns b, const double *weights, double *out),
            (n, a, b, weights, out))

void lp_crossprod(bool avx2, size_t n, lp_columns a, lp_columns b, const double *weights,
                  double *out) {
  LP_KERNEL(avx2, crossprod)(n, a, b, weights, out);
}

/* Small hot loops, which the reference BLAS is too slow for. The inline ones take on the
 * instruction set of the kernel that calls them (see simd.h). */
#ifndef LP_COMMON_KERNELS_H
#define LP_COMMON_KERNELS_H
#include "common/simd.h"

LP_INLINE double lp_dot(const double *x, const double *y, size_t n) {
  lp_vec even = {0}, odd = {0};
  size_t i = 0;
  for (; i + 2 * LP_LANES <= n; i += 2 * LP_LANES) {
    even += LP_LOAD(x + i) * LP_LOAD(y + i);
    odd += LP_LOAD(x + i + LP_LANES) * LP_LOAD(y + i + LP_LANES);
  }
  even += odd;
  double sum = LP_SUM(even);
  for (; i < n; i++) sum += x[i] * y[i];
  return sum;
}

/* y += a x */
LP_INLINE void lp_axpy(double a, const double *x, double *y, size_t n) {
  size_t i = 0;
  for (; i + LP_LANES <= n; i += LP_LANES) LP_VEC(y + i) += a * LP_LOAD(x + i);
  for (; i < n; i++) y[i] += a * x[i];
}

/* The squared distance from a point to each of `width` centres, a multiple of LP_LANES.
 * Coordinate j of centre g is centres[g + j * width]. */
LP_INLINE void lp_distances(const double *point, size_t n, const double *centres, size_t width,
                            double *distances) {
  size_t g = 0;
  for (; g + 2 * LP_LANES <= width; g += 2 * LP_LANES) {
    lp_vec low = {0}, high = {0};
    for (size_t j = 0; j < n; j++) {
      const lp_vec a = LP_LOAD(centres + g + j * width) - point[j];
      const lp_vec b = LP_LOAD(centres + g + LP_LANES + j * width) - point[j];
      low += a * a;
      high += b * b;
    }
    LP_VEC(distances + g) = low;
    LP_VEC(distances + g + LP_LANES) = high;
  }
  if (g < width) {
    lp_vec sum = {0};
    for (size_t j = 0; j < n; j++) {
      const lp_vec a = LP_LOAD(centres + g + j * width) - point[j];
      sum += a * a;
    }
    LP_VEC(distances + g) = sum;
  }
}

/* A block of a column-major matrix: element (i, j) is values[i + j * stride]. */
typedef struct {
  const double *values;
  size_t n_columns, stride;
} lp_columns;

/* out += a' diag(weights) b over n rows; weights may be NULL. `out` is column-major, with
 * a.n_columns rows. If a and b are the same block, only the lower triangle is sure to be filled. */
void lp_crossprod(bool avx2, size_t n, lp_columns a, lp_columns b, const double *weights,
                  double *out);
#endif

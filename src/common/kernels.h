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

/* lp_distances() for `count` vectors of centres. With a constant count, sums stay in registers. */
LP_INLINE void lp_distance_block(const double *point, size_t n, const double *centres, size_t width,
                                 size_t count, double *distances) {
  lp_vec s0 = {0}, s1 = {0}, s2 = {0}, s3 = {0}, s4 = {0};
  for (size_t j = 0; j < n; j++, centres += width) {
    lp_vec gap = LP_LOAD(centres) - point[j];
    s0 += gap * gap;
    if (count > 1) gap = LP_LOAD(centres + LP_LANES) - point[j], s1 += gap * gap;
    if (count > 2) gap = LP_LOAD(centres + 2 * LP_LANES) - point[j], s2 += gap * gap;
    if (count > 3) gap = LP_LOAD(centres + 3 * LP_LANES) - point[j], s3 += gap * gap;
    if (count > 4) gap = LP_LOAD(centres + 4 * LP_LANES) - point[j], s4 += gap * gap;
  }
  LP_VEC(distances) = s0;
  if (count > 1) LP_VEC(distances + LP_LANES) = s1;
  if (count > 2) LP_VEC(distances + 2 * LP_LANES) = s2;
  if (count > 3) LP_VEC(distances + 3 * LP_LANES) = s3;
  if (count > 4) LP_VEC(distances + 4 * LP_LANES) = s4;
}

/* The squared distance from a point to each of `width` centres, a multiple of LP_LANES.
 * Coordinate j of centre g is centres[g + j * width]. */
LP_INLINE void lp_distances(const double *point, size_t n, const double *centres, size_t width,
                            double *distances) {
  size_t left = width / LP_LANES;
  for (; left >= 5; left -= 5, centres += 5 * LP_LANES, distances += 5 * LP_LANES)
    lp_distance_block(point, n, centres, width, 5, distances);
  if (left == 4) lp_distance_block(point, n, centres, width, 4, distances);
  if (left == 3) lp_distance_block(point, n, centres, width, 3, distances);
  if (left == 2) lp_distance_block(point, n, centres, width, 2, distances);
  if (left == 1) lp_distance_block(point, n, centres, width, 1, distances);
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

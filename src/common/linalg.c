#include "common/linalg.h"
#include "common/kernels.h"
#include <math.h>

size_t lp_cholesky_scaled(double *a, size_t n, const double *scale, double tolerance) {
  size_t rank = 0;
  for (size_t j = 0; j < n; j++) {
    double *column = a + j * n;
    const double least = tolerance * fabs(scale == NULL ? column[j] : scale[j]);
    for (size_t p = 0; p < j; p++) lp_axpy(-a[j + p * n], a + j + p * n, column + j, n - j);
    if (column[j] > least && isfinite(column[j])) {
      const double inverse = 1 / sqrt(column[j]);
      for (size_t i = j; i < n; i++) column[i] *= inverse;
      rank++;
    } else {
      for (size_t i = j; i < n; i++) column[i] = 0;
    }
  }
  return rank;
}

size_t lp_cholesky(double *a, size_t n, double tolerance) {
  return lp_cholesky_scaled(a, n, NULL, tolerance);
}

void lp_forward_solve(const double *l, size_t n, double *b) {
  for (size_t j = 0; j < n; j++) {
    const double *column = l + j * n;
    b[j] = column[j] > 0 ? b[j] / column[j] : 0;
    lp_axpy(-b[j], column + j + 1, b + j + 1, n - j - 1);
  }
}

void lp_back_solve(const double *l, size_t n, double *b) {
  for (size_t j = n; j-- > 0;) {
    const double *column = l + j * n;
    double rest = b[j];
    for (size_t i = j + 1; i < n; i++) rest -= column[i] * b[i];
    b[j] = column[j] > 0 ? rest / column[j] : 0;
  }
}

void lp_cholesky_solve(const double *l, size_t n, double *b) {
  lp_forward_solve(l, n, b);
  lp_back_solve(l, n, b);
}

void lp_mirror_lower(double *a, size_t n) {
  for (size_t j = 0; j < n; j++)
    for (size_t i = j + 1; i < n; i++) a[j + i * n] = a[i + j * n];
}

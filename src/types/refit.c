#include "types/refit.h"
#include "common/linalg.h"
#include "types/problem.h"

void lp_types_knot_sums(const lp_types_rows *rows, size_t n_knots, double *sums, double *products) {
  const size_t n = rows->n_rows, q = rows->n_columns, n_periods = rows->n_periods;
  for (size_t i = 0; i < n; i++) {
    const lp_types_blend blend = lp_types_blend_at(n_knots, rows->locations[i]);
    const double *row = rows->values + i;
    for (size_t b = 0; b < 3; b++) {
      double *sum = sums + (blend.first + b) * n_periods * q + (rows->period[i] - 1);
      double *product = products + (blend.first + b) * q * q;
      for (size_t j = 0; j < q; j++) {
        const double weighted = blend.weight[b] * row[j * n];
        sum[j * n_periods] += weighted;
        for (size_t k = j; k < q; k++) product[k + j * q] += weighted * row[k * n];
      }
    }
  }
  for (size_t b = 0; b < n_knots; b++) lp_mirror_lower(products + b * q * q, q);
}

#include "common/demean.h"
#include <string.h>

double lp_center(double *x, size_t n, double *mean) {
  /* Summing about the first value makes a constant column exactly zero. */
  const double origin = n > 0 ? x[0] : 0;
  double sum = 0, squares = 0;
  for (size_t i = 0; i < n; i++) sum += x[i] - origin;
  *mean = n > 0 ? origin + sum / (double) n : 0;
  const double center = *mean;
  for (size_t i = 0; i < n; i++) {
    x[i] -= center;
    squares += x[i] * x[i];
  }
  return squares;
}

/* Each level's mean of x or, with `by`, of the values that x gives to the levels of `by`. */
static double *level_means(const double *x, const int *by, size_t n, const lp_classes *classes) {
  double *mean = memset(classes->scratch, 0, classes->n_levels * sizeof(double));
  for (size_t i = 0; i < n; i++) mean[classes->code[i] - 1] += x[by ? (size_t) by[i] - 1 : i];
  for (size_t l = 0; l < classes->n_levels; l++) mean[l] *= classes->share[l];
  return mean;
}

/* Conjugate gradients on the effects of `second`, with those of `first` projected out. One step
 * solves a balanced layout, and in exact arithmetic n_levels steps solve any. */
static void remove_second(double *x, size_t n, double total, const lp_classes *first,
                          const lp_classes *second) {
  const size_t m = second->n_levels;
  const int *a = first->code, *b = second->code;
  double *direction = memset(second->scratch + m, 0, m * sizeof(double));
  double previous = 1;
  for (size_t step = 0; step < 4 * m + 50; step++) {
    const double *mean = level_means(x, NULL, n, second);
    double explained = 0, length = 0;
    for (size_t l = 0; l < m; l++)
      if (second->share[l] > 0) explained += mean[l] * mean[l] / second->share[l];
    if (!(explained > 1e-24 * total)) return;
    for (size_t l = 0; l < m; l++) direction[l] = mean[l] + explained / previous * direction[l];
    previous = explained;

    const double *shared = level_means(direction, b, n, first);
    for (size_t i = 0; i < n; i++) {
      const double change = direction[b[i] - 1] - shared[a[i] - 1];
      length += change * change;
    }
    if (!(length > 0)) return;
    const double size = explained / length;
    for (size_t i = 0; i < n; i++) x[i] -= size * (direction[b[i] - 1] - shared[a[i] - 1]);
  }
}

void lp_demean(double *x, size_t n, double total, const lp_classes *first,
               const lp_classes *second) {
  const double *mean = level_means(x, NULL, n, first);
  for (size_t i = 0; i < n; i++) x[i] -= mean[first->code[i] - 1];
  if (second) remove_second(x, n, total, first, second);
}

/* The data and the kernel of type fixed effects. docs/methods/types.md has the method.
 *
 * Curves are tables with one row for each grid point: curves[g + r * n_grid] is the effect of
 * period r at point g, and the slopes follow the periods. */
#ifndef LP_TYPES_PROBLEM_H
#define LP_TYPES_PROBLEM_H
#include "common/kernels.h"
#include <string.h>

/* Grid points are worked on in blocks of four vectors. */
enum { LP_TYPES_BLOCK = 4 * LP_LANES };

/* A pivot this small, relative to its diagonal element, marks a value as undetermined. */
#define LP_TYPES_PIVOT 1e-11

typedef struct {
  size_t n_periods, n_units, n_instruments;
  size_t n_slopes, n_varying; /* the slopes that vary with the type come first */
  size_t n_grid;              /* grid points, and also knots; a multiple of LP_TYPES_BLOCK */
  /* For each unit, columns of n_periods: 1 where it is seen, the regressors, the outcome and the
   * instruments. A period that it lacks is zero throughout. */
  const double *values;
  const double *kernel; /* kernel[b + g * n_grid] is the weight of grid point g at knot b */
  bool iterative;       /* solve for the curves as in gradients.h, and not as in curves.h */
  bool avx2;
} lp_types_problem;

typedef struct {
  const double *seen, *x, *y, *z;
} lp_types_unit;

static inline lp_types_unit lp_types_unit_at(const lp_types_problem *problem, size_t i) {
  const size_t n = problem->n_periods;
  const double *seen = problem->values + i * n * (2 + problem->n_slopes + problem->n_instruments);
  const double *y = seen + n * (1 + problem->n_slopes);
  return (lp_types_unit){.seen = seen, .x = seen + n, .y = y, .z = y + n};
}

static inline size_t lp_types_n_curves(const lp_types_problem *problem) {
  return problem->n_periods + problem->n_slopes;
}

/* The doubles in a padded row with an element for each period, each slope and the outcome. */
static inline size_t lp_types_height(const lp_types_problem *problem) {
  return lp_padded(lp_types_n_curves(problem) + 1);
}

/* With R = (dummies, x, y) a unit's cost is a quadratic form with matrix R'R + (Z'R)'(Z'R).
 * `rows` gets the rows of Z'R. Their padding is left as it is. */
LP_INLINE void lp_types_instrument_rows(const lp_types_problem *problem, const lp_types_unit *unit,
                                        double *rows) {
  const size_t n = problem->n_periods;
  for (size_t k = 0; k < problem->n_instruments; k++) {
    double *row = rows + k * lp_types_height(problem);
    memcpy(row, unit->z + k * n, n * sizeof *row);
    for (size_t j = 0; j <= problem->n_slopes; j++)
      row[n + j] = lp_dot(unit->z + k * n, unit->x + j * n, n);
  }
}

/* The kernel at a location is a quadratic B-spline blend of the kernels at three knots. */
typedef struct {
  size_t first;
  double weight[3], slope[3]; /* slope is the derivative of weight in the location */
} lp_types_blend;

/* `location` is in [0, 1]. */
static inline lp_types_blend lp_types_blend_at(size_t n_knots, double location) {
  const double cells = (double) (n_knots - 2), position = location * cells;
  const size_t first = position < cells ? (size_t) position : n_knots - 3;
  const double u = position - (double) first, v = 1 - u;
  return (lp_types_blend){
      first, {v * v / 2, 0.5 + u * v, u * u / 2}, {-v * cells, (v - u) * cells, u * cells}};
}

/* The value at a location, from the values at the knots. */
static inline double lp_types_value(const lp_types_blend *blend, const double *at_knots) {
  const double *value = at_knots + blend->first;
  return blend->weight[0] * value[0] + blend->weight[1] * value[1] + blend->weight[2] * value[2];
}

/* out = the sum over j < n of weights[j] times row j, where rows are `width` long, a multiple of
 * LP_TYPES_BLOCK. */
LP_INLINE void lp_types_combine(const double *rows, size_t width, const double *weights, size_t n,
                                double *out) {
  for (size_t at = 0; at < width; at += LP_TYPES_BLOCK) {
    lp_vec a = {0}, b = {0}, c = {0}, d = {0};
    for (size_t j = 0; j < n; j++) {
      const lp_vec *row = (const lp_vec *) (rows + at + j * width);
      a += weights[j] * row[0], b += weights[j] * row[1];
      c += weights[j] * row[2], d += weights[j] * row[3];
    }
    lp_vec *sum = (lp_vec *) (out + at);
    sum[0] = a, sum[1] = b, sum[2] = c, sum[3] = d;
  }
}

static inline size_t lp_types_padded(size_t n) {
  return (n + LP_TYPES_BLOCK - 1) / LP_TYPES_BLOCK * LP_TYPES_BLOCK;
}
#endif

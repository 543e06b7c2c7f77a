/* A mixture of regressions. Regressors and predictors are orthonormal, and y has a mean square of
 * one, so that tolerances need no units.
 *
 * A group is described by `width` values: its coefficients, the log of its scale, its coefficients
 * in the logit of the shares, and with t errors log(nu). `at` says which parameter each one is, so
 * groups have a value in common by naming the same parameter. */
#ifndef LP_MIXTURE_PROBLEM_H
#define LP_MIXTURE_PROBLEM_H
#include <stdbool.h>
#include <stddef.h>

typedef struct {
  size_t n_rows, n_units, n_groups, size; /* size counts the parameters */
  size_t n_columns, n_varying;            /* of x, whose varying columns come first */
  size_t n_predictors;                    /* the columns of z, of which the first is constant */
  const double *y, *x, *z;                /* z has a row for each unit */
  const double *weight;                   /* by unit, with a mean of one */
  const int *first_row;                   /* of each unit, from 0, and then n_rows */
  const int *known;                       /* each unit's group, from 1, or NULL */
  const int *at;                          /* width by groups, from 1; 0 is a constant zero */
  double scale_ratio, least_scale;        /* no scale is under the largest / ratio, or the least */
  double least_nu, most_nu;
  bool heavy, avx2; /* heavy is for t errors */
} lp_mix_problem;

/* Places among a group's values. */
static inline size_t lp_mix_scale(const lp_mix_problem *p) { return p->n_columns; }
static inline size_t lp_mix_logit(const lp_mix_problem *p) { return p->n_columns + 1; }
static inline size_t lp_mix_nu(const lp_mix_problem *p) {
  return lp_mix_logit(p) + p->n_predictors;
}
static inline size_t lp_mix_width(const lp_mix_problem *p) { return lp_mix_nu(p) + p->heavy; }

/* The parameter, from 0, of value k of group g. It is -1 for the logit of the first group. */
static inline ptrdiff_t lp_mix_at(const lp_mix_problem *p, size_t g, size_t k) {
  return p->at[k + g * lp_mix_width(p)] - 1;
}

/* From the parameters to the groups' values, width by groups, and back. */
static inline void lp_mix_unpack(const lp_mix_problem *p, const double *theta, double *values) {
  for (size_t k = 0; k < lp_mix_width(p) * p->n_groups; k++)
    values[k] = p->at[k] > 0 ? theta[p->at[k] - 1] : 0;
}

static inline void lp_mix_pack(const lp_mix_problem *p, const double *values, double *theta) {
  const size_t width = lp_mix_width(p);
  for (size_t k = 0; k < width * p->n_groups; k++) {
    const double base = p->at[k % width] > 0 ? 0 : values[k % width];
    if (p->at[k] > 0) theta[p->at[k] - 1] = values[k] - base;
  }
}
#endif

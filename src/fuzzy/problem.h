/* A fuzzy c-means regression, in the coordinates that R/fuzzy-design.R sets up: the columns of x
 * and y have mean square near one, and the pooled fit is near theta = 0.
 *
 * theta holds, for each outcome in turn: each group's own coefficients (its period effects, then
 * its varying slopes), and then the common slopes. */
#ifndef LP_FUZZY_PROBLEM_H
#define LP_FUZZY_PROBLEM_H
#include <stdbool.h>
#include <stddef.h>

typedef struct {
  size_t n_rows, n_units, n_outcomes, n_groups;
  size_t n_periods; /* 0 without period effects */
  size_t n_varying, n_common;
  bool intercept;       /* whether the first varying column is constant */
  const double *y;      /* n_rows by n_outcomes */
  const double *x;      /* n_rows by n_varying + n_common */
  const double *weight; /* of each unit; they sum to one */
  const int *first_row; /* unit i has rows first_row[i] to first_row[i + 1] - 1, at least one */
  const int *period;    /* of each row, from 1; NULL without period effects */
  const int *known;     /* each unit's group, from 1; NULL if groups are estimated */
  double m;
  bool avx2;
} lp_fcm_problem;

/* The coefficients that a group has to itself, for one outcome. */
static inline size_t lp_fcm_n_own(const lp_fcm_problem *p) { return p->n_periods + p->n_varying; }

static inline size_t lp_fcm_per_outcome(const lp_fcm_problem *p) {
  return p->n_groups * lp_fcm_n_own(p) + p->n_common;
}

static inline size_t lp_fcm_size(const lp_fcm_problem *p) {
  return p->n_outcomes * lp_fcm_per_outcome(p);
}

/* Where in theta the coefficients of group g, and the common ones, begin for outcome k. */
static inline size_t lp_fcm_own_at(const lp_fcm_problem *p, size_t k, size_t g) {
  return k * lp_fcm_per_outcome(p) + g * lp_fcm_n_own(p);
}

static inline size_t lp_fcm_common_at(const lp_fcm_problem *p, size_t k) {
  return lp_fcm_own_at(p, k, p->n_groups);
}

static inline size_t lp_fcm_row(const lp_fcm_problem *p, size_t unit) {
  return (size_t) p->first_row[unit];
}

static inline bool lp_fcm_is_cross_section(const lp_fcm_problem *p) {
  return p->n_rows == p->n_units;
}
#endif

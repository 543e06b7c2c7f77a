/* The mixture of mgfe(): a regression with effects by group, whose shares are a conditional logit
 * in the regressors. docs/methods/mixture.md has the equations. */
#ifndef LP_LIKELIHOOD_MODEL_H
#define LP_LIKELIHOOD_MODEL_H
#include <stdbool.h>
#include <stddef.h>

/* Where the parameters lie. The `head` holds those that groups share: the common slopes, then the
 * fields up to `nu`. A table follows, with the groups of a row side by side: the varying slopes,
 * then the rows that begin at the other fields. */
typedef struct {
  size_t level, shape, rho, lambda, nu, head;
  size_t scale, share, effects, loadings, rows;
  size_t size;
} lp_mgfe_layout;

typedef struct {
  size_t n_rows, n_units, n_cells, n_groups;
  size_t n_regressors, n_varying; /* those that vary come first */
  size_t n_predictors, n_loaded;
  size_t longest;           /* the most rows of a unit */
  const int *first;         /* each unit's first row, from 0, and then n_rows */
  const int *cell, *step;   /* by row: its effect, from 1, and its place in time */
  const double *y, *x;      /* x is rows by regressors */
  const double *root;       /* by row, as for lp_filter_set(); may be NULL */
  const double *weights;    /* by unit; may be NULL, and may hold zeros */
  const double *means;      /* regressors by units */
  const double *predictors; /* of the shares, by units, with a 1 first */
  const double *link; /* for each regressor, the factors of its level's and its shape's term */
  const int *loaded;  /* the regressors, from 1, that have loadings by group and cell */
  const int *known;   /* each unit's group, from 1, or NULL */
  bool unit_effects, serial, random_level, heavy_tails, one_scale;
  bool alike; /* whether all units have the same gaps, rows and relative weights */
  /* By parameter: a Gaussian penalty, and whether it is estimated. */
  const double *centre, *precision;
  const int *free;
  const double *cohesion; /* by row of the table: the precision of its groups about their mean */
  lp_mgfe_layout at;
} lp_mgfe_model;

static inline lp_mgfe_layout lp_mgfe_lay_out(const lp_mgfe_model *m) {
  lp_mgfe_layout at = {.level = m->n_regressors - m->n_varying, .scale = m->n_varying};
  at.shape = at.level + m->n_regressors;
  at.rho = at.shape + m->n_regressors;
  at.lambda = at.rho + 1;
  at.nu = at.lambda + 1;
  at.head = at.nu + 1;
  at.share = at.scale + 1;
  at.effects = at.share + m->n_predictors;
  at.loadings = at.effects + m->n_cells;
  at.rows = at.loadings + m->n_loaded * m->n_cells;
  at.size = at.head + at.rows * m->n_groups;
  return at;
}

/* The position of the first group's parameter in a row of the table. */
static inline size_t lp_mgfe_row(const lp_mgfe_model *m, size_t row) {
  return m->at.head + row * m->n_groups;
}

static inline double lp_mgfe_row_mean(const double *row, size_t n) {
  double sum = 0;
  for (size_t g = 0; g < n; g++) sum += row[g];
  return sum / (double) n;
}
#endif

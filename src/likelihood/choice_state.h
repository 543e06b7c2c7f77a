/* One EM fit of choice.h in progress, and its steps. */
#ifndef LP_LIKELIHOOD_CHOICE_STATE_H
#define LP_LIKELIHOOD_CHOICE_STATE_H
#include "common/kernels.h"
#include "likelihood/choice.h"
#include "likelihood/density.h"

/* The mixture's means, or a direction in which to move them. */
typedef struct {
  double *slopes;  /* each group's own in turn, and then the common ones */
  double *effects; /* cells by groups */
  double *rest;    /* by row: the outcome, or zero, less the part of the common slopes */
} lp_choice_means;

typedef struct {
  const lp_choice_model *model;
  const lp_choice_start *start;
  size_t n_groups, n_slopes, longest;
  size_t n_used, *units; /* the units in use, */
  double *stands_for;    /* and how many of the panel's each stands for */

  lp_choice_means means;
  double *share, *ratio; /* by group; a deleted one has no share. Its scale is ratio sigma^2 */
  double variance, rho, lambda, nu;

  /* Groups by units in use, and zero where the posterior is negligible. */
  double *posterior; /* times stands_for */
  double *weight;    /* the posterior times the tail weight, over the ratio */
  double *distance;  /* the quadratic form over the scale */
  double *likeliest; /* by group: the units for which it is */
  lp_choice_fit fit;
  size_t step, steps_left;
  bool rho_settled;

  lp_filter filter;
  size_t filtered; /* the unit that the filter is set for */
  lp_choice_means direction, gradient;
  double *hessian, *cell_weight, *level_weight; /* the preconditioner of the means */
  double *between, *information;                /* by unit in use, for lambda */
  double *constants, *residuals, *columns, *scratch;
} lp_choice_state;

static inline size_t lp_choice_rows(const lp_choice_state *s, size_t unit) {
  return s->model->panel.first[unit + 1] - s->model->panel.first[unit];
}

/* Where group g's slope of regressor j is. */
static inline size_t lp_choice_slope(const lp_choice_state *s, size_t j, size_t g) {
  const size_t varying = s->model->panel.n_varying;
  return j + varying * (j < varying ? g : s->n_groups - 1);
}

/* Sets the filter for the u-th unit in use, unless it fits already. A pass starts at u = 0. */
static inline void lp_choice_filter(lp_choice_state *s, const lp_errors *errors, size_t u) {
  const size_t *first = s->model->panel.first, unit = s->units[u], n = lp_choice_rows(s, unit);
  const int *time = s->model->time + first[unit], *old = s->model->time + first[s->filtered];
  const double *root = s->start->root;
  const bool alike = u > 0 && root == NULL && n == s->filter.n &&
                     (size_t) (time[n - 1] - time[0]) == n - 1 &&
                     (size_t) (old[n - 1] - old[0]) == n - 1;
  if (alike) return;
  lp_filter_set(&s->filter, errors, n, time, root == NULL ? NULL : root + first[unit]);
  s->filtered = unit;
}

/* A unit's residuals in group g, in the state's scratch. */
LP_INLINE double *lp_choice_residuals(const lp_choice_state *s, const lp_choice_means *means,
                                      size_t unit, size_t g) {
  const lp_partition_panel *panel = &s->model->panel;
  const size_t first = panel->first[unit], n = lp_choice_rows(s, unit);
  const double *effects = means->effects + g * panel->n_cells;
  double *r = s->residuals;
  for (size_t t = 0; t < n; t++)
    r[t] = means->rest[first + t] - effects[lp_panel_cell(panel, first + t)];
  for (size_t j = 0; j < panel->n_varying; j++)
    lp_axpy(-means->slopes[lp_choice_slope(s, j, g)], panel->columns[j] + first, r, n);
  return r;
}

/* Fills `rest` for the units in use, from an outcome or from NULL. */
void lp_choice_set_rest(const lp_choice_state *s, const double *y, const lp_choice_means *means);
/* The steps of maximisation. None lowers the expected likelihood. */
void lp_choice_update_means(lp_choice_state *s);
void lp_choice_update_errors(lp_choice_state *s);
void lp_choice_update_tails(lp_choice_state *s);
/* lp_log_constant() for a unit of n rows. Clear the constants when nu changes. */
double lp_choice_constant(lp_choice_state *s, double nu, size_t n);
void lp_choice_clear_constants(lp_choice_state *s);
#endif

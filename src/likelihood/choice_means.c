/* The step for slopes and effects. Solving their weighted least squares would cost the square of
 * the periods for each unit. So the step goes along the gradient, scaled by what the Hessian is in
 * a balanced panel at the starting partition, as far as is best. */
#include "common/linalg.h"
#include "likelihood/choice_state.h"
#include <string.h>

void lp_choice_set_rest(const lp_choice_state *s, const double *y, const lp_choice_means *means) {
  const lp_partition_panel *panel = &s->model->panel;
  for (size_t u = 0; u < s->n_used; u++) {
    const size_t first = panel->first[s->units[u]], n = lp_choice_rows(s, s->units[u]);
    double *rest = means->rest + first;
    for (size_t t = 0; t < n; t++) rest[t] = y == NULL ? 0 : y[first + t];
    for (size_t j = panel->n_varying; j + 1 < panel->n_columns; j++)
      lp_axpy(-means->slopes[lp_choice_slope(s, j, 0)], panel->columns[j] + first, rest, n);
  }
}

static double regressor_effect(const lp_choice_state *s, size_t j, size_t g, size_t cell) {
  return s->start->means[g + s->n_groups * (cell + s->model->panel.n_cells * j)];
}

/* Multiplies residuals by their precision, in place. */
static void apply_precision(const lp_filter *filter, double *r) {
  double level;
  lp_quadratic(filter, r, &level);
  lp_precision_times(filter, r, level, r);
}

/* The Cholesky factor of the slopes' Hessian, with the regressors net of their own effects. */
static void factor_hessian(lp_choice_state *s, const lp_errors *errors) {
  const lp_partition_panel *panel = &s->model->panel;
  const size_t k = panel->n_columns - 1, p = s->n_slopes;
  memset(s->hessian, 0, p * p * sizeof *s->hessian);
  for (size_t u = 0; u < s->n_used && k > 0; u++) {
    const size_t unit = s->units[u], first = panel->first[unit], n = lp_choice_rows(s, unit);
    const size_t g = (size_t) s->start->group[unit] - 1;
    double weight = 0;
    for (size_t h = 0; h < s->n_groups; h++) weight += s->weight[h + u * s->n_groups];
    lp_choice_filter(s, errors, u);
    for (size_t j = 0; j < k; j++) {
      double *x = s->columns + j * n;
      const bool identified = !isnan(s->start->slopes[j + g * k]);
      for (size_t t = 0; t < n; t++) {
        const double effect = regressor_effect(s, j, g, lp_panel_cell(panel, first + t));
        s->residuals[t] = x[t] = identified ? panel->columns[j][first + t] - effect : 0;
      }
      apply_precision(&s->filter, s->residuals);
      for (size_t l = 0; l <= j; l++)
        s->hessian[lp_choice_slope(s, j, g) + p * lp_choice_slope(s, l, g)] +=
            weight * lp_dot(s->residuals, s->columns + l * n, n);
    }
  }
  lp_cholesky(s->hessian, p, 1e-12);
}

/* Adds one unit's part in group g, and adds its scaled residuals to `total`. */
static void add_gradient(lp_choice_state *s, size_t unit, size_t g, double weight, double *total) {
  const lp_partition_panel *panel = &s->model->panel;
  const size_t first = panel->first[unit], n = s->filter.n;
  const double *root = s->start->root;
  double *r = lp_choice_residuals(s, &s->means, unit, g);
  apply_precision(&s->filter, r);
  for (size_t t = 0; t < n; t++) {
    const size_t at = lp_panel_cell(panel, first + t) + g * panel->n_cells;
    s->gradient.effects[at] += weight * r[t];
    s->cell_weight[at] += root == NULL ? weight : weight * root[first + t] * root[first + t];
    total[t] += weight * r[t];
  }
  for (size_t j = 0; j < panel->n_varying; j++)
    s->gradient.slopes[lp_choice_slope(s, j, g)] +=
        weight * lp_dot(r, panel->columns[j] + first, n);
  if (panel->n_cells == 1) {
    const double cc = lp_dot(s->filter.c, s->filter.c, n);
    weight *= cc / (1 + s->lambda * cc);
  }
  s->level_weight[g] += weight;
}

static void find_gradient(lp_choice_state *s, const lp_errors *errors) {
  const lp_partition_panel *panel = &s->model->panel;
  const size_t n_effects = panel->n_cells * s->n_groups;
  memset(s->gradient.slopes, 0, s->n_slopes * sizeof(double));
  memset(s->gradient.effects, 0, n_effects * sizeof(double));
  memset(s->cell_weight, 0, n_effects * sizeof(double));
  memset(s->level_weight, 0, s->n_groups * sizeof(double));
  for (size_t u = 0; u < s->n_used; u++) {
    const size_t unit = s->units[u], n = lp_choice_rows(s, unit);
    const double *weight = s->weight + u * s->n_groups;
    lp_choice_filter(s, errors, u);
    memset(s->columns, 0, n * sizeof(double));
    for (size_t g = 0; g < s->n_groups; g++)
      if (weight[g] > 0) add_gradient(s, unit, g, weight[g], s->columns);
    for (size_t j = panel->n_varying; j + 1 < panel->n_columns; j++)
      s->gradient.slopes[lp_choice_slope(s, j, 0)] +=
          lp_dot(s->columns, panel->columns[j] + panel->first[unit], n);
  }
}

/* Group g's direction: its gradient times W^(-1/2) R W^(-1/2) + lambda 11' / w, for the weights W
 * of its cells and w of its units. */
static void direct_effects(lp_choice_state *s, size_t g) {
  const size_t cells = s->model->panel.n_cells;
  const double *gradient = s->gradient.effects + g * cells, total = s->level_weight[g];
  double *direction = s->direction.effects + g * cells, *scale = s->cell_weight + g * cells;
  if (cells == 1 || total == 0) {
    const bool free = total > 0 && !s->model->panel.unit_effects;
    for (size_t t = 0; t < cells; t++) direction[t] = free ? gradient[t] / total : 0;
    return;
  }
  double level = 0, later = 0;
  for (size_t t = 0; t < cells; t++) {
    scale[t] = scale[t] > 0 ? 1 / sqrt(scale[t] + 0.01 / s->ratio[g]) : 0;
    level += gradient[t];
    direction[t] = scale[t] * gradient[t] + (t > 0 ? s->rho * direction[t - 1] : 0);
  }
  for (size_t t = cells; t-- > 0;) {
    direction[t] = scale[t] * (direction[t] + later) + s->lambda * level / total;
    later = s->rho * (later + scale[t] * gradient[t]);
  }
}

/* Fills the direction, and returns its product with the gradient. */
static double find_direction(lp_choice_state *s) {
  const size_t cells = s->model->panel.n_cells, k = s->model->panel.n_columns - 1;
  double *slopes = s->direction.slopes;
  memcpy(slopes, s->gradient.slopes, s->n_slopes * sizeof *slopes);
  for (size_t g = 0; g < s->n_groups; g++)
    for (size_t j = 0; j < k; j++)
      for (size_t t = 0; t < cells; t++)
        slopes[lp_choice_slope(s, j, g)] -=
            regressor_effect(s, j, g, t) * s->gradient.effects[t + g * cells];
  lp_cholesky_solve(s->hessian, s->n_slopes, slopes);
  for (size_t g = 0; g < s->n_groups; g++) {
    direct_effects(s, g);
    for (size_t j = 0; j < k; j++)
      for (size_t t = 0; t < cells; t++)
        s->direction.effects[t + g * cells] -=
            regressor_effect(s, j, g, t) * slopes[lp_choice_slope(s, j, g)];
  }
  lp_choice_set_rest(s, NULL, &s->direction);
  return lp_dot(slopes, s->gradient.slopes, s->n_slopes) +
         lp_dot(s->direction.effects, s->gradient.effects, cells * s->n_groups);
}

void lp_choice_update_means(lp_choice_state *s) {
  const lp_partition_panel *panel = &s->model->panel;
  const lp_errors errors = lp_errors_at(s->rho, s->lambda, panel->unit_effects);
  if (s->step == 0 || s->step == 3) factor_hessian(s, &errors);
  find_gradient(s, &errors);
  const double slope = find_direction(s);
  double curvature = 0;
  for (size_t u = 0; u < s->n_used; u++) {
    const double *weight = s->weight + u * s->n_groups;
    lp_choice_filter(s, &errors, u);
    for (size_t g = 0; g < s->n_groups; g++) {
      if (weight[g] == 0) continue;
      const double *r = lp_choice_residuals(s, &s->direction, s->units[u], g);
      curvature += weight[g] * lp_quadratic(&s->filter, r, NULL);
    }
  }
  if (!(curvature > 0 && slope > 1e-8 * s->variance)) return;
  const double length = slope / curvature;
  lp_axpy(length, s->direction.slopes, s->means.slopes, s->n_slopes);
  lp_axpy(length, s->direction.effects, s->means.effects, panel->n_cells * s->n_groups);
  for (size_t u = 0; u < s->n_used; u++) {
    const size_t first = panel->first[s->units[u]];
    lp_axpy(length, s->direction.rest + first, s->means.rest + first,
            lp_choice_rows(s, s->units[u]));
  }
}

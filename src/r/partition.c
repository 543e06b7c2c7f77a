#include "r/partition.h"
#include "partition/absorb.h"
#include "partition/search.h"
#include "partition/within.h"
#include <limits.h>

/* The first row of each unit, after checking that rows are sorted by unit and period. */
static const size_t *find_units(const lp_partition_panel *panel, const int *unit) {
  size_t *first = (size_t *) (void *) R_alloc(panel->n_units + 1, sizeof *first);
  size_t found = 0;
  for (size_t row = 0; row < panel->n_rows; row++) {
    if ((size_t) unit[row] == found + 1)
      first[found++] = row;
    else if ((size_t) unit[row] != found ||
             (panel->period != NULL && panel->period[row] <= panel->period[row - 1]))
      Rf_error("Internal error: expected rows sorted by unit and period.");
    const double weight = lp_panel_weight(panel, row);
    if (!(weight > 0 && isfinite(weight))) Rf_error("Internal error: expected positive weights.");
  }
  if (found != panel->n_units) Rf_error("Internal error: expected a row for each unit.");
  first[found] = panel->n_rows;
  return first;
}

/* Each element of the list has a code for each row. Its levels are those up to the largest. */
static lp_factors unpack_factors(SEXP list, size_t n_rows) {
  if (list != R_NilValue && TYPEOF(list) != VECSXP) Rf_error("Internal error: expected a list.");
  lp_factors factors = {.n_factors = (size_t) Rf_xlength(list)};
  const int **codes = (const int **) (void *) R_alloc(factors.n_factors + 1, sizeof *codes);
  size_t *before = (size_t *) (void *) R_alloc(factors.n_factors + 1, sizeof *before);
  for (size_t f = 0; f < factors.n_factors; f++) {
    codes[f] = lp_codes(VECTOR_ELT(list, (R_xlen_t) f), n_rows, INT_MAX);
    int largest = 0;
    for (size_t row = 0; row < n_rows; row++)
      if (codes[f][row] > largest) largest = codes[f][row];
    before[f] = factors.n_levels;
    factors.n_levels += (size_t) largest;
  }
  if (factors.n_levels > INT_MAX) Rf_error("Internal error: too many levels.");
  factors.codes = codes;
  factors.before = before;
  return factors;
}

lp_partition_panel lp_unpack_partition_panel(SEXP problem) {
  lp_partition_panel panel = {.n_units = lp_count(lp_field(problem, "n_units"), 1),
                              .n_cells = lp_count(lp_field(problem, "n_cells"), 1),
                              .n_varying = lp_count(lp_field(problem, "n_varying"), 0),
                              .unit_effects = lp_flag(lp_field(problem, "unit_effects"))};
  size_t n_regressors;
  const double *x = lp_matrix(lp_field(problem, "x"), &panel.n_rows, &n_regressors);
  const size_t k = (size_t) Rf_xlength(lp_field(problem, "columns"));
  const int *used = lp_codes(lp_field(problem, "columns"), k, n_regressors);
  if (panel.n_varying > k) Rf_error("Internal error: more varying regressors than regressors.");
  const double **columns = (const double **) (void *) R_alloc(k + 1, sizeof *columns);
  for (size_t j = 0; j < k; j++) columns[j] = x + (size_t) (used[j] - 1) * panel.n_rows;
  columns[k] = lp_doubles(lp_field(problem, "y"), panel.n_rows);
  panel.columns = columns;
  panel.n_columns = k + 1;
  if (panel.n_cells > 1)
    panel.period = lp_codes(lp_field(problem, "cell"), panel.n_rows, panel.n_cells);
  panel.weights = lp_doubles_or_null(lp_field(problem, "weights"), panel.n_rows);
  panel.first =
      find_units(&panel, lp_codes(lp_field(problem, "unit"), panel.n_rows, panel.n_units));
  return panel;
}

static lp_partition_plan unpack_plan(SEXP list, size_t n_units) {
  lp_partition_plan plan = {.n_groups = lp_count(lp_field(list, "groups"), 2),
                            .by_deviation = lp_flag(lp_field(list, "by_deviation")),
                            .effort = lp_unpack_effort(list),
                            .patience = lp_count(lp_field(list, "patience"), 0)};
  plan.least_size = lp_count(lp_field(list, "least_size"), plan.by_deviation ? 2 : 1);
  const size_t least = plan.n_groups * plan.least_size;
  if (n_units < least) Rf_error("Internal error: too few units for the groups.");
  plan.sample = lp_count(lp_field(list, "sample"), least);
  SEXP given = lp_field(list, "given");
  plan.n_given = (size_t) Rf_xlength(given) / n_units;
  plan.given = lp_integers(given, plan.n_given * n_units);
  for (size_t i = 0; i < plan.n_given * n_units; i++)
    if (plan.given[i] < 0 || (size_t) plan.given[i] > plan.n_groups)
      Rf_error("Internal error: a starting partition has a label out of range.");
  return plan;
}

SEXP ffi_partition_search(SEXP problem, SEXP plan, SEXP native) {
  lp_partition_panel panel = lp_unpack_partition_panel(problem);
  panel.absorbed = unpack_factors(lp_field(problem, "absorb"), panel.n_rows);
  SEXP held = lp_field(problem, "held");
  panel.n_held = (size_t) Rf_xlength(held) / panel.n_rows;
  panel.held = lp_doubles_or_null(held, panel.n_held * panel.n_rows);
  const lp_partition_plan settings = unpack_plan(plan, panel.n_units);
  const char *names[] = {"group", "objective", "starts", "hits", "status", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  int *group = lp_put_integers(out, 0, panel.n_units);

  lp_search_report report = {0};
  lp_session session;
  lp_session_begin(&session, native);
  const lp_status status = lp_partition_search(&panel, &settings, &session.run, group, &report);
  lp_session_end(&session, status);

  lp_put_report(out, 1, &report);
  lp_put_status(out, 4, status);
  UNPROTECT(1);
  return out;
}

SEXP ffi_partition_within(SEXP problem, SEXP group, SEXP n_groups, SEXP native) {
  const lp_partition_panel panel = lp_unpack_partition_panel(problem);
  const size_t groups = lp_count(n_groups, 1), cells = panel.n_cells, p = panel.n_columns;
  const int *labels = lp_codes(group, panel.n_units, groups);
  const char *names[] = {"cell_weight", "means", "factors", "inverses", "component", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  lp_within within;
  within.cell_weight = lp_put_matrix(out, 0, groups, cells);
  within.means = lp_put_matrix(out, 1, groups * cells, p);
  within.factors = lp_put_matrix(out, 2, p * p, groups);
  within.inverses = lp_put_matrix(out, 3, panel.unit_effects ? cells * cells : 0, groups);
  within.component = lp_put_integers(out, 4, groups * cells);

  lp_session session;
  lp_session_begin(&session, native);
  lp_session_end(&session, lp_partition_within(&panel, labels, groups, &session.run, &within));
  UNPROTECT(1);
  return out;
}

SEXP ffi_partition_residuals(SEXP problem, SEXP group, SEXP mix, SEXP effects) {
  const lp_partition_panel panel = lp_unpack_partition_panel(problem);
  const size_t groups = (size_t) Rf_xlength(mix) / panel.n_columns;
  const char *names[] = {"residuals", "unit_effects", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  double *residuals = lp_put_doubles(out, 0, panel.n_rows);
  double *unit_effects = lp_put_doubles(out, 1, panel.unit_effects ? panel.n_units : 0);
  lp_partition_residuals(&panel, lp_codes(group, panel.n_units, groups), groups,
                         lp_doubles(mix, groups * panel.n_columns),
                         lp_doubles(effects, groups * panel.n_cells), residuals, unit_effects);
  UNPROTECT(1);
  return out;
}

SEXP ffi_partition_scores(SEXP problem, SEXP group, SEXP n_groups, SEXP means, SEXP residuals) {
  const lp_partition_panel panel = lp_unpack_partition_panel(problem);
  const size_t groups = lp_count(n_groups, 1), k = panel.n_columns - 1;
  SEXP out = PROTECT(Rf_allocMatrix(REALSXP, (int) panel.n_units, (int) k));
  lp_check_memory(lp_partition_scores(&panel, lp_codes(group, panel.n_units, groups), groups,
                                      lp_doubles(means, groups * panel.n_cells * panel.n_columns),
                                      lp_doubles(residuals, panel.n_rows), REAL(out)));
  UNPROTECT(1);
  return out;
}

SEXP ffi_partition_absorb(SEXP problem, SEXP group, SEXP estimates, SEXP columns, SEXP sources,
                          SEXP native) {
  lp_partition_panel panel = lp_unpack_partition_panel(problem);
  panel.absorbed = unpack_factors(lp_field(problem, "absorb"), panel.n_rows);
  SEXP within = lp_field(estimates, "within"), group_weights = lp_field(estimates, "group_weights");
  const size_t groups = (size_t) Rf_xlength(group_weights), cells = groups * panel.n_cells;
  const size_t m = (size_t) Rf_xlength(columns) / panel.n_rows, levels = panel.absorbed.n_levels;
  const lp_effects_model model = {
      .panel = &panel,
      .group = lp_codes(group, panel.n_units, groups),
      .n_groups = groups,
      .group_weights = lp_doubles(group_weights, groups),
      .cell_weight = lp_doubles(lp_field(within, "cell_weight"), cells),
      .inverses =
          lp_doubles(lp_field(within, "inverses"), panel.unit_effects ? cells * panel.n_cells : 0)};
  const char *names[] = {"net", "cells", "levels", "status", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  lp_partialled parts = {.n_columns = m,
                         .columns = lp_doubles(columns, m * panel.n_rows),
                         .sources = lp_doubles_or_null(sources, m * levels)};
  parts.net = lp_put_matrix(out, 0, panel.n_rows, m);
  parts.cells = lp_put_matrix(out, 1, cells, m);
  parts.levels = lp_put_matrix(out, 2, levels, m);

  lp_session session;
  lp_session_begin(&session, native);
  const lp_status status = lp_partial_out(&model, &session.run, &parts);
  lp_session_end(&session, status);
  lp_put_status(out, 3, status);
  UNPROTECT(1);
  return out;
}

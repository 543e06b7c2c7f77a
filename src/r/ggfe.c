#include "r/ggfe.h"
#include "grouped/ggfe.h"
#include <limits.h>
#include <string.h>

/* `values` has a column for each regressor and then the outcome, and its rows are sorted by unit
 * and period. */
static lp_ggfe_data unpack_data(SEXP list) {
  size_t n_rows, n_columns;
  const double *values = lp_matrix(lp_field(list, "values"), &n_rows, &n_columns);
  const size_t n_periods = lp_count(lp_field(list, "n_periods"), 1), n_units = n_rows / n_periods;
  if (n_columns == 0 || n_units == 0 || n_rows % n_periods != 0)
    Rf_error("Internal error: expected a balanced panel with an outcome.");
  const size_t height = lp_padded(n_periods), length = n_units * n_columns * height;
  double *packed = (double *) (void *) R_alloc(length, sizeof *packed);
  memset(packed, 0, length * sizeof *packed);
  for (size_t i = 0; i < n_units; i++)
    for (size_t j = 0; j < n_columns; j++)
      memcpy(packed + (j + i * n_columns) * height, values + i * n_periods + j * n_rows,
             n_periods * sizeof *packed);
  return (lp_ggfe_data){.n_units = n_units,
                        .n_periods = n_periods,
                        .n_slopes = n_columns - 1,
                        .values = packed,
                        .copies = lp_codes(lp_field(list, "copies"), n_units, INT_MAX)};
}

SEXP ffi_ggfe_search(SEXP data, SEXP plan, SEXP native) {
  const lp_ggfe_data panel = unpack_data(data);
  lp_ggfe_plan settings = {.n_groups = lp_count(lp_field(plan, "groups"), 2),
                           .effort = lp_unpack_effort(plan),
                           .patience = lp_count(lp_field(plan, "patience"), 0),
                           .max_steps = lp_count(lp_field(plan, "max_steps"), 1)};
  if (panel.n_units / settings.n_groups <= panel.n_periods)
    Rf_error("Internal error: too few units for the groups.");
  SEXP given = lp_field(plan, "given");
  settings.n_given = (size_t) Rf_xlength(given) / panel.n_units;
  settings.given = lp_codes(given, settings.n_given * panel.n_units, settings.n_groups);
  const char *names[] = {"group", "slopes", "objective", "starts", "hits", "status", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  int *group = lp_put_integers(out, 0, panel.n_units);
  double *slopes = lp_put_doubles(out, 1, panel.n_slopes);

  lp_search_report report = {0};
  lp_session session;
  lp_session_begin(&session, native);
  const lp_status status = lp_ggfe_search(&panel, &settings, &session.run, group, slopes, &report);
  lp_session_end(&session, status);

  lp_put_report(out, 2, &report);
  lp_put_status(out, 5, status);
  UNPROTECT(1);
  return out;
}

SEXP ffi_ggfe_fit(SEXP data, SEXP group, SEXP n_groups, SEXP slopes, SEXP native) {
  const lp_ggfe_data panel = unpack_data(data);
  const size_t groups = lp_count(n_groups, 1);
  if (groups > panel.n_units) Rf_error("Internal error: more groups than units.");
  const int *labels = lp_codes(group, panel.n_units, groups);
  const double *start = lp_doubles(slopes, panel.n_slopes);
  const char *names[] = {"slopes", "metrics", "objective", "status", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  lp_ggfe_estimates estimates = {.slopes = lp_put_doubles(out, 0, panel.n_slopes)};
  estimates.metrics = lp_put_matrix(out, 1, panel.n_periods * panel.n_periods, groups);
  for (size_t j = 0; j < panel.n_slopes; j++) estimates.slopes[j] = start[j];

  lp_session session;
  lp_session_begin(&session, native);
  const lp_status status = lp_ggfe_fit(&panel, labels, groups, &session.run, &estimates);
  lp_session_end(&session, status);

  lp_put_number(out, 2, estimates.objective);
  lp_put_status(out, 3, status);
  UNPROTECT(1);
  return out;
}

#include "r/types.h"
#include "types/refit.h"
#include "types/search.h"
#include <string.h>

/* `values` is a matrix with a column for each unit. */
static lp_types_problem unpack_problem(SEXP list) {
  lp_types_problem problem = {.n_periods = lp_count(lp_field(list, "n_periods"), 1),
                              .n_slopes = lp_count(lp_field(list, "n_slopes"), 0),
                              .n_varying = lp_count(lp_field(list, "n_varying"), 0),
                              .n_instruments = lp_count(lp_field(list, "n_instruments"), 0)};
  size_t n_rows, n_knots;
  problem.values = lp_matrix(lp_field(list, "values"), &n_rows, &problem.n_units);
  problem.kernel = lp_matrix(lp_field(list, "kernel"), &n_knots, &problem.n_grid);
  if (n_rows != problem.n_periods * (2 + problem.n_slopes + problem.n_instruments) ||
      problem.n_units == 0 || problem.n_varying > problem.n_slopes || n_knots != problem.n_grid ||
      n_knots == 0 || n_knots % LP_TYPES_BLOCK != 0)
    Rf_error("Internal error: the sizes of the problem do not agree.");
  return problem;
}

static const double *unpack_locations(SEXP x, size_t length) {
  const double *locations = lp_doubles(x, length);
  for (size_t i = 0; i < length; i++)
    if (!(locations[i] >= 0 && locations[i] <= 1))
      Rf_error("Internal error: expected locations from 0 to 1.");
  return locations;
}

SEXP ffi_types_search(SEXP problem, SEXP starts, SEXP settings, SEXP effort, SEXP native) {
  lp_types_problem data = unpack_problem(problem);
  const lp_types_stopping stopping = {lp_count(lp_field(settings, "max_iterations"), 1),
                                      lp_count(lp_field(settings, "patience"), 0),
                                      lp_number(lp_field(settings, "tolerance")),
                                      lp_number(lp_field(settings, "floor"))};
  const lp_types_method *method = stopping.patience > 0 ? &lp_types_jumps : &lp_types_descent;
  data.iterative = lp_flag(lp_field(settings, "iterative"));
  if (lp_flag(lp_field(settings, "stochastic"))) {
    method = &lp_types_sgd;
    data.iterative = false; /* it solves at single grid points */
  }
  lp_effort plan = lp_unpack_effort(effort);
  plan.floor = stopping.floor;
  const double *first = unpack_locations(starts, data.n_units * plan.max_starts);

  const char *names[] = {"locations",  "curves",    "trace",  "objectives",
                         "iterations", "objective", "starts", "hits",
                         "status",     "ends",      ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  lp_types_result result = {0};
  result.locations = lp_put_doubles(out, 0, data.n_units);
  result.curves = lp_put_matrix(out, 1, data.n_grid, lp_types_n_curves(&data));
  result.trace = lp_put_doubles(out, 2, stopping.max_iterations);
  result.objectives = lp_put_doubles(out, 3, plan.max_starts);
  result.ends = lp_put_matrix(out, 9, data.n_units, plan.max_starts);

  lp_session session;
  lp_session_begin(&session, native);
  data.avx2 = session.run.avx2;
  const lp_status status =
      lp_types_search(&session.run, &data, method, &stopping, first, &plan, &result);
  lp_session_end(&session, status);

  lp_put_number(out, 4, (double) result.iterations);
  lp_put_report(out, 5, &result.report);
  lp_put_status(out, 8, status);
  UNPROTECT(1);
  return out;
}

SEXP ffi_types_locate(SEXP problem, SEXP curves, SEXP locations, SEXP hold_out, SEXP native) {
  lp_types_problem data = unpack_problem(problem);
  const double *table = lp_doubles(curves, lp_types_table_size(&data));
  const double *current = unpack_locations(locations, data.n_units);

  const char *names[] = {"locations", "held_out", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  double *moved = lp_put_doubles(out, 0, data.n_units);
  double *held_out = lp_flag(hold_out) ? lp_put_matrix(out, 1, data.n_periods, data.n_units) : NULL;
  memcpy(moved, current, data.n_units * sizeof *moved);

  lp_session session;
  lp_session_begin(&session, native);
  data.avx2 = session.run.avx2;
  lp_session_end(&session, lp_types_locate(&session.run, &data, table, moved, held_out));
  UNPROTECT(1);
  return out;
}

SEXP ffi_types_gradient(SEXP problem, SEXP locations, SEXP offset, SEXP native) {
  lp_types_problem data = unpack_problem(problem);
  const double *current = unpack_locations(locations, data.n_units);
  const double place = lp_number(offset);
  SEXP out = PROTECT(Rf_allocVector(REALSXP, (R_xlen_t) data.n_units));
  double *gradient = REAL(out);

  lp_session session;
  lp_session_begin(&session, native);
  data.avx2 = session.run.avx2;
  lp_session_end(&session,
                 lp_types_sampled_gradient(&session.run, &data, current, place, gradient));
  UNPROTECT(1);
  return out;
}

SEXP ffi_types_knot_sums(SEXP values, SEXP period, SEXP n_periods, SEXP locations, SEXP n_knots) {
  lp_types_rows rows = {.n_periods = lp_count(n_periods, 1)};
  rows.values = lp_matrix(values, &rows.n_rows, &rows.n_columns);
  rows.period = lp_codes(period, rows.n_rows, rows.n_periods);
  rows.locations = unpack_locations(locations, rows.n_rows);
  const size_t knots = lp_count(n_knots, 3);

  const char *names[] = {"sums", "products", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  double *sums = lp_put_matrix(out, 0, rows.n_periods * rows.n_columns, knots);
  double *products = lp_put_matrix(out, 1, rows.n_columns * rows.n_columns, knots);
  lp_types_knot_sums(&rows, knots, sums, products);
  UNPROTECT(1);
  return out;
}

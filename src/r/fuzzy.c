#include "r/fuzzy.h"
#include "fuzzy/derivatives.h"
#include "fuzzy/newton.h"
#include "fuzzy/objective.h"
#include "fuzzy/search.h"
#include <string.h>

/* A matrix with n_rows rows, or NULL for one without columns. */
static lp_columns unpack_columns(SEXP x, size_t n_rows) {
  lp_columns columns = {NULL, 0, n_rows};
  if (!Rf_isNull(x)) columns.values = lp_matrix(x, &columns.stride, &columns.n_columns);
  if (columns.stride != n_rows) Rf_error("Internal error: expected %.0f rows.", (double) n_rows);
  return columns;
}

static lp_fcm_problem unpack_problem(SEXP problem) {
  lp_fcm_problem p = {0};
  p.y = lp_matrix(lp_field(problem, "y"), &p.n_rows, &p.n_outcomes);
  const lp_columns x = unpack_columns(lp_field(problem, "x"), p.n_rows);
  SEXP weight = lp_field(problem, "weight"), known = lp_field(problem, "known");
  p.x = x.values;
  p.n_units = (size_t) Rf_xlength(weight);
  p.weight = lp_doubles(weight, p.n_units);
  p.first_row = lp_first_rows(lp_field(problem, "first_row"), p.n_units, p.n_rows);
  p.n_groups = lp_count(lp_field(problem, "n_groups"), 1);
  p.n_periods = lp_count(lp_field(problem, "n_periods"), 0);
  p.n_varying = lp_count(lp_field(problem, "n_varying"), p.n_periods == 0);
  p.intercept = lp_flag(lp_field(problem, "intercept")) && p.n_varying > 0;
  p.m = lp_number(lp_field(problem, "m"));
  if (p.n_periods > 0) p.period = lp_codes(lp_field(problem, "period"), p.n_rows, p.n_periods);
  if (!Rf_isNull(known)) p.known = lp_codes(known, p.n_units, p.n_groups);
  const double size =
      (double) p.n_outcomes * (double) p.n_groups * ((double) p.n_periods + (double) x.n_columns);
  if (x.values == NULL || p.n_varying > x.n_columns || !(p.m > 1) || size < 1 || size > 1e9)
    Rf_error("Internal error: expected a problem from fcm_problem().");
  p.n_common = x.n_columns - p.n_varying;
  return p;
}

static void begin(lp_session *session, SEXP native, lp_fcm_problem *p) {
  lp_session_begin(session, native);
  p->avx2 = session->run.avx2;
}

SEXP ffi_fcm_search(SEXP problem, SEXP round, SEXP effort, SEXP native) {
  lp_fcm_problem p = unpack_problem(problem);
  const lp_fcm_round plan = {
      .parents = unpack_columns(lp_field(round, "parents"), lp_fcm_size(&p)),
      .jump = lp_flag(lp_field(round, "jump")) && p.n_groups > 1,
      .features = unpack_columns(lp_field(problem, "features"), p.n_units),
      .bar = lp_number(lp_field(round, "bar")),
  };
  lp_effort limits = lp_unpack_effort(effort);
  limits.floor = 1e4 * lp_fcm_rounding(&p, 0);
  const char *names[] = {"theta", "objective", "starts", "floor", "status", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  double *thetas = lp_put_matrix(out, 0, lp_fcm_size(&p), limits.max_starts);
  double *objectives = lp_put_doubles(out, 1, limits.max_starts);

  lp_session session;
  lp_search_report report = {0};
  begin(&session, native, &p);
  const lp_status status =
      lp_fcm_search(&session.run, &p, &plan, &limits, thetas, objectives, &report);
  lp_session_end(&session, status);

  lp_put_number(out, 2, (double) report.starts);
  lp_put_number(out, 3, limits.floor);
  lp_put_status(out, 4, status);
  UNPROTECT(1);
  return out;
}

SEXP ffi_fcm_newton(SEXP problem, SEXP theta, SEXP native) {
  lp_fcm_problem p = unpack_problem(problem);
  const size_t size = lp_fcm_size(&p);
  const double *start = lp_doubles(theta, size);
  const char *names[] = {"theta", "status", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  double *result = memcpy(lp_put_doubles(out, 0, size), start, size * sizeof *start);

  lp_session session;
  begin(&session, native, &p);
  const lp_status status = lp_fcm_newton(&session.run, &p, result);
  lp_session_end(&session, status);

  lp_put_status(out, 1, status);
  UNPROTECT(1);
  return out;
}

SEXP ffi_fcm_derivatives(SEXP problem, SEXP theta, SEXP with_scores, SEXP native) {
  lp_fcm_problem p = unpack_problem(problem);
  const size_t size = lp_fcm_size(&p);
  const double *at = lp_doubles(theta, size);
  const char *names[] = {"objective", "gradient", "hessian", "frozen", "scores", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  lp_fcm_derivatives result = {0};
  result.gradient = lp_put_doubles(out, 1, size);
  result.hessian = lp_put_matrix(out, 2, size, size);
  result.frozen = lp_put_matrix(out, 3, size, size);
  if (lp_flag(with_scores)) result.scores = lp_put_matrix(out, 4, p.n_units, size);

  lp_session session;
  begin(&session, native, &p);
  lp_session_end(&session, lp_fcm_differentiate(&session.run, &p, at, &result));

  lp_put_number(out, 0, result.objective);
  UNPROTECT(1);
  return out;
}

SEXP ffi_fcm_memberships(SEXP problem, SEXP theta, SEXP native) {
  lp_fcm_problem p = unpack_problem(problem);
  const double *at = lp_doubles(theta, lp_fcm_size(&p));
  const char *names[] = {"objective", "membership", "distance", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  double *membership = lp_put_matrix(out, 1, p.n_units, p.n_groups);
  double *distance = lp_put_matrix(out, 2, p.n_units, p.n_groups);

  lp_session session;
  double objective = 0;
  begin(&session, native, &p);
  lp_session_end(&session, lp_fcm_memberships(&p, at, membership, distance, &objective));

  lp_put_number(out, 0, objective);
  UNPROTECT(1);
  return out;
}

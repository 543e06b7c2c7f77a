#include "r/likelihood.h"
#include "likelihood/fit.h"
#include <limits.h>
#include <string.h>

/* Checks that the units cut the rows into runs, and finds whether they are all alike. */
static void read_units(lp_mgfe_model *m) {
  bool valid = m->first[0] == 0 && (size_t) m->first[m->n_units] == m->n_rows;
  for (size_t i = 0; i < m->n_units; i++) valid = valid && m->first[i + 1] > m->first[i];
  if (!valid) Rf_error("Internal error: expected a run of rows for each unit.");
  m->alike = m->root == NULL;
  for (size_t i = 0; i < m->n_units; i++) {
    const size_t n = (size_t) (m->first[i + 1] - m->first[i]);
    if (n > m->longest) m->longest = n;
    m->alike = m->alike && n == (size_t) m->first[1] &&
               memcmp(m->step, m->step + m->first[i], n * sizeof *m->step) == 0;
  }
}

static lp_mgfe_model unpack_model(SEXP problem) {
  lp_mgfe_model m = {.n_cells = lp_count(lp_field(problem, "n_cells"), 1),
                     .n_groups = lp_count(lp_field(problem, "n_groups"), 1),
                     .n_varying = lp_count(lp_field(problem, "n_varying"), 0),
                     .n_loaded = (size_t) Rf_xlength(lp_field(problem, "loaded")),
                     .unit_effects = lp_flag(lp_field(problem, "unit_effects")),
                     .serial = lp_flag(lp_field(problem, "serial")),
                     .random_level = lp_flag(lp_field(problem, "random_level")),
                     .heavy_tails = lp_flag(lp_field(problem, "heavy_tails")),
                     .one_scale = lp_flag(lp_field(problem, "one_scale"))};
  m.x = lp_matrix(lp_field(problem, "x"), &m.n_rows, &m.n_regressors);
  m.predictors = lp_matrix(lp_field(problem, "predictors"), &m.n_predictors, &m.n_units);
  if (m.n_varying > m.n_regressors || m.n_units == 0)
    Rf_error(
        "Internal error: expected some units, and no more varying regressors than regressors.");
  m.first = lp_integers(lp_field(problem, "unit_start"), m.n_units + 1);
  m.cell = lp_codes(lp_field(problem, "cell"), m.n_rows, m.n_cells);
  m.step = lp_codes(lp_field(problem, "step"), m.n_rows, INT_MAX);
  m.y = lp_doubles(lp_field(problem, "y"), m.n_rows);
  m.root = lp_doubles_or_null(lp_field(problem, "root"), m.n_rows);
  m.weights = lp_doubles_or_null(lp_field(problem, "weights"), m.n_units);
  m.means = lp_doubles(lp_field(problem, "means"), m.n_regressors * m.n_units);
  m.link = lp_doubles(lp_field(problem, "link"), 2 * m.n_regressors);
  m.loaded = lp_codes(lp_field(problem, "loaded"), m.n_loaded, m.n_regressors);
  if (!Rf_isNull(lp_field(problem, "known")))
    m.known = lp_codes(lp_field(problem, "known"), m.n_units, m.n_groups);
  read_units(&m);
  m.at = lp_mgfe_lay_out(&m);
  m.centre = lp_doubles(lp_field(problem, "centre"), m.at.size);
  m.precision = lp_doubles(lp_field(problem, "precision"), m.at.size);
  m.cohesion = lp_doubles(lp_field(problem, "cohesion"), m.at.rows);
  m.free = lp_integers(lp_field(problem, "free"), m.at.size);
  return m;
}

static lp_descent_limits unpack_limits(SEXP list) {
  return (lp_descent_limits){lp_number(lp_field(list, "promise")),
                             lp_count(lp_field(list, "steps"), 0),
                             lp_number(lp_field(list, "least_ratio"))};
}

SEXP ffi_mgfe_descend(SEXP problem, SEXP theta, SEXP limits, SEXP native) {
  const lp_mgfe_model model = unpack_model(problem);
  const lp_descent_limits own = unpack_limits(limits);
  const char *names[] = {"theta", "objective", "steps", "status", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  double *found = lp_put_doubles(out, 0, model.at.size), objective = NAN;
  memcpy(found, lp_doubles(theta, model.at.size), model.at.size * sizeof *found);

  size_t steps = 0;
  lp_session session;
  lp_session_begin(&session, native);
  const lp_status status = lp_mgfe_descend(&model, own, &session.run, found, &objective, &steps);
  lp_session_end(&session, status);

  lp_put_number(out, 1, objective);
  lp_put_number(out, 2, (double) steps);
  lp_put_status(out, 3, status);
  UNPROTECT(1);
  return out;
}

SEXP ffi_mgfe_search(SEXP problem, SEXP theta, SEXP plan, SEXP native) {
  const lp_mgfe_model model = unpack_model(problem);
  lp_mgfe_plan own = {unpack_limits(plan), lp_unpack_effort(plan),
                      lp_count(lp_field(plan, "patience"), 0)};
  own.effort.floor = lp_number(lp_field(plan, "margin"));
  const double *given = lp_doubles(theta, model.at.size);
  const char *names[] = {"theta", "objective", "starts", "hits", "status", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  double *found = lp_put_doubles(out, 0, model.at.size);

  lp_search_report report = {0};
  lp_session session;
  lp_session_begin(&session, native);
  const lp_status status = lp_mgfe_search(&model, &own, given, &session.run, found, &report);
  lp_session_end(&session, status);

  lp_put_report(out, 1, &report);
  lp_put_status(out, 4, status);
  UNPROTECT(1);
  return out;
}

SEXP ffi_mgfe_derivatives(SEXP problem, SEXP theta, SEXP with_hessian, SEXP native) {
  const lp_mgfe_model model = unpack_model(problem);
  const size_t size = model.at.size, width = lp_flag(with_hessian) ? size : 0;
  const double *point = lp_doubles(theta, size);
  const char *names[] = {"objective", "gradient", "hessian", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  double *objective = lp_put_doubles(out, 0, 1), *gradient = lp_put_doubles(out, 1, size);
  double *hessian = lp_put_matrix(out, 2, width, width);

  lp_session session;
  lp_session_begin(&session, native);
  lp_arena arena = {0};
  lp_mgfe_sum sum = lp_mgfe_sum_new(&arena, &model, &session.run);
  if (!arena.failed) *objective = lp_mgfe_value(&sum, point, gradient);
  lp_status status = arena.failed ? LP_NO_MEMORY : session.run.stopped ? LP_INTERRUPTED : LP_OK;
  lp_arena_free(&arena);
  if (status == LP_OK && width > 0) status = lp_mgfe_hessian(&model, point, &session.run, hessian);
  lp_session_end(&session, status);
  UNPROTECT(1);
  return out;
}

SEXP ffi_mgfe_units(SEXP problem, SEXP theta, SEXP with_scores, SEXP with_pull, SEXP native) {
  const lp_mgfe_model model = unpack_model(problem);
  const size_t n = model.n_units, groups = model.n_groups;
  const double *point = lp_doubles(theta, model.at.size);
  const char *names[] = {"log_likelihood", "prior", "posterior", "scores", "pull", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  lp_mgfe_units units = {.log_likelihood = lp_put_doubles(out, 0, n)};
  units.prior = lp_put_matrix(out, 1, n, groups);
  units.posterior = lp_put_matrix(out, 2, n, groups);
  if (lp_flag(with_scores)) units.scores = lp_put_matrix(out, 3, n, model.at.size);
  if (lp_flag(with_pull)) units.pull = lp_put_matrix(out, 4, model.n_rows, groups);

  lp_session session;
  lp_session_begin(&session, native);
  lp_session_end(&session, lp_mgfe_by_unit(&model, point, &session.run, &units));
  UNPROTECT(1);
  return out;
}

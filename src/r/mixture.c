#include "r/mixture.h"
#include "mixture/pass.h"
#include "mixture/search.h"

/* The coefficients must be the first parameters, and only the first group's logit a constant. */
static bool is_valid_map(const lp_mix_problem *p) {
  const size_t n_slopes = p->n_columns + (p->n_groups - 1) * p->n_varying;
  bool valid = p->n_varying <= p->n_columns && n_slopes < p->size;
  for (size_t g = 0; g < p->n_groups; g++) {
    for (size_t k = 0; k < lp_mix_width(p); k++) {
      const int at = p->at[k + g * lp_mix_width(p)];
      const bool constant = g == 0 && k >= lp_mix_logit(p) && k < lp_mix_nu(p);
      const size_t most = k < p->n_columns ? n_slopes : p->size;
      valid = valid && (constant ? at == 0 : at > 0 && (size_t) at <= most);
    }
  }
  return valid;
}

static lp_mix_problem unpack_problem(SEXP problem) {
  lp_mix_problem p = {0};
  SEXP known = lp_field(problem, "known");
  p.x = lp_matrix(lp_field(problem, "x"), &p.n_rows, &p.n_columns);
  p.z = lp_matrix(lp_field(problem, "z"), &p.n_units, &p.n_predictors);
  p.y = lp_doubles(lp_field(problem, "y"), p.n_rows);
  p.weight = lp_doubles(lp_field(problem, "weight"), p.n_units);
  p.first_row = lp_first_rows(lp_field(problem, "first_row"), p.n_units, p.n_rows);
  p.n_groups = lp_count(lp_field(problem, "n_groups"), 1);
  p.n_varying = lp_count(lp_field(problem, "n_varying"), 1);
  p.size = lp_count(lp_field(problem, "size"), 2);
  p.heavy = lp_flag(lp_field(problem, "heavy"));
  p.at = lp_integers(lp_field(problem, "at"), lp_mix_width(&p) * p.n_groups);
  if (!Rf_isNull(known)) p.known = lp_codes(known, p.n_units, p.n_groups);
  const double *bounds = lp_doubles(lp_field(problem, "bounds"), 4);
  p.scale_ratio = bounds[0], p.least_scale = bounds[1];
  p.least_nu = bounds[2], p.most_nu = bounds[3];
  if (p.n_predictors == 0 || !is_valid_map(&p))
    Rf_error("Internal error: expected a problem from mix_problem().");
  return p;
}

SEXP ffi_mix_search(SEXP problem, SEXP round, SEXP effort, SEXP native) {
  lp_mix_problem p = unpack_problem(problem);
  SEXP parents = lp_field(round, "parents");
  lp_mix_round plan = {.jump = lp_flag(lp_field(round, "jump")) && p.n_groups > 1};
  if (!Rf_isNull(parents)) {
    plan.n_parents = (size_t) Rf_xlength(parents) / p.size;
    plan.parents = lp_doubles(parents, plan.n_parents * p.size);
  }
  lp_effort limits = lp_unpack_effort(effort);
  limits.floor = limits.tolerance * (double) p.n_rows;
  const char *names[] = {"theta", "objective", "converged", "spurious", "starts", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  lp_mix_ends ends;
  ends.thetas = lp_put_matrix(out, 0, p.size, limits.max_starts);
  ends.objectives = lp_put_doubles(out, 1, limits.max_starts);
  ends.converged = lp_put_integers(out, 2, limits.max_starts);
  ends.spurious = lp_put_integers(out, 3, limits.max_starts);

  lp_session session;
  lp_search_report report = {0};
  lp_session_begin(&session, native);
  p.avx2 = session.run.avx2;
  lp_session_end(&session, lp_mix_search(&session.run, &p, &plan, &limits, &ends, &report));
  lp_put_number(out, 4, (double) report.starts);
  UNPROTECT(1);
  return out;
}

SEXP ffi_mix_evaluate(SEXP problem, SEXP theta, SEXP derivatives, SEXP native) {
  lp_mix_problem p = unpack_problem(problem);
  const double *at = lp_doubles(theta, p.size);
  const size_t size = lp_flag(derivatives) ? p.size : 0;
  const char *names[] = {"objective", "posterior", "scores", "hessian", "metric", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  double *objective = lp_put_doubles(out, 0, 1);
  double *posterior = lp_put_matrix(out, 1, p.n_units, p.n_groups);
  double *scores = lp_put_matrix(out, 2, p.n_units, size);
  double *hessian = lp_put_matrix(out, 3, size, size), *metric = lp_put_matrix(out, 4, size, size);

  lp_session session;
  lp_session_begin(&session, native);
  p.avx2 = session.run.avx2;
  lp_arena arena = {0};
  lp_mix_pass pass;
  lp_mix_pass_init(&pass, &p, &arena);
  const lp_status status = arena.failed ? LP_NO_MEMORY : LP_OK;
  if (status == LP_OK) {
    pass.posterior = posterior, pass.scores = scores;
    pass.hessian = hessian, pass.metric = metric;
    lp_mix_evaluate(&pass, at, size > 0, p.known, 0);
    *objective = pass.objective;
  }
  lp_arena_free(&arena);
  lp_session_end(&session, status);
  UNPROTECT(1);
  return out;
}

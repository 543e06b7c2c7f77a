#include "r/matched.h"
#include "matched/effects.h"
#include "matched/firms.h"

static lp_jobs unpack_jobs(SEXP problem) {
  lp_jobs jobs = {.n_workers = lp_count(lp_field(problem, "n_workers"), 1),
                  .n_firms = lp_count(lp_field(problem, "n_firms"), 1)};
  jobs.x = lp_matrix(lp_field(problem, "x"), &jobs.n_rows, &jobs.n_slopes);
  jobs.y = lp_doubles(lp_field(problem, "y"), jobs.n_rows);
  jobs.firm = lp_codes(lp_field(problem, "firm"), jobs.n_rows, jobs.n_firms);
  jobs.weight = lp_doubles_or_null(lp_field(problem, "weight"), jobs.n_workers);
  jobs.start = lp_integers(lp_field(problem, "start"), jobs.n_workers + 1);
  bool sound = jobs.start[0] == 0 && (size_t) jobs.start[jobs.n_workers] == jobs.n_rows;
  for (size_t i = 0; i < jobs.n_workers; i++) sound = sound && jobs.start[i] < jobs.start[i + 1];
  if (!sound) Rf_error("Internal error: expected each worker's first row.");
  return jobs;
}

SEXP ffi_matched_workers(SEXP problem) {
  const lp_jobs jobs = unpack_jobs(problem);
  const char *names[] = {"workers", "moved", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  int *workers = lp_put_integers(out, 0, jobs.n_firms);
  lp_check_memory(lp_count_workers(&jobs, workers, lp_put_integers(out, 1, jobs.n_workers)));
  UNPROTECT(1);
  return out;
}

SEXP ffi_matched_firms(SEXP problem, SEXP slopes, SEXP native) {
  const lp_jobs jobs = unpack_jobs(problem);
  const double *theta = lp_doubles(slopes, jobs.n_slopes);
  const char *names[] = {"shares", "rows", "total", "status", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  lp_firms firms = {.shares = lp_put_matrix(out, 0, jobs.n_firms, LP_VENTILES),
                    .rows = lp_put_doubles(out, 1, jobs.n_firms),
                    .total = lp_put_doubles(out, 2, jobs.n_firms)};
  lp_session session;
  lp_session_begin(&session, native);
  const lp_status status = lp_describe_firms(&session.run, &jobs, theta, &firms);
  lp_session_end(&session, status);
  lp_put_status(out, 3, status);
  UNPROTECT(1);
  return out;
}

SEXP ffi_matched_products(SEXP problem, SEXP class_of, SEXP n_classes, SEXP native) {
  const lp_jobs jobs = unpack_jobs(problem);
  const size_t n = lp_count(n_classes, 1), size = n + jobs.n_slopes + 1;
  const int *classes = lp_codes(class_of, jobs.n_firms, n);
  const char *names[] = {"products", "rows", "movers", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  lp_normal_equations equations = {.products = lp_put_matrix(out, 0, size, size),
                                   .rows = lp_put_doubles(out, 1, n),
                                   .movers = lp_put_doubles(out, 2, n)};
  lp_session session;
  lp_session_begin(&session, native);
  lp_session_end(&session, lp_matched_products(&session.run, &jobs, classes, n, &equations));
  UNPROTECT(1);
  return out;
}

SEXP ffi_matched_effects(SEXP problem, SEXP class_of, SEXP slopes, SEXP class_effects, SEXP by_row,
                         SEXP native) {
  const lp_jobs jobs = unpack_jobs(problem);
  const size_t n = (size_t) Rf_xlength(class_effects);
  const int *classes = lp_codes(class_of, jobs.n_firms, n);
  const double *theta = lp_doubles(slopes, jobs.n_slopes), *psi = lp_doubles(class_effects, n);
  const bool whole = lp_flag(by_row);
  const char *names[] = {"sums", "effects", "residuals", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  lp_worker_effects workers = {.sums = lp_put_matrix(out, 0, n, LP_SUMS),
                               .effects = whole ? lp_put_doubles(out, 1, jobs.n_workers) : NULL,
                               .residuals = whole ? lp_put_doubles(out, 2, jobs.n_rows) : NULL};
  lp_session session;
  lp_session_begin(&session, native);
  lp_session_end(&session,
                 lp_matched_effects(&session.run, &jobs, classes, n, theta, psi, &workers));
  UNPROTECT(1);
  return out;
}

#include "r/twostep.h"
#include "twostep/assign.h"
#include "twostep/fit.h"
#include "twostep/profile.h"
#include "twostep/rows.h"

static lp_glm unpack_glm(SEXP model) {
  const size_t family = lp_count(lp_field(model, "family"), 1) - 1;
  if (family > LP_POISSON) Rf_error("Unknown family code.");
  lp_glm glm = {.family = (lp_family) family,
                .n_units = lp_count(lp_field(model, "n_units"), 1),
                .n_groups = lp_count(lp_field(model, "n_groups"), 1),
                .n_blocks = lp_count(lp_field(model, "n_blocks"), 1)};
  size_t varying_rows;
  glm.common = lp_matrix(lp_field(model, "common"), &glm.n_rows, &glm.n_common);
  glm.varying = lp_matrix(lp_field(model, "varying"), &varying_rows, &glm.n_varying);
  if (varying_rows != glm.n_rows) Rf_error("The regressors differ in their number of rows.");
  glm.y = lp_doubles(lp_field(model, "y"), glm.n_rows);
  glm.weights = lp_doubles_or_null(lp_field(model, "weights"), glm.n_rows);
  glm.offset = lp_doubles_or_null(lp_field(model, "offset"), glm.n_rows);
  glm.unit = lp_codes(lp_field(model, "unit"), glm.n_rows, glm.n_units);
  glm.block = lp_codes(lp_field(model, "block"), glm.n_rows, glm.n_blocks);
  for (size_t row = 1; row < glm.n_rows; row++)
    if (glm.unit[row] < glm.unit[row - 1]) Rf_error("The rows are not sorted by unit.");
  return glm;
}

SEXP ffi_twostep_fit(SEXP model, SEXP group, SEXP native) {
  const lp_glm glm = unpack_glm(model);
  const int *groups = lp_codes(group, glm.n_units, glm.n_groups);
  const char *names[] = {"slopes", "effects",    "index",  "direction", "separated",
                         "value",  "iterations", "status", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  lp_glm_estimate estimate = {.slopes = lp_put_doubles(out, 0, lp_glm_slopes(&glm)),
                              .effects = lp_put_doubles(out, 1, lp_glm_cells(&glm)),
                              .index = lp_put_doubles(out, 2, glm.n_rows),
                              .direction = lp_put_doubles(out, 3, lp_glm_slopes(&glm)),
                              .separated = lp_put_integers(out, 4, glm.n_rows)};
  lp_session session;
  lp_session_begin(&session, native);
  const lp_status status = lp_glm_fit(&session.run, &glm, groups, &estimate);
  lp_session_end(&session, status);
  lp_put_number(out, 5, estimate.loglik);
  lp_put_number(out, 6, (double) estimate.iterations);
  lp_put_status(out, 7, status);
  UNPROTECT(1);
  return out;
}

SEXP ffi_twostep_assign(SEXP model, SEXP slopes, SEXP effects, SEXP index, SEXP native) {
  const lp_glm glm = unpack_glm(model);
  const char *names[] = {"best", "gain", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  const lp_assignment assignment = {.slopes = lp_doubles(slopes, lp_glm_slopes(&glm)),
                                    .effects = lp_doubles(effects, lp_glm_cells(&glm)),
                                    .index = lp_doubles_or_null(index, glm.n_rows),
                                    .best = lp_put_integers(out, 0, glm.n_units),
                                    .gain = lp_put_doubles(out, 1, glm.n_units)};
  lp_session session;
  lp_session_begin(&session, native);
  const lp_status status = lp_glm_assign(&session.run, &glm, &assignment);
  lp_session_end(&session, status);
  UNPROTECT(1);
  return out;
}

SEXP ffi_twostep_rows(SEXP model, SEXP index, SEXP native) {
  const lp_glm glm = unpack_glm(model);
  const char *names[] = {"mean", "score", "information", "curvature", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  const lp_row_values rows = {.index = lp_doubles(index, glm.n_rows),
                              .mean = lp_put_doubles(out, 0, glm.n_rows),
                              .score = lp_put_doubles(out, 1, glm.n_rows),
                              .information = lp_put_doubles(out, 2, glm.n_rows),
                              .curvature = lp_put_doubles(out, 3, glm.n_rows)};
  lp_session session;
  lp_session_begin(&session, native);
  const lp_status status = lp_glm_rows(&session.run, &glm, &rows);
  lp_session_end(&session, status);
  UNPROTECT(1);
  return out;
}

/* `model` has the periods as its blocks. `start` is a list of `parameters` and `effects`. */
SEXP ffi_twostep_units(SEXP model, SEXP start, SEXP n_free, SEXP tolerance, SEXP native) {
  const lp_glm glm = unpack_glm(model);
  const lp_unit_model units = {.glm = &glm,
                               .factor = lp_flag(lp_field(model, "factor")),
                               .curvature = lp_flag(lp_field(model, "curvature")),
                               .lags = lp_count(lp_field(model, "lags"), 0),
                               .steps = lp_doubles(lp_field(model, "steps"), glm.n_blocks),
                               .spread = lp_doubles_or_null(lp_field(model, "spread"), glm.n_rows),
                               .trials = lp_doubles_or_null(lp_field(model, "trials"), glm.n_rows)};
  for (size_t row = 1; row < glm.n_rows; row++)
    if (glm.unit[row] == glm.unit[row - 1] && glm.block[row] <= glm.block[row - 1])
      Rf_error("The rows of a unit are not sorted by period.");
  const size_t p = lp_unit_parameters(&units);
  const double *parameters = lp_doubles(lp_field(start, "parameters"), p);
  const double *effects = lp_doubles(lp_field(start, "effects"), glm.n_units);
  const char *names[] = {"parameters", "hessian", "effects",    "index",  "score",
                         "feedback",   "value",   "iterations", "status", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  lp_profile profile = {
      .n_free = lp_count(n_free, 0),
      .tolerance = lp_number(tolerance),
      .parameters = lp_put_doubles(out, 0, p),
      .hessian = units.factor ? lp_put_matrix(out, 1, p, p) : NULL,
      .state = {.effects = lp_put_doubles(out, 2, glm.n_units),
                .index = lp_put_doubles(out, 3, glm.n_rows),
                .score = lp_put_doubles(out, 4, glm.n_rows),
                .feedback = units.lags > 0 ? lp_put_doubles(out, 5, glm.n_rows) : NULL}};
  if (profile.n_free > p) Rf_error("More parameters are free than there are.");
  for (size_t j = 0; j < p; j++) profile.parameters[j] = parameters[j];
  for (size_t i = 0; i < glm.n_units; i++) profile.state.effects[i] = effects[i];
  lp_session session;
  lp_session_begin(&session, native);
  const lp_status status = lp_profile_solve(&session.run, &units, &profile);
  lp_session_end(&session, status);
  lp_put_number(out, 6, profile.loglik);
  lp_put_number(out, 7, (double) profile.iterations);
  lp_put_status(out, 8, status);
  UNPROTECT(1);
  return out;
}

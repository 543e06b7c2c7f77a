#include "r/choice.h"
#include "likelihood/choice.h"
#include "r/partition.h"

static lp_choice_model unpack_model(SEXP problem, SEXP settings) {
  lp_choice_model model = {.panel = lp_unpack_partition_panel(problem),
                           .correlated = lp_flag(lp_field(settings, "correlated")),
                           .normal = lp_flag(lp_field(settings, "normal")),
                           .own_scales = lp_flag(lp_field(settings, "own_scales")),
                           .least_variance = lp_number(lp_field(settings, "least_variance")),
                           .sample = lp_count(lp_field(settings, "sample"), 1)};
  model.time = lp_codes(lp_field(settings, "time"), model.panel.n_rows,
                        lp_count(lp_field(settings, "n_periods"), 1));
  return model;
}

static lp_choice_start unpack_start(SEXP list, const lp_partition_panel *panel) {
  const size_t groups = lp_count(lp_field(list, "n_groups"), 1), cells = groups * panel->n_cells;
  return (lp_choice_start){
      .n_groups = groups,
      .group = lp_codes(lp_field(list, "group"), panel->n_units, groups),
      .y = lp_doubles(lp_field(list, "y"), panel->n_rows),
      .root = lp_doubles_or_null(lp_field(list, "root"), panel->n_rows),
      .slopes = lp_doubles(lp_field(list, "slopes"), groups * (panel->n_columns - 1)),
      .effects = lp_doubles(lp_field(list, "effects"), cells),
      .means = lp_doubles(lp_field(list, "means"), cells * panel->n_columns)};
}

SEXP ffi_choice_fit(SEXP problem, SEXP settings, SEXP starts, SEXP native) {
  const lp_choice_model model = unpack_model(problem, settings);
  if (TYPEOF(starts) != VECSXP || Rf_xlength(starts) == 0)
    Rf_error("Internal error: expected a list of starts.");
  const size_t n = (size_t) Rf_xlength(starts);
  lp_choice_start *from = (lp_choice_start *) (void *) R_alloc(n, sizeof *from);
  lp_choice_fit *fits = (lp_choice_fit *) (void *) R_alloc(n, sizeof *fits);
  for (size_t i = 0; i < n; i++)
    from[i] = unpack_start(VECTOR_ELT(starts, (R_xlen_t) i), &model.panel);
  const char *names[] = {"log_likelihood", "entropy", "kept", "collapsed", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  double *log_likelihood = lp_put_doubles(out, 0, n), *entropy = lp_put_doubles(out, 1, n);
  int *kept = lp_put_integers(out, 2, n), *collapsed = lp_put_integers(out, 3, n);

  lp_session session;
  lp_session_begin(&session, native);
  lp_session_end(&session, lp_choice_fit_all(&model, from, n, &session.run, fits));

  for (size_t i = 0; i < n; i++) {
    log_likelihood[i] = fits[i].log_likelihood;
    entropy[i] = fits[i].entropy;
    kept[i] = (int) fits[i].n_kept;
    collapsed[i] = fits[i].collapsed;
  }
  UNPROTECT(1);
  return out;
}

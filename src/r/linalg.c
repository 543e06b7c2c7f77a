#include "r/linalg.h"
#include "common/basis.h"
#include "common/linalg.h"

enum { BLOCK = 128 }; /* rows */

SEXP ffi_weighted_basis(SEXP x, SEXP means, SEXP level, SEXP weight, SEXP native) {
  lp_centred centred = {0};
  size_t n_means = 0;
  centred.x.values = lp_matrix(x, &centred.x.stride, &centred.x.n_columns);
  const size_t n_rows = centred.x.stride, n_columns = centred.x.n_columns;
  centred.means = lp_matrix(means, &centred.n_levels, &n_means);
  if (n_means != n_columns) Rf_error("Internal error: expected the means of each column.");
  if (centred.n_levels > 0) centred.level = lp_codes(level, n_rows, centred.n_levels);
  centred.weight = lp_doubles(weight, n_rows);
  const char *names[] = {"q", "r", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  double *q = lp_put_matrix(out, 0, n_rows, n_columns);
  double *r = lp_put_matrix(out, 1, n_columns, n_columns);

  lp_session session;
  lp_session_begin(&session, native);
  lp_session_end(&session, lp_weighted_basis(&session.run, &centred, q, r));
  UNPROTECT(1);
  return out;
}

SEXP ffi_crossprod(SEXP x, SEXP native) {
  lp_columns a = {0};
  a.values = lp_matrix(x, &a.stride, &a.n_columns);
  SEXP out = PROTECT(Rf_allocVector(VECSXP, 1));
  double *products = lp_put_matrix(out, 0, a.n_columns, a.n_columns);

  lp_session session;
  lp_session_begin(&session, native);
  for (size_t row = 0; row < a.stride && !lp_run_stopped(&session.run); row += BLOCK) {
    const lp_columns block = {a.values + row, a.n_columns, a.stride};
    const size_t n = a.stride - row < BLOCK ? a.stride - row : BLOCK;
    lp_crossprod(session.run.avx2, n, block, block, NULL, products);
  }
  lp_session_end(&session, LP_OK);

  lp_mirror_lower(products, a.n_columns);
  UNPROTECT(1);
  return VECTOR_ELT(out, 0);
}

#include "r/bounds.h"
#include "bounds/sdp.h"
#include "common/kernels.h"
#include "common/linalg.h"

/* A cone of a larger order is no small block, and its offsets could overflow. */
enum { MAX_ORDER = 1000 };

static lp_sdp_table unpack_table(SEXP list, const char *name, size_t n_blocks, size_t n_columns) {
  lp_sdp_table table;
  size_t found;
  table.values = lp_matrix(lp_field(list, name), &table.n_rows, &found);
  if (found != n_columns || (table.n_rows != 1 && table.n_rows != n_blocks))
    Rf_error("Internal error: `%s` has the wrong dimensions.", name);
  return table;
}

static void unpack_cones(SEXP list, lp_sdp_family *family) {
  SEXP orders = lp_field(list, "orders"), entries = lp_field(list, "entries");
  const size_t n_cones = (size_t) Rf_xlength(orders), n = (size_t) Rf_xlength(entries) / 4;
  const int *order = lp_codes(orders, n_cones, MAX_ORDER), *cone = lp_integers(entries, 4 * n);
  const int *row = cone + n, *column = row + n, *variable = column + n;
  size_t *sizes = (size_t *) R_alloc(n_cones, sizeof *sizes);
  lp_sdp_entry *list_of = (lp_sdp_entry *) R_alloc(n, sizeof *list_of);
  for (size_t c = 0; c < n_cones; c++) sizes[c] = (size_t) order[c];
  for (size_t e = 0; e < n; e++) {
    if (cone[e] < 1 || (size_t) cone[e] > n_cones || column[e] < 1 || row[e] < column[e] ||
        row[e] > order[cone[e] - 1] || (size_t) variable[e] > family->n_variables)
      Rf_error("Internal error: an entry lies outside the lower triangle of its cone.");
    list_of[e] = (lp_sdp_entry){(size_t) cone[e] - 1, (size_t) row[e] - 1, (size_t) column[e] - 1,
                                (size_t) variable[e]};
  }
  family->n_cones = n_cones;
  family->orders = sizes;
  family->n_entries = n;
  family->entries = list_of;
}

/* Returns the number of coefficients that a block has. */
static size_t unpack_first(SEXP list, size_t n_conditions, lp_sdp_family *family) {
  const int *codes = lp_codes(lp_field(list, "first"), n_conditions, family->n_variables + 1);
  size_t *first = (size_t *) R_alloc(n_conditions, sizeof *first), n_coefficients = 0;
  for (size_t k = 0; k < n_conditions; k++) {
    if (k > 0 && codes[k] < codes[k - 1]) Rf_error("Internal error: `first` must not fall.");
    first[k] = (size_t) codes[k] - 1;
    n_coefficients += family->n_variables - first[k];
  }
  family->first = first;
  return n_coefficients;
}

static lp_sdp_family unpack_family(SEXP list, size_t n_conditions) {
  lp_sdp_family family = {.n_blocks = lp_count(lp_field(list, "n_blocks"), 1),
                          .n_variables = lp_count(lp_field(list, "n_variables"), 1)};
  unpack_cones(list, &family);
  const size_t n_coefficients = unpack_first(list, n_conditions, &family);
  family.values = unpack_table(list, "values", family.n_blocks, family.n_entries);
  family.cost = unpack_table(list, "cost", family.n_blocks, family.n_variables);
  family.start = unpack_table(list, "start", family.n_blocks, family.n_variables);
  family.coefficients = unpack_table(list, "coefficients", family.n_blocks, n_coefficients);
  return family;
}

/* `families` is a list of results of sdp_family() in R. */
SEXP ffi_sdp_solve(SEXP constants, SEXP families, SEXP control, SEXP native) {
  const size_t k = (size_t) Rf_xlength(constants);
  const R_xlen_t n = Rf_xlength(families);
  if (TYPEOF(families) != VECSXP || n == 0) Rf_error("Internal error: expected a list of blocks.");
  const lp_sdp_control settings = {lp_number(lp_field(control, "tolerance")),
                                   lp_number(lp_field(control, "acceptable")),
                                   lp_number(lp_field(control, "objective_floor")),
                                   lp_count(lp_field(control, "max_iterations"), 0)};
  const char *names[] = {"status",
                         "x",
                         "block_dual",
                         "y",
                         "primal",
                         "dual",
                         "gap",
                         "primal_residual",
                         "dual_residual",
                         "iterations",
                         ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  SEXP x = SET_VECTOR_ELT(out, 1, Rf_allocVector(VECSXP, n));
  SEXP block_dual = SET_VECTOR_ELT(out, 2, Rf_allocVector(VECSXP, n));
  lp_sdp_family *parts = (lp_sdp_family *) R_alloc((size_t) n, sizeof *parts);
  for (R_xlen_t f = 0; f < n; f++) {
    parts[f] = unpack_family(VECTOR_ELT(families, f), k);
    parts[f].x = lp_put_matrix(x, f, parts[f].n_blocks, parts[f].n_variables);
    parts[f].block_dual = lp_put_doubles(block_dual, f, parts[f].n_blocks);
  }
  const lp_sdp program = {k, (size_t) n, lp_doubles(constants, k), parts};
  lp_sdp_result result = {
      NA_REAL, NA_REAL, NA_REAL, NA_REAL, NA_REAL, 0, lp_put_doubles(out, 3, k)};

  lp_session session;
  lp_session_begin(&session, native);
  const lp_status status = lp_sdp_solve(&session.run, &program, &settings, &result);
  lp_session_end(&session, status);

  lp_put_status(out, 0, status);
  lp_put_number(out, 4, result.primal);
  lp_put_number(out, 5, result.dual);
  lp_put_number(out, 6, result.gap);
  lp_put_number(out, 7, result.primal_residual);
  lp_put_number(out, 8, result.dual_residual);
  lp_put_number(out, 9, (double) result.iterations);
  UNPROTECT(1);
  return out;
}

/* a' diag(weights) b, for a vector b, or with b = a if it is NULL. */
SEXP ffi_bounds_crossprod(SEXP a, SEXP b, SEXP weights, SEXP avx2) {
  lp_columns left;
  left.values = lp_matrix(a, &left.stride, &left.n_columns);
  const size_t n = left.stride;
  const lp_columns right = Rf_isNull(b) ? left : (lp_columns){lp_doubles(b, n), 1, n};
  const double *w = lp_doubles_or_null(weights, n);
  const bool fast = lp_flag(avx2) && lp_cpu_has_avx2();
  SEXP out = PROTECT(Rf_allocVector(VECSXP, 1));
  double *product = lp_put_matrix(out, 0, left.n_columns, right.n_columns);
  lp_crossprod(fast, n, left, right, w, product);
  if (Rf_isNull(b)) lp_mirror_lower(product, left.n_columns);
  UNPROTECT(1);
  return VECTOR_ELT(out, 0);
}

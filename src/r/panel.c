#include "r/panel.h"
#include "common/arena.h"
#include "common/demean.h"
#include <R_ext/Utils.h>
#include <limits.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

static size_t count_rows(SEXP x) {
  if (!Rf_isVectorAtomic(x) || Rf_xlength(x) > INT_MAX)
    Rf_error("Internal error: expected an atomic vector of at most %d values.", INT_MAX);
  return (size_t) Rf_xlength(x);
}

/* The bits of these classes are not their values, or R code has failed to take their index off. */
static size_t count_plain_rows(SEXP x) {
  if (Rf_inherits(x, "integer64") || Rf_inherits(x, "pseries") || Rf_inherits(x, "zoo"))
    Rf_error("Internal error: expected a plain column.");
  return count_rows(x);
}

/* An open hash table of codes. It grows with the distinct values, so it mostly stays in cache. */
typedef struct {
  unsigned bits;
  int n_keys;
  int *slot; /* 0 if free */
  uint64_t *key;
} key_table;

static int *find_slot(const key_table *table, uint64_t key) {
  const size_t mask = ((size_t) 1 << table->bits) - 1;
  size_t at = (size_t) (((key ^ key >> 32) * UINT64_C(0x9E3779B97F4A7C15)) >> (64 - table->bits));
  while (table->slot[at] && table->key[table->slot[at] - 1] != key) at = (at + 1) & mask;
  return table->slot + at;
}

static void grow_table(key_table *table) {
  table->bits += 2;
  const size_t size = (size_t) 1 << table->bits;
  uint64_t *key = (uint64_t *) R_alloc(size / 2, sizeof *key);
  if (table->n_keys > 0) memcpy(key, table->key, (size_t) table->n_keys * sizeof *key);
  table->key = key;
  table->slot = memset(R_alloc(size, sizeof(int)), 0, size * sizeof(int));
  for (int k = 0; k < table->n_keys; k++) *find_slot(table, key[k]) = k + 1;
}

static int code_of(key_table *table, uint64_t key) {
  if ((size_t) table->n_keys == (size_t) 1 << (table->bits - 1)) grow_table(table);
  int *slot = find_slot(table, key);
  if (*slot == 0) {
    table->key[table->n_keys++] = key;
    *slot = table->n_keys;
  }
  return *slot;
}

SEXP ffi_panel_distinct(SEXP x) {
  const size_t n = count_plain_rows(x);
  const double *doubles = TYPEOF(x) == REALSXP ? REAL_RO(x) : NULL;
  const SEXP *strings = TYPEOF(x) == STRSXP ? STRING_PTR_RO(x) : NULL;
  const int *integers = TYPEOF(x) == INTSXP || TYPEOF(x) == LGLSXP ? INTEGER_RO(x) : NULL;
  const char *names[] = {"code", "first", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  int *code = lp_put_integers(out, 0, n);

  key_table table = {.bits = 6};
  grow_table(&table);
  uint64_t key = 0;
  for (size_t i = 0; i < n; i++) {
    const uint64_t previous = key;
    if (doubles)
      memcpy(&key, doubles + i, sizeof key);
    else if (strings)
      key = (uintptr_t) strings[i];
    else if (integers)
      key = (uint32_t) integers[i];
    else
      Rf_error("Internal error: expected numbers or text.");
    code[i] = i > 0 && key == previous ? code[i - 1] : code_of(&table, key);
  }

  int *first = lp_put_integers(out, 1, (size_t) table.n_keys), seen = 0;
  for (size_t i = 0; seen < table.n_keys; i++)
    if (code[i] > seen) first[seen++] = (int) i + 1;
  UNPROTECT(1);
  return out;
}

SEXP ffi_panel_folded(SEXP text) {
  if (TYPEOF(text) != STRSXP) Rf_error("Internal error: expected text.");
  const R_xlen_t n = Rf_xlength(text);
  SEXP out = PROTECT(Rf_allocVector(REALSXP, n));
  double *hashes = REAL(out);
  for (R_xlen_t i = 0; i < n; i++) {
    const unsigned char *c = (const unsigned char *) CHAR(STRING_ELT(text, i));
    uint64_t hash = 0;
    for (; *c != 0 && *c < 128; c++)
      if (*c > ' ') hash = (hash ^ (*c | 32u)) * UINT64_C(0x9E3779B97F4A7C15);
    hashes[i] = *c == 0 ? (double) (hash >> 11) : NA_REAL;
  }
  UNPROTECT(1);
  return out;
}

SEXP ffi_panel_shift(SEXP order, SEXP unit, SEXP period, SEXP target) {
  const size_t n = count_rows(unit), n_sorted = count_rows(order), n_periods = count_rows(target);
  const int *sorted = lp_codes(order, n_sorted, n), *units = lp_integers(unit, n);
  const int *periods = lp_integers(period, n), *targets = lp_integers(target, n_periods);
  SEXP out = PROTECT(Rf_allocVector(INTSXP, (R_xlen_t) n));
  int *source = lp_prefer_large_pages(INTEGER(out), n * sizeof(int));
  for (size_t i = 0; i < n; i++) source[i] = NA_INTEGER;

  size_t at = 0;
  for (size_t j = 0; j < n_sorted; j++) {
    const int row = sorted[j] - 1;
    if (periods[row] < 1 || (size_t) periods[row] > n_periods)
      Rf_error("Internal error: a period is out of range.");
    const int wanted = targets[periods[row] - 1];
    if (wanted == NA_INTEGER) continue;
    for (; at < n_sorted; at++) {
      const int other = sorted[at] - 1;
      if (units[other] < units[row] || (units[other] == units[row] && periods[other] < wanted))
        continue;
      if (units[other] == units[row] && periods[other] == wanted) source[row] = other + 1;
      break;
    }
  }
  UNPROTECT(1);
  return out;
}

SEXP ffi_panel_repeats(SEXP order, SEXP unit, SEXP period) {
  const size_t n = count_rows(unit), n_sorted = count_rows(order);
  const int *sorted = lp_codes(order, n_sorted, n), *units = lp_integers(unit, n);
  const int *periods = lp_integers(period, n);
  size_t count = 0, first = 0;
  for (size_t j = 1; j < n_sorted; j++) {
    const int row = sorted[j] - 1, before = sorted[j - 1] - 1;
    if (periods[row] == periods[before] && units[row] == units[before] && count++ == 0) first = j;
  }
  const char *names[] = {"count", "first", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  *lp_put_integers(out, 0, 1) = (int) count;
  *lp_put_integers(out, 1, 1) = (int) first + 1;
  UNPROTECT(1);
  return out;
}

static void mark_missing(SEXP x, size_t n, char *missing) {
  const size_t length = (size_t) Rf_xlength(x);
  if (length % n != 0) Rf_error("Internal error: expected a value for each row.");
  for (size_t start = 0; start < length; start += n) {
    if (TYPEOF(x) == REALSXP) {
      const double *values = REAL_RO(x) + start;
      for (size_t i = 0; i < n; i++) missing[i] |= isnan(values[i]) != 0;
    } else if (TYPEOF(x) == INTSXP || TYPEOF(x) == LGLSXP) {
      const int *values = INTEGER_RO(x) + start;
      for (size_t i = 0; i < n; i++) missing[i] |= values[i] == NA_INTEGER;
    } else if (TYPEOF(x) == STRSXP) {
      const SEXP *values = STRING_PTR_RO(x) + start;
      for (size_t i = 0; i < n; i++) missing[i] |= values[i] == NA_STRING;
    } else {
      Rf_error("Internal error: expected numbers or text.");
    }
  }
}

SEXP ffi_panel_complete(SEXP values, SEXP rows, SEXP n_rows) {
  if (TYPEOF(values) != VECSXP) Rf_error("Internal error: expected a list of columns.");
  const size_t n = lp_count(n_rows, 1), n_chosen = count_rows(rows);
  const int *chosen = lp_codes(rows, n_chosen, n);
  char *missing = memset(R_alloc(n, 1), 0, n);
  for (int j = 0; j < Rf_length(values); j++) mark_missing(VECTOR_ELT(values, j), n, missing);
  size_t n_out = 0;
  for (size_t i = 0; i < n_chosen; i++) n_out += (size_t) missing[chosen[i] - 1];

  const char *names[] = {"complete", "incomplete", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  int *complete = lp_put_integers(out, 0, n_chosen - n_out);
  int *incomplete = lp_put_integers(out, 1, n_out);
  for (size_t i = 0; i < n_chosen; i++) {
    if (missing[chosen[i] - 1])
      *incomplete++ = chosen[i];
    else
      *complete++ = chosen[i];
  }
  UNPROTECT(1);
  return out;
}

SEXP ffi_panel_bounded(SEXP x, SEXP bound) {
  const size_t n = (size_t) Rf_xlength(x);
  const double *values = lp_doubles(x, n), limit = lp_number(bound);
  for (size_t i = 0; i < n; i++)
    if (fabs(values[i]) >= limit) return Rf_ScalarLogical(FALSE);
  return Rf_ScalarLogical(TRUE);
}

static void gather_column(SEXP column, const int *rows, size_t n, double *out) {
  if (TYPEOF(column) == REALSXP) {
    const double *values = REAL_RO(column);
    for (size_t i = 0; i < n; i++) out[i] = values[rows[i] - 1];
  } else if (TYPEOF(column) == INTSXP || TYPEOF(column) == LGLSXP) {
    const int *values = INTEGER_RO(column);
    for (size_t i = 0; i < n; i++) {
      const int value = values[rows[i] - 1];
      out[i] = value == NA_INTEGER ? NA_REAL : value;
    }
  } else {
    Rf_error("Internal error: expected a numeric column.");
  }
}

SEXP ffi_panel_gather(SEXP columns, SEXP rows) {
  if (TYPEOF(columns) != VECSXP) Rf_error("Internal error: expected a list of columns.");
  const size_t n = count_rows(rows);
  const int n_columns = Rf_length(columns);
  size_t shortest = INT_MAX;
  for (int j = 0; j < n_columns; j++) {
    const size_t length = count_plain_rows(VECTOR_ELT(columns, j));
    if (length < shortest) shortest = length;
  }
  const int *chosen = lp_codes(rows, n, shortest);
  SEXP out = PROTECT(Rf_allocMatrix(REALSXP, (int) n, n_columns));
  lp_prefer_large_pages(REAL(out), n * (size_t) n_columns * sizeof(double));
  for (int j = 0; j < n_columns && n > 0; j++)
    gather_column(VECTOR_ELT(columns, j), chosen, n, REAL(out) + (size_t) j * n);
  UNPROTECT(1);
  return out;
}

static lp_classes unpack_classes(SEXP codes, size_t n) {
  const int *code = lp_codes(codes, n, INT_MAX);
  size_t n_levels = 1;
  for (size_t i = 0; i < n; i++)
    if ((size_t) code[i] > n_levels) n_levels = (size_t) code[i];
  double *share = (double *) R_alloc(3 * n_levels, sizeof(double));
  memset(share, 0, n_levels * sizeof(double));
  for (size_t i = 0; i < n; i++) share[code[i] - 1]++;
  for (size_t l = 0; l < n_levels; l++)
    if (share[l] > 0) share[l] = 1 / share[l];
  return (lp_classes){n_levels, code, share, share + n_levels};
}

SEXP ffi_panel_demean(SEXP x, SEXP codes) {
  size_t n, n_columns;
  const double *values = lp_matrix(x, &n, &n_columns);
  if (TYPEOF(codes) != VECSXP || Rf_length(codes) > 2)
    Rf_error("Internal error: expected a list of up to two classifications.");
  const int n_ways = Rf_length(codes);
  lp_classes ways[2] = {{0}, {0}};
  for (int w = 0; w < n_ways; w++) ways[w] = unpack_classes(VECTOR_ELT(codes, w), n);
  const int larger = ways[1].n_levels > ways[0].n_levels;

  const char *names[] = {"x", "mean", "total", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  double *within = lp_put_matrix(out, 0, n, n_columns);
  Rf_setAttrib(VECTOR_ELT(out, 0), R_DimNamesSymbol, Rf_getAttrib(x, R_DimNamesSymbol));
  double *mean = lp_put_doubles(out, 1, n_columns), *total = lp_put_doubles(out, 2, n_columns);
  for (size_t j = 0; j < n_columns && n > 0; j++) {
    double *column = memcpy(within + j * n, values + j * n, n * sizeof *values);
    total[j] = lp_center(column, n, mean + j);
    if (n_ways > 0)
      lp_demean(column, n, total[j], ways + larger, n_ways == 2 ? ways + !larger : NULL);
    R_CheckUserInterrupt();
  }
  UNPROTECT(1);
  return out;
}

SEXP ffi_panel_integer64(SEXP x, SEXP as_text) {
  const size_t n = count_rows(x);
  const double *bits = lp_doubles(x, n);
  const bool text = lp_flag(as_text);
  SEXP out = PROTECT(Rf_allocVector(text ? STRSXP : REALSXP, (R_xlen_t) n));
  for (size_t i = 0; i < n; i++) {
    int64_t value;
    memcpy(&value, bits + i, sizeof value);
    if (text) {
      char digits[24];
      snprintf(digits, sizeof digits, "%lld", (long long) value);
      SET_STRING_ELT(out, (R_xlen_t) i, value == INT64_MIN ? NA_STRING : Rf_mkChar(digits));
    } else {
      REAL(out)[i] = value == INT64_MIN ? NA_REAL : (double) value;
    }
  }
  UNPROTECT(1);
  return out;
}

SEXP ffi_panel_sums(SEXP x, SEXP code, SEXP n_codes, SEXP weights) {
  const size_t n = (size_t) Rf_xlength(code), n_sums = lp_count(n_codes, 0);
  const size_t n_columns = Rf_isMatrix(x) ? (size_t) Rf_ncols(x) : 1;
  const double *values = lp_doubles(x, n * n_columns), *w = lp_doubles_or_null(weights, n);
  const int *codes = lp_codes(code, n, n_sums);
  SEXP holder = PROTECT(Rf_allocVector(VECSXP, 1));
  double *sums = lp_put_matrix(holder, 0, n_sums, n_columns);
  for (size_t j = 0; j < n_columns; j++, values += n, sums += n_sums) {
    for (size_t i = 0; i < n;) {
      const int run = codes[i];
      double sum = 0;
      for (; i < n && codes[i] == run; i++) sum += w == NULL ? values[i] : w[i] * values[i];
      sums[run - 1] += sum;
    }
  }
  UNPROTECT(1);
  return VECTOR_ELT(holder, 0);
}

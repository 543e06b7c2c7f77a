#include "r/ffi.h"
#include "common/machine.h"
#include "common/arena.h"
#include "common/simd.h"
#include <R_ext/Utils.h>
#include <limits.h>
#include <setjmp.h>
#include <string.h>

typedef struct {
  SEXP progress;
  double done;
} poll_request;

static SEXP poll_r(void *data) {
  const poll_request *request = data;
  R_CheckUserInterrupt();
  SEXP done = PROTECT(Rf_ScalarReal(request->done));
  SEXP call = PROTECT(Rf_lang2(request->progress, done));
  Rf_eval(call, R_BaseEnv);
  UNPROTECT(2);
  return R_NilValue;
}

static void hold_jump(void *target, Rboolean jumping) {
  if (jumping) longjmp(*(jmp_buf *) target, 1);
}

/* An interrupt or error is held here, so that the core can free its memory before R goes on. */
static bool poll_session(void *host, double done) {
  const lp_session *session = host;
  poll_request request = {session->progress, done};
  jmp_buf target;
  if (setjmp(target)) return true;
  R_UnwindProtect(poll_r, &request, hold_jump, &target, session->unwind);
  return false;
}

void lp_session_begin(lp_session *session, SEXP native) {
  const size_t threads = lp_count(lp_field(native, "threads"), 1);
  const double *seed = lp_doubles(lp_field(native, "seed"), 2);
  session->progress = lp_field(native, "progress");
  session->unwind = lp_field(native, "unwind");
  if (!Rf_isFunction(session->progress) || TYPEOF(session->unwind) != LISTSXP ||
      !(seed[0] >= 0 && seed[0] < 1 && seed[1] >= 0 && seed[1] < 1))
    Rf_error("Internal error: expected the list from native_run().");
  session->run = (lp_run){
      .n_threads = threads < LP_MAX_THREADS ? threads : LP_MAX_THREADS,
      .avx2 = lp_flag(lp_field(native, "avx2")) && lp_cpu_has_avx2(),
      .seed = (uint64_t) (seed[0] * 0x1p32) << 32 | (uint64_t) (seed[1] * 0x1p32),
      .poll = poll_session,
      .host = session,
  };
}

void lp_check_memory(lp_status status) {
  if (status == LP_NO_MEMORY)
    Rf_errorcall(R_NilValue, "There is not enough memory for this problem.");
}

void lp_session_end(const lp_session *session, lp_status status) {
  if (session->run.stopped) R_ContinueUnwind(session->unwind);
  lp_check_memory(status);
}

SEXP ffi_unwind_token(void) { return R_MakeUnwindCont(); }

SEXP ffi_available_threads(void) { return Rf_ScalarInteger((int) lp_available_threads()); }

SEXP ffi_machine_memory(void) { return Rf_ScalarReal(lp_machine_memory()); }

SEXP lp_field(SEXP list, const char *name) {
  if (TYPEOF(list) != VECSXP) Rf_error("Internal error: expected a list with `%s`.", name);
  SEXP names = Rf_getAttrib(list, R_NamesSymbol);
  for (R_xlen_t i = 0; i < Rf_xlength(names); i++)
    if (strcmp(CHAR(STRING_ELT(names, i)), name) == 0) return VECTOR_ELT(list, i);
  return R_NilValue;
}

static void require_vector(SEXP x, int type, size_t length) {
  if (TYPEOF(x) != type || (size_t) Rf_xlength(x) != length)
    Rf_error("Internal error: expected a %s vector of length %.0f.", Rf_type2char((SEXPTYPE) type),
             (double) length);
}

const double *lp_doubles(SEXP x, size_t length) {
  require_vector(x, REALSXP, length);
  return REAL_RO(x);
}

const double *lp_doubles_or_null(SEXP x, size_t length) {
  return Rf_isNull(x) ? NULL : lp_doubles(x, length);
}

const int *lp_integers(SEXP x, size_t length) {
  require_vector(x, INTSXP, length);
  return INTEGER_RO(x);
}

const int *lp_codes(SEXP x, size_t length, size_t n_levels) {
  const int *codes = lp_integers(x, length);
  for (size_t i = 0; i < length; i++)
    if (codes[i] < 1 || (size_t) codes[i] > n_levels)
      Rf_error("Internal error: expected codes from 1 to %.0f.", (double) n_levels);
  return codes;
}

const int *lp_first_rows(SEXP x, size_t n_units, size_t n_rows) {
  const int *first = lp_integers(x, n_units + 1);
  bool valid = n_units > 0 && first[0] == 0 && (size_t) first[n_units] == n_rows;
  for (size_t unit = 0; unit < n_units; unit++) valid = valid && first[unit] < first[unit + 1];
  if (!valid) Rf_error("Internal error: expected the first row of each unit.");
  return first;
}

const double *lp_matrix(SEXP x, size_t *n_rows, size_t *n_columns) {
  if (!Rf_isMatrix(x)) Rf_error("Internal error: expected a matrix.");
  *n_rows = (size_t) Rf_nrows(x);
  *n_columns = (size_t) Rf_ncols(x);
  return lp_doubles(x, *n_rows * *n_columns);
}

double lp_number(SEXP x) {
  if (!Rf_isNumeric(x) || Rf_xlength(x) != 1 || isnan(Rf_asReal(x)))
    Rf_error("Internal error: expected a number.");
  return Rf_asReal(x);
}

size_t lp_count(SEXP x, size_t least) {
  const double value = lp_number(x);
  if (value < (double) least || value > INT_MAX || value != floor(value))
    Rf_error("Internal error: expected a whole number of at least %.0f.", (double) least);
  return (size_t) value;
}

bool lp_flag(SEXP x) { return lp_number(x) != 0; }

lp_effort lp_unpack_effort(SEXP effort) {
  const size_t starts = lp_count(lp_field(effort, "starts"), 1);
  return (lp_effort){.starts = starts,
                     .max_starts = lp_count(lp_field(effort, "max_starts"), starts),
                     .agree = lp_count(lp_field(effort, "agree"), 1),
                     .tolerance = lp_number(lp_field(effort, "tolerance"))};
}

static void *zero_bytes(void *memory, size_t bytes) {
  return bytes > 0 ? memset(lp_prefer_large_pages(memory, bytes), 0, bytes) : memory;
}

static double *zeroed(SEXP x) {
  return zero_bytes(REAL(x), (size_t) Rf_xlength(x) * sizeof(double));
}

double *lp_put_doubles(SEXP list, R_xlen_t at, size_t length) {
  return zeroed(SET_VECTOR_ELT(list, at, Rf_allocVector(REALSXP, (R_xlen_t) length)));
}

double *lp_put_matrix(SEXP list, R_xlen_t at, size_t n_rows, size_t n_columns) {
  if (n_rows > INT_MAX || n_columns > INT_MAX) Rf_error("The result is too large for an R matrix.");
  return zeroed(SET_VECTOR_ELT(list, at, Rf_allocMatrix(REALSXP, (int) n_rows, (int) n_columns)));
}

int *lp_put_integers(SEXP list, R_xlen_t at, size_t length) {
  int *values = INTEGER(SET_VECTOR_ELT(list, at, Rf_allocVector(INTSXP, (R_xlen_t) length)));
  return zero_bytes(values, length * sizeof *values);
}

void lp_put_number(SEXP list, R_xlen_t at, double value) {
  SET_VECTOR_ELT(list, at, Rf_ScalarReal(value));
}

void lp_put_status(SEXP list, R_xlen_t at, lp_status status) {
  SET_VECTOR_ELT(list, at, Rf_mkString(lp_status_name(status)));
}

void lp_put_report(SEXP list, R_xlen_t at, const lp_search_report *report) {
  lp_put_number(list, at, report->objective);
  lp_put_number(list, at + 1, (double) report->starts);
  lp_put_number(list, at + 2, (double) report->hits);
}

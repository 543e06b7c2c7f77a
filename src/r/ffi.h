/* What every .Call entry shares: checked unpacking, and the link from a run to R. An entry reads
 *
 *   unpack, and allocate the R results;     may raise an R error
 *   lp_session_begin(&session, native);     the last thing that may
 *   status = core(&session.run, ...);       frees its own memory, always
 *   lp_session_end(&session, status);       resumes an interrupt, or reports a lack of memory
 *   wrap and return. */
#ifndef LP_R_FFI_H
#define LP_R_FFI_H
#define R_NO_REMAP
#include "common/multistart.h"
#include <Rinternals.h>

typedef struct {
  lp_run run;
  SEXP progress, unwind;
} lp_session;

/* `native` is the list from native_run() in R, which also keeps the session's R objects alive. */
void lp_session_begin(lp_session *session, SEXP native);
void lp_session_end(const lp_session *session, lp_status status);
/* For an entry with no session: raises the error for LP_NO_MEMORY. */
void lp_check_memory(lp_status status);

/* These raise an R error unless the value has the stated type and size. */
SEXP lp_field(SEXP list, const char *name); /* R_NilValue if there is none */
const double *lp_doubles(SEXP x, size_t length);
const double *lp_doubles_or_null(SEXP x, size_t length);
const int *lp_integers(SEXP x, size_t length);
const int *lp_codes(SEXP x, size_t length, size_t n_levels);     /* each from 1 to n_levels */
const int *lp_first_rows(SEXP x, size_t n_units, size_t n_rows); /* rising from 0 to n_rows */
const double *lp_matrix(SEXP x, size_t *n_rows, size_t *n_columns);
double lp_number(SEXP x);
size_t lp_count(SEXP x, size_t least); /* a whole number, as integer or double */
bool lp_flag(SEXP x);
lp_effort lp_unpack_effort(SEXP effort); /* from search_effort() in R */

/* Allocates element `at` of a protected list, filled with zeros, and returns its values. */
double *lp_put_doubles(SEXP list, R_xlen_t at, size_t length);
double *lp_put_matrix(SEXP list, R_xlen_t at, size_t n_rows, size_t n_columns);
int *lp_put_integers(SEXP list, R_xlen_t at, size_t length);
void lp_put_number(SEXP list, R_xlen_t at, double value);
void lp_put_status(SEXP list, R_xlen_t at, lp_status status);
/* Fills three elements from `at` on: objective, starts and hits. */
void lp_put_report(SEXP list, R_xlen_t at, const lp_search_report *report);

SEXP ffi_available_threads(void);
SEXP ffi_machine_memory(void);
SEXP ffi_unwind_token(void);
#endif

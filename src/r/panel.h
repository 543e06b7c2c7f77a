/* The passes of the panel builder that are too slow, or make too many copies, in R. */
#ifndef LP_R_PANEL_H
#define LP_R_PANEL_H
#include "r/ffi.h"

/* Numbers the values of a logical, integer, double or character vector as they first appear, and
 * returns `code` and `first`, the row where each does. Values are compared by their bits, so the
 * caller merges those that differ only in sign of zero, kind of NaN or encoding. */
SEXP ffi_panel_distinct(SEXP x);

/* A hash of each string that ignores spaces and letter case, or NA if the string is not ASCII. */
SEXP ffi_panel_folded(SEXP text);

/* For each row, the row of the same unit in period target[period], or NA. `order` sorts the rows
 * that have a unit and a period by both, and `target` increases where it is not NA. */
SEXP ffi_panel_shift(SEXP order, SEXP unit, SEXP period, SEXP target);

/* The `count` of rows in `order` that have the unit and period of the one before, and the place in
 * `order` of the `first`. */
SEXP ffi_panel_repeats(SEXP order, SEXP unit, SEXP period);

/* Splits `rows` into the `complete` and the `incomplete`, by whether any of a list of vectors and
 * matrices, each of `n_rows` rows, has a missing value there. */
SEXP ffi_panel_complete(SEXP values, SEXP rows, SEXP n_rows);

/* Whether no value of a double vector, missing ones aside, is as large in size as `bound`. */
SEXP ffi_panel_bounded(SEXP x, SEXP bound);

/* A double matrix of the given rows of a list of numeric or logical vectors. */
SEXP ffi_panel_gather(SEXP columns, SEXP rows);

/* Demeans a matrix by a list of up to two vectors of codes, and returns it as `x`, with the `mean`
 * and the centred sum of squares, `total`, that each column had. */
SEXP ffi_panel_demean(SEXP x, SEXP codes);

/* Sums the rows of a double vector or matrix by their codes, from 1 to `n_codes`, with `weights`
 * unless that is NULL. */
SEXP ffi_panel_sums(SEXP x, SEXP code, SEXP n_codes, SEXP weights);

/* The values of an integer64 vector, as doubles or as their exact digits. */
SEXP ffi_panel_integer64(SEXP x, SEXP as_text);
#endif

# Regressors that the effects absorb, or that other regressors explain.

#' Remove the means of one or two classifications
#'
#' The result is the unweighted least-squares residual on both sets of dummies, on unbalanced data
#' too.
#'
#' @param x A double matrix.
#' @param codes A list of up to two integer vectors with a code for each row. With none, the
#'   columns are centred.
#' @return A double matrix.
#' @noRd
demean <- function(x, codes = list()) {
  .Call(ffi_panel_demean, x, codes)$x
}

#' Sum rows by their codes
#'
#' Unlike `rowsum()`, it hashes and copies nothing, and has a row for a code that does not occur.
#'
#' @param x A double vector or matrix.
#' @param code An integer vector with a code for each row, from 1 to `n_codes`.
#' @param n_codes A whole number.
#' @param weights A double vector with a weight for each row, or `NULL`.
#' @return A double matrix with `n_codes` rows, without names.
#' @noRd
sum_by <- function(x, code, n_codes, weights = NULL) {
  .Call(ffi_panel_sums, x, code, n_codes, weights)
}

#' Drop the regressors and instruments that are not identified, and say so
#'
#' As in `lm()`, the later of two collinear columns goes.
#'
#' @param panel A panel from [build_panel()].
#' @param absorb The effects in the model: `"none"`, `"intercept"`, `"unit"`, `"time"`, the last
#'   two together, or a list of up to two integer vectors with a code for each row.
#' @param call The frame or call to blame.
#' @param remove `NULL`, or a function that takes further effects out of a double matrix.
#' @return The panel, without those columns in `x`, `assign`, `lags`, `exogenous` and `z`, and with
#'   `aliased`.
#' @noRd
drop_collinear <- function(panel, absorb = "intercept", call = parent.frame(), remove = NULL) {
  if (!is.list(absorb) && "time" %in% absorb) check_shared_periods(panel, call)
  codes <- if (is.list(absorb)) absorb else panel[intersect(absorb, c("unit", "time"))]
  codes <- if (!identical(absorb, "none")) lapply(codes, as.integer)
  twin <- exogenous_columns(panel)
  causes <- find_collinear(panel$x, codes, remove)
  keep <- is.na(causes)
  if (!all(keep)) {
    effects <- if (is.list(absorb)) "" else paste0(paste(names(codes), collapse = " and "), " ")
    if (!is.null(remove)) effects <- "fixed "
    inform_dropped(colnames(panel$x), causes, effects, "regressor")
    panel$aliased[which(!panel$aliased)[!keep]] <- TRUE
    panel$x <- panel$x[, keep, drop = FALSE]
    panel$assign <- panel$assign[keep]
    panel$lags <- lapply(panel$lags, `[`, keep)
  }
  if (!is.null(panel$z)) {
    # The exogenous regressors are tested first, so that none gives way to an excluded instrument.
    tested <- union(stats::na.omit(twin[keep]), seq_len(ncol(panel$z)))
    causes <- find_collinear(panel$z[, tested, drop = FALSE], codes, remove)[order(tested)]
    unsaid <- !seq_along(causes) %in% twin[!keep]
    inform_dropped(colnames(panel$z)[unsaid], causes[unsaid], "", "instrument")
    panel$z <- panel$z[, is.na(causes), drop = FALSE]
    panel$exogenous <- match(twin[keep], which(is.na(causes)))
    check_enough_instruments(panel$x, panel$z, call)
  }
  panel
}

#' Which instrument each regressor is
#'
#' Columns are compared by value, because one column can have two names (`u:v` and `v:u`), and two
#' columns one.
#'
#' @param panel A panel from [build_panel()]. One saved in format 1 lacks the field `exogenous`.
#' @return An integer vector with an element for each column of `panel$x`: its column of `panel$z`,
#'   or `NA` if it is endogenous. `NULL` if the model has no instruments.
#' @noRd
exogenous_columns <- function(panel) {
  x <- panel[["x"]]
  z <- panel[["z"]]
  if (is.null(z) || !is.null(panel[["exogenous"]])) {
    return(panel[["exogenous"]])
  }
  # A weighted sum of some rows rules out nearly every pair. Products may differ by rounding.
  rows <- seq.int(1L, nrow(x), by = nrow(x) %/% 5000L + 1L)
  sums <- lapply(list(x = x, z = z), function(m) colSums(abs(take_rows(m, rows)) * (2 + sin(rows))))
  near <- function(a, b) abs(a - b) <= 1e-13 * abs(a)
  vapply(seq_len(ncol(x)), function(j) {
    candidates <- unname(which(near(sums$x[j], sums$z)))
    Find(function(k) all(near(x[, j], z[, k])), candidates, nomatch = NA_integer_)
  }, 1L)
}

#' Why each column is not identified
#'
#' The tests are relative to each column's spread, so its scale and origin do not matter.
#'
#' @param x A double matrix.
#' @param codes A list for [demean()], or `NULL` if the model has no intercept.
#' @inheritParams drop_collinear
#' @return A character vector: `"constant"`, `"absorbed"`, `"collinear"`, or `NA` if it is sound.
#' @noRd
find_collinear <- function(x, codes, remove = NULL) {
  causes <- rep(NA_character_, ncol(x))
  if (ncol(x) == 0L || (is.null(remove) && is_sound_at_top(x, codes))) {
    return(causes)
  }
  within <- if (is.null(codes)) list(x = x, mean = 0) else .Call(ffi_panel_demean, x, codes)
  if (!is.null(remove)) within$x <- remove(within$x)
  products <- .Call(ffi_crossprod, within$x, native_run("Summing", FALSE))
  left <- diag(products)
  total <- within$total %||% left
  rounding <- 1e-28 * nrow(x) * within$mean^2
  causes[left <= 1e-14 * total + rounding] <- "absorbed"
  causes[total <= rounding] <- "constant"
  open <- which(is.na(causes))
  if (length(open) < 2L) {
    return(causes)
  }
  # Cross-products settle the usual case. They square the condition number, so QR settles the rest.
  scale <- sqrt(left[open])
  correlation <- products[open, open] / outer(scale, scale)
  if (min(eigen(correlation, symmetric = TRUE, only.values = TRUE)$values) < 1e-8) {
    decomposition <- qr(within$x[, open, drop = FALSE], tol = 1e-7)
    causes[open[decomposition$pivot[-seq_len(decomposition$rank)]]] <- "collinear"
  }
  causes
}

#' Are the columns of a long matrix identified by its first rows alone?
#'
#' More rows cannot lower the rank, so this spares most large panels a copy of their regressors.
#'
#' @inheritParams find_collinear
#' @return A flag, `FALSE` for a short matrix.
#' @noRd
is_sound_at_top <- function(x, codes) {
  top <- seq_len(20000L)
  nrow(x) > 5L * length(top) &&
    all(is.na(find_collinear(take_rows(x, top), if (!is.null(codes)) lapply(codes, `[`, top))))
}

#' Name the columns that are dropped
#'
#' @param names A character vector of column names.
#' @param causes A character vector from [find_collinear()].
#' @param effects A string that qualifies "effects", with a trailing space, or `""`.
#' @param role A string, `"regressor"` or `"instrument"`.
#' @return `NULL`, invisibly.
#' @noRd
inform_dropped <- function(names, causes, effects, role) {
  reasons <- c(
    constant = "constant, so collinear with the intercept or effects",
    absorbed = paste0("absorbed by the ", effects, "effects"),
    collinear = paste0("collinear with other ", role, "s")
  )
  for (cause in intersect(names(reasons), causes)) {
    dropped <- names[which(causes == cause)]
    inform(
      "Dropped the {role}{cli::qty(dropped)}{?s} {.var {dropped}}: {reasons[[cause]]}.",
      class = "latentpanel_message_collinear"
    )
  }
}

# The closed form for a mean under the "pooled" and "history" conditions: a linear function over an
# ellipsoid cut by linear equalities. docs/methods/bounds.md defines V, p, q, E and D.

#' What each unit adds to the closed form
#'
#' The linear conditions are replaced by combinations of them for which V is the identity. That
#' sets aside those in which no coefficient appears, which hold in the sample or do not.
#'
#' @param equation A result of `whiten_equation()`.
#' @param forms A list of forms, with `weights`, `common` (weights too) and `shift`, and perhaps
#'   `error`, as in `error_form()`.
#' @return A list. `loadings` has a row for each unit and coordinate. `terms` is a named list of
#'   matrices with a row for each unit, whose means the formulas need. `consistent` is a flag: do
#'   the conditions that were set aside hold? `forms` go with those terms.
#' @noRd
closed_form_terms <- function(equation, forms) {
  n <- nrow(equation$y)
  net <- without_pooled_fit(equation, forms)
  equation <- net$equation
  loadings <- lapply(equation$q, instrument_products, equation = equation)
  common <- lapply(equation$common, project_units, equation$q)
  rests <- lapply(common, `[[`, "rest")
  outside <- lapply(rests, instrument_products, equation = equation)
  # Given the quadratic condition, the squared errors sum to y'y less y times the fitted values.
  error <- vapply(forms, function(form) form[["error"]] %||% 0, 0)
  slopes <- Map(function(form, size) {
    combine_units(equation$inverse, form$weights) - size * equation$b
  }, forms, error)
  products <- function(a, b) {
    cells <- lapply(b, function(right) lapply(a, function(left) rowSums(left * right)))
    matrix(as.double(unlist(cells, use.names = FALSE)), n)
  }
  q <- 2 * instrument_products(equation, equation$y) - combine_units(loadings, equation$b)
  stacked <- do.call(rbind, loadings)
  space <- condition_space(stacked / sqrt(n), common_loadings(outside, products(rests, rests)))
  reduce <- function(parts) matrix(as.double(unlist(lapply(unname(parts), `%*%`, space$range))), n)
  aside <- q %*% space$null
  outcome <- products(rests, list(equation$y))
  list(
    loadings = stacked %*% space$range, forms = net$forms,
    consistent = all(abs(colMeans(aside)) <= 1e-8 * colMeans(abs(q) %*% abs(space$null))),
    terms = list(
      q = reduce(list(q)), p = reduce(lapply(slopes, combine_units, columns = loadings)),
      fit = as.matrix(rowSums(equation$b^2)), estimate = products(slopes, list(equation$b)),
      squares = flatten_units(lapply(slopes, function(slope) rowSums(slope^2))),
      outside = reduce(outside), gram = products(rests, rests),
      outcome = outcome, level = outer(rowSums(equation$y^2), unname(error)),
      absorbed = do.call(cbind, Map(function(slope, size) {
        if (size > 0) size * outcome else products(lapply(common, `[[`, "amounts"), list(slope))
      }, slopes, error))
    )
  )
}

#' Take the pooled least-squares fit out of the outcome, and put it in the forms
#'
#' The linear conditions make every error orthogonal to that fit, so no bound changes. D is then no
#' longer a small difference of large numbers.
#'
#' @inheritParams closed_form_terms
#' @return A list of `equation` and `forms`.
#' @noRd
without_pooled_fit <- function(equation, forms) {
  columns <- c(equation$x, equation$common)
  pooled <- qr.coef(qr(flatten_units(columns), tol = 1e-12), c(equation$y))
  pooled[is.na(pooled)] <- 0
  rest <- equation$y - combine_units(columns, pooled)
  equation$y <- rest * (sum(rest^2) > 1e-26 * sum(equation$y^2))
  equation$b <- project_units(equation$y, equation$q)$amounts
  list(equation = equation, forms = lapply(forms, function(form) {
    replace(form, "shift", form$shift + sum(c(form$weights, form$common) * pooled))
  }))
}

#' How the linear conditions load on the common coefficients, once those are whitened
#'
#' @param outside A list with a units by conditions matrix for each common term.
#' @param gram A double matrix, with each unit's cross products of those terms in a row.
#' @return A double matrix, terms by conditions, or `NULL`.
#' @noRd
common_loadings <- function(outside, gram) {
  if (length(outside) > 0L) {
    root_solve(matrix(colMeans(gram), length(outside)), do.call(rbind, lapply(outside, colMeans)))
  }
}

#' The range and the null space of V
#'
#' @param ... Double matrices or `NULL`: the rows of a factor of V.
#' @return A list of two matrices with a row for each condition. `range` takes V to the identity.
#' @noRd
condition_space <- function(...) {
  factor <- rbind(...)
  sizes <- sqrt(colSums(factor^2))
  sizes[sizes == 0] <- 1
  triangle <- qr(factor, LAPACK = TRUE)
  parts <- svd(t(qr.R(triangle)[, order(triangle$pivot), drop = FALSE]) / sizes, ncol(factor), 0L)
  kept <- which(parts$d > 1e-10 * parts$d[1L])
  list(
    range = t(t(parts$u[, kept, drop = FALSE]) / parts$d[kept]) / sizes,
    null = parts$u[, -kept, drop = FALSE] / sizes
  )
}

#' Solve with the root of a semidefinite matrix, so that `crossprod()` of the result is b' a^- b
#'
#' @param a A double matrix.
#' @param b A double matrix with as many rows.
#' @return A double matrix with a row for each dimension of the range of `a`.
#' @noRd
root_solve <- function(a, b) {
  sizes <- sqrt(diag(a))
  sizes[sizes == 0] <- 1
  # chol() warns of the very rank deficiency that its pivoting is here to handle.
  root <- suppressWarnings(chol(a / tcrossprod(sizes), pivot = TRUE, tol = 1e-13))
  kept <- attr(root, "pivot")[seq_len(attr(root, "rank"))]
  backsolve(root, b[kept, , drop = FALSE] / sizes[kept], length(kept), transpose = TRUE)
}

#' A weighted cross product, for loops in which the reference BLAS would take most of the time
#'
#' @param a A double matrix.
#' @param b A double vector with an element for each row, or `NULL` for `a` itself.
#' @param weights Another, or `NULL`.
#' @return A double matrix.
#' @noRd
quick_crossprod <- function(a, b = NULL, weights = NULL) {
  .Call(ffi_bounds_crossprod, a, b, weights, !isFALSE(getOption("latentpanel.avx2")))
}

#' The centre, E and D of the closed form, on a sample in which units have weights
#'
#' @param closed A result of `closed_form_terms()`.
#' @param weights A double vector over units.
#' @return A double matrix with a row for each form, and columns `centre`, `e` and `d`.
#' @noRd
closed_form <- function(closed, weights = rep(1, nrow(closed$terms$q))) {
  weights <- weights / sum(weights)
  means <- lapply(closed$terms, function(term) drop(quick_crossprod(term, weights)))
  v <- quick_crossprod(closed$loadings, weights = rep_len(weights, nrow(closed$loadings)))
  pq <- cbind(matrix(means$p, nrow(v)), means$q)
  f <- seq_along(closed$forms)
  last <- length(f) + 1L
  # Only the diagonal and the last column of `inner` are used: they end as E, D and the centre.
  inner <- diag(c(means$squares, means$fit))
  inner[f, last] <- means$estimate
  if (length(means$outcome) > 0L) {
    k <- length(means$outcome)
    h <- flatten_units(lapply(closed$forms, `[[`, "common")) - means$absorbed
    whitened <- root_solve(
      matrix(means$gram, k), cbind(h, means$outcome, matrix(means$outside, k, byrow = TRUE))
    )
    own <- whitened[, c(f, last), drop = FALSE]
    outside <- whitened[, -c(f, last), drop = FALSE]
    inner <- inner + crossprod(own)
    v <- v + crossprod(outside)
    pq <- pq + crossprod(outside, own) * rep(c(rep(1, length(f)), -1), each = nrow(v))
  }
  cut <- crossprod(root_solve(v, pq))
  # An E or a D that cancels to rounding is zero: the mean is a point.
  left <- diag(inner) - diag(cut)
  left[abs(left) <= 1e-13 * diag(inner)] <- 0
  cbind(
    centre = vapply(closed$forms, `[[`, 0, "shift") + means$level +
      (inner[f, last] + cut[f, last]) / 2,
    e = pmax(left[f], 0), d = left[last]
  )
}

#' The ends of the closed form, which cross if D is negative
#'
#' @param centre,e,d Double vectors.
#' @return A double matrix with columns for the lower and the upper end.
#' @noRd
closed_form_ends <- function(centre, e, d) {
  half <- sign(d) * sqrt(pmax(e, 0) * abs(d)) / 2
  unname(cbind(centre - half, centre + half))
}

# Point estimates of the mean coefficients: those that bounds are set beside, and the mean of the
# units' own estimates, which is consistent if every regressor is strictly exogenous.

#' Pooled least squares, and the mean of the units' own least-squares estimates
#'
#' @param equation An equation of a design.
#' @return Each gives a list: `estimate`, a double vector over the varying and then the common
#'   terms; and `influence`, a matrix with a row for each unit, whose mean is the estimate's error.
#' @noRd
pooled_estimates <- function(equation) {
  unit_least_squares(c(equation$x, equation$common), equation$y)
}

#' @rdname pooled_estimates
#' @noRd
mean_group_estimates <- function(equation) {
  n <- nrow(equation$y)
  coefficients <- function(amounts) {
    matrix(vapply(equation$inverse, function(row) rowSums(row * amounts), numeric(n)), n)
  }
  own <- coefficients(equation$b)
  if (length(equation$common) == 0L) {
    return(list(estimate = colMeans(own), influence = own - rep(colMeans(own), each = n)))
  }
  common <- lapply(equation$common, project_units, equation$q)
  shared <- unit_least_squares(lapply(common, `[[`, "rest"), equation$y)
  absorbed <- lapply(common, function(term) coefficients(term$amounts))
  own <- own - combine_units(absorbed, shared$estimate)
  passed_on <- shared$influence %*% do.call(rbind, lapply(absorbed, colMeans))
  list(
    estimate = c(colMeans(own), shared$estimate),
    influence = cbind(own - rep(colMeans(own), each = n) - passed_on, shared$influence)
  )
}

#' Least squares of a matrix `y`, units by periods, on a list of such `columns`
#' @return A list as from `pooled_estimates()`.
#' @noRd
unit_least_squares <- function(columns, y) {
  parts <- qr(flatten_units(columns), tol = 1e-12)
  kept <- parts$pivot[seq_len(parts$rank)]
  residuals <- qr.resid(parts, c(y))
  scores <- flatten_units(lapply(columns[kept], function(x) rowSums(x * residuals)))
  influence <- matrix(NA_real_, nrow(y), length(columns))
  influence[, kept] <- nrow(y) * scores %*% chol2inv(parts$qr, parts$rank)
  list(estimate = unname(qr.coef(parts, c(y))), influence = influence)
}

#' Estimates of the means of forms
#'
#' @param forms A named list of forms.
#' @param design A result of `bounds_design()`.
#' @param estimator `pooled_estimates` or `mean_group_estimates`.
#' @return A list as from those, with an element and a column for each form.
#' @noRd
form_estimates <- function(forms, design, estimator) {
  owners <- vapply(forms, `[[`, 0L, "equation")
  estimate <- vapply(forms, `[[`, 0, "shift")
  influence <- matrix(0, length(design$units), length(forms), dimnames = list(NULL, names(forms)))
  for (number in unique(owners)) {
    found <- estimator(design$equations[[number]])
    own <- owners == number
    weights <- flatten_units(lapply(forms[own], function(form) c(form$weights, form$common)))
    estimate[own] <- estimate[own] + drop(found$estimate %*% weights)
    influence[, own] <- found$influence %*% weights
  }
  list(estimate = estimate, influence = influence)
}

#' The standard errors (a vector) of estimates, from a matrix of the units' `influence`
#' @noRd
errors_of_means <- function(influence) {
  sqrt(colSums(influence^2) / nrow(influence) / (nrow(influence) - 1))
}

#' The estimates that an applied study would otherwise report
#'
#' @inheritParams equation_forms
#' @return A double matrix with a row for each of the equation's coefficients: pooled least squares,
#'   the within estimator, and the mean of the units' own least-squares estimates.
#' @noRd
usual_estimates <- function(number, design) {
  equation <- design$equations[[number]]
  seen <- c(equation$seen > 0)
  x <- flatten_units(c(equation$x, equation$common))[seen, , drop = FALSE]
  y <- equation$y[seen]
  least_squares <- function(x, y) unname(qr.coef(qr(x), y))
  within <- rep(NA_real_, ncol(x))
  if (names(equation$x)[1L] == "(Intercept)") {
    centred <- demean(cbind(y, x[, -1L]), list(row(equation$y)[seen]))
    slopes <- least_squares(centred[, -1L, drop = FALSE], centred[, 1L])
    within <- c(mean(y - x[, -1L, drop = FALSE] %*% slopes), slopes)
  }
  estimates <- cbind(
    pooled = least_squares(x, y), within = within,
    `mean group` = mean_group_estimates(equation)$estimate
  )
  t(vapply(equation_forms(design, number), function(form) {
    form$shift + drop(c(form$weights, form$common) %*% estimates)
  }, numeric(3L)))
}

#' The standard error of the midpoint of each mean's pooled bounds
#'
#' That midpoint is the average of the pooled and the mean-group estimate.
#'
#' @param bounds A data frame of bounds.
#' @inheritParams form_estimates
#' @return A double vector over its rows, `NA` for other targets and for bounds not "solved".
#' @noRd
midpoint_errors <- function(bounds, design) {
  rows <- which(bounds$target == "mean" & bounds$status == "solved")
  forms <- design$forms[bounds$term[rows]]
  both <- form_estimates(forms, design, pooled_estimates)$influence +
    form_estimates(forms, design, mean_group_estimates)$influence
  replace(rep(NA_real_, nrow(bounds)), rows, errors_of_means(both / 2))
}

#' Whether the mean of a form, or `NULL`, is identified in a design
#' @noRd
is_identified <- function(form, design) {
  !is.null(form) && is.null(form[["error"]]) && design$equations[[form$equation]]$static
}

#' The mean-group estimates of the means that a fit was asked for and identifies
#'
#' @param fit A result of `rc_bounds()`.
#' @return A result of `form_estimates()` with `rows`, those of `fit$bounds`; or `NULL`.
#' @noRd
identified_means <- function(fit) {
  rows <- which(fit$bounds$target == "mean")
  rows <- rows[vapply(fit$design$forms[fit$bounds$term[rows]], is_identified, NA, fit$design)]
  if (length(rows) > 0L) {
    forms <- fit$design$forms[fit$bounds$term[rows]]
    c(form_estimates(forms, fit$design, mean_group_estimates), list(rows = rows))
  }
}

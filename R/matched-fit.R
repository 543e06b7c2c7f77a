# The result of worker_firm(): its sandwich, its checks and its printed report.

#' Make the result of `worker_firm()`
#' @param spec A list from `capture_call()`.
#' @inheritParams matched_samples
#' @param estimate A list from `estimate_matched()`.
#' @param labels A character vector that names known classes, or `NULL`.
#' @return A `latentpanel_fit`. Its groups are of firms, so it has no `group`.
#' @noRd
new_matched_fit <- function(spec, panel, firms, settings, estimate, labels) {
  labels <- labels %||% as.character(seq_len(settings$n_classes))
  residuals <- estimate$residuals
  estimate$residuals <- NULL
  lost <- colnames(panel$x)[is.na(estimate$slopes)]
  inform_dropped(lost, rep("absorbed", length(lost)), "worker and class ", "regressor")
  n <- panel$n_rows
  n_parameters <- panel$n_units + estimate$rank
  squares <- estimate$squares
  problem <- matched_problem(panel, firms)
  new_fit(
    "worker_firm", spec, panel, estimate$slopes,
    fitted = panel$y - residuals, residuals = residuals, objective = squares,
    stats = list(
      groups = settings$n_classes, firms = length(firms$labels), movers = sum(firms$moved),
      r.squared = 1 - squares / (stats::var(problem$y) * (n - 1)),
      logLik = -n * (log(2 * pi * squares / n) + 1) / 2, parameters = n_parameters + 1,
      deviance = squares, sigma = if (n > n_parameters) sqrt(squares / (n - n_parameters)) else NaN
    ),
    group_labels = labels, firms = firms, settings = settings, estimate = estimate,
    effects = matrix(inside_effects(estimate), dimnames = list(labels, "(Intercept)"))
  )
}

#' The effects of the classes, `NA` outside the connected set, from a list of `solve_classes()`
#' @noRd
inside_effects <- function(estimate) {
  replace(estimate$effects, !estimate$inside, NA)
}

#' Each row's class (an integer vector), from a `worker_firm` fit
#' @noRd
row_classes <- function(fit) {
  fit$estimate$class[fit$firms$code]
}

# The parameters are the effects of the classes and the slopes. The slopes alone need only their
# regressors net of the classes, which is much narrower.
#' @export
fit_scores.worker_firm <- function(fit, by_row = FALSE, effects = FALSE) {
  panel <- fit$panel
  estimate <- fit$estimate
  classes <- seq_along(estimate$effects)
  bread <- estimate$inverse[-classes, -classes, drop = FALSE]
  parts <- list(
    n_obs = panel$n_rows, n_parameters = panel$n_units + estimate$rank,
    n_nested = panel$n_units - 1, bread = bread
  )
  if (effects) {
    shares <- estimate$rows * estimate$inside / sum(estimate$rows[estimate$inside])
    moves <- estimate$inverse[classes, , drop = FALSE]
    parts$bread <- estimate$inverse[-classes, , drop = FALSE]
    parts$effects <- list(bread = sweep(moves, 2L, drop(shares %*% moves)))
    return(c(parts, list(scores = class_scores(fit, by_row))))
  }
  parts$scores <- matrix(0, if (by_row) panel$n_rows else panel$n_units, ncol(panel$x))
  problem <- matched_problem(panel, fit$firms)
  for (j in which(!is.na(estimate$slopes))) {
    problem$y <- panel$x[, j]
    net <- .Call(
      ffi_matched_effects, problem, estimate$class, numeric(ncol(panel$x)), estimate$shifts[, j],
      TRUE, native_run("Summing", FALSE)
    )$residuals
    parts$scores[, j] <-
      if (by_row) net * fit$residuals else sum_by(net, panel$unit, panel$n_units, fit$residuals)
  }
  parts
}

#' The scores of the classes and the slopes, with the workers' effects concentrated out
#' @inheritParams fit_scores
#' @return A double matrix.
#' @noRd
class_scores <- function(fit, by_row) {
  panel <- fit$panel
  n_classes <- length(fit$group_labels)
  size <- (n_classes + ncol(panel$x)) * as.double(if (by_row) panel$n_rows else panel$n_units)
  check_memory(32 * size, "The matrix of scores", "Use add_bootstrap() instead.", NULL)
  class <- row_classes(fit)
  score <- function(column) {
    net <- demean(matrix(as.double(column)), list(panel$unit))
    if (by_row) net * fit$residuals else sum_by(net, panel$unit, panel$n_units, fit$residuals)
  }
  do.call(cbind, c(
    lapply(seq_len(n_classes), function(k) score(class == k)),
    lapply(seq_len(ncol(panel$x)), function(j) score(panel$x[, j]))
  ))
}

#' @export
effects_need_rows.worker_firm <- function(fit, type) {
  FALSE
}

#' @export
fit_checks.worker_firm <- function(fit) {
  estimate <- fit$estimate
  percent <- function(share) paste0(format_number(100 * share, 2L), "%")
  small <- small_firm_share(fit)
  outside <- outside_share(estimate)
  noise <- class_noise(estimate)
  lagged <- colnames(fit$panel$x)[holds_outcome(fit$panel)]
  list(
    if (is.null(fit$settings$known) && fit$settings$n_classes > 1L) {
      new_check(
        "small_firms", small <= 0.25, small,
        "Firms with fewer than five workers hold {percent(small)} of the rows. They are too small to
         classify: their wages reflect those few workers, so sorting is overstated. Keep the larger
         firms with subset = , or give known classes such as groups = ~ industry."
      )
    },
    new_check(
      "connected", outside == 0, outside,
      "No mover connects {cli::qty(sum(!estimate$inside))}class{?es}
       {fit$group_labels[!estimate$inside]} to the rest, so {percent(outside)} of the rows have no
       firm effect and are left out of the decomposition. Use fewer groups, or more periods."
    ),
    if (fit$settings$n_classes > 1L) {
      new_check(
        "movers", !isTRUE(noise > 0.2), noise,
        "Too few workers move between classes: sampling noise is {percent(min(noise, 1))} of the
         variance of the firm effects, which it overstates, while it understates sorting. Use fewer
         groups, and see add_bootstrap() for intervals."
      )
    },
    if (fit$settings$bias == "jackknife") {
      new_check(
        "jackknife", is.null(estimate$failure), NA,
        "The decomposition is not corrected, because half of the workers are too few.
         {estimate$failure} Use fewer groups, or bias = \"none\"."
      )
    },
    if (length(lagged) > 0L) {
      new_check(
        "nickell", FALSE, length(lagged),
        "Beside worker effects, another period's wage biases the slopes by a term of order 1 / T
         (the Nickell bias), and the decomposition with them. Leave out {.var {lagged}}."
      )
    }
  )
}

#' The share of the rows of a `worker_firm` fit in firms with fewer than five workers
#' @noRd
small_firm_share <- function(fit) {
  sum(tabulate(fit$firms$code)[fit$firms$workers < 5L]) / fit$panel$n_rows
}

#' The share of the variance of the class effects that independent errors would give
#' @param estimate A list from `estimate_matched()`.
#' @noRd
class_noise <- function(estimate) {
  at <- which(estimate$inside)
  shares <- estimate$rows[at] / sum(estimate$rows[at])
  inverse <- estimate$inverse[at, at, drop = FALSE]
  spread <- sum(shares * diag(inverse)) - sum(shares * inverse %*% shares)
  estimate$uncorrected[["residual"]] * spread / estimate$uncorrected[["firm"]]
}

#' @export
describe_result.worker_firm <- function(x, full) {
  firms <- x$firms
  estimate <- x$estimate
  outside <- !estimate$inside
  corrected <- x$settings$bias == "jackknife" && is.null(estimate$failure)
  decomposition <- wage_decomposition(x)
  table <- cbind(
    Estimate = decomposition$estimate,
    `Boot. Error` = if (!is.null(x[["bootstrap"]])) decomposition$std.error,
    `Before the jackknife` = if (full && corrected) decompose_moments(estimate$uncorrected)
  )
  rownames(table) <- c(
    "Variance of worker effects", "Variance of firm effects", "Covariance", "Correlation",
    "Residual variance"
  )
  classes <- if (full && length(outside) <= 30L) class_table(x)
  n_classes <- function(n) paste(n, if (n == 1L) "class" else "classes")
  new_report(
    paste("Worker and firm effects, with", n_classes(length(outside)), "of firms"),
    facts = list(
      Firms = paste0(
        format_count(length(firms$labels)), ", including ", format_count(sum(firms$workers < 5L)),
        " with fewer than five workers"
      ),
      Movers = paste(count_of(sum(firms$moved), "worker"), "seen in two firms or more"),
      `Connected set` = if (any(outside)) {
        paste0(
          n_classes(sum(!outside)), "; outside it lie ",
          count_of(sum(outside[estimate$class]), "firm"), " and ",
          count_of(sum(estimate$rows[outside]), "row")
        )
      } else {
        "all classes; no firm lies outside it"
      },
      Bias = if (corrected) "decomposition corrected by the jackknife on halves of the workers",
      Objective = paste(format_number(x$objective, 7L), "(sum of squared residuals)")
    ),
    tables = list(
      `Wage decomposition` = table,
      Classes = if (!is.null(classes)) {
        stats::setNames(
          classes, c("Class", "Firms", "Rows", "Movers in or out", "Mean wage", "Effect")
        )
      }
    )
  )
}

#' The table of the classes of a `worker_firm` fit. Its `movers` are seen in another class too.
#' @noRd
class_table <- function(fit) {
  labels <- fit$group_labels
  estimate <- fit$estimate
  data.frame(
    group = factor(labels, labels), firms = tabulate(estimate$class, length(labels)),
    rows = estimate$rows, movers = estimate$movers,
    outcome = sum_by(fit$panel$y, row_classes(fit), length(labels))[, 1L] / estimate$rows,
    effect = c(fit$effects)
  )
}

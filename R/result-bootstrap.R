# The bootstrap over units or clusters, less the refit, which is each family's own.

#' Add bootstrap draws to a fit
#'
#' Draws units with replacement, each with all its periods, and estimates the model again on every
#' sample. If the fit has a `cluster`, whole clusters are drawn. Groups or types are estimated
#' afresh each time, so the draws reflect the uncertainty about them too, and each replicate's
#' labels are matched to the fit's. The number of groups stays at the fit's.
#'
#' The draws measure the spread of the estimator around its own large-sample value. They do not
#' remove a bias, such as the one from misclassified units in a short panel.
#'
#' A replicate that can't be estimated is left out, and counted in a warning and in `summary()`.
#'
#' @section Seeds and parallel work:
#' Each replicate has a random stream of its own, started from R's generator, so [set.seed()] makes
#' the draws reproducible. If a plan of the future package is set, as by
#' `future::plan("multisession")`, its workers share the replicates, and each uses one thread. The
#' numbers are the same with or without a plan.
#'
#' @param fit A result of one of the package's estimators.
#' @param replicates A whole number from 2 to 1,000,000. Draws that the fit holds are replaced.
#' @param ... Arguments of the method.
#' @return The same fit, holding its draws. Use them through `vcov(fit, type = "bootstrap")`,
#'   through `vcov = "bootstrap"` in [summary()][latentpanel-methods], `confint()` and `tidy()`, and
#'   through `group_membership(fit, "bootstrap")`. `fit$bootstrap$draws$coefficients` is the matrix
#'   of the draws, with a row for each replicate.
#' @examples
#' fit <- gfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), groups = 3)
#' set.seed(1)
#' fit <- add_bootstrap(fit, replicates = 99)
#' summary(fit, vcov = "bootstrap")
#' confint(fit, method = "percentile")
#' @export
add_bootstrap <- function(fit, replicates = 499, ...) {
  UseMethod("add_bootstrap")
}

#' @export
add_bootstrap.default <- function(fit, replicates = 499, ...) {
  check_fit(fit)
  abort(c(
    "A result of class {.cls {class(fit)[1L]}} does not hold bootstrap draws.",
    i = "Use {.fn confint} for its intervals."
  ), class = "latentpanel_error_argument")
}

#' Bootstrap a regression
#'
#' @param fit A `latentpanel_fit`.
#' @param refit A function of the drawn units' codes. It returns a named list of numeric arrays of
#'   fixed size, among them `coefficients`, the solver's slopes, and `effects`, like the fit's.
#' @inheritParams bootstrap_draws
#' @return `fit`, with the element `bootstrap`.
#' @noRd
bootstrap_fit <- function(fit, replicates, refit, average = character(), call = parent.frame()) {
  fit <- check_fit(fit, call)
  checked <- require_coefficients(refit, fit[c("coefficients", "map")])
  fit$bootstrap <- bootstrap_draws(fit$panel$cluster, replicates, checked, average, call)
  fit
}

#' Make a refit fail unless it estimates every coefficient that the fit has
#' @param refit A function, as in `bootstrap_fit()`.
#' @param fit A list of the fit's `coefficients` and `map`.
#' @return A function like `refit`, whose `coefficients` line up with the fit's.
#' @noRd
require_coefficients <- function(refit, fit) {
  force(refit)
  estimated <- !is.na(fit$coefficients)
  function(units) {
    draw <- refit(units)
    draw$coefficients <- by_coefficient(fit, as.double(draw$coefficients))
    lost <- names(which(estimated & !is.finite(draw$coefficients)))
    if (length(lost) > 0L) abort("The sample does not identify {.code {lost[1L]}}.")
    draw
  }
}

#' Resample clusters of units, and collect what is estimated on each sample
#'
#' @param cluster An integer vector, the code of each unit's cluster.
#' @param replicates The user's number of replicates.
#' @param refit A function of the drawn units' codes that returns a named list of numeric arrays of
#'   fixed size. An error in it fails the replicate. Its warnings and messages are muffled.
#' @param average A character vector: the elements of which only the mean is kept.
#' @param call The frame or call to blame.
#' @return A list of `draws`, which has a replicates by values matrix for each element; `means`;
#'   the counts `replicates` and `failed`; and `reasons`, the failures counted by message.
#' @noRd
bootstrap_draws <- function(cluster, replicates, refit, average = character(),
                            call = parent.frame()) {
  replicates <- check_replicates(replicates, call)
  if (max(cluster) < 2L) {
    abort("The bootstrap needs at least two units or clusters to draw from.", call = call)
  }
  values <- run_replicates(replicates, resampled(refit, cluster), "Bootstrap")
  outcome <- drop_failures(values, call)
  collect <- function(name) lapply(outcome$values, `[[`, name)
  stacked <- setdiff(names(outcome$values[[1L]]), average)
  list(
    draws = sapply(stacked, function(name) stack_draws(collect(name)), simplify = FALSE),
    means = sapply(average, function(name) mean_draws(collect(name)), simplify = FALSE),
    replicates = replicates, failed = sum(outcome$reasons), reasons = outcome$reasons
  )
}

#' Check a number of replicates, and return it as an integer
#' @inheritParams bootstrap_draws
#' @noRd
check_replicates <- function(replicates, call = parent.frame()) {
  if (is_numbers(replicates)) {
    check_limit(replicates, 1e6, "replicates", "A few thousand are enough for an interval.", call)
  }
  check_count(replicates, min = 2, call = call)
}

#' One replicate of the bootstrap, as a function for `run_replicates()`
#' @inheritParams bootstrap_draws
#' @return A function that draws the units and gives the value of `attempt()`.
#' @noRd
resampled <- function(refit, cluster) {
  force(refit)
  n <- max(cluster)
  members <- if (n < length(cluster)) unname(split(seq_along(cluster), cluster))
  function(i) {
    drawn <- sort.int(sample.int(n, n, replace = TRUE), method = "radix")
    attempt(refit(if (is.null(members)) drawn else unlist(members[drawn])))
  }
}

#' Evaluate a replicate quietly
#' @param expr An expression.
#' @return Its value, or a string of class `latentpanel_failure` that gives the error's cause.
#' @noRd
attempt <- function(expr) {
  tryCatch(
    withCallingHandlers(expr,
      warning = function(condition) tryInvokeRestart("muffleWarning"),
      message = function(condition) tryInvokeRestart("muffleMessage")
    ),
    error = function(condition) {
      structure(sub("\n.*", "", conditionMessage(condition)), class = "latentpanel_failure")
    }
  )
}

#' Leave out the replicates that failed, and say so
#' @param values A list of values of `attempt()`.
#' @param call The frame or call to blame.
#' @return A list of the `values` that are left, and `reasons`, a named integer vector.
#' @noRd
drop_failures <- function(values, call) {
  failed <- vapply(values, inherits, NA, "latentpanel_failure")
  reasons <- integer()
  if (any(failed)) {
    reasons <- sort(c(table(unlist(values[failed]))), decreasing = TRUE)
    cause <- c(x = "The most common cause: {names(reasons)[1L]}")
    if (sum(!failed) < 2L) {
      abort(c("{sum(failed)} of {length(values)} replicates failed.", cause), call = call)
    }
    warn(
      c("{sum(failed)} of {length(values)} replicates failed, and are left out.", cause),
      class = "latentpanel_warning_replicates"
    )
  }
  list(values = values[!failed], reasons = reasons)
}

#' Stack draws as the rows of a matrix
#' @param draws A list of numeric arrays of one size.
#' @return A double matrix, whose columns have the names of the first draw.
#' @noRd
stack_draws <- function(draws) {
  size <- length(draws[[1L]])
  matrix(vapply(draws, as.double, numeric(size)), length(draws), size,
    byrow = TRUE, dimnames = list(NULL, names(draws[[1L]]))
  )
}

#' Average draws
#' @param draws A list of numeric arrays of one size, or of factors, which stand for the matrices
#'   of their indicators and take much less memory.
#' @return A double array.
#' @noRd
mean_draws <- function(draws) {
  total <- 0
  for (draw in draws) {
    total <- total + if (is.factor(draw)) group_indicators(unclass(draw), nlevels(draw)) else draw
  }
  total / length(draws)
}

#' The bootstrap draws that a fit holds
#' @param fit A result.
#' @param name A string: which element of the draws.
#' @param call The frame or call to blame.
#' @return A double matrix with a row for each replicate.
#' @noRd
stored_draws <- function(fit, name = "coefficients", call = parent.frame()) {
  if (is.null(fit[["bootstrap"]])) {
    abort(c(
      "The fit holds no bootstrap draws.",
      i = "Add them with {.code fit <- add_bootstrap(fit)}."
    ), class = "latentpanel_error_no_draws", call = call)
  }
  fit$bootstrap$draws[[name]]
}

#' Words for a bootstrap
#' @param bootstrap A list from `bootstrap_draws()`, perhaps with a `level` of its own.
#' @param level A string that names what was resampled, or `NULL`.
#' @return A string.
#' @noRd
describe_bootstrap <- function(bootstrap, level = NULL) {
  level <- bootstrap[["level"]] %||% level
  paste0(
    "bootstrap", if (!is.null(level)) paste(" by", level), ", ",
    count_of(bootstrap$replicates - bootstrap$failed, "replicate"),
    if (bootstrap$failed > 0L) paste0(" (", format_count(bootstrap$failed), " more failed)")
  )
}

# The maximum of the penalised likelihood of `mgfe()` at one number of groups.

#' Fit the mixture from a partition
#'
#' A likelihood with a scale for each group, or with heavy tails, is unbounded where some units can
#' be fitted exactly. If the fit heads there, it is made again with normal errors and one scale.
#' @param design,model Lists from `mgfe_design()` and `mgfe_model()`.
#' @param control A `search_control` object, or `NULL` to descend from the partition alone.
#' @param promise A number: the last descent ends when a step promises to gain no more.
#' @return A list: `theta`, `objective`, `status`, the `model` that was fitted, `search` (`starts`
#'   and `hits`) if there was one, and `fallback`, which is `"scale"`, `"tails"` or `NULL`.
#' @noRd
fit_mgfe <- function(design, model, control = NULL, promise = 1e-10) {
  problem <- mgfe_problem(design, model)
  found <- descend_mgfe(problem, model$start, promise)
  fault <- degeneracy(found, model)
  if (is.null(fault) && !is.null(control) && model$n_groups > 1L && is.null(model$known)) {
    found <- search_mgfe(problem, found, control, promise)
    fault <- degeneracy(found, model)
  }
  if (is.null(fault)) {
    return(c(found, list(model = model)))
  }
  model[c("heavy_tails", "one_scale")] <- list(FALSE, TRUE)
  model$free[c(model$at$nu, model$at$scale[-1L])] <- 0L
  model$cohesion[design$n_varying + 1L] <- 0
  c(fit_mgfe(design, model, control, promise), list(fallback = fault))
}

#' How a solution is degenerate: `"scale"`, `"tails"`, or `NULL` if it is not or has no remedy
#' @param found A list from `descend_mgfe()`.
#' @param model A list from `mgfe_model()`.
#' @noRd
degeneracy <- function(found, model) {
  if (model$one_scale) {
    return(NULL)
  }
  if (found$status == "unbounded" || diff(range(found$theta[model$at$scale])) > log(10)) {
    return("scale")
  }
  if (model$heavy_tails && found$theta[model$at$nu] < 0) "tails"
}

#' Descend from a point, with the units shared among the threads
#' @param problem A list from `mgfe_problem()`.
#' @param theta A double vector of parameters.
#' @inheritParams fit_mgfe
#' @return A list: `theta`, `objective`, `steps` and `status`.
#' @noRd
descend_mgfe <- function(problem, theta, promise) {
  # A loose descent serves a check, whose time must be bounded.
  limits <- list(promise = promise, steps = if (promise > 1e-4) 60 else 2000, least_ratio = 0.03)
  .Call(ffi_mgfe_descend, problem, theta, limits, native_run("Fitting the mixture", FALSE))
}

#' Look for a better maximum than the one found
#'
#' The starts of a large panel explore a sample, and the best is then carried to all the units.
#' @inheritParams descend_mgfe
#' @inheritParams fit_mgfe
#' @param found A list from `descend_mgfe()`.
#' @return A list like `found`, with `search`.
#' @noRd
search_mgfe <- function(problem, found, control, promise) {
  n_units <- ncol(problem$predictors)
  size <- max(1000, 50 * problem$n_groups)
  explored <- problem
  if (n_units > 1.5 * size) {
    explored <- mgfe_take_units(problem, spaced_units(n_units, size))
  }
  plan <- c(
    search_effort(control, starts = 6, max_starts = 16, agree = 4, patience = 3, tolerance = 0),
    list(promise = 1e-3, margin = 0.02, steps = 200, least_ratio = 0.1)
  )
  # The user's patience is meant for the search for a partition, whose jumps are far cheaper.
  plan$patience <- min(plan$patience, 3)
  run <- native_run(paste("Fitting", problem$n_groups, "groups"))
  best <- .Call(ffi_mgfe_search, explored, found$theta, plan, run)
  if (best$status != "ok") {
    return(found)
  }
  if (n_units > 1.5 * size || best$objective < found$objective - plan$margin) {
    other <- descend_mgfe(problem, best$theta, promise)
    sound <- !identical(degeneracy(other, problem), "scale")
    if (sound && isTRUE(other$objective < found$objective - plan$margin)) found <- other
  }
  c(found, list(search = best[c("starts", "hits")]))
}

#' A sample (an increasing integer vector) of `size` of `n_units` units, without random numbers
#'
#' Multiples of the golden ratio spread evenly, and follow no cycle in the order of the units.
#' @noRd
spaced_units <- function(n_units, size) {
  which((seq_len(n_units) * 0.6180339887498949) %% 1 < size / n_units)
}

#' Each unit's part in the likelihood
#' @inheritParams descend_mgfe
#' @param scores,pull Flags: add these?
#' @return A list, as in `lp_mgfe_units`: `log_likelihood` in standard units; `prior` and
#'   `posterior`, units by groups; `scores`, units by parameters; and `pull`, rows by groups.
#' @noRd
mgfe_units <- function(problem, theta, scores = FALSE, pull = FALSE) {
  .Call(ffi_mgfe_units, problem, theta, scores, pull, native_run("Weighing the units", FALSE))
}

#' Each group's slopes in the user's units (a double matrix, regressors by groups)
#' @inheritParams descend_mgfe
#' @noRd
mgfe_slopes <- function(problem, theta) {
  slopes <- t(array(theta[c(problem$at$slopes)], dim(problem$at$slopes)))
  (slopes * problem$y_scale / problem$scaling$x)[order(problem$scaling$columns), , drop = FALSE]
}

#' The inverse Hessian at a solution, and what follows from it
#'
#' @inheritParams descend_mgfe
#' @return A list: `inverse`, with zeros for fixed parameters; the flag `definite`; `parameters`,
#'   their effective number, in which each counts by the share of its precision that the data give;
#'   `vague`, the positions of the slopes that the penalties of slopes and effects determine, and
#'   the data hardly; and `theta`, after a last step of Newton's method.
#' @noRd
mgfe_curvature <- function(problem, theta) {
  free <- problem$free == 1L
  derivatives <- function(problem) {
    found <- .Call(ffi_mgfe_derivatives, problem, theta, TRUE, native_run("The Hessian", FALSE))
    found$hessian <- ((found$hessian + t(found$hessian)) / 2)[free, free, drop = FALSE]
    found
  }
  found <- derivatives(problem)
  alone <- mgfe_take_units(problem, 1L)
  alone$weights <- 0
  penalty <- derivatives(alone)$hessian
  scale <- tcrossprod(sqrt(pmax(abs(diag(found$hessian)), 1e-300)))
  factor <- tryCatch(chol(found$hessian / scale), error = function(condition) NULL)
  inverse <- matrix(0, length(free), length(free))
  inverse[free, free] <- 1 / scale * if (is.null(factor)) {
    spectrum <- eigen(found$hessian / scale, symmetric = TRUE)
    crossprod(t(spectrum$vectors) / sqrt(pmax(abs(spectrum$values), 1e-12)))
  } else {
    chol2inv(factor)
  }
  step <- drop(inverse %*% found$gradient)
  slopes <- unique(c(problem$at$slopes))
  loose <- which(free) %in% c(slopes, problem$at$effects)
  moved <- inverse[slopes, which(free)[loose], drop = FALSE]
  by_penalty <- rowSums(moved %*% penalty[loose, loose, drop = FALSE] * moved)
  list(
    inverse = inverse, definite = !is.null(factor),
    vague = slopes[by_penalty > 0.8 * diag(inverse)[slopes]],
    parameters = sum(free) - sum(inverse[free, free] * penalty),
    theta = if (max(abs(step)) < 1e-3) theta - step else theta
  )
}

#' The log-likelihood in the user's units
#' @inheritParams descend_mgfe
#' @return A list of numbers: `logLik`, and `jacobian`, by which it is below that in standard units.
#' @noRd
mgfe_likelihood <- function(problem, theta) {
  weights <- problem$weights %||% 1
  rows <- diff(problem$unit_start) - problem$unit_effects
  jacobian <- sum(weights * rows) * log(problem$y_scale)
  standard <- sum(weights * mgfe_units(problem, theta)$log_likelihood)
  list(logLik = standard - jacobian, jacobian = jacobian)
}

#' Kish's design effect (a number) of the weights of a panel's units
#'
#' Weights multiply a likelihood ratio by about this much where the smaller model is true, so a
#' criterion that compares likelihoods divides them by it.
#' @noRd
design_effect <- function(panel) {
  if (is.null(panel$weights)) 1 else panel$n_units * sum(unit_weight_shares(panel)^2)
}

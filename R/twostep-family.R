# The family of a two-step model: its checks, and its likelihood.

#' Check `family`
#' @param family A `family` object, a function that makes one, or a string: the name of such a
#'   function, `"probit"` or `"logit"`.
#' @param env The environment in which a name is looked up.
#' @param call The frame or call to blame.
#' @return A `family` object.
#' @noRd
check_family <- function(family, env, call = parent.frame()) {
  given <- family
  if (is.character(family) && length(family) == 1L && isTRUE(nzchar(family, keepNA = TRUE))) {
    family <- if (family %in% c("probit", "logit")) {
      stats::binomial(given)
    } else {
      get0(family, env, "function")
    }
  }
  if (is.function(family)) {
    family <- tryCatch(family(), error = function(error) NULL)
  }
  needed <- c("linkfun", "linkinv", "mu.eta", "variance", "dev.resids")
  if (!inherits(family, "family") || !all(vapply(family[needed], is.function, NA))) {
    wanted <- "a family such as `binomial(\"probit\")` or `poisson()`"
    abort_argument(given, wanted, "family", call, c(i = "For other models, see {.arg loglik}."))
  }
  kept <- intersect(
    c("family", "link", needed, "aic", "initialize", "validmu", "valideta"), names(family)
  )
  structure(family[kept], class = "family")
}

#' The families of the compiled second step, in the order of `lp_family`
#' @noRd
native_families <- c("gaussian", "probit", "logit", "poisson")

#' The distribution whose likelihood a family maximises
#' @param family A `family` object, or `NULL`.
#' @return A string, such as `"binomial"` for `quasibinomial()` too.
#' @noRd
family_distribution <- function(family) {
  sub("^quasi(.)", "\\1", family$family %||% "")
}

#' The compiled family that has the same estimates as a `family` object
#' @inheritParams family_distribution
#' @return One of `native_families`, or `NULL`.
#' @noRd
native_family <- function(family) {
  switch(paste(family_distribution(family), family$link),
    `gaussian identity` = "gaussian",
    `binomial probit` = "probit",
    `binomial logit` = "logit",
    `poisson log` = "poisson"
  )
}

#' Refuse an outcome outside a family's range
#' @param panel A list from `build_panel()`.
#' @inheritParams family_distribution
#' @param call The frame or call to blame.
#' @return Nothing.
#' @noRd
check_outcome_range <- function(panel, family, call = parent.frame()) {
  distribution <- family_distribution(family)
  y <- panel$y
  allowed <- switch(sub("[(].*", "", distribution),
    binomial = list(outside = y < 0 | y > 1, words = "between 0 and 1"),
    poisson = ,
    `Negative Binomial` = list(outside = y < 0, words = "zero or more"),
    Gamma = ,
    inverse.gaussian = list(outside = y <= 0, words = "positive")
  )
  if (any(allowed$outside)) {
    abort(c(
      "The outcome {.var {panel$outcome_name}} must be {allowed$words} for the
       {family$family} family.",
      x = "It is outside that range in {sum(allowed$outside)} row{?s}: row
           {panel$row[allowed$outside][1L]} has {y[allowed$outside][1L]}.",
      i = "Recode the outcome, or choose another {.arg family}."
    ), class = "latentpanel_error_data", call = call)
  }
  if (is.null(native_family(family))) {
    check_family_start(panel, family, call)
  }
}

#' Let a family apply its own checks to the outcome, as `glm()` does
#' @inheritParams check_outcome_range
#' @return Nothing.
#' @noRd
check_family_start <- function(panel, family, call) {
  values <- list(
    y = panel$y, nobs = panel$n_rows, weights = panel$weights %||% rep(1, panel$n_rows),
    family = family, etastart = NULL, start = NULL, mustart = rep(mean(panel$y), panel$n_rows)
  )
  tryCatch(
    suppressWarnings(eval(family$initialize, values, asNamespace("stats"))),
    error = function(error) {
      abort(c(
        "The outcome {.var {panel$outcome_name}} is outside the range of the
         {family$family} family.",
        x = "{conditionMessage(error)}"
      ), class = "latentpanel_error_data", call = call)
    }
  )
  invisible()
}

#' Whether a family has a dispersion to estimate
#' @inheritParams family_distribution
#' @return A flag.
#' @noRd
has_dispersion <- function(family) {
  !is.null(family) && !grepl("^(binomial|poisson|Negative Binomial.*)$", family$family)
}

#' The mean of the outcome at an index that may be infinite
#' @inheritParams family_distribution
#' @param index A double vector.
#' @return A double vector: 0 and 1 at minus and plus infinity.
#' @noRd
family_mean <- function(family, index) {
  mean <- as.double(index > 0)
  finite <- is.finite(index)
  if (any(finite)) mean[finite] <- family$linkinv(index[finite])
  mean
}

#' The log-likelihood of a second step, with its constants, as `logLik()` has it for `glm()`
#' @param design A list from `cell_design()`.
#' @param step A list from `fit_cells()`.
#' @return A number. For a family that has no likelihood, minus half the deviance.
#' @noRd
full_loglik <- function(design, step) {
  UseMethod("full_loglik")
}

#' @export
full_loglik.cells_loglik <- function(design, step) {
  step$value
}

#' @export
full_loglik.cells_family <- function(design, step) {
  y <- design$y
  n <- length(y)
  weights <- design$weights %||% 1
  if (identical(design$native, "gaussian")) {
    return((sum(log(weights)) - n * (log(-4 * pi * min(step$value, 0) / n) + 1)) / 2)
  }
  if (identical(design$native, "poisson")) {
    return(step$value - sum(weights * lgamma(y + 1)))
  }
  if (family_distribution(design$family) == "binomial") {
    return(binomial_loglik(design, step))
  }
  aic <- if (is.function(design$family$aic)) {
    mean <- replace(family_mean(design$family, step$index), step$index == -Inf, 1e-300)
    design$family$aic(y, rep(1, n), mean, rep_len(weights, n), -2 * step$value)
  }
  if (isTRUE(is.finite(aic))) has_dispersion(design$family) - aic / 2 else step$value
}

#' The binomial log-likelihood, in which the weights of a proportion are its trials
#' @inheritParams full_loglik
#' @return A number.
#' @noRd
binomial_loglik <- function(design, step) {
  inside <- which(design$y > 0 & design$y < 1)
  y <- design$y[inside]
  trials <- design$weights[inside] %||% 1
  # Outside compiled code the value is minus half the deviance, which lacks the saturated model's.
  saturated <- if (is.null(design$native)) sum(trials * (y * log(y) + (1 - y) * log1p(-y))) else 0
  n <- design$trials[inside] %||% trials
  whole <- all(abs(n * y - round(n * y)) <= 1e-6)
  step$value + saturated + if (whole) sum(trials / n * lchoose(n, round(n * y))) else 0
}

#' Words for a family
#' @inheritParams family_distribution
#' @return A string.
#' @noRd
describe_family <- function(family) {
  if (is.null(family)) {
    "the user's log-likelihood"
  } else {
    paste0(family$family, ", ", family$link, " link")
  }
}

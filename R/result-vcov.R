# The variance of a regression's coefficients: which kinds a fit has, and the clustered sandwich.

#' Variance of the coefficients
#'
#' @param object A fit from [gfe()], [wgfe()], [ggfe()], [gfe_twostep()], [fcm_reg()] or [tfe()].
#' @param type A string, or `NULL` for the fit's default, which is `"cluster"` if it has that:
#'
#'   * `"cluster"`: the sandwich, clustered by unit or by the fit's `cluster`. Where units are
#'     assigned to groups, it takes the groups as known.
#'   * `"fixed_t"`, for [gfe()]: allows for units that are put in the wrong group in a short panel.
#'     See [grouped-inference].
#'   * `"bootstrap"`: the variance of the draws that [add_bootstrap()] has stored in the fit.
#'
#'   An estimator's help page lists any others that it has.
#' @param complete A flag: keep a row and a column of `NA` for each term that was dropped?
#' @param ... Ignored, for the sake of other packages that call this method.
#' @return A symmetric matrix, named by the coefficients.
#' @seealso [latentpanel-methods] for `summary()`, `confint()` and `tidy()`, which take a type or a
#'   matrix as `vcov`.
#' @examples
#' fit <- gfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), groups = 3)
#' sqrt(diag(vcov(fit)))
#' sqrt(diag(vcov(fit, type = "fixed_t")))
#' @export
vcov.latentpanel_fit <- function(object, type = NULL, complete = TRUE, ...) {
  object <- check_fit(object)
  variance <- resolve_vcov(object, type %||% list(...)[["vcov"]], arg = "type")$matrix
  kept <- check_flag(complete) | !is.na(object$coefficients)
  variance[kept, kept, drop = FALSE]
}

#' The kinds of variance that a fit computes on demand
#' @param fit A `latentpanel_fit`.
#' @return A named list of functions of the fit, each of which returns a matrix with dimnames.
#' @noRd
vcov_methods <- function(fit) {
  UseMethod("vcov_methods")
}

#' @export
vcov_methods.default <- function(fit) {
  list()
}

#' The kinds of variance that a fit has
#' @param fit A `latentpanel_fit`.
#' @return A character vector, the default first.
#' @noRd
vcov_types <- function(fit) {
  unique(c(names(fit$vcov), names(vcov_methods(fit)), "bootstrap"))
}

#' The variance that a `vcov` argument asks for
#'
#' @param fit A `latentpanel_fit`.
#' @param vcov `NULL` for the default, a string, a matrix, or a function of the fit.
#' @param required A flag. If `FALSE`, a fit that has no default gets a matrix of `NA`.
#' @param arg A string, the argument's name.
#' @param call The frame or call to blame.
#' @return A list of `matrix`, named by the coefficients; `type`, which may be `"user"` or
#'   `"none"`; and `label`, words for a printed report.
#' @noRd
resolve_vcov <- function(fit, vcov = NULL, required = TRUE, arg = "vcov", call = parent.frame()) {
  terms <- names(fit$coefficients)
  if (is.function(vcov)) {
    vcov <- vcov(fit)
  }
  if (is.matrix(vcov)) {
    variance <- check_user_vcov(vcov, fit$coefficients, arg, call)
    return(list(matrix = variance, type = "user", label = "from the matrix supplied"))
  }
  types <- vcov_types(fit)
  type <- if (is.null(vcov)) types[1L] else check_vcov_type(vcov, types, fit, arg, call)
  if (type == "bootstrap" && is.null(fit[["bootstrap"]] %||% vcov) && !required) {
    label <- "none yet; get them with add_bootstrap()"
    return(list(matrix = align_vcov(NULL, terms), type = "none", label = label))
  }
  variance <- align_vcov(vcov_of_type(fit, type, call), terms)
  list(matrix = variance, type = type, label = describe_vcov(fit, type))
}

#' One of a fit's variances, stored or computed now
#' @param type A string among `vcov_types(fit)`.
#' @inheritParams resolve_vcov
#' @return A square matrix.
#' @noRd
vcov_of_type <- function(fit, type, call) {
  if (type == "bootstrap") {
    return(stats::var(stored_draws(fit, call = call)))
  }
  fit$vcov[[type]] %||% vcov_methods(fit)[[type]](fit)
}

#' Check the name of a kind of variance
#' @param type The value to check.
#' @param types A character vector, the kinds that the fit has.
#' @inheritParams resolve_vcov
#' @return A string among `types`.
#' @noRd
check_vcov_type <- function(type, types, fit, arg, call) {
  if (is.character(type) && isTRUE(type %in% setdiff(c("cluster", "fixed_t"), types))) {
    abort(c(
      "A fit from {.fn {fit$estimator}} has no {.val {type}} variance.",
      i = "It has {.val {types}}."
    ), class = "latentpanel_error_argument", call = call)
  }
  if (inherits(type, "formula")) {
    hint <- c(i = "To cluster at another level, use {.code update(fit, cluster = ~ column)}.")
    abort_argument(type, "a type of variance or a matrix", arg, call, hint)
  }
  check_choice(type, types, arg = arg, call = call)
}

#' Check a variance matrix from the user
#' @param variance A matrix, with or without the rows of the dropped terms.
#' @param coefficients A named double vector.
#' @inheritParams resolve_vcov
#' @return A matrix named by all the coefficients.
#' @noRd
check_user_vcov <- function(variance, coefficients, arg, call) {
  terms <- names(coefficients)
  estimated <- terms[!is.na(coefficients)]
  square <- is.numeric(variance) && nrow(variance) == ncol(variance)
  given <- rownames(variance) %||% colnames(variance) %||%
    Find(function(names) length(names) == nrow(variance), list(terms, estimated))
  if (!square || !all(estimated %in% given)) {
    abort(c(
      "{.arg {arg}} must be a square matrix with a row for each coefficient.",
      x = "It is {describe_value(variance)}, and the coefficients are {.code {estimated}}."
    ), class = "latentpanel_error_argument", call = call)
  }
  dimnames(variance) <- list(given, given)
  align_vcov(variance, terms)
}

#' Put a variance matrix in the order of the coefficients, with `NA` for those that it lacks
#' @param variance A square matrix with dimnames, or `NULL`. Without names, it must be in order.
#' @param terms A character vector.
#' @return A matrix named by `terms`.
#' @noRd
align_vcov <- function(variance, terms) {
  aligned <- matrix(NA_real_, length(terms), length(terms), dimnames = list(terms, terms))
  if (length(variance) > 0L) {
    at <- match(terms, rownames(variance) %||% terms)
    aligned[] <- variance[at, at]
  }
  aligned
}

#' Words for a kind of variance
#' @param fit A `latentpanel_fit`.
#' @param type A string.
#' @return A string.
#' @noRd
describe_vcov <- function(fit, type) {
  panel <- fit$panel
  level <- panel$cluster_name %||% if (!panel$cross_section) panel$index[1L]
  clustered <- if (is.null(level)) {
    "robust to heteroskedasticity"
  } else {
    paste0("clustered by ", level, " (", count_of(panel$n_clusters, "cluster"), ")")
  }
  switch(type,
    cluster = clustered,
    fixed_t = paste("fixed-T, allowing for misclassification;", clustered),
    fixed_weights = paste("taking the weights as given;", clustered),
    bootstrap = describe_bootstrap(fit$bootstrap, level),
    type
  )
}

#' The clustered sandwich
#'
#' With `n_obs` and `n_parameters` it has the small-sample factor of `sandwich::vcovCL()` with
#' `type = "HC1"`, and without them that of `"HC0"`.
#' @param bread A square double matrix, the inverse Hessian of the summed criterion.
#' @param scores A double matrix with a column for each parameter, and a row for each row or unit.
#' @param cluster An integer vector with a code for each row of `scores`, or `NULL` if the rows are
#'   the clusters.
#' @param n_obs,n_parameters Numbers: the observations, and the parameters with all effects counted.
#' @return A symmetric matrix with the dimnames of `bread`. It is `NA` with one cluster, or with no
#'   degrees of freedom left.
#' @noRd
cluster_sandwich <- function(bread, scores, cluster = NULL, n_obs = NULL, n_parameters = 1) {
  if (!is.null(cluster) && ncol(scores) > 0L) {
    scores <- rowsum(scores, cluster, reorder = FALSE)
  }
  cluster_factor(nrow(scores), n_obs, n_parameters) * crossprod(tcrossprod(scores, bread))
}

#' The small-sample factor of the clustered sandwich
#' @param n_clusters A number.
#' @inheritParams cluster_sandwich
#' @return A number, or `NA`.
#' @noRd
cluster_factor <- function(n_clusters, n_obs = NULL, n_parameters = 1) {
  if (n_clusters < 2L || (n_obs %||% Inf) <= n_parameters) {
    return(NA_real_)
  }
  n_clusters / (n_clusters - 1) * if (is.null(n_obs)) 1 else (n_obs - 1) / (n_obs - n_parameters)
}

#' Standard errors from a variance matrix
#' @param variance A square matrix.
#' @return A double vector, `NA` where the variance is negative.
#' @noRd
standard_errors <- function(variance) {
  values <- diag(variance)
  sqrt(ifelse(values < 0, NA_real_, values))
}

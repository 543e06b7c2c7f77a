# The kinds of variance that a fit has, and the one that a user asks for.

#' Variance of the coefficients
#'
#' @param object A fit from [gfe()], [wgfe()], [ggfe()], [gfe_twostep()], [fcm_reg()] or [tfe()].
#' @param type A string, or `NULL` for the fit's default, which is `"jackknife"` for [ggfe()] and
#'   otherwise `"cluster"` if it has that:
#'
#'   * `"cluster"`: the sandwich, clustered by unit or by the fit's `cluster`. Where units are
#'     assigned to groups, it takes the groups as known.
#'   * `"jackknife"`, for [gfe()], [wgfe()] and [ggfe()]: leaves out one cluster at a time, at the
#'     same groups. Use it for the slopes of small groups. See [grouped-inference].
#'   * `"fixed_t"`, for [gfe()]: allows for units that are put in the wrong group in a short panel.
#'     See [grouped-inference].
#'   * `"bootstrap"`: the variance of the draws that [add_bootstrap()] has stored in the fit.
#'
#'   An estimator's help page lists any others that it has.
#' @param complete A flag: keep a row and a column of `NA` for each term that was dropped?
#' @param ... Not used. An argument here gives a warning.
#' @param cluster A one-sided formula of one or two columns to cluster by, such as `~ firm + year`,
#'   or `NULL` for the fit's own clusters. They need not hold whole units. [tfe()] has no sandwich,
#'   and does not take it.
#' @param data A data frame with the rows that were fitted, for a column of `cluster` that the fit
#'   has not kept. Without it, the data are looked for as
#'   [update()][update.latentpanel_result] does.
#' @details
#' Two ways of clustering give the sum of their variances less that of their intersection (Cameron,
#' Gelbach and Miller 2011), each with the small-sample factor of [sandwich::vcovCL()]. Unit effects
#' do not count in that factor where the clusters hold whole units.
#'
#' Give `cluster` to `summary()`, `confint()` or `tidy()` directly, and they use one degree of
#' freedom less than the fewest clusters. A matrix does not carry its degrees of freedom.
#' @return A symmetric matrix, named by the coefficients.
#' @seealso [latentpanel-methods] for `summary()`, `confint()` and `tidy()`, which take a type or a
#'   matrix as `vcov`.
#' @examples
#' fit <- gfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), groups = 3)
#' sqrt(diag(vcov(fit)))
#' sqrt(diag(vcov(fit, type = "fixed_t")))
#' summary(fit, cluster = ~ country + year)
#' @export
vcov.latentpanel_fit <- function(object, type = NULL, complete = TRUE, ..., cluster = NULL,
                                 data = NULL) {
  warn_dots_unused(allow = "vcov")
  object <- check_fit(object)
  type <- type %||% list(...)[["vcov"]]
  variance <- resolve_vcov(object, type, cluster, data, arg = "type")$matrix
  kept <- check_flag(complete) | !is.na(object$coefficients)
  variance[kept, kept, drop = FALSE]
}

#' The kinds of variance that a fit has beside the bootstrap's
#' @param fit A `latentpanel_fit`.
#' @return A named list of results of `variance_type()`, the default first. A method adds its own to
#'   `NextMethod()`, or returns an empty list if the fit has no sandwich.
#' @noRd
vcov_methods <- function(fit) {
  UseMethod("vcov_methods")
}

#' @export
vcov_methods.default <- function(fit) {
  list(cluster = variance_type())
}

#' A kind of variance
#' @param label A string for the printed report, or `NULL`. The clusters are added to it.
#' @param scores A function like `fit_scores()`, if the variance is a sandwich.
#' @param compute Otherwise, a function of the fit and a list from `fit_clusters()`. It returns a
#'   list of `matrix`, over the solver's slopes, and perhaps their `df`.
#' @param clustered A flag: does it use the clusters?
#' @param leaves_out A flag for a jackknife. Its `scores` take `clusters` too, and what belongs to a
#'   group has the degrees of freedom of that group's clusters.
#' @param whole_units A flag: must each cluster hold whole units?
#' @return A list of these. With both `scores` and `compute`, the slopes' variance is computed.
#' @noRd
variance_type <- function(label = NULL, scores = if (is.null(compute)) fit_scores, compute = NULL,
                          clustered = TRUE, leaves_out = FALSE, whole_units = FALSE) {
  mget(names(formals(variance_type)))
}

#' Read the arguments that ask for a variance, without computing it
#'
#' @param fit A `latentpanel_fit`.
#' @param vcov `NULL` for the default, a string, a formula of clusters, a matrix, or a function of
#'   the fit that returns one.
#' @inheritParams fit_clusters
#' @param arg A string, the name of the argument that gave `vcov`.
#' @return A list: `type`, which may be `"user"`; `label`, words for a printed report; `df`;
#'   `clusters`; `own`, a flag for the fit's own clusters; and `method`, from `variance_type()`, or
#'   the user's `matrix`. A jackknife has `group_df`, for what belongs to each group.
#' @noRd
choose_vcov <- function(fit, vcov = NULL, cluster = NULL, data = NULL, arg = "vcov",
                        call = parent.frame(), env = parent.frame(2L)) {
  if (inherits(vcov, "formula") && is.null(cluster)) {
    cluster <- vcov
    vcov <- NULL
  }
  if (is.function(vcov)) vcov <- vcov(fit)
  methods <- vcov_methods(fit)
  type <- if (is.matrix(vcov)) "user" else check_vcov_type(vcov, names(methods), fit, arg, call)
  if (!is.null(cluster)) check_reclustering(type, methods, fit, call)
  clusters <- fit_clusters(fit, cluster, data, env, call)
  if (clusters$by_row) type <- type_across_units(type, methods, is.null(vcov), fit, call)
  method <- methods[[type]]
  group_df <- NULL
  if (isTRUE(method$leaves_out)) {
    method$scores <- function(...) methods[[type]]$scores(..., clusters = clusters)
    group_df <- pmax(clusters_in_groups(fit, clusters) - 1, 1)
  }
  label <- switch(type,
    user = "from the matrix supplied",
    bootstrap = if (!is.null(fit[["bootstrap"]])) describe_bootstrap(fit$bootstrap, clusters$names),
    paste(c(method$label, if (method$clustered) describe_clusters(clusters)), collapse = "; ")
  )
  list(
    type = type, label = label, df = clusters$df, clusters = clusters, own = is.null(cluster),
    method = method, matrix = if (type == "user") check_user_vcov(vcov, fit, arg, call),
    group_df = group_df
  )
}

#' Refuse clusters for a `type` (a string) of variance that takes none, given `vcov_methods()`
#' @noRd
check_reclustering <- function(type, methods, fit, call) {
  if (!isTRUE(methods[[type]]$clustered)) {
    what <- if (type == "user") "A variance matrix" else "The {.val {type}} variance"
    abort(c(
      paste(what, "can't be clustered afterwards."),
      i = if (length(methods) == 0L) "A fit from {.fn {fit$estimator}} has no sandwich.",
      i = if (type == "bootstrap") "The bootstrap draws the units or clusters that were fitted."
    ), class = "latentpanel_error_argument", call = call)
  }
}

#' The `type` of variance for clusters that cut across units. Only a `default` (a flag) gives way.
#' @noRd
type_across_units <- function(type, methods, default, fit, call) {
  if (!isTRUE(methods[[type]]$whole_units)) {
    return(type)
  }
  if (!default) {
    abort(c(
      "The {.val {type}} variance of {.fn {fit$estimator}} needs clusters of whole units.",
      i = "Use the {.val cluster} variance."
    ), class = "latentpanel_error_argument", call = call)
  }
  "cluster"
}

#' The variance of the coefficients that a user asks for
#' @inheritParams choose_vcov
#' @param required A flag. If `FALSE`, a fit that has no default gets a matrix of `NA`.
#' @return The list of `choose_vcov()` with `matrix`, named by the coefficients. Its `type` may be
#'   `"none"`, and its `df` may have an element for each coefficient.
#' @noRd
resolve_vcov <- function(fit, vcov = NULL, cluster = NULL, data = NULL, required = TRUE,
                         arg = "vcov", call = parent.frame(), env = parent.frame(2L)) {
  chosen <- choose_vcov(fit, vcov, cluster, data, arg, call, env)
  method <- chosen$method
  if (chosen$type == "bootstrap" && is.null(fit[["bootstrap"]] %||% vcov) && !required) {
    chosen[c("type", "label")] <- list("none", "none yet; get them with add_bootstrap()")
    chosen$matrix <- NA * outer(fit$coefficients, fit$coefficients)
  } else if (chosen$type == "bootstrap") {
    chosen$matrix <- stats::var(stored_draws(fit, call = call))
    dimnames(chosen$matrix) <- rep(list(names(fit$coefficients)), 2L)
  } else if (chosen$own && !is.null(fit$vcov[[chosen$type]])) {
    chosen$matrix <- fit$vcov[[chosen$type]]
  } else if (!is.null(method$compute)) {
    found <- method$compute(fit, chosen$clusters)
    chosen$matrix <- by_coefficient(fit, found$matrix)
    if (!is.null(found$df)) chosen$df <- unname(by_coefficient(fit, found$df))
  } else if (!is.null(method)) {
    if (!chosen$own) warn_one_cluster(fit, chosen$clusters)
    parts <- method$scores(fit, chosen$clusters$by_row)
    chosen$matrix <- by_coefficient(fit, cluster_sandwich(parts, chosen$clusters))
  }
  with_group_df(chosen, fit$map$group)
}

#' Give a list from `choose_vcov()` a `df` for each coefficient, if some `group`'s differs
#' @noRd
with_group_df <- function(chosen, group) {
  if (!is.null(chosen$group_df) && !all(is.na(group))) {
    chosen$df <- ifelse(is.na(group), chosen$df, chosen$group_df[group])
  }
  chosen
}

#' The standard errors of quantities that depend on more than the coefficients
#'
#' @param fit A `latentpanel_fit`.
#' @param chosen A list from `choose_vcov()`.
#' @param name A string: the element of the bootstrap's draws that holds the quantities.
#' @param influence A function of `scores`, a function like `fit_scores()`, and of `clusters`. It
#'   returns the standard errors from a sandwich, as a rule by `cluster_sandwich()`.
#' @param call The frame or call to blame.
#' @return A double vector.
#' @noRd
derived_errors <- function(fit, chosen, name, influence, call = parent.frame()) {
  if (chosen$type == "bootstrap") {
    draws <- stored_draws(fit, name, call) %||% abort(c(
      "The fit's bootstrap draws do not hold these estimates.",
      i = "Draw again with {.code fit <- add_bootstrap(fit)}."
    ), class = "latentpanel_error_no_draws", call = call)
    return(unname(apply(draws, 2L, stats::sd, na.rm = TRUE)))
  }
  if (is.null(chosen$method$scores)) {
    what <- if (chosen$type == "user") "A matrix" else "The {.val {chosen$type}} variance"
    abort(c(
      paste(what, "in {.arg vcov} covers only the slopes."),
      i = "Name a type such as {.val cluster} or {.val bootstrap}, or a formula of clusters."
    ), class = "latentpanel_error_argument", call = call)
  }
  influence(chosen$method$scores, chosen$clusters)
}

#' Check the name of a kind of variance
#' @param type The value to check, or `NULL` for the default.
#' @param types A character vector, the kinds that the fit has beside the bootstrap's.
#' @inheritParams choose_vcov
#' @return A string.
#' @noRd
check_vcov_type <- function(type, types, fit, arg, call) {
  types <- c(types, "bootstrap")
  lacking <- setdiff(c("cluster", "fixed_t", "jackknife"), types)
  if (is.character(type) && isTRUE(type %in% lacking)) {
    abort(c(
      "A fit from {.fn {fit$estimator}} has no {.val {type}} variance.",
      i = "It has {.val {types}}."
    ), class = "latentpanel_error_argument", call = call)
  }
  check_choice(type %||% types[1L], types, arg = arg, call = call)
}

#' Check a variance matrix from the user
#' @param variance A matrix, with or without the rows of the dropped terms.
#' @inheritParams choose_vcov
#' @return A matrix named by all the coefficients.
#' @noRd
check_user_vcov <- function(variance, fit, arg, call) {
  terms <- names(fit$coefficients)
  estimated <- terms[!is.na(fit$coefficients)]
  square <- is.numeric(variance) && nrow(variance) == ncol(variance)
  given <- rownames(variance) %||% colnames(variance) %||%
    Find(function(names) length(names) == nrow(variance), list(terms, estimated))
  if (!square || !all(estimated %in% given) || anyDuplicated(given[given %in% terms]) > 0L) {
    abort(c(
      "{.arg {arg}} must be a square matrix with one row for each coefficient.",
      x = "It is {describe_value(variance)}, and the coefficients are {.code {estimated}}."
    ), class = "latentpanel_error_argument", call = call)
  }
  at <- match(terms, given)
  matrix(as.double(variance[at, at]), length(at), length(at), dimnames = list(terms, terms))
}

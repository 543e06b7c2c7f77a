# The variances that other packages ask for by name. Each is the real thing, or an error.

#' Read another package's `vcov`
#' @param fit A `latentpanel_fit`.
#' @param vcov What `choose_vcov()` takes, `TRUE` for the default, or another package's name for a
#'   variance.
#' @param arguments A list of further arguments for it, such as `cluster`.
#' @return A list: `kind`, a string, which is `"iid"`, `"HC0"` to `"HC3"`, or `"own"` with the
#'   `vcov`, `cluster` and `data` of `choose_vcov()`.
#' @noRd
read_tool_vcov <- function(fit, vcov = NULL, arguments = NULL) {
  cluster <- arguments[["cluster"]]
  if (is.character(cluster) && length(cluster) <= 2L) {
    cluster <- stats::reformulate(sprintf("`%s`", cluster))
  }
  if (is.function(vcov)) vcov <- do.call(vcov, c(list(fit), arguments))
  if (inherits(vcov, "Matrix")) vcov <- as.matrix(vcov)
  asked <- list(kind = "own", vcov = if (!isTRUE(vcov)) vcov)
  if (is.character(vcov) && length(vcov) == 1L) asked <- read_vcov_name(fit, vcov, arguments)
  c(asked, list(cluster = if (!is.matrix(vcov)) cluster, data = arguments[["data"]]))
}

#' The `kind` and `vcov` of `read_tool_vcov()`, for a `vcov` that is a string
#' @noRd
read_vcov_name <- function(fit, vcov, arguments) {
  name <- sub("^vcov", "", tolower(vcov))
  if (name == "hc") name <- tolower(arguments[["type"]] %||% "hc0")
  kind <- unname(c(
    iid = "iid", classical = "iid", constant = "iid", const = "iid", hc0 = "HC0", hc1 = "HC1",
    hetero = "HC1", stata = "HC1", hc2 = "HC2", hc3 = "HC3", robust = "HC3"
  )[name])
  if (!is.na(kind) && is.null(arguments[["cluster"]])) {
    return(list(kind = kind))
  }
  own <- c(cl = "cluster", bs = "bootstrap")[name]
  if (is.na(own)) own <- name
  if (!own %in% c(names(vcov_methods(fit)), "bootstrap") || !is.null(arguments[["type"]])) {
    with <- intersect(c("cluster", "type"), names(Filter(length, arguments)))
    abort_tool_vcov(fit, vcov, if (length(with) > 0L) paste0("with `", with[1L], "`"))
  }
  list(kind = "own", vcov = unname(own))
}

#' Refuse a variance that a `latentpanel_fit` does not have, by its `name` and any `detail`
#' @noRd
abort_tool_vcov <- function(fit, name, detail = NULL) {
  types <- c(names(vcov_methods(fit)), "bootstrap")
  abort(c(
    paste0("This fit from {.fn {fit$estimator}} has no {.val {name}} variance",
      if (!is.null(detail)) " {detail}", "."
    ),
    i = "Leave {.arg vcov} out for its default, or give {.code vcov(fit, type)} with the type
         {.or {.val {types}}}.",
    i = if ("cluster" %in% types) "To cluster, give a formula such as {.code vcov = ~ state}."
  ), class = c("latentpanel_error_vcov", "latentpanel_error_argument"), call = NULL)
}

#' The variance of a fit's coefficients that another package asks for
#' @inheritParams read_tool_vcov
#' @param asked A list from `read_tool_vcov()`.
#' @param required A flag, as for `resolve_vcov()`.
#' @return A list: `matrix`, over all the coefficients; `df`; `type`; and `label`.
#' @noRd
tool_variance <- function(fit, asked, required = TRUE) {
  if (asked$kind == "own") {
    found <- resolve_vcov(fit, asked$vcov, asked$cluster, asked$data, required, call = NULL)
    df <- attr(asked$vcov, "df")
    if (length(df) %in% c(1L, max(length(fit$coefficients), 1L))) found$df <- df
    return(found[c("matrix", "df", "type", "label")])
  }
  matrix <- if (asked$kind == "iid") {
    (classical_variance(fit) %||% abort_tool_vcov(fit, "iid"))$matrix
  } else {
    factors <- row_factors(fit, asked$kind)
    crossprod(factors * slope_influence(fit_scores(fit, TRUE)))
  }
  left <- fit$panel$n_rows - count_parameters(fit_scores(fit))
  list(
    matrix = by_coefficient(fit, matrix), df = max(left, 1), type = asked$kind,
    label = if (asked$kind == "iid") "independent errors" else paste(asked$kind, "by row")
  )
}

#' The variance under independent errors that are alike, with the groups taken as known
#' @param fit A `latentpanel_fit`.
#' @return A list of `matrix`, over the solver's slopes, and the `dispersion` of a regression; or
#'   `NULL` if the fit has none.
#' @noRd
classical_variance <- function(fit) {
  UseMethod("classical_variance")
}

#' @export
classical_variance.default <- function(fit) {
  NULL
}

#' `classical_variance()` of a `latentpanel_fit` by least squares, in one stage or two
#' @noRd
least_squares_variance <- function(fit) {
  parts <- fit_scores(fit)
  dispersion <- fit$stats$sigma^2
  list(matrix = dispersion * (parts$inverse %||% parts$bread), dispersion = dispersion)
}

#' The number of parameters in a list from `fit_scores()`
#' @noRd
count_parameters <- function(parts) {
  parts$n_parameters %||% ncol(parts$bread)
}

#' The influence on the solver's slopes (a double matrix), from a list of `fit_scores()`
#' @noRd
slope_influence <- function(parts) {
  scores <- parts$scores
  if (length(parts$at) > 0L) {
    scores <- spread_by_group(scores, parts$group, parts$at, ncol(parts$bread))
  }
  tcrossprod(scores, parts$bread)
}

#' What a variance that is robust to heteroskedasticity alone multiplies each row's scores by
#' @param fit A `latentpanel_fit`.
#' @param kind A string, from `"HC0"` to `"HC3"`.
#' @return A number, or a double vector on the rows.
#' @noRd
row_factors <- function(fit, kind) {
  # These estimators weigh a unit's rows together, so that a row has no score of its own.
  joint <- (!is.null(fit[["membership"]]) | inherits(fit, "ggfe")) &
    fit$panel$n_rows > fit$panel$n_units
  if (joint || length(vcov_methods(fit)) == 0L) {
    abort_tool_vcov(fit, kind)
  }
  if (kind %in% c("HC0", "HC1")) {
    parts <- fit_scores(fit)
    n <- parts$n_obs %||% fit$panel$n_rows
    return(if (kind == "HC0") 1 else sqrt(n / max(n - count_parameters(parts), 0)))
  }
  plan <- if (has_one_mean(fit)) parameter_plan(fit)
  if (!isTRUE(plan$layout$plain) || plan$crowded) {
    abort_tool_vcov(fit, kind, "(it has \"HC1\", which needs no leverages)")
  }
  left <- 1 - leverages(fit, plan)
  # A row that is fitted exactly has no score.
  ifelse(left > 1e-8, abs(left)^if (kind == "HC2") -0.5 else -1, 0)
}

#' The hat values (a double vector) of the regression on the regressors and all the effects
#' @inheritParams move_fit
#' @noRd
leverages <- function(fit, plan) {
  layout <- plan$layout
  system <- effect_system(fit, plan)
  remedy <- "Use the \"HC1\" variance."
  check_memory(24 * fit$panel$n_rows * as.double(plan$n_effects), "The leverages", remedy, NULL)
  x <- system$x - as.matrix(system$effects %*% system$through)
  form <- function(x, inverse) Matrix::rowSums(x %*% inverse * x)
  own <- if (!is.null(layout[["own"]])) (layout$pull %||% 1)^2 / own_information(layout)[layout$own]
  slopes <- form(x, pseudo_inverse(crossprod(x * layout$weights, x)))
  layout$weights * ((own %||% 0) + form(system$effects, system$inverse) + slopes)
}

#' @exportS3Method insight::get_varcov
get_varcov.latentpanel_result <- function(x, vcov = NULL, vcov_args = NULL, ...) {
  if (!inherits(x, "latentpanel_fit")) {
    check_own_variance(x, vcov)
    return(stats::vcov(x))
  }
  fit <- check_fit(x)
  variance <- tool_variance(fit, read_tool_vcov(fit, vcov, vcov_args))
  kept <- !is.na(fit$coefficients)
  # modelsummary hands the matrix back, and its tests need these.
  structure(variance$matrix[kept, kept, drop = FALSE], df = variance$df, type = variance$type)
}

#' @exportS3Method insight::get_varcov
get_varcov.lorenz_maps <- get_varcov.latentpanel_result

#' Refuse a `vcov` for a result that is no regression, unless it means the result's own draws
#' @noRd
check_own_variance <- function(x, vcov) {
  draws <- inherits(x, c("lorenz_map", "lorenz_maps"))
  own <- draws && if (is.matrix(vcov)) {
    isTRUE(all.equal(vcov, stats::vcov(x), check.attributes = FALSE))
  } else {
    is.character(vcov) && isTRUE(tolower(vcov) %in% c("bootstrap", "bs", "vcovbs"))
  }
  if (!is.null(vcov) && !own) {
    abort(c(
      "A result of class {.cls {class(x)[1L]}} has no such {.arg vcov}.",
      i = if (draws) "Its errors come from {.fn add_bootstrap}, which follows the survey's design.",
      i = if (!draws) "Leave it out. {.fn confint} gives the intervals that a table can show."
    ), class = c("latentpanel_error_vcov", "latentpanel_error_argument"), call = NULL)
  }
}

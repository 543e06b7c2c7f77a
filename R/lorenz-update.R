# update() for Lorenz maps, of which several may come from one call.

#' @rdname update.latentpanel_result
#' @export
update.lorenz_map <- function(object, formula., ..., # nolint: object_name_linter.
                              evaluate = TRUE) {
  update_map(object, read_changes(environment(), parent.frame()))
}

#' @rdname update.latentpanel_result
#' @export
update.lorenz_maps <- function(object, formula., ..., # nolint: object_name_linter.
                               evaluate = TRUE) {
  request <- read_changes(environment(), parent.frame())
  if (is.null(attr(object, "by"))) {
    fits <- lapply(object, update_map, request)
    return(if (request$evaluate) do.call(c, fits) else as.call(c(quote(c), fits)))
  }
  fits <- update_result(check_fit(object[[1L]]), request)
  if (!request$evaluate || any(c("by", "data", "subset") %in% names(request$typed))) {
    return(fits)
  }
  # The user may have picked some of the subgroups, or renamed them.
  at <- match(vapply(object, function(fit) check_fit(fit)$subgroup, ""), names(fits))
  if (!identical(at, seq_along(fits))) fits <- fits[at[!is.na(at)]]
  stats::setNames(fits, names(object)[!is.na(at)])
}

#' Update one map. That of a subgroup stays so, unless `by` changes
#' @param fit A `lorenz_map`.
#' @inherit update_result params return
#' @noRd
update_map <- function(fit, request) {
  fit <- check_fit(fit)
  label <- fit[["subgroup"]]
  result <- update_result(fit, request)
  if (is.null(label) || "by" %in% names(request$typed)) {
    return(result)
  }
  if (!request$evaluate) {
    return(call("[[", result, label))
  }
  result[[label]] %||% abort(
    "No rows are left in the subgroup {.val {label}}.", "latentpanel_error_data", request$call
  )
}

# A list of maps is refused as one map is, where the defaults would give nothing.
#' @rawNamespace S3method(sigma, lorenz_maps, sigma.latentpanel_result)
#' @rawNamespace S3method(deviance, lorenz_maps, deviance.latentpanel_result)
#' @rawNamespace S3method(fitted, lorenz_maps, fitted.latentpanel_fit)
#' @rawNamespace S3method(residuals, lorenz_maps, residuals.latentpanel_fit)
#' @rawNamespace S3method(df.residual, lorenz_maps, df.residual.latentpanel_fit)
#' @rawNamespace S3method(weights, lorenz_maps, weights.latentpanel_fit)
#' @rawNamespace S3method(model.frame, lorenz_maps, model.frame.latentpanel_result)
#' @rawNamespace S3method(case.names, lorenz_maps, case.names.latentpanel_result)
#' @rawNamespace S3method(variable.names, lorenz_maps, variable.names.latentpanel_result)
NULL

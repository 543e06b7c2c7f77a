# Lorenz maps that were saved in an earlier format.

# Format 1 has the call but not the values of its arguments, which are read off the fit.
#' @export
upgrade_format_1.lorenz_map <- function(fit) {
  extras <- lapply(Filter(length, fit$panel$extras), function(columns) {
    terms <- lapply(names(columns), function(name) {
      if (name %in% fit$panel$source$names) as.name(name) else str2lang(name)
    })
    new_formula(NULL, Reduce(function(a, b) call("+", a, b), terms), environment(fit$panel$formula))
  })
  options <- list(method = if (fit$kind == "plan") "discrete" else "exact", n_ranks = fit$n_ranks)
  fit$estimator <- "lorenz_map"
  fit$arguments <- c(extras, options[intersect(names(options), names(fit$call))])
  fit$subgroup <- if (!is.null(extras$by)) panel_classes(fit$panel, "by", by_unit = FALSE)$labels
  fit
}

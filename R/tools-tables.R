# Results in the tables of parameters, modelsummary and texreg. All three show `table_rows()`.

#' The rows of a result in a table
#' @param x A result.
#' @param vcov As for `read_tool_vcov()`.
#' @param arguments A list from `table_options()`, with any further arguments for `vcov`.
#' @param level A number, the level of the intervals, or `NULL` for none.
#' @return A data frame with `term`, `estimate` and `std.error`, and those that it has of
#'   `statistic`, `df`, `p.value`, `conf.low` and `conf.high`. If rows share an interval, the
#'   attribute `interval_row` says which row holds each one's.
#' @noRd
table_rows <- function(x, vcov = NULL, level = NULL, arguments = NULL) {
  UseMethod("table_rows")
}

#' @export
table_rows.default <- function(x, vcov = NULL, level = NULL, arguments = NULL) {
  abort_no_method(c(
    "A result of class {.cls {class(x)[1L]}} has no estimates for a regression table.",
    i = "Use {.fn {if (is.data.frame(x)) 'as.data.frame' else 'tidy'}} for it as a data frame."
  ), NULL)
}

#' @export
table_rows.latentpanel_fit <- function(x, vcov = NULL, level = NULL, arguments = NULL) {
  fit <- check_fit(x)
  asked <- read_tool_vcov(fit, vcov, arguments)
  variance <- tool_variance(fit, asked, required = FALSE)
  if (variance$type == "none") inform_no_errors()
  table <- data.frame(
    term = as.character(names(fit$coefficients)), estimate = unname(fit$coefficients),
    std.error = as.double(standard_errors(variance$matrix))
  )
  table <- tidy_estimates(table, variance$df, !is.null(level), level)
  if (!is.null(level) && variance$type == "cluster") {
    # A family may have better intervals than these.
    limits <- do.call(stats::confint, c(list(fit, level = level), Filter(length, asked[-1L])))
    table[c("conf.low", "conf.high")] <- list(unname(limits[, 1L]), unname(limits[, 2L]))
  }
  table$df <- rep_len(variance$df, nrow(table))
  drawn <- is.null(asked$vcov %||% asked$cluster) && asked$kind == "own" ||
    variance$type == "bootstrap" || identical(attr(asked$vcov, "type"), "bootstrap")
  table <- rbind(table[!is.na(table$estimate), ], further_rows(fit, level, drawn))
  if (nrow(table) == 0L) {
    abort_no_method(c("The fit has no slopes.", i = "Use {.code tidy(fit, \"effects\")}."), NULL)
  }
  table
}

#' The estimates that a table shows below the coefficients of a `latentpanel_fit`
#' @inheritParams table_rows
#' @param drawn A flag: may their errors be the bootstrap's? Not if another kind was asked for.
#' @return A data frame with all the columns of the coefficients', or `NULL`.
#' @noRd
further_rows <- function(fit, level, drawn) {
  UseMethod("further_rows")
}

#' @export
further_rows.default <- function(fit, level, drawn) {
  NULL
}

#' The arguments of `tidy()`, as a list, among those that a table's package passes on
#' @noRd
table_options <- function(...) {
  given <- list(...)
  # After this error, modelsummary turns to tidy().
  if (!is.null(given[["what"]])) {
    abort_no_method("A table has the main estimates. For other parts, use {.fn tidy}.", NULL)
  }
  given[intersect(names(given), c("cluster", "data", "delta", "method", "replicates"))]
}

#' Call `tidy()` on a result that is no regression, with the arguments of `table_rows()`
#' @noRd
tidy_for_table <- function(x, vcov, level, arguments) {
  check_own_variance(x, vcov %||% arguments[["cluster"]])
  do.call(tidy, c(list(x, conf.int = !is.null(level), conf.level = level %||% 0.95), arguments))
}

#' Say why a table has no standard errors
#' @noRd
inform_no_errors <- function() {
  inform(
    "The table has no standard errors: get them with {.code fit <- add_bootstrap(fit)}.",
    class = "latentpanel_message_tools"
  )
}

#' The columns of `table_rows()`, named as parameters has them
#' @noRd
parameters_columns <- c(
  Parameter = "term", Coefficient = "estimate", SE = "std.error", CI = "level", CI_low = "conf.low",
  CI_high = "conf.high", t = "statistic", df_error = "df", p = "p.value", Group = "group"
)

#' @exportS3Method parameters::model_parameters
model_parameters.latentpanel_result <- function(model, ci = 0.95, vcov = NULL, vcov_args = NULL,
                                                bootstrap = FALSE, exponentiate = FALSE,
                                                p_adjust = NULL, keep = NULL, drop = NULL,
                                                standardize = NULL, ci_method = NULL, ...) {
  if (!is.null(standardize) || !isTRUE((ci_method %||% "wald") %in% c("wald", "residual"))) {
    abort_no_method(c(
      "{.arg standardize} and {.arg ci_method} are not available for this result.",
      i = "Use {.fn scale} in the formula, and {.code confint(fit, method = )} for other intervals."
    ))
  }
  level <- check_number(ci, 0, 1, open = TRUE, null = TRUE)
  if (check_flag(bootstrap)) vcov <- "bootstrap"
  table <- table_rows(model, vcov, level, c(vcov_args, table_options(...)))
  table$level <- level
  if (!is.null(p_adjust) && !is.null(table[["p.value"]])) {
    table$p.value <- stats::p.adjust(table$p.value, p_adjust)
  }
  if (check_flag(exponentiate)) {
    scaled <- intersect(c("estimate", "conf.low", "conf.high"), names(table))
    table[scaled] <- exp(table[scaled])
    table$std.error <- table$std.error * table$estimate
  }
  matches <- function(patterns) grepl(paste(patterns, collapse = "|"), table$term, perl = TRUE)
  columns <- parameters_columns[parameters_columns %in% names(table)]
  table <- table[matches(keep) & (is.null(drop) | !matches(drop)), columns]
  terms <- stats::setNames(nm = table$term)
  structure(
    stats::setNames(table, names(columns)),
    row.names = seq_along(terms),
    class = c("parameters_model", "see_parameters_model", "data.frame"),
    ci = level, model_class = class(model), pretty_names = terms, pretty_labels = terms,
    exponentiate = exponentiate, p_adjust = p_adjust, no_caption = TRUE, digits = 2, ci_digits = 2,
    p_digits = 3
  )
}

#' @exportS3Method parameters::model_parameters
model_parameters.lorenz_maps <- model_parameters.latentpanel_result

#' Some `columns` (a character vector) of `parameters::model_parameters()`, as a plain data frame
#' @noRd
parameters_part <- function(model, columns, ...) {
  table <- model_parameters.latentpanel_result(model, ...)
  list2DF(unclass(table)[c("Parameter", columns)])
}

#' @exportS3Method parameters::standard_error
standard_error.latentpanel_fit <- function(model, ...) {
  parameters_part(model, "SE", ...)
}

#' @exportS3Method parameters::p_value
p_value.latentpanel_fit <- function(model, ..., method = NULL) {
  parameters_part(model, "p", ..., ci_method = method)
}

#' @exportS3Method parameters::ci
ci.latentpanel_fit <- function(x, ci = 0.95, ..., method = NULL) {
  parameters_part(x, c("CI", "CI_low", "CI_high"), ci = ci, ..., ci_method = method)
}

# modelsummary wants one row, and glance() has one for each map.
#' @exportS3Method performance::model_performance
model_performance.lorenz_maps <- function(model, ...) {
  data.frame(maps = length(model))
}

#' @exportS3Method insight::n_obs
n_obs.lorenz_maps <- function(x, ...) {
  stats::nobs(x)
}

# modelsummary prints every digit of a statistic that it does not know.
#' @exportS3Method modelsummary::glance_custom
glance_custom.latentpanel_result <- function(x, ...) {
  if (inherits(x, c("group_comparison", "addiction_dynamics"))) table_rows(x)
  statistics <- Filter(is.double, glance(x))
  statistics <- statistics[!names(statistics) %in% modelsummary::gof_map$raw]
  statistics[] <- lapply(statistics, function(value) {
    if (isTRUE(abs(value) < 1e3)) signif(value, 4L) else round(value)
  })
  statistics
}

#' @exportS3Method modelsummary::glance_custom
glance_custom.addiction_dynamics <- glance_custom.latentpanel_result

# modelsummary takes "iid" to mean a model's default variance, and passes nothing on. It also hides
# the errors of the other methods. This one is called last, and what it gives or raises stands.
#' @exportS3Method modelsummary::tidy_custom
tidy_custom.latentpanel_result <- function(x, ...) {
  request <- running_call("modelsummary", "get_estimates")
  if (is.null(request)) {
    return(NULL)
  }
  vcov <- request$frame$vcov
  if (is.null(vcov) && asks_for_iid(request)) {
    table <- table_rows(x, "iid", request$frame$conf_level)
    return(stats::setNames(table, sub("^df$", "df.error", names(table))))
  }
  if (!inherits(x, "latentpanel_fit") && is.matrix(vcov)) check_own_variance(x, vcov)
  NULL
}

#' @exportS3Method modelsummary::tidy_custom
tidy_custom.lorenz_maps <- tidy_custom.latentpanel_result

#' Whether the user asked modelsummary for classical errors in the column that it is making
#' @param request A list from `running_call()`, for a call of `get_estimates()`.
#' @noRd
asks_for_iid <- function(request) {
  given <- function(request) {
    fun <- getExportedValue("modelsummary", request$name)
    eval(match.call(fun, request$call, envir = request$caller)$vcov, request$caller)
  }
  is_iid <- function(x) is.character(x) && isTRUE(tolower(x) %in% c("iid", "classical", "constant"))
  if (!identical(topenv(request$caller), asNamespace("modelsummary"))) {
    return(is_iid(given(request)))
  }
  column <- get0("i", request$caller, "numeric", ifnotfound = 1L)
  label <- names(get0("vcov", request$caller, "list"))[column]
  table <- running_call("modelsummary", "modelsummary")
  if (is.null(table) || !isTRUE(nzchar(label))) {
    return(is_iid(label))
  }
  # The label may be the user's own, and the argument that it stands for has been overwritten.
  asked <- given(table)
  is_iid(if (is.list(asked) || is.character(asked)) asked[[min(column, length(asked))]])
}

#' Holds the S4 tables for texreg, which may be loaded after this namespace is locked
#' @noRd
texreg_tables <- new.env()

#' Give `texreg::extract()`, an S4 generic, its methods: at once or when texreg is loaded
#' @noRd
register_texreg <- function() {
  # S4 does not follow an S3 object's other classes.
  classes <- c(
    "gfe", "wgfe", "ggfe", "mgfe", "mix_reg", "gfe_twostep", "worker_firm", "fcm_reg", "tfe",
    "rc_bounds", "lorenz_map", "lorenz_maps", "group_comparison", "group_profile",
    "addiction_dynamics"
  )
  register <- function(...) {
    for (class in classes) {
      methods::setOldClass(class, where = texreg_tables)
      methods::setMethod(texreg::extract, class, extract_result, where = texreg_tables)
    }
  }
  if (isNamespaceLoaded("texreg")) register()
  setHook(packageEvent("texreg", "onLoad"), register)
}

#' A result as texreg's own class, or a list of them for a list of Lorenz maps
#' @param model A result.
#' @inheritParams read_tool_vcov
#' @param level A number, for intervals in place of standard errors, or `NULL`.
#' @param ... Arguments of `tidy()`, as for `table_options()`.
#' @noRd
extract_result <- function(model, vcov = NULL, level = NULL, ...) {
  if (inherits(model, "lorenz_maps")) {
    return(lapply(names(model), function(name) {
      column <- extract_result(model[[name]], vcov, level, ...)
      column@model.name <- name
      column
    }))
  }
  level <- check_number(level, 0, 1, open = TRUE, null = TRUE)
  table <- table_rows(model, vcov, level, table_options(...))
  statistics <- unlist(Filter(is.numeric, glance(model)))
  shown <- c(
    nobs = "Num. obs.", units = "Num. units", periods = "Num. periods", groups = "Num. groups",
    firms = "Num. firms", conditions = "Num. conditions", r.squared = "R$^2$",
    logLik = "Log Likelihood", BIC = "BIC", first_stage_f = "First-stage F"
  )
  shown <- shown[!is.na(statistics[names(shown)])]
  column <- function(name) if (all(is.na(table[[name]]))) numeric() else table[[name]]
  limits <- lapply(c("conf.low", "conf.high"), function(name) {
    ends <- column(name)
    if (length(ends) > 0L) ends[attr(table, "interval_row") %||% TRUE] else ends
  })
  lacking <- table$term[is.na(limits[[1L]]) | is.na(limits[[2L]])]
  if (length(lacking) > 0L) {
    abort_no_method(c(
      "texreg needs an interval in every row, and {.val {lacking}} {?has/have} none.",
      i = "Leave {.arg level} out, or use modelsummary, which leaves such cells empty."
    ), NULL)
  }
  texreg::createTexreg(
    table$term, table$estimate, column("std.error"), column("p.value"), limits[[1L]], limits[[2L]],
    unname(shown), unname(statistics[names(shown)]), !startsWith(shown, "Num.")
  )
}

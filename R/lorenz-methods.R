# A Lorenz map as a report and as data frames.

#' Lorenz maps as data frames
#'
#' `tidy()` gives the overall index and each attribute's own, or another table.
#' `glance()` gives one row about the fit. `augment()` gives each household's vector rank,
#' which is the centre of mass of its cell. Households with the same values have the same rank.
#'
#' @param x,object A fit from [lorenz_map()], or a list of them from its `by`.
#' @param what A string:
#'
#'   * `"indices"`: the overall index, and each attribute's own.
#'   * `"curves"`, for two attributes: points along the alpha-Lorenz curves.
#'   * `"shares"`: each attribute's share below each of `ranks`.
#'   * `"dependence"`: Kendall's tau-b for each pair of attributes, with the weights.
#'   * `"subsets"`: the index of every subset of up to eight attributes, beside the mean of their
#'     own indices, which is what it would be if they were `independent`. It has no errors.
#' @param ranks A matrix of ranks, as in [predict()][predict.lorenz_map], or `NULL` for a few that
#'   are the same in every attribute.
#' @param conf.int A flag: add intervals? If the fit holds no draws for this `delta`, they are made,
#'   as in [confint()][confint.lorenz_map].
#' @param conf.level A number between 0 and 1, the confidence level.
#' @inheritParams gini_index
#' @inheritParams plot.lorenz_map
#' @param data A data frame with the same rows as the data that were fitted, or `NULL` for the
#'   columns that the fit kept.
#' @param ... Not used: `tidy()` and `glance()` warn of any, and the others refuse them.
#' @param method,replicates As in [confint()][confint.lorenz_map], for `conf.int = TRUE`.
#' @return A data frame. For a list of fits, `tidy()` and `glance()` put the column `group` first,
#'   and `coef()` has a row for each fit. An attribute that a fit lacks is `NA` there.
#'
#' * `tidy()`: `term` (`"overall"`, then the attributes; with one attribute, only that), `estimate`
#'   and `std.error`, which is `NA` without bootstrap draws. `coef()` gives the estimates as a
#'   vector. For curves: `alpha`, and the share of each attribute, followed with `conf.int` by
#'   those at the two edges of a pointwise band. Shares have their ranks and the `population` below
#'   them in front, and tau has `term1` and `term2`.
#' * `glance()`: `nobs` (rows, over all imputations), `attributes`, `implicates`, `gini`, `method`,
#'   `converged`, and `error`, the estimated numerical error of `gini`.
#' * `augment()`: a row for each row of the data, in their order, with `.rank_` and the name of each
#'   attribute. The ranks are `NA` in rows that the fit did not use.
#' @examples
#' fit <- lorenz_map(~ inc + nettfa, savings, subset = age > 55)
#' tidy(fit)
#' tidy(fit, delta = 3)
#' glance(fit)
#' head(augment(fit))
#' @export
tidy.lorenz_map <- function(x, what = c("indices", "curves", "shares", "dependence", "subsets"),
                            conf.int = FALSE, conf.level = 0.95, # nolint: object_name_linter.
                            delta = 2, alpha = c(0.6, 0.8, 0.95), ...,
                            method = "wald", replicates = NULL, ranks = NULL) {
  warn_dots_unused(allow = table_arguments)
  x <- check_fit(x)
  interval <- tidy_interval(list(conf.int = conf.int, conf.level = conf.level))
  level <- if (interval$conf_int) interval$conf_level
  what <- if (identical(what, c("indices", "curves"))) "indices" else check_choice(what)
  unused <- c(
    alpha = !missing(alpha) & what != "curves", ranks = !is.null(ranks) & what != "shares",
    conf.int = interval$conf_int & what == "subsets", method = !missing(method) & what != "indices"
  )
  if (any(unused)) {
    abort(
      "{.arg {names(which(unused))}} {?is/are} not for {.code what = \"{what}\"}.",
      class = "latentpanel_error_argument"
    )
  }
  delta <- check_delta(delta, x)
  if (interval$conf_int) x <- with_draws(x, delta, replicates, what != "indices", ranks)
  table <- switch(what,
    indices = index_table(x, delta),
    curves = alpha_curves(x, alpha, level),
    shares = ranked_shares(x, ranks, environment()),
    dependence = dependence_table(x),
    subsets = subset_indices(x, delta, environment())
  )
  if (what != "curves") {
    limits <- if (interval$conf_int && what == "indices") {
      stats::confint(x, level = level, method = method, delta = delta)
    } else if (interval$conf_int) {
      table_limits(table, level)
    }
    table$df <- NULL
    table$conf.low <- unname(limits[, 1L])
    table$conf.high <- unname(limits[, 2L])
  }
  stats::setNames(table, make.unique(names(table)))
}

#' @rdname tidy.lorenz_map
#' @export
glance.lorenz_map <- function(x, ..., delta = 2) {
  warn_dots_unused(allow = table_arguments)
  x <- check_fit(x)
  data.frame(
    nobs = x$panel$n_rows, attributes = length(attribute_names(x)), implicates = length(x$maps),
    gini = gini_index(x, delta), method = if (x$kind == "plan") "discrete" else "exact",
    converged = x$converged, error = fit_error(x)[["index"]]
  )
}

#' @rdname tidy.lorenz_map
#' @export
augment.lorenz_map <- function(x, data = NULL, ...) {
  check_dots_empty()
  augment_ranks(list(check_fit(x)), data)
}

#' Put the vector ranks from fits to different rows of one data frame beside those rows
#' @param fits A list of `lorenz_map`s.
#' @inheritParams augment_rows
#' @return A data frame.
#' @noRd
augment_ranks <- function(fits, data, call = parent.frame()) {
  panel <- fits[[1L]]$panel
  panel$row <- unlist(lapply(unname(fits), function(fit) fit$panel$row[unlist(fit$rows)]))
  ranks <- do.call(rbind, lapply(fits, function(fit) {
    do.call(rbind, lapply(fit$maps, function(map) map$ranks[map$cell, , drop = FALSE]))
  }))
  columns <- lapply(seq_len(ncol(ranks)), function(j) ranks[, j])
  names(columns) <- paste0(".rank_", attribute_names(fits[[1L]]))
  augment_rows(panel, columns, data, call)
}

#' @rdname tidy.lorenz_map
#' @export
coef.lorenz_map <- function(object, ..., delta = 2) {
  check_dots_empty(allow = "complete")
  object <- check_fit(object)
  average_maps(object, map_indices, check_delta(delta, object))
}

#' @export
nobs.lorenz_map <- function(object, ...) {
  warn_dots_unused(allow = "use.fallback")
  check_fit(object)$panel$n_rows
}

#' The numerical error of a fit
#' @param fit A `lorenz_map`.
#' @return A double vector of `index` and `shares`.
#' @noRd
fit_error <- function(fit) {
  average_maps(fit, function(map) map$error)
}

#' @export
describe_result.lorenz_map <- function(x, full) {
  indices <- lapply(shown_deltas(list(x)), function(delta) {
    table <- index_table(x, delta)
    name_rows(cbind(Estimate = table$estimate, `Std. Error` = table$std.error), table$term)
  })
  new_report(
    if (length(attribute_names(x)) == 1L) "Lorenz curve" else "Lorenz map",
    facts = lorenz_facts(list(x), describe_sample(x$panel)),
    tables = c(
      indices,
      if (full) {
        list(
          `Attributes, with the shares of households at zero and below` = attribute_table(x),
          `Kendall's tau` = report_dependence(x),
          `Shares below a rank` = share_table(x)
        )
      }
    ),
    notes = c(
      negative_note(list(x)),
      if (full && is.null(x[["bootstrap"]])) "For standard errors, use add_bootstrap(fit)."
    )
  )
}

#' The indices that a report shows: the Gini index, and any other of which draws are held
#' @param fits A list of `lorenz_map`s.
#' @return A list of values of `delta`, named by the headings of their tables.
#' @noRd
shown_deltas <- function(fits) {
  held <- lapply(fits, function(fit) fit[["bootstrap"]]$delta)
  others <- unique(Filter(function(delta) any(delta != 2), held))
  names(others) <- sprintf("S-Gini index, delta = (%s)", vapply(others, toString, ""))
  c(list(`Gini index` = check_delta(2, fits[[1L]])), others)
}

#' The facts that head the report of one or more populations
#' @inheritParams shown_deltas
#' @param sample A character vector: words for their sample.
#' @return A named character vector.
#' @noRd
lorenz_facts <- function(fits, sample) {
  maps <- do.call(c, unname(lapply(fits, `[[`, "maps")))
  m <- range(lengths(lapply(fits, `[[`, "maps")))
  facts <- list(
    Formula = lapply(fits, function(fit) deparse1(fit$panel$formula)), Sample = sample,
    Imputations = if (m[2L] > 1L) paste0(paste(unique(m), collapse = " to "), ", averaged"),
    Method = lapply(split(maps, vapply(maps, `[[`, "", "kind")), describe_solver),
    Scale = unlist(lapply(fits, describe_scales)),
    `Std. errors` = unlist(lapply(fits, describe_errors))
  )
  vapply(Filter(length, facts), function(words) paste(unique(words), collapse = "; "), "")
}

#' Words for a `lorenz_map` that is not normalised or has weights on its attributes, or `NULL`
#' @noRd
describe_scales <- function(fit) {
  weights <- fit[["scales"]]$attribute_weights
  c(
    if (!is_normalised(fit)) "not normalised, so shares are amounts per head",
    if (!is.null(weights)) paste("attributes weighted", toString(format_number(weights)))
  )
}

#' Whether the attributes of a `lorenz_map` are divided by their means
#' @noRd
is_normalised <- function(fit) {
  !isFALSE(fit[["scales"]]$normalize)
}

#' Words for how maps were solved, and how well
#' @param maps A list of maps of one kind.
#' @return A string.
#' @noRd
describe_solver <- function(maps) {
  most <- function(get) max(vapply(maps, get, 0))
  words <- switch(maps[[1L]]$kind,
    line = "exact, by sorting",
    cells = paste0(
      "exact, to a relative error of ", format_number(most(function(map) map$area_error), 2L)
    ),
    plan = paste0(
      "discrete, on ", format_count(most(function(map) ncol(map$grid))), " ranks; estimated error ",
      format_number(most(function(map) map$error[["index"]]), 1L), " in the overall index and ",
      format_number(most(function(map) map$error[["shares"]]), 1L), " in a share"
    )
  )
  paste0(if (!all(vapply(maps, `[[`, NA, "converged"))) "NOT CONVERGED: ", words)
}

#' A note (a string, or `NULL`) on the negative values in a list of `lorenz_map`s
#' @noRd
negative_note <- function(fits) {
  negative <- unique(unlist(lapply(fits, function(fit) {
    attribute_names(fit)[attribute_table(fit)$Negative > 0]
  })))
  if (length(negative) > 0L) {
    paste0(
      "There are negative values in ", toString(negative),
      ", so shares can be negative and an index can pass 1."
    )
  }
}

#' Each attribute's mean, and the shares of the population with none of it and with less
#' @inheritParams fit_error
#' @return A data frame.
#' @noRd
attribute_table <- function(fit) {
  as.data.frame(average_maps(fit, function(map) {
    cbind(
      Mean = map$means, Zero = colSums((map$points == 0) * map$weights),
      Negative = colSums((map$points < 0) * map$weights)
    )
  }))
}

#' Kendall's tau for the summary of a `lorenz_map`, or `NULL` for one attribute or more than five
#' @noRd
report_dependence <- function(fit) {
  if (length(attribute_names(fit)) %in% 2:5) {
    table <- dependence_table(fit)
    pairs <- paste(table$term1, "and", table$term2)
    name_rows(cbind(Estimate = table$estimate, `Std. Error` = table$std.error), pairs)
  }
}

#' The Lorenz map at some ranks that are the same in every attribute
#' @inheritParams fit_error
#' @return A data frame.
#' @noRd
share_table <- function(fit) {
  rank <- c(0.25, 0.5, 0.75, 0.9, 0.95, 0.99)
  d <- length(attribute_names(fit))
  shares <- round(stats::predict(fit, matrix(rank, length(rank), d)), 4L)
  table <- data.frame(Rank = rank, Population = round(rank^d, 4L), shares, check.names = FALSE)
  stats::setNames(table, make.unique(names(table)))
}

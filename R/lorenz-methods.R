# A Lorenz map as a report and as data frames.

#' Lorenz maps as data frames
#'
#' `tidy()` gives the overall index and each attribute's own, or points along the alpha-Lorenz
#' curves. `glance()` gives one row about the fit. `augment()` gives each household's vector rank,
#' which is the centre of mass of its cell. Households with the same values have the same rank.
#'
#' @param x,object A fit from [lorenz_map()], or a list of them from its `by`.
#' @param what A string: `"indices"`, or for two attributes `"curves"`.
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
#'   vector. For curves: `alpha`, and the share of each attribute.
#' * `glance()`: `nobs` (rows, over all imputations), `attributes`, `implicates`, `gini`, `method`,
#'   `converged`, and `error`, the estimated numerical error of `gini`.
#' * `augment()`: a row for each row of the data, in their order, with `.rank_` and the name of each
#'   attribute. The ranks are `NA` in rows that the fit did not use.
#' @examples
#' fit <- lorenz_map(~ inc + nettfa, savings, subset = age < 35)
#' tidy(fit)
#' tidy(fit, delta = 3)
#' glance(fit)
#' head(augment(fit))
#' @export
tidy.lorenz_map <- function(x, what = c("indices", "curves"),
                            conf.int = FALSE, conf.level = 0.95, # nolint: object_name_linter.
                            delta = 2, alpha = c(0.6, 0.8, 0.95), ...,
                            method = "wald", replicates = NULL) {
  warn_dots_unused(allow = table_arguments)
  x <- check_fit(x)
  interval <- tidy_interval(list(conf.int = conf.int, conf.level = conf.level))
  curves <- check_choice(what) == "curves"
  if (if (curves) interval$conf_int else !missing(alpha)) {
    abort(
      "{.arg alpha} is only for {.code what = \"curves\"}, and {.arg conf.int} for the indices.",
      class = "latentpanel_error_argument"
    )
  }
  if (curves) {
    table <- alpha_curves(x, alpha)
    return(stats::setNames(table, make.unique(names(table))))
  }
  delta <- check_delta(delta, x)
  if (interval$conf_int) x <- with_draws(x, delta, replicates)
  table <- index_table(x, delta)[c("term", "estimate", "std.error")]
  if (interval$conf_int) {
    limits <- stats::confint(x, level = interval$conf_level, method = method, delta = delta)
    table[c("conf.low", "conf.high")] <- as.data.frame(unname(limits))
  }
  table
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

#' @export
weights.lorenz_map <- function(object, ...) {
  weights.latentpanel_fit(object, ...)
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
      if (full) list(Attributes = attribute_table(x), `Shares below a rank` = share_table(x))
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
    `Std. errors` = unlist(lapply(fits, function(fit) {
      rules <- if (length(fit$maps) > 1L) ", and Rubin's rules"
      if (!is.null(fit[["bootstrap"]])) paste0(describe_bootstrap(fit$bootstrap), rules)
    }))
  )
  vapply(Filter(length, facts), function(words) paste(unique(words), collapse = "; "), "")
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
      "exact; each cell's area is within ", format_number(most(function(map) map$area_error), 2L),
      " of its weight, relatively"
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

# The map of the coefficients: which term, group and outcome each belongs to. Names are made from
# the map, once, and nothing reads them back.

#' The map of the slopes that a solver estimates
#'
#' They go by outcome, then by regressor, and one that varies has a slope for each group.
#' @param varying A logical vector: whether each regressor has group slopes.
#' @param n_groups,n_outcomes Whole numbers.
#' @return A data frame of integers: `regressor`, `group` (`NA` for a common slope) and `outcome`.
#' @noRd
coef_map <- function(varying, n_groups = 1L, n_outcomes = 1L) {
  widths <- 1L + unname(varying) * (n_groups - 1L)
  regressor <- rep(seq_along(varying), widths)
  group <- replace(sequence(widths), !varying[regressor], NA)
  map <- list2DF(list(
    regressor = rep(regressor, n_outcomes), group = rep(group, n_outcomes),
    outcome = rep(seq_len(n_outcomes), each = length(regressor))
  ))
  attr(map, "n_groups") <- as.integer(n_groups)
  map
}

#' Where each group's slope on each regressor is in a map
#' @param map A data frame from `coef_map()`, or a fit's `map`.
#' @return An integer matrix, regressors (for each outcome in turn) by groups. A common slope has
#'   the same position in every column.
#' @noRd
map_positions <- function(map) {
  group <- map$group
  first <- which(is.na(group) | group == 1L)
  steps <- rep(seq_len(attr(map, "n_groups")) - 1L, each = length(first))
  matrix(first + steps * !is.na(group[first]), length(first), attr(map, "n_groups"))
}

#' Give a fit its coefficients and their map
#'
#' `fit$map` has a row for each coefficient, dropped terms included. To the columns of `coef_map()`
#' it adds `term`, the name without the group; `column`, the position in `panel$x`; and `slope`, the
#' position among the solver's slopes. The last two are `NA` for a dropped term.
#' @param fit A list with `panel`, and with `group_labels` if slopes vary.
#' @param slopes A double vector in the order of `map`.
#' @param map A data frame from `coef_map()`.
#' @param terms `NULL` if the regressors are the columns of `panel$x`, or else their names.
#' @return `fit` with `coefficients`, whose names are unique, and `map`.
#' @noRd
set_coefficients <- function(fit, slopes, map, terms = NULL) {
  dropped <- if (is.null(terms)) fit$panel$aliased else logical(length(terms))
  n_outcomes <- max(map$outcome, NCOL(fit$panel$y))
  varying <- replace(dropped & FALSE, which(!dropped)[map$regressor[!is.na(map$group)]], TRUE)
  whole <- coef_map(varying, attr(map, "n_groups"), n_outcomes)
  kept <- !dropped[whole$regressor]
  whole$slope <- replace(cumsum(kept), !kept, NA)
  whole$column <- replace(map$regressor[whole$slope], !is.null(terms), NA)[seq_along(kept)]
  whole$term <- as.character(terms %||% names(dropped))[whole$regressor]
  if (n_outcomes > 1L) {
    whole$term <- paste0(colnames(fit$panel$y)[whole$outcome], ":", whole$term, recycle0 = TRUE)
  }
  names <- whole$term
  own <- !is.na(whole$group)
  names[own] <- group_coef_names(names[own], group_labels(fit)[whole$group[own]])
  fit$coefficients <- stats::setNames(as.double(slopes)[whole$slope], make.unique(names))
  fit$map <- whole
  fit
}

#' The name of a group's own coefficient, such as `x:g2`
#' @param terms,labels Vectors, recycled against each other.
#' @noRd
group_coef_names <- function(terms, labels) {
  paste0(terms, ":g", labels, recycle0 = TRUE)
}

#' The names of the solver's slopes (a character vector), from a `latentpanel_fit`
#' @noRd
slope_labels <- function(fit) {
  names(fit$coefficients)[!is.na(fit$map$slope)]
}

#' Put what is known of the solver's slopes in the order of the coefficients
#' @param fit A `latentpanel_fit`.
#' @param x A vector or a square matrix over the solver's slopes.
#' @return The same over the coefficients, named, with `NA` wherever `coef()` has it.
#' @noRd
by_coefficient <- function(fit, x) {
  at <- replace(fit$map$slope, is.na(fit$coefficients), NA)
  names <- names(fit$coefficients)
  if (!is.matrix(x)) {
    return(stats::setNames(x[at], names))
  }
  structure(x[at, at, drop = FALSE], dimnames = list(names, names))
}

#' A fit's terms, and where each group's coefficient on them is
#' @param fit A `latentpanel_fit`.
#' @return A list: `at`, an integer matrix of groups by terms with dimnames, which has one row if
#'   the fit has no groups; and for each term its `name`, `column`, and the flag `varying`.
#' @noRd
fit_terms <- function(fit) {
  at <- t(map_positions(fit$map))
  labels <- group_labels(fit)
  at <- at[rep_len(seq_len(nrow(at)), max(length(labels), 1L)), , drop = FALSE]
  first <- fit$map[at[1L, ], ]
  name <- make.unique(first$term)
  dimnames(at) <- list(if (length(labels) > 0L) labels, name)
  list(at = at, name = name, column = first$column, varying = !is.na(first$group))
}

#' Each group's coefficients (a double matrix, groups by terms), from a `latentpanel_fit`
#' @noRd
coef_by_group <- function(fit) {
  at <- fit_terms(fit)$at
  array(fit$coefficients[c(at)], dim(at), dimnames(at))
}

#' Put each row's values in the columns of its own group's parameters
#' @param x A double matrix.
#' @param group An integer vector, the group of each row.
#' @param at An integer matrix of positions, the columns of `x` by groups.
#' @param size A whole number: how many parameters there are.
#' @return A double matrix, the rows of `x` by the parameters.
#' @noRd
spread_by_group <- function(x, group, at, size = max(at, 0L)) {
  check_memory(24 * nrow(x) * size, "The matrix of scores", "Use fewer group slopes.", NULL)
  spread <- matrix(0, nrow(x), size)
  spread[cbind(rep(seq_len(nrow(x)), ncol(x)), c(t(at)[group, ]))] <- x
  spread
}

#' Compare two groupings of the same units
#'
#' Counts the units in each pair of groups, after matching the labels so that the most units agree.
#' The two may have different numbers of groups. Only the units that both have are compared.
#'
#' @param a,b Fits with groups, such as those of [gfe()] and [wgfe()], or vectors of group labels.
#'   Vectors are matched by their names, which are the units, and without names by position.
#' @return An object with `print()`, `summary()`, `plot()` and `tidy()` methods, and the elements
#'
#'   * `table`: the counts, with the groups of `a` as rows and those of `b` as columns. Each column
#'     keeps its own label, and they are ordered so that matched groups lie on the diagonal.
#'   * `agreement`: the share of the units that are in matched groups.
#'   * `adjusted_rand`: the adjusted Rand index, which is 1 for equal groupings and near 0 for
#'     unrelated ones.
#'   * `units`: a data frame of each `unit`, its groups `a` and `b`, and whether they `agree`.
#'     `tidy()` returns it.
#'
#'   `summary()` lists the units that move, and `plot()` draws the table with their names.
#' @examples
#' set.seed(1)
#' model <- democracy ~ lag_democracy + lag_income
#' plain <- gfe(model, democracy, c("country", "year"), groups = 4)
#' weighted <- wgfe(model, democracy, c("country", "year"), groups = 4)
#' comparison <- compare_groups(plain, weighted)
#' comparison
#' plot(comparison)
#' @export
compare_groups <- function(a, b) {
  titles <- c(grouping_title(a, substitute(a), "a"), grouping_title(b, substitute(b), "b"))
  if (titles[1L] == titles[2L]) titles <- paste(titles, c("(a)", "(b)"))
  a <- as_grouping(a, "a")
  b <- as_grouping(b, "b")
  units <- common_units(a, b)
  counts <- cross_count(unclass(units$a), unclass(units$b), nlevels(a), nlevels(b))
  matched <- solve_assignment(-counts)
  units$agree <- (matched[units$a] == unclass(units$b)) %in% TRUE
  rows <- order(is.na(matched))
  columns <- union(matched[!is.na(matched)], seq_len(nlevels(b)))
  dimnames(counts) <- stats::setNames(list(levels(a), levels(b)), titles)
  new_result(list(
    table = as.table(counts[rows, columns, drop = FALSE]), agreement = mean(units$agree),
    adjusted_rand = adjusted_rand(counts), units = units,
    n_unmatched = length(a) + length(b) - 2L * nrow(units)
  ), "group_comparison")
}

#' What to call one side of a comparison
#' @param x A fit or a vector.
#' @param expression The expression that the user gave for it.
#' @param default A string.
#' @return A string.
#' @noRd
grouping_title <- function(x, expression, default) {
  if (is.name(expression)) {
    return(as.character(expression))
  }
  if (inherits(x, "latentpanel_fit")) x$estimator else default
}

#' One side of a comparison, as a factor
#' @param x A fit or a vector.
#' @param arg A string, the argument's name.
#' @param call An environment: where the error is reported.
#' @return A factor, named by unit if the units are known.
#' @noRd
as_grouping <- function(x, arg, call = parent.frame()) {
  if (inherits(x, "latentpanel_fit")) {
    group <- group_membership(x)
    labels <- make.unique(group_labels(x))
    return(factor(group, seq_along(labels), labels))
  }
  if (!is.atomic(x) || length(x) == 0L || length(dim(x)) > 1L) {
    abort_argument(x, "a fit with groups, or a vector of group labels", arg, call)
  }
  repeated <- names(x)[anyDuplicated(names(x))]
  if (length(repeated) > 0L) {
    abort("{.arg {arg}} names the unit {.val {repeated}} twice.", call = call)
  }
  grouping <- stats::setNames(factor(plain_column(x, exact = TRUE)), names(x))
  check_limit(nlevels(grouping), 2000, "groups", "Give one group label for each unit.", call)
  grouping
}

#' The units that two groupings share
#' @param a,b Factors from `as_grouping()`.
#' @param call An environment: where the error is reported.
#' @return A data frame of `unit`, `a` and `b`.
#' @noRd
common_units <- function(a, b, call = parent.frame()) {
  if (!is.null(names(a)) && !is.null(names(b))) {
    b <- b[match(names(a), names(b))]
  } else if (length(a) != length(b)) {
    abort(c(
      "Without names, {.arg a} and {.arg b} must have one label for each of the same units.",
      x = "They have {length(a)} and {length(b)}."
    ), call = call)
  }
  unit <- names(a) %||% names(b) %||% as.character(seq_along(a))
  kept <- !is.na(a) & !is.na(b)
  if (!any(kept)) {
    abort("{.arg a} and {.arg b} have no unit in common.", call = call)
  }
  data.frame(unit = unit[kept], a = unname(a[kept]), b = unname(b[kept]))
}

#' The adjusted Rand index of Hubert and Arabie (1985)
#' @param counts A matrix of the units in each pair of groups.
#' @return A number.
#' @noRd
adjusted_rand <- function(counts) {
  pairs <- function(n) sum(choose(n, 2))
  margins <- c(pairs(rowSums(counts)), pairs(colSums(counts)))
  if (all(margins == pairs(counts))) {
    return(1)
  }
  expected <- prod(margins) / pairs(sum(counts))
  (pairs(counts) - expected) / (mean(margins) - expected)
}

#' @export
describe_result.group_comparison <- function(x, full) {
  moved <- x$units[!x$units$agree, c("unit", "a", "b")]
  moved <- moved[order(moved$a, moved$b), ]
  names(moved) <- make.unique(c("unit", names(dimnames(x$table))))
  most <- 100L
  new_report(
    "Comparison of two groupings",
    facts = list(
      Agreement = sprintf(
        "%s of %s (%.1f%%)", format_count(sum(x$units$agree)), count_of(nrow(x$units), "unit"),
        100 * x$agreement
      ),
      `Adjusted Rand index` = format_number(x$adjusted_rand, 3L),
      `Left out` = if (x$n_unmatched > 0L) paste(count_of(x$n_unmatched, "unit"), "not in both")
    ),
    tables = list(
      `Units, with matched groups on the diagonal` = x$table,
      `Units that move` = if (full && nrow(moved) > 0L) utils::head(moved, most)
    ),
    notes = if (full && nrow(moved) > most) "Only the first 100 are listed. tidy() gives all units."
  )
}

#' @export
tidy.group_comparison <- function(x, ...) {
  warn_dots_unused(allow = table_arguments)
  check_fit(x)$units
}

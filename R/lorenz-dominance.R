#' Lorenz dominance
#'
#' Population `a` dominates `b` if its Lorenz map is at least as high, in every attribute and at
#' every rank. Then `a` is the more equal by every S-Gini index. Often neither dominates the other.
#'
#' With one attribute the curves are compared at all their corners. With two, the maps are compared
#' on a grid of 513 by 513 ranks, which is then refined around the largest shortfall. With more,
#' they are compared at 8,192 ranks. Imputations are averaged first.
#'
#' This compares two samples as they are. It is not a test, and takes no account of sampling error.
#'
#' @param a,b Fits from [lorenz_map()] with the same number of attributes. These are matched by name
#'   if the names are the same, and otherwise by position.
#' @param ... Must be empty.
#' @param tolerance A number: a shortfall up to this is put down to numerical error. `NULL` takes
#'   the sum of the errors that the two fits state for their shares, and at least 1e-8.
#' @return `TRUE` or `FALSE`, which can be used in `if ()`. It prints the evidence, and carries it
#'   in attributes that `$` reads:
#' * `shortfall`: the most by which a share under `a` falls below that under `b`, or 0.
#' * `rank`, `attribute`: where that is, and in which resource. `NA` if there is no shortfall.
#' * `tolerance`, and `dominates`, the plain answer.
#' @examples
#' set.seed(1)
#' households <- simulate_lorenz(500)
#' before <- lorenz_map(~ income + wealth, households)
#' # A flat tax of 30% on each resource, handed back in equal parts.
#' taxed <- as.data.frame(lapply(households, function(x) 0.7 * x + 0.3 * mean(x)))
#' after <- lorenz_map(~ income + wealth, taxed)
#' lorenz_dominates(after, before)
#' lorenz_dominates(before, after)$shortfall
#' @export
lorenz_dominates <- function(a, b, ..., tolerance = NULL) {
  check_dots_empty()
  a <- check_lorenz(a, "a")
  b <- check_lorenz(b, "b")
  tolerance <- check_number(tolerance, min = 0, null = TRUE) %||%
    max(fit_error(a)[["shares"]] + fit_error(b)[["shares"]], 1e-8)
  attributes <- attribute_names(a)
  if (length(attributes) != length(attribute_names(b))) {
    abort(c(
      "{.arg a} and {.arg b} must have the same number of attributes.",
      x = "{.arg a} has {.var {attributes}}, and {.arg b} has {.var {attribute_names(b)}}."
    ), class = "latentpanel_error_argument")
  }
  in_b <- match_attributes(attribute_names(b), attributes, "b", environment())
  search <- if (length(attributes) == 2L) shortfall_on_grid else shortfall_at_points
  worst <- search(a, b, in_b)
  if (worst$shortfall <= 0) {
    worst <- list(shortfall = 0, rank = NA_real_ * worst$rank, attribute = NA_integer_)
  }
  structure(
    worst$shortfall <= tolerance,
    shortfall = worst$shortfall, rank = stats::setNames(worst$rank, attributes),
    attribute = attributes[worst$attribute], tolerance = tolerance, class = "lorenz_dominance"
  )
}

#' The largest shortfall over a set of ranks
#' @param a,b Fits.
#' @param in_b An integer vector: where each attribute of `a` is among those of `b`.
#' @return A list of `shortfall`, `rank` and `attribute`, a position.
#' @noRd
shortfall_at_points <- function(a, b, in_b) {
  corners <- function(map) if (map$kind == "line") map$upto else graded_ranks(512L)
  ranks <- if (length(in_b) == 1L) {
    cbind(unlist(lapply(c(a$maps, b$maps), corners), use.names = FALSE))
  } else {
    probe_ranks(8192L, length(in_b))
  }
  gap <- fit_shares(b, ranks[, order(in_b), drop = FALSE])[, in_b] - fit_shares(a, ranks)
  at <- arrayInd(which.max(gap), dim(gap))
  list(shortfall = max(gap), rank = ranks[at[1L], ], attribute = at[2L])
}

#' The largest shortfall for two attributes, on ever finer grids
#' @inheritParams shortfall_at_points
#' @return A list as from `shortfall_at_points()`.
#' @noRd
shortfall_on_grid <- function(a, b, in_b) {
  axes <- rep(list(graded_ranks(512L)), 2L)
  for (zoom in 1:4) {
    other <- average_maps(b, map_grid, axes[[in_b[1L]]], axes[[in_b[2L]]])
    gap <- aperm(other, c(in_b, 3L))[, , in_b] - average_maps(a, map_grid, axes[[1L]], axes[[2L]])
    at <- arrayInd(which.max(gap), dim(gap))
    rank <- c(axes[[1L]][at[2L]], axes[[2L]][at[1L]])
    axes <- Map(function(axis, k) {
      near <- axis[c(max(k - 2L, 1L), min(k + 2L, length(axis)))]
      sort(unique(c(axis[k], seq(near[1L], near[2L], length.out = 32L))))
    }, axes, at[2:1])
  }
  list(shortfall = max(gap), rank = rank, attribute = at[3L])
}

#' @export
`$.lorenz_dominance` <- function(x, name) {
  if (name == "dominates") as.vector(x) else attr(x, name, exact = TRUE)
}

# The evidence is about this answer, so it must not follow `!x` or `x & y` to another.
#' @export
Ops.lorenz_dominance <- function(e1, e2) {
  plain <- function(x) if (inherits(x, "lorenz_dominance")) as.vector(x) else x
  operator <- match.fun(.Generic) # nolint: object_usage_linter.
  if (missing(e2)) operator(plain(e1)) else operator(plain(e1), plain(e2))
}

#' @export
as.data.frame.lorenz_dominance <- function(x, ...) {
  rank <- stats::setNames(as.list(x$rank), paste0("rank_", names(x$rank)))
  list2DF(c(list(dominates = x$dominates, shortfall = x$shortfall, attribute = x$attribute), rank))
}

#' @export
print.lorenz_dominance <- function(x, ...) {
  print(summary(x), ...)
  invisible(x)
}

#' @export
summary.lorenz_dominance <- function(object, ...) {
  x <- object
  visible <- x$shortfall > min(x$tolerance, 1e-8)
  answer <- if (!x$dominates) {
    "FALSE: the first map falls below the second"
  } else if (visible) {
    "TRUE, but only within the tolerance"
  } else {
    "TRUE: the first map is at least as high as the second at every rank"
  }
  where <- if (visible) {
    paste0(
      format_number(x$shortfall), " in the share of ", x$attribute, ", at rank (",
      toString(format_number(x$rank, 3L)), ")"
    )
  }
  new_report("Lorenz dominance", c(
    Dominates = answer, `Largest shortfall` = where %||% "none",
    Tolerance = format_number(x$tolerance, 2L)
  ))
}

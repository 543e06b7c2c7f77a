#' Lorenz dominance
#'
#' Population `a` dominates `b` if its Lorenz map is at least as high, in every attribute and at
#' every rank. Then `a` is the more equal by every S-Gini index. Often neither dominates the other.
#'
#' With one attribute the curves are compared at all their corners. With two, the maps are compared
#' on a grid of 513 by 513 ranks, which is then refined around the largest shortfall. With more,
#' they are compared at 8,192 ranks. Imputations are averaged first.
#'
#' The discrete method's maps carry a numerical error, which can be as large as a real difference.
#' A shortfall that is within the error of the difference leaves the question undecided: the answer
#' is `FALSE`, and its `verdict` is `"undecided"`. A larger `n_ranks` in both fits narrows it.
#' But a shortfall at under 1% of the ranks is looked at again with four times `n_ranks`, which
#' takes longer than the fits did. If it is then gone, the answer is `TRUE`.
#'
#' @section Sampling error:
#' If both fits hold draws from [add_bootstrap()], the verdict is about the populations. The gap
#' between the maps is tested at all the ranks at which the draws are kept, at once, with their
#' joint variance as in [pairwise_test()][pairwise_test.lorenz_maps].
#'
#' * `"no"`: the first map is significantly below the second somewhere.
#' * `"yes"`: it is nowhere significantly below, it is significantly above somewhere, and its
#'   largest shortfall is under half of its largest excess. A crossing
#'   that is smaller than the sampling error can't be ruled out.
#' * `"undecided"`: anything else, as for two samples from one population.
#'
#' Without draws, or with `level = NULL`, the samples are compared as they are.
#'
#' @param a,b Fits from [lorenz_map()] with the same number of attributes. These are matched by name
#'   if the names are the same, and otherwise by position. Or `a` alone is a list of fits, of which
#'   every pair is compared.
#' @param level A number between 0 and 1, the confidence level of each one-sided test, or `NULL`.
#' @param ... Must be empty.
#' @param tolerance A number: a shortfall up to this is ignored. `NULL` ignores only rounding, which
#'   is 1e-8, or the error that the fits state up to 1e-6.
#' @return `TRUE` or `FALSE`, which can be used in `if ()`. It prints the evidence, which `$` reads:
#' * `verdict`: `"yes"`, `"no"` or `"undecided"`. `dominates` is `TRUE` only for the first.
#' * `shortfall`: the most by which a share under `a` falls below that under `b`, or 0.
#' * `rank`, `attribute`: where that is, and in which resource. `NA` if there is no shortfall.
#' * `tolerance`: the shortfall above which the verdict is `"no"`. Unless you give it, it is the
#'   estimated numerical error, doubled for the discrete method.
#' * `margin`: the largest sampling error that is allowed for on top of that, or `NULL`.
#'
#' For a list of fits, a data frame of `a`, `b`, `dominates`, `verdict` and `shortfall`, which
#' prints as a table of who dominates whom.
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
lorenz_dominates <- function(a, b, ..., tolerance = NULL, level = 0.95) {
  check_dots_empty()
  if (inherits(a, "lorenz_maps") && missing(b)) {
    return(dominance_table(a, tolerance = tolerance, level = level))
  }
  level <- check_number(level, 0.5, 1, open = TRUE, null = TRUE)
  a <- check_lorenz(a, "a")
  b <- check_lorenz(b, "b")
  tolerance <- check_number(tolerance, min = 0, null = TRUE)
  attributes <- attribute_names(a)
  in_b <- comparable_attributes(a, b)
  search <- if (length(attributes) == 2L) shortfall_on_grid else shortfall_at_points
  worst <- search(a, b, in_b)
  if (worst$shortfall <= 0) {
    worst <- list(shortfall = 0, rank = NA_real_ * worst$rank, attribute = NA_integer_)
  }
  judged <- judge_shortfall(a, b, in_b, worst, tolerance)
  sampled <- sampled_gap(a, b, in_b, judged$error, level)
  if (!is.null(sampled)) {
    clear <- sampled$above && worst$shortfall < sampled$excess / 2
    judged$verdict <- if (sampled$below) "no" else if (clear) "yes" else "undecided"
  }
  structure(
    judged$verdict == "yes",
    shortfall = worst$shortfall, rank = stats::setNames(worst$rank, attributes),
    attribute = attributes[worst$attribute], tolerance = judged$error, verdict = judged$verdict,
    margin = sampled$margin, class = "lorenz_dominance"
  )
}

#' Where each attribute of the fit `a` is among those of `b`, if the two can be compared
#' @noRd
comparable_attributes <- function(a, b, call = parent.frame()) {
  attributes <- attribute_names(a)
  if (length(attributes) != length(attribute_names(b))) {
    abort(c(
      "{.arg a} and {.arg b} must have the same number of attributes.",
      x = "{.arg a} has {.var {attributes}}, and {.arg b} has {.var {attribute_names(b)}}."
    ), class = "latentpanel_error_argument", call = call)
  }
  if (is_normalised(a) != is_normalised(b)) {
    abort("One map is in shares and the other in amounts.", "latentpanel_error_argument", call)
  }
  in_b <- match_attributes(attribute_names(b), attributes, "b", call)
  weights <- function(fit) fit[["scales"]]$attribute_weights %||% rep(1, length(attributes))
  ratios <- weights(a) / weights(b)[in_b]
  if (max(ratios) > (1 + 1e-8) * min(ratios)) {
    warn(c(
      "The maps have different {.arg attribute_weights}, so they would differ on the same data.",
      i = "Fit both with the same weights."
    ))
  }
  in_b
}

#' The verdict on two samples as they are
#' @inheritParams shortfall_at_points
#' @param worst A list from `shortfall_at_points()`.
#' @param tolerance The user's number, or `NULL`.
#' @return A list of the `verdict`, and the `error` that it allows for.
#' @noRd
judge_shortfall <- function(a, b, in_b, worst, tolerance) {
  unit <- max(fit_units(a), fit_units(b))
  error <- unit * max(fit_error(a)[["shares"]] + fit_error(b)[["shares"]], 1e-8)
  dominates <- worst$shortfall <= (tolerance %||% min(error, unit * 1e-6))
  if (is.null(tolerance) && !dominates && "plan" %in% c(a$kind, b$kind)) {
    # The largest error over thousands of ranks can pass the estimated one, so that is doubled.
    if (worst$shortfall <= 2 * error) error <- min(error, difference_error(a, b, in_b, worst$rank))
    error <- 2 * error
    dominates <- worst$shortfall <= error && shortfall_vanishes(a, b, in_b, worst$rank)
  }
  error <- tolerance %||% error
  verdict <- if (dominates) "yes" else if (worst$shortfall > error) "no" else "undecided"
  list(verdict = verdict, error = error)
}

#' The numerical error of the difference between two fits' maps
#'
#' It is estimated as `plan_solve()` estimates that of one map. Similar samples on one set of ranks
#' err alike, so it can be far less than the sum of their own errors.
#' @inheritParams shortfall_at_points
#' @param rank A double vector: a rank that must be among those compared.
#' @return A number.
#' @noRd
difference_error <- function(a, b, in_b, rank) {
  ranks <- rbind(rank, probe_ranks(256L, length(rank)))
  coarse <- function(fit, variant) on_other_ranks(fit, fit$n_ranks / 8, variant)
  gap <- share_gap(a, b, in_b, ranks)
  departures <- vapply(1:3, function(variant) {
    max(abs(share_gap(coarse(a, variant), coarse(b, variant), in_b, ranks) - gap))
  }, 0)
  max(departures / sqrt(8), 1e-6)
}

#' Whether a shortfall at a few ranks is gone from all of them on a set of ranks four times as fine
#' @inheritParams difference_error
#' @noRd
shortfall_vanishes <- function(a, b, in_b, rank) {
  ranks <- rbind(rank, probe_ranks(8192L, length(rank)))
  short <- rowSums(share_gap(a, b, in_b, ranks) > 1e-6) > 0
  m <- 4 * max(a$n_ranks, b$n_ranks)
  mean(short) <= 0.01 && m <= 2^17 && max(share_gap(
    on_other_ranks(a, m), on_other_ranks(b, m), in_b, ranks[short, , drop = FALSE]
  )) <= 1e-6
}

#' A `lorenz_map` whose maps, if they are discrete, are solved again on another set of ranks
#' @inheritParams rank_set
#' @noRd
on_other_ranks <- function(fit, m, variant = 0L) {
  if (fit$kind == "plan") {
    grid <- rank_set(m, length(attribute_names(fit)), variant)
    fit$maps <- lapply(fit$maps, function(map) {
      plan_map(map[names(map) %in% c("points", "weights", "stretch", "unit")], grid)
    })
  }
  fit
}

#' How far the shares under `b` lie above those under `a`, at the rows of the matrix `ranks`
#' @inheritParams shortfall_at_points
#' @noRd
share_gap <- function(a, b, in_b, ranks) {
  fit_shares(b, ranks[, order(in_b), drop = FALSE])[, in_b, drop = FALSE] - fit_shares(a, ranks)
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
  gap <- share_gap(a, b, in_b, ranks)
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
  switch(name,
    dominates = as.vector(x),
    verdict = attr(x, "verdict") %||% if (x) "yes" else "no",
    attr(x, name, exact = TRUE)
  )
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
  warn_dots_unused()
  x <- object
  visible <- x$shortfall > min(x$tolerance, 1e-8)
  answer <- if (!is.null(x$margin)) {
    switch(x$verdict,
      yes = "TRUE: the first map is significantly above the second, and nowhere clearly below",
      no = "FALSE: the first map falls significantly below the second",
      undecided = "FALSE, but undecided: the samples are too small to tell"
    )
  } else if (x$verdict == "no") {
    "FALSE: the first map falls below the second"
  } else if (x$verdict == "undecided") {
    paste(
      "FALSE, but undecided: the shortfall is within the numerical error. With the discrete",
      "method, a larger `n_ranks` in both fits narrows it."
    )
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
    Tolerance = format_number(x$tolerance, 2L),
    `Sampling error` = if (is.null(x$margin)) {
      no_sampling_words
    } else {
      paste("allowed for, up to", format_number(x$margin, 2L))
    }
  ))
}

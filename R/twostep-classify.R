# The first step: k-means on the moments, and the rule for the number of groups.

#' The most groups that `groups = "auto"` tries
#' @noRd
most_auto_groups <- 100L

#' The effort of a k-means search, where the user has not set it
#'
#' The groups only approximate a continuum, so near-optimal partitions serve equally well, and the
#' effort is less than that of `gfe()`. It is greatest where the optimum can be found.
#' @param control A `search_control` object.
#' @param n_points,n_groups Integer scalars.
#' @param exact A flag: are the points the units themselves? Only then is it worth adding starts
#'   until some agree.
#' @return A `search_control` object.
#' @noRd
kmeans_control <- function(control, n_points, n_groups, exact = TRUE) {
  small <- as.double(n_points) * n_groups <= 40000
  starts <- if (small) 4 else 2
  effort <- search_effort(
    control,
    starts = starts, max_starts = if (small && exact) 12 else starts, agree = 3,
    patience = if (n_groups > 30L) 20 else 40
  )
  effort_control(effort)
}

#' Merge points that share a cell of a fine grid
#'
#' Many points in few dimensions are summarised better by weighted cell means than by a sample, and
#' the sum of squares of a partition of the cells differs from that of their points by a constant.
#' @param points A double matrix without missing values.
#' @param weights A double vector, or `NULL`.
#' @param target A number: about how many cells should be occupied.
#' @return A list: `code`, each point's cell, and the cells' `points` and `weights`.
#' @noRd
bin_points <- function(points, weights, target) {
  points_above <- t(t(points) - apply(points, 2L, min))
  span <- max(points_above)
  width <- span / target^(1 / ncol(points))
  for (attempt in 1:4) {
    places <- (floor(span / width) + 1)^(seq_len(ncol(points)) - 1)
    key <- drop(floor(points_above / width) %*% places)
    keys <- unique(key)
    if (abs(log(length(keys) / target)) < 0.2) break
    width <- max(width * (length(keys) / target)^(1 / ncol(points)), 1e-5 * span)
  }
  code <- match(key, sort(keys))
  sums <- sum_by(cbind(1, points), code, length(keys), weights)
  list(code = code, points = sums[, -1L, drop = FALSE] / sums[, 1L], weights = sums[, 1L])
}

#' k-means with a given number of groups
#' @param points A double matrix from `moment_points()`, in which each row has some value.
#' @param weights A double vector, or `NULL`.
#' @param n_groups An integer scalar.
#' @param control A `search_control` object.
#' @param start `NULL`, or a partition into fewer groups for one start to begin from.
#' @param call The frame or call to blame.
#' @return A list: `group`, `criterion` (the mean squared distance to the centres), `starts`,
#'   `hits`.
#' @noRd
partition_points <- function(points, weights, n_groups, control, start = NULL, call = NULL) {
  target <- max(500, 40 * n_groups)
  bins <- if (n_groups > 1L && nrow(points) > 3 * target && ncol(points) <= 3L && !anyNA(points)) {
    bin_points(points, weights, target)
  }
  if (length(bins$weights) >= 5L * n_groups) {
    effort <- kmeans_control(control, length(bins$weights), n_groups, exact = FALSE)
    coarse <- cluster_points(bins$points, n_groups, bins$weights, effort, call = call)
    given <- cbind(coarse$group[bins$code], start)
    descend <- search_control(starts = ncol(given), patience = 0)
    found <- cluster_points(points, n_groups, weights, descend, given, call)
    found[c("starts", "hits")] <- coarse[c("starts", "hits")]
  } else {
    effort <- kmeans_control(control, nrow(points), n_groups)
    found <- cluster_points(points, n_groups, weights, effort, start, call)
  }
  total <- if (is.null(weights)) nrow(points) else sum(weights)
  list(
    group = found$group, criterion = found$objective / total, starts = found$starts,
    hits = found$hits
  )
}

#' The number of distinct points, or some number above `enough` if there are more than that
#' @inheritParams partition_points
#' @param enough An integer scalar.
#' @return An integer scalar.
#' @noRd
count_distinct <- function(points, enough) {
  if (ncol(points) == 0L) {
    return(1L)
  }
  head <- points[seq_len(min(nrow(points), 3L * enough)), , drop = FALSE]
  found <- max(apply(round(head, 10L), 2L, function(column) length(unique(column))))
  if (found > enough) found else sum(!duplicated(round(points, 10L)))
}

#' Classify by k-means, and choose the number of groups
#'
#' @param moments A list from `scale_moments()`.
#' @param groups An increasing integer vector of numbers to choose among, or `"auto"`.
#' @param settings A list from `twostep_settings()`.
#' @param call The frame or call to blame.
#' @return A list: `path`, with an element from `partition_points()` for each of `groups`, the
#'   numbers that were tried; `chosen`, a position among them; `threshold`, `gamma` times the noise;
#'   `met`, whether the chosen number meets the rule; and `distinct`, as from `count_distinct()`.
#' @noRd
classify_moments <- function(moments, groups, settings, call = NULL) {
  points <- moment_points(moments)
  # A unit whose only moments were dropped is placed at the mean.
  points[rowSums(!is.na(points)) == 0L, ] <- 0
  threshold <- settings$gamma * moments$noise
  automatic <- identical(groups, "auto")
  distinct <- count_distinct(points, if (automatic) most_auto_groups else max(groups))
  path <- list()
  add <- function(n_groups) {
    tried <- which(lengths(path) > 0L)
    below <- tried[tried < n_groups & tried > 1L]
    start <- if (length(below) > 0L) path[[max(below)]]$group
    path[[n_groups]] <<- if (ncol(points) == 0L) {
      list(group = rep(1L, nrow(points)), criterion = 0)
    } else {
      partition_points(points, moments$weights, n_groups, settings$control, start, call)
    }
    path[[n_groups]]$criterion
  }
  if (automatic) {
    find_fewest_groups(add, threshold, min(distinct, most_auto_groups))
  } else {
    lapply(unique(pmin(groups, distinct)), add)
  }
  tried <- which(lengths(path) > 0L)
  meets <- which(vapply(path[tried], `[[`, 0, "criterion") <= threshold)
  list(
    groups = tried, path = path[tried], chosen = c(meets, length(tried))[1L], threshold = threshold,
    met = length(meets) > 0L, distinct = distinct
  )
}

#' Search for the fewest groups whose criterion is at most a threshold
#'
#' Small numbers are tried in turn. Beyond them the criterion falls like a power of the number, so
#' interpolating in logs brackets the answer in a few searches.
#' @param criterion A function of a number of groups, which runs the search and records it.
#' @param threshold A number.
#' @param limit An integer scalar, the most groups to try.
#' @return Nothing. The number found and the one below it have both been tried.
#' @noRd
find_fewest_groups <- function(criterion, threshold, limit) {
  values <- numeric()
  failing <- 0L
  meeting <- limit + 1L
  while (meeting - failing > 1L) {
    guess <- failing + 1L
    if (failing >= 10L) {
      other <- if (meeting <= limit) {
        meeting
      } else {
        max(which(!is.na(values[seq_len(failing %/% 2L)])))
      }
      power <- log(values[other] / values[failing]) / log(other / failing)
      estimate <- failing * (threshold / values[failing])^(1 / min(power, -1e-3))
      # Where the power law fits badly, every third try halves the bracket instead.
      if (meeting <= limit && sum(!is.na(values)) %% 3L == 2L) estimate <- (failing + meeting) / 2
      guess <- as.integer(max(min(ceiling(estimate), meeting - 1L), guess))
    }
    values[guess] <- criterion(guess)
    if (values[guess] <= threshold) meeting <- guess else failing <- guess
  }
  invisible()
}

#' Refuse moments by which units cannot be classified as asked
#' @inheritParams classify_moments
#' @param labels A character vector that names the rows of the moments.
#' @param arg A string: `"groups"` for units, or `"time_groups"` for periods.
#' @return Nothing.
#' @noRd
check_moments <- function(moments, groups, labels, arg, call) {
  lacking <- rowSums(!is.na(moments$means)) == 0L
  if (any(lacking)) {
    abort(c(
      "All {.arg moments} are missing for {if (arg == 'groups') 'unit' else 'period'}
       {.val {labels[lacking][1L]}}, so it can't be classified.",
      i = "Add a moment that it has, or leave it out with {.arg subset}."
    ), class = "latentpanel_error_data", call = call)
  }
  if (is.na(moments$noise) && (identical(groups, "auto") || length(groups) > 1L)) {
    abort(c(
      "The number of groups can't be chosen, because the noise in the moments is unknown.",
      x = "The moments are given as a matrix, or do not vary among the rows that they average.",
      i = "Give one number, as in {.code {arg} = 10}."
    ), class = "latentpanel_error_argument", call = call)
  }
}

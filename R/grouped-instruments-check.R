# The strength of a grouped fit's instruments, and the blind spot of its search.

#' The first-stage statistics of a fit or a piece, at its groups
#' @return `NULL` without instruments, or a list with `f`, named by the endogenous slopes.
#' @param labels A character vector that names the groups.
#' @inheritParams net_columns
#' @noRd
grouped_first_stage <- function(piece, labels) {
  panel <- piece$panel
  if (!has_instruments(panel)) {
    return(NULL)
  }
  map <- coef_map(piece$settings$varying, length(labels))
  x <- net_columns(piece, panel$x, piece$settings$varying)
  colnames(x) <- colnames(panel$x)[map$regressor]
  own <- !is.na(map$group)
  colnames(x)[own] <- group_coef_names(colnames(x)[own], labels[map$group[own]])
  varying <- varying_instruments(piece)
  z <- net_columns(piece, panel$z, varying)
  z_group <- coef_map(varying, length(labels))$group
  endogenous <- unname(is_endogenous(panel))[map$regressor]
  identified <- !is.na(piece$estimates$coefficients)
  f <- stats::setNames(numeric(ncol(x)), colnames(x))
  # A common slope draws on all rows, and a group's own on that group's.
  for (g in unique(map$group[endogenous & identified])) {
    rows <- is.na(g) | piece$group[panel$unit] == g
    used <- identified & (is.na(g) | map$group %in% c(g, NA))
    found <- net_first_stage_f(
      x[rows, used, drop = FALSE], z[rows, is.na(g) | z_group %in% c(g, NA), drop = FALSE],
      endogenous[used], panel$cluster[panel$unit[rows]]
    )
    wanted <- map$group %in% g
    f[used & endogenous & wanted] <- found[wanted[used & endogenous]]
  }
  counts <- parameter_counts(piece)
  left <- counts$n_obs - counts$n_parameters + counts$n_nested - ncol(z) + ncol(x)
  list(f = f[endogenous] * max(left, 0) / (counts$n_obs - 1))
}

#' `first_stage_f()` for columns that are weighted and net of effects, and may be collinear
#' @inheritParams fit_first_stage
#' @inheritParams first_stage_f
#' @return A double vector over the endogenous regressors, 0 if the instruments are too few, and
#'   `NA` if the clusters are.
#' @noRd
net_first_stage_f <- function(x, z, endogenous, cluster) {
  independent <- function(x) {
    decomposition <- qr(x, tol = 1e-7)
    x[, decomposition$pivot[seq_len(decomposition$rank)], drop = FALSE]
  }
  z <- independent(z)
  x <- cbind(x[, endogenous, drop = FALSE], independent(x[, !endogenous, drop = FALSE]))
  if (ncol(z) < ncol(x)) {
    return(numeric(sum(endogenous)))
  }
  # Two clusters' scores mirror each other, and vanish if they share their period effects.
  if (sum(tabulate(cluster) > 0L) < 3L) {
    return(rep(NA_real_, sum(endogenous)))
  }
  stage <- fit_first_stage(x, z, seq_len(ncol(x)) <= sum(endogenous), level_frame(nrow(x)))
  first_stage_f(stage, cluster)
}

#' The check `"instruments"` of a grouped fit: their strength, and then the search's blind spot
#' @noRd
grouped_instruments_check <- function(fit) {
  strength <- instruments_check(fit[["first_stage"]]$f)
  if (!isTRUE(strength$ok) || fit$known || max(fit$group) == 1L) {
    return(strength)
  }
  other <- setdiff(c("control", "fitted"), fit$settings$classify)
  gap <- other_search_gap(fit, other)
  basis <- c(control = "first-stage residuals", fitted = "first stage's fitted values")
  new_check("instruments", gap <= 2.5, strength$value, c(
    "The search with the {basis[[fit$settings$classify]]} may have missed the groups.",
    "A search with the {basis[[other]]} finds groups that fit better, and they move a slope by
     {format_number(gap, 2L)} standard errors.",
    "Use {.code update(fit, classify = \"{other}\")}."
  ))
}

#' How far the groups of the other search move the slopes, in standard errors, if they fit better
#' @param fit A grouped fit with instruments.
#' @param classify A string, the other search.
#' @return A number.
#' @noRd
other_search_gap <- function(fit, classify) {
  n_groups <- max(fit$group)
  own <- fit
  if (fit$panel$n_units > 2000L) {
    members <- split(seq_along(fit$group), fit$group)
    units <- sort(unlist(lapply(members, function(units) {
      thin_out(units, max(2, round(2000 * length(units) / length(fit$group))))
    }), use.names = FALSE))
    own <- fit_piece(panel_take_units(fit$panel, units), fit$settings, fit$group[units])
  } else if (is_jackknifed(fit$settings)) {
    own <- fit_piece(fit$panel, fit$settings, fit$group)
  }
  model <- searched_model(own$panel, replace(own$settings, "classify", classify))
  problem <- partition_problem(model$panel, model$settings)
  control <- replicate_control(problem, search_control())
  group <- search_groups(problem, n_groups, control, own$group)$group
  group <- match(group, match_partitions(own$group, group, n_groups, n_groups))
  other <- fit_piece(own$panel, own$settings, group)
  if (!isTRUE(system_misfit(other) < system_misfit(own))) {
    return(0)
  }
  errors <- standard_errors(fit$vcov$cluster)[!is.na(fit$map$slope)] *
    sqrt(fit$panel$n_units / own$panel$n_units)
  max(abs(other$estimates$coefficients - own$estimates$coefficients) / errors, 0, na.rm = TRUE)
}

#' The log determinant of the products of a piece's residuals, in the outcome and the first stages
#'
#' Each search minimises only one conditional part of it, so it can judge between them.
#' @inheritParams net_columns
#' @noRd
system_misfit <- function(piece) {
  piece$estimates$group_weights[] <- 1
  net <- net_regression(piece)
  map <- coef_map(piece$settings$varying, length(piece$estimates$weight))
  regressor <- map$regressor[net$identified]
  endogenous <- is_endogenous(piece$panel)[regressor]
  x <- net$x[, endogenous, drop = FALSE]
  first <- x - net$z %*% crossprod(net$z, x)
  log(sum(qr.resid(qr(first), net$residuals)^2)) +
    c(determinant(tcrossprod(rowsum(t(first), regressor[endogenous])))$modulus)
}

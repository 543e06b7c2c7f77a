# The object that fcm_reg() returns, and what it says about itself.

#' Make a fit from one of the solutions
#'
#' Beside the shared fields it holds `parameters`, every coefficient in the layout of theta, and
#' their `variance`; `layout`; `settings`; `pooled`, the pooled slopes; `first_stage`; `cautions`; and,
#' for `update()` and the bootstrap, `solutions` and `choice`.
#'
#' @param spec A list from `capture_call()`.
#' @param panel A panel from `drop_collinear()`.
#' @param settings A list from `fcm_settings()`, with `known` and `labels` if the groups are known.
#' @param design A list from `fcm_design()`.
#' @param solutions A list of results of `fcm_solve()`.
#' @param choice A list from `fcm_choose()`.
#' @param taken An integer: which solution.
#' @return An `fcm_reg` fit. Its cautions have been signalled.
#' @noRd
new_fcm_fit <- function(spec, panel, settings, design, solutions, choice, taken) {
  solution <- solutions[[taken]]
  labels <- settings[["labels"]] %||% as.character(seq_len(solution$n_groups))
  layout <- fcm_layout(panel, settings, design, labels)
  point <- fcm_point(design, solution$parameters, length(labels))
  weighed <- fcm_weigh(point$problem, point$theta)
  sandwich <- fcm_sandwich(point)
  variance <- fcm_variance(sandwich, panel$cluster)
  # With known groups a flat direction is plain collinearity, which lm() would show as NA.
  shown <- replace(solution$parameters, sandwich$flat & !is.null(design$known), NA)
  parts <- list(parameters = solution$parameters, layout = layout)
  shares <- weighed$membership[panel$unit, , drop = FALSE]
  fitted <- fcm_blend(parts, panel$x, design$level, shares) + (panel$offset %||% 0)
  pooled <- fcm_group_slopes(c(design$pooled), design, 1L)
  first_stage <- if (!is.null(design$first_stage)) {
    list(
      instruments = colnames(panel$z), coefficients = design$first_stage$coefficients,
      f = first_stage_f(design$first_stage, panel$cluster[panel$unit])
    )
  }
  fit <- new_fit("fcm_reg", spec, panel,
    coefficients = stats::setNames(shown[layout$coefficients], names(layout$coefficients)),
    vcov = list(cluster = fcm_slope_variance(variance, layout$coefficients)),
    fitted = fcm_shape(fitted, panel), residuals = fcm_shape(panel$y - fitted, panel),
    objective = solution$objective, search = solution$search,
    stats = fcm_statistics(weighed$membership, design, first_stage),
    group = weighed$group, group_labels = labels, membership = weighed$membership,
    effects = array(shown[c(layout$effects)], dim(layout$effects), dimnames(layout$effects)),
    selection = fcm_selection(choice, solutions, layout),
    parameters = solution$parameters, variance = variance, layout = layout, settings = settings,
    pooled = stats::setNames(c(pooled), colnames(layout$slopes)),
    first_stage = first_stage, solutions = solutions, choice = choice, taken = taken,
    cautions = fcm_cautions(solution, sandwich$flat, layout, first_stage$f)
  )
  for (name in names(fit$cautions)) {
    signal <- if (name == "paired") inform else warn
    signal("{fit$cautions[[name]]}", class = paste0("latentpanel_fuzzy_", name))
  }
  fit
}

#' Where each thing that users see lies among all the coefficients
#'
#' @inheritParams new_fcm_fit
#' @param labels A character vector, the groups.
#' @return A list of positions with names: `coefficients`, a vector, `NA` for a dropped term;
#'   `slopes`, groups by terms; and `effects`, groups by levels and outcomes. `varying` flags the
#'   columns of `slopes`, and `n_levels` and `n_outcomes` are counts.
#' @noRd
fcm_layout <- function(panel, settings, design, labels) {
  n_groups <- length(labels)
  n_outcomes <- design$n_outcomes
  by_outcome <- function(names) {
    outcome <- if (n_outcomes > 1L) paste0(colnames(panel$y), ":") else ""
    paste0(rep(outcome, each = length(names)), names, recycle0 = TRUE)
  }
  slopes <- fcm_slope_places(design, n_groups)
  dimnames(slopes) <- list(labels, by_outcome(colnames(panel$x)))
  # The groups' slopes in the order of coef(), for one outcome, and then for each.
  first <- integer()
  first[c(slope_positions(settings$varying, n_groups))] <- t(slopes[, seq_along(settings$varying)])
  names(first) <- slope_names(colnames(panel$x), settings$varying, labels)
  first <- with_dropped_terms(panel, first, settings$varying, n_groups)
  places <- fcm_places(design$n_levels + design$n_varying, sum(!settings$varying), n_groups)
  shifts <- (seq_len(n_outcomes) - 1L) * max(places)
  coefficients <- stats::setNames(c(outer(first, shifts, "+")), by_outcome(names(first)))

  levels <- places[rep(seq_len(design$n_levels), n_outcomes), , drop = FALSE]
  effects <- t(levels + rep(shifts, each = design$n_levels))
  dimnames(effects) <- list(labels, if (design$by_period) {
    by_outcome(panel$time_labels)
  } else if (design$n_levels == 1L) {
    if (n_outcomes > 1L) colnames(panel$y) else "(Intercept)"
  })
  list(
    coefficients = coefficients, slopes = slopes, effects = effects,
    varying = rep(settings$varying, n_outcomes), n_levels = design$n_levels, n_outcomes = n_outcomes
  )
}

#' Give values on the panel's rows the shape of the outcome
#'
#' @param values A double matrix with a column for each outcome.
#' @param panel A panel from `build_panel()`.
#' @return A double vector for one outcome, or else a matrix with the outcomes' names.
#' @noRd
fcm_shape <- function(values, panel) {
  if (ncol(values) == 1L) c(values) else structure(values, dimnames = list(NULL, colnames(panel$y)))
}

#' The columns that a fit adds to `glance()`
#'
#' @param membership A double matrix, units by groups.
#' @param design A list from `fcm_design()`.
#' @param first_stage A list with `f`, or `NULL`.
#' @return A named list.
#' @noRd
fcm_statistics <- function(membership, design, first_stage) {
  weighted <- design$weight * membership
  list(
    groups = ncol(membership), m = design$m, partition.coefficient = sum(weighted * membership),
    partition.entropy = -sum(weighted * log(pmax(membership, .Machine$double.xmin))),
    first.stage.f = if (!is.null(first_stage)) min(first_stage$f)
  )
}

#' The table of `group_selection()`
#'
#' @inheritParams new_fcm_fit
#' @param layout A list from `fcm_layout()`.
#' @return A data frame.
#' @noRd
fcm_selection <- function(choice, solutions, layout) {
  slopes <- matrix(
    unlist(lapply(solutions, `[[`, "mean_slopes")), length(solutions), ncol(layout$slopes),
    byrow = TRUE, dimnames = list(NULL, colnames(layout$slopes))
  )
  cbind(choice$table, slopes)
}

#' What the user must be told about a solution
#'
#' @param solution A list from `fcm_solve()`.
#' @param flat A logical vector: which coefficients does the Hessian leave undetermined?
#' @param layout A list from `fcm_layout()`.
#' @param f A named double vector of first-stage F statistics, or `NULL`.
#' @return A named list of strings.
#' @noRd
fcm_cautions <- function(solution, flat, layout, f) {
  weak <- f[!is.na(f) & f < 10]
  unsettled <- c(
    names(layout$coefficients)[which(flat[layout$coefficients])],
    if (any(flat[c(layout$effects)])) "some intercepts"
  )
  merged <- vapply(solution$merged, function(set) cli::format_inline("{as.character(set)}"), "")
  cautions <- list(
    converged = if (!solution$converged) {
      "The solver did not converge: the gradient is not zero at these estimates."
    },
    merged = if (length(merged) > 0L) {
      paste0(
        "Groups ", paste(merged, collapse = ", and groups "), " have merged: their coefficients ",
        "are the same. Use fewer groups, or an m nearer to 1."
      )
    },
    singular = if (any(flat)) {
      paste0(
        "The Hessian is singular, so the data do not determine ", toString(unsettled, 120L),
        ", whose standard errors are NA. A group may have too few units, or no variation in a ",
        "regressor."
      )
    },
    weak = if (length(weak) > 0L) {
      paste0(
        "The instruments are weak: the first-stage F statistic is ",
        toString(paste(format_number(weak, 3L), "for", names(weak))),
        ". Estimates and standard errors are not reliable when it is under 10."
      )
    },
    untested = if (anyNA(f)) {
      paste(
        "The instruments may be weak: their first-stage F statistic cannot be computed. There are",
        "too few clusters for so many instruments, or an instrument marks a single one."
      )
    },
    paired = if (solution$paired) {
      paste(
        "The varying terms split the sample into parts with separate regressions, so the data do",
        "not identify which group in one part goes with which in another.",
        "Groups are paired by rank."
      )
    }
  )
  Filter(Negate(is.null), cautions)
}

#' @export
update_shortcut.fcm_reg <- function(fit, changes) {
  groups <- changes[["groups"]]
  if (length(changes) > 1L || !is_numbers(groups) || length(fit$solutions) == 1L) {
    return(NULL)
  }
  taken <- match(groups, fit$choice$table$groups)
  if (!is.na(taken)) {
    new_fcm_fit(
      fit[c("estimator", "call", "arguments")], fit$panel, fit$settings,
      fcm_design(fit$panel, fit$settings), fit$solutions, fit$choice, taken
    )
  }
}

#' @export
describe_result.fcm_reg <- function(x, full) {
  f <- x$first_stage$f
  sharpness <- format_number(c(x$stats$partition.coefficient, x$stats$partition.entropy), 3L)
  facts <- list(
    Groups = fcm_describe_groups(x),
    Partition = if (full) paste0("coefficient ", sharpness[1L], ", entropy ", sharpness[2L]),
    `First stage` = describe_first_stage(f)
  )
  several <- length(x$group_labels) > 1L
  shown <- rep(ncol(x$effects) <= 10L, ncol(x$effects))
  tables <- list(
    Groups = cbind(
      stats::setNames(fcm_group_table(x), c("Group", "Units", "Share")),
      x$effects[, shown, drop = FALSE],
      row.names = NULL
    ),
    `Distribution of the units' slopes` = if (full && several && any(x$layout$varying)) {
      fcm_distribution_table(x)
    }
  )
  notes <- c(unlist(x$cautions, use.names = FALSE), fcm_exact_note(x), fcm_small_group_note(x))
  new_report("Fuzzy c-means regression", facts, tables, notes)
}

#' @export
variance_caveat.fcm_reg <- function(fit, type) {
  if (is.null(fit$search)) {
    return(NULL)
  }
  paste0(
    if (type == "fixed_weights") "These errors are far too small if groups overlap. ",
    if (type == "cluster" && fit$settings$m < 1.1) {
      "With m so near 1, these errors are too small if groups overlap: use add_bootstrap(). "
    },
    "Tests are about the estimator's large-sample value, which is not the true slope where groups ",
    "overlap. See ?fcm_reg."
  )
}

#' Words for the number of groups
#' @param fit An `fcm_reg` fit.
#' @return A string.
#' @noRd
fcm_describe_groups <- function(fit) {
  n_groups <- length(fit$group_labels)
  tried <- fit$choice$table$groups
  if (!is.null(fit$settings[["known"]])) {
    return(paste0(n_groups, ", known"))
  }
  how <- if (length(tried) == 1L) {
    ""
  } else if (fit$taken == fit$choice$chosen) {
    paste0(" (chosen by the gap statistic among ", toString(tried), ")")
  } else {
    paste0(" (the gap statistic chose ", tried[fit$choice$chosen], ")")
  }
  paste0(n_groups, how, ", with m = ", format(fit$settings$m, digits = 10L))
}

#' Each group's size: the units whose heaviest group it is, and the mean weight on it
#' @param fit An `fcm_reg` fit.
#' @return A data frame.
#' @noRd
fcm_group_table <- function(fit) {
  data.frame(
    group = factor(fit$group_labels, fit$group_labels),
    units = tabulate(fit$group, length(fit$group_labels)),
    share = drop(crossprod(fcm_unit_weights(fit), fit$membership))
  )
}

#' A caution about a fit that leaves only rounding
#' @param fit An `fcm_reg` fit.
#' @return A string, or `NULL`.
#' @noRd
fcm_exact_note <- function(fit) {
  size <- sum(fit$panel$y^2) / fit$panel$n_units
  shrinkage <- if (is.null(fit$search)) 1 else length(fit$group_labels)^(1 - fit$settings$m)
  if (fit$objective <= 1e-26 * size * shrinkage) {
    paste(
      "Every unit is fitted exactly, so standard errors and tests reflect only rounding.",
      "An outcome with no more values than there are groups does this."
    )
  }
}

#' A caution about groups that rest on a handful of units
#' @param fit An `fcm_reg` fit.
#' @return A string, or `NULL`.
#' @noRd
fcm_small_group_note <- function(fit) {
  small <- which(tabulate(fit$group, length(fit$group_labels)) < 10L)
  small <- fit$group_labels[setdiff(small, unlist(fit$solutions[[fit$taken]]$merged))]
  if (length(small) > 0L) {
    cli::format_inline(
      "Group{?s} {small} {?has/have} fewer than 10 units, too few for reliable standard errors."
    )
  }
}

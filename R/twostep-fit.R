# The result of gfe_twostep(), and its printed report.

#' Run the second step and the jackknife, and make the result
#' @param spec A list from `capture_call()`.
#' @inheritParams estimate_sample
#' @return A `latentpanel_fit` that also holds `settings`, `first`, `sample` (without its panel),
#'   the parts of `estimate_sample()` but its model, `halves`, `slope_names`, and `infinite`, the
#'   counts of the `cells` with an infinite effect and of their `rows`.
#' @noRd
new_twostep_fit <- function(spec, sample, first, settings, call) {
  panel <- sample$panel
  estimate <- estimate_sample(sample, first, settings, call)
  design <- estimate$design
  step <- estimate$step
  labels <- settings$labels %||% as.character(seq_len(step$n_groups))
  names <- slope_names(design$terms, design$varying, labels)
  report_second_step(estimate, names)
  halves <- if (settings$bias == "jackknife") estimate_halves(sample, settings, call)
  corrected <- corrected_slopes(design, step, halves)
  if (length(corrected$missed) > 0L) {
    warn(
      "The jackknife leaves {.var {corrected$missed}} uncorrected: a half of the sample does not
       identify {?it/them}.",
      class = "latentpanel_warning_jackknife"
    )
  }

  rows <- family_rows(design, step$index)
  variance <- clustered_variance(design, step, variance_pieces(design, step, rows), panel$cluster)
  fitted <- rows$mean %||% rep(NA_real_, panel$n_rows)
  loglik <- full_loglik(design, step)
  infinite <- rowSums(is.infinite(step$effects)) > 0L
  new_fit(
    "gfe_twostep", spec, panel,
    coefficients = all_coefficients(panel, design, step, corrected$slopes, labels),
    vcov = list(cluster = name_variance(list(step = step, slope_names = names), variance)),
    fitted = fitted, residuals = panel$y - fitted, objective = -loglik,
    stats = twostep_stats(panel, design, step, loglik),
    uncorrected = all_coefficients(panel, design, step, reported_slopes(step), labels),
    group = step$group, group_labels = labels,
    effects = effects_by_period(panel, design, step, first$block, labels),
    moments = by_unit(panel, first$moments$means),
    time_group = stats::setNames(first$block, panel$time_labels),
    family = settings$family %||% list(family = "loglik", link = "user-written"),
    settings = settings, first = first, sample = sample[-1L], step = step, slope_names = names,
    conditional = estimate$conditional, iteration = estimate$iteration, halves = halves,
    infinite = c(
      cells = sum(infinite),
      rows = if (any(infinite)) sum(infinite[row_cells(design, step$group)]) else 0L
    )
  )
}

#' The sample of a fit, and the model of its second step
#' @param fit A `gfe_twostep` fit.
#' @return A list as from `twostep_sample()`, or from `cell_design()`.
#' @noRd
fit_sample <- function(fit) {
  c(list(panel = fit$panel), fit$sample)
}

#' @rdname fit_sample
#' @noRd
fit_cell_design <- function(fit) {
  cell_design(fit$panel, fit$first$block, fit$settings)
}

#' The number of groups that a fit's first step formed, some of which the iteration may have emptied
#' @inheritParams fit_sample
#' @return An integer scalar.
#' @noRd
started_groups <- function(fit) {
  fit$first$units$groups[fit$first$units$chosen] %||% max(fit$sample$known)
}

#' Name slopes, and put `NA` in the places of dropped terms
#' @param panel A list from `build_panel()`.
#' @inheritParams group_slopes
#' @param slopes A double vector like `step$slopes`.
#' @param labels A character vector, the groups' labels.
#' @return A named double vector.
#' @noRd
all_coefficients <- function(panel, design, step, slopes, labels) {
  names(slopes) <- slope_names(design$terms, design$varying, labels)
  if (design$engine == "custom") {
    slopes
  } else {
    with_dropped_terms(panel, slopes, design$varying, step$n_groups)
  }
}

#' The effects, as `group_effects()` gives them
#' @inheritParams all_coefficients
#' @param block An integer vector, each period's block.
#' @return A double matrix, groups by periods, or with one column if the effects are constant. With
#'   several effects in a cell, it has those columns for each.
#' @noRd
effects_by_period <- function(panel, design, step, block, labels) {
  effects <- usable_effects(design, step)
  names <- names(design$start$alpha)
  if (design$n_blocks == 1L) {
    return(structure(effects, dimnames = list(labels, names %||% "(Intercept)")))
  }
  cells <- outer((seq_along(labels) - 1L) * design$n_blocks, block, `+`)
  columns <- panel$time_labels
  if (length(names) > 1L) columns <- paste(rep(names, each = length(columns)), columns, sep = ":")
  matrix(effects[as.vector(cells), ], length(labels), dimnames = list(labels, columns))
}

#' The columns that a fit adds to `glance()`
#' @inheritParams all_coefficients
#' @param loglik A number, from `full_loglik()`.
#' @return A named list. A quasi-likelihood has no `logLik`, `AIC` or `BIC`.
#' @noRd
twostep_stats <- function(panel, design, step, loglik) {
  family <- design$family
  if (isTRUE(startsWith(family$family %||% "", "quasi"))) loglik <- NA_real_
  parameters <- sum(!is.na(step$slopes) | step$diverged) + sum(!is.na(step$effects)) +
    has_dispersion(family)
  list(
    groups = step$n_groups,
    r.squared = if (identical(design$native, "gaussian")) r_squared(panel, panel$y - step$index),
    logLik = loglik, parameters = parameters, AIC = 2 * parameters - 2 * loglik,
    BIC = log(panel$n_rows) * parameters - 2 * loglik
  )
}

#' Say what the second step leaves without an estimate
#' @param estimate A list from `estimate_sample()`.
#' @param names A character vector, the names of the slopes.
#' @return Nothing.
#' @noRd
report_second_step <- function(estimate, names) {
  step <- estimate$step
  if (isFALSE(estimate$conditional$settled)) {
    warn(
      "Units were still moving after {estimate$conditional$rounds} rounds of the
       conditional first step.",
      class = "latentpanel_warning_convergence"
    )
  }
  infinite <- sum(rowSums(is.infinite(step$effects)) > 0L)
  if (infinite > 0L) {
    cause <- if (estimate$design$engine == "custom") {
      "The likelihood has no finite maximum"
    } else {
      "The outcome has no variation"
    }
    inform(
      "{cause} in {infinite} cell{?s}, so {?its effect is/their effects are} infinite, and left out
       of the maximisation.",
      class = "latentpanel_message_infinite"
    )
  }
  if (any(step$diverged)) {
    warn(c(
      "No estimate of {.var {names[step$diverged]}}, because of separation: within the group, the
       regressor predicts the outcome perfectly.",
      i = "Those rows are left out of the maximisation. To avoid it, use fewer groups or
           group slopes."
    ), class = "latentpanel_warning_separation")
  }
  aliased <- names[is.na(step$slopes) & !step$diverged]
  if (length(aliased) > 0L) {
    inform(
      "Dropped {.var {aliased}}: collinear with the group effects or the other regressors, in the
       cells where the outcome varies.",
      class = "latentpanel_message_collinear"
    )
  }
}

#' @export
describe_result.gfe_twostep <- function(x, full) {
  settings <- x$settings
  new_report(
    "Two-step grouped fixed effects",
    facts = list(
      Model = describe_family(settings$family), Groups = describe_twostep_groups(x),
      `First step` = describe_first_step(x), Effects = describe_cell_effects(x),
      Iteration = describe_iteration(x$iteration),
      Bias = if (!is.null(x$halves)) describe_jackknife(x),
      Objective = paste(format_number(x$objective, 7L), "(negative log-likelihood)")
    ),
    tables = if (full) {
      list(
        `Before the jackknife` = jackknife_table(x), Moments = moments_table(x),
        Groups = twostep_group_table(x)
      )
    },
    notes = c(
      if (any(x$step$diverged)) {
        paste(
          "Separation leaves no estimate of", paste0(toString(x$slope_names[x$step$diverged]), ".")
        )
      },
      if (!is.null(x$halves)) jackknife_notes(x),
      if (full && is.null(x$halves) && isTRUE(x$iteration$rounds > 0L)) {
        "Iterating brings the bias of fixed effects, which bias = \"jackknife\" reduces."
      }
    )
  )
}

#' @export
variance_caveat.gfe_twostep <- function(fit, type) {
  adapted <- isTRUE(fit$iteration$rounds > 0L) || !is.null(fit$conditional)
  clusters <- lengths(lapply(split(fit$panel$cluster, fit$group), unique))
  notes <- c(
    if (adapted && type %in% c("cluster", "hessian")) {
      paste(
        "These standard errors take the groups as known, but the groups have adapted to the",
        "slopes. They can be far too small for a regressor that varies little within units: see",
        "add_bootstrap()."
      )
    },
    if (type == "cluster" && any(fit$settings$varying) && any(clusters == 1L)) {
      paste0(
        "Clustered errors are far too small for the slopes of a group that lies in one cluster: ",
        "group ", toString(fit$group_labels[clusters == 1L], width = 60L), "."
      )
    }
  )
  if (length(notes) > 0L) paste(notes, collapse = " ")
}

#' Words for the parts of a two-step fit
#' @param fit A `gfe_twostep` fit.
#' @return A string, or `NULL` if there is nothing to say.
#' @noRd
describe_twostep_groups <- function(fit) {
  units <- fit$first$units
  asked <- fit$settings$groups
  started <- started_groups(fit)
  sizes <- format_count(unique(range(tabulate(fit$group))))
  how <- if (is.null(asked)) {
    "given"
  } else if (identical(asked, "auto") || length(asked) > 1L) {
    paste(
      if (units$met) "chosen by" else "too few for", "the rule with gamma =",
      format_number(fit$settings$gamma)
    )
  }
  paste0(
    fit$step$n_groups, if (fit$step$n_groups < started) paste(" left of", started),
    if (!is.null(how)) paste0(", ", how), "; ", paste(sizes, collapse = " to "),
    if (fit$step$n_groups == length(fit$group)) " unit each" else " units each"
  )
}

#' @rdname describe_twostep_groups
#' @noRd
describe_first_step <- function(fit) {
  used <- sum(fit$first$moments$factor > 0)
  parts <- c(
    if (!is.null(fit$first$units)) paste("k-means on", count_of(used, "moment")),
    if (!is.null(fit$conditional)) {
      paste0(
        "conditional, ", fit$settings$basis, " basis, ", count_of(fit$conditional$rounds, "round")
      )
    }
  )
  if (length(parts) > 0L) paste(parts, collapse = ", then ")
}

#' @rdname describe_twostep_groups
#' @noRd
describe_cell_effects <- function(fit) {
  n_blocks <- max(fit$time_group)
  kind <- if (!is.null(fit$first$periods)) {
    paste("by group, in", count_of(n_blocks, "group"), "of periods")
  } else if (n_blocks == 1L) {
    "constant over time"
  } else if (n_blocks == fit$panel$n_periods) {
    "by group and period"
  } else {
    paste("by group, in", count_of(n_blocks, "sub-period"))
  }
  if (fit$infinite[["cells"]] == 0L) {
    return(kind)
  }
  paste0(
    kind, "; infinite in ", count_of(fit$infinite[["cells"]], "cell"),
    if (is.null(fit$settings$loglik)) " with no variation in the outcome",
    " (", count_of(fit$infinite[["rows"]], "row"), ")"
  )
}

#' @rdname describe_twostep_groups
#' @noRd
describe_jackknife <- function(fit) {
  counts <- vapply(fit$halves, function(half) half$step$n_groups, 0L)
  paste0(
    if (is.null(fit$first$periods)) "half-panel" else "two-way", " jackknife, with ",
    paste(unique(range(counts)), collapse = " to "), " groups in the halves"
  )
}

#' @rdname describe_twostep_groups
#' @noRd
jackknife_notes <- function(fit) {
  missed <- corrected_slopes(fit_cell_design(fit), fit$step, fit$halves)$missed
  notes <- c(
    if (any(fit$settings$varying)) "The jackknife does not correct group slopes.",
    if (length(missed) > 0L) {
      paste0("Not corrected, because a half does not identify them: ", toString(missed), ".")
    }
  )
  if (length(notes) > 0L) paste(notes, collapse = " ")
}

#' Words for the iteration
#' @param iteration A list with `rounds` and `settled`, or `NULL`.
#' @return A string, or `NULL`.
#' @noRd
describe_iteration <- function(iteration) {
  if (!is.null(iteration)) {
    paste0(
      count_of(iteration$rounds, "round"),
      if (iteration$settled) ", after which no unit moved" else ", the limit"
    )
  }
}

#' The tables of a two-step fit's summary
#' @inheritParams describe_twostep_groups
#' @return A matrix or a data frame, or `NULL` if there is nothing to show.
#' @noRd
jackknife_table <- function(fit) {
  terms <- names(fit$halves[[1L]]$slopes)
  if (length(terms) > 0L) {
    halves <- do.call(cbind, lapply(fit$halves, `[[`, "slopes"))
    colnames(halves) <- sub("^periods ", "", vapply(fit$halves, `[[`, "", "label"))
    cbind(`whole sample` = fit$uncorrected[terms], halves)
  }
}

#' @rdname jackknife_table
#' @noRd
moments_table <- function(fit) {
  moments <- fit$first$moments
  if (!is.null(fit$first$units) && length(moments$sd) <= 30L) {
    table <- cbind(Mean = moments$centre, SD = moments$sd, `Share of signal` = moments$share)
    table[, if (is.null(fit$sample$external)) 1:3 else 1:2, drop = FALSE]
  }
}

#' @rdname jackknife_table
#' @noRd
twostep_group_table <- function(fit) {
  n_groups <- fit$step$n_groups
  if (n_groups <= 30L) {
    panel <- fit$panel
    sums <- sum_by(cbind(1, panel$y), fit$group[panel$unit], n_groups, panel$weights)
    table <- data.frame(Group = fit$group_labels, Units = tabulate(fit$group))
    table[["Mean outcome"]] <- sums[, 2L] / sums[, 1L]
    if (max(fit$time_group) == 1L) {
      columns <- if (ncol(fit$effects) == 1L) "Effect" else colnames(fit$effects)
      table[columns] <- as.data.frame(unname(fit$effects))
    }
    table
  }
}

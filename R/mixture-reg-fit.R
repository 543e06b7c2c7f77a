# The object that mix_reg() returns, and what it says about itself.

#' Make a fit from one of the solutions
#'
#' Beside the fields of a `latentpanel_mixture` it holds `settings`; `pooled`, the slopes of least
#' squares; `lines`, the groups' intercepts (or zeros) and slopes, with none missing;
#' `undetermined`, the estimates that a singular Hessian leaves so; and `solutions` and `taken`.
#'
#' @param spec A list from `capture_call()`.
#' @inheritParams mix_design
#' @param design A list from `mix_design()`.
#' @param solutions A list of results of `mix_solve()`.
#' @param taken An integer: which solution.
#' @noRd
new_mix_fit <- function(spec, panel, settings, design, solutions, taken, call = parent.frame()) {
  solution <- solutions[[taken]]
  if (solution$exact) mix_abort_exact(panel, solution$n_groups, call)
  labels <- settings[["labels"]] %||% as.character(seq_len(solution$n_groups))
  problem <- mix_problem(design$data, length(labels))
  at <- mix_coordinates(design, problem)
  theta <- solution$theta
  parts <- mix_scores(list(problem = problem, coordinates = at, theta = theta))
  estimates <- mix_estimates(at, theta)
  # With known groups a flat direction is plain collinearity, which lm() would show as NA.
  shown <- replace(estimates, parts$flat & !is.null(problem$known), NA)
  table <- function(at, terms) matrix(shown[at], length(labels), dimnames = list(labels, terms))
  lines <- matrix(c(estimates[at$effects], estimates[at$by_group]), length(labels))
  if (!panel$intercept) lines <- cbind(0, lines)
  posterior <- parts$posterior
  fitted <- rowSums(mix_group_fits(lines, panel) * posterior[panel$unit, , drop = FALSE])
  scales <- design$scale * exp(theta[problem$at[problem$places$scale, ]])
  stats <- c(mixture_statistics(posterior, panel), list(
    logLik = -solution$objective, parameters = problem$size, deviance = 2 * solution$objective,
    sigma = sqrt(mean(problem$weight * posterior %*% scales^2)),
    nu = if (problem$heavy) exp(theta[problem$size])
  ))
  predictors <- colnames(settings$predictors)
  pooled <- design$pooled[panel$intercept + order(design$columns)]
  new_fit(c("mix_reg", "latentpanel_mixture"), spec, panel, shown[at$slopes],
    map = at$map, scores = parts, fitted = fitted, residuals = panel$y - fitted,
    objective = solution$objective, search = solution$search, stats = stats,
    group = max.col(posterior, "first"), group_labels = labels, membership = posterior,
    effects = table(at$effects, if (panel$intercept) "(Intercept)"), scales = scales,
    predictors = if (length(predictors) > 0L && length(labels) > 1L) {
      table(at$predictors, c("(Intercept)", predictors))
    },
    selection = mix_selection(solutions, panel),
    pooled = stats::setNames(pooled, colnames(panel$x)),
    settings = settings, lines = lines, undetermined = parts$flat, solutions = solutions,
    taken = taken
  )
}

#' Refuse groups that leave no error
#' @inheritParams mix_check_size
#' @noRd
mix_abort_exact <- function(panel, n_groups, call) {
  n_values <- length(unique(panel$y))
  abort(c(
    "With {n_groups} group{?s} every row is fitted exactly, so the likelihood has no maximum.",
    x = if (n_values <= n_groups) "The outcome takes only {n_values} values, and each is a group.",
    i = if (n_values == 2L) {
      "For a binary outcome use {.fn glm}, or in a panel {.fn gfe_twostep} with a {.arg family}."
    } else {
      "A mixture needs a continuous outcome, with some error in every group."
    }
  ), class = "latentpanel_error_data", call = call)
}

#' The table of `group_selection()`, with the mean slopes
#' @inheritParams new_mix_fit
#' @noRd
mix_selection <- function(solutions, panel) {
  table <- mix_compare(solutions, panel)
  means <- do.call(rbind, lapply(solutions, function(solution) t(solution$mean_slopes)))
  stats::setNames(cbind(table, means), make.unique(c(names(table), colnames(panel$x))))
}

#' Each group's fitted values, rows by groups
#' @param lines A fit's `lines`.
#' @param rows A list with `x` and any `offset`, such as a panel.
#' @noRd
mix_group_fits <- function(lines, rows) {
  unname(tcrossprod(cbind(rep(1, nrow(rows$x)), rows$x), lines) + (rows$offset %||% 0))
}

# The likelihood has one term for each unit, and BIC counts those.
#' @export
logLik.mix_reg <- function(object, ...) {
  structure(NextMethod(), nobs = object$panel$n_units)
}

#' @export
update_shortcut.mix_reg <- function(fit, changes) {
  groups <- changes[["groups"]]
  taken <- if (length(changes) == 1L && is_numbers(groups)) match(groups, fit$selection$groups)
  if (isTRUE(taken > 0L) && length(fit$solutions) > 1L) {
    spec <- fit[c("estimator", "call", "arguments")]
    design <- mix_design(fit$panel, fit$settings)
    new_mix_fit(spec, fit$panel, fit$settings, design, fit$solutions, taken, NULL)
  }
}

#' @export
describe_result.mix_reg <- function(x, full) {
  tried <- x$selection$groups
  chosen <- tried[mix_choose(x$solutions, x$panel)]
  how <- if (groups_are_known(x)) {
    ", known"
  } else if (chosen != tried[x$taken]) {
    paste0(" (BIC chose ", chosen, ")")
  } else if (length(tried) > 1L) {
    paste0(" (chosen by BIC among ", toString(tried), ")")
  }
  nu <- x$stats[["nu"]]
  facts <- list(
    Groups = paste0(tried[x$taken], how),
    Errors = paste0(
      if (is.null(nu)) "normal" else paste("t with", format_number(nu, 3L), "degrees of freedom"),
      if (x$settings$scales == "common") ", with one scale"
    )
  )
  shared <- report_mixture(x, full)
  note <- if (!is.null(x$search) && (full || x$panel$cross_section)) {
    "Skewed or heteroskedastic errors look like groups, even if every unit has the same slope.
     Suspect them if the groups differ mainly in their scale or intercept. See ?mix_reg."
  }
  new_report("Mixture of regressions", c(facts, shared$facts), shared$tables, c(shared$notes, note))
}

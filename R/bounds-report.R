# What bounds print.

#' The heading of each target
#' @noRd
target_titles <- c(
  mean = "Mean", second_moment = "Second moment", variance = "Variance",
  correlation = "Correlation", cdf = "Distribution function", error_variance = "Error variance"
)

#' @export
describe_result.rc_bounds <- function(x, full) {
  common <- Filter(function(form) {
    length(form) > 0L && all(form$weights == 0) && is.null(form[["combined"]])
  }, x$design$forms)
  tables <- lapply(x$settings$target, function(target) {
    rows <- x$bounds[x$bounds$target == target, ]
    odd <- any(rows$status != "solved")
    without_noise(rows[c("term", if (target == "cdf") "at", "lower", "upper", if (odd) "status")])
  })
  at <- match(x$settings$target, names(target_titles))
  names(tables) <- paste0(target_titles[at], target_glosses[at])
  means <- identified_means(x)
  estimates <- if (!is.null(means)) {
    coef_table(means$estimate, errors_of_means(means$influence), nrow(means$influence) - 1)
  }
  usual <- x$usual[rownames(x$usual) %in% x$bounds$term, , drop = FALSE]
  if (nrow(usual) == 0L) usual <- x$usual
  new_report(
    "Bounds for random coefficients",
    facts = list(
      Formula = paste(x$formulas, collapse = "; "), Sample = describe_sample(x$panel),
      Units = describe_bounds_units(x),
      Predetermined = if (length(x$design$predetermined) > 0L) {
        paste(toString(x$design$predetermined), "(may respond to past errors)")
      },
      Common = if (length(common) > 0L) {
        paste(first_few(names(common)), "(one coefficient for all units)")
      },
      Conditions = describe_conditions(x), Solver = if (full) describe_certificates(x$certificates)
    ),
    tables = c(
      list(`Estimate of the mean (the average of the units' own regressions)` = estimates), tables,
      if (full) list(`Usual estimates of the mean` = without_noise(usual))
    ),
    notes = bounds_notes(x, !is.null(means), full)
  )
}

#' The first of some `terms` (strings) and a count of the rest, as a string
#' @noRd
first_few <- function(terms) {
  if (length(terms) <= 5L) {
    return(toString(terms))
  }
  paste(toString(terms[1:3]), "and", length(terms) - 3L, "more")
}

#' What follows each of `target_titles` above its table
#' @noRd
target_glosses <- c(
  " across units", " (the mean square across units)", " across units", " across units",
  " (the share of units whose coefficient is at most `at`)", ""
)

#' Words (a string) for the conditions of a result `x` of `rc_bounds()`
#' @noRd
describe_conditions <- function(x) {
  words <- vapply(x$design$equations, condition_words, "", x$settings$max_lag)
  words <- paste0(words, if (x$design$degree == 4) " and their cubes")
  counts <- x$design$n_conditions
  if (length(unique(words)) == 1L) {
    return(paste(format_count(sum(counts)), words[1L]))
  }
  paste(paste0("for ", x$formulas, ", ", format_count(counts), " ", words), collapse = "; ")
}

#' Words (a string) for the conditions of one `equation`, in a fit that was given `max_lag`
#' @noRd
condition_words <- function(equation, max_lag) {
  if (is.null(equation[["period"]])) {
    return(paste(
      "(\"pooled\"): errors are unrelated to the regressors and the fitted values, over all",
      "periods together"
    ))
  }
  lag <- equation[["max_lag"]] %||% max_lag
  past <- if (!equation$static && lag > 0) {
    paste0(" and their past", if (is.finite(lag)) paste(" over", count_of(lag, "period")))
  }
  paste0(
    "(\"", if (equation$by_period) "full" else "history", "\"",
    if (is.finite(lag)) paste(", max_lag =", lag), "): in each period, errors are unrelated to ",
    "the regressors", past, ", and ", if (!equation$by_period) "over all periods ",
    "to the fitted values"
  )
}

#' Words (a string, or `NULL`) for the automatic conditions that a result `x` gave up
#' @noRd
describe_fallback <- function(x) {
  if (length(x[["fallback"]]) > 0L) {
    owner <- if (length(x$formulas) > 1L) paste0(" for ", toString(x$formulas[x$fallback]))
    paste0(
      "Stronger conditions", owner,
      " leave an empty or nearly empty set in this sample, so these are the bounds of the pooled ",
      "conditions", if (x$design$degree < x$settings$degree) " with degree = 2", ". The cause may ",
      "be sampling noise, or errors that are correlated over time, which a further lag of the ",
      "outcome can remove."
    )
  }
}

#' The notes under the tables
#'
#' @param x A result of `rc_bounds()`.
#' @param identified A flag: is a mean identified?
#' @param full A flag: is this the summary?
#' @return A character vector.
#' @noRd
bounds_notes <- function(x, identified, full) {
  spread <- any(c("variance", "correlation") %in% x$settings$target)
  pooled <- !all(x$relaxation$equation %in% instrumented_equations(x$design))
  c(
    describe_fallback(x),
    if (identified) {
      "Where no regressor responds to past errors, the mean can be estimated: report the estimate,
       not its bounds. If a regressor may respond to them, name it in `predetermined`."
    },
    if (length(x[["widened"]]) > 0L) {
      paste(
        "The bounds on the mean of", first_few(x$widened), "were narrow beside their",
        "sampling error, and have been widened by up to two standard errors."
      )
    },
    if (spread) {
      "Variances and correlations combine the bounds on several moments, so they may be wider than
       the conditions require."
    },
    if (spread && pooled && x$design$degree == 2) {
      "The pooled conditions always allow a variance of 0, so they cannot show that units differ."
    },
    if (full) {
      "Of the usual estimates, \"pooled\" is one regression for all units, \"within\" gives each
       unit its own intercept, and \"mean group\" averages the units' own regressions. With a
       predetermined regressor, all three are biased."
    },
    if (all(x$bounds$status == "solved") && !identified) {
      "These bounds are estimates. Use confint() for intervals that allow for sampling error."
    }
  )
}

#' A table without the rounding error that would put its columns in scientific notation
#'
#' @param table A data frame with `lower` and `upper`, or a double matrix.
#' @return `table`.
#' @noRd
without_noise <- function(table) {
  columns <- if (is.matrix(table)) colnames(table) else c("lower", "upper")
  values <- as.matrix(table[, columns, drop = FALSE])
  size <- apply(abs(values), 1L, function(row) max(0, row[is.finite(row)]))
  values[which(abs(values) < 1e-6 * size)] <- 0
  table[, columns] <- if ("at" %in% names(table)) round(values, 4L) else values
  table
}

#' Words for the units that were left out
#'
#' @param x A result of `rc_bounds()`.
#' @return A string, or `NULL`.
#' @noRd
describe_bounds_units <- function(x) {
  counts <- lengths(x$dropped)[c("collinear", "trimmed")]
  causes <- c("dropped for collinear regressors or too few periods", "left out by `trim`")
  if (any(counts > 0L)) {
    left_out <- paste(format_count(counts), causes)[counts > 0L]
    paste0(
      toString(c(paste(format_count(length(x$design$units)), "used"), left_out)), ", which leaves ",
      count_of(stats::nobs(x), "observation")
    )
  }
}

#' Words for the solves behind a result
#'
#' @param certificates A data frame of results of `solve_record()`, or `NULL`.
#' @return A string.
#' @noRd
describe_certificates <- function(certificates) {
  if (is.null(certificates)) {
    return("not needed: these bounds have a formula")
  }
  solved <- certificates[certificates$status == "ok", ]
  failed <- sum(!certificates$status %in% c("ok", "infeasible", "unbounded"))
  paste0(
    count_of(nrow(solved), "optimisation problem"), " solved",
    if (nrow(solved) > 0L) {
      paste0(
        ", with a relative error (the duality gap) of at most ", format_number(max(solved$gap), 1L),
        ", and constraints met to within ",
        format_number(max(solved$primal_residual, solved$dual_residual), 1L)
      )
    },
    if (failed > 0L) paste0("; ", failed, " did not converge")
  )
}

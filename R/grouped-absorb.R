#' Further fixed effects in grouped models
#'
#' [gfe()] and [wgfe()] take any number of further fixed effects in `absorb`, such as
#' `absorb = ~ industry + state:year`. They are common to all groups, and are estimated together
#' with the groups and the slopes. Taking them out of the data beforehand gives another, worse fit.
#'
#' @section The terms:
#' Each term has an effect for each of its values, and `a:b`, or `a^b` as in fixest, one for each
#' combination that occurs. Numbers are labels here, so a trend for each state belongs among the
#' regressors, as `factor(state):year`. Rows with a missing label are dropped. Rows that are alone
#' in their level stay, and are fitted exactly. Absorbing the unit is `unit_effects = TRUE`.
#'
#' `effects = "common"` absorbs the period, and gives each group an intercept. With `varying` and
#' `unit_effects = TRUE`, it is the two-way fixed effects model with slopes by group.
#'
#' The model is the one that has the same factors among its regressors. No dummy is built, so a
#' factor may have very many levels, and its effects are not among the coefficients.
#'
#' @section The effects:
#' What both could explain is given to the group and unit effects, and not to the absorbed ones. So
#' each absorbed factor's effects have mean zero over the observations, and with time effects those
#' of `state:year` have mean zero in each year. `tidy(fit, "absorbed")` lists them, common period
#' effects included. [group_effects()] and their standard errors follow the same rule. A prediction
#' for a level that the fit has not seen is `NA`.
#'
#' @section Degrees of freedom:
#' They are counted as in fixest. Each factor adds its levels less one, even if some are redundant.
#' The small-sample factor of a clustered variance leaves out the effects that are nested in the
#' clusters. The fixed-T variance takes the levels as parameters, so they count towards its limit
#' of 4,000.
#'
#' @examples
#' set.seed(1)
#' panel <- simulate_gfe(50, 8, 3)
#' panel$industry <- sample(letters[1:6], nrow(panel), replace = TRUE)
#' panel$y <- panel$y + match(panel$industry, letters) / 10
#' fit <- gfe(y ~ x1, panel, c("unit", "time"), groups = 3, absorb = ~industry)
#' fit
#' head(tidy(fit, "absorbed"))
#'
#' # One set of period effects, and an intercept and a slope for each group
#' gfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"),
#'   groups = 2, effects = "common", varying = ~lag_income
#' )
#' @name grouped-absorb
NULL

#' Check the `effects` of `gfe()`, among which "constant" has first call on an abbreviation
#' @param effects Any value.
#' @param call The frame or call to blame.
#' @return A string.
#' @noRd
check_effects <- function(effects, call = parent.frame()) {
  choices <- c("time", "constant", "common")
  check <- function(choices) check_choice(effects, choices, arg = "effects", call = call)
  first <- is.character(effects) && !anyNA(pmatch(effects, choices[1:2]))
  check(if (first) choices[1:2] else choices)
}

#' Check `absorb`, and write fixest's `a^b` as `a:b`
#' @param absorb Any value.
#' @param call The frame or call to blame.
#' @return A one-sided formula, or `NULL`.
#' @noRd
check_absorb <- function(absorb, call) {
  if (is.null(check_one_sided(absorb, call = call))) {
    return(NULL)
  }
  rewrite <- function(term) {
    if (is_call_to(term, "[") || identical(term, quote(.)) || is_call_to(term, "offset")) {
      abort(c(
        "{.arg absorb} takes columns of labels and their interactions, not
         {.code {deparse1(term)}}.",
        i = if (is_call_to(term, "[")) {
          "For a slope for each level, put {.code factor(state):year} among the regressors."
        }
      ), class = "latentpanel_error_formula", call = call)
    }
    if (!is_call_to(term, c("+", ":", "*", "^", "(", "/"))) {
      return(term)
    }
    if (is_call_to(term, "^") && !is.numeric(term[[3L]])) term[[1L]] <- quote(`:`)
    as.call(c(term[[1L]], lapply(as.list(term)[-1L], rewrite)))
  }
  absorb[[2L]] <- rewrite(absorb[[2L]])
  absorb
}

#' The variables of each term of `absorb`, a formula: a named list of their positions
#' @noRd
absorbed_terms <- function(absorb) {
  terms <- stats::terms(absorb, keep.order = TRUE)
  labels <- stats::setNames(nm = attr(terms, "term.labels"))
  lapply(labels, function(label) unname(which(attr(terms, "factors")[, label] > 0L)))
}

#' One code (an integer vector) for the combinations of a list of vectors, in their order
#' @noRd
combination_codes <- function(values) {
  codes <- lapply(values, function(value) code_values(value, by_level = TRUE)$code)
  Reduce(function(a, b) code_values((a - 1) * max(b, 0L, na.rm = TRUE) + b)$code, codes)
}

#' Code the factors of `absorb`
#' @param panel A list from `build_panel()`, with `absorb` among its extras.
#' @param absorb A formula from `check_absorb()`.
#' @param call The frame or call to blame.
#' @return A named list of integer vectors on the rows.
#' @noRd
code_absorbed <- function(panel, absorb, call) {
  for (value in Filter(is.matrix, panel$extras[["absorb"]])) {
    abort_argument(value, "a formula of single columns", "absorb", call)
  }
  codes <- lapply(absorbed_terms(absorb), function(at) {
    combination_codes(panel$extras[["absorb"]][at])
  })
  full <- names(codes)[vapply(codes, max, 0L) == panel$n_rows]
  if (length(full) > 0L) {
    abort(c(
      "Absorbing {.code {full[1L]}} leaves nothing to explain: it has a level for each row.",
      i = "{.arg absorb} takes every value as a label. A measurement belongs among the regressors."
    ), class = "latentpanel_error_data", call = call)
  }
  codes
}

#' Give a panel and a model all their fixed effects, and drop what those leave nothing of
#' @inheritParams code_absorbed
#' @param settings A list, as for `partition_problem()`, without `varying`.
#' @return A list: `panel`, with the codes as `extras$absorbed`, and `settings`, with `absorb`.
#' @noRd
add_fixed_effects <- function(panel, settings, absorb, call) {
  codes <- if (!is.null(absorb)) code_absorbed(panel, absorb, call)
  is_unit <- vapply(codes, function(code) {
    max(code) == panel$n_units && identical(match(code, unique(code)), panel$unit)
  }, NA)
  settings$unit_effects <- settings$unit_effects || any(is_unit)
  if (!all(is_unit)) {
    panel$extras$absorbed <- new_frame(codes[!is_unit], panel$n_rows)
    settings$absorb <- stand_alone(absorb, names(panel$source$data))
  }
  if (settings$unit_effects) panel <- drop_singletons(panel, call)
  remove <- if (!all(is_unit)) {
    problem <- partition_problem(panel, c(settings, list(varying = logical(ncol(panel$x)))))
    function(columns) pooled_residuals(replace(problem, "weights", list(NULL)), columns)
  }
  list(panel = drop_collinear(panel, absorbed_by(settings), call, remove), settings = settings)
}

#' Whether a grouped fit absorbs factors, or has common period effects (a flag)
#' @noRd
has_absorbed <- function(fit) {
  !is.null(absorbed_codes(fit$panel, fit$settings))
}

#' The labels of each absorbed factor's levels
#' @param fit A grouped fit.
#' @return A named list of character vectors, `NA` for a level that has no rows.
#' @noRd
absorbed_labels <- function(fit) {
  panel <- fit$panel
  codes <- panel$extras[["absorbed"]]
  terms <- if (!is.null(codes)) absorbed_terms(fit$settings[["absorb"]])[names(codes)]
  labels <- Map(function(code, at) {
    level_labels(take_rows(panel$extras[["absorb"]][at], match(seq_len(max(code)), code)))
  }, codes, terms)
  common <- fit$settings$effects == "common"
  c(if (common) stats::setNames(list(panel$time_labels), panel$index[2L] %||% "period"), labels)
}

#' The combinations of a list of vectors, as text (a character vector) joined by colons
#' @noRd
level_labels <- function(values) {
  labels <- lapply(unname(values), function(value) {
    found <- code_values(value)
    value_labels(found$values)[found$code]
  })
  replace(do.call(paste, c(labels, sep = ":")), Reduce(`|`, lapply(labels, is.na)), NA)
}

#' A grouped fit's design on new data, with the codes of its absorbed factors
#' @param fit A grouped fit.
#' @param newdata A data frame.
#' @param outcome,need,call As for `panel_newdata()`. The period is needed if the model has effects
#'   for it.
#' @return A list from `panel_newdata()`, with `extras`, as in a panel. An unseen level is `NA`.
#' @noRd
grouped_newdata <- function(fit, newdata, outcome = FALSE, need = NULL, call = parent.frame()) {
  need <- c(need, if (fit$settings$effects != "constant") "time")
  codes <- if (!is.null(fit$settings[["absorb"]])) function(scope) match_absorbed(fit, scope)
  instruments <- outcome && has_instruments(fit$panel)
  rows <- panel_newdata(fit$panel, newdata, outcome, need, call, instruments, codes)
  c(rows, list(extras = list(absorbed = rows[["codes"]])))
}

#' Find the rows of new data among a fit's absorbed levels
#' @param fit A grouped fit with `absorb`.
#' @param scope A list from `new_scope()`, of the new data.
#' @return A list for each term: `code`, an integer vector, and the labels that are `unseen`.
#' @noRd
match_absorbed <- function(fit, scope) {
  extras <- fit$panel$extras
  new <- evaluate_formula(fit$settings$absorb, scope, labels = TRUE)$values
  Map(function(at, code) {
    first <- match(seq_len(max(code)), code)
    # One variable at a time, since labels that are joined may be alike.
    both <- combination_codes(lapply(at, function(j) {
      c(level_labels(list(extras[["absorb"]][[j]][first])), level_labels(new[j]))
    }))
    found <- match(both[-seq_along(first)], both[seq_along(first)], incomparables = NA)
    unseen <- level_labels(new[at])[is.na(found)]
    list(code = found, unseen = unique(unseen[!is.na(unseen)]))
  }, absorbed_terms(fit$settings$absorb)[names(extras$absorbed)], extras$absorbed)
}

#' Fill in the effects of the absorbed levels that a resample lacked
#' @param estimates A list from `fit_partition()`, on the resample.
#' @param whole The whole panel's estimates, or `NULL`.
#' @return `estimates`.
#' @noRd
fill_absorbed <- function(estimates, whole) {
  if (!is.null(whole[["searched"]])) {
    estimates$searched <- fill_absorbed(estimates$searched, whole$searched)
    estimates$stages <- Map(fill_absorbed, estimates$stages, whole$stages[names(estimates$stages)])
  }
  absorbed <- whole[["absorbed"]]
  for (f in seq_along(absorbed)) {
    drawn <- which(estimates$absorbed[[f]] != 0)
    estimates$absorbed[[f]] <- replace(absorbed[[f]], drawn, estimates$absorbed[[f]][drawn])
  }
  estimates
}

#' The check that the absorbed effects of a fit from `gfe()` were solved for, or `NULL` without any
#' @noRd
absorption_check <- function(fit) {
  if (has_absorbed(fit)) {
    new_check("convergence", fit$estimates$converged, NA, c(
      "The absorbed effects did not converge, so the slopes are approximate.",
      "The factors are barely connected. Absorb fewer of them, or merge rare levels."
    ), "latentpanel_warning_convergence", warn)
  }
}

#' Words for the factors in a grouped fit's `absorb`: a string, or `NULL`
#' @noRd
describe_absorbed <- function(fit) {
  levels <- absorbed_parameters(fit$panel$extras[["absorbed"]]) + 1L
  if (length(levels) > 0L) {
    toString(paste0(names(levels), " (", vapply(levels, count_of, "", "level"), ")"))
  }
}

#' The effects of the absorbed levels, as a data frame
#' @inheritParams tidy_coefficients
#' @noRd
tidy_absorbed <- function(fit, request) {
  labels <- absorbed_labels(fit)
  table <- data.frame(
    term = rep(names(labels), lengths(labels)), level = unlist(labels, use.names = FALSE),
    estimate = unlist(fit$estimates$absorbed)
  )
  take_rows(table, which(!is.na(table$level)))
}

#' @export
tidy_parts.latentpanel_grouped <- function(fit) {
  c(NextMethod(), if (has_absorbed(fit)) list(absorbed = tidy_absorbed))
}

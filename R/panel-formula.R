# The shape of a formula: its bar, its dot and its terms.

#' Is this a call to one of some functions?
#'
#' @param expression Any object.
#' @param names A character vector of function names.
#' @return A flag.
#' @noRd
is_call_to <- function(expression, names) {
  is.call(expression) && is.name(expression[[1L]]) && as.character(expression[[1L]]) %in% names
}

#' A formula from its sides
#'
#' @param lhs An expression, or `NULL` for a one-sided formula.
#' @param rhs An expression.
#' @param env An environment.
#' @return A formula.
#' @noRd
new_formula <- function(lhs, rhs, env) {
  structure(as.call(c(as.name("~"), lhs, rhs)), class = "formula", .Environment = env)
}

#' The sides of a formula
#'
#' @param formula A formula, or a `Formula`.
#' @return A list: `lhs` (or `NULL`), `rhs`, and `bar`, what follows a bar (or `NULL`).
#' @noRd
formula_sides <- function(formula) {
  parts <- as.list(unclass(formula))
  rhs <- inner <- parts[[length(parts)]]
  # update() puts brackets round a side that has a bar.
  while (is_call_to(inner, "(")) inner <- inner[[2L]]
  has_bar <- is_call_to(inner, "|")
  list(
    lhs = if (length(parts) == 3L) parts[[2L]],
    rhs = if (has_bar) inner[[2L]] else rhs, bar = if (has_bar) inner[[3L]]
  )
}

#' Check the model's formula, and split it at the bar
#'
#' @param formula What the user gave: a formula, or a string that spells one.
#' @param columns A character vector, the columns that `.` stands for.
#' @param has_outcome,instruments Flags: does the estimator take an outcome, and instruments?
#' @param env The user's frame, for a formula that has no environment.
#' @param call The frame or call to blame.
#' @return A list of formulas, with `.` expanded: `whole`, `model` and `instruments` (or `NULL`).
#' @noRd
parse_model <- function(formula, columns, has_outcome, instruments, env, call) {
  if (is.character(formula) && isTRUE(grepl("~", formula, fixed = TRUE))) {
    formula <- stats::as.formula(formula, env)
  }
  wanted <- paste("a formula such as", if (has_outcome) "`y ~ x`" else "`~ income + wealth`")
  check_class(formula, "formula", wanted, "formula", call)
  sides <- formula_sides(formula)
  if (is_call_to(sides$lhs, "~")) {
    abort_fixest_instruments(sides, instruments, call)
  }
  # fixest combines two fixed effects as `firm^year`.
  combined <- is_call_to(sides$bar, "^") && is.name(sides$bar[[3L]])
  if (!is.null(sides$bar) && (!instruments || combined)) {
    abort_bar(instruments, call)
  }
  if (is.null(sides$lhs) == has_outcome) {
    abort_argument(formula, wanted, "formula", call)
  }
  env <- environment(formula) %||% env
  model <- expand_dot(new_formula(sides$lhs, sides$rhs, env), columns)
  if (is.null(sides$bar)) {
    return(list(whole = model, model = model))
  }
  # After the bar, a dot stands for the regressors.
  after <- replace_dot(new_formula(NULL, sides$bar, env), model[[3L]])
  whole <- new_formula(sides$lhs, call("|", model[[3L]], after[[2L]]), env)
  list(whole = whole, model = model, instruments = after)
}

#' Refuse a bar that is meant as in fixest
#'
#' @param instruments A flag: does the estimator take instruments?
#' @param call The frame or call to blame.
#' @param hint Further templates for [abort()], or `NULL`.
#' @return Does not return.
#' @noRd
abort_bar <- function(instruments, call, hint = NULL) {
  abort(c(
    "A bar in a formula introduces instruments here, not fixed effects.",
    x = if (!instruments) takers_of_instruments,
    i = if (instruments) "Write one bar, then the instruments, as in {.code y ~ x + w | z + w}.",
    fixed_effects_hint, hint
  ), class = "latentpanel_error_formula", call = call)
}

takers_of_instruments <-
  "Only {.fn gfe}, {.fn wgfe}, {.fn fcm_reg} and {.fn tfe} take instruments."

fixed_effects_hint <- c(
  i = "To absorb an intercept for each unit, name the unit in {.arg index} and set
       {.code unit_effects = TRUE} in {.fn gfe} or {.fn wgfe}. Other fixed effects go in their
       {.arg absorb}, as in {.code absorb = ~ industry + state:year}."
)

#' Refuse fixest's `y ~ w | x ~ z` and `y ~ w | fe | x ~ z`, and show the formula to write
#'
#' @param sides A list from [formula_sides()], whose `lhs` is itself a formula.
#' @inheritParams abort_bar
#' @noRd
abort_fixest_instruments <- function(sides, instruments, call) {
  first <- formula_sides(sides$lhs)
  if (is.null(first$bar) || is.null(first$lhs)) {
    abort("{.arg formula} must have one {.code ~}, not two.", "latentpanel_error_formula", call)
  }
  has_effects <- is_call_to(first$rhs, "|")
  exogenous <- setdiff(deparse1(if (has_effects) first$rhs[[2L]] else first$rhs), "1")
  side <- function(terms) paste(c(deparse1(terms), exogenous), collapse = " + ")
  ours <- paste(deparse1(first$lhs), "~", side(first$bar), "|", side(sides$rhs))
  abort(c(
    "Instruments are not written as in fixest, with a second {.code ~}.",
    x = if (!instruments) takers_of_instruments,
    i = "List the regressors, a bar, then all instruments: {.code {ours}}.",
    if (has_effects) fixed_effects_hint
  ), class = "latentpanel_error_formula", call = call)
}

#' Write out the columns that a dot stands for
#'
#' @param formula A formula without a bar.
#' @param columns A character vector. Those in the outcome are left out.
#' @return A formula.
#' @noRd
expand_dot <- function(formula, columns) {
  if (!"." %in% all.vars(formula)) {
    return(formula)
  }
  columns <- setdiff(columns, c(all.vars(formula_sides(formula)$lhs), "", NA))
  replace_dot(formula, Reduce(function(a, b) call("+", a, b), lapply(columns, as.name)) %||% 1)
}

#' Put terms in the place of a dot on the right of a formula
#'
#' @param formula A formula without a bar.
#' @param terms An expression.
#' @return A formula, without the terms that it subtracts.
#' @noRd
replace_dot <- function(formula, terms) {
  sides <- formula_sides(formula)
  if (!"." %in% all.vars(sides$rhs)) {
    return(formula)
  }
  rhs <- do.call(substitute, list(sides$rhs, list(. = call("(", terms))))
  whole <- stats::terms(new_formula(sides$lhs, rhs, environment(formula)), simplify = TRUE)
  new_formula(sides$lhs, whole[[length(whole)]], environment(formula))
}

#' Name each term in a way that does not depend on the order within an interaction
#'
#' @param terms A terms object.
#' @return A character vector.
#' @noRd
term_keys <- function(terms) {
  factors <- attr(terms, "factors")
  vapply(seq_along(attr(terms, "term.labels")), function(term) {
    paste(sort.int(rownames(factors)[factors[, term] > 0L], method = "radix"), collapse = ":")
  }, "")
}

#' The columns of the model matrix that a one-sided formula picks
#'
#' @param panel A panel from [build_panel()], or one of its `designs`.
#' @param formula A one-sided formula of the model's terms, `~ .` for all, or `NULL` for none.
#' @param arg A string, the argument's name.
#' @param call The frame or call to blame.
#' @return A logical vector with an element for each column of `panel$x`.
#' @noRd
term_columns <- function(panel, formula, arg = deparse1(substitute(formula)),
                         call = parent.frame()) {
  check_one_sided(formula, arg = arg, call = call)
  if (is.null(formula)) {
    return(logical(ncol(panel$x)))
  }
  model <- stats::reformulate(c("1", panel$term_labels))
  known <- term_keys(stats::terms(model))
  chosen <- stats::terms(replace_dot(formula, model[[2L]]))
  named <- attr(chosen, "term.labels")[!term_keys(chosen) %in% known]
  # A misspelt term that is subtracted would otherwise pass unseen.
  variables <- rownames(attr(stats::terms(formula, allowDotAsName = TRUE), "factors"))
  unknown <- c(named, setdiff(variables, c(".", rownames(attr(stats::terms(model), "factors")))))
  if (length(unknown) > 0L) {
    abort(c(
      "{.arg {arg}} names {.var {unknown[1L]}}, which is not a term of the model.",
      suggest_name(unknown[1L], panel$term_labels) %||% c(i = "Add it to the formula too.")
    ), class = "latentpanel_error_formula", call = call)
  }
  panel$assign %in% which(known %in% term_keys(chosen))
}

# Linear combinations of coefficients, written in `terms` as "lag(y) + lag(y, 2)".

#' The parts of a sum, each with its weight
#'
#' @param expression An expression.
#' @param is_whole A function of a string: is that the name of a coefficient?
#' @return A double vector, named by whatever is not arithmetic. A constant has the name "1". The
#'   weights of a product or a ratio of two names are `NA`.
#' @noRd
linear_parts <- function(expression, is_whole) {
  text <- deparse1(expression)
  if (is.numeric(expression)) {
    return(c(`1` = as.double(expression)))
  }
  # A minus binds more tightly than the colon of a name such as a:x.
  if (startsWith(text, "-") && is_whole(substring(text, 2L))) {
    return(stats::setNames(-1, substring(text, 2L)))
  }
  if (is_whole(text) || !is_call_to(expression, c("+", "-", "*", "/", "(", "I"))) {
    return(stats::setNames(1, text))
  }
  parts <- lapply(unname(as.list(expression)[-1L]), linear_parts, is_whole)
  last <- length(parts)
  factors <- lapply(parts, function(part) if (all(names(part) == "1")) sum(part) else NA)
  switch(as.character(expression[[1L]]),
    `-` = unlist(replace(parts, last, list(-parts[[last]]))),
    `*` = if (is.na(factors[[1L]])) parts[[1L]] * factors[[2L]] else factors[[1L]] * parts[[2L]],
    `/` = parts[[1L]] / factors[[2L]],
    unlist(parts)
  )
}

#' The weights that a string gives to coefficients
#'
#' @param term A string.
#' @inheritParams linear_parts
#' @return A result of `linear_parts()`, or `NULL` if `term` does no arithmetic on a coefficient.
#' @noRd
combination_weights <- function(term, is_whole) {
  expression <- tryCatch(str2lang(term), error = function(e) NULL)
  if (is.call(expression) && !is_whole(term)) {
    weights <- linear_parts(expression, is_whole)
    if (any(vapply(names(weights), is_whole, NA))) weights
  }
}

#' The form of a linear combination
#'
#' @param term A string, as the user wrote it.
#' @param weights A result of `combination_weights()`.
#' @param find A function of a string that gives the names of its coefficients, or an error.
#' @param forms The forms of a design.
#' @param call The frame to blame.
#' @return A form with the flag `combined`, or `NULL` if a coefficient in it is not identified.
#' @noRd
combination_form <- function(term, weights, find, forms, call) {
  refuse <- function(...) {
    abort(
      c("Can't bound {.var {term}}, in {.arg terms}.", ...),
      class = "latentpanel_error_argument", call = call
    )
  }
  if (!all(is.finite(weights))) {
    refuse(
      x = "It is not linear: coefficients can be added, and multiplied by numbers.",
      i = "A long-run effect b / (1 - r) is below k where b + k * r is below k, if r is below 1."
    )
  }
  constant <- names(weights) == "1"
  found <- lapply(names(weights)[!constant], find)
  several <- unlist(found[lengths(found) > 1L])
  if (length(several) > 0L) {
    refuse(x = "A name in it stands for several coefficients.", i = "Use one of {.var {several}}.")
  }
  forms <- forms[unlist(found)]
  if (any(lengths(forms) == 0L)) {
    return(NULL)
  }
  equation <- unique(vapply(forms, `[[`, 0L, "equation"))
  if (length(equation) > 1L) {
    refuse(
      x = "It combines the coefficients of several equations.",
      i = "Bound each equation's part. For a mean, the sum's bounds are the sums of theirs."
    )
  }
  total <- function(name) Reduce(`+`, Map(`*`, lapply(forms, `[[`, name), weights[!constant]))
  form <- list(
    equation = equation, weights = total("weights"), common = total("common"),
    shift = total("shift") + sum(weights[constant]), combined = TRUE
  )
  if (all(c(form$weights, form$common) == 0)) refuse(x = "Its coefficients cancel.")
  form
}

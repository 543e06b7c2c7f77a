# The Wald tests of car and lmtest, in their own layouts. Their default methods find a term's
# coefficients by name or by position, which fails with group slopes and dropped terms.

#' @exportS3Method car::Anova
Anova.latentpanel_result <- function( # nolint start: object_name_linter.
    mod, type = c("II", "III", 2, 3), test.statistic = c("Chisq", "F"), vcov. = NULL, singular.ok,
    error.df, ...) { # nolint end
  check_dots_empty()
  fit <- need_tool_fit(mod, "car::Anova()", predicts = FALSE)
  type <- match.arg(as.character(type), c("II", "III", "2", "3"))
  type <- if (type %in% c("II", "2")) "II" else "III"
  test <- check_choice(test.statistic)
  variance <- tool_variance(fit, read_tool_vcov(fit, vcov.))
  if (!missing(error.df)) variance$df <- check_number(error.df, min = 0)
  bases <- term_restrictions(fit)
  if (length(bases) == 0L) abort_no_method("The fit has no terms to test.")
  if (type == "II" && !has_own_parameters(fit)) bases <- without_relatives(bases, fit, variance)
  heading <- c(
    paste0("Analysis of Deviance Table (Type ", type, " Wald tests)\n"),
    paste("Response:", fit$panel$outcome_name), paste("Variance:", variance$label)
  )
  table <- anova_table(lapply(bases, wald_row, fit, variance), test, heading)
  if (test == "F") {
    table["Residuals", "Df"] <- min(variance$df)
    table$Res.Df <- NULL
  }
  table
}

#' @exportS3Method car::Anova
Anova.lorenz_maps <- Anova.latentpanel_result # nolint: object_name_linter.

#' Turn the tests of terms into those of type II, which ignore the terms that contain them
#' @param bases A list from `term_restrictions()`.
#' @inheritParams wald_row
#' @return A list like `bases`, of restrictions whose estimates are uncorrelated with those terms'.
#' @noRd
without_relatives <- function(bases, fit, variance) {
  within <- attr(stats::terms(fit), "factors") > 0L
  kept <- !is.na(fit$coefficients)
  variance <- variance$matrix[kept, kept, drop = FALSE]
  Map(function(basis, j) {
    contain <- setdiff(which(colSums(within[within[, j], , drop = FALSE]) == sum(within[, j])), j)
    others <- do.call(cbind, bases[contain])
    if (length(others) == 0L || anyNA(variance)) {
      return(basis)
    }
    spread <- crossprod(others, variance)
    basis - others %*% pseudo_inverse(spread %*% others) %*% spread %*% basis
  }, bases, seq_along(bases))
}

#' @exportS3Method lmtest::waldtest
waldtest.latentpanel_result <- function(object, ..., vcov = NULL, test = c("Chisq", "F"),
                                        name = NULL) {
  call <- environment()
  env <- parent.frame()
  test <- check_choice(test)
  changes <- if (...length() > 0L) list(...) else list(. ~ 1)
  models <- list(need_tool_fit(object, "lmtest::waldtest()", predicts = FALSE))
  if (length(changes) > 1L && is.matrix(vcov)) {
    abort_argument(vcov, "a function or a type, to compare more than two fits", "vcov", call)
  }
  rows <- list(rep(NA_real_, 3L))
  for (i in seq_along(changes)) {
    step <- wald_step(models[[i]], changes[[i]], i == length(changes), env, call)
    variance <- tool_variance(step$fit, read_tool_vcov(step$fit, vcov))
    rows[[i + 1L]] <- wald_row(step$basis, step$fit, variance) * c(step$sign, 1, 1)
    models[[i + 1L]] <- step$model
  }
  describe <- function(model) {
    if (inherits(model, "formula")) deparse1(model) else (name %||% describe_terms)(model)
  }
  signs <- vapply(rows, function(row) sign(row[1L]), 0)
  heading <- paste0("Model ", seq_along(models), ": ", vapply(models, describe, ""))
  table <- anova_table(stats::setNames(lapply(rows, abs), seq_along(rows)), test, NULL)
  df <- vapply(rows, `[`, 0, 2L)
  structure(
    data.frame(
      Res.Df = replace(df, 1L, df[2L]), Df = signs * table$Df, table[ncol(table) - 1:0],
      check.names = FALSE
    ),
    heading = c("Wald test\n", paste(heading, collapse = "\n")), class = class(table)
  )
}

#' @exportS3Method lmtest::waldtest
waldtest.lorenz_maps <- waldtest.latentpanel_result

#' One comparison of `lmtest::waldtest()`
#' @param fit A `latentpanel_fit`.
#' @param change Another fit, a formula that updates this one, or the names or numbers of terms.
#' @param last A flag. If nothing is compared with the new model, dropping terms needs no new fit.
#' @param env The user's frame.
#' @param call The frame or call to blame.
#' @return The list of `nested_restrictions()`, with the new `model` or its formula, and a `sign`,
#'   which is negative if that is the smaller.
#' @noRd
wald_step <- function(fit, change, last, env, call) {
  bases <- term_restrictions(fit)
  formula <- stats::formula(stats::terms(fit))
  if (is.character(change) || is.numeric(change)) {
    dropped <- names(bases)[pick_terms(change, names(bases), "...", call)]
    change <- stats::as.formula(paste(". ~ . -", paste(dropped, collapse = " - ")), env)
  } else if (inherits(change, "formula")) {
    dropped <- dropped_terms(formula, change, names(bases))
  } else if (!inherits(change, "latentpanel_fit")) {
    abort_argument(change, "fits, formulas, or the names or numbers of terms", "...", call)
  }
  if (inherits(change, "formula") && last && length(dropped) > 0L) {
    basis <- do.call(cbind, bases[dropped])
    return(list(fit = fit, basis = basis, model = stats::update(formula, change), sign = -1))
  }
  other <- if (inherits(change, "formula")) do.call(stats::update, list(fit, change), envir = env)
  other <- other %||% check_fit(change, call)
  sizes <- c(sum(!is.na(fit$coefficients)), sum(!is.na(other$coefficients)))
  c(nested_restrictions(fit, other, call), list(model = other, sign = sign(diff(sizes))))
}

#' The `labels` (a character vector) that `change` drops from `formula`, if it does no more
#' @noRd
dropped_terms <- function(formula, change, labels) {
  if (is_call_to(change[[length(change)]], "|")) {
    return(NULL)
  }
  terms <- lapply(list(formula, stats::update(formula, change)), stats::terms)
  members <- lapply(terms, function(x) {
    factors <- attr(x, "factors")
    lapply(colnames(factors), function(j) sort(rownames(factors)[factors[, j] > 0L]))
  })
  rest <- lapply(terms, function(x) as.list(attr(x, "variables"))[1L + c(1L, attr(x, "offset"))])
  if (!all(members[[2L]] %in% members[[1L]]) || !identical(rest[[1L]], rest[[2L]])) {
    return(NULL)
  }
  if (length(members[[2L]]) == 0L) labels else labels[!members[[1L]] %in% members[[2L]]]
}

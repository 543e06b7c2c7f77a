#' Lorenz maps and the multivariate Gini index
#'
#' Measures inequality in several resources at once, such as income and wealth. Optimal transport
#' gives each household a vector rank, and with it the Lorenz curve and the Gini index carry over
#' from one resource to many. Unlike an average of separate indices, the result rises when the same
#' households are rich in everything.
#'
#' @section Model:
#' Each of the \eqn{d} attributes is divided by its weighted mean, which gives points \eqn{x_i} with
#' weights \eqn{w_i} that sum to 1. The cube of ranks \eqn{[0, 1]^d} is cut into cells
#' \deqn{W_i = \{u : u'x_i - h_i \ge u'x_j - h_j \textrm{ for all } j\},}{
#'   W_i = {u: u'x_i - h_i >= u'x_j - h_j for all j},}
#' with the potentials \eqn{h} chosen so that cell \eqn{i} has volume \eqn{w_i}. The Lorenz map
#' \deqn{L(r) = \sum_i x_i \, \mathrm{volume}(W_i \cap [0, r])}{
#'   L(r) = sum_i x_i volume(W_i within [0, r])}
#' is the share of each resource that is held by the households with ranks below \eqn{r}, who are a
#' fraction \eqn{r_1 \cdots r_d}{r_1 ... r_d} of the population. With one attribute it is the Lorenz
#' curve. [gini_index()] sums it up in one number.
#'
#' The attributes must be amounts whose totals mean something. Their units do not matter, but their
#' origins do.
#'
#' **The index rises with the number of attributes**, so indices of different dimension do not
#' compare: see [gini_index()].
#'
#' @section Surveys:
#' Give the design, or the standard errors can be half their true size. `data` may be a design of
#' the survey package, with or without replicate weights, or a list of imputations, as from
#' `mitools::imputationList()`. With a plain data frame, use `weights`, `cluster`, `strata` and
#' `implicate`. `subset` and `by` then pick subpopulations of the whole design.
#' [confint()][confint.lorenz_map] says how each is resampled.
#'
#' @section Methods and their accuracy:
#' * One attribute is sorted.
#' * For two, the cells are polygons, found by a damped Newton method. The fit counts as converged
#'   only if every cell's area is within 1e-6 of its weight, relatively. If it is not, there is a
#'   warning, and `print()` says so. [rank_cells()] gives the polygons, so that anyone can check.
#' * The discrete method takes any number of attributes. It replaces the cube by `n_ranks` evenly
#'   spread points, and solves that transport problem as a linear program. It then estimates its own
#'   error by solving again on other points. `print()` and `glance()` report that error.
#'
#' None of them uses random numbers.
#'
#' @section Awkward data:
#' Normalised values within 1e-12 of each other, relatively, count as equal, and households with the
#' same values share one cell. Points may lie on a line or a grid. Rows with a missing value or zero
#' weight are dropped and counted. Negative values, as in net worth, are allowed if the mean is
#' positive, but shares can then be negative and an index can pass 1.
#'
#' @section Checks:
#' [diagnose()] lists these:
#' * `"convergence"`: the largest relative error of an area, or the discrete method's duality gap.
#' * `"resolution"`: fails if the exact solver had to merge values that are close to zero.
#' * `"heavy_tail"`: the share of an attribute's total that five households hold, beyond four times
#'   the mean each. It fails above 6%: the index is then too low in most samples, and its intervals
#'   cover too seldom.
#' * `"imputations"`: fails if a column looks like the number of an imputation, and `implicate` is
#'   not given.
#'
#' @section Limits:
#' A cell whose weight is under about 1e-10 of the total may be too thin for its area to be met in
#' double precision. The discrete method takes at most 20 attributes and 4,194,304
#' households. It is much slower than the exact one, and its error grows with the number of
#' attributes. Its vector ranks are no finer than its set of ranks.
#'
#' @param formula A one-sided formula of numeric attributes, such as `~ income + wealth`. `~ .` is
#'   every column but those in the other arguments. Arithmetic goes inside
#'   `I()`, as in `~ I(income / size) + I(assets - debts)`, and is an error outside it.
#' @param data A data frame with a row for each household, or for each household and imputation.
#'   See [panel_input] for how its columns are read. Or a survey design, or a list of imputations,
#'   which are designs or data frames.
#' @param ... Must be empty.
#' @param weights Survey weights, evaluated in `data` as in [stats::lm()]. Only their ratios matter.
#' @param subset The rows to use, as in [stats::lm()].
#' @param by A one-sided formula of subgroups, such as `~ year` or `~ year + region`, or `NULL`.
#'   Each subgroup is a population of its own, with its own means.
#' @param implicate A one-sided formula that names the column that numbers multiple imputations, or
#'   `NULL`. Each imputation is fitted alone, and indices, shares and inverse Lorenz functions are
#'   averaged over them.
#' @param method A string. `"auto"` is `"exact"` for one or two attributes, and `"discrete"` for
#'   more.
#' @param n_ranks A whole number of at least 64, the discrete method's number of ranks, which is
#'   rounded up to a power of two. `NULL` takes from 8,192 to 32,768, by the size of the sample.
#' @param cluster,strata One-sided formulas that name the primary sampling units and the strata, or
#'   `NULL`. Clusters are nested in strata, so their labels may repeat across them.
#' @param normalize A flag. With `FALSE` the attributes are not divided by their means, so they must
#'   be in one unit, and a larger one counts for more. The map is then in amounts per head, like the
#'   generalized Lorenz curve, and dominance favours the richer population.
#' @param attribute_weights A positive numeric vector, in the order of the attributes or named by
#'   them, or `NULL`: how much each counts in the ranks and in the index. As one weight grows, the
#'   index tends to that attribute's own.
#' @return An object of class `lorenz_map`. Use it through [gini_index()],
#'   [predict()][predict.lorenz_map], [inverse_lorenz()], [lorenz_dominates()], [rank_cells()],
#'   [confint()][confint.lorenz_map], [tidy()][tidy.lorenz_map], [plot()][plot.lorenz_map],
#'   `print()` and `summary()`.
#'
#'   With `by`, a named list of these, of class `lorenz_maps`, which prints, plots and tidies as
#'   one. `c(before = a, after = b)` makes such a list from separate fits. Tables keep each
#'   attribute under its own name, and plots pair attributes by position. Compare them with
#'   [pairwise_test()][pairwise_test.lorenz_maps] and [lorenz_dominates()].
#' @references
#' Rivero, J. A. (2024). *Contemporary Approaches to Classical Econometrics*, chapter 2, which is
#' joint work with Y. Fan, M. Henry and B. Pass. Doctoral dissertation, University of Washington.
#'
#' Kitagawa, J., Merigot, Q. and Thibert, B. (2019). Convergence of a Newton algorithm for
#' semi-discrete optimal transport. *Journal of the European Mathematical Society*.
#' @seealso `vignette("lorenz", package = "latentpanel")`, [simulate_lorenz()].
#' @examples
#' fit <- lorenz_map(~ inc + nettfa, savings, subset = age > 55)
#' summary(fit)
#' plot(fit)
#'
#' # Subgroups, side by side.
#' lorenz_map(~ inc + nettfa, savings, subset = age > 55, by = ~marr)
#'
#' # A clustered survey: schools, sampled by district.
#' if (requireNamespace("survey", quietly = TRUE)) {
#'   data(api, package = "survey")
#'   lorenz_map(~enroll, survey::svydesign(~dnum, weights = ~pw, fpc = ~fpc, data = apiclus1))
#' }
#'
#' # Three attributes.
#' set.seed(1)
#' households <- simulate_lorenz(300, sd = c(income = 0.7, wealth = 1.4, spending = 0.5))
#' lorenz_map(~ income + wealth + spending, households, n_ranks = 2048)
#' @export
lorenz_map <- function(formula, data, ..., weights, subset, by = NULL, implicate = NULL,
                       method = c("auto", "exact", "discrete"), n_ranks = NULL, cluster = NULL,
                       strata = NULL, normalize = TRUE, attribute_weights = NULL) {
  check_dots_empty()
  spec <- capture_call("lorenz_map")
  frame <- environment()
  method <- check_choice(method)
  n_ranks <- check_count(n_ranks, min = 64, max = 2^22, null = TRUE)
  if (!missing(formula)) check_no_arithmetic(formula)
  given <- list(
    weights = substitute(weights), implicate = implicate, cluster = cluster, strata = strata
  )
  if (!missing(data)) {
    data <- survey_frame(data, frame)
    given <- survey_arguments(data, given, frame)
  }
  panel <- build_panel(formula, data,
    index = NULL, weights = given$weights, subset = substitute(subset), outcome = "none",
    extras = list(
      by = by, implicate = given$implicate, strata = strata, psu = check_one_sided(cluster)
    )
  )
  if (!is.null(panel$offset)) {
    abort("{.arg formula} can't have an {.fn offset}.", class = "latentpanel_error_formula")
  }
  attr(panel$source$data, "survey") <- attr(data, "survey", exact = TRUE)
  kind <- lorenz_kind(method, ncol(panel$x), n_ranks)
  spec$scales <- check_scales(normalize, attribute_weights, panel, frame)
  spec$stacked <- if (is.null(given$implicate) && is.list(data)) stacked_column(data, panel)
  groups <- if (!is.null(by)) panel_classes(panel, "by", by_unit = FALSE)
  parts <- if (is.null(by)) list(panel) else subgroup_panels(panel, groups$code)
  fits <- Map(function(part, label) {
    fields <- fit_population(part, kind, n_ranks, spec[["scales"]], label, frame)
    new_result(c(spec, fields), "lorenz_map")
  }, parts, groups$labels %||% list(NULL))
  fits <- finish_maps(new_lorenz_maps(
    stats::setNames(fits, groups$labels),
    by = toString(names(panel$extras$by)), dropped = describe_dropped(panel)
  ), frame)
  if (is.null(by)) fits[[1L]] else fits
}

#' A list of the parts of a panel, by an integer vector with a `code` for each row
#' @noRd
subgroup_panels <- function(panel, code) {
  panel$dropped[] <- 0L
  lapply(split(seq_len(panel$n_rows), code), panel_take_rows, panel = panel)
}

#' Run the checks of a `lorenz_maps`, and the replicates that its design fixes if they are quick
#' @noRd
finish_maps <- function(fits, call) {
  said <- character()
  say_once <- function(condition) {
    if (conditionMessage(condition) %in% said) tryInvokeRestart("muffleMessage")
    said <<- c(said, conditionMessage(condition))
  }
  fits[] <- withCallingHandlers(lapply(fits, add_checks), latentpanel_check = say_once)
  first <- fits[[1L]]
  if (!has_fixed_replicates(first)) {
    return(fits)
  }
  # In microseconds, roughly: each replicate costs something, and so does each of its rows.
  cost <- list(line = c(1e3, 0.5), cells = c(1e4, 15), plan = c(3e5, 15))[[first$kind]]
  sizes <- c(sum(lengths(lapply(fits, `[[`, "maps"))), stats::nobs(fits))
  quick <- count_replicates(survey_designs(first)[[1L]]) * sum(cost * sizes) <= 1e7
  if (quick) with_draws(fits, call = call) else fits
}

#' Check `normalize` and `attribute_weights`
#' @inheritParams lorenz_map
#' @inheritParams fit_population
#' @return A list of them, or `NULL` for the defaults.
#' @noRd
check_scales <- function(normalize, attribute_weights, panel, call) {
  normalize <- check_flag(normalize, call = call)
  if (is.null(attribute_weights)) {
    return(if (!normalize) list(normalize = FALSE))
  }
  attributes <- attribute_labels(panel)
  weights <- check_number(attribute_weights, 0, open = TRUE, several = TRUE, call = call)
  if (length(weights) != length(attributes)) {
    wanted <- paste0("one number for each attribute (", toString(attributes), ")")
    abort_argument(attribute_weights, wanted, "attribute_weights", call)
  }
  at <- match_attributes(names(attribute_weights), attributes, "attribute_weights", call)
  list(normalize = normalize, attribute_weights = weights[at])
}

#' The names of a panel's attributes, without backticks
#' @noRd
attribute_labels <- function(panel) {
  make.unique(gsub("^`([^`]*)`$", "\\1", colnames(panel$x)))
}

#' Refuse arithmetic that a formula would read as something else
#'
#' `~ assets - debts` would measure the assets alone, and `~ income / size` the income and its
#' product with the size.
#' @param formula The user's formula, or its text. `build_panel()` refuses anything else.
#' @param call The frame or call to blame.
#' @return `NULL`, invisibly.
#' @noRd
check_no_arithmetic <- function(formula, call = parent.frame()) {
  visit <- function(part) {
    if (!is_call_to(part, c("~", "+", "(", "-", "*", "/", "^"))) {
      return()
    }
    operands <- as.list(unclass(part))[-1L]
    # A minus may take columns out of a dot, or take out the intercept.
    removes <- is_call_to(part, "-") &&
      ("." %in% all.vars(part) || identical(operands[[length(operands)]], 1))
    if (is_call_to(part, c("-", "*", "/", "^")) && !removes) {
      abort(c(
        "In a formula, {.code {deparse1(part)}} is not arithmetic.",
        i = "Put {.fn I} round each attribute that is worked out, as in
             {.code ~ I(income / size) + I(assets - debts)}."
      ), class = "latentpanel_error_formula", call = call)
    }
    lapply(operands, visit)
  }
  visit(if (is.character(formula)) tryCatch(str2lang(formula), error = identity) else formula)
  invisible()
}

#' The kind of map that a method gives
#' @param method A string, the user's choice.
#' @param d An integer, the number of attributes.
#' @param n_ranks An integer or `NULL`, the user's.
#' @param call The frame or call to blame.
#' @return A string for `map_functions()`.
#' @noRd
lorenz_kind <- function(method, d, n_ranks, call = parent.frame()) {
  check_limit(d, 20L, "attributes", "Name fewer in `formula`, or add some of them up.", call)
  if (method == "exact" && d > 2L) {
    abort(c(
      "The exact method takes one or two attributes, and {.arg formula} has {d}.",
      i = "Use {.code method = \"discrete\"}, which states its error."
    ), class = "latentpanel_error_argument", call = call)
  }
  if (method == "discrete" || d > 2L) {
    return("plan")
  }
  if (!is.null(n_ranks)) {
    abort(c(
      "{.arg n_ranks} is only for the discrete method.",
      i = "Leave it out, or set {.code method = \"discrete\"}."
    ), class = "latentpanel_error_argument", call = call)
  }
  c("line", "cells")[d]
}

#' Fit each imputation of one population
#' @param panel A list from `build_panel()`.
#' @param kind A string for `map_functions()`.
#' @param scales A list from `check_scales()`.
#' @param subgroup A string, the subgroup's label, or `NULL`.
#' @inheritParams lorenz_kind
#' @return A list of the fields of a fit: `panel`, `subgroup`, `kind`, `n_ranks`, `rows` (the
#'   panel's rows in each imputation, named by its label), `maps` (one for each), and `converged`.
#' @noRd
fit_population <- function(panel, kind, n_ranks, scales, subgroup, call) {
  rows <- implicate_rows(panel, call)
  control <- list(n_ranks = size_problem(panel, rows, kind, n_ranks, call), assess = TRUE)
  maps <- Map(function(own, label) {
    x <- panel$x[own, , drop = FALSE]
    colnames(x) <- attribute_labels(panel)
    place <- describe_place(subgroup, if (length(rows) > 1L) label)
    check_positive_means(x, panel$weights[own], place, call)
    map_functions(kind)$solve(x, panel$weights[own], c(control, scales))
  }, rows, names(rows))
  list(
    panel = panel, subgroup = subgroup, kind = kind, n_ranks = control$n_ranks, rows = rows,
    maps = maps, converged = all(vapply(maps, `[[`, NA, "converged"))
  )
}

#' The rows of each imputation
#' @inheritParams fit_population
#' @return A list of integer vectors, named by the imputations' labels.
#' @noRd
implicate_rows <- function(panel, call) {
  if (is.null(panel$extras$implicate)) {
    return(list(`1` = seq_len(panel$n_rows)))
  }
  classes <- panel_classes(panel, "implicate", by_unit = FALSE, call = call)
  rows <- stats::setNames(split(seq_len(panel$n_rows), classes$code), classes$labels)
  if (length(rows) > max(100L, lengths(rows))) {
    abort(c(
      "{.arg implicate} does not look like the number of an imputation.",
      x = "It has {length(rows)} values, with at most {max(lengths(rows))} row{?s} for each.",
      i = "Name the column that numbers the copies of the sample, not the one for the household."
    ), class = "latentpanel_error_data", call = call)
  }
  rows
}

#' Choose the number of ranks, and refuse a problem that is too large
#' @inheritParams fit_population
#' @param rows A list from `implicate_rows()`.
#' @return A power of two for the discrete method, and otherwise `NULL`.
#' @noRd
size_problem <- function(panel, rows, kind, n_ranks, call) {
  n <- as.double(max(lengths(rows)))
  if (kind != "plan") {
    # The sparse Cholesky factor takes the most.
    bytes <- if (kind == "cells") n * (1000 + 100 * log2(n)) + 150 * panel$n_rows else 100 * n
    check_memory(bytes, "The Lorenz map", "Round the attributes, and merge equal rows.", call)
    return(NULL)
  }
  check_limit(n, 2^22, "households", "Round the attributes, and merge equal rows.", call)
  n_ranks <- 2^ceiling(log2(n_ranks %||% min(max(n, 8192), 32768)))
  per_node <- 150 + 16 * ncol(panel$x) * (3 + length(rows))
  check_memory((n + n_ranks) * per_node + 256 * n, "The Lorenz map", "Lower `n_ranks`.", call)
  n_ranks
}

#' Classes, predictions and plots of worker and firm effects
#'
#' `group_membership()` gives each firm's class. `tidy(fit, "groups")` is the table of the classes,
#' `tidy(fit, "effects")` has their effects with standard errors, and `tidy(fit, "decomposition")`
#' is [wage_decomposition()]. `augment()` adds each row's `.group`, `.worker_effect` and
#' `.firm_effect`, which are `NA` outside the connected set.
#'
#' @param fit,object,x A fit from [worker_firm()].
#' @param type A string. For `group_membership()`, only `"group"`. For `plot()`:
#'
#'   * `"wages"`: the distribution of wages in each class, as its median, its middle half and its
#'     tenth to ninetieth percentile.
#'   * `"sorting"`: which workers are in which class. Each bar splits a class's rows by the quintile
#'     of the worker's effect.
#'   * `"effects"`: the effects of the classes, with their intervals.
#'   * `"all"`: the first two, side by side.
#' @param newdata A data frame, or `NULL` for the rows that were fitted. A new worker or firm gives
#'   `NA`, and so does a firm outside the connected set. `group_membership()` takes none.
#' @param ... For `plot()`, [graphical arguments][latentpanel-plots].
#' @param level A number between 0 and 1, the confidence level, or `NULL` for no intervals.
#' @inheritParams latentpanel-methods
#' @return `group_membership()` gives an integer vector named by firm, `predict()` a numeric vector,
#'   and `plot()` the fit, invisibly.
#' @examples
#' set.seed(1)
#' jobs <- simulate_worker_firm(n_workers = 3000, n_firms = 150)
#' fit <- worker_firm(y ~ 1, jobs, c("unit", "time"), firm = ~firm)
#' head(group_membership(fit))
#' plot(fit, "effects")
#'
#' # What would the first worker earn at each of three firms?
#' predict(fit, data.frame(unit = 1, time = 1, firm = 1:3))
#' @name worker_firm-methods
NULL

#' @rdname worker_firm-methods
#' @export
group_membership.worker_firm <- function(fit, type = "group", newdata = NULL, ...) {
  check_dots_empty()
  fit <- check_fit(fit)
  if (!is.null(newdata) || is.data.frame(type)) {
    abort("A fit from {.fn worker_firm} can't classify new firms.", "latentpanel_error_argument")
  }
  if (!identical(type, c("group", "weights", "bootstrap"))) check_choice(type)
  stats::setNames(fit$estimate$class, fit$firms$labels)
}

#' @rdname worker_firm-methods
#' @export
predict.worker_firm <- function(object, newdata = NULL, ...) {
  warn_dots_unused()
  fit <- check_fit(object)
  if (is.null(newdata)) {
    return(stats::fitted(fit))
  }
  rows <- panel_newdata(fit$panel, newdata, need = "unit")
  scope <- new_scope(read_table(newdata, "newdata", environment()), NULL, environment())
  given <- list(extras = list(firm = evaluate_formula(fit$arguments$firm, scope, TRUE)$values))
  given <- panel_classes(given, "firm", by_unit = FALSE)
  firm <- match(given$labels, fit$firms$labels)
  if (anyNA(firm)) {
    warn(
      "The fit has not seen the firm{?s} {.val {given$labels[is.na(firm)]}}, so {?its/their}
       predictions are {.code NA}.",
      class = "latentpanel_warning_newdata"
    )
  }
  estimate <- fit$estimate
  effects <- worker_effects(fit)[rows$unit] + fit$effects[estimate$class[firm[given$code]]]
  slopes <- replace(estimate$slopes, is.na(estimate$slopes), 0)
  stats::setNames(effects + drop(rows$x %*% slopes) + (rows$offset %||% 0), rows$row_names)
}

#' The workers' effects in a `worker_firm` fit, `NA` outside the connected set
#' @noRd
worker_effects <- function(fit) {
  first <- fit$estimate$class[first_firms(matched_problem(fit$panel, fit$firms))]
  replace(fit$estimate$workers, !fit$estimate$inside[first], NA)
}

#' @export
augment_columns.worker_firm <- function(fit) {
  class <- row_classes(fit)
  list(
    .group = factor(class, seq_along(fit$group_labels), fit$group_labels),
    .worker_effect = worker_effects(fit)[fit$panel$unit], .firm_effect = fit$effects[class]
  )
}

#' @export
tidy_parts.worker_firm <- function(fit) {
  c(NextMethod(), list(
    groups = function(fit, request) class_table(fit),
    decomposition = function(fit, request) {
      table <- wage_decomposition(fit)
      structure(table[!startsWith(names(table), "conf")], df = length(fit$firms$labels) - 1)
    },
    membership = function(fit, request) {
      labels <- fit$group_labels
      data.frame(
        firm = fit$firms$labels, group = factor(labels, labels)[fit$estimate$class],
        workers = fit$firms$workers
      )
    }
  ))
}

#' @rdname worker_firm-methods
#' @export
plot.worker_firm <- function(x, type = "all", ..., level = 0.95, vcov = NULL) {
  plot_result(x, list(...), type, level, vcov)
}

#' @export
describe_plot.worker_firm <- function(x, type = "all", level = 0.95, vcov = NULL, ...) {
  fit <- check_fit(x)
  level <- check_number(level, 0, 1, open = TRUE, null = TRUE)
  type <- plot_type(type, c("all", "wages", "sorting", "effects"))
  if (type == "effects") {
    effects <- effect_paths(fit, level, vcov)[[1L]]
    y <- c(effects$y)
    estimates <- marks("interval", seq_along(y), y, y - effects$margin, y + effects$margin)
    panel <- group_panel(fit, estimates, xlab = "Class of firm", ylab = "Firm effect")
    return(new_plot(list(panel)))
  }
  panels <- list(
    if (type != "sorting") class_wages_panel(fit), if (type != "wages") sorting_panel(fit)
  )
  new_plot(Filter(length, panels))
}

#' The panels of a `worker_firm` fit: the wages in each class, and the workers in it
#' @noRd
class_wages_panel <- function(fit) {
  wages <- split(fit$panel$y, factor(row_classes(fit), seq_along(fit$group_labels)))
  q <- vapply(wages, stats::quantile, numeric(5L), c(0.1, 0.25, 0.5, 0.75, 0.9))
  at <- seq_along(wages)
  labels <- fit$group_labels
  group_panel(
    fit, marks("bars", at, NA, q[2L, ], q[4L, ], width = 0.6, series = labels, alpha = 0.3),
    marks("interval", at, q[3L, ], q[1L, ], q[5L, ], series = labels),
    xlab = "Class of firm", ylab = fit$panel$outcome_name, main = "Wages in each class"
  )
}

#' @rdname class_wages_panel
#' @noRd
sorting_panel <- function(fit) {
  effect <- worker_effects(fit)[fit$panel$unit]
  quintile <- findInterval(effect, stats::quantile(effect, 1:4 / 5, na.rm = TRUE)) + 1L
  counts <- cross_count(quintile, row_classes(fit), 5L, length(fit$group_labels))
  shares <- counts / rep(colSums(counts), each = 5L)
  upper <- apply(shares, 2L, cumsum)
  names <- c("Lowest", "Second", "Third", "Fourth", "Highest")
  group_panel(
    fit, marks(
      "bars", col(upper), NA, upper - shares, upper,
      width = 0.8, series = names[row(upper)], style = row(upper), key = 1L, lty = "solid",
      col = grDevices::hcl.colors(7L, "Blues 3")[6:2][row(upper)]
    ),
    xlab = "Class of firm", ylab = "Share of observations", main = "Quintiles of worker effects"
  )
}

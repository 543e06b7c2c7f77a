# A fitted panel's design, built on new data.

#' Build a panel's design on new data
#'
#' Lags are taken within the new data, with the fitted panel's step.
#'
#' @param panel A panel from [build_panel()].
#' @param newdata A data frame.
#' @param outcome A flag: is the outcome needed too?
#' @param need A character vector: which of `"unit"` and `"time"` must be the fit's own? New ones,
#'   like new factor levels, make a row incomplete, and are named in one warning.
#' @param call The frame or call to blame.
#' @param instruments A flag: are the instruments needed too, as `z`?
#' @param codes `NULL`, or a function of the new data's scope that codes further factors. It gives a
#'   named list of lists, with `code` and the labels that are `unseen`. The result has the `codes`.
#' @return A list, in the order of `newdata`: `x`, `y`, `offset`, `unit` and `time` (the fit's
#'   codes, `NA` if new), `new_unit` and `new_labels` (the units of `newdata` itself), `complete`
#'   and `row_names`.
#' @noRd
panel_newdata <- function(panel, newdata, outcome = FALSE, need = c("unit", "time"),
                          call = parent.frame(), instruments = FALSE, codes = NULL) {
  table <- read_table(newdata, "newdata", call)
  recipe <- panel$source$recipe
  terms <- if (outcome) recipe$terms else stats::delete.response(recipe$terms)
  variables <- base::call(
    "list", attr(terms, "predvars") %||% attr(terms, "variables"),
    if (instruments) attr(recipe$instruments$terms, "variables")
  )
  used <- all.vars(variables)
  for (name in setdiff(intersect(used, names(panel$source$data)), names(table$columns))) {
    abort_unknown_column(name, table, call)
  }
  need <- if (!panel$cross_section) need
  lagged <- any(free_names(variables)$functions %in% c("lag", "lead", "diff"))
  place <- place_new_rows(panel, table, c(need, if (lagged) c("unit", "time")), call)
  if (lagged && !panel$cross_section) {
    place$index$periods$steps <- fitted_steps(place$index$periods, panel, call)
  }
  scope <- new_scope(table, place$index, call, checked = TRUE)
  part <- evaluate_formula(terms, scope)
  check_row_order(list(part), scope)
  rows <- seq_len(table$n)
  check_finite(part$values, rows, call)
  if (panel$source$outcome == "none") {
    part$values <- as_attributes(part, rows, call)
  }
  unseen <- c(place$unseen[need], unseen_levels(part, recipe, call))
  design <- build_design(part, rows, panel$source$outcome, scope, recipe)
  z <- NULL
  if (instruments) {
    part <- evaluate_formula(recipe$instruments$terms, scope)
    check_finite(part$values, rows, call)
    more <- unseen_levels(part, recipe$instruments, call)
    unseen <- c(unseen, more[!names(more) %in% names(unseen)])
    z <- model_matrix(part, rows, recipe$instruments, call)$x
    z <- z[, make.unique(colnames(panel$z)), drop = FALSE]
  }
  coded <- if (!is.null(codes)) codes(scope)
  unseen <- c(unseen, lapply(coded, `[[`, "unseen"))
  codes <- lapply(coded, `[[`, "code")
  warn_unseen(unseen, c(unit = panel$index[1L], time = panel$index[2L])[need])

  out <- c(
    list(x = design$x[, !panel$aliased, drop = FALSE], y = design$y, offset = design$offset),
    list(z = z)[instruments], place[c("unit", "time", "new_unit", "new_labels")],
    list(codes = codes)[length(codes) > 0L]
  )
  known <- Filter(length, c(out[c("x", "y", "z", "offset", need)], codes, list(rows)))
  complete <- do.call(stats::complete.cases, unname(known))
  c(out, list(complete = complete, row_names = user_row_names(table$row_names)))
}

#' Match the units and periods of new data to those of a fit
#'
#' @param panel A panel from [build_panel()].
#' @param table A list from [read_table()].
#' @param need A character vector: which of `"unit"` and `"time"` must the data have a column for?
#' @param call The frame or call to blame.
#' @return A list: `unit`, `time`, `new_unit` and `new_labels` as in [panel_newdata()], the labels
#'   that are `unseen`, and an `index` as from [code_index()] if the data have both columns.
#' @noRd
place_new_rows <- function(panel, table, need, call) {
  n <- table$n
  place <- list(
    unit = rep(NA_integer_, n), time = rep(if (panel$cross_section) 1L else NA_integer_, n),
    new_unit = seq_len(n), new_labels = user_row_names(table$row_names), unseen = list()
  )
  if (panel$cross_section) {
    return(place)
  }
  has <- c("unit", "time") %in% need | panel$index %in% names(table$columns)
  if (has[1L]) {
    units <- code_values(index_column(table, panel$index[1L], call))
    place$new_unit <- units$code
    place$new_labels <- value_labels(units$values)
    fitted <- match_units(place$new_labels, is.character(units$values), panel)
    place$unit <- fitted[units$code]
    place$unseen$unit <- place$new_labels[is.na(fitted)]
  }
  if (has[2L]) {
    periods <- code_new_time(index_column(table, panel$index[2L], call), panel, call)
    place$time <- match(periods$code, periods$fitted)
    place$unseen$time <- periods$labels[sort.int(setdiff(periods$code, periods$fitted))]
    place$index <- if (has[1L]) code_index(table, panel$index, call, periods)
  }
  place
}

#' Find units in a fit by their labels
#'
#' @param labels A character vector.
#' @param is_text A flag: were they text, rather than numbers?
#' @param panel A panel from [build_panel()].
#' @return An integer vector of the fit's unit codes, `NA` for a new unit.
#' @noRd
match_units <- function(labels, is_text, panel) {
  found <- match(labels, panel$unit_labels)
  if (anyNA(found) && is_text != panel$source$text_units) {
    # One side holds numbers and the other their spelling, such as "1e+05".
    fitted <- parse_numbers(panel$unit_labels)
    fitted[abs(fitted) >= 2^53 | fitted %in% fitted[duplicated(fitted)]] <- NA
    found[is.na(found)] <- match(parse_numbers(labels[is.na(found)]), fitted, incomparables = NA)
  }
  found
}

#' Code new times on one grid with those of a fit
#'
#' @param x A column of times.
#' @inheritParams place_new_rows
#' @return A list as from [code_time()], with the codes of the periods that were `fitted`, and of
#'   all that are `known` from the fit's data.
#' @noRd
code_new_time <- function(x, panel, call) {
  old <- panel$source$periods
  is_number <- function(x) is.numeric(x) || is_year_part(x)
  both <- if (is.ordered(old$raw)) {
    text <- clean_text(as.character(x))
    ordered(c(old$labels, text), unique(c(clean_text(levels(old$raw)), levels(x), text)))
  } else if (inherits(old$raw, "POSIXct") && inherits(x, "POSIXct")) {
    .POSIXct(c(as.double(old$raw), as.double(x)), attr(old$raw, "tzone"))
  } else if (is_number(old$raw) && is_number(x)) {
    structure(as.double(c(unclass(old$raw), unclass(x))), class = if (is_year_part(x)) class(x))
  } else {
    own <- code_time(x, panel$index[2L], call)
    c(old$labels, own$labels[own$code])
  }
  periods <- code_time(both, panel$index[2L], call)
  periods$fitted <- periods$code[match(panel$time_labels, old$labels)]
  periods$known <- periods$code[seq_along(old$labels)]
  periods$code <- periods$code[-seq_along(old$labels)]
  periods
}

#' The places of new periods in the fit's own steps, so that a lag goes back as far as it did there
#'
#' @param periods A list from [code_new_time()], whose grid may be finer than the fit's.
#' @inheritParams place_new_rows
#' @return A double vector. A period between the fit's has a fraction, which is exact in binary.
#' @noRd
fitted_steps <- function(periods, panel, call) {
  old <- code_time(panel$source$periods$raw, panel$index[2L], call)
  old <- old$steps[old$code]
  new <- periods$steps[periods$known] - periods$steps[periods$known[1L]]
  width <- if (length(old) > 1L) new[2L] / old[2L] else 1
  if (periods$order == "unclear" || width < 1 || width %% 1 != 0 || any(new != width * old)) {
    abort(c(
      "The periods of {.arg newdata} don't follow the fit's steps, so its lags can't be taken.",
      i = "Give {.var {panel$index[2L]}} the same kind of values, as far apart, as in the fit."
    ), class = "latentpanel_error_data", call = call)
  }
  periods$steps %/% width + periods$steps %% width / 2^ceiling(log2(width))
}

#' The factor levels of new data that a fit has not seen
#'
#' @param part A list from [evaluate_formula()].
#' @param recipe The `recipe` from [build_design()].
#' @param call The frame or call to blame.
#' @return A named list of character vectors.
#' @noRd
unseen_levels <- function(part, recipe, call) {
  regressors <- part$values[seq_along(part$values) > part$has_outcome]
  Map(function(value, name) {
    levels <- recipe$levels[[name]]
    if (is.null(levels) == is_categorical(value) && !is.logical(value)) {
      abort(
        "{.var {name}} must be {if (is.null(levels)) 'numeric' else 'text or a factor'} in
         {.arg newdata}, as it was in the fit.",
        class = "latentpanel_error_data", call = call
      )
    }
    if (!is.null(levels)) setdiff(as.character(unique(value)), c(levels, NA))
  }, regressors, as.character(names(regressors)))
}

#' Give one warning for everything in new data that a fit has not seen
#'
#' @param unseen A named list of character vectors: the units and periods, then the factors.
#' @param index A named character vector, the columns of those units and periods.
#' @return `NULL`, invisibly.
#' @noRd
warn_unseen <- function(unseen, index) {
  n_factors <- length(unseen) - length(index)
  kinds <- c(c(unit = "unit", time = "period")[names(index)], rep("level", n_factors))
  columns <- c(index, utils::tail(names(unseen), n_factors))
  lines <- vapply(which(lengths(unseen) > 0L), function(j) {
    escape_braces(cli::format_inline(
      "New {kinds[j]}{cli::qty(length(unseen[[j]]))}{?s} of {.var {columns[j]}}: ",
      "{.val {cli::cli_vec(unseen[[j]], list(`vec-trunc` = 5L))}}."
    ))
  }, "")
  if (length(lines) > 0L) {
    warn(c(
      "{.arg newdata} has values that the fit has not seen, so those rows give {.code NA}.",
      stats::setNames(lines, rep("x", length(lines)))
    ), class = "latentpanel_warning_newdata")
  }
}

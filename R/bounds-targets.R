# From the targets that the user asks for to the quantities that must be bounded, and back.
#
# A request is one row of the result: a list of `target`, `term`, `at` and `needs`, a named list of
# quantities (see bounds-program.R). Each quantity has a `label`, by which requests share it. One
# that has `values` in place of `forms` is the mean of an observed variable.

#' Match the user's terms to coefficients, their linear combinations and observed variables
#'
#' @param terms A character vector, or `NULL` for all coefficients.
#' @param design A result of `bounds_design()`.
#' @param parts A result of `equation_parts()`.
#' @param observed A character vector: the names of observed variables.
#' @param call The frame to blame.
#' @return A list: the character vector `terms`, and the design's `forms` with the combinations'.
#' @noRd
match_terms <- function(terms, design, parts, observed, call = parent.frame()) {
  forms <- design$forms
  known <- names(forms)
  lookup <- coefficient_lookup(known, parts)
  find <- function(term) {
    found <- lookup(term)
    if (length(found) == 0L) {
      abort(c(
        "{.arg terms} names {.var {term}}, which is not a coefficient of the model.",
        suggest_name(term, known) %||% c(i = "The coefficients are {.var {known}}."),
        i = if (length(observed) == 0L) {
          "A variable of the data can be named only with {.code target = \"correlation\"}."
        }
      ), class = "latentpanel_error_argument", call = call)
    }
    found
  }
  matched <- as.list(terms)
  for (i in which(!terms %in% observed)) {
    weights <- combination_weights(terms[[i]], function(name) length(lookup(name)) > 0L)
    if (is.null(weights)) {
      matched[[i]] <- find(terms[[i]])
      next
    }
    label <- setdiff(c(names(terms)[i], terms[[i]]), c("", NA))[1L]
    if (label %in% c(names(forms), observed) && !identical(label, terms[[i]])) {
      abort(
        "{.arg terms} gives a combination the name {.var {label}}, which is taken.",
        class = "latentpanel_error_argument", call = call
      )
    }
    forms[label] <- list(combination_form(terms[[i]], weights, find, design$forms, call))
    matched[[i]] <- label
  }
  list(terms = unique(unlist(matched, use.names = FALSE)) %||% known, forms = forms)
}

#' A function of a string that gives the coefficients which it names, if any
#'
#' @param known A character vector: the names of the coefficients.
#' @inheritParams match_terms
#' @noRd
coefficient_lookup <- function(known, parts) {
  names <- do.call(rbind, lapply(parts, function(part) {
    intercept <- if (part$intercept) "(Intercept)"
    # A column that was dropped answers to its own name only, not to its term's.
    labels <- replace(names(part$aliased), !part$aliased, part$term_labels[part$assign])
    cbind(part$prefix, c(intercept, names(part$aliased)), c(intercept, labels))
  }))
  in_equation <- paste0(names[, 1L], names[, 3L])
  spellings <- matrix(term_spelling(names[, 2:3]), ncol = 2L)
  function(term) {
    found <- known[known == term | in_equation == term]
    if (length(found) > 0L) found else known[rowSums(spellings == term_spelling(term)) > 0]
  }
}

#' Terms (strings) without backticks, and with the variables of an interaction in one order
#' @noRd
term_spelling <- function(terms) {
  pieces <- strsplit(gsub("`", "", terms, fixed = TRUE), ":", fixed = TRUE)
  vapply(pieces, function(piece) paste(sort(piece), collapse = ":"), "")
}

#' The standardised value of each observed variable in each unit
#'
#' @param panel A panel from `build_panel()`.
#' @param names A character vector: the last of its `designs`.
#' @param design A result of `bounds_design()`. A name that is one of its coefficients is left out.
#' @param call The frame to blame.
#' @return A named list of double vectors.
#' @noRd
observed_values <- function(panel, names, design, call = parent.frame()) {
  observed <- !names %in% names(design$forms)
  both <- intersect(names[!observed], names(panel_data(panel)))
  if (length(both) > 0L) {
    abort(c(
      "{.arg terms} names {.var {both[1L]}}, which is both a coefficient and a column of the data.",
      i = "Rename the column."
    ), class = "latentpanel_error_argument", call = call)
  }
  Map(function(name, further) {
    what <- paste0("`", escape_braces(name), "`, in {.arg terms},")
    values <- unit_constant(panel, further$x[, 1L], what, call)[design$units]
    if (ncol(further$x) != 1L || all(values == values[1L])) {
      abort(
        paste(what, "must be one number for each unit, and differ across units."),
        class = "latentpanel_error_data", call = call
      )
    }
    values <- values - mean(values)
    values / sqrt(mean(values^2))
  }, names[observed], utils::tail(panel$designs, length(names))[observed])
}

#' The mean over units of one term, or of the product of two
#'
#' @param terms A character vector of one or two names.
#' @param design A result of `bounds_design()`, with `observed` from `observed_values()`.
#' @return A quantity, or `NULL` if a coefficient is not identified.
#' @noRd
product_quantity <- function(terms, design) {
  is_observed <- terms %in% names(design$observed)
  forms <- unname(design$forms[terms[!is_observed]])
  values <- Reduce(`*`, design$observed[terms[is_observed]])
  label <- paste0("E[", paste(terms, collapse = " * "), "]")
  if (all(is_observed)) {
    list(label = label, values = values)
  } else if (all(lengths(forms) > 0L)) {
    list(label = label, forms = forms, multiplier = values)
  }
}

#' The points at which to bound a coefficient's distribution function
#'
#' @param at A double vector, or `NULL` for round numbers across most units' own estimates.
#' @param form The coefficient's form, or `NULL`.
#' @param design A result of `bounds_design()`.
#' @return A sorted double vector.
#' @noRd
cdf_points <- function(at, form, design) {
  if (is.null(at) && !is.null(form)) {
    estimates <- form_in_coordinates(design$equations[[form$equation]], form)[, 1L]
    at <- pretty(stats::quantile(estimates, c(0.02, 0.98)), n = 10L)
  }
  sort(unique(at %||% NA_real_), na.last = TRUE)
}

#' The requests for one target
#'
#' @param target A string.
#' @param terms The `terms` of `match_terms()`.
#' @param at A double vector, or `NULL`.
#' @inheritParams product_quantity
#' @param call The frame to blame.
#' @return A list of requests.
#' @noRd
target_requests <- function(target, terms, at, design, call) {
  request <- function(term, ..., at = NA_real_) {
    list(target = target, term = term, at = at, needs = list(...))
  }
  product <- function(...) product_quantity(c(...), design)
  coefficients <- setdiff(terms, names(design$observed))
  if (target == "error_variance") {
    return(unname(Map(function(form, name) {
      request(name, square = list(label = paste("the error variance of", name), forms = list(form)))
    }, design$errors, names(design$errors))))
  }
  if (target == "correlation") {
    if (length(terms) < 2L || length(coefficients) == 0L) {
      abort(c(
        "A correlation needs two {.arg terms}, of which at least one is a coefficient.",
        x = "There {?is/are} only {.var {terms}}."
      ), class = "latentpanel_error_argument", call = call)
    }
    pairs <- utils::combn(terms, 2L, simplify = FALSE)
    return(lapply(Filter(function(pair) any(pair %in% coefficients), pairs), function(pair) {
      request(
        toString(pair),
        mean = product(pair[1L]), square = product(pair[1L], pair[1L]), cross = product(pair),
        other_mean = product(pair[2L]), other_square = product(pair[2L], pair[2L])
      )
    }))
  }
  do.call(c, lapply(coefficients, function(term) {
    switch(target,
      mean = list(request(term, mean = product(term))),
      second_moment = list(request(term, square = product(term, term))),
      variance = list(request(term, mean = product(term), square = product(term, term))),
      cdf = lapply(cdf_points(at, design$forms[[term]], design), function(point) {
        digits <- if (signif(point, 15L) == point) 15L else 17L # distinct points, distinct labels
        label <- paste0("P[", term, " <= ", format(point, digits = digits), "]")
        share <- if (!is.null(design$forms[[term]])) {
          list(label = label, forms = unname(design$forms[term]), at = point)
        }
        request(term, share = share, at = point)
      })
    )
  }))
}

#' The quantities that requests need, each once
#'
#' @param requests A list of requests.
#' @return A list of quantities, named by their labels.
#' @noRd
needed_quantities <- function(requests) {
  needs <- Filter(Negate(is.null), do.call(c, lapply(requests, `[[`, "needs")))
  names(needs) <- vapply(needs, `[[`, "", "label")
  needs[!duplicated(names(needs))]
}

#' The range of a variance, given those of the mean and the second moment
#'
#' @param mean,square Double vectors of two ends.
#' @return A double vector of two ends.
#' @noRd
variance_range <- function(mean, square) {
  nearest <- max(mean[1L], -mean[2L], 0)
  pmax(square - c(max(mean^2), nearest^2), 0)
}

#' The range of a correlation, by interval arithmetic
#'
#' @param ends A list of double vectors of two ends, named as in `target_requests()`.
#' @return A double vector of two ends.
#' @noRd
correlation_range <- function(ends) {
  if (anyNA(unlist(ends))) {
    return(c(NA_real_, NA_real_))
  }
  # Zero times an infinite end is zero.
  times <- function(a, b) replace(a * b, a == 0 | b == 0, 0)
  covariance <- ends$cross - rev(range(outer(ends$mean, ends$other_mean, times)))
  spread <- sqrt(times(
    variance_range(ends$mean, ends$square), variance_range(ends$other_mean, ends$other_square)
  ))
  ratio <- covariance / spread[ifelse(c(covariance[1L] < 0, covariance[2L] > 0), 1L, 2L)]
  pmin(pmax(ifelse(is.nan(ratio), c(-1, 1), ratio), -1), 1)
}

#' The table of ranges for a list of requests
#'
#' @param requests A list of requests.
#' @param ends_of A function of a quantity and of how many the request needs, that gives two ends.
#' @return A data frame with `target`, `term`, `at`, `lower` and `upper`.
#' @noRd
request_ranges <- function(requests, ends_of) {
  ends <- vapply(requests, function(request) {
    ends <- lapply(request$needs, function(quantity) {
      if (is.null(quantity)) c(NA_real_, NA_real_) else ends_of(quantity, length(request$needs))
    })
    switch(request$target,
      mean = ends$mean,
      error_variance = ,
      second_moment = pmax(ends$square, 0),
      variance = variance_range(ends$mean, ends$square),
      correlation = correlation_range(ends),
      cdf = pmin(pmax(ends$share, 0), 1)
    )
  }, numeric(2L))
  data.frame(
    target = vapply(requests, `[[`, "", "target"), term = vapply(requests, `[[`, "", "term"),
    at = vapply(requests, `[[`, 0, "at"), lower = ends[1L, ], upper = ends[2L, ]
  )
}

#' Make the ends of each distribution function rise with the point
#'
#' @param table A result of `request_ranges()`.
#' @param tighten A flag: move ends inward, as sure bounds allow, or else outward?
#' @return `table`.
#' @noRd
monotone_ranges <- function(table, tighten) {
  from_left <- function(x) replace(x, !is.na(x), cummax(x[!is.na(x)]))
  from_right <- function(x) -rev(from_left(-rev(x)))
  shares <- which(table$target == "cdf")
  for (rows in split(shares, table$term[shares])) {
    table$lower[rows] <- (if (tighten) from_left else from_right)(table$lower[rows])
    table$upper[rows] <- (if (tighten) from_right else from_left)(table$upper[rows])
  }
  table
}

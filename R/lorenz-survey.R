# The sampling design of a Lorenz map: a design of the survey package, or clusters and strata.

#' The columns that stand for a design's weights, and for the imputation in a list of them
#' @noRd
survey_columns <- c(weights = ".weights", implicate = ".implicate")

#' A design, or a list of imputations, as one data frame
#'
#' Its attribute `survey` has each imputation's design without its variables. A fit keeps that with
#' its columns, so that `update()` can do without the data.
#' @param data What the user gave as `data`.
#' @param call The frame or call to blame.
#' @return A data frame, or `data` if it is none of these.
#' @noRd
survey_frame <- function(data, call = NULL) {
  is_design <- function(x) inherits(x, c("survey.design", "svyrep.design"))
  parts <- if (inherits(data, c("svyimputationList", "imputationList"))) {
    data[["designs"]] %||% data[["imputations"]]
  } else if (is_design(data)) {
    list(data)
  } else if (is.list(data) && !is.object(data)) {
    data
  }
  usable <- vapply(parts, is_design, NA) | vapply(parts, is.data.frame, NA)
  if (length(parts) == 0L || !all(usable)) {
    return(data)
  }
  designs <- Filter(is_design, parts)
  frames <- lapply(parts, function(x) if (is_design(x)) design_frame(x, call) else as.data.frame(x))
  if (length(unique(lapply(frames, names))) > 1L) {
    abort("The imputations in {.arg data} differ in their columns.", "latentpanel_error_data", call)
  }
  stacked <- frames[[1L]]
  if (length(frames) > 1L) {
    stacked <- do.call(rbind, c(unname(frames), make.row.names = FALSE))
    stacked[[survey_columns[["implicate"]]]] <- rep(seq_along(frames), vapply(frames, nrow, 0L))
  }
  structure(stacked, survey = lapply(unname(designs), function(design) {
    design$variables <- data.frame(row = seq_len(nrow(design$variables)))
    design$call <- quote(design)
    design
  }))
}

#' The variables and weights (a data frame) of one design
#' @param design A design of the survey package.
#' @inheritParams survey_frame
#' @noRd
design_frame <- function(design, call) {
  if (!requireNamespace("survey", quietly = TRUE)) {
    abort("A survey design needs the survey package.", call = call)
  }
  if (!is.data.frame(design[["variables"]]) || inherits(design, c("twophase", "twophase2"))) {
    abort(c(
      "A design of class {.cls {class(design)[1L]}} can't be used.",
      i = "Give one from {.fn svydesign} or {.fn svrepdesign} that holds its data."
    ), class = "latentpanel_error_data", call = call)
  }
  frame <- as.data.frame(design$variables)
  frame[[survey_columns[["weights"]]]] <- as.double(unlist(stats::weights(design, "sampling")))
  frame
}

#' @export
as_fitted_data.lorenz_map <- function(fit, data) {
  survey_frame(data)
}

#' The weights and imputations that data from `survey_frame()` bring
#' @param data A data frame.
#' @param given A list of the user's `weights` (an expression), `implicate`, `cluster` and `strata`.
#' @inheritParams survey_frame
#' @return `given`, with what the data bring.
#' @noRd
survey_arguments <- function(data, given, call) {
  designs <- attr(data, "survey", exact = TRUE)
  own <- lapply(survey_columns, as.name)
  brings <- c(
    if (length(designs) > 0L) c("weights", "cluster", "strata"),
    if (!is.null(designs) && survey_columns[["implicate"]] %in% names(data)) "implicate"
  )
  typed <- Filter(function(x) is_given(x) && !identical(x, own$weights), given)
  twice <- intersect(brings, names(typed))
  if (length(twice) > 0L) {
    abort(c(
      "{.arg {twice}} can't be given, since {.arg data} brings its own.",
      i = "Leave {cli::qty(twice)}{?it/them} out, or give a plain data frame."
    ), class = "latentpanel_error_argument", call = call)
  }
  own$implicate <- new_formula(NULL, own$implicate, baseenv())
  given[intersect(brings, names(own))] <- own[intersect(brings, names(own))]
  given
}

#' The designs of the survey package that a `lorenz_map` holds, one for each imputation
#' @noRd
survey_designs <- function(fit) {
  attr(fit$panel$source$data, "survey", exact = TRUE)
}

#' Whether the replicates of a `lorenz_map` are fixed by its design, and not drawn
#'
#' A design without replicate weights gets the jackknife, unless that would take too many.
#' @noRd
has_fixed_replicates <- function(fit) {
  designs <- survey_designs(fit)
  length(designs) > 0L && count_replicates(designs[[1L]]) < Inf
}

#' How many replicates a design of the survey package fixes, or `Inf`
#' @noRd
count_replicates <- function(design) {
  if (inherits(design, "svyrep.design")) {
    return(length(design$rscales) %||% 1L)
  }
  count <- sum(!duplicated(data.frame(design$strata[[1L]], design$cluster[[1L]])))
  if (count <= 500L) count else Inf
}

#' How one imputation of a sample with a design is resampled
#' @param fit A `lorenz_map`.
#' @param label A string, the imputation.
#' @param replicates A whole number, for a scheme that draws.
#' @param call The frame or call to blame.
#' @return A list: `weights`, a function of a replicate's number and of the `rows` of the data that
#'   returns their weights; `n` replicates; their `scale` in the variance, or `NULL` for that of
#'   draws; the flag `mse`, for deviations from the estimate; and `words`.
#' @noRd
design_scheme <- function(fit, label, replicates, call) {
  designs <- survey_designs(fit)
  if (length(designs) == 0L) {
    return(cluster_scheme(fit, replicates, call))
  }
  number <- if (length(designs) > 1L) as.integer(label) else 1L
  design <- designs[[number]]
  words <- "the design's replicate weights"
  if (!inherits(design, "svyrep.design")) {
    fixed <- has_fixed_replicates(fit)
    words <- paste(if (fixed) "jackknife" else "bootstrap", "of the design's clusters and strata")
    design <- tryCatch(
      if (fixed) {
        survey::as.svrepdesign(design)
      } else {
        survey::as.svrepdesign(design, "subbootstrap", replicates = replicates)
      },
      error = function(error) {
        abort(c(
          "The survey package can't make replicate weights for this design.",
          x = "{conditionMessage(error)}", i = "Give a design from {.fn as.svrepdesign}."
        ), class = "latentpanel_error_data", call = call)
      }
    )
  }
  weights <- as.matrix(stats::weights(design, "analysis"))
  before <- sum(vapply(designs[seq_len(number - 1L)], function(x) nrow(x$variables), 0L))
  list(
    weights = column_reader(weights, before), n = ncol(weights), mse = isTRUE(design$mse),
    scale = rep_len(design$scale * design$rscales, ncol(weights)), words = words,
    df = survey::degf(design), run = sum(sqrt(abs(weights[, 1L]) * seq_len(nrow(weights))))
  )
}

#' The `weights` of a scheme, from a double matrix whose rows start after `before` rows of the data
#' @noRd
column_reader <- function(weights, before) {
  force(list(weights, before))
  function(number, rows) weights[rows - before, number]
}

#' The clusters and strata of all the user's rows
#'
#' Rows that `subset` or `by` leave out count, since the number of clusters that have any of a
#' subgroup's households is itself random.
#' @inheritParams design_scheme
#' @return A list: `cluster`, by row, which is `NA` where it is unknown; and `stratum`, by cluster.
#' @noRd
sampling_units <- function(fit, call = NULL) {
  scope <- kept_scope(fit$panel, call)
  code <- function(formulas, name) {
    values <- lapply(Filter(length, formulas), evaluate_formula, scope, labels = TRUE)
    values <- list(extras = stats::setNames(list(part_values(values)), name))
    if (length(values$extras[[1L]]) > 0L) panel_classes(values, name, FALSE, call)
  }
  given <- fit$arguments
  # Without clusters, each copy of a household is drawn among the others of its imputation.
  copies <- if (is.null(given[["cluster"]])) given[["implicate"]]
  strata <- code(list(given[["strata"]], copies), "strata")
  stratum <- strata$code %||% rep(1L, scope$table$n)
  cluster <- code(given["cluster"], "cluster")$code %||% seq_along(stratum)
  cluster <- code_values(stratum + length(stratum) * as.double(cluster))$code
  stratum <- stratum[match(seq_len(max(cluster, na.rm = TRUE)), cluster)]
  lonely <- intersect(which(tabulate(stratum) == 1L), stratum[cluster[fit$panel$row]])
  if (length(lonely) > 0L) {
    abort(c(
      "A standard error needs two clusters or more in each stratum.",
      x = if (!is.null(strata)) "Stratum {.val {strata$labels[lonely[1L]]}} has one.",
      i = if (!is.null(strata)) "Merge it with a similar stratum."
    ), class = "latentpanel_error_data", call = call)
  }
  list(cluster = cluster, stratum = stratum)
}

#' The bootstrap of Rao and Wu (1988), as a scheme of `design_scheme()`
#' @inheritParams design_scheme
#' @noRd
cluster_scheme <- function(fit, replicates, call) {
  units <- sampling_units(fit, call)
  given <- vapply(Filter(length, fit$arguments[c("cluster", "strata")]), function(formula) {
    deparse1(formula[[2L]])
  }, "")
  words <- paste0(c(cluster = "clustered by ", strata = "stratified by ")[names(given)], given)
  list(
    weights = cluster_drawer(units), n = replicates, mse = FALSE, multiplies = TRUE,
    words = paste("bootstrap", paste(words, collapse = " and ")), run = stats::runif(1L),
    units = units
  )
}

#' The `weights` of a scheme that draws one cluster less than each stratum has
#' @param units A list from `sampling_units()`.
#' @noRd
cluster_drawer <- function(units) {
  members <- order(units$stratum)
  sizes <- tabulate(units$stratum)
  stratum <- rep(seq_along(sizes), pmax(sizes - 1L, 0L))
  function(number, rows) {
    drawn <- cumsum(c(0L, sizes))[stratum] + ceiling(stats::runif(length(stratum)) * sizes[stratum])
    times <- tabulate(members[drawn], length(members)) * (sizes / (sizes - 1))[units$stratum]
    times[units$cluster[rows]]
  }
}

#' A column that looks like the number of an imputation
#'
#' It splits the rows equally, and either has a usual name, or marks copies in which the same rows
#' often hold the same values.
#' @param data A data frame.
#' @param panel A list from `build_panel()`.
#' @return A string, or `NULL`.
#' @noRd
stacked_column <- function(data, panel) {
  used <- unlist(lapply(panel$extras[c("by", "strata")], names))
  values <- replace(rep(NA_real_, panel$n_data), panel$row, panel$x[, 1L])
  Find(function(name) {
    column <- unclass(.subset2(data, name))
    plain <- is.atomic(column) && is.null(dim(column))
    if (!plain || length(unique(thin_out(column, 500L))) > 100L) {
      return(FALSE)
    }
    copies <- split(values, match(column, unique(column)))
    equal <- length(copies) %in% 2:100 && length(unique(lengths(copies))) == 1L
    named <- grepl("^[._]?(implicate|imp|imputation|mi_m|im0100)_?$", name, ignore.case = TRUE)
    equal && (named || isTRUE(repeats_values(copies[[1L]], copies[[2L]])))
  }, setdiff(names(data), used))
}

#' Whether two double vectors agree far more often row by row than they do by chance
#' @noRd
repeats_values <- function(a, b) {
  same <- function(a, b) mean(a == b & a != 0, na.rm = TRUE)
  length(a) >= 20L && same(a, b) > 0.3 + 2 * same(a[-1L], b[-length(b)])
}

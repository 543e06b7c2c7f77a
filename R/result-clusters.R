# The clusters of a variance: the fit's own, or one or two that the user names afterwards.

#' The clusters that a variance uses
#' @param fit A `latentpanel_fit`.
#' @param cluster A one-sided formula of one or two terms, or `NULL` for the fit's own.
#' @param data A data frame with the fitted rows, or `NULL`.
#' @param env The user's frame, where the data are looked for if the fit lacks a column.
#' @param call The frame or call to blame.
#' @return A list: `codes`, an integer vector for each way and for the intersection of two; the
#'   flag `by_row`, which says that they are on the rows and not the units; the flags `nest_units`
#'   (some way holds whole units) and `are_units`; the ways' `names` and `counts`; and `df`.
#' @noRd
fit_clusters <- function(fit, cluster = NULL, data = NULL, env = parent.frame(), call = NULL) {
  panel <- fit$panel
  if (is.null(cluster)) {
    return(list(
      codes = list(panel$cluster), by_row = FALSE, nest_units = TRUE,
      are_units = panel$n_clusters == panel$n_units, counts = panel$n_clusters, df = fit$df,
      names = panel$cluster_name %||% if (!panel$cross_section) panel$index[1L]
    ))
  }
  check_one_sided(cluster, call = call)
  columns <- fit_columns(fit, cluster, data, env = env, arg = "cluster", call = call)
  if (!length(columns) %in% 1:2) {
    abort_argument(cluster, "a formula of one or two columns", "cluster", call)
  }
  codes <- unname(Map(cluster_codes, columns, names(columns), list(panel), list(call)))
  counts <- vapply(codes, max, 0L)
  first <- panel$unit_start[-(panel$n_units + 1L)] + 1L
  nested <- vapply(codes, function(code) all(code == code[first][panel$unit]), NA)
  if (all(nested)) codes <- lapply(codes, `[`, first)
  if (length(codes) == 2L) {
    codes[[3L]] <- code_values(codes[[1L]] + as.double(counts[1L]) * codes[[2L]])$code
  }
  list(
    codes = codes, by_row = !all(nested), nest_units = any(nested),
    are_units = all(nested) && identical(counts, panel$n_units), counts = counts,
    df = min(counts) - 1, names = names(columns)
  )
}

#' Code one way of clustering
#' @param values A vector on the panel's rows.
#' @param name A string, its name.
#' @param panel A list from `build_panel()`.
#' @inheritParams fit_clusters
#' @return An integer vector.
#' @noRd
cluster_codes <- function(values, name, panel, call) {
  if (is.matrix(values)) abort_argument(values, "a formula of single columns", "cluster", call)
  code <- code_values(values)$code
  if (anyNA(code)) {
    abort(c(
      "The cluster {.var {name}} is missing in {sum(is.na(code))} of the rows that were fitted.",
      x = "The first is row {min(panel$row[is.na(code)])}.",
      i = "Fill it in, or fit the model without those rows."
    ), class = "latentpanel_error_data", call = call)
  }
  check_two_clusters(code, name, call)
  code
}

#' The same clusters (a list from `fit_clusters()`), with a code for each row of `panel`
#' @noRd
clusters_by_row <- function(clusters, panel) {
  if (!clusters$by_row) clusters$codes <- lapply(clusters$codes, `[`, panel$unit)
  clusters$by_row <- TRUE
  clusters
}

#' Words (a string) for a list from `fit_clusters()`
#' @noRd
describe_clusters <- function(clusters) {
  if (is.null(clusters$names)) {
    return("robust to heteroskedasticity")
  }
  counts <- vapply(clusters$counts, count_of, "", "cluster")
  paste("clustered by", paste0(clusters$names, " (", counts, ")", collapse = " and "))
}

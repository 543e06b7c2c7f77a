# The one sandwich. A family gives its scores and bread, and every clustered variance is made here.

#' The pieces of a fit's sandwich
#'
#' The parameters may be the slopes, with all else concentrated out, or any others from which the
#' slopes follow. An observation's influence on the slopes is `bread %*% score`.
#' @param fit A `latentpanel_fit`.
#' @param by_row A flag: give a score for each of the panel's rows, and not for each unit?
#' @param effects A flag: add `effects`? It comes with `by_row` if `effects_need_rows()`.
#' @return A list:
#' * `scores`, a double matrix with a column for each parameter. To keep it narrow, give `group`,
#'   the group of each of its rows, and `at`, the parameter that each column stands for in each
#'   group, as from `map_positions()`.
#' * `bread`, the solver's slopes by the parameters. A row is `NA` if its variance is undetermined.
#'   If the parameters are not the slopes, add `inverse`, the slopes' block of the inverse Hessian.
#' * For the small-sample factor, each optional: `n_obs` and `n_parameters`, which give that of
#'   HC1; `n_nested`, the parameters not to count where clusters hold whole units; `informative`,
#'   a logical vector of the rows of `scores` whose clusters count; and `unadjusted`, `TRUE` for no
#'   factor at all where the clusters are the units.
#' * `factors`: fixed effects that do not count if they are nested in the clusters. It is a list of
#'   `codes`, a list of integer vectors on the rows, and `unit`, each row's unit.
#' * `effects`: a list with `bread`, the effects by the parameters, and with `at`, the effect of
#'   each element of `fit$effects`, if they are not the same. Effects that were concentrated out
#'   move with their own rows too: by `scores` (a vector or matrix on the rows), which belong to the
#'   effects in `position` (shaped alike), times the block-diagonal `blocks`, a list of symmetric
#'   matrices that may be left out.
#' @noRd
fit_scores <- function(fit, by_row = FALSE, effects = FALSE) {
  UseMethod("fit_scores")
}

#' @export
fit_scores.default <- function(fit, by_row = FALSE, effects = FALSE) {
  abort(c(
    "A fit from {.fn {fit$estimator}} has no scores for a sandwich.",
    i = "Use {.fn add_bootstrap} for its variance."
  ), call = NULL)
}

#' The clustered sandwich
#' @param parts A list as from `fit_scores()`. Without `bread`, the scores are the influence.
#' @param clusters A list from `fit_clusters()`, on the rows of the scores.
#' @return A symmetric matrix over the rows of the bread. It is `NA` with one cluster, or with no
#'   degrees of freedom left.
#' @noRd
cluster_sandwich <- function(parts, clusters) {
  meat <- sum_over_clusterings(parts, clusters, function(code) score_meat(parts, code))
  variance <- if (is.null(parts$bread)) meat else parts$bread %*% tcrossprod(meat, parts$bread)
  variance <- (variance + t(variance)) / 2
  if (length(clusters$codes) > 1L) variance <- without_negative_variances(variance)
  diag(variance) <- pmax(diag(variance), 0)
  variance
}

#' Add up a quadratic form over one clustering, or over two less their intersection
#'
#' Each part has its own small-sample factor, as in `sandwich::vcovCL()`.
#' @inheritParams cluster_sandwich
#' @param form A function of an integer vector of clusters that returns a numeric array.
#' @noRd
sum_over_clusterings <- function(parts, clusters, form) {
  n_parameters <- (parts$n_parameters %||% 1) - clusters$nest_units * (parts$n_nested %||% 0) -
    nested_parameters(parts[["factors"]], clusters)
  terms <- Map(function(code, sign) {
    count <- max(code)
    if (!is.null(parts$informative)) count <- sum(tabulate(code[parts$informative]) > 0L)
    plain <- isTRUE(parts$unadjusted) && clusters$are_units && count > 1L
    sign * form(code) * if (plain) 1 else cluster_factor(count, parts$n_obs, n_parameters)
  }, clusters$codes, c(1, 1, -1)[seq_along(clusters$codes)])
  Reduce(`+`, terms)
}

#' The parameters (a number) of the `factors` of `fit_scores()` whose levels lie within clusters
#' @noRd
nested_parameters <- function(factors, clusters) {
  sum(vapply(factors$codes, function(code) {
    nested <- vapply(utils::head(clusters$codes, 2L), function(cluster) {
      lies_within(code, if (clusters$by_row) cluster else cluster[factors$unit])
    }, NA)
    any(nested) * (sum(tabulate(code) > 0L) - 1)
  }, 0))
}

#' The small-sample factor of the clustered sandwich
#' @param n_clusters A number.
#' @param n_obs,n_parameters Numbers, for the factor of HC1. Without `n_obs` it is that of HC0.
#' @return A number, or `NA`.
#' @noRd
cluster_factor <- function(n_clusters, n_obs = NULL, n_parameters = 1) {
  if (n_clusters < 2L || (n_obs %||% Inf) <= n_parameters) {
    return(NA_real_)
  }
  n_clusters / (n_clusters - 1) * if (is.null(n_obs)) 1 else (n_obs - 1) / (n_obs - n_parameters)
}

#' The sum over clusters of the outer products of their scores
#' @inheritParams cluster_sandwich
#' @param code An integer vector, the cluster of each row of the scores.
#' @return A square double matrix over the parameters.
#' @noRd
score_meat <- function(parts, code) {
  scores <- parts$scores
  n_clusters <- max(code)
  merged <- n_clusters < length(code) && ncol(scores) > 0L
  if (is.null(parts$at) || nrow(parts$at) == 0L) {
    return(score_products(if (merged) sum_by(scores, code, n_clusters) else scores))
  }
  size <- ncol(parts$bread)
  members <- split(seq_along(code), factor(parts$group, seq_len(ncol(parts$at))))
  sums <- matrix(0, if (merged) n_clusters else size, size)
  for (g in seq_along(members)) {
    at <- parts$at[, g]
    own <- scores[members[[g]], , drop = FALSE]
    if (merged) {
      sums[, at] <- sums[, at] + sum_by(own, code[members[[g]]], n_clusters)
    } else {
      sums[at, at] <- sums[at, at] + score_products(own)
    }
  }
  if (merged) score_products(sums) else sums
}

#' `crossprod()` of a double matrix. The reference BLAS is several times slower on a large one.
#' @noRd
score_products <- function(x) {
  if (length(x) < 1e4) crossprod(x) else .Call(ffi_crossprod, x, native_run("Summing", FALSE))
}

#' Mend a two-way variance that is negative for some coefficient, and say so
#'
#' Negative eigenvalues are set to zero (Cameron, Gelbach and Miller 2011), on a scale that does
#' not depend on the units of measure.
#' @param variance A symmetric double matrix, which may have `NA` rows.
#' @noRd
without_negative_variances <- function(variance) {
  if (!any(diag(variance) < 0, na.rm = TRUE)) {
    return(variance)
  }
  warn(c(
    "The two-way variance is negative for some estimate, so its negative part is set to zero.",
    i = "There are too few clusters in one of the ways. Cluster in the other alone."
  ), class = "latentpanel_warning_two_way")
  at <- which(diag(variance) != 0)
  scale <- tcrossprod(sqrt(abs(diag(variance)[at])))
  spectrum <- eigen(variance[at, at, drop = FALSE] / scale, symmetric = TRUE)
  variance[at, at] <- scale * crossprod(sqrt(pmax(spectrum$values, 0)) * t(spectrum$vectors))
  variance
}

#' The clustered standard errors of a fit's effects
#'
#' A cluster moves an effect through the parameters, and through its own rows in the effect's cell.
#' Only the diagonal is formed, since there may be an effect for each unit.
#' @inheritParams cluster_sandwich
#' @return A double vector, like `fit$effects`.
#' @noRd
effect_sandwich <- function(parts, clusters) {
  effects <- parts$effects
  variance <- sum_over_clusterings(parts, clusters, function(code) {
    through <- rowSums(effects$bread %*% score_meat(parts, code) * effects$bread)
    if (is.null(effects$scores)) {
      return(through)
    }
    by_cluster <- function(values, position, size) {
      Matrix::sparseMatrix(
        rep(code, NCOL(values)), c(position),
        x = as.double(values), dims = c(max(code), size)
      )
    }
    own <- by_cluster(effects$scores, effects$position, length(through))
    if (!is.null(effects$blocks)) own <- own %*% Matrix::bdiag(effects$blocks)
    position <- if (is.null(parts$at)) col(parts$scores) else t(parts$at)[parts$group, ]
    both <- Matrix::crossprod(own, by_cluster(parts$scores, position, ncol(effects$bread)))
    through + Matrix::colSums(own^2) + 2 * rowSums(as.matrix(both) * effects$bread)
  })
  if (length(clusters$codes) > 1L) variance[variance < 0] <- NA
  sqrt(pmax(variance, 0))[effects$at %||% seq_along(variance)]
}

#' Standard errors (a double vector, `NA` where the variance is negative) from a square matrix
#' @noRd
standard_errors <- function(variance) {
  values <- diag(variance)
  sqrt(ifelse(values < 0, NA_real_, values))
}

#' A generalised inverse of a positive semi-definite double matrix, whatever the scales of its rows
#' @param size A double vector: the diagonal, before any projection that left only rounding error.
#' @noRd
pseudo_inverse <- function(x, size = diag(x)) {
  if (length(x) == 0L) {
    return(x)
  }
  scale <- ifelse(size > 0, 1 / sqrt(abs(size)), 0)
  spectrum <- eigen(x * tcrossprod(scale), symmetric = TRUE)
  kept <- spectrum$values > 1e-9
  crossprod(t(scale * spectrum$vectors[, kept, drop = FALSE]) / sqrt(spectrum$values[kept]))
}

#' How the groups differ in other variables
#'
#' Gives each group's mean of variables that need not be in the model, with standard errors and a
#' test that the means are equal. It allows for not knowing who is in which group.
#'
#' @section Method:
#' Some units are put in the wrong group, so plain means of the assigned units are too close
#' together. Means weighted by the probabilities of membership are closer still. The correction of
#' Bolck, Croon and Hagenaars (2004), with proportional assignment, removes that bias: it regresses
#' the variable on the probabilities. Here the regression also holds the units' mean regressors and
#' predictors of membership, so a variable may be related to those. It must be **unrelated to the
#' model's errors**, given them and the group. A variable that is made from the model's own columns
#' needs no correction, and gets its probability-weighted mean.
#'
#' The probabilities of [mix_reg()] and [mgfe()] are their own. For [gfe()], [wgfe()], [ggfe()] and
#' [fcm_reg()] they come from the mixture of [mgfe()], started at the fit's groups. If that mixture
#' does not keep most of each group's units, the groups are taken as assigned, with a message. Known
#' groups are taken as they are. So are those of [gfe_twostep()], which are slices of continuous
#' differences.
#'
#' Errors are clustered as the fit is, and allow for the estimated probabilities. The test is a
#' score test, and covers all the levels of a factor at once. Where groups overlap much, a corrected
#' mean is noisy, and a share can fall below 0 or above 1.
#'
#' @param fit A fit with groups.
#' @param formula A one-sided formula of variables. A factor or text gives the share of each level.
#'   A variable that changes over time is first averaged over each unit's rows. Units then count
#'   equally, or by the fit's weights. A unit without a value is left out for that variable alone.
#' @param data A data frame with the rows that were fitted, or with one row for each unit. Without
#'   it, columns that the fit has not kept are looked for in the data that its call names.
#' @param ... Must be empty. `plot()` takes [graphical arguments][latentpanel-plots].
#' @param adjust A flag: allow for uncertain membership? `FALSE` gives the plain means of the units
#'   assigned to each group.
#' @param level A number between 0 and 1, the confidence level.
#' @return A data frame of class `group_profile`, with a row for each `term` and `group`:
#'   `estimate`, `std.error`, `conf.low` and `conf.high`; and for the term its `overall` mean, the
#'   `units` that have it, and the test of equal means, as `statistic`, `df` and `p.value`.
#' @references Bolck, A., Croon, M. and Hagenaars, J. (2004). Estimating latent structure models
#'   with categorical variables: one-step versus three-step estimators. *Political Analysis* 12.
#' @examples
#' set.seed(1)
#' people <- simulate_fcm(1000)
#' people$age <- rnorm(1000, c(35, 45)[people$group], 8)
#' fit <- mix_reg(y ~ x + w, people, groups = 2, varying = ~x)
#' group_profile(fit, ~age, people, adjust = FALSE)
#' profile <- group_profile(fit, ~ age + I(age > 50), people)
#' profile
#' plot(profile)
#' @export
group_profile <- function(fit, formula, data = NULL, ..., adjust = TRUE, level = 0.95) {
  check_dots_empty()
  fit <- check_fit(fit)
  fit_part(fit, "group", "groups of units")
  level <- check_number(level, 0, 1, open = TRUE)
  if (missing(formula)) {
    abort("{.arg formula} must name the variables, as in {.code ~ age + sex}.",
      class = "latentpanel_error_argument"
    )
  }
  call <- environment()
  columns <- fit_columns(fit, formula, data, parent.frame(), "formula", call, labels = FALSE)
  values <- Map(unit_values, columns, names(columns), list(fit$panel), list(call))
  doubt <- if (check_flag(adjust)) uncertain_groups(fit)
  labels <- group_labels(fit)
  posterior <- doubt$membership %||% group_indicators(fit$group, length(labels))
  weight <- unit_weight_shares(fit$panel)
  own <- vapply(names(values), function(term) all(all.vars(str2lang(term)) %in% doubt$own), NA)
  found <- Map(profile_means, values, own, MoreArgs = list(posterior, weight, doubt$controls))
  sizes <- vapply(found, function(term) length(term$estimate), 1L)
  through <- if (!is.null(doubt)) {
    posterior_influence(doubt$posterior, doubt$parts, function(moved) {
      unlist(lapply(found, function(term) term$change(moved - posterior)), use.names = FALSE)
    })
  }
  clusters <- fit_clusters(fit)
  table <- do.call(rbind, unname(Map(function(term, end) {
    at <- end - length(term$estimate) + seq_along(term$estimate)
    profile_table(term, through[, at, drop = FALSE] %||% 0, clusters, labels, level)
  }, found, cumsum(sizes))))
  structure(table, class = c("group_profile", "data.frame"), adjusted = !is.null(doubt))
}

#' A variable's mean in each unit
#' @param values A vector on the panel's rows.
#' @param name A string, its term.
#' @param panel A list from `build_panel()`.
#' @param call The frame or call to blame.
#' @return A double matrix with named columns, one for each level of a factor. It is `NaN` for a
#'   unit without a value.
#' @noRd
unit_values <- function(values, name, panel, call) {
  seen <- !is.na(values)
  refuse <- function(why) abort(paste("{.var {name}}", why), "latentpanel_error_data", call)
  if (!any(seen)) refuse("is missing in every row that was fitted.")
  if (is_categorical(values) && !is.logical(values)) {
    coded <- code_values(values, by_level = TRUE)
    if (length(coded$values) > 100L) refuse("has over 100 levels, too many for a profile.")
    values <- group_indicators(coded$code, length(coded$values))
    name <- paste0(name, ": ", value_labels(coded$values))
  } else if (any(is.infinite(values))) {
    refuse("is infinite in some rows.")
  }
  values <- matrix(as.double(values), length(seen))
  values[!seen, ] <- 0
  weight <- seen * (panel$weights %||% 1)
  totals <- sum_by(cbind(1, values), panel$unit, panel$n_units, weight)
  structure(totals[, -1L, drop = FALSE] / totals[, 1L], dimnames = list(NULL, name))
}

#' The groups' means of one variable
#' @param z A double matrix from `unit_values()`.
#' @param posterior A double matrix, units by groups.
#' @param weight A double vector over the units.
#' @param controls A double matrix over the units, or `NULL`.
#' @param own A flag: is the variable a function of the data on which the probabilities rest?
#' @return A list: the `estimate`, groups by columns; `overall`; `units`; each group's `df`; the
#'   matrices of the units' `influence` at given probabilities, as it is and `if_equal`; and
#'   `change`, the function that gives the estimate's change from a small one in the probabilities.
#' @noRd
profile_means <- function(z, own, posterior, weight, controls) {
  weight <- weight * !is.na(z[, 1L])
  weight <- weight / sum(weight)
  z[is.na(z)] <- 0
  overall <- colSums(weight * z)
  z <- z - rep(overall, each = nrow(z))
  # Rounding must not pass for differences in a constant.
  z[, colSums(weight * z^2) <= 1e-28 * overall^2] <- 0
  shares <- colSums(weight * posterior)
  plain <- weight * posterior / rep(pmax(shares, 1e-300), each = nrow(z))
  fit <- if (own) {
    list(loads = plain, residuals = 0 * z, leverage = 0, explained = z, lost = shares == 0)
  } else {
    regress_on_posterior(z, posterior, weight, controls, plain)
  }
  gap <- crossprod(fit$loads, z)
  estimate <- replace(gap + rep(overall, each = nrow(gap)), fit$lost, NA)
  explained <- crossprod(plain, fit$explained)
  change <- function(step) {
    moved <- weight * step
    direct <- (crossprod(moved, fit$explained) - colSums(moved) * explained) / pmax(shares, 1e-300)
    if (own) {
      return(direct)
    }
    direct + fit$inverse %*% crossprod(moved, fit$residuals) -
      crossprod(fit$loads, step) %*% fit$levels
  }
  g <- c(row(gap))
  j <- c(col(gap))
  across <- function(x) plain[, g, drop = FALSE] * rep(c(x), each = nrow(z))
  known <- plain[, g, drop = FALSE] * fit$explained[, j] - across(explained)
  noise <- fit$loads[, g, drop = FALSE] * fit$residuals[, j]
  list(
    estimate = estimate, overall = overall, units = sum(weight > 0), change = change,
    df = colSums(fit$loads^2)^2 / colSums(fit$loads^4) - 1,
    influence = known + noise / sqrt(pmax(1 - fit$leverage, 1e-8)),
    if_equal = known + noise + across(gap)
  )
}

#' Least squares of centred variables on the probabilities and the controls
#' @inheritParams profile_means
#' @param plain A double matrix, units by groups: the weights of probability-weighted means.
#' @return A list: `loads`, like `plain`, the weights of the corrected means; the `residuals`, and
#'   the part `explained` by the controls, both like `z`; the units' `leverage`; the `levels`, the
#'   coefficients of the probabilities; `inverse`, the derivative of the means in those columns'
#'   products with `z`; and `lost`, a flag for each group whose mean is not determined.
#' @noRd
regress_on_posterior <- function(z, posterior, weight, controls, plain) {
  groups <- seq_len(ncol(posterior))
  x <- cbind(posterior, controls)
  target <- rbind(diag(length(groups)), if (!is.null(controls)) crossprod(controls, plain))
  decomposition <- qr(sqrt(weight) * x, tol = 1e-6)
  kept <- decomposition$pivot[seq_len(decomposition$rank)]
  root <- backsolve(qr.R(decomposition), diag(length(kept)), length(kept))
  basis <- x[, kept, drop = FALSE] %*% root
  slopes <- root %*% crossprod(basis, weight * z)
  explained <- x[, kept, drop = FALSE] %*% (slopes * !kept %in% groups)
  # A group that is absent costs only its own mean. Groups that can't be told apart cost all.
  absent <- colSums(plain) == 0
  aim <- crossprod(root, target[kept, , drop = FALSE])
  pick <- 1 * outer(groups, kept, "==")
  list(
    loads = weight * basis %*% aim, levels = pick %*% slopes, inverse = t(pick %*% root %*% aim),
    residuals = z - x[, kept, drop = FALSE] %*% slopes, explained = explained,
    leverage = weight * rowSums(basis^2), lost = absent | !all(groups[!absent] %in% kept)
  )
}

#' The rows of `group_profile()` for one variable
#' @param term A list from `profile_means()`.
#' @param through The influence through the probabilities, like `term$influence`, or 0.
#' @param clusters A list from `fit_clusters()`.
#' @param labels A character vector, the groups.
#' @param level A number between 0 and 1.
#' @noRd
profile_table <- function(term, through, clusters, labels, level) {
  estimate <- term$estimate
  variance <- function(influence) cluster_sandwich(list(scores = influence + through), clusters)
  errors <- standard_errors(variance(term$influence))
  errors[is.na(estimate) | term$df < 1e-6] <- NA
  margin <- errors * stats::qt((1 + level) / 2, pmax(pmin(term$df, clusters$df), 1))
  test <- equal_means_test(estimate, variance(term$if_equal))
  data.frame(
    term = colnames(estimate)[col(estimate)], group = factor(labels, labels),
    estimate = c(estimate), std.error = errors, conf.low = c(estimate) - margin,
    conf.high = c(estimate) + margin, overall = unname(term$overall)[col(estimate)],
    units = term$units, test, row.names = NULL
  )
}

#' The chi-squared test that each column of a double matrix is constant, given its variance
#' @return A list of `statistic`, `df` and `p.value`, which are `NA` if there is nothing to test.
#' @noRd
equal_means_test <- function(estimate, variance) {
  kept <- !is.na(estimate[, 1L])
  at <- which(!is.na(estimate))
  variance <- variance[at, at, drop = FALSE]
  if (sum(kept) < 2L || anyNA(variance) || all(variance == 0)) {
    return(list(statistic = NA_real_, df = NA_integer_, p.value = NA_real_))
  }
  contrasts <- kronecker(diag(ncol(estimate)), diff(diag(sum(kept))))
  spectrum <- eigen(contrasts %*% tcrossprod(variance, contrasts), symmetric = TRUE)
  used <- spectrum$values > 1e-9 * spectrum$values[1L]
  gaps <- crossprod(spectrum$vectors, contrasts %*% estimate[at])
  statistic <- sum((gaps^2 / spectrum$values)[used])
  list(
    statistic = statistic, df = sum(used),
    p.value = stats::pchisq(statistic, sum(used), lower.tail = FALSE)
  )
}

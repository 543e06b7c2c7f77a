# The half-panel jackknife, and its two-way version.

#' The halves of a sample
#'
#' Each unit's own periods are halved. Units have no order, so they are ranked by their means and
#' dealt in turn: the halves then depend neither on their names nor on random numbers.
#' @param panel A list from `build_panel()`.
#' @param two_way A flag: split the units too?
#' @return A list with, for each half, `rows` of the panel, a `label`, and its `weight` in the
#'   estimate of the bias. The weights sum to 1 for each direction that is split.
#' @noRd
jackknife_halves <- function(panel, two_way) {
  halves <- unit_halves(panel$unit)
  own <- c("first half", "second half")
  if (length(halves) > 2L) own <- paste0(own, ", ", c("shorter", "longer", "longer", "shorter"))
  halves <- Map(function(half, own) {
    ends <- paste(panel$time_labels[range(panel$time[half$rows])], collapse = " to ")
    c(half, label = if (panel$balanced) paste("periods", ends) else paste("each unit's", own))
  }, halves, own)
  if (!two_way) {
    return(halves)
  }
  side <- group_numberer(panel)(seq_len(panel$n_units)) %% 2L
  c(halves, lapply(1:2, function(half) {
    list(
      rows = which(side[panel$unit] == half %% 2L), weight = 1 / 2,
      label = paste("half", half, "of the units")
    )
  }))
}

#' Run both steps on each half
#' @inheritParams classify_sample
#' @return The list of `jackknife_halves()`. Each half also has its `block` of each period, its
#'   `step`, and `slopes`, the common ones, `NA` where the half does not identify them.
#' @noRd
estimate_halves <- function(sample, settings, call) {
  lapply(jackknife_halves(sample$panel, !is.null(settings$time_groups)), function(half) {
    part <- narrow_sample(sample, panel_take_rows(sample$panel, half$rows))
    withCallingHandlers(
      {
        first <- classify_sample(part, settings, call)
        estimate <- estimate_sample(part, first, settings, call)
      },
      latentpanel_error = function(error) {
        abort(c(
          "The jackknife failed on {half$label}.", "{conditionMessage(error)}",
          i = "{.code bias = \"none\"} uses the whole sample only."
        ), class = class(error)[1L], call = call)
      }
    )
    step <- estimate$step
    slopes <- replace(step$slopes, unidentified_slopes(estimate$design, step), NA)
    c(half, list(
      block = first$block, step = step, slopes = common_slopes(estimate$design, step, slopes)
    ))
  })
}

#' The slopes, with the common ones corrected wherever every half estimates them
#' @inheritParams group_slopes
#' @param halves A list from `estimate_halves()`, or `NULL` for no correction.
#' @return A double vector like `step$slopes`.
#' @noRd
corrected_slopes <- function(design, step, halves) {
  slopes <- reported_slopes(step)
  if (!is.null(halves)) {
    at <- cell_positions(design, step$n_groups)[!design$varying, 1L]
    corrected <- jackknife_estimate(slopes[at], lapply(halves, `[[`, "slopes"), halves)
    slopes[at] <- ifelse(is.na(corrected), slopes[at], corrected)
  }
  slopes
}

#' The whole sample and its halves
#' @param estimate A list with `panel`, `design`, `step` and `halves`.
#' @param settings A list from `twostep_settings()`.
#' @return A list with, for each, its `rows`, `panel`, `design` and `step`.
#' @noRd
sample_parts <- function(estimate, settings) {
  whole <- c(estimate[c("panel", "design")], list(step = averaged_step(estimate$step), rows = TRUE))
  c(list(whole), lapply(estimate$halves, function(half) {
    half$panel <- panel_take_rows(estimate$panel, half$rows)
    half$design <- cell_design(half$panel, half$block, settings)
    half
  }))
}

#' Each row's influence on a jackknifed estimate
#' @param influences A list of double matrices, rows by estimates: the whole sample's, then each
#'   half's on its own rows.
#' @param halves A list from `jackknife_halves()`.
#' @return A matrix like the first.
#' @noRd
jackknife_influence <- function(influences, halves) {
  whole <- influences[[1L]]
  spread <- Map(function(own, half) {
    padded <- array(0, dim(whole))
    padded[half$rows, ] <- own
    padded
  }, influences[-1L], halves)
  jackknife_estimate(whole, spread, halves)
}

#' Whether a `gfe_twostep` fit has what the variance of its jackknife needs
#' @noRd
has_halves_variance <- function(fit) {
  # Format 1 kept no scores of a user's likelihood in the halves.
  kept <- is.null(fit$settings$loglik) || !is.null(fit$halves[[1L]]$step$pieces)
  !is.null(fit$halves) && !any(fit$settings$varying) && kept
}

#' The clustered variance of the jackknifed slopes, with the noise of the halves
#' @param fit A `gfe_twostep` fit.
#' @param clusters A list from `fit_clusters()`.
#' @return A list for `variance_type()`.
#' @noRd
halves_variance <- function(fit, clusters) {
  parts <- sample_parts(c(fit, list(design = fit_cell_design(fit))), fit$settings)
  pieces <- lapply(parts, function(part) variance_pieces(part$design, part$step))
  influences <- lapply(pieces, function(own) own$scores %*% own$bread)
  influence <- jackknife_influence(influences, fit$halves)
  missed <- is.na(Reduce(`+`, lapply(fit$halves, `[[`, "slopes")))
  influence[, missed] <- influences[[1L]][, missed]
  list(matrix = step_sandwich(fit, pieces[[1L]], influence, clusters))
}

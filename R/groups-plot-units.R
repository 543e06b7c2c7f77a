# The plots of the units: their slopes, and how sure their groups are.

#' Undo `by_unit()`: a matrix from one of a fit's accessors, in the order of `fit$group`
#' @noRd
in_unit_order <- function(fit, x) {
  x[order(by_unit(fit$panel, seq_len(fit$panel$n_units))), , drop = FALSE]
}

#' A panel with a weighted histogram of a fit's units
#' @param values A double vector over the units.
#' @param breaks A rising double vector that spans the values.
#' @param ... Further arguments of `new_panel()`. Layers go in front.
#' @noRd
histogram_panel <- function(fit, values, breaks, ...) {
  width <- diff(breaks)
  bin <- factor(findInterval(values, breaks, all.inside = TRUE), seq_along(width))
  share <- 100 * tapply(unit_weight_shares(fit$panel), bin, sum)
  bars <- marks("bars", breaks[-1L] - width / 2, NA, 0, share, width = width, alpha = 0.45)
  new_panel(bars, ..., ylab = "Share of units (%)", xlim = breaks)
}

#' A panel for the distribution of each slope, with its mean and any pooled estimate
#' @param slopes A double matrix: columns of `unit_coef()`.
#' @param label A string that goes before the term's name.
#' @param bins A whole number: about how many bars.
#' @inheritParams group_panels
#' @noRd
distribution_panels <- function(fit, slopes, label, xlim, bins = 40L) {
  lapply(colnames(slopes), function(term) {
    values <- in_unit_order(fit, slopes)[, term]
    average <- stats::weighted.mean(values, unit_weight_shares(fit$panel), na.rm = TRUE)
    at <- c(average, fit[["pooled"]][term])
    shown <- seq_along(at)
    names <- c("Mean", if (is.null(fit[["first_stage"]])) "Pooled" else "Pooled 2SLS")[shown]
    ends <- xlim %||% finite_range(signif(c(values, at), 10L))
    breaks <- pretty(ends, bins)
    values[abs(values - mean(breaks)) > (0.5 + 1e-8) * diff(range(breaks))] <- NA
    histogram_panel(fit, values, breaks, xlab = paste(label, term), marks("rule", at,
      series = names, label = paste0(names, ": ", format_number(at, 3L)), key = shown,
      style = shown, col = c("black", NA)[shown], lty = NA, lwd = 2
    ))
  })
}

#' A panel with each unit's shares of the groups as a stacked bar, which starts with its own group
#' @param units A flag for all units, a whole number of the least certain, or their names.
#' @noRd
membership_panel <- function(fit, units) {
  soft <- !is.null(fit[["membership"]])
  label <- if (soft) "Weight" else "Share of bootstrap replicates"
  if (inherits(fit, "latentpanel_mixture")) label <- "Probability of each group"
  shares <- in_unit_order(fit, group_membership(fit, if (soft) "weights" else "bootstrap"))
  own <- cbind(seq_along(fit$group), fit$group)
  from <- replace(shares[own] + replace(shares, own, 0) %*% upper.tri(diag(ncol(shares))), own, 0)
  shown <- if (is.character(units)) {
    named_units(fit, units)
  } else if (is.logical(units)) {
    # More bars than this could not be told apart.
    thin_out(order(fit$group, -shares[own]), 1000L)
  } else {
    utils::head(order(shares[own]), check_count(units))
  }
  group <- fit$group[shown]
  twice <- rep(shown, each = 2L)
  style <- col(shares)[twice, ]
  stack <- marks("stack", NA, NA, from[twice, ], (from + shares)[twice, ],
    series = group_names(fit, FALSE)[style], style = style, key = 1L,
    label = fit$panel$unit_labels[twice]
  )
  if (is.logical(units) && length(shown) > 30L) {
    right <- seq_along(shown) + 0.015 * length(shown) * (group - 1L)
    ticks <- stats::setNames(c(tapply(right - 0.5, group, mean)), colnames(shares)[unique(group)])
    stack$x[] <- rbind(right - 1, right)
    stack$piece[] <- fit$group[twice]
    xlab <- "Units, by their estimated group"
    return(new_panel(stack, xlab = xlab, ylab = label, x_ticks = ticks, grid = ""))
  }
  y <- rev(seq_along(shown))
  names(y) <- paste0(fit$panel$unit_labels[shown], " (", group_names(fit, FALSE)[group], ")")
  stack$y[] <- rbind(y - 0.4, y + 0.4)
  stack$piece[] <- twice
  stack$across[] <- TRUE
  new_panel(stack, xlab = label, ylim = c(0.5, length(y) + 0.5), y_ticks = y, grid = "")
}

# How sure each unit's group is, from the bootstrap.

#' Draw each unit's shares of the replicates as a stacked bar
#' @param fit A grouped fit that holds bootstrap draws.
#' @param units A flag for all units, a whole number of the least certain, or their names.
#' @param user A list of graphical arguments.
#' @return Its value is not used.
#' @noRd
plot_membership <- function(fit, units, user) {
  stored_draws(fit, call = NULL)
  shares <- fit$bootstrap$means$membership
  kept <- shares[cbind(seq_along(fit$group), fit$group)]
  shown <- if (is.character(units)) {
    units_to_draw(fit, units)
  } else if (is.logical(units)) {
    order(fit$group, -kept)
  } else {
    utils::head(order(kept), check_count(units, call = NULL))
  }
  colours <- plot_style(ncol(shares), user)$col
  # Hatching tells the groups apart in grey.
  fill <- list(
    col = colours,
    density = rep_len(c(0, 14, 14, 14, 14), ncol(shares)),
    angle = rep_len(c(0, 45, 135, 0, 90), ncol(shares))
  )
  key <- list(
    legend = group_names(fit, sizes = FALSE), fill = colours, border = colours,
    density = ifelse(fill$density > 0, 30, -1), angle = fill$angle
  )
  if (is.logical(units) && length(shown) > 30L) {
    plot_all_shares(fit, shares, shown, fill, key, user)
  } else {
    plot_named_shares(fit, shares, shown, fill, key, user)
  }
}

#' Where each unit's share of each group begins in its bar, which starts with its own group
#' @param shares A double matrix, units by groups.
#' @param group An integer vector, each unit's own group.
#' @return A double matrix like `shares`.
#' @noRd
share_offsets <- function(shares, group) {
  own <- cbind(seq_along(group), group)
  others <- replace(shares, own, 0)
  replace(shares[own] + others %*% upper.tri(diag(ncol(shares))), own, 0)
}

#' Fill polygons in a group's colour and hatching
#' @param x,y Numeric vectors, as in [graphics::polygon()].
#' @param fill A list from `plot_membership()`.
#' @param g An integer scalar, the group.
#' @return `NULL`, invisibly.
#' @noRd
fill_group <- function(x, y, fill, g) {
  solid <- fill$density[g] == 0
  graphics::polygon(x, y, col = plot_tint(fill$col[g], if (solid) 1 else 0.4), border = NA)
  if (!solid) {
    graphics::polygon(x, y, fill$density[g], fill$angle[g], col = fill$col[g], border = NA)
  }
}

#' The shares of all units, side by side within their groups
#' @inheritParams plot_membership
#' @param shares A double matrix, units by groups.
#' @param shown An integer vector: the units in the order to draw.
#' @param fill,key Lists from `plot_membership()`.
#' @return Its value is not used.
#' @noRd
plot_all_shares <- function(fit, shares, shown, fill, key, user) {
  # More bars than this could not be told apart.
  shown <- shown[unique(round(seq(1, length(shown), length.out = 1000L)))]
  group <- fit$group[shown]
  shares <- shares[shown, , drop = FALSE]
  from <- share_offsets(shares, group)
  sizes <- tabulate(group, ncol(shares))
  gap <- 0.015 * length(shown)
  right <- seq_along(shown) + gap * (group - 1L)
  centres <- cumsum(sizes) - sizes / 2 + gap * (seq_along(sizes) - 1L)
  plot_frame(c(0, right), 0:1, "Units, by their estimated group", "Share of replicates",
    key = key, user = user, x_ticks = stats::setNames(centres, fit$group_labels), grid = ""
  )
  for (block in split(seq_along(shown), group)) {
    x <- as.vector(rbind(right[block] - 1, right[block]))
    for (g in seq_len(ncol(shares))) {
      low <- rep(from[block, g], each = 2L)
      fill_group(c(x, rev(x)), c(low, rev(low + rep(shares[block, g], each = 2L))), fill, g)
    }
  }
}

#' The shares of a few units, each with its name
#' @inheritParams plot_all_shares
#' @return Its value is not used.
#' @noRd
plot_named_shares <- function(fit, shares, shown, fill, key, user) {
  names <- paste0(fit$panel$unit_labels[shown], " (", fit$group_labels[fit$group[shown]], ")")
  shares <- shares[shown, , drop = FALSE]
  from <- share_offsets(shares, fit$group[shown])
  y <- rev(seq_along(shown))
  local_left_margin(names)
  # Small enough that axis() leaves no name out.
  room <- 0.85 * graphics::par("pin")[2L] / graphics::par("csi") / length(shown)
  user$cex.axis <- user[["cex.axis"]] %||% min(0.9, room)
  plot_frame(0:1, c(0.5, length(shown) + 0.5), "Share of replicates",
    key = key, user = user, y_ticks = stats::setNames(y, names), grid = ""
  )
  for (cell in which(shares > 0)) {
    ends <- from[cell] + c(0, shares[cell])
    height <- y[row(shares)[cell]] + c(-0.4, 0.4)
    fill_group(ends[c(1L, 2L, 2L, 1L)], rep(height, each = 2L), fill, col(shares)[cell])
  }
}

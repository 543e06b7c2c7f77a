# A description (see plot-describe.R) as a table of what is drawn, for users and for ggplot2.

#' The data of a plot
#'
#' Gives what `plot()` would draw as a data frame, from which to make a figure of your own. It opens
#' no graphics device. The same table is the `data` of the result of
#' [autoplot()][latentpanel-autoplot].
#'
#' @param x A result that has a `plot()` method.
#' @param ... The arguments of that method, such as `type`, `terms` and `level`.
#' @return A data frame with a row for each point, bar or label, in the order of drawing:
#'
#'   * `panel`: a factor, the panel's title.
#'   * `mark`: what the row is drawn as. A `"path"` is a `"line"` with symbols, a `"guide"` is a
#'     line in the background, and a `"rule"` crosses the whole panel at `x` or `y`. A `"stack"` is
#'     a unit's share of a group, with a row for each edge of its bar. The others are `"points"`,
#'     `"interval"`, `"band"`, `"bars"`, `"polygon"`, `"tiles"` and `"text"`.
#'   * `series`: a factor, the group or quantity that the row belongs to, or `NA`.
#'   * `x`, `y`: its position.
#'   * `xmin`, `xmax`, `ymin`, `ymax`: the ends of its interval, band or bar, or `NA`. An estimate
#'     and its confidence limits share a row.
#'   * `label`: its text, its unit, or its name on an axis that shows names; or `NA`.
#'   * `piece`: a whole number that the rows of one line or area share.
#' @examples
#' set.seed(1)
#' fit <- gfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), groups = 4)
#' head(plotted_data(fit, level = 0.9))
#' subset(plotted_data(fit, "sizes"), mark == "bars")
#' @export
plotted_data <- function(x, ...) {
  method <- function(class) utils::getS3method("describe_plot", class, TRUE, topenv())
  if (all(lengths(lapply(class(x), method)) == 0L)) {
    abort_argument(x, "a result of latentpanel that has a plot", "x", environment())
  }
  asked <- plot(x, ..., .caller = environment())
  tidy_marks(name_marks(asked$description, asked$user))
}

#' The panels' titles, which say what is on an axis that has no title common to all
#' @param panels A description's `panels`.
#' @return A character vector without repeats.
#' @noRd
panel_titles <- function(panels) {
  text <- function(name) vapply(panels, function(frame) paste(frame[[name]], collapse = ""), "")
  own <- function(name) if (length(unique(text(name))) > 1L) text(name) else ""
  x <- own("xlab")
  y <- own("ylab")
  axes <- ifelse(nzchar(x) & nzchar(y), paste0("y: ", y, "\nx: ", x), paste0(y, x))
  titles <- trimws(paste0(if (any(nzchar(axes))) own("main") else text("main"), "\n", axes))
  make.unique(ifelse(nzchar(titles), titles, text("ylab")), " ")
}

#' Name a description's marks for a plot with one legend
#' @param description A list from `new_plot()`.
#' @param user A list of graphical arguments, whose `legend` renames the series.
#' @return The description. Its marks gain `title`, a factor of panels, and their `series` is a
#'   factor that starts with the legend's entries.
#' @noRd
name_marks <- function(description, user) {
  m <- description$marks
  titles <- panel_titles(description$panels)
  m$title <- factor(titles, titles)[m$panel]
  listed <- which(!is.na(m$key))
  listed <- unique(m$series[listed[order(m$panel[listed], m$key[listed], m$style[listed])]])
  names <- labels <- union(listed, stats::na.omit(m$series[order(m$style)]))
  if (is.character(user[["legend"]]) || is.expression(user[["legend"]])) {
    at <- seq_len(min(length(listed), length(user[["legend"]])))
    labels[at] <- as.character(user[["legend"]])[at]
  }
  m$series <- factor(labels[match(m$series, names)], unique(labels))
  for (k in seq_along(titles)) {
    for (axis in c("x", "y")) {
      ticks <- description$panels[[k]][[paste0(axis, "_ticks")]]
      rows <- which(m$panel == k & is.na(m$label))
      if (!is.null(names(ticks))) m$label[rows] <- names(ticks)[match(m[[axis]][rows], ticks)]
    }
  }
  description$marks <- m
  description
}

#' The columns of `plotted_data()` that hold positions, by axis
#' @noRd
position_columns <- list(x = c("x", "xmin", "xmax"), y = c("y", "ymin", "ymax"))

#' Give marks their extent along each axis, and leave out those that draw nothing
#' @param m A data frame of marks.
#' @return `m` with the `position_columns`, and a `piece` for each unbroken line or area.
#' @noRd
place_marks <- function(m) {
  at <- ifelse(m$across, m$y, m$x)
  half <- ifelse(m$kind == "bars", m$width / 2, NA_real_)
  m$xmin <- as.double(ifelse(m$across, m$lower, at - half))
  m$xmax <- as.double(ifelse(m$across, m$upper, at + half))
  m$ymin <- as.double(ifelse(m$across, at - half, m$lower))
  m$ymax <- as.double(ifelse(m$across, at + half, m$upper))
  areas <- m$kind %in% c("band", "stack")
  ranged <- !is.na(at) & !is.na(m$lower) & !is.na(m$upper) & (!areas | is.finite(m$lower + m$upper))
  drawn <- ranged | (is.finite(m$x) + is.finite(m$y) >= 2L - (m$kind == "rule"))
  changes <- lapply(m[c("panel", "layer", "style", "piece")], function(x) diff(x) != 0)
  run <- cumsum(!drawn | c(TRUE, Reduce(`|`, changes)))[drawn]
  m <- m[drawn, ]
  m$piece <- match(run, unique(run))
  m
}

#' The table of `plotted_data()`, from a result of `name_marks()`
#' @noRd
tidy_marks <- function(description) {
  m <- description$marks
  # A band or an interval that runs along a line or its points moves into their rows.
  for (rows in split(seq_len(nrow(m)), m$panel)) {
    layers <- split(rows, m$layer[rows])
    kinds <- m$kind[vapply(layers, min, 0L)]
    for (from in layers[kinds %in% c("band", "interval")]) {
      along <- function(to) {
        all(is.na(m$y[from])) && identical(m$x[to], m$x[from]) &&
          identical(m$series[to], m$series[from])
      }
      to <- Find(along, layers[kinds %in% c("line", "path", "points")])
      if (is.null(to)) next
      m[to, c("lower", "upper")] <- m[from, c("lower", "upper")]
      m$x[from] <- NA
    }
  }
  user_columns(place_marks(m))
}

#' The columns that users see, of a result of `place_marks()`
#' @noRd
user_columns <- function(m) {
  list2DF(c(
    list(panel = m$title, mark = m$kind, series = droplevels(m$series)),
    m[c("x", "y", "xmin", "xmax", "ymin", "ymax", "label", "piece")]
  ))
}

# Two groups of three units in three periods, far enough apart to be found.
gg_panel <- data.frame(
  unit = rep(letters[1:6], each = 3L), time = c(2001, 2002, 2004),
  y = c(1, 2, 3, 2, 2, 5, 0, 5, 4, 21, 30, 25, 23, 31, 22, 22, 35, 28)
)
gg_fit <- suppressMessages(gfe(y ~ 1, gg_panel, c("unit", "time"), groups = 2))
gg_means <- c(1, 3, 4, 22, 32, 25)

# Draws a ggplot to no file, and returns the text in it.
gg_text <- function(plot) {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_silent(table <- ggplot2::ggplotGrob(plot))
  text <- function(grob) c(as.character(grob$label), lapply(c(grob$grobs, grob$children), text))
  unlist(text(table), use.names = FALSE)
}

# What ggplot2 is about to draw with a geom, such as "GeomRibbon".
gg_drawn <- function(plot, geom) {
  used <- vapply(plot$layers, function(l) inherits(l$geom, geom) && isFALSE(l$show.legend), NA)
  do.call(rbind, ggplot2::ggplot_build(plot)$data[used])
}

test_that("a plot's data are its estimates beside their limits, and need no device", {
  devices <- grDevices::dev.list()
  means <- plotted_data(gg_fit, "outcome")
  expect_equal(means$y, gg_means)
  expect_equal(means$x, rep(c(2001, 2002, 2004), 2L))
  expect_identical(means$series, gl(2L, 3L, labels = paste("Group", 1:2, "(n = 3)")))
  expect_identical(means$piece, rep(1:2, each = 3L))
  effects <- tidy(gg_fit, "effects", conf.int = TRUE, conf.level = 0.8)
  bands <- plotted_data(gg_fit, level = 0.8)
  expect_equal(bands[c("y", "ymin", "ymax")], effects[c("estimate", "conf.low", "conf.high")],
    ignore_attr = TRUE
  )
  bars <- subset(plotted_data(gg_fit, "sizes"), mark == "bars" & panel == "Units")
  expect_equal(bars[c("xmin", "ymax", "label")], data.frame(1:2 - 0.35, 3, c("1", "2")),
    ignore_attr = TRUE
  )
  expect_identical(grDevices::dev.list(), devices)
})

test_that("bad arguments are named, in the call that the user made", {
  expect_error(plotted_data(lm(y ~ 1, gg_panel)), "a result of latentpanel")
  error <- expect_error(plotted_data(gg_fit, "selectoin"), "Did you mean `selection`")
  expect_identical(conditionCall(error), quote(plotted_data()))
  expect_warning(plotted_data(gg_fit, levl = 0.9), "levl", class = "latentpanel_warning_argument")
  skip_if_not_installed("ggplot2", "3.4.0")
  expect_warning(ggplot2::autoplot(gg_fit, las = 2), "las", class = "latentpanel_warning_argument")
})

test_that("a ggplot draws the group means, and takes the user's scale, labels and theme", {
  skip_if_not_installed("ggplot2", "3.4.0")
  plot <- ggplot2::autoplot(gg_fit, legend = c("Low", "High"))
  expect_identical(plot$data, plotted_data(gg_fit, legend = c("Low", "High")))
  expect_equal(gg_drawn(plot, "GeomPath")$y, gg_means)
  plot <- suppressMessages(plot + ggplot2::scale_colour_manual(values = c("red", "blue"))) +
    ggplot2::labs(x = "Year") + ggplot2::theme_bw()
  expect_identical(gg_drawn(plot, "GeomPath")$colour, rep(c("red", "blue"), each = 3L))
  expect_identical(gg_drawn(plot, "GeomRibbon")$fill, rep(c("red", "blue"), each = 3L))
  # Each entry once: colour, line type and symbol share a legend.
  text <- gg_text(plot)
  expect_identical(text[text %in% c("Low", "High")], c("Low", "High"))
  expect_true(all(c("Year", "2004") %in% text) && !any(c("time", "2003", "series") %in% text))
  expect_false("Group 1 (n = 3)" %in% gg_text(ggplot2::autoplot(gg_fit, legend = FALSE)))
})

test_that("graphical arguments reach a ggplot, and limits cut the view and not the data", {
  skip_if_not_installed("ggplot2", "3.4.0")
  plot <- ggplot2::autoplot(gg_fit, "outcome", ylim = c(0, 10), col = 2:3, lty = 3, main = "Title")
  lines <- gg_drawn(plot, "GeomPath")
  expect_equal(lines$y, gg_means)
  expect_identical(unique(paste(lines$colour, lines$linetype)), c("2 dotted", "3 dotted"))
  expect_equal(ggplot2::layer_scales(plot)$y$get_limits(), c(0, 10))
  expect_true("Title" %in% gg_text(plot))
  logs <- ggplot2::autoplot(gg_fit, "outcome", log = "y")
  expect_equal(gg_drawn(logs, "GeomPath")$y, log10(gg_means))
})

test_that("each facet keeps its own axes, and a reference line its look", {
  skip_if_not_installed("ggplot2", "3.4.0")
  plot <- as_ggplot(new_plot(list(
    new_panel(marks("line", 1:3, 10^(1:3), series = "Rising", key = 1L), log = "y", ylab = "Size"),
    new_panel(
      marks("band", 1:5, NA, c(0, 0, NA, 0, 0), 9), marks("rule", NA, 1, series = "One", key = 1L),
      ylab = "Share", ylim = c(0, 2), x_ticks = c(left = 1, right = 5)
    )
  )))
  expect_equal(plot$data$y[1:3], 10^(1:3))
  expect_equal(gg_drawn(plot, "GeomPath")$y, 1:3)
  expect_equal(split(gg_drawn(plot, "GeomRibbon"), ~group)[[2L]]$x, 4:5)
  expect_equal(ggplot2::layer_scales(plot, 1L, 2L)$y$get_limits(), c(0, 2))
  text <- gg_text(plot)
  expect_true(all(c("Size", "Share", "1000", "Rising", "One") %in% text))
  expect_identical(sum(text == "left"), 1L)
  expect_false("left" %in% gg_text(plot + ggplot2::scale_x_continuous(breaks = 2)))
  red <- suppressMessages(plot + ggplot2::scale_colour_manual(values = "red"))
  expect_identical(gg_drawn(red, "GeomHline")$colour, plot_greys$reference)
})

test_that("every class with a plot has a ggplot with its labels, from saved results too", {
  skip_if_not_installed("ggplot2", "3.4.0")
  files <- list.files(test_path("fixtures"), "-v2[.]rds$", full.names = TRUE)
  saved <- lapply(files[!grepl("^[wgm]?gfe-", basename(files))], readRDS)
  saved <- lapply(saved, function(x) if (is.object(x)) x else x[[1L]])
  set.seed(1)
  probit <- suppressMessages(
    gfe_twostep(y ~ x1, simulate_twostep(60), c("unit", "time"), 3, family = "probit")
  )
  results <- c(saved, list(
    readRDS(test_path("fixtures", "gfe-v1.rds")), group_profile(gg_fit, ~y, gg_panel),
    average_effects(probit, effect = x1 ~ at, at = 0:1)
  ))
  for (result in results) {
    frames <- describe_plot(result)$panels
    text <- paste(gg_text(ggplot2::autoplot(result)), collapse = " ")
    for (title in unique(unlist(lapply(frames, `[`, c("xlab", "ylab", "main"))))) {
      expect_match(chartr("\n", " ", text), title, fixed = TRUE)
    }
  }
  classes <- sub("^plot[.]", "", ls(asNamespace("latentpanel"), pattern = "^plot[.]"))
  expect_identical(setdiff(classes, unlist(lapply(results, class))), character())
})

test_that("stacks, cells and intervals along the horizontal axis keep their extent", {
  skip_if_not_installed("ggplot2", "3.4.0")
  set.seed(1)
  fuzzy <- fcm_reg(y ~ x, simulate_fcm(40, intercepts = c(0, 6), slopes = c(0, 2)), groups = 2)
  stacks <- gg_drawn(ggplot2::autoplot(fuzzy, "membership", units = "7"), "GeomRibbon")
  weights <- unname(group_membership(fuzzy, "weights")["7", ])
  expect_equal(stacks$xmax - stacks$xmin, rep(weights, each = 2L))
  map <- suppressMessages(lorenz_map(~ income + wealth, simulate_lorenz(20)))
  cells <- ggplot2::autoplot(map, "cells")
  area <- function(p) abs(sum(p$x * c(p$y[-1L], p$y[1L]) - p$y * c(p$x[-1L], p$x[1L]))) / 2
  areas <- vapply(split(gg_drawn(cells, "GeomPolygon"), ~group), area, 0, USE.NAMES = FALSE)
  expect_equal(areas, rep(1 / 20, 20L))
  open <- new_panel(marks("bars", NA, 1, 2, Inf, across = TRUE, width = 1), xlim = c(0, 9))
  bar <- gg_drawn(as_ggplot(new_plot(list(open))), "GeomRect")
  expect_equal(unlist(bar[c("xmin", "xmax", "ymin")], use.names = FALSE), c(2, Inf, 0.5))
})

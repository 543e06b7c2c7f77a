line_panel <- function(n = 1L, ...) {
  style <- rep(seq_len(n), each = 2L)
  names <- paste("A group with a name", style)
  new_panel(marks("path", 0:1, rep(c(2, 5), n), series = names, style = style, key = 1L), ...)
}

# The arguments of each call of a graphics routine, such as "C_polygon", that a plot makes.
drawn <- function(expr, routine) {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  grDevices::dev.control("enable")
  force(expr)
  calls <- lapply(grDevices::recordPlot()[[1L]], function(entry) as.list(entry[[2L]]))
  lapply(Filter(function(call) identical(call[[1L]]$name, routine), calls), `[`, -1L)
}

test_that("a description is one data frame, and its limits hold every mark", {
  plot <- new_plot(list(
    new_panel(marks("band", 1:3, NA, -2, 4:6), NULL, marks("points", numeric(), 1)),
    new_panel(marks("rule", 9), marks("interval", NA, 1:2, c(-1, -Inf), 3, across = TRUE))
  ))
  expect_identical(plot$marks$panel, rep(1:2, each = 3L))
  expect_identical(plot$marks$kind, rep(c("band", "rule", "interval"), c(3L, 1L, 2L)))
  expect_equal(plot$marks$upper, c(4:6, NA, 3, 3))
  expect_equal(plot$panels[[1L]][c("xlim", "ylim")], list(xlim = c(1, 3), ylim = c(-2, 6)))
  expect_equal(plot$panels[[2L]][c("xlim", "ylim")], list(xlim = c(-1, 9), ylim = c(1, 2)))
  expect_plots(draw_plot(plot))
})

test_that("the legend stays above the data, however many entries it has", {
  for (n in c(1, 4, 15)) {
    text <- drawn(draw_plot(new_plot(list(line_panel(n)))), "C_text")[[1L]]
    expect_identical(text[[2L]], paste("A group with a name", seq_len(n)))
    expect_gt(min(text[[1L]]$y), 5)
    expect_gt(min(text[[1L]]$x), 0)
  }
})

test_that("a band breaks at a missing end, and an infinite bar stops at the edge", {
  band <- new_plot(list(new_panel(marks("band", 1:5, NA, c(0, 0, NA, 0, 0), 1))))
  areas <- drawn(draw_plot(band), "C_polygon")
  expect_equal(lapply(areas, `[[`, 1L), list(c(1, 2, 2, 1), c(4, 5, 5, 4)))
  bar <- new_plot(list(new_panel(marks("bars", NA, 1, 2, Inf, across = TRUE), xlim = c(0, 100))))
  corners <- drawn(draw_plot(bar), "C_rect")[[1L]]
  expect_equal(c(corners[[1L]], corners[[3L]]), c(2, 104))
})

test_that("the user's arguments win, but not over a mark's own look", {
  plot <- new_plot(list(line_panel(2L, marks("rule", 1), xlab = "x")), palette = list(col = "blue"))
  expect_plots({
    styled <- style_marks(plot, list(col = "red", lty = 2:3, pch = c("a", "b")))
    draw_plot(plot, list(
      xlim = c(0, 100), ylim = c(0, 50), legend = FALSE, xlab = quote(alpha), cex.axis = 0.5
    ))
    expect_equal(par("usr"), c(-4, 104, -2, 52))
  })
  expect_identical(styled$col, c(rep("red", 4L), plot_greys$reference))
  expect_identical(styled$lty, c("dashed", "dashed", "dotted", "dotted", "22"))
  expect_equal(styled$pch[2:3], utf8ToInt("ab"))
})

test_that("series differ without colour", {
  plot <- new_plot(list(new_panel(marks("path", 1, 1, style = 1:60))))
  drawn(styled <- style_marks(plot), "")
  expect_identical(anyDuplicated(paste(styled$lty, styled$pch)), 0L)
})

test_that("a layout is undone when the plot ends, by an error too", {
  panel <- line_panel(y_ticks = c(`a rather long label` = 3), log = "y")
  expect_plots(draw_plot(new_plot(rep(list(panel), 3L))))
  expect_plots(expect_error(draw_plot(new_plot(rep(list(panel), 4L)), list(col = "no colour"))))
})

test_that("panels share one page while there is room for them", {
  pages <- function(n, inches) {
    folder <- tempfile()
    dir.create(folder)
    on.exit(unlink(folder, recursive = TRUE))
    pdf(file.path(folder, "%d.pdf"), inches, inches, onefile = FALSE)
    draw_plot(new_plot(rep(list(line_panel()), n)))
    dev.off()
    length(list.files(folder))
  }
  expect_equal(pages(15, 5), 1)
  expect_equal(pages(15, 3), 2)
})

test_that("the plot against the number of groups shows several criteria", {
  criteria <- cbind(ICL = c(5, 3, 4), BIC = c(6, 2, 1))
  plot <- new_plot(list(selection_panel(2:4, criteria, 3L, "Criterion")))
  expect_equal(plot$marks$y[plot$marks$kind == "points"], c(3, 2))
  expect_identical(drawn(draw_plot(plot), "C_text")[[1L]][[2L]], c("ICL", "BIC"))
})

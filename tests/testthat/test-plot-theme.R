test_that("the legend stays above the data, however many entries it has", {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  for (n in c(1, 4, 15)) {
    key <- c(list(legend = paste("A group with a name", seq_len(n))), plot_style(n))
    plot.new()
    args <- layout_key(key, NULL)$args
    plot_frame(0:1, c(2, 5), key = key)
    args$text.width <- args$text.width * diff(par("usr")[1:2])
    box <- do.call(legend, c(args, plot = FALSE))$rect
    expect_gt(box$top - box$h, 5)
    expect_lte(box$w, diff(par("usr")[1:2]))
  }
})

test_that("the user's arguments win", {
  expect_identical(plot_style(3, list(col = "red"))$col, rep("red", 3))
  expect_plots({
    plot_frame(1:3, 1:3, "x", key = list(legend = "a"), user = list(
      xlim = c(0, 100), ylim = c(0, 50), legend = FALSE, xlab = quote(alpha), cex.axis = 0.5
    ))
    expect_equal(par("usr"), c(-4, 104, -2, 52))
  })
})

test_that("series differ without colour", {
  style <- plot_style(60)
  expect_identical(anyDuplicated(paste(style$lty, style$pch)), 0L)
})

test_that("a layout is undone when its function ends, by an error too", {
  draw <- function(fail) {
    local_panels(4)
    local_left_margin("a rather long label")
    plot_frame(1, NA, log = "y")
    plot_band(1:4, c(0, NA, 0, 0), rep(1, 4), "red")
    if (fail) stop("failed")
  }
  expect_plots(draw(FALSE))
  expect_plots(try(draw(TRUE), silent = TRUE))
})

test_that("panels share one page while there is room for them", {
  pages <- function(n, inches) {
    folder <- tempfile()
    dir.create(folder)
    on.exit(unlink(folder, recursive = TRUE))
    pdf(file.path(folder, "%d.pdf"), inches, inches, onefile = FALSE)
    (function() {
      local_panels(n)
      for (i in seq_len(n)) plot(1:2)
    })()
    dev.off()
    length(list.files(folder))
  }
  expect_equal(pages(15, 5), 1)
  expect_equal(pages(15, 4), 2)
})

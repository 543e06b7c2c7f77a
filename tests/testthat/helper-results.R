# Pooled least squares, as the smallest estimator that uses the shared result layer.
toy_fit <- function(formula, data, index = c("id", "t"), ..., groups = NULL, weights, subset,
                    cluster = NULL) {
  spec <- capture_call("toy_fit")
  panel <- build_panel(formula, data, index,
    weights = substitute(weights), subset = substitute(subset), cluster = cluster,
    extras = list(groups = groups)
  )
  panel <- suppressMessages(drop_collinear(panel))
  classes <- if (!is.null(groups)) panel_classes(panel, "groups")
  map <- coef_map(rep(!is.null(groups), ncol(panel$x)), max(classes$code, 1L))
  x <- panel$x
  if (!is.null(groups)) x <- spread_by_group(x, classes$code[panel$unit], map_positions(map))
  x <- cbind(1, x)
  ls <- stats::lm.wfit(x, panel$y, panel$weights %||% rep(1, panel$n_rows))
  new_fit("toy_fit", spec, panel, ls$coefficients[-1],
    fitted = unname(ls$fitted.values), residuals = unname(ls$residuals),
    objective = sum(ls$weights * ls$residuals^2), map = map, design = x, group = classes$code,
    group_labels = classes$labels, stats = list(r.squared = r_squared(panel, ls$residuals))
  )
}

registerS3method("fit_scores", "toy_fit", function(fit, by_row = FALSE, effects = FALSE) {
  x <- fit$design
  w <- fit$panel$weights %||% 1
  inverse <- solve(crossprod(x, w * x))
  scores <- w * fit$residuals * x
  list(
    scores = if (by_row) scores else rowsum(scores, fit$panel$unit),
    bread = inverse[-1, , drop = FALSE], inverse = inverse[-1, -1, drop = FALSE],
    n_obs = nrow(x), n_parameters = ncol(x)
  )
}, envir = asNamespace("latentpanel"))

registerS3method("describe_result", "toy_fit", function(x, full) new_report("Toy fit"),
  envir = asNamespace("latentpanel")
)

toy_data <- function(n = 30, periods = 5) {
  data <- data.frame(id = rep(seq_len(n), each = periods), t = seq_len(periods))
  data$region <- (data$id - 1) %/% 3
  data$kind <- c("a", "b", "c")[data$id %% 3 + 1]
  data$x <- rnorm(nrow(data))
  data$z <- rnorm(nrow(data))
  data$w <- runif(nrow(data), 0.5, 2)
  data$y <- ave(data$x + rnorm(nrow(data)), data$id, FUN = function(u) {
    as.double(stats::filter(u, 0.5, "recursive"))
  })
  data[sample(nrow(data)), ]
}

# Draws to no file, and checks that the graphical parameters are left as they were.
expect_plots <- function(expr) {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  grDevices::dev.control("enable")
  settings <- c("mfrow", "mar", "oma", "cex", "mex", "las", "xpd", "mgp", "pty")
  before <- graphics::par(settings)
  testthat::expect_silent(expr)
  testthat::expect_identical(graphics::par(settings), before)
  testthat::expect_gt(length(grDevices::recordPlot()[[1L]]), 3L)
}

# Prints an expression's conditions, for a snapshot: testthat's own layout changes with its version.
aloud <- function(expr) {
  say <- function(condition) {
    cat("<", class(condition)[1L], "> ", trimws(conditionMessage(condition)), "\n", sep = "")
    tryInvokeRestart(if (inherits(condition, "warning")) "muffleWarning" else "muffleMessage")
  }
  tryCatch(withCallingHandlers(expr, message = say, warning = say), error = function(error) {
    say(error)
    invisible()
  })
}

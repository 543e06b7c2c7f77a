set.seed(1)
households <- simulate_lorenz(150, sd = c(a = 0.4, b = 0.6, c = 0.5))
households$w <- sample(3, 150, TRUE)
fit <- lorenz_map(~ a + b, households, weights = w)

test_that("Kendall's tau is that of the sample with each row repeated by its weight", {
  rounded <- round(households, 1)
  found <- tidy(lorenz_map(~ a + b + c, rounded, weights = w, n_ranks = 64), "dependence")
  expected <- cor(rounded[rep(1:150, rounded$w), 1:3], method = "kendall")
  expect_equal(found$estimate, expected[cbind(found$term1, found$term2)])
})

test_that("every subset has the index of its own fit", {
  three <- lorenz_map(~ a + b + c, households, weights = w, n_ranks = 256)
  subsets <- tidy(three, "subsets")
  expect_identical(subsets$term, c("a", "b", "c", "a + b", "a + c", "b + c", "a + b + c"))
  expect_equal(subsets$estimate[c(1, 2, 4, 7)], unname(c(coef(fit)[c(2, 3, 1)], gini_index(three))))
  expect_equal(subsets$independent[4], mean(coef(fit)[-1]))
})

test_that("the unnormalised map is in amounts, and weights lean it to one attribute", {
  means <- colSums(households[1:2] * households$w) / sum(households$w)
  one <- lorenz_map(~a, households, weights = w)
  amounts <- update(one, normalize = FALSE)
  expect_equal(predict(amounts, 0.3), means[[1]] * predict(one, 0.3))
  expect_equal(inverse_lorenz(amounts, predict(amounts, 0.3)), 0.3)
  richer <- update(amounts, ~ I(1.1 * a))
  expect_true(lorenz_dominates(richer, amounts) && !lorenz_dominates(amounts, richer))
  expect_error(lorenz_dominates(one, amounts), "amounts")

  raw <- update(fit, normalize = FALSE)
  weighted <- update(fit, attribute_weights = rev(means))
  ranks <- rbind(c(0.3, 0.8), c(1, 1))
  expect_equal(predict(raw, ranks), sweep(predict(weighted, ranks), 2, means, "*"))
  cells <- rank_cells(raw)
  expect_equal(cells$points[1, 1] / cells$points[1, 2], with(households, (a / b)[which.min(a)]),
    ignore_attr = TRUE
  )
  values <- sweep(cells$polygons[[9]] %*% t(cells$points), 2, cells$potentials)
  expect_equal(apply(values, 1, max), values[, 9])

  leaning <- update(fit, attribute_weights = c(1, 1e-5))
  expect_equal(gini_index(leaning), coef(fit)[["a"]], tolerance = 1e-4)
  expect_equal(predict(leaning, c(0.3, 1))[1], c(predict(one, 0.3)), tolerance = 1e-4)
  discrete <- update(weighted, method = "discrete", n_ranks = 2048)
  expect_equal(gini_index(discrete), gini_index(weighted), tolerance = 5e-3)
})

test_that("errors of shares and of the inverse are those of the replicates' own maps", {
  set.seed(2)
  drawn <- add_bootstrap(fit, 15)
  set.seed(2)
  again <- run_replicates(15, function(i) {
    rows <- fit$panel$row[sample.int(150, replace = TRUE)]
    suppressMessages(lorenz_map(~ a + b, households[rows, ], weights = w))
  })
  spread <- function(statistic) apply(sapply(again, statistic), 1, sd)
  ranks <- rbind(c(0.5, 0.9), c(0.63, 0.77))
  expect_equal(c(predict(drawn, ranks, se.fit = TRUE)$se.fit),
    spread(function(one) predict(one, ranks)),
    tolerance = 0.02
  )
  shares <- rbind(c(0.3, 0.3), c(0.8, 0.2))
  expect_equal(spread_table(inverse_spread(drawn, shares))$std.error,
    spread(function(one) inverse_lorenz(one, shares)),
    tolerance = 0.1
  )
  band <- tidy(drawn, "curves", conf.int = TRUE, alpha = 0.8)
  expect_true(all(band$a.low <= band$a & band$b <= band$b.high))
  expect_plots(plot(drawn, alpha = 0.8))
})

test_that("dominance allows for sampling error, and tables and plots cover the subgroups", {
  set.seed(3)
  data <- data.frame(year = rep(c(1990, 1995, 2000, 2010), each = 400), side = 1:2)
  data$x <- rlnorm(1600, sdlog = c(0.3, 0.3, 0.7, 0.5)[factor(data$year)])
  fits <- add_bootstrap(lorenz_map(~x, data, by = ~year), 59)
  table <- lorenz_dominates(fits[1:3])
  expect_identical(table$verdict, c("undecided", "yes", "undecided", "yes", "no", "no"))
  expect_snapshot(table)
  expect_false("undecided" %in% lorenz_dominates(fits[1:2], level = NULL)$verdict)
  expect_equal(inverse_lorenz(fits, c(0.2, 0.5))[, "2000"], inverse_lorenz(fits[[3]], c(0.2, 0.5)))

  drawn <- subset(describe_plot(fits, "indices")$marks, kind == "path")
  expect_equal(setNames(drawn$y, drawn$x), gini_index(fits))
  expect_length(describe_plot(fits, "shares")$panels, 4)
  expect_plots(plot(update(fits, by = ~ year + side), "trends"))
})

test_that("each label sits on its own curve", {
  fits <- lorenz_map(~ a + b, households, by = ~ I(w > 1))
  marks <- describe_plot(fits, alpha = c(0.75, 0.9))$marks
  labels <- marks[marks$kind == "text" & marks$series != "Equality", ]
  heights <- inverse_lorenz(fits, unname(as.matrix(labels[c("x", "y")])))
  expect_equal(heights[cbind(1:4, labels$style)], as.double(labels$label), tolerance = 2e-3)
})

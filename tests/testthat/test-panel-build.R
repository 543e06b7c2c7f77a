test_that("the model matrix is lm's, without the intercept", {
  set.seed(1)
  data <- expand.grid(t = 1:6, id = 1:10)
  data <- cbind(data, y = rnorm(60), x = rnorm(60), `my w` = runif(60), b = runif(60) > 0.5)
  data$f <- factor(sample(c("u", "v", "w"), 60, TRUE), c("w", "unused", "u", "v"))
  data$s <- sample(c("p", "q"), 60, TRUE)
  data$o <- ordered(sample(3, 60, TRUE))
  data$m <- matrix(rnorm(120), 60)
  outside <- rnorm(60)
  formulas <- list(
    y ~ 1, y ~ x + `my w`, y ~ x * f + b, y ~ 0 + f + s, y ~ x:f + s:b, y ~ poly(x, 3) + o,
    y ~ I(x^2) + log(`my w`) + factor(t), y ~ m + outside, y ~ data$x + scale(x), y ~ f / x - s,
    y ~ m[, 2] + ave(x, id, FUN = function(v) v - mean(v)), y ~ splines::ns(x, 2) + cut(x, 3)
  )
  for (formula in formulas) {
    expected <- model.matrix(lm(formula, data))
    kept <- attr(expected, "assign") > 0
    panel <- panel_of(formula, data)
    expect_equal(by_row(panel, panel$x), expected[, kept, drop = FALSE], ignore_attr = "dimnames")
    expect_equal(as.character(colnames(panel$x)), colnames(expected)[kept])
    expect_equal(panel$assign, attr(expected, "assign")[kept])
  }
  expect_equal(panel_of(y ~ x + offset(t) + offset(2 * x), data)$offset, data$t + 2 * data$x)
  expect_equal(panel_of(y ~ . - f, data[1:7])$term_labels, c("x", "`my w`", "b"))
})

test_that("any order of the rows gives an identical panel or cross-section", {
  set.seed(2)
  data <- expand.grid(t = 1:5, id = letters)
  data <- cbind(data, y = round(rnorm(130)), x = round(rnorm(130)), w = runif(130))
  data$y[1:2] <- c(1, 1 + 2e-16)
  for (index in list(c("id", "t"), NULL)) {
    build <- function(data) panel_numbers(panel_of(y ~ poly(x, 2), data, index, weights = w))
    expect_identical(build(data[sample(130), ]), build(data))
  }
  shuffled <- data[sample(130), ]
  panel <- panel_of(y ~ x, shuffled, NULL)
  expect_equal(by_unit(panel, panel$y), setNames(shuffled$y, rownames(shuffled)))
})

test_that("units of any type give the same panel, and none are merged", {
  data <- toy_panel()
  expected <- panel_numbers(panel_of(y ~ lag(x), data))
  spellings <- list(
    c("9", "10", "11"), factor(c("a", "b", "c"), c("z", "c", "b", "a")), 1e15 + 1:3,
    c("9007199254740993", "9007199254740994", "9007199254740995"), c("007", "7", "8"),
    c(0.3, 0.1 + 0.2, 1), as.Date("2001-01-01") + 1:3, c("Zaire", "\u00c5land", "\u00e9")
  )
  for (ids in spellings) {
    panel <- panel_of(y ~ lag(x), transform(data, id = ids[id]))
    expect_identical(panel_numbers(panel), expected)
    expect_equal(anyDuplicated(panel$unit_labels), 0)
  }
  expect_equal(panel_of(y ~ x, transform(data, id = 1e15 + id))$unit_labels[1], "1000000000000001")

  data$id <- c("a", "b", "C\u00f4te")[data$id]
  data$id[9:10] <- iconv(data$id[9], "UTF-8", "latin1")
  data$id[11] <- rawToChar(charToRaw(data$id[9]))
  expect_equal(panel_of(y ~ x, data)$unit_labels, c("C\u00f4te", "a", "b"))
  for (twin in c("a ", "\u00a0a", "a\u200b")) {
    data$id[1] <- twin
    expect_warning(panel_of(y ~ x, data), "differ only in spaces")
  }
  expect_warning(panel_of(y ~ x, transform(toy_panel(), id = 2^60 * id)), "too long")
})

test_that("many units get the codes that match() gives", {
  set.seed(3)
  for (ids in list(sample(5000, 2e4, TRUE), sample(rnorm(5000), 2e4, TRUE))) {
    expect_identical(code_values(ids)$code, match(ids, sort(unique(ids))))
  }
  expect_identical(code_values(c(0, -0, NA, NaN, 1))$code, c(1L, 1L, NA, NA, 2L))
})

test_that("dropped rows are counted by cause, and values go back to the user's rows", {
  data <- toy_panel()
  data$w <- c(1, 0, NA, rep(2, 9))
  data$id[4] <- NA
  data$g[5] <- " "
  panel <- panel_of(y ~ x + g, data[12:1, ], weights = w, subset = y != 34)
  expect_equal(panel$dropped, c(subset = 1, index = 1, missing = 2, zero_weight = 1))
  expect_match(describe_dropped(panel), "^5 rows dropped: 1 outside the subset")
  expect_equal(unname(by_row(panel, panel$y, TRUE)), replace(data$y, c(2:5, 12), NA)[12:1])
  expect_named(by_row(panel, panel$y), as.character(c(11:6, 1)))
  expect_equal(panel$unit_start, c(0, 1, 4, 7))
  expect_false(panel$balanced)
  expect_error(check_balanced(panel, "ggfe"), "Unit 1 has no complete row in 2")
  expect_null(describe_dropped(panel_of(y ~ x, toy_panel())))
})

test_that("weights and subsets are taken in lm's ways, and from the calling function", {
  data <- toy_panel()
  formula <- y ~ 1
  w <- "not these"
  inside <- function(w, last) panel_of(formula, data, weights = w, subset = t <= last)
  expect_equal(inside(12:1, 1)$weights, c(12, 8, 4))
  for (given in list(data$x, ~x, "x")) {
    expect_equal(panel_of(y ~ 1, data, weights = given)$weights, data$x)
  }
  expect_null(panel_of(y ~ 1, data, weights = NULL)$weights)
  for (rows in list(c(3, 2), -c(1, 4:12), c("2", "3"), c(NA, TRUE, TRUE, logical(9)))) {
    expect_equal(panel_of(y ~ 1, data, subset = rows)$y, c(12, 13))
  }
  expect_error(panel_of(y ~ 1, data, subset = c(1, 1, 2)), "without repeats")
  expect_error(panel_of(y ~ 1, data, weights = x - 2), "row 2 has -1")
  expect_error(panel_of(y ~ 1, data, weights = 1:3), "each of the 12 rows")
  expect_error(panel_of(y ~ 1, data, weights = xx), "Did you mean `x`")
  as_text <- transform(data, t = as.character(t + 7))
  as_text$id <- factor(as_text$id + 7)
  expect_equal(panel_of(y ~ 1, as_text, subset = t > 10 & id >= 9)$y, c(24, 34))
  i <- 3 # lapply() has an `i` of its own.
  expect_equal(lapply(list(formula), panel_of, data, subset = id == i)[[1]]$y, 31:34)
})

test_that("a repeated unit and period is shown, unless the subset removes it", {
  data <- toy_panel()[c(1:12, 7), ]
  data$copy <- 1:13 == 13
  expect_error(panel_of(y ~ x, data), "Rows 7 and 13 both have `id` = 2 and `t` = 3")
  expect_equal(panel_of(y ~ x, data, subset = !copy)$n_rows, 12)
  expect_error(panel_of(y ~ lag(x), data, subset = !copy), "duplicate")
})

test_that("text that spells numbers never becomes a factor unasked", {
  data <- toy_panel()
  spellings <- list(
    paste0(data$x, ",5"), paste0(data$x, "%"), replace(data$x, 2, "."), as.character(data$x),
    paste0("$", data$x, ",000"), replace(data$x, 2, "#N/A"), replace(data$x, 2, "n.d.")
  )
  for (text in spellings) {
    data$v <- text
    for (formula in list(y ~ v, y ~ lag(v), y ~ log(v), y ~ I(v > 2), v ~ x, y ~ x:v)) {
      expect_error(panel_of(formula, data), "v\\)?` is text that spells numbers")
    }
    expect_error(panel_of(y ~ x, data, weights = v), "spells numbers")
    expect_gt(ncol(suppressWarnings(panel_of(y ~ factor(v), data))$x), 5)
  }
  expect_error(panel_of(y ~ v, transform(data, v = factor(spellings[[1]]))), "\"1,5\"")
  expect_error(panel_of(y ~ v, transform(data, v = factor(spellings[[3]]))), "\".\"")
  expect_equal(ncol(panel_of(y ~ v, transform(data, v = factor(x)))$x), 7)
  expect_equal(ncol(panel_of(y ~ v, transform(data, v = c("1", "2", "3+")))$x), 2)
})

test_that("instruments follow a bar, and fixed effects do not", {
  data <- transform(toy_panel(), z = x^2, w = y^2)
  build <- function(formula) panel_of(formula, data, instruments = TRUE)
  expect_equal(colnames(build(y ~ x + w | z + w)$z), c("z", "w"))
  expect_equal(colnames(build(y ~ x + w | . - x + z)$z), c("w", "z"))
  expect_equal(build(Formula::Formula(y ~ x | lag(z)))$n_rows, 9)
  expect_equal(ncol(build(y ~ x | factor(g))$z), 2)
  expect_error(build(y ~ x + w | z), "fewer instruments than regressors")
  for (formula in list(y ~ x | id, y ~ x | id + t, y ~ x | g, y ~ w | id | x ~ z, y ~ x | z | w)) {
    expect_error(build(formula), "unit_effects")
  }
  expect_error(panel_of(y ~ x | id, data), "unit_effects")
})

test_that("outcomes may be matrices, two categories, or absent", {
  data <- toy_panel()
  two <- panel_of(cbind(y, log(x)) ~ 1, data, outcome = "matrix")
  expect_equal(two$y, cbind(y = data$y, `log(x)` = log(data$x)))
  expect_error(panel_of(cbind(y, x) ~ 1, data), "one column")
  answer <- factor(ifelse(data$x > 4, "no", "yes"), c("yes", "no"))
  expect_equal(panel_of(answer ~ t, data, outcome = "binary")$y, as.double(data$x > 4))
  expect_error(panel_of(answer ~ t, data), "must be numeric")
  none <- panel_of(~ y + I(x > 4), data, NULL, outcome = "none")
  expect_equal(none$x, cbind(y = data$y, `I(x > 4)` = data$x > 4))
  expect_error(panel_of(~ y + g, data, NULL, outcome = "none"), "`g` must be numeric")
  expect_error(panel_of(~x, data), "y ~ x")
  expect_error(panel_of(y ~ y + x, data), "also among the regressors")
})

test_that("clusters, labels and further designs come on the same rows", {
  data <- transform(toy_panel(), region = c("south", "north", "south")[id], m = replace(x, 1, NA))
  panel <- panel_of(
    y ~ x, data[12:1, ],
    cluster = ~region, extras = list(by = ~ g + region), designs = list(moments = ~ m + I(x * y)),
    columns = "g", keep_missing = "moments"
  )
  expect_equal(panel$cluster, c(2, 1, 2))
  expect_equal(panel$designs$moments$x, cbind(m = data$m, `I(x * y)` = data$x * data$y))
  expect_equal(panel$columns$g, data$g)
  classes <- panel_classes(panel, "by", by_unit = FALSE)
  expect_equal(classes$labels[classes$code], paste(data$g, data$region, sep = "."))
  expect_error(panel_classes(panel, "by"), "constant within each unit")
  expect_equal(panel_of(y ~ x, data, designs = list(second = m ~ y))$n_rows, 11)
  expect_error(panel_of(y ~ x, data, cluster = ~g), "rows 1 and 2, which both belong to unit 1")
  expect_error(panel_of(y ~ x, data, cluster = ~ id + t), "one column")
  expect_error(panel_of(y ~ x, data, cluster = "region"), "~ region")
})

test_that("terms are picked in any spelling", {
  panel <- panel_of(y ~ x * g, toy_panel())
  expect_equal(term_columns(panel, ~ g:x), c(FALSE, FALSE, FALSE, TRUE, TRUE))
  expect_equal(term_columns(panel, ~ . - g), c(TRUE, FALSE, FALSE, TRUE, TRUE))
  expect_equal(term_columns(panel, NULL), logical(5))
  expect_error(term_columns(panel, ~xx), "Did you mean `x`")
  expect_error(term_columns(panel, ~ . - t), "not a term")
})

test_that("other faults in the data are named", {
  data <- toy_panel()
  expect_error(panel_of(y ~ log(x - 1), data), "`log(x - 1)` is infinite in 2 rows", fixed = TRUE)
  expect_equal(panel_of(y ~ log(x - 1), data, subset = x > 1)$n_rows, 10)
  expect_error(panel_of(y ~ I(x * 1e200), data), "beyond")
  expect_error(panel_of(y ~ x, data[0, ]), "no rows")
  expect_error(panel_of(y ~ x, transform(data, x = NA)), "`x` is missing in 12 rows")
  expect_error(panel_of(y ~ x, transform(data, t = NA)), "missing unit or time")
  expect_error(panel_of(y ~ x, data, "id"), "two columns")
  expect_error(panel_of(y ~ x, data, c("ID", "t")), "Did you mean `id`")
  expect_error(panel_of(y ~ x, data, NULL, cross_section = FALSE), "needs a panel")
  expect_error(panel_of(y ~ time, data), "Can't find the column `time`")
  expect_error(panel_of(y ~ log(df), data), "Can't find the column `df`")
  expect_error(panel_of(y ~ x, cbind(data, x = 1)), "2 columns named `x`")
  expect_error(panel_of(y ~ x, data.frame(`id;t;y;x` = "1;1;2;3")), "separator")
  data$list <- as.list(1:12)
  expect_error(panel_of(y ~ list, data), "a number or a label")
  old <- options(latentpanel.memory_limit = 1000)
  on.exit(options(old))
  expect_error(panel_of(x ~ factor(y), data), "`factor(y)` has 12 columns", fixed = TRUE)
})

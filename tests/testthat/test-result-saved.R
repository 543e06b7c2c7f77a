# Every saved result of every format opens. The families test the values of their own.

saved_results <- function(x) {
  if (is.object(x)) list(x) else do.call(c, lapply(unname(x), saved_results))
}

for (file in list.files(test_path("fixtures"), "-v[0-9]+[.]rds$")) {
  test_that(paste(file, "prints, summarises, plots and checks itself"), {
    for (result in saved_results(readRDS(test_path("fixtures", file)))) {
      expect_output(print(result))
      expect_output(print(summary(result)))
      expect_plots(suppressMessages(plot(result)))
      if (!inherits(result, "latentpanel_fit")) next
      expect_named(diagnose(result), c("check", "ok", "value", "advice"))
      expect_equal(tidy(result)$estimate, unname(result$coefficients))
      expect_identical(nrow(augment(result)), result$panel$n_data)
      if (is.null(result$bootstrap)) next
      expect_equal(vcov(result, "bootstrap"), var(result$bootstrap$draws$coefficients))
    }
  })
}

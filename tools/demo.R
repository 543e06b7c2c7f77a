# Groups 90 countries by their paths of democracy, choosing among 1 to 7 groups.

library(latentpanel)
set.seed(1)
took <- system.time(
  fit <- gfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), groups = 1:7)
)
print(summary(fit))

path <- file.path("build", if (capabilities("png")) "democracy.png" else "democracy.pdf")
if (capabilities("png")) png(path, 10, 7, units = "in", res = 130) else pdf(path, 10, 7)
plot(fit, units = TRUE)
invisible(dev.off())
cat(sprintf("\nFitted 7 models in %.1f s. The plot is in %s.\n", took[["elapsed"]], path))

# Draws the figure of the README's example.

library(latentpanel)
set.seed(1)
fit <- gfe(democracy ~ lag_democracy + lag_income, democracy, c("country", "year"), groups = 4)
png(file.path("man", "figures", "democracy.png"), 7, 4, units = "in", res = 110)
par(mar = c(4, 4, 0.5, 0.5))
plot(fit)
invisible(dev.off())

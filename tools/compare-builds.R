# Fits the models of tools/models.R with the package from each of several libraries, and checks
# that all agree with the first to rounding.
#
#   Rscript tools/compare-builds.R <library> <library> ...

source("tools/models.R")

libraries <- commandArgs(TRUE)
results <- lapply(libraries, function(library) {
  worker <- parallel::makePSOCKcluster(1L)
  on.exit(parallel::stopCluster(worker))
  parallel::clusterCall(worker, loadNamespace, "latentpanel", lib.loc = library)
  parallel::clusterEvalQ(worker, {
    source("tools/models.R")
    data <- random_panel(seed = 1L, n_units = 60L, n_periods = 6L)
    lapply(models, function(model) suppressWarnings(suppressMessages(run_model(model, data))))
  })[[1L]]
})

#' The greatest difference between two results, relative to their size
#' @param a,b Numeric vectors.
#' @return A number, infinite if they differ in shape or hold nothing to compare.
difference <- function(a, b) {
  if (!any(is.finite(a)) || !identical(is.finite(a), is.finite(b))) {
    return(Inf)
  }
  max((abs(a - b) / pmax(abs(a), 1))[is.finite(a)])
}

differences <- sapply(results[-1L], function(result) mapply(difference, results[[1L]], result))
colnames(differences) <- basename(libraries[-1L])
print(signif(differences, 2L))
# Iterative solvers stop at a tolerance, and rounding can move the iteration at which they do.
quit(status = as.integer(any(differences > 1e-5)))

#' @section Threads and seeds:
#' Searches draw their seeds from R's generator, so [set.seed()] makes a fit repeatable. The result
#' is the same on any number of threads. Two options change how compiled code runs:
#'
#' * `latentpanel.threads`: the number of threads. The default is the number of cores that
#'   [parallelly::availableCores()] allows, which heeds job schedulers and containers. A
#'   forked process, as in [parallel::mclapply()], always uses one.
#' * `latentpanel.avx2`: set it to `FALSE` to use the portable kernels on a processor that has
#'   AVX2. The two agree to rounding.
#'
#' Bootstrap and other replicates use your `future::plan()`, if you have set one.
#' @keywords internal
#' @useDynLib latentpanel, .registration = TRUE
"_PACKAGE"

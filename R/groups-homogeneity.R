# Whether units differ at all.

#' Test whether there are groups
#'
#' Tests the hypothesis that all units follow one model.
#'
#' @param fit A fit on a panel.
#' @param what A string, the hypothesis: `"groups"` or `"slopes"`.
#' @param ... Must be empty.
#' @return An object of class `htest`.
#' @export
homogeneity_test <- function(fit, what = c("groups", "slopes"), ...) {
  UseMethod("homogeneity_test")
}

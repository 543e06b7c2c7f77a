#' @keywords internal
#' @useDynLib latentpanel, .registration = TRUE
"_PACKAGE"

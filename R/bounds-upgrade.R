# Bounds that were saved in an earlier format.

# Format 1 calls the design `model`, and has a stack's names only in those of its coefficients. Its
# default conditions were "history".
#' @export
upgrade_format_1.rc_bounds <- function(fit) {
  names(fit)[names(fit) == "model"] <- "design"
  fit$cautions <- NULL
  parts <- equation_panels(fit$panel, length(fit$formulas))
  labels <- vapply(seq_along(parts), function(number) {
    # An equation's first coefficient that varies is its first column, after the prefix.
    own <- Filter(function(form) form$weights[1L] != 0, equation_forms(fit$design, number))
    column <- names(fit$design$equations[[number]]$x)[1L]
    label <- substr(names(own)[1L], 1L, nchar(names(own)[1L]) - nchar(column) - 1L)
    if (label == parts[[number]]$outcome_name) "" else label
  }, "")
  fit$formula <- given_formulas(fit$panel, labels, fit$arguments[["common"]])
  if (is.null(fit$arguments[["conditions"]])) {
    fit$arguments$conditions <- fit$call$conditions <- fit$settings$conditions
  }
  for (number in seq_along(parts)) {
    own <- names(equation_forms(fit$design, number))
    fit$design$equations[[number]]$static <- !any(own %in% fit$design$predetermined)
  }
  fit
}

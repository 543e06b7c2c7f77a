# When a Lorenz map should not be trusted.

#' @export
fit_checks.lorenz_map <- function(fit) {
  most <- function(field) max(0, unlist(lapply(fit$maps, `[[`, field)))
  failed <- Filter(function(map) !map$converged, fit$maps)
  place <- describe_place(fit[["subgroup"]], if (length(fit$maps) > 1L) names(failed))
  resolution <- most("resolution")
  list(
    new_check(
      "convergence", fit$converged, most(if (fit$kind == "plan") "gap" else "area_error"),
      paste0(
        "The transport solver did not converge", escape_braces(place),
        ". {describe_failure(failed[[1L]])}"
      ),
      "latentpanel_warning_convergence", warn
    ),
    new_check(
      "resolution", resolution <= 1e-60, resolution,
      "Values that differ by under {format(resolution)} of the mean were merged."
    )
  )
}

#' Words for a part of the data
#' @param subgroup A string, or `NULL`.
#' @param implicates A character vector of labels, or `NULL`.
#' @return A string with a leading space, or `""`.
#' @noRd
describe_place <- function(subgroup, implicates) {
  place <- c(sprintf("subgroup \"%s\"", subgroup), sprintf("imputation %s", implicates))
  if (length(place) == 0L) "" else paste0(" in ", toString(place))
}

#' Say how far a map is from convergence
#' @param map A map.
#' @return A string.
#' @noRd
describe_failure <- function(map) {
  if (map$kind == "plan") {
    return(paste0("The duality gap is still ", format_number(map$gap, 2L), "."))
  }
  paste0(
    "A cell's area is off by ", format_number(map$area_error, 2L), " of its weight, and ",
    "a share of ", format_number(map$error[["shares"]], 2L), " of a resource is misplaced.",
    if (min(map$weights) < 1e-9) {
      paste0(
        " The lightest household has only ", format_number(min(map$weights), 2L),
        " of the total weight: consider dropping it."
      )
    }
  )
}

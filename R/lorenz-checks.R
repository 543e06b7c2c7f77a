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
    ),
    heavy_tail_check(fit),
    if (is.null(fit$panel$extras$implicate)) {
      new_check(
        "imputations", is.null(fit[["stacked"]]), NA,
        "The data look like stacked imputations, numbered by {.var {fit$stacked}}. Each household
         then counts several times, and the errors are too small. Use implicate = ~ {fit$stacked}."
      )
    }
  )
}

#' The check that the indices of a `lorenz_map` do not rest on a few very large values
#'
#' Its value is the largest share of an attribute's total that its five largest values hold, beyond
#' four times their share of the population. So a small sample does not fail for being small.
#' @noRd
heavy_tail_check <- function(fit) {
  tops <- lapply(fit$rows, function(rows) {
    weights <- lorenz_weights(fit$panel$weights[rows], length(rows))
    apply(abs(fit$panel$x[rows, , drop = FALSE]), 2L, function(x) {
      x <- x / sum(x * weights)
      top <- which(x > 4)
      top <- utils::head(top[order(-(x * weights)[top])], 5L)
      c(sum((x * weights)[top]), sum(((x - 4) * weights)[top]))
    })
  })
  tops <- Reduce(`+`, tops) / length(tops)
  worst <- which.max(tops[2L, ])
  new_check(
    "heavy_tail", tops[2L, worst] <= 0.06, tops[2L, worst],
    paste0(
      "The index rests on a few very large values",
      escape_braces(describe_place(fit$subgroup, NULL)),
      ": five or fewer hold {round(100 * tops[1L, worst])}% of {attribute_names(fit)[worst]}. It is
       then likely to be too low, and its intervals too short. Compare an index that looks less at
       the top, such as gini_index(fit, delta = 4)."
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

# From equations and a quantity to a semidefinite program, with one block for each unit.
#
# A quantity is a list. `forms` holds one or two combinations of coefficients, each a list of
# `equation`, `weights` and `shift`. It is the mean over units of their product, times `multiplier`
# if there is one; or, if it has `at`, the share of units whose one form is at most that. A
# form that has `error` stands for that multiple of a unit's sum of squared errors.

#' The coefficients of fitted^power * error, a polynomial in a unit's coordinates
#'
#' @param equation A result of `whiten_equation()`.
#' @param exponents An integer matrix: the monomials wanted, in the equation's own coordinates.
#' @param power 0, 1 or 3.
#' @return A list with a units by periods matrix for each monomial.
#' @noRd
error_polynomial <- function(equation, exponents, power) {
  fitted <- combine_units(equation$q, equation$b)
  # With u the departure from the unit's own fit, this is the coefficient of u^0, u^1, ...
  by_degree <- lapply(0:(power + 1), function(m) {
    if (m > power) -1 else
      fitted^(power - m) * (choose(power, m) * equation$y - choose(power + 1, m) * fitted)
  })
  lapply(seq_len(nrow(exponents)), function(row) {
    powers <- exponents[row, ]
    degree <- sum(powers)
    scale <- equation$spread^degree * factorial(degree) / prod(factorial(powers))
    Reduce(`*`, equation$q[rep(seq_along(powers), powers)], scale * by_degree[[degree + 1]])
  })
}

#' One equation's conditions of one degree
#'
#' @param equation A result of `whiten_equation()`, with `by_period`, a logical scalar.
#' @param coordinates An integer vector: the columns of `exponents` that belong to the equation.
#' @param exponents An integer matrix of monomials, highest degree first.
#' @param degree 1, 2 or 4.
#' @return A list: `constants`, units by conditions, `first`, a number, and `coefficients` as in
#'   `sdp_family()`.
#' @noRd
condition_terms <- function(equation, coordinates, exponents, degree) {
  first <- match(TRUE, rowSums(exponents) <= degree)
  wanted <- rbind(0, exponents[first:nrow(exponents), , drop = FALSE])
  own <- rowSums(wanted[, -coordinates, drop = FALSE]) == 0
  terms <- error_polynomial(equation, wanted[own, coordinates, drop = FALSE], degree - 1)
  terms <- lapply(terms, function(series) {
    if (degree == 1) {
      instrument_products(equation, series)
    } else if (equation$by_period) {
      series
    } else {
      as.matrix(rowSums(series))
    }
  })
  slopes <- replace(rep(list(if (!all(own)) 0 * terms[[1L]]), nrow(wanted)), own, terms)[-1L]
  # Stacked, the matrices lie in memory condition by condition, as the solver takes them.
  coefficients <- do.call(rbind, slopes)
  dim(coefficients) <- c(nrow(equation$y), length(slopes) * ncol(coefficients))
  list(constants = terms[[1L]], first = first, coefficients = coefficients)
}

#' The product of affine functions of a unit's coordinates, as a polynomial
#'
#' @param factors A list of one or two double matrices: a constant, then a slope on each coordinate.
#'   The first depends on z_1 alone.
#' @param exponents An integer matrix of monomials.
#' @return A double matrix with a row for each unit: the constant, then a column for each monomial.
#' @noRd
product_polynomial <- function(factors, exponents) {
  last <- factors[[length(factors)]]
  linear <- rbind(0, diag(ncol(exponents)))
  keys <- monomial_keys(rbind(0, exponents))
  out <- matrix(0, nrow(last), length(keys))
  for (power in seq_along(factors) - 1L) {
    linear[, 1L] <- linear[, 1L] + power
    # A product that has no moment has a zero coefficient, as the equations are aligned.
    at <- match(monomial_keys(linear), keys)
    weight <- if (length(factors) == 1L) 1 else factors[[1L]][, power + 1L]
    out[, at[!is.na(at)]] <- out[, at[!is.na(at)]] + weight * last[, !is.na(at)]
  }
  out
}

#' Each unit's sum of squared errors, as a polynomial like those of `product_polynomial()`
#'
#' @inheritParams error_polynomial
#' @noRd
squared_errors <- function(equation, exponents) {
  least <- rowSums((equation$y - combine_units(equation$q, equation$b))^2)
  is_square <- rowSums(exponents) == 2 & rowSums(exponents == 2) == 1
  cbind(least, outer(rep(equation$spread^2, length(least)), is_square), deparse.level = 0L)
}

#' The units' blocks for a quantity, without their conditions
#'
#' @param cones A result of `moment_cones()`.
#' @param factors A list as in `product_polynomial()`.
#' @param quantity A quantity.
#' @return A list like that of `split_cones()`, with `objective`: a constant, then the costs.
#' @noRd
quantity_blocks <- function(cones, factors, quantity) {
  if (is.null(quantity$at)) {
    return(c(cones, list(
      values = matrix(1, 1L, nrow(cones$entries)), start = normal_moments(cones$exponents),
      objective = (quantity$multiplier %||% 1) * product_polynomial(factors, cones$exponents)
    )))
  }
  form <- factors[[1L]]
  blocks <- split_cones(cones, cut = (quantity$at - form[, 1L]) / form[, 2L])
  blocks$objective <- matrix(0, nrow(form), 1L + ncol(blocks$start))
  near_is_below <- (blocks$cut >= 0) == (form[, 2L] > 0)
  blocks$objective[, 1L] <- near_is_below
  blocks$objective[, 1L + blocks$mass] <- 1 - 2 * near_is_below
  blocks
}

#' Refuse a program that is past the limit, or too large for memory
#'
#' @param sizes An integer vector: the coefficients of each equation.
#' @param degree,n_conditions,n_units Counts.
#' @param parts 1, or 2 if each unit's distribution is split.
#' @return `NULL`, invisibly.
#' @noRd
check_program_size <- function(sizes, degree, n_conditions, n_units, parts) {
  moments <- parts * sum(choose(sizes + degree, degree))
  packed <- parts * sum(choose(choose(sizes + degree / 2, degree / 2) + 1, 2))
  remedy <- "Use fewer terms, or `degree = 2`."
  check_limit(moments, bounds_limits$moments, "moments for each unit", remedy, call = NULL)
  by_unit <- (moments + 12) * (packed + moments / 2) + 5 * n_conditions * (sum(sizes) + 1)
  check_memory(8 * (n_units * by_unit + 60 * n_conditions^2), "The program", remedy, call = NULL)
}

#' The program whose least and greatest values bound a quantity
#'
#' Two equations are tied by a third, small moment matrix for the two forms in the product. Their
#' conditions are separate, so nothing else about their joint distribution matters.
#'
#' @param design A result of `bounds_design()`.
#' @param quantity A quantity.
#' @return A list. `units` is a result of `sdp_family()`. `offset` holds the units' constants in
#'   the objective, and `constants` those in the conditions, units by conditions. `degree` and
#'   `equation` describe each condition. `exponents` are the monomials, the last of the variables.
#'   A share also has `cut` and `mass`, as in `split_cones()`.
#' @noRd
bounds_program <- function(design, quantity) {
  owners <- vapply(quantity$forms, `[[`, 0L, "equation")
  used <- unique(owners)
  equations <- lapply(quantity$forms[match(used, owners)], function(form) {
    equation <- design$equations[[form$equation]]
    if (is.null(form[["error"]])) align_equation(equation, form$weights) else equation
  })
  sizes <- vapply(equations, function(equation) length(equation$q), 0L)
  coordinates <- unname(split(seq_len(sum(sizes)), rep(seq_along(sizes), sizes)))
  link <- if (length(used) > 1L) list(c(1L, sizes[1L] + 1L))
  check_program_size(sizes, design$degree, sum(design$n_conditions[used]), nrow(equations[[1L]]$y),
    parts = 1 + !is.null(quantity$at)
  )
  cones <- moment_cones(append(coordinates, link, 1L), design$degree)
  factors <- Map(function(form, e) {
    affine <- matrix(0, nrow(equations[[e]]$y), 1L + sum(sizes))
    affine[, c(1L, 1L + coordinates[[e]])] <- form_in_coordinates(equations[[e]], form)
    affine
  }, quantity$forms, match(owners, used))
  blocks <- quantity_blocks(cones, factors, quantity)
  error <- quantity$forms[[1L]][["error"]]
  if (!is.null(error)) blocks$objective <- error * squared_errors(equations[[1L]], cones$exponents)

  owner <- rep(seq_along(used), times = 1 + design$degree / 2)
  degree <- rep(unique(c(design$degree, 2, 1)), each = length(used))
  parts <- Map(condition_terms, equations[owner], coordinates[owner], list(cones$exponents), degree)
  counts <- vapply(parts, function(part) ncol(part$constants), 0L)
  skipped <- ncol(blocks$start) - nrow(cones$exponents)
  list(
    units = sdp_family(
      nrow(blocks$objective), blocks$orders, blocks$entries, blocks$values,
      cost = blocks$objective[, -1L, drop = FALSE], start = blocks$start,
      coefficients = do.call(cbind, lapply(parts, `[[`, "coefficients")),
      first = skipped + rep(vapply(parts, `[[`, 0L, "first"), counts)
    ),
    offset = blocks$objective[, 1L], constants = do.call(cbind, lapply(parts, `[[`, "constants")),
    degree = rep(degree, counts), equation = rep(used[owner], counts),
    exponents = cones$exponents, cut = blocks$cut, mass = blocks$mass
  )
}

#' The same program for minus the quantity, whose least value gives the upper bound
#'
#' @param program A result of `bounds_program()`.
#' @return A program.
#' @noRd
negate_program <- function(program) {
  program$units$cost <- -program$units$cost
  program$offset <- -program$offset
  program
}

#' The least value of a program
#'
#' @param program A result of `bounds_program()`.
#' @param delta A double vector: how far each equation's conditions may miss zero.
#' @return A result of `sdp_solve()` with `value`. That is the dual objective, which errs outward.
#' @noRd
minimise_program <- function(program, delta) {
  n <- program$units$n_blocks
  widths <- n * delta[program$equation]
  solution <- sdp_solve(
    colSums(program$constants), c(list(program$units), if (any(widths > 0)) list(sdp_box(widths))),
    objective_floor = sum(abs(program$units$cost)) + .Machine$double.xmin, tolerance = 1e-8
  )
  solution$value <- solution$dual / n + mean(program$offset)
  solution
}

#' Any point that meets a program's conditions
#'
#' @param program A result of `bounds_program()`.
#' @return A result of `sdp_solve()`.
#' @noRd
feasible_point <- function(program) {
  units <- without_cost(program$units)
  sdp_solve(colSums(program$constants), list(units), units$n_blocks, tolerance = 1e-8)
}

#' The least delta for which every condition of a program can be within delta of zero
#'
#' @param program A result of `bounds_program()`.
#' @return A result of `sdp_solve()` with `value`. That is the primal objective, which is attained.
#' @noRd
least_relaxation <- function(program) {
  n <- program$units$n_blocks
  units <- without_cost(program$units)
  sizes <- colMeans(abs(units$coefficients))
  unit <- stats::median(sizes[sizes > 0]) / 10
  solution <- sdp_solve(
    colSums(program$constants), list(units, sdp_free_box(ncol(program$constants), n * unit, n)),
    objective_floor = 1e-6 * n, tolerance = 1e-9
  )
  solution$value <- unit * solution$primal / n
  solution
}

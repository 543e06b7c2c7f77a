# The second step for a likelihood that the user writes, by Newton's method on numerical
# derivatives. A row depends on the effects of one cell only, so one evaluation perturbs an effect
# in every cell at once, and the cost does not grow with the number of groups.
#
# A point is a list of `theta`, `alpha` (cells by effects) and `rows`, each row's log-likelihood.
# Derivatives and steps are in natural units: one unit of a parameter changes a typical row's
# log-likelihood by about 1, whatever the scale of the data.

#' The width of a finite difference in natural units, which balances rounding against truncation
#' @noRd
difference_width <- 3e-4

#' The fields of `cell_model()` for a user's likelihood
#' @inheritParams cell_model
#' @return A list. `data` has the user's columns, and then the formula's terms that are not columns.
#' @noRd
custom_parts <- function(panel, settings) {
  data <- panel$columns
  for (term in setdiff(colnames(panel$x), names(data))) data[[term]] <- panel$x[, term]
  list(
    engine = "custom", loglik = settings$loglik, start = settings$start, data = data, row = panel$row,
    terms = names(settings$start$theta), varying = logical(length(settings$start$theta))
  )
}

#' Call a user's function of the parameters and the data
#' @param fun A function of `theta`, `alpha` and `data`.
#' @param model A list from `cell_model()`.
#' @param theta A double vector.
#' @param alpha A double matrix: each row's effects.
#' @param call The frame or call to blame.
#' @param arg A string, the name of the argument that gave `fun`.
#' @return A double vector with an element for each row. It may hold `NaN`, which the caller judges.
#' @noRd
call_by_row <- function(fun, model, theta, alpha, call, arg = "loglik") {
  names(theta) <- model$terms
  dimnames(alpha) <- list(NULL, names(model$start$alpha))
  value <- withCallingHandlers(
    fun(theta, alpha, model$data),
    warning = function(warning) {
      if (identical(conditionMessage(warning), gettext("NaNs produced", domain = "R"))) {
        tryInvokeRestart("muffleWarning")
      }
    },
    error = function(error) {
      abort(c(
        "{.arg {arg}} failed at {describe_theta(theta)}.",
        x = "{conditionMessage(error)}"
      ), class = "latentpanel_error_loglik", call = call)
    }
  )
  if (!(is.numeric(value) || all(is.na(value))) || length(value) != nrow(alpha)) {
    abort(c(
      "{.arg {arg}} must return one number for each of the {nrow(alpha)} rows of its {.arg data}.",
      x = "It returned {describe_value(value)}.",
      i = "Do not sum over the rows. {.arg alpha} has a column for each element of {.code start$alpha}."
    ), class = "latentpanel_error_loglik", call = call)
  }
  as.double(value)
}

#' Words for the common parameters
#' @param theta A named double vector.
#' @return A string.
#' @noRd
describe_theta <- function(theta) {
  if (length(theta) == 0L) "these effects" else toString(paste(names(theta), "=", format_number(theta)))
}

#' Refuse a log-likelihood that is not finite
#' @inheritParams call_by_row
#' @param rows A double vector, each row's log-likelihood.
#' @param where A string, such as "at the start".
#' @return Nothing.
#' @noRd
check_finite_loglik <- function(model, rows, theta, where, call) {
  bad <- which(!is.finite(rows))
  if (length(bad) > 0L) {
    abort(c(
      "{.arg loglik} is not finite {where}, {describe_theta(stats::setNames(theta, model$terms))}.",
      x = "It returned {rows[bad[1L]]} for row {model$row[bad[1L]]} of the data, and is not finite in
           {count_of(length(bad), 'row')} in all.",
      i = "Check {.arg start}, and that the columns it reads have no missing values.",
      i = "Write a bounded parameter through {.fn exp} or {.fn plogis}, and take logs of probabilities
           with {.code log.p = TRUE}."
    ), class = "latentpanel_error_loglik", call = call)
  }
}

#' Each row's weighted log-likelihood in given cells, at a second step's estimates
#' @inheritParams call_by_row
#' @param step A list from `fit_cells()`.
#' @param cell An integer vector, a cell for each row.
#' @return A double vector, `NA` in a cell that had no rows.
#' @noRd
custom_in_cells <- function(model, step, cell, call) {
  rows <- call_by_row(model$loglik, model, step$theta, step$alpha[cell, , drop = FALSE], call)
  ifelse(step$held[cell], (model$weights %||% 1) * rows, NA)
}

#' Fit a user's likelihood
#' @inheritParams fit_cells
#' @return The list of `fit_cells()` without `index`, and with `theta` and `alpha` (finite values of
#'   all parameters), `rows` (each row's weighted log-likelihood), `held` (which cells have rows),
#'   `units` (the parameters' natural units) and `pieces` (as from `variance_pieces()`).
#' @noRd
fit_custom <- function(model, group, previous, call) {
  n_cells <- max(group) * model$n_blocks
  cell <- row_cells(model, group)
  weights <- model$weights %||% rep(1, length(cell))
  problem <- list(
    model = model, call = call, cell = cell, n_cells = n_cells, weights = weights / mean(weights),
    first = matrix(model$start$alpha, n_cells, length(model$start$alpha), byrow = TRUE)
  )
  point <- custom_point(problem, previous$theta %||% model$start$theta, previous$alpha %||% problem$first)
  check_finite_loglik(model, point$rows, point$theta, "at the start", call)
  units <- previous$units %||% pmax(abs(unlist(model$start, use.names = FALSE)), 1)
  gain <- Inf
  for (iteration in seq_len(200L)) {
    slopes <- custom_derivatives(problem, point, units, adapt = gain > 1)
    units <- slopes$units
    newton <- custom_newton(problem, slopes)
    gain <- newton$gain
    moved <- custom_line_search(problem, point, newton, units)
    point <- moved %||% point
    # A likelihood that is computed by iteration is too rough for the last digits.
    if (gain < 1e-9 || (gain < 1e-4 && (is.null(moved) || moved$halved))) {
      return(finish_custom(problem, point, units, newton, mean(weights)))
    }
    if (is.null(moved)) break
    point <- run_to_limits(problem, point, newton, units)
  }
  abort(c(
    "The maximisation of {.arg loglik} did not converge, and stopped at
     {describe_theta(stats::setNames(point$theta, model$terms))}.",
    i = "Try another {.arg start}. The function must be smooth in the parameters, the same at each
         call, and have a maximum: separation leaves it none."
  ), class = "latentpanel_error_convergence", call = call)
}

#' Evaluate the likelihood at a point
#' @param problem A list from `fit_custom()`.
#' @param theta A double vector.
#' @param alpha A double matrix, cells by effects.
#' @return A point.
#' @noRd
custom_point <- function(problem, theta, alpha) {
  model <- problem$model
  rows <- call_by_row(model$loglik, model, theta, alpha[problem$cell, , drop = FALSE], problem$call)
  list(theta = theta, alpha = alpha, rows = rows)
}

#' The change in a function of the rows when parameters move, each effect in all cells at once
#' @inheritParams custom_point
#' @param point A point.
#' @param move A double vector: the move in each of `theta`, then in each effect.
#' @return A double vector.
#' @noRd
custom_change <- function(problem, point, move) {
  k <- length(point$theta)
  alpha <- point$alpha + rep(move[k + seq_len(ncol(point$alpha))], each = nrow(point$alpha))
  custom_point(problem, point$theta + move[seq_len(k)], alpha)$rows - point$rows
}

#' Differences in one parameter, and its natural unit
#' @inheritParams custom_change
#' @param j An integer scalar, the parameter.
#' @param units A double vector, the last guess of each parameter's unit.
#' @param width A number, the width of the difference in natural units.
#' @param adapt A flag: revise the unit?
#' @return A list: `unit`, and each row's `first` and `second` central difference.
#' @noRd
custom_differences <- function(problem, point, j, units, width, adapt) {
  unit <- units[j]
  for (attempt in seq_len(12L)) {
    move <- width * unit * (seq_along(units) == j)
    up <- custom_change(problem, point, move)
    down <- custom_change(problem, point, -move)
    found <- list(unit = unit, first = (up - down) / 2, second = up + down)
    if (!all(is.finite(found$second))) {
      if (!adapt && attempt == 2L) break
      unit <- unit / 30
      next
    }
    felt <- up != 0 | down != 0
    size <- max(
      sqrt(mean(abs(found$second[felt]))), mean(abs(found$first[felt])) * difference_width / (10 * width)
    )
    if (!adapt || !any(felt) || abs(log(size / width)) < 1) break
    unit <- unit * min(max(width / size, 1e-3), 1e3)
  }
  bad <- ifelse(is.finite(up), down, up)
  check_finite_loglik(problem$model, bad, point$theta, "next to the point reached", problem$call)
  found
}

#' The gradient and the blocks of the Hessian
#' @inheritParams custom_differences
#' @return A list: `units`; `scores`, rows by parameters; `curvature`, minus the second derivatives
#'   summed in each cell (cells by parameters by parameters); `gradient` and `felt`, the sums of the
#'   scores and of their sizes in each cell; and `reach`, the longest step that an effect may take.
#' @noRd
custom_derivatives <- function(problem, point, units, adapt) {
  p <- length(units)
  # Rounding grows with the values, and a wider difference makes up for it.
  size <- sqrt(max(1, mean(abs(point$rows))))
  width <- difference_width * size
  along <- lapply(seq_len(p), function(j) custom_differences(problem, point, j, units, width, adapt))
  units <- vapply(along, `[[`, 0, "unit")
  in_cells <- function(rows) sum_by(rows, problem$cell, problem$n_cells)
  curvature <- array(0, c(problem$n_cells, p, p))
  for (j in seq_len(p)) {
    for (i in seq_len(j)) {
      second <- along[[j]]$second
      if (i < j) {
        move <- width * units * (seq_len(p) %in% c(i, j))
        both <- custom_change(problem, point, move) + custom_change(problem, point, -move)
        check_finite_loglik(problem$model, both, point$theta, "next to the point reached", problem$call)
        second <- (both - second - along[[i]]$second) / 2
      }
      curvature[, i, j] <- curvature[, j, i] <- -in_cells(problem$weights * second) / width^2
    }
  }
  scores <- problem$weights * do.call(cbind, lapply(along, `[[`, "first")) / width
  list(
    units = units, scores = scores, curvature = curvature, gradient = in_cells(scores),
    felt = in_cells(abs(scores)), reach = 5 * size
  )
}

#' The inverse of a symmetric matrix that is made positive definite
#' @param a A symmetric double matrix.
#' @param least A number, the least size of an eigenvalue.
#' @return A matrix: eigenvalues count by their size, so a step by it always goes uphill.
#' @noRd
uphill_inverse <- function(a, least) {
  parts <- eigen(a, symmetric = TRUE)
  parts$vectors %*% (t(parts$vectors) / pmax(abs(parts$values), 1e-7 * max(abs(parts$values)), least))
}

#' Newton's step, with the effects eliminated cell by cell
#' @inheritParams custom_point
#' @param slopes A list from `custom_derivatives()`.
#' @return A list: the steps `theta` and `alpha`; `own`, the effects' step at fixed `theta`; `gain`,
#'   the gradient times the step, and `own_gain`, each effect's part; `flat`, the effects on which no
#'   row depends; `inverse` and `shift`, each cell's inverse curvature and that times its cross terms;
#'   `hessian`, of `theta` with the effects concentrated out; `lost`, the elements of `theta` that it
#'   does not determine; and `scores`.
#' @noRd
custom_newton <- function(problem, slopes) {
  n_cells <- problem$n_cells
  common <- seq_along(problem$model$terms)
  own <- length(common) + seq_len(ncol(problem$first))
  flat <- slopes$felt[, own, drop = FALSE] < 1e-7
  inverse <- array(0, c(n_cells, length(own), length(own)))
  shift <- array(0, c(n_cells, length(own), length(common)))
  step <- matrix(0, n_cells, length(own))
  hessian <- raw <- colSums(slopes$curvature[, common, common, drop = FALSE])
  gradient <- colSums(slopes$gradient[, common, drop = FALSE])
  for (cell in which(rowSums(!flat) > 0L)) {
    free <- !flat[cell, ]
    at <- own[free]
    block <- uphill_inverse(matrix(slopes$curvature[cell, at, at], length(at)), 1e-6 * min(slopes$felt[cell, at]))
    cross <- matrix(slopes$curvature[cell, at, common], length(at))
    inverse[cell, free, free] <- block
    shift[cell, free, ] <- block %*% cross
    change <- block %*% slopes$gradient[cell, at]
    step[cell, free] <- change * min(1, slopes$reach / max(abs(change)))
    hessian <- hessian - crossprod(cross, block %*% cross)
    gradient <- gradient - drop(crossprod(cross, change))
  }
  solved <- solve_common(hessian, gradient, abs(diag(raw)))
  own_gain <- step * slopes$gradient[, own, drop = FALSE]
  list(
    theta = solved$step, alpha = step - drop(matrix(shift, length(step)) %*% solved$step), own = step,
    gain = sum(own_gain) + sum(solved$step * gradient), own_gain = own_gain, flat = flat,
    inverse = inverse, shift = shift, hessian = hessian, scores = slopes$scores,
    lost = solved$lost | colSums(slopes$felt[, common, drop = FALSE]) < 1e-5
  )
}

#' Newton's step in the common parameters
#' @param hessian A symmetric double matrix.
#' @param gradient,scale Double vectors. `scale` is each curvature before the effects are eliminated.
#' @return A list: `step`, and `lost`, which flags the parameters in a direction that is not concave.
#' @noRd
solve_common <- function(hessian, gradient, scale) {
  if (length(gradient) == 0L) {
    return(list(step = numeric(), lost = logical()))
  }
  scale <- sqrt(ifelse(scale > 0, scale, 1))
  parts <- eigen(hessian / outer(scale, scale), symmetric = TRUE)
  along <- drop(crossprod(parts$vectors, gradient / scale))
  # Finite differences cannot tell a curvature this small from none.
  null <- abs(parts$values) < 2e-7
  along <- ifelse(null, ifelse(along^2 < 1e-6, 0, along / 1e-4), along / abs(parts$values))
  lost <- rowSums(parts$vectors[, null | parts$values < 0, drop = FALSE]^2) > 0.01
  list(step = drop(parts$vectors %*% along) / scale, lost = lost)
}

#' Halve Newton's step until the likelihood does not fall
#' @inheritParams custom_differences
#' @param newton A list from `custom_newton()`.
#' @return A point with `halved`, whether the step was cut more than ten times; or `NULL`.
#' @noRd
custom_line_search <- function(problem, point, newton, units) {
  k <- length(point$theta)
  theta <- newton$theta * units[seq_len(k)]
  alpha <- newton$alpha * rep(units[k + seq_len(ncol(point$alpha))], each = problem$n_cells)
  rounding <- 1e-14 * sum(abs(point$rows))
  for (halvings in 0:40) {
    trial <- custom_point(problem, point$theta + theta / 2^halvings, point$alpha + alpha / 2^halvings)
    change <- sum(problem$weights * (trial$rows - point$rows))
    if (is.finite(change) && change >= -rounding) {
      return(c(trial, halved = halvings > 10L))
    }
  }
  NULL
}

#' Send effects that are on their way to infinity to where the likelihood is flat
#'
#' Such an effect takes long steps for little gain. It is moved only if its cell's likelihood rises
#' at each doubling of the step, until it stops changing.
#' @inheritParams custom_line_search
#' @return A point.
#' @noRd
run_to_limits <- function(problem, point, newton, units) {
  in_cells <- function(at) sum_by(problem$weights * at$rows, problem$cell, problem$n_cells)[, 1L]
  for (j in seq_len(ncol(point$alpha))) {
    running <- abs(newton$own[, j]) > 0.02 & abs(newton$own_gain[, j]) < 0.1
    step <- newton$own[, j] * units[length(point$theta) + j]
    last <- in_cells(point)
    alpha <- limit <- point$alpha
    for (multiple in 2^(0:8)) {
      if (!any(running)) break
      alpha[, j] <- point$alpha[, j] + multiple * step * running
      value <- in_cells(custom_point(problem, point$theta, alpha))
      running <- running & is.finite(value) & value >= last - 1e-12
      arrived <- running & multiple > 2 & value - last < 1e-10
      limit[arrived, j] <- alpha[arrived, j]
      running <- running & !arrived
      last <- value
    }
    if (!identical(limit, point$alpha)) point <- custom_point(problem, point$theta, limit)
  }
  point
}

#' Check the maximum of a user's likelihood, and describe it
#' @inheritParams custom_line_search
#' @param mean_weight A number, by which the weights of `problem` were divided.
#' @inherit fit_custom return
#' @noRd
finish_custom <- function(problem, point, units, newton, mean_weight) {
  model <- problem$model
  lost <- model$terms[newton$lost | abs(newton$theta) > 0.02]
  if (length(lost) > 0L) {
    abort(c(
      "{.arg loglik} has no single maximum in {.var {lost}}.",
      x = "It is flat there, at {describe_theta(stats::setNames(point$theta, model$terms))}.",
      i = "A parameter may be diverging, as under separation, or may not be identified: the group
           effects take the place of an intercept."
    ), class = "latentpanel_error_separation", call = problem$call)
  }
  effects <- point$alpha
  effects[newton$flat] <- nan_to_na((point$alpha - problem$first)[newton$flat] * Inf)
  held <- tabulate(problem$cell, problem$n_cells) > 0L
  effects[!held, ] <- NA
  rows <- mean_weight * problem$weights * point$rows
  list(
    slopes = unname(point$theta), diverged = logical(length(point$theta)), effects = effects,
    value = sum(rows), theta = point$theta, alpha = point$alpha, rows = rows, held = held,
    units = units, pieces = custom_pieces(problem, newton, units, mean_weight)
  )
}

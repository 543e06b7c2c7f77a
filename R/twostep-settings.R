# The arguments of gfe_twostep(), checked and gathered.

#' Check the arguments that need no data
#' @param given A named list of the values of the arguments of `gfe_twostep()`, with `first_step`,
#'   `basis` and `bias` already matched, and `has_family`, a flag: did the user give one?
#' @param env The environment from which the user called.
#' @param call The frame or call to blame.
#' @return A list. `groups` is `"auto"`, increasing
#'   integers, or `NULL` if they are known. `effects` is `"time"`, `"factor"` or a number of
#'   sub-periods. `family` is `NULL` with `loglik`.
#' @noRd
twostep_settings <- function(given, env, call = parent.frame()) {
  known <- inherits(given$groups, "formula")
  if (known) check_one_sided(given$groups, arg = "groups", call = call)
  check_basis(given, call)
  list(
    groups = if (!known) check_auto(given$groups, "groups", call, several = TRUE),
    time_groups = if (!is.null(given$time_groups)) {
      check_auto(given$time_groups, "time_groups", call)
    },
    noise_lags = check_auto(given$noise_lags, "noise_lags", call, min = 0),
    bias_lags = check_auto(given$bias_lags, "bias_lags", call, min = 0),
    gamma = check_number(given$gamma, min = 0, open = TRUE, arg = "gamma", call = call),
    iterate = check_count(given$iterate, min = 0, infinite = TRUE, arg = "iterate", call = call),
    effects = check_cell_effects(given$effects, given$time_groups, call),
    first_step = given$first_step, basis = given$basis, bias = given$bias,
    start = check_loglik(given, call), loglik = given$loglik,
    family = if (is.null(given$loglik)) check_family(given$family, env, call),
    control = check_control(given$control, call)
  )
}

#' A function that refuses an argument
#' @param call The frame or call to blame.
#' @return A function of the lines of a message for `abort()`, which does not return.
#' @noRd
argument_refuser <- function(call) {
  force(call)
  function(...) {
    abort(c(...), class = "latentpanel_error_argument", call = call, env = parent.frame())
  }
}

#' Check the basis of the conditional first step
#' @inheritParams twostep_settings
#' @return Nothing.
#' @noRd
check_basis <- function(given, call) {
  if (given$first_step != "conditional") {
    if (given$basis != "linear") {
      inform("{.arg basis} is used only with {.code first_step = \"conditional\"}.")
    }
  } else if (given$basis == "neural" && !requireNamespace("nnet", quietly = TRUE)) {
    abort(c(
      "{.code basis = \"neural\"} needs the nnet package.",
      i = "Install it with {.code install.packages(\"nnet\")}."
    ), call = call)
  }
}

#' Check an argument that is `"auto"` or a whole number
#' @param x The value to check.
#' @param arg A string, the argument's name.
#' @param call The frame or call to blame.
#' @param min A number, the least value allowed.
#' @param several A flag: allow several numbers?
#' @return `"auto"`, or an increasing integer vector.
#' @noRd
check_auto <- function(x, arg, call, min = 1, several = FALSE) {
  if (identical(x, "auto")) {
    return(x)
  }
  if (!is.numeric(x)) {
    known <- if (arg == "groups") ", or `~ column` for known groups"
    abort_argument(x, paste0("\"auto\" or a whole number", known), arg, call)
  }
  sort.int(unique(check_count(x, min, several = several && length(x) > 1L, arg = arg, call = call)))
}

#' Check `effects`
#' @param effects,time_groups The values of those arguments.
#' @param call The frame or call to blame.
#' @return `"time"`, `"factor"`, or an integer scalar: the number of sub-periods, which is 1 for
#'   constant effects.
#' @noRd
check_cell_effects <- function(effects, time_groups, call) {
  if (!is.numeric(effects)) {
    effects <- check_choice(effects, c("constant", "time", "factor"), arg = "effects", call = call)
    overruled <- effects == "time" && !is.null(time_groups)
    return(if (effects == "constant" || overruled) 1L else effects)
  }
  if (!is.null(time_groups)) {
    abort(c(
      "{.arg effects} and {.arg time_groups} both say which periods share an effect.",
      i = "Give one of them."
    ), class = "latentpanel_error_argument", call = call)
  }
  check_count(effects, call = call)
}

#' Check `loglik`, and the arguments that go with it
#' @inheritParams twostep_settings
#' @return `NULL` without `loglik`, or the start: a list of named double vectors `theta` and
#'   `alpha`.
#' @noRd
check_loglik <- function(given, call) {
  refuse <- argument_refuser(call)
  if (is.null(given$loglik)) {
    if (!is.null(given$start)) refuse("{.arg start} is used only with {.arg loglik}.")
    return(NULL)
  }
  arguments <- if (is.function(given$loglik)) names(formals(given$loglik))
  if (length(arguments) < 3L && !"..." %in% arguments) {
    abort_argument(given$loglik, "a `function(theta, alpha, data)`", "loglik", call)
  }
  if (given$has_family) {
    refuse("{.arg family} and {.arg loglik} both define the model.", i = "Give one of them.")
  }
  if (!is.null(given$varying)) {
    refuse(
      "{.arg varying} can't be used with {.arg loglik}.",
      i = "For a slope that differs across groups, add an element to {.code start$alpha}."
    )
  }
  check_start(given$start, call)
}

#' Check `start`
#' @param start The value to check.
#' @param call The frame or call to blame.
#' @return A list of named double vectors, `theta` and `alpha`.
#' @noRd
check_start <- function(start, call) {
  if (!is.list(start) || !identical(setdiff(names(start), "theta"), "alpha")) {
    abort(c(
      "{.arg loglik} needs {.arg start}, a list of {.field theta} and {.field alpha}.",
      i = "For two common parameters and one effect:
           {.code start = list(theta = c(a = 0, b = 0), alpha = 0)}."
    ), class = "latentpanel_error_argument", call = call)
  }
  list(
    theta = start_values(start$theta, "theta", call),
    alpha = start_values(start$alpha, "alpha", call)
  )
}

#' Check starting values, and name those that have no names
#' @param values The value to check.
#' @param name A string, `"theta"` or `"alpha"`.
#' @param call The frame or call to blame.
#' @return A named double vector.
#' @noRd
start_values <- function(values, name, call) {
  if (name == "theta" && length(values) == 0L) {
    return(stats::setNames(numeric(), character()))
  }
  arg <- paste0("start$", name)
  if (name == "alpha" && is.matrix(values) && nrow(values) > 1L) {
    abort_argument(values, "a vector, from which every group starts", arg, call)
  }
  given <- colnames(values) %||% names(values) %||% character(length(values))
  usual <- if (length(values) == 1L) name else paste0(name, seq_along(values))
  checked <- check_number(values, several = TRUE, arg = arg, call = call)
  stats::setNames(checked, make.unique(ifelse(nzchar(given), given, usual)))
}

#' Whether the effects may vary over time
#' @inheritParams needs_time_order
#' @return A flag.
#' @noRd
has_changing_effects <- function(settings) {
  !identical(settings$effects, 1L) || !is.null(settings$time_groups)
}

#' Whether an estimate depends on the order of the periods
#' @param settings A list from `twostep_settings()`.
#' @return A flag.
#' @noRd
needs_time_order <- function(settings) {
  any(
    settings$bias == "jackknife", !identical(settings$noise_lags, 0L),
    is.numeric(settings$bias_lags) && settings$bias_lags > 0L,
    is.numeric(settings$effects) && settings$effects > 1L,
    settings$first_step == "conditional" && has_changing_effects(settings)
  )
}

#' Refuse settings that the panel is too small for
#' @inheritParams needs_time_order
#' @param panel A list from `build_panel()`.
#' @param call The frame or call to blame.
#' @return Nothing.
#' @noRd
check_twostep_sizes <- function(settings, panel, call = parent.frame()) {
  refuse <- argument_refuser(call)
  if (is.numeric(settings$groups)) check_groups(settings$groups, panel$n_units, call = call)
  for (arg in c("effects", "time_groups")) {
    if (is.numeric(settings[[arg]]) && settings[[arg]] > panel$n_periods) {
      refuse(
        "{.arg {arg}} is {settings[[arg]]}, but the data have only {panel$n_periods} period{?s}."
      )
    }
  }
  if (identical(ncol(panel$designs$moments$x), 0L)) {
    refuse("{.arg moments} has no terms.", i = "Name what to average, as in {.code ~ y + x}.")
  }
  if (settings$bias == "jackknife") check_halves(panel, !is.null(settings$time_groups), call)
  if (!is.null(settings$loglik) && !is.null(panel$offset)) {
    refuse("An offset can't be used with {.arg loglik}.", i = "Add it inside the function.")
  }
}

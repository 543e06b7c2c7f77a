# Time as positions on a grid of equal steps, so that a lag knows a gap when it meets one.

#' Code the periods
#'
#' @param x An atomic vector, a factor, or dates or times.
#' @param name A string, the column's name.
#' @param call The frame or call to blame.
#' @return A list: `code` for each row, and for each period its `steps` from the first, `labels`,
#'   `values` (for an axis, or `NULL`) and `raw` (as the user wrote it). `order` is `"known"`,
#'   `"natural"` or `"unclear"`, and `step` describes one step, or is `NULL`.
#' @noRd
code_time <- function(x, name, call) {
  found <- .Call(ffi_panel_distinct, x)
  raw <- unname(x[found$first])
  oldClass(raw) <- if (follows_levels(raw)) c("ordered", "factor") else oldClass(x)
  if (is.double(raw) && any(is.infinite(raw))) {
    abort(
      "The time column {.var {name}} is infinite in row {found$first[is.infinite(raw)][1L]}.",
      class = "latentpanel_error_data", call = call
    )
  }
  scale <- time_scale(raw)
  steps <- sort.int(unique(scale$position))
  # Of several spellings of one period, the same one names it in any order of the rows.
  spelling <- order(scale$labels, method = "radix")
  shown <- spelling[match(steps, scale$position[spelling])]
  list(
    code = recode(found$code, match(scale$position, steps)), steps = steps - steps[1L],
    labels = scale$labels[shown], values = scale$values[shown],
    raw = `oldClass<-`(raw[shown], oldClass(raw)), order = scale$order %||% "known",
    step = scale$step
  )
}

#' Place distinct times on a grid
#'
#' @param x A vector of distinct times, perhaps with missing ones.
#' @return A list with a `position` (a whole number or `NA`) and one of `labels` for each time, and
#'   where they apply, `values`, `order` and `step` as in [code_time()].
#' @noRd
time_scale <- function(x) {
  if (all(is.na(x))) {
    return(list(position = rep(NA_real_, length(x)), labels = as.character(x)))
  }
  if (is.ordered(x)) {
    labels <- clean_text(as.character(x))
    return(list(position = replace(as.double(x), is.na(labels), NA), labels = labels))
  }
  if (is_categorical(x)) {
    return(label_scale(clean_text(as.character(x))))
  }
  if (inherits(x, "POSIXct")) {
    return(clock_scale(x))
  }
  if (is_year_part(x)) {
    return(replace(number_scale(as.double(unclass(x))), "labels", list(year_part_labels(x))))
  }
  if (inherits(x, "Date")) date_scale(floor(as.double(x))) else number_scale(as.double(unclass(x)))
}

#' The greatest common divisor of the differences between whole numbers
#'
#' @param x A double vector of whole numbers, perhaps with repeats and missing values.
#' @return A list: the `step`, the `position` of each number in steps, and `regular`, a flag that
#'   says whether any two are one step apart.
#' @noRd
whole_grid <- function(x) {
  sorted <- sort.int(unique(x))
  gaps <- unique(sorted[-1L] - sorted[-length(sorted)])
  step <- if (length(gaps) > 0L) min(gaps) else 1
  repeat {
    left <- gaps %% step
    if (all(left == 0)) break
    gaps <- c(step, left[left > 0])
    step <- min(gaps)
  }
  position <- (x - sorted[1L]) / step
  list(step = step, position = position, regular = any((position + 1) %in% position[!is.na(x)]))
}

#' Place numbers on a grid
#'
#' Fractions are decimals such as 2001.25, or thirds, months or weeks of a year, perhaps rounded.
#'
#' @param x A double vector.
#' @inherit time_scale return
#' @noRd
number_scale <- function(x) {
  if (all(x == round(x), na.rm = TRUE)) {
    grid <- whole_grid(x)
  } else {
    x <- signif(x, 13L)
    grid <- fraction_grid(x)
  }
  distinct <- unique(x)
  list(
    position = grid$position, labels = value_labels(distinct)[match(x, distinct)], values = x,
    step = format(grid$step)
  )
}

#' The grid of numbers that are not all whole
#'
#' @param x A double vector.
#' @inherit whole_grid return
#' @noRd
fraction_grid <- function(x) {
  grid_of <- function(parts, tolerance) {
    whole <- round(x * parts)
    fits <- all(abs(x - whole / parts) <= tolerance, na.rm = TRUE)
    if (fits && length(unique(whole)) == length(unique(x))) {
      grid <- whole_grid(whole)
      grid$step <- grid$step / parts
      grid
    }
  }
  size <- max(abs(x), na.rm = TRUE)
  finest <- 10^(12 - floor(log10(size)))
  decimal <- grid_of(finest, Inf)
  if (decimal$regular) {
    return(decimal)
  }
  for (parts in c(12, 52, 24, 365, 1 / min(diff(sort.int(unique(x)))))) {
    grid <- grid_of(parts, min(0.0051, 0.07 / parts))
    if (isTRUE(grid$regular)) {
      return(grid)
    }
  }
  decimal
}

#' Place dates on a grid of days or of months
#'
#' @param days A double vector of whole days since 1970.
#' @inherit time_scale return
#' @noRd
date_scale <- function(days) {
  dates <- .Date(days)
  parts <- as.POSIXlt(dates)
  months <- 12 * parts$year + parts$mon
  grid <- whole_grid(days)
  unit <- "day"
  if (length(unique(months)) == length(unique(days))) {
    same_day <- length(unique(parts$mday[!is.na(days)])) == 1L
    last_day <- all(as.POSIXlt(dates + 1)$mday == 1L, na.rm = TRUE)
    # Dates every four weeks, say, can each fall in a month of their own.
    if (same_day || last_day || !grid$regular || grid$step < 7) {
      grid <- whole_grid(months)
      unit <- "month"
    }
  }
  list(
    position = grid$position, labels = format(dates), values = dates,
    step = paste0(grid$step, " ", unit, if (grid$step != 1) "s")
  )
}

#' Place times of day on a grid, of dates if they are a day or more apart
#'
#' @param x A POSIXct vector.
#' @inherit time_scale return
#' @noRd
clock_scale <- function(x) {
  seconds <- as.double(x)
  local <- as.POSIXlt(x)
  days <- as.double(as.Date(local))
  n_distinct <- function(values) length(unique(values[!is.na(seconds)]))
  if (n_distinct(days) == n_distinct(seconds)) {
    # Midnight in UTC, shown in another zone, drifts with the clocks and may fall on the day before.
    utc <- all(seconds %% 86400 == 0, na.rm = TRUE) && n_distinct(local$hour) > 1L
    return(date_scale(if (utc) seconds / 86400 else days))
  }
  grid <- whole_grid(round(1000 * seconds))
  labels <- format(x, if (grid$step %% 1000 == 0) "%F %T" else "%F %H:%M:%OS3")
  if (anyDuplicated(labels)) {
    labels <- paste(labels, format(x, "%Z"))
  }
  list(
    position = grid$position, labels = labels, values = x,
    step = paste(format(grid$step / 1000), "seconds")
  )
}

#' Make sure that the order of the periods can be relied on, and say how it was found
#'
#' @param periods A list from [code_time()].
#' @param name A string, the time column's name.
#' @param call The frame or call to blame.
#' @return `NULL`, invisibly.
#' @noRd
check_time_order <- function(periods, name, call) {
  labels <- periods$labels
  if (periods$order == "unclear") {
    odd <- labels[is.na(parse_numbers(labels))]
    abort(c(
      "The model depends on the order of the periods, but that of {.var {name}} is unclear.",
      x = "It has values such as {.val {utils::head(odd, 3L)}}.",
      i = "Convert it to a {.cls Date} with {.fn as.Date}, or to an ordered factor with
           {.code factor(levels = , ordered = TRUE)}."
    ), class = "latentpanel_error_data", call = call)
  }
  if (periods$order == "natural") {
    if (length(labels) > 12L) {
      labels <- c(labels[1:8], "...", labels[length(labels) - 1:0])
    }
    inform(c(
      "Taking the periods of {.var {name}} in their natural order: {toString(labels)}.",
      i = "For another order, make it an ordered factor."
    ), class = "latentpanel_message_time")
  }
  if (identical(periods$step, "1 day") && skips_weekends(periods$values)) {
    inform(c(
      "{.var {name}} skips weekends, and a lag is one calendar day, so each week loses rows.",
      i = "For the previous trading day, make it an ordered factor: {.code ordered({name})}."
    ), class = "latentpanel_message_time")
  }
  if (is_year_period_code(periods$values) && !is_year_part(periods$raw)) {
    warn(c(
      "{.var {name}} looks like a code for year and period, as in {labels[1L]}.",
      x = "It is taken as a number, so lags are lost at each new year.",
      i = "Convert it to a {.cls Date}, or to a count such as {.code 12 * year + month}."
    ), class = "latentpanel_warning_time")
  }
}

#' Do sorted dates pass over a Saturday or a Sunday, and never fall on that day?
#' @noRd
skips_weekends <- function(dates) {
  days <- as.double(dates)
  passed <- seq(days[1L], min(days[length(days)], days[1L] + 6))
  any(setdiff(passed %% 7, days %% 7) %in% 2:3) # Day 0 was a Thursday.
}

#' Do numbers look like 20014, 200112 or 20011231?
#'
#' @param values A vector of distinct times, or `NULL`.
#' @return A flag.
#' @noRd
is_year_period_code <- function(values) {
  if (!is.numeric(values)) {
    return(FALSE)
  }
  looks_coded <- function(base, last) {
    code <- round(values * base[1L], 6L)
    year <- code %/% base[2L]
    period <- code %% base[2L]
    all(year >= 1500 & year <= 2200 & period %in% seq_len(last)) &&
      length(unique(year)) > 1L && length(unique(period)) > 1L
  }
  bases <- list(c(1, 10), c(1, 100), c(1, 1e4), c(10, 10), c(100, 100))
  any(mapply(looks_coded, bases, c(4L, 53L, 1231L, 4L, 12L)))
}

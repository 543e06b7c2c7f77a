# Signs that an index or a label does not mean what it says.

#' Warn of identifiers that a file may have split or merged
#'
#' @param values An atomic vector of distinct identifiers.
#' @param name A string, the column's name.
#' @return `NULL`, invisibly.
#' @noRd
warn_doubtful_ids <- function(values, name) {
  doubt <- function(message) warn(message, "latentpanel_warning_data", env = parent.frame())
  if (is.double(values) && any(abs(unclass(values)) > 2^53)) {
    doubt(c(
      "{.var {name}} holds numbers too long for R to store exactly, so some may have merged.",
      i = "Read the column as text or as {.cls integer64}."
    ))
  }
  if (!is.character(values)) {
    return(invisible())
  }
  if (any(values == ".", na.rm = TRUE)) {
    doubt(c(
      "{.var {name}} has the value {.val {'.'}}, which is taken as a label like any other.",
      i = "If it means missing, make it {.code NA}."
    ))
  }
  hashes <- .Call(ffi_panel_folded, values)
  if (!anyNA(hashes) && !anyDuplicated(hashes)) {
    return(invisible())
  }
  values <- seen <- values[!is.na(values)]
  folds <- list(
    spaces = function(text) {
      trim_space(gsub("[\\h\\v]+", " ", gsub("[\u200b\ufeff]", "", text), perl = TRUE))
    },
    `letter case` = tolower, `how an accent is composed` = fold_accents
  )
  for (respect in names(folds)) {
    seen <- folds[[respect]](seen)
    twins <- values[seen %in% seen[anyDuplicated(seen)]]
    if (length(twins) > 0L) {
      doubt(c(
        "{.var {name}} has values that differ only in {respect}: {.val {twins}}.",
        i = "They are kept apart. If they are one, spell them alike, as with {.fn trimws},
             {.fn tolower} or {.fn utf8::utf8_normalize}."
      ))
      break
    }
  }
}

#' Respell text that has combining accents as its twin that has accented letters
#'
#' Base R can't normalise Unicode, so twins are those that agree but for their accented letters.
#'
#' @param text A character vector in UTF-8, in lower case.
#' @return A character vector.
#' @noRd
fold_accents <- function(text) {
  combining <- "[\u0300-\u036f]"
  accented <- "[\u00c0-\u024f\u1e00-\u1fff\u03ac-\u03b0\u03ca-\u03ce\u0439\u0451\u0457]"
  apart <- grepl(combining, text, perl = TRUE)
  outline <- gsub(paste0(".", combining, "+|", accented), "\ufffd", text, perl = TRUE)
  twin <- text[!apart][match(outline, outline[!apart])]
  ifelse(apart & !is.na(twin), twin, text)
}

#' Warn if the unit column looks more like time than the time column does
#'
#' @param index A list from [code_index()].
#' @noRd
warn_swapped_index <- function(index) {
  names <- index$names
  words <- sub("(?<=...)s?([._]?(id|code|name|num))?$", "", tolower(names), perl = TRUE)
  like_time <- c(is_calendar(index$units$values), is_calendar(index$periods$values)) |
    words %in% c("t", "time", "period", "wave", "date", "year", "yr", "quarter", "qtr", "month",
                 "week", "day", "age", "round")
  like_unit <- words %in% c("i", "id", "unit", "firm", "country", "state", "county", "region",
                            "person", "individual", "household")
  many_names <- index$periods$order == "unclear" &&
    length(index$periods$steps) > length(index$units$values)
  score <- like_time - (like_unit | c(FALSE, many_names))
  if (score[1L] > score[2L]) {
    warn(c(
      "{.arg index} looks swapped: it makes {.var {names[1L]}} the unit and {.var {names[2L]}} the
       time.",
      i = "The order is unit, then time, as in {.code index = {deparse1(rev(names))}}."
    ), class = "latentpanel_warning_data")
  }
}

#' Are sorted values (an atomic vector, or `NULL`) dates, or years?
#' @noRd
is_calendar <- function(values) {
  ends <- values[c(1L, length(values))]
  if (is.character(ends)) {
    ends <- parse_numbers(sub("^([0-9]{4})([-/ ]?[QqMm-][0-9-]+)$", "\\1", ends, perl = TRUE))
  }
  inherits(values, c("Date", "POSIXct", "yearmon", "yearqtr")) ||
    (is.numeric(ends) && isTRUE(all(ends >= 1800 & ends <= 2100)))
}

#' Refuse a panel with one row in each period, which period effects would fit exactly
#' @noRd
check_shared_periods <- function(panel, call) {
  if (panel$n_units > 1L && panel$n_periods >= panel$n_rows && !anyDuplicated(panel$time)) {
    abort(c(
      "The time column {.var {panel$index[2L]}} leaves one row in each period.",
      x = "It has {panel$n_rows} different values, such as {.val {panel$time_labels[1:2]}}, so
           period effects would fit every row.",
      i = "Name a column of periods that the units share, such as the year or the wave."
    ), class = "latentpanel_error_data", call = call)
  }
}

# Time written as text: numbers, ISO dates, or labels such as "2001Q4" and "wave10".

#' Place time labels on a grid
#'
#' @param text A character vector in UTF-8.
#' @inherit time_scale return
#' @noRd
label_scale <- function(text) {
  text <- trim_space(text)
  text[is_missing_mark(text)] <- NA
  present <- !is.na(text)
  numbers <- parse_numbers(sub("^([0-9]{4}),([0-9]+)$", "\\1.\\2", text))
  if (!any(present) || !anyNA(numbers[present])) {
    return(time_scale(numbers))
  }
  dates <- parse_iso_dates(text)
  if (!anyNA(dates[present])) {
    return(c(time_scale(dates), order = "natural"))
  }
  position <- rep(NA_real_, length(text))
  natural <- natural_positions(text[present])
  position[present] <- natural %||% display_positions(text[present])
  list(position = position, labels = text, order = if (is.null(natural)) "unclear" else "natural")
}

#' Is this a factor whose levels were put in an order that its labels do not give?
#'
#' Levels in alphabetical order are R's default, and say nothing. Numbers and dates go by value.
#'
#' @param x A vector of distinct times.
#' @return A flag.
#' @noRd
follows_levels <- function(x) {
  if (!is.factor(x) || is.ordered(x)) {
    return(FALSE)
  }
  levels <- stats::na.omit(clean_text(levels(x)))
  by_bytes <- function(text) !is.unsorted(order(text, method = "radix"))
  if (!is.unsorted(levels) || by_bytes(levels) || by_bytes(tolower(levels))) {
    return(FALSE)
  }
  text <- clean_text(as.character(sort(x)))
  scale <- label_scale(text)
  dated <- grepl("[12][0-9]{3}|[0-9]+[-/.][0-9]+[-/.][0-9]+", text[!is.na(scale$position)])
  agrees <- !is.unsorted(scale$position, na.rm = TRUE)
  switch(scale$order %||% "known",
    known = FALSE,
    natural = !agrees && !all(dated),
    unclear = !all(dated) || (agrees && any(grepl("[[:alpha:]]", text)))
  )
}

#' Read dates that start with the year, with or without a time of day
#'
#' @param text A character vector.
#' @return A POSIXct vector in UTC, `NA` where the text is anything else.
#' @noRd
parse_iso_dates <- function(text) {
  pattern <- "^([0-9]{4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})([ T]([0-9:.]+)( ?UTC|Z)?)?$"
  text[!grepl(pattern, text)] <- NA
  clock <- sub(pattern, "\\5", text)
  clock <- sub("^([0-9]+:[0-9]+)$", "\\1:00", sub("^$", "00:00", clock))
  as.POSIXct(paste(sub(pattern, "\\1-\\2-\\3", text), clock), "UTC", format = "%Y-%m-%d %H:%M:%OS")
}

#' Positions of labels that differ only in the numbers within them
#'
#' @param text A character vector without missing values.
#' @return A double vector, or `NULL` if the order is unclear.
#' @noRd
natural_positions <- function(text) {
  frame <- unique(gsub("\\h", "", gsub("[0-9]+", "#", tolower(text)), perl = TRUE))
  if (length(frame) > 1L || !grepl("#", frame, fixed = TRUE)) {
    return(if (length(text) == 1L) 0)
  }
  fields <- do.call(rbind, lapply(regmatches(text, gregexpr("[0-9]+", text)), as.double))
  is_year <- apply(fields >= 1000 & fields <= 2999, 2L, all)
  if (identical(is_year, c(FALSE, TRUE))) {
    fields <- fields[, 2:1, drop = FALSE]
  } else if (ncol(fields) > 1L && !is_year[1L]) {
    return(NULL)
  }
  count <- label_count(fields, frame)
  grid <- if (!is.null(count)) whole_grid(count)
  if (isTRUE(grid$regular)) grid$position else rank_rows(fields)
}

#' Count periods where labels show their distance, so that a missing one is a gap
#'
#' @param fields A double matrix of the numbers in each label, the year first.
#' @param frame A string, the text that the labels share, in lower case and with `#` for a number.
#' @return A double vector, or `NULL` if the labels can only be taken as successive.
#' @noRd
label_count <- function(fields, frame) {
  if (ncol(fields) == 1L) {
    return(fields[, 1L])
  }
  year <- fields[, 1L]
  part <- fields[, 2L]
  if (ncol(fields) > 2L) {
    return(NULL)
  }
  if (length(unique((part - year) %% 100)) == 1L) {
    return(year) # Spans of equal length, such as "1950-1954" or "1990/91".
  }
  named <- c(4, 12, 2)[c(grepl("q", frame), grepl("m|^#[-/.]#$", frame), grepl("[hs]#", frame))]
  per_year <- c(named[named >= max(part)], max(part))[1L]
  if (per_year <= 12 && min(part) >= 1) per_year * year + part
}

#' The rank of each row of a matrix among its distinct rows
#'
#' @param fields A double matrix.
#' @return A double vector.
#' @noRd
rank_rows <- function(fields) {
  sorted <- do.call(order, asplit(fields, 2L))
  rank <- numeric(nrow(fields))
  rank[sorted] <- cumsum(!duplicated(fields[sorted, , drop = FALSE]))
  rank
}

#' An order in which to show labels whose true order is unclear
#'
#' No estimate depends on it.
#'
#' @param text A character vector without missing values.
#' @return An integer vector of ranks.
#' @noRd
display_positions <- function(text) {
  distinct <- unique(text)
  year <- parse_numbers(sub(".*([12][0-9]{3}).*", "\\1", distinct))
  month <- match(substr(gsub("[^a-z]", "", tolower(distinct)), 1L, 3L), tolower(month.abb))
  match(text, distinct[order(year, month, distinct, method = "radix")])
}

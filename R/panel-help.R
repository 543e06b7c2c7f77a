#' How data and formulas are taken
#'
#' Every estimator in the package reads its input in the same way. Data as you hold them give the
#' same result as clean data, and where their meaning is unclear you get an error that names the
#' column and says what to do.
#'
#' @section Data:
#' `data` is a data frame in long form, with one row for each unit and period, in any order. A
#' tibble, a `data.table` or a `pdata.frame` will do, and is never changed. Labelled columns from
#' Stata or SPSS count as their numbers, and their tagged or declared missing values as missing.
#' Columns of plm, collapse, units or zoo count as their plain values, and zoo's months and quarters
#' keep their labels.
#'
#' `index = c("unit", "time")` names two columns, in that order: you are warned if they look
#' swapped. Where an estimator takes a cross-section, `index = NULL` makes each row a unit. The same
#' unit and period twice is an error. So is a function such as `~ firm + format(date, "%Y")`, which
#' must be a column first, and, with period effects, a time column with one row in each period.
#'
#' A `pdata.frame`, or collapse's indexed frame, brings its own index. dplyr does not keep that up
#' to date, so the columns of those names are used. If they were dropped, a stale index is an error.
#'
#' Units may be numbers, text, factors or 64-bit integers. Different identifiers are never merged,
#' so `"007"` and `"7"` are two units, while one name in two encodings is one. Identifiers of more
#' than 15 digits should be read as text or `integer64`, because a double cannot hold them all.
#' Those that differ only in spaces, letter case or how an accent is composed get a warning.
#'
#' @section Time:
#' | Time is | One step is |
#' |---|---|
#' | numbers, or text or a factor that spells them | the greatest common divisor of the gaps |
#' | fractions of a year, such as 2001.25 or 2001.083 | the quarter, month or week |
#' | a `Date` or `POSIXct` | the calendar's year, quarter, month, week or day |
#' | an ordered factor | one level, so an unused level is a gap |
#' | a factor of other labels, with levels not in alphabetical order | one level |
#' | labels such as `"2001Q4"`, `"wave10"` or `"1950-1954"` | one period in their natural order |
#'
#' The order of labels is announced when a lag depends on it. If it is unclear, as for
#' `"03/04/2001"` or month names, a lag is an error: convert the column to a `Date` or an ordered
#' factor. Codes such as 200112 and 200201 are numbers like any other, so lags are lost at each new
#' year, and you are warned. Dates that skip weekends lose each Monday's lag, with a message. For
#' those, or for surveys at uneven intervals, an ordered factor makes successive ones a step apart.
#'
#' @section Formulas:
#' Factors, logical values, interactions, `I()`, `poly()`, `offset()` and names in backticks work as
#' in [lm()]. A dot stands for all columns but the outcome and the index. In [gfe()], [wgfe()],
#' [fcm_reg()] and [tfe()], instruments follow a bar, as in `y ~ x + w | z + w`. A bar never
#' introduces fixed effects.
#'
#' `lag(x)`, `lag(x, 2)`, `lag(x, 1:2)`, `lead(x)` and `diff(x)` work by time value within the unit,
#' whichever packages are attached, and a gap gives a missing value. They are worked out before any
#' row is dropped, so with `subset = year >= 1980` the lags of 1980 still come from earlier rows.
#' The columns of `lag(x, 1:2)` end in 1 and 2, and those of `lag(x, -1:1)` in -1, 0 and 1. Of any
#' other two columns that would share a name, the second gets `.1`.
#'
#' Other packages' lags, differences and unit means, such as `dplyr::lag()`, `collapse::L()` and
#' `plm::Within()`, do not know the panel. They are refused under any name, unless they are given
#' the index, as in `collapse::W(x, firm)`.
#'
#' Any other code sees the rows in the order of your data. So `cumsum(x)`, `cummax(x)` or a rolling
#' mean would run from one unit into the next, and you are warned. Sort the data by time and write
#' `ave(x, firm, FUN = cumsum)`, which does not see gaps, or use lags, as in `I((x + lag(x)) / 2)`.
#' To find such code, a variable that calls more than arithmetic and the like is worked out again
#' on rows in another order. One that you have made a column is taken as it is.
#'
#' A regressor that is collinear with others, or absorbed by the effects, is dropped with a message,
#' and its coefficient is `NA`. Text that spells numbers, such as `"1,5"`, `"12%"` or a column with
#' `"."` for missing, is an error: convert it, or write `factor(x)` if it holds categories.
#'
#' @section Rows that are left out:
#' `subset` and `weights` are expressions of the columns, as in [lm()]. A row is dropped if it is
#' outside the subset, if its unit, time, weight or any variable is missing or blank, or if its
#' weight is zero. With unit effects, so is a unit that is seen once. `print()` counts such rows,
#' apart from those lost to lags, and `augment()` gives them `NA`, so that its result lines up with
#' your data. An infinite value, as from `log(0)`, or a negative weight is an error.
#'
#' @section Fits and new data:
#' A fit keeps the columns, values and functions that its call used, and nothing else, so it works
#' after [saveRDS()] or when the data have gone. Only an [update()] that needs another column looks
#' for the data again.
#'
#' `predict()` takes lags within `newdata`, with the fit's step, so include the earlier rows. A
#' unit, period or factor level that the fit has not seen gives `NA`, with one warning.
#'
#' @section Memory and conditions:
#' A problem that needs more than the machine's memory, or than the limit of its job or container,
#' is refused before it starts. To set the limit yourself, in bytes, use
#' `options(latentpanel.memory_limit = )`.
#'
#' Errors, warnings and messages have the classes `latentpanel_error`, `latentpanel_warning` and
#' `latentpanel_message`, for use with [tryCatch()].
#'
#' @examples
#' # Lags come from the time column, here in steps of five years.
#' fit <- gfe(democracy ~ lag(democracy) + lag_income, democracy_unbalanced,
#'   index = c("country", "year"), groups = 2, subset = year >= 1975
#' )
#' nobs(fit)
#'
#' # Decimal commas that were read as text are refused, not taken as categories.
#' misread <- transform(democracy, lag_income = format(lag_income, decimal.mark = ","))
#' try(gfe(democracy ~ lag_income, misread, c("country", "year"), groups = 2))
#' @name panel_input
NULL

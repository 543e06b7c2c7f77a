#' Democracy and income across countries
#'
#' Five-yearly data on political rights and income, from Acemoglu, Johnson, Robinson and Yared
#' (2008). `democracy` is the balanced panel of 90 countries from 1970 to 2000 on which Bonhomme and
#' Manresa (2015) estimate grouped fixed effects. `democracy_unbalanced` has every complete row of
#' the original sample: 150 countries from 1960 to 2000, of which 23 are seen once.
#'
#' @format Data frames with 630 and 945 rows, and these columns:
#' \describe{
#'   \item{country}{The country's name.}
#'   \item{year}{The first year of the five-year period.}
#'   \item{democracy}{An index of democracy, from 0 to 1.}
#'   \item{lag_democracy}{The index five years earlier.}
#'   \item{lag_income}{The log of GDP per head five years earlier.}
#' }
#' @source `DemocracyIncome` in the package pder 1.0-2, by Yves Croissant and Giovanni Millo
#'   (GPL, version 2 or later). The lags were taken before any row was dropped.
#' @references Acemoglu, D., Johnson, S., Robinson, J. A. and Yared, P. (2008). Income and
#'   democracy. *American Economic Review*, 98(3), 808-842.
#'
#'   Bonhomme, S. and Manresa, E. (2015). Grouped patterns of heterogeneity in panel data.
#'   *Econometrica*, 83(3), 1147-1184.
#' @family example data
#' @examples
#' head(democracy)
#' table(democracy_unbalanced$year)
"democracy"

#' @rdname democracy
#' @format NULL
"democracy_unbalanced"

#' Labour force participation of married women
#'
#' A balanced panel of 1,461 women over nine years, from the Panel Study of Income Dynamics.
#'
#' @format A data frame with 13,149 rows and these columns:
#' \describe{
#'   \item{ID}{The woman's number.}
#'   \item{LFP}{1 if she is in the labour force, and 0 if not.}
#'   \item{KID1, KID2, KID3}{Her children aged 0 to 2, 3 to 5, and 6 to 17.}
#'   \item{INCH}{Her husband's income.}
#'   \item{AGE}{Her age in years.}
#'   \item{TIME}{The year of the panel, from 1 to 9.}
#' }
#' @source `psid` in the package bife 0.7.3, by Amrei Stammann, Daniel Czarnowske and others (GPL,
#'   version 2 or later), unchanged.
#' @references Fernandez-Val, I. (2009). Fixed effects estimation of structural parameters and
#'   marginal effects in panel probit models. *Journal of Econometrics*, 150(1), 71-85.
#' @family example data
#' @examples
#' with(participation, tapply(LFP, KID1 > 0, mean))
"participation"

#' Income, wealth and pension plans of households
#'
#' A cross-section of 9,275 households in the United States, which Abadie (2003) drew from the 1991
#' Survey of Income and Program Participation.
#'
#' @format A data frame with 9,275 rows and these columns:
#' \describe{
#'   \item{e401k}{1 if eligible for a 401(k) plan.}
#'   \item{inc}{Annual income, in thousands of dollars.}
#'   \item{marr}{1 if married.}
#'   \item{male}{1 if the respondent is a man.}
#'   \item{age}{Age in years.}
#'   \item{fsize}{The size of the family.}
#'   \item{nettfa}{Net financial assets, in thousands of dollars. They may be negative.}
#'   \item{p401k}{1 if taking part in a 401(k) plan.}
#'   \item{pira}{1 if holding an individual retirement account.}
#'   \item{incsq, agesq}{The squares of `inc` and `age`.}
#' }
#' @source `k401ksubs` in the package wooldridge 1.4-7, by Justin M. Shea (GPL-3), unchanged.
#' @references Abadie, A. (2003). Semiparametric instrumental variable estimation of treatment
#'   response models. *Journal of Econometrics*, 113, 231-263.
#' @family example data
#' @examples
#' summary(savings[c("inc", "nettfa")])
"savings"

#' Cigarette sales and prices in the United States
#'
#' A balanced panel of 46 states from 1963 to 1992. Prices and income are nominal: divide them by
#' `cpi`.
#'
#' @format A data frame with 1,380 rows and these columns:
#' \describe{
#'   \item{state}{The state's number.}
#'   \item{year}{The year, less 1900.}
#'   \item{price}{The price of a pack, in cents.}
#'   \item{pop, pop16}{The population, and that over 16, in thousands.}
#'   \item{cpi}{The consumer price index, which is 100 in 1983.}
#'   \item{ndi}{Disposable income per head, in dollars.}
#'   \item{sales}{Packs sold per head.}
#'   \item{pimin}{The lowest price of a pack in a neighbouring state, in cents.}
#' }
#' @source `Cigar` in the package plm 2.6-2, by Yves Croissant, Giovanni Millo, Kevin Tappe and
#'   others (GPL, version 2 or later), unchanged.
#' @references Baltagi, B. H., Griffin, J. M. and Xiong, W. (2000). To pool or not to pool:
#'   homogeneous versus heterogeneous estimators applied to cigarette demand. *Review of Economics
#'   and Statistics*, 82(1), 117-126.
#' @family example data
#' @examples
#' plot(log(sales) ~ log(price / cpi), cigarettes)
"cigarettes"

#' Wages and hours of men
#'
#' A balanced panel of 532 men from 1979 to 1988, used by Ziliak (1997).
#'
#' @format A data frame with 5,320 rows and these columns:
#' \describe{
#'   \item{lnhr}{The log of hours worked in the year.}
#'   \item{lnwg}{The log of the hourly wage.}
#'   \item{kids}{The number of children.}
#'   \item{age}{Age in years.}
#'   \item{disab}{1 if in bad health.}
#'   \item{id}{The man's number.}
#'   \item{year}{The year.}
#' }
#' @source `LaborSupply` in the package plm 2.6-2, by Yves Croissant, Giovanni Millo, Kevin Tappe
#'   and others (GPL, version 2 or later), unchanged.
#' @references Ziliak, J. P. (1997). Efficient estimation with panel data when instruments are
#'   predetermined: an empirical comparison of moment-condition estimators. *Journal of Business &
#'   Economic Statistics*, 15(4), 419-431.
#' @family example data
#' @examples
#' with(earnings, tapply(lnwg, year, sd))
"earnings"

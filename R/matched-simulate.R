#' Simulate workers and firms
#'
#' Firms have normal effects and lognormal sizes. A worker's effect is correlated with the type of
#' worker that his or her firm hires. A share of the workers change firm once, to one that hires
#' their type, so sorting is the same before and after. The wage is the sum of the two effects and a
#' normal error.
#'
#' @param n_workers,n_firms,n_periods Whole numbers. Some firms may get no worker.
#' @param movers A number from 0 to 1, the share of workers who change firm.
#' @param sorting A number between -0.95 and 0.95: the correlation of a worker's effect with the
#'   type that the firm hires.
#' @param link A number from -1 to 1: the correlation of that type with the firm's own effect.
#'   Below 1, firms differ in two dimensions, and the effects correlate by `sorting * link`.
#' @param worker_sd,firm_sd,error_sd Numbers, the standard deviations.
#' @param persistence A number between -1 and 1, the correlation of successive errors.
#' @return A data frame: `unit` (the worker), `time`, `firm`, `y`, and the true `worker_effect` and
#'   `firm_effect`.
#' @seealso [worker_firm()]
#' @examples
#' set.seed(1)
#' jobs <- simulate_worker_firm(n_workers = 2000, n_firms = 100)
#' cor(jobs$worker_effect, jobs$firm_effect)
#' @export
simulate_worker_firm <- function(n_workers = 20000, n_firms = 2000, n_periods = 4, movers = 0.15,
                                 sorting = 0.4, link = 1, worker_sd = 0.4, firm_sd = 0.2,
                                 error_sd = 0.2, persistence = 0) {
  n_workers <- check_count(n_workers)
  n_firms <- check_count(n_firms, min = 2)
  n_periods <- check_count(n_periods, min = 2)
  movers <- check_number(movers, 0, 1)
  sorting <- check_number(sorting, -0.95, 0.95)
  link <- check_number(link, -1, 1)
  persistence <- check_number(persistence, -1, 1, open = TRUE)
  check_memory(64 * as.double(n_workers) * n_periods, "The panel")
  blend <- function(x, share) share * x + sqrt(1 - share^2) * stats::rnorm(length(x))

  pay <- stats::rnorm(n_firms)
  hires <- blend(pay, link)
  size <- stats::rlnorm(n_firms, sdlog = 0.7)
  before <- after <- sample.int(n_firms, n_workers, TRUE, size)
  skill <- blend(hires[before], sorting)
  looking <- which(stats::runif(n_workers) < movers)
  # Offers come in proportion to size, and are taken in proportion to the density of the worker's
  # type in the firm. Whoever finds none in so many rounds stays.
  for (round in seq_len(1000L)) {
    if (length(looking) == 0L) break
    offer <- sample.int(n_firms, length(looking), TRUE, size)
    misfit <- (skill[looking] - sorting * hires[offer])^2 / (1 - sorting^2)
    taken <- offer != before[looking] & stats::rchisq(length(looking), 2) > misfit
    after[looking[taken]] <- offer[taken]
    looking <- looking[!taken]
  }

  unit <- rep(seq_len(n_workers), each = n_periods)
  time <- rep(seq_len(n_periods), n_workers)
  moved <- time > sample.int(n_periods - 1L, n_workers, TRUE)[unit]
  firm <- replace(before[unit], moved, after[unit[moved]])
  errors <- matrix(stats::rnorm(n_workers), n_periods, n_workers, byrow = TRUE)
  for (t in 2:n_periods) errors[t, ] <- blend(errors[t - 1L, ], persistence)
  worker_effect <- check_number(worker_sd, 0) * skill[unit]
  firm_effect <- check_number(firm_sd, 0) * pay[firm]
  y <- worker_effect + firm_effect + check_number(error_sd, 0) * c(errors)
  data.frame(unit, time, firm, y, worker_effect, firm_effect)
}

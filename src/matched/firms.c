#include "matched/firms.h"
#include "common/arena.h"
#include "common/rng.h"
#include <math.h>

/* Moves to each of the increasing positions `at` the value that sorting values[low..high] would
 * put there. The pivots are random only for speed: the result does not depend on them. */
static void select_values(double *values, ptrdiff_t low, ptrdiff_t high, const ptrdiff_t *at,
                          size_t n_at, lp_rng *rng) {
  while (n_at > 0 && low < high) {
    const double pivot = values[low + (ptrdiff_t) lp_rng_index(rng, (size_t) (high - low + 1))];
    ptrdiff_t up = low, down = high;
    while (up <= down) {
      while (values[up] < pivot) up++;
      while (values[down] > pivot) down--;
      if (up > down) break;
      const double held = values[up];
      values[up++] = values[down];
      values[down--] = held;
    }
    size_t left = 0;
    while (left < n_at && at[left] <= down) left++;
    select_values(values, low, down, at, left, rng);
    while (left < n_at && at[left] < up) left++;
    at += left;
    n_at -= left;
    low = up;
  }
}

enum { N_BINS = 4096, N_PROBES = 256 };

/* Equal bins over most of the net wages. The first and the last take the rest. */
typedef struct {
  double low, per_unit;
  size_t count[N_BINS];
  bool wanted[N_BINS];
} wage_bins;

static void place_bins(const lp_jobs *jobs, const double *slopes, wage_bins *bins) {
  double low = INFINITY, high = -INFINITY;
  for (size_t row = 0; row < jobs->n_rows; row += jobs->n_rows / N_PROBES + 1) {
    low = fmin(low, lp_net_wage(jobs, slopes, row));
    high = fmax(high, lp_net_wage(jobs, slopes, row));
  }
  bins->low = low;
  bins->per_unit = N_BINS / (high - low);
}

/* Counts the wages in each bin or, given `kept`, copies there those in the bins that are wanted.
 * Returns whether all are finite. */
static bool scan_wages(const lp_jobs *jobs, const double *slopes, wage_bins *bins, double *kept) {
  for (size_t i = 0; i < jobs->n_workers; i++) {
    if (lp_worker_weight(jobs, i) == 0) continue;
    for (size_t row = (size_t) jobs->start[i]; row < (size_t) jobs->start[i + 1]; row++) {
      const double wage = lp_net_wage(jobs, slopes, row);
      if (!isfinite(wage)) return false;
      const double place = (wage - bins->low) * bins->per_unit;
      const size_t bin = place > 0 ? (place < N_BINS ? (size_t) place : N_BINS - 1) : 0;
      if (kept == NULL)
        bins->count[bin]++;
      else if (bins->wanted[bin])
        *kept++ = wage;
    }
  }
  return true;
}

/* The exact ventiles of the net wages, each raised by a hair so that ties survive rounding. Only
 * the wages in the bins that hold a ventile are copied and searched. */
static lp_status find_ventiles(const lp_jobs *jobs, const double *slopes, lp_arena *arena,
                               double *ventiles) {
  wage_bins *bins = LP_NEW(arena, wage_bins, 1);
  if (arena->failed) return LP_NO_MEMORY;
  place_bins(jobs, slopes, bins);
  if (!scan_wages(jobs, slopes, bins, NULL)) return LP_NOT_FINITE;
  uint64_t n = 0;
  for (size_t bin = 0; bin < N_BINS; bin++) n += bins->count[bin];
  if (n == 0) return LP_OK;

  ptrdiff_t at[LP_VENTILES] = {0};
  size_t below = 0, n_kept = 0, v = 0;
  for (size_t bin = 0; bin < N_BINS; bin++) {
    for (; v < LP_VENTILES; v++) {
      const size_t rank = (size_t) ((n * (v + 1) - 1) / (LP_VENTILES + 1));
      if (rank >= below + bins->count[bin]) break;
      at[v] = (ptrdiff_t) (n_kept + rank - below);
      bins->wanted[bin] = true;
    }
    below += bins->count[bin];
    if (bins->wanted[bin]) n_kept += bins->count[bin];
  }
  double *kept = LP_NEW(arena, double, n_kept);
  if (arena->failed) return LP_NO_MEMORY;
  scan_wages(jobs, slopes, bins, kept);
  lp_rng rng = lp_rng_stream(0, 0);
  select_values(kept, 0, (ptrdiff_t) n_kept - 1, at, LP_VENTILES, &rng);
  const double hair = 1e-9 * (kept[at[LP_VENTILES - 1]] - kept[at[0]]);
  for (v = 0; v < LP_VENTILES; v++) ventiles[v] = kept[at[v]] + hair;
  return LP_OK;
}

lp_status lp_describe_firms(lp_run *run, const lp_jobs *jobs, const double *slopes, lp_firms *out) {
  double ventiles[LP_VENTILES] = {0};
  lp_arena arena = {0};
  int *counts = LP_NEW2(&arena, int, jobs->n_firms, LP_VENTILES + 1);
  lp_status status = find_ventiles(jobs, slopes, &arena, ventiles);

  for (size_t i = 0; i < jobs->n_workers && status == LP_OK; i++) {
    if (i % LP_WORKERS_PER_POLL == 0 && lp_run_stopped(run)) status = LP_INTERRUPTED;
    if (lp_worker_weight(jobs, i) == 0) continue;
    for (size_t row = (size_t) jobs->start[i]; row < (size_t) jobs->start[i + 1]; row++) {
      const size_t firm = (size_t) jobs->firm[row] - 1;
      const double wage = lp_net_wage(jobs, slopes, row);
      size_t bin = 0; /* the ventiles below the wage: counted by fours, then one by one */
      for (size_t v = 3; v < LP_VENTILES; v += 4) bin += 4 * (size_t) (wage > ventiles[v]);
      const double *next = ventiles + bin;
      bin += (size_t) ((wage > next[0]) + (wage > next[1]) + (wage > next[2]));
      counts[bin + firm * (LP_VENTILES + 1)]++;
      out->rows[firm]++;
      out->total[firm] += jobs->y[row];
    }
  }
  for (size_t firm = 0; firm < jobs->n_firms && status == LP_OK; firm++) {
    double below = 0;
    for (size_t v = 0; v < LP_VENTILES && out->rows[firm] > 0; v++) {
      below += counts[v + firm * (LP_VENTILES + 1)];
      out->shares[firm + v * jobs->n_firms] = below / out->rows[firm];
    }
  }
  lp_arena_free(&arena);
  return status;
}

lp_status lp_count_workers(const lp_jobs *jobs, int *workers, int *moved) {
  lp_arena arena = {0};
  size_t *latest = LP_NEW(&arena, size_t, jobs->n_firms); /* its last worker so far, from 1 */
  if (arena.failed) return LP_NO_MEMORY;
  for (size_t i = 0; i < jobs->n_workers; i++) {
    for (size_t row = (size_t) jobs->start[i]; row < (size_t) jobs->start[i + 1]; row++) {
      const size_t firm = (size_t) jobs->firm[row] - 1;
      workers[firm] += latest[firm] != i + 1;
      latest[firm] = i + 1;
      moved[i] |= jobs->firm[row] != jobs->firm[jobs->start[i]];
    }
  }
  lp_arena_free(&arena);
  return LP_OK;
}

/* Workers and the firms that employ them. Rows are sorted by worker and period. */
#ifndef LP_MATCHED_JOBS_H
#define LP_MATCHED_JOBS_H
#include <stddef.h>

typedef struct {
  size_t n_rows, n_workers, n_firms, n_slopes;
  const double *y;      /* by row */
  const double *x;      /* n_rows x n_slopes */
  const int *start;     /* the rows before each worker's first, then n_rows */
  const int *firm;      /* by row, from 1 */
  const double *weight; /* by worker, or NULL for 1; a worker with 0 is skipped */
} lp_jobs;

static inline double lp_worker_weight(const lp_jobs *jobs, size_t worker) {
  return jobs->weight == NULL ? 1 : jobs->weight[worker];
}

/* A row's wage less the part of it that the regressors explain. */
static inline double lp_net_wage(const lp_jobs *jobs, const double *slopes, size_t row) {
  double wage = jobs->y[row];
  for (size_t j = 0; j < jobs->n_slopes; j++) wage -= slopes[j] * jobs->x[row + j * jobs->n_rows];
  return wage;
}

/* Workers between two polls for an interrupt. */
enum { LP_WORKERS_PER_POLL = 4096 };
#endif

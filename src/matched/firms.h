/* What describes a firm: its size, and the distribution of its wages. */
#ifndef LP_MATCHED_FIRMS_H
#define LP_MATCHED_FIRMS_H
#include "common/run.h"
#include "common/status.h"
#include "matched/jobs.h"

enum { LP_VENTILES = 19 };

/* Every array is the caller's, and zero on entry. */
typedef struct {
  double *shares; /* n_firms x LP_VENTILES: the share of rows at or below each pooled ventile */
  double *rows;   /* by firm */
  double *total;  /* by firm: the sum of its wages, before the regressors are taken out */
} lp_firms;

/* Describes the firms by the workers whose weight is not zero, each counting once. */
lp_status lp_describe_firms(lp_run *run, const lp_jobs *jobs, const double *slopes, lp_firms *out);

/* Counts each firm's workers, and sets moved[i] to 1 if worker i is seen in two firms or more. */
lp_status lp_count_workers(const lp_jobs *jobs, int *workers, int *moved);
#endif

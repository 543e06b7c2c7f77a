#include "matched/effects.h"
#include "common/arena.h"
#include "common/linalg.h"

static size_t row_class(const lp_jobs *jobs, const int *class_of, size_t row) {
  return (size_t) class_of[jobs->firm[row] - 1] - 1;
}

/* Column j of the regressors, or the wage after the last. */
static const double *column(const lp_jobs *jobs, size_t j) {
  return j < jobs->n_slopes ? jobs->x + j * jobs->n_rows : jobs->y;
}

typedef struct {
  size_t n_classes;
  double *means, *net; /* by column */
  double *count;       /* by class: the worker's rows in it. Zero between workers */
  size_t *seen;        /* the worker's classes */
} worker_scratch;

/* Adds one worker to the lower triangle of the products. */
static void add_worker(const lp_jobs *jobs, const int *class_of, size_t worker,
                       const worker_scratch *s, lp_normal_equations *out) {
  const size_t first = (size_t) jobs->start[worker], end = (size_t) jobs->start[worker + 1];
  const size_t p = jobs->n_slopes + 1, size = s->n_classes + p;
  const double weight = lp_worker_weight(jobs, worker), n = (double) (end - first);
  size_t n_seen = 0;
  for (size_t row = first; row < end; row++) {
    const size_t c = row_class(jobs, class_of, row);
    if (s->count[c]++ == 0) s->seen[n_seen++] = c;
  }
  /* Means are taken from the first row, so that a column that does not change is exactly zero. */
  for (size_t j = 0; j < p; j++) {
    const double *values = column(jobs, j);
    double sum = 0;
    for (size_t row = first; row < end; row++) sum += values[row] - values[first];
    s->means[j] = sum / n;
  }
  for (size_t row = first; row < end; row++) {
    for (size_t j = 0; j < p; j++)
      s->net[j] = column(jobs, j)[row] - column(jobs, j)[first] - s->means[j];
    for (size_t j = 0; j < p; j++) {
      double *below = out->products + s->n_classes + (s->n_classes + j) * size;
      for (size_t l = j; l < p; l++) below[l] += weight * s->net[j] * s->net[l];
    }
    if (n_seen == 1) continue;
    double *crossed = out->products + s->n_classes + row_class(jobs, class_of, row) * size;
    for (size_t j = 0; j < p; j++) crossed[j] += weight * s->net[j];
  }
  for (size_t a = 0; a < n_seen; a++) {
    const size_t c = s->seen[a];
    out->rows[c] += weight * s->count[c];
    if (n_seen == 1) break;
    out->movers[c]++;
    for (size_t b = 0; b < n_seen; b++) {
      const size_t d = s->seen[b];
      if (d >= c)
        out->products[d + c * size] += weight * s->count[c] * ((c == d) - s->count[d] / n);
    }
  }
  for (size_t a = 0; a < n_seen; a++) s->count[s->seen[a]] = 0;
}

lp_status lp_matched_products(lp_run *run, const lp_jobs *jobs, const int *class_of,
                              size_t n_classes, lp_normal_equations *out) {
  lp_arena arena = {0};
  const worker_scratch scratch = {.n_classes = n_classes,
                                  .means = LP_NEW(&arena, double, jobs->n_slopes + 1),
                                  .net = LP_NEW(&arena, double, jobs->n_slopes + 1),
                                  .count = LP_NEW(&arena, double, n_classes),
                                  .seen = LP_NEW(&arena, size_t, n_classes)};
  lp_status status = arena.failed ? LP_NO_MEMORY : LP_OK;
  for (size_t i = 0; i < jobs->n_workers && status == LP_OK; i++) {
    if (i % LP_WORKERS_PER_POLL == 0 && lp_run_stopped(run)) status = LP_INTERRUPTED;
    if (lp_worker_weight(jobs, i) != 0) add_worker(jobs, class_of, i, &scratch, out);
  }
  lp_mirror_lower(out->products, n_classes + jobs->n_slopes + 1);
  lp_arena_free(&arena);
  return status;
}

lp_status lp_matched_effects(lp_run *run, const lp_jobs *jobs, const int *class_of,
                             size_t n_classes, const double *slopes, const double *class_effects,
                             lp_worker_effects *out) {
  double origin = 0;
  for (size_t i = 0; i < jobs->n_workers; i++) {
    if (i % LP_WORKERS_PER_POLL == 0 && lp_run_stopped(run)) return LP_INTERRUPTED;
    const size_t first = (size_t) jobs->start[i], end = (size_t) jobs->start[i + 1];
    const double weight = lp_worker_weight(jobs, i);
    if (weight == 0 && i > 0) continue;
    double effect = 0;
    for (size_t row = first; row < end; row++)
      effect += lp_net_wage(jobs, slopes, row) - class_effects[row_class(jobs, class_of, row)];
    effect /= (double) (end - first);
    if (i == 0) origin = effect;
    if (out->effects != NULL) out->effects[i] = effect;

    out->sums[row_class(jobs, class_of, first) + LP_SUM_WORKERS * n_classes] += weight;
    for (size_t row = first; row < end; row++) {
      const size_t c = row_class(jobs, class_of, row);
      const double residual = lp_net_wage(jobs, slopes, row) - class_effects[c] - effect;
      double *sums = out->sums + c;
      sums[LP_SUM_EFFECTS * n_classes] += weight * (effect - origin);
      sums[LP_SUM_SQUARED_EFFECTS * n_classes] += weight * (effect - origin) * (effect - origin);
      sums[LP_SUM_SQUARED_RESIDUALS * n_classes] += weight * residual * residual;
      if (out->residuals != NULL) out->residuals[row] = residual;
    }
  }
  return LP_OK;
}

/* Minimises from many starts and keeps the best. The result does not depend on the threads. */
#ifndef LP_COMMON_MULTISTART_H
#define LP_COMMON_MULTISTART_H
#include "common/rng.h"
#include "common/run.h"
#include "common/status.h"

/* A local search, with one workspace in `context` for each of the run's threads (slots). */
typedef struct {
  void *context;
  size_t solution_size; /* in bytes */
  /* Sets the slot up for start number `start`, counted from 0. */
  void (*begin)(void *context, size_t slot, size_t start, lp_rng *rng);
  /* Takes a short step, such as one iteration. True once the start has ended. */
  bool (*advance)(void *context, size_t slot, lp_rng *rng);
  /* Writes the slot's solution and returns its objective, or INFINITY if the start failed. */
  double (*finish)(void *context, size_t slot, void *solution);
} lp_local_search;

/* After `starts` starts, more are added, up to `max_starts`, until `agree` of them have reached the
 * best objective, to within `tolerance` times its size plus `floor`. */
typedef struct {
  size_t starts, max_starts, agree;
  double tolerance, floor;
} lp_effort;

typedef struct {
  double objective;
  size_t starts; /* run in all */
  size_t hits;   /* that reached the best objective */
} lp_search_report;

/* Writes the best start's solution, the earliest among equals. `objectives` is NULL or has room for
 * max_starts. Returns LP_NOT_FINITE if every start failed. */
lp_status lp_multistart(lp_run *run, const lp_local_search *search, const lp_effort *effort,
                        void *solution, double *objectives, lp_search_report *report);
#endif

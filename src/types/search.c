#include "types/search.h"
#include <string.h>

typedef struct {
  lp_run run; /* serial, for a slot that works inside a parallel region */
  lp_types_state *state;
  void *solver;
  double *trace;
  size_t start, iterations;
  bool converged;
} workspace;

typedef struct {
  const lp_types_problem *problem;
  const lp_types_method *method;
  size_t max_iterations;
  const double *starts;
  double *ends;
  workspace **slots;
} search;

typedef struct {
  size_t iterations;
  bool converged;
  double values[]; /* the locations, the curves, then the trace */
} solution;

static void begin(void *context, size_t slot, size_t start, lp_rng *rng) {
  (void) rng;
  const search *s = context;
  workspace *w = s->slots[slot];
  lp_types_start(w->state, s->starts + start * s->problem->n_units);
  s->method->begin(w->solver);
  w->start = start;
  w->iterations = 0;
}

static bool advance(void *context, size_t slot, lp_rng *rng) {
  const search *s = context;
  workspace *w = s->slots[slot];
  w->converged = s->method->step(w->solver, rng, w->trace + w->iterations++);
  return w->converged || w->iterations == s->max_iterations;
}

static double finish(void *context, size_t slot, void *out) {
  const search *s = context;
  const workspace *w = s->slots[slot];
  const size_t n_units = s->problem->n_units, size = lp_types_table_size(s->problem);
  solution *found = out;
  found->iterations = w->iterations;
  found->converged = w->converged;
  memcpy(s->ends + w->start * n_units, w->state->locations, n_units * sizeof(double));
  memcpy(found->values, w->state->locations, n_units * sizeof(double));
  memcpy(found->values + n_units, w->state->curves, size * sizeof(double));
  memcpy(found->values + n_units + size, w->trace, w->iterations * sizeof(double));
  return w->trace[w->iterations - 1];
}

static lp_status run_one_start(lp_run *run, search *s, solution *found, lp_types_result *result) {
  lp_rng rng = lp_rng_stream(run->seed, 0);
  begin(s, 0, 0, &rng);
  do {
    if (lp_run_stopped(run)) return LP_INTERRUPTED;
  } while (!advance(s, 0, &rng));
  if (run->stopped) return LP_INTERRUPTED;
  result->objectives[0] = finish(s, 0, found);
  result->report = (lp_search_report){.objective = result->objectives[0], .starts = 1, .hits = 1};
  return isfinite(result->objectives[0]) ? LP_OK : LP_NOT_FINITE;
}

/* The passes over the units use the threads of `run` if it has the workspace to itself. */
static workspace *new_workspace(lp_arena *arena, const search *s, const lp_types_stopping *stopping,
                                lp_run *run, bool alone) {
  workspace *w = LP_NEW(arena, workspace, 1);
  if (w == NULL) return NULL;
  w->run = lp_run_serial(run);
  w->trace = LP_NEW(arena, double, s->max_iterations);
  w->state = lp_types_state_new(arena, s->problem, alone ? run : &w->run);
  if (w->state != NULL) w->solver = s->method->create(arena, w->state, stopping);
  return w;
}

lp_status lp_types_search(lp_run *run, const lp_types_problem *problem,
                          const lp_types_method *method, const lp_types_stopping *stopping,
                          const double *starts, const lp_effort *effort, lp_types_result *result) {
  lp_arena arena = {0};
  const bool alone = effort->max_starts == 1;
  const size_t n_slots = effort->max_starts < run->n_threads ? effort->max_starts : run->n_threads;
  const size_t n_units = problem->n_units, size = lp_types_table_size(problem);
  const size_t bytes =
      sizeof(solution) + (n_units + size + stopping->max_iterations) * sizeof(double);
  search s = {problem, method,       stopping->max_iterations,
              starts,  result->ends, LP_NEW(&arena, workspace *, n_slots)};
  solution *found = lp_arena_alloc(&arena, 1, 1, bytes);
  for (size_t slot = 0; slot < n_slots && !arena.failed; slot++)
    s.slots[slot] = new_workspace(&arena, &s, stopping, run, alone);

  lp_status status = LP_NO_MEMORY;
  if (!arena.failed) {
    const lp_local_search local = {&s, bytes, begin, advance, finish};
    status = alone ? run_one_start(run, &s, found, result)
                   : lp_multistart(run, &local, effort, found, result->objectives, &result->report);
  }
  if (status == LP_OK) {
    result->iterations = found->iterations;
    memcpy(result->locations, found->values, n_units * sizeof(double));
    memcpy(result->curves, found->values + n_units, size * sizeof(double));
    memcpy(result->trace, found->values + n_units + size, found->iterations * sizeof(double));
    if (!found->converged) status = LP_NOT_CONVERGED;
  }
  lp_arena_free(&arena);
  return status;
}

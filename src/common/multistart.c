#include "common/multistart.h"
#include "common/arena.h"
#include <string.h>

typedef struct {
  lp_rng rng;
  void *solution, *best; /* the start that has just ended, and this slot's best so far */
  size_t best_start;
  double best_objective;
} slot_state;

typedef struct {
  const lp_local_search *search;
  uint64_t seed;
  slot_state **slots;
  double *objectives;
  lp_run *run;
  size_t planned;
} driver;

static void begin_start(void *context, size_t start, size_t slot) {
  const driver *d = context;
  d->slots[slot]->rng = lp_rng_stream(d->seed, start);
  if (slot == 0) d->run->progress = (double) start / (double) d->planned;
  d->search->begin(d->search->context, slot, start, &d->slots[slot]->rng);
}

static bool advance_start(void *context, size_t start, size_t slot) {
  const driver *d = context;
  slot_state *state = d->slots[slot];
  if (!d->search->advance(d->search->context, slot, &state->rng)) return false;

  const double objective = d->search->finish(d->search->context, slot, state->solution);
  d->objectives[start] = isfinite(objective) ? objective : INFINITY;
  /* A slot takes starts in rising order, so it keeps the earliest among equals. */
  if (d->objectives[start] < state->best_objective) {
    void *spare = state->best;
    state->best = state->solution;
    state->solution = spare;
    state->best_objective = objective;
    state->best_start = start;
  }
  return true;
}

static const slot_state *best_slot(const driver *d) {
  const slot_state *best = d->slots[0];
  for (size_t slot = 1; slot < d->run->n_threads; slot++) {
    const slot_state *other = d->slots[slot];
    if (other->best_objective < best->best_objective ||
        (other->best_objective == best->best_objective && other->best_start < best->best_start))
      best = other;
  }
  return best;
}

static lp_status run_rounds(driver *d, const lp_effort *effort, lp_search_report *report) {
  const lp_tasks tasks = {d, begin_start, advance_start};
  while (report->starts < d->planned) {
    if (!lp_parallel_tasks(d->run, report->starts, d->planned, &tasks)) return LP_INTERRUPTED;
    report->starts = d->planned;
    report->objective = best_slot(d)->best_objective;
    const double reach =
        report->objective + effort->tolerance * fabs(report->objective) + effort->floor;
    report->hits = 0;
    for (size_t start = 0; start < report->starts; start++)
      report->hits += isfinite(d->objectives[start]) && d->objectives[start] <= reach;
    if (report->hits < effort->agree && d->planned < effort->max_starts) {
      d->planned += 2 * (d->planned / 8 + 1); /* about a quarter more, and an even number */
      if (d->planned > effort->max_starts) d->planned = effort->max_starts;
    }
  }
  return isfinite(report->objective) ? LP_OK : LP_NOT_FINITE;
}

lp_status lp_multistart(lp_run *run, const lp_local_search *search, const lp_effort *effort,
                        void *solution, double *objectives, lp_search_report *report) {
  lp_arena arena = {0};
  const size_t most = effort->max_starts > effort->starts ? effort->max_starts : effort->starts;
  driver d = {.search = search, .seed = run->seed, .run = run, .planned = effort->starts};
  d.objectives = objectives != NULL ? objectives : LP_NEW(&arena, double, most);
  d.slots = LP_NEW(&arena, slot_state *, run->n_threads);
  for (size_t slot = 0; slot < run->n_threads && !arena.failed; slot++) {
    slot_state *state = d.slots[slot] = LP_NEW(&arena, slot_state, 1);
    if (state == NULL) break;
    state->solution = LP_NEW(&arena, char, search->solution_size);
    state->best = LP_NEW(&arena, char, search->solution_size);
    state->best_objective = INFINITY;
  }

  *report = (lp_search_report){.objective = INFINITY};
  const lp_status status = arena.failed ? LP_NO_MEMORY : run_rounds(&d, effort, report);
  if (status == LP_OK) memcpy(solution, best_slot(&d)->best, search->solution_size);
  lp_arena_free(&arena);
  return status;
}

#include "fuzzy/search.h"
#include "fuzzy/starts.h"
#include <string.h>

typedef struct {
  lp_fcm_descent descent;
  lp_fcm_seeder seeder;
  size_t start;
} workspace;

typedef struct {
  const lp_fcm_round *round;
  workspace *slots[LP_MAX_THREADS];
  double *thetas;
} search;

static void begin(void *context, size_t slot, size_t start, lp_rng *rng) {
  const search *s = context;
  const lp_columns parents = s->round->parents;
  workspace *w = s->slots[slot];
  w->start = start;
  if (parents.n_columns == 0) {
    lp_fcm_fresh_start(&w->seeder, start, rng);
  } else {
    memcpy(w->descent.theta, parents.values + start % parents.n_columns * parents.stride,
           w->descent.size * sizeof(double));
    if (s->round->jump) lp_fcm_jump(&w->seeder, start, rng);
  }
  lp_fcm_descent_begin(&w->descent, s->round->bar);
}

static bool advance(void *context, size_t slot, lp_rng *rng) {
  (void) rng;
  return lp_fcm_descent_advance(&((const search *) context)->slots[slot]->descent);
}

static double finish(void *context, size_t slot, void *solution) {
  const search *s = context;
  const workspace *w = s->slots[slot];
  const size_t bytes = w->descent.size * sizeof(double);
  memcpy(solution, w->descent.theta, bytes);
  memcpy(s->thetas + w->start * w->descent.size, w->descent.theta, bytes);
  return w->descent.objective;
}

lp_status lp_fcm_search(lp_run *run, const lp_fcm_problem *p, const lp_fcm_round *round,
                        const lp_effort *effort, double *thetas, double *objectives,
                        lp_search_report *report) {
  lp_arena arena = {0};
  search s = {.round = round, .thetas = thetas};
  double *best = LP_NEW(&arena, double, lp_fcm_size(p));
  for (size_t slot = 0; slot < run->n_threads && slot < effort->max_starts; slot++) {
    workspace *w = s.slots[slot] = LP_NEW(&arena, workspace, 1);
    if (w == NULL) break;
    lp_fcm_descent_init(&w->descent, p, &arena);
    lp_fcm_seeder_init(&w->seeder, &w->descent, round->features, &arena);
  }
  const lp_local_search local = {&s, lp_fcm_size(p) * sizeof(double), begin, advance, finish};
  const lp_status status =
      arena.failed ? LP_NO_MEMORY : lp_multistart(run, &local, effort, best, objectives, report);
  lp_arena_free(&arena);
  return status;
}

#include "mixture/search.h"
#include "mixture/starts.h"
#include <string.h>

typedef struct {
  lp_mix_descent descent;
  lp_mix_seeder seeder;
  size_t start;
} workspace;

typedef struct {
  const lp_mix_problem *p;
  const lp_mix_round *round;
  const lp_mix_ends *ends;
  workspace *slots[LP_MAX_THREADS];
} search;

static void begin(void *context, size_t slot, size_t start, lp_rng *rng) {
  const search *s = context;
  const lp_mix_round *round = s->round;
  workspace *w = s->slots[slot];
  w->start = start;
  if (round->n_parents == 0) {
    lp_mix_fresh_start(&w->seeder, start, rng);
  } else {
    memcpy(w->descent.theta, round->parents + start % round->n_parents * s->p->size,
           s->p->size * sizeof(double));
    if (round->jump) lp_mix_jump(&w->seeder, start / round->n_parents, rng);
  }
  lp_mix_descent_begin(&w->descent, round->n_parents > 0 && !round->jump);
}

static bool advance(void *context, size_t slot, lp_rng *rng) {
  (void) rng;
  return lp_mix_descent_advance(&((const search *) context)->slots[slot]->descent);
}

static double finish(void *context, size_t slot, void *solution) {
  const search *s = context;
  const workspace *w = s->slots[slot];
  const lp_mix_descent *d = &w->descent;
  const double objective = isfinite(d->pass.objective) ? d->pass.objective : INFINITY;
  *(size_t *) solution = w->start;
  memcpy(s->ends->thetas + w->start * s->p->size, d->theta, s->p->size * sizeof(double));
  s->ends->objectives[w->start] = objective;
  s->ends->converged[w->start] = d->converged;
  s->ends->spurious[w->start] = lp_mix_is_spurious(d);
  /* No difference between two maxima is as large as this. */
  return objective + (s->ends->spurious[w->start] ? 100 * (double) s->p->n_rows : 0);
}

lp_status lp_mix_search(lp_run *run, const lp_mix_problem *p, const lp_mix_round *round,
                        const lp_effort *effort, const lp_mix_ends *ends,
                        lp_search_report *report) {
  lp_arena arena = {0};
  search s = {.p = p, .round = round, .ends = ends};
  for (size_t slot = 0; slot < run->n_threads && slot < effort->max_starts; slot++) {
    workspace *w = s.slots[slot] = LP_NEW(&arena, workspace, 1);
    if (w == NULL) break;
    lp_mix_descent_init(&w->descent, p, &arena);
    lp_mix_seeder_init(&w->seeder, &w->descent, &arena);
  }
  size_t best = 0;
  const lp_local_search local = {&s, sizeof best, begin, advance, finish};
  const lp_status status =
      arena.failed ? LP_NO_MEMORY : lp_multistart(run, &local, effort, &best, NULL, report);
  lp_arena_free(&arena);
  return status;
}

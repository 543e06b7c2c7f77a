#include "partition/search.h"
#include "partition/held.h"
#include "partition/refit.h"
#include "partition/walk.h"
#include <string.h>

enum {
  MEMORY = 2048,             /* partitions that a start remembers having descended from */
  MOST_SWEEPS = 20000,       /* in one descent, in case rounding should make moves cycle */
  LEAST_FOR_SHORTLIST = 200, /* units */
  POLISHES = 4,              /* that end a start on a large panel */
  ROWS_TO_FIT = 20,          /* for each held coefficient, before a sample may fit them */
  SETTLE = 200               /* the most rounds of reweighting at the end of a descent */
};

typedef struct {
  lp_walk walk;
  lp_state best;
  double best_objective; /* INFINITY until the first descent on these units has ended */
  double last_objective; /* after the last full sweep */
  size_t patience, failures, sweeps;
  size_t polishes;       /* still to make on all the units */
  size_t unlisted_moves; /* since the shortlist was drawn up */
  bool sweep_all;
  bool stale;     /* units have moved since the slopes were fitted */
  bool exploring; /* on its first sample of units */
  uint64_t seen[MEMORY];

  lp_held held;
  double slack;    /* what fitting the held coefficients may be hoped to gain at a minimum */
  bool refitted;   /* they have changed since the last sweep */
  bool eager;      /* fit them as soon as the jump's opening is over */
  bool held_tried; /* since the last jump */
  bool ending;     /* the start's last descent, which fits them to full precision */
} searcher;

typedef struct {
  const lp_partition_data *data;
  const lp_partition_plan *plan;
  searcher **slots;
} search_context;

static size_t in_play(const searcher *s) { return s->walk.state.end - s->walk.state.begin; }

static void begin_descent(searcher *s) {
  s->sweep_all = true;
  s->sweeps = 0;
  s->last_objective = INFINITY;
  s->refitted = s->stale = false;
}

/* Jumps cost more on more units, and matter less once a smaller sample has been explored. */
static void begin_level(searcher *s, const lp_partition_plan *plan) {
  const double n = (double) in_play(s), share = 0.5 * sqrt((double) plan->sample / n);
  s->exploring = in_play(s) <= plan->sample;
  s->patience = s->exploring ? plan->patience : (size_t) (share * (double) plan->patience);
  s->failures = 0;
  s->polishes = s->exploring || plan->patience == 0 ? 0 : POLISHES;
  s->best_objective = INFINITY;
  s->walk.sweeper.margin = 0.2 * lp_state_objective(&s->walk.state) / n;
  memset(s->seen, 0, sizeof s->seen);
  begin_descent(s);
}

static size_t rows_in_play(const searcher *s) {
  const lp_state *state = &s->walk.state;
  return state->data->first[state->end] - state->data->first[state->begin];
}

static bool can_fit_held(const searcher *s) {
  return s->held.size > 0 &&
         (in_play(s) == s->held.data.n_units || rows_in_play(s) >= ROWS_TO_FIT * s->held.size);
}

/* Fits the held coefficients at a minimum, if that might make it the best. True if they changed.
 * One minimum in eight is tried whatever its objective, to keep the slack up to date. */
static bool refit_held(searcher *s, double share, lp_rng *rng) {
  lp_state *state = &s->walk.state;
  const size_t rows = rows_in_play(s);
  if (!can_fit_held(s)) return false;
  const double objective = lp_state_objective(state);
  if (objective - s->slack > s->best_objective && lp_rng_index(rng, 8) > 0) return false;

  const double precision = s->ending ? 1e-12 : fmax(1e-3 / (double) rows, 1e-8);
  const lp_held_goal goal = {s->best_objective, precision * objective + 1e-15 * (double) rows,
                             share};
  double promise;
  const bool changed = lp_held_fit(&s->held, state, &goal, &promise);
  if (isfinite(s->best_objective) && !s->held_tried) s->slack += 0.2 * (promise - s->slack);
  s->held_tried = true;
  return changed;
}

static void begin_start(void *context, size_t slot, size_t start, lp_rng *rng) {
  const search_context *search = context;
  const lp_partition_plan *plan = search->plan;
  const size_t n = search->data->n_units;
  searcher *s = search->slots[slot];
  s->walk.fixed_slopes = s->walk.by_squares = s->walk.annealing = 0;
  s->slack = 0;
  s->ending = s->eager = false;
  s->best_objective = INFINITY;
  if (start < plan->n_given) {
    lp_state_clear(&s->walk.state, 0, n);
    lp_held_clear(&s->held, &s->walk.state);
    lp_walk_adopt(&s->walk, plan->given + start * n, rng);
    refit_held(s, 0, rng);
  } else {
    const size_t size = plan->sample < n ? plan->sample : n;
    const size_t begin = lp_rng_index(rng, n - size + 1);
    lp_state_clear(&s->walk.state, begin, begin + size);
    lp_held_clear(&s->held, &s->walk.state);
    lp_walk_draw(&s->walk, start - plan->n_given, rng);
  }
  begin_level(s, plan);
}

/* Takes in about four times the units, in steps that end at all of them. */
static void grow(const search_context *search, searcher *s, lp_rng *rng) {
  lp_state *state = &s->walk.state;
  const size_t n = search->data->n_units;
  size_t size = n;
  while (size / 4 > 2 * in_play(s)) size /= 4;
  if (state->begin > n - size) state->begin = n - size;
  state->end = state->begin + size;
  lp_held_apply(&s->held, state);
  lp_state_refresh(state);
  lp_walk_place(&s->walk);
  lp_refit(state, 1);
  s->held.n_pairs = 0;
  s->best_objective = INFINITY;
  refit_held(s, 0.01, rng);
  begin_level(s, search->plan);
  if (search->plan->patience > 0) lp_walk_anneal(&s->walk, 0.7, size == n ? 100 : 30);
}

static bool seen_before(searcher *s) {
  const uint64_t hash = lp_state_hash(&s->walk.state);
  const bool seen = s->seen[hash % MEMORY] == hash;
  s->seen[hash % MEMORY] = hash;
  return seen;
}

/* Most moves are made by a few units near the boundaries, so sweeps go over a shortlist of those
 * until it is spent or stale. Only a full sweep can end a descent. */
static void plan_next_sweep(searcher *s, bool was_all, size_t moved) {
  lp_sweeper *sweeper = &s->walk.sweeper;
  const double n = (double) in_play(s), listed = (double) sweeper->n_listed;
  if (n < LEAST_FOR_SHORTLIST) return;
  if (was_all) {
    const double wanted = 0.2 * n * pow(1000 / n, 0.25);
    if (!sweeper->by_squares) sweeper->margin *= fmin(fmax(wanted / (listed + 1), 0.6), 1.6);
    s->unlisted_moves = 0;
  }
  s->unlisted_moves += moved;
  if (s->walk.annealing > 0)
    s->sweep_all = s->walk.annealing % 12 == 0;
  else
    s->sweep_all = moved == 0 || (double) s->unlisted_moves > 0.4 * listed;
}

/* To fit many slopes costs several sweeps. So that is done at the outset of a descent, during a
 * heat, and when the units have settled at the slopes as they are. */
static void refit_if_due(searcher *s, size_t moved) {
  const bool dear = s->walk.state.summed != NULL && in_play(s) >= LEAST_FOR_SHORTLIST;
  const bool due = s->walk.annealing > 0 || (s->sweep_all && (moved == 0 || s->sweeps <= 1));
  if (!s->stale || (dear && !due)) return;
  lp_refit(&s->walk.state, 1);
  s->stale = false;
}

/* One sweep of the opening that a jump or a start has asked for. */
static void open_descent(searcher *s, lp_rng *rng) {
  lp_walk *walk = &s->walk;
  const bool all = s->sweep_all || walk->annealing == 0;
  walk->sweeper.by_squares = walk->by_squares > 0;
  if (walk->annealing == 0) walk->sweeper.temperature = 0;
  const size_t moved = lp_sweep(&walk->state, &walk->sweeper, all, rng);
  if (walk->annealing > 0) {
    walk->annealing--;
    walk->sweeper.temperature *= (double) walk->annealing / (double) (walk->annealing + 1);
  }
  plan_next_sweep(s, all, moved);
  if (walk->by_squares > 0 && --walk->by_squares == 0) lp_walk_fill(walk, rng);
  if (walk->fixed_slopes > 0) walk->fixed_slopes--;
  s->stale = true;
  if (walk->fixed_slopes == 0) refit_if_due(s, moved);
}

/* Fits the held coefficients, roughly, to the partition that a jump has opened. */
static void follow_jump(searcher *s) {
  lp_state *state = &s->walk.state;
  if (s->stale) lp_refit(state, 1);
  const double variance = lp_state_objective(state) / (double) rows_in_play(s);
  const lp_held_goal goal = {.bar = INFINITY, .tolerance = 1e-3 * variance, .share = 0.3};
  double promise;
  lp_held_fit(&s->held, state, &goal, &promise);
  s->eager = s->stale = false;
  s->sweep_all = true;
}

typedef enum { DESCENDING, AT_MINIMUM, HOPELESS } descent;

static descent descend(searcher *s, lp_rng *rng) {
  lp_walk *walk = &s->walk;
  if (walk->fixed_slopes + walk->by_squares + walk->annealing > 0) {
    open_descent(s, rng);
    return DESCENDING;
  }
  if (s->eager) follow_jump(s);
  const bool all = s->sweep_all, judged = isfinite(s->best_objective);
  if (all && !s->stale && seen_before(s) && judged && !s->refitted) return HOPELESS;
  s->refitted = false;
  walk->sweeper.by_squares = false;
  walk->sweeper.temperature = 0;
  const size_t moved = lp_sweep(&walk->state, &walk->sweeper, all, rng);
  if ((all && moved == 0 && !s->stale) || ++s->sweeps >= MOST_SWEEPS) return AT_MINIMUM;
  s->stale = s->stale || moved > 0;
  plan_next_sweep(s, all, moved);
  refit_if_due(s, moved);
  if (!all || moved == 0) return DESCENDING;

  const double objective = lp_state_objective(&walk->state), fall = s->last_objective - objective;
  s->last_objective = objective;
  /* Give up on a jump that would need many more sweeps like this one to catch up. */
  if (objective - (s->exploring ? 10 : 4) * fall - s->slack > s->best_objective) return HOPELESS;
  return fall > 1e-13 * (double) in_play(s) ? DESCENDING : AT_MINIMUM;
}

/* With many coefficients, minima differ by marginal units that pull them their own way, and a brief
 * heat sorts those out. Held coefficients would draw every unit back to where it was, so they are
 * fitted once the jump has had a sweep. */
static void jump(searcher *s, lp_rng *rng) {
  lp_walk *walk = &s->walk;
  s->eager = s->exploring && can_fit_held(s);
  const double draw = s->eager || walk->state.summed != NULL ? lp_rng_uniform(rng) : 1;
  if (!s->exploring) {
    lp_walk_refine(walk, rng);
  } else if (draw < 0.2) {
    lp_walk_anneal(walk, lp_draw_scale(0.1, 0.6, rng) * (s->eager ? 2 : 1), s->eager ? 1 : 3);
  } else if (s->eager && draw < 0.3) {
    const double error = sqrt(lp_state_objective(&walk->state) / (double) rows_in_play(s));
    lp_held_shake(&s->held, &walk->state, error * lp_draw_scale(0.2, 2, rng), rng);
  } else {
    lp_walk_jump(walk, rng);
  }
  if (s->eager && walk->fixed_slopes == 0) walk->fixed_slopes = 1;
}

static bool advance_start(void *context, size_t slot, lp_rng *rng) {
  const search_context *search = context;
  searcher *s = search->slots[slot];
  lp_state *state = &s->walk.state;
  const descent outcome = descend(s, rng);
  if (outcome == DESCENDING) return false;

  if (outcome == AT_MINIMUM && (state->by_deviation || state->summed == NULL || s->stale))
    lp_refit(state, SETTLE);
  if (outcome == AT_MINIMUM && s->sweeps < MOST_SWEEPS &&
      refit_held(s, s->ending ? 0 : 0.05, rng)) {
    s->sweeps++;
    s->sweep_all = s->refitted = true;
    s->last_objective = INFINITY;
    return false;
  }
  if (s->ending) return true;
  s->held_tried = false;
  const double objective = lp_state_objective(state);
  const double gain = s->best_objective - objective;
  if (!isfinite(s->best_objective) || gain > 1e-11 * objective + 1e-13 * (double) in_play(s)) {
    lp_state_copy(&s->best, state);
    lp_held_keep(&s->held);
    s->best_objective = isfinite(objective) ? objective : 0;
    /* On many units there is always a trifle to gain, which must not keep the start going. */
    s->failures = s->exploring || gain > 1e-5 * objective ? 0 : s->failures + 1;
  } else {
    lp_state_copy(state, &s->best);
    lp_held_restore(&s->held, state);
    s->failures++;
  }

  if (s->failures < s->patience) {
    jump(s, rng);
    begin_descent(s);
  } else if (in_play(s) < search->data->n_units) {
    grow(search, s, rng);
  } else if (s->polishes > 0) {
    /* Many minima differ by a few marginal units, and a gentle heat sorts those out. */
    lp_walk_anneal(&s->walk, 0.06 * (double) s->polishes--, 47);
    begin_descent(s);
  } else if (s->held.size > 0) {
    s->ending = true;
    s->best_objective = INFINITY;
    begin_descent(s);
  } else {
    return true;
  }
  return false;
}

/* The objective is put back on the scale of the user's outcome and weights. */
static double finish_start(void *context, size_t slot, void *solution) {
  const search_context *search = context;
  const lp_partition_data *data = search->data;
  const lp_state *state = &search->slots[slot]->walk.state;
  int *group = solution;
  for (size_t i = 0; i < data->n_units; i++) group[data->source[i]] = state->group[i] + 1;
  const double objective = lp_state_objective(state);
  if (state->by_deviation) return objective * data->scale / (double) data->n_rows;
  return objective * data->scale * data->scale * data->mean_weight;
}

static searcher *new_searcher(const search_context *search, bool avx2, lp_arena *arena) {
  const lp_partition_plan *plan = search->plan;
  searcher *s = LP_NEW(arena, searcher, 1);
  if (s == NULL) return NULL;
  lp_held_init(&s->held, search->data, arena);
  lp_state_init(&s->walk.state, &s->held.data, plan->n_groups, plan->by_deviation, plan->least_size,
                avx2, arena);
  lp_state_init(&s->best, search->data, plan->n_groups, plan->by_deviation, plan->least_size, avx2,
                arena);
  lp_sweeper_init(&s->walk.sweeper, &s->walk.state, arena);
  return s;
}

static lp_status run_starts(search_context *search, lp_run *run, lp_arena *arena, int *group,
                            lp_search_report *report) {
  const lp_partition_data *data = search->data;
  lp_effort effort = search->plan->effort;
  if (run->n_threads > effort.max_starts) run->n_threads = effort.max_starts;
  search->slots = LP_NEW(arena, searcher *, run->n_threads);
  for (size_t slot = 0; slot < run->n_threads && !arena->failed; slot++)
    search->slots[slot] = new_searcher(search, run->avx2, arena);
  if (arena->failed) return LP_NO_MEMORY;

  /* Objectives come from sums of squares, which hold this much of the pooled fit's as rounding. */
  effort.floor = search->plan->by_deviation ? 1e-11 * data->scale
                                            : 1e-12 * data->scale * data->scale *
                                                  data->mean_weight * (double) data->n_rows;
  const lp_local_search local = {search, data->n_units * sizeof *group, begin_start, advance_start,
                                 finish_start};
  return lp_multistart(run, &local, &effort, group, NULL, report);
}

lp_status lp_partition_search(const lp_partition_panel *panel, const lp_partition_plan *plan,
                              lp_run *run, int *group, lp_search_report *report) {
  lp_arena arena = {0};
  lp_partition_data data;
  lp_status status = lp_partition_prepare(panel, plan->n_groups, plan->sample < panel->n_units, run,
                                          &arena, &data);
  search_context search = {.data = &data, .plan = plan};
  if (status == LP_OK) status = run_starts(&search, run, &arena, group, report);
  lp_arena_free(&arena);
  return status;
}

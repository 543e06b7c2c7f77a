#include "grouped/ggfe.h"
#include <string.h>

/* A descent evaluates the objective roughly, and finely only if it ends near the start's best. */
static const double ROUGH = 1e-7, FINE = 1e-14, NEAR = 2e-4;

/* From this many elements in the groups' covariances, evaluating the objective costs more than a
 * sweep. If the groups are also nearly singular, it converges slowly. */
enum { MANY_COVARIANCES = 400 };

typedef struct {
  lp_ggfe_state state, before, best;
  lp_ggfe_scratch scratch;
  double tolerance;
  double last_step; /* of the slopes, squared */
  bool exact;       /* a quick sweep has failed since the last move */
  size_t steps, failures;
} walker;

typedef struct {
  const lp_ggfe_plan *plan;
  walker **walkers;
} search;

static void begin_descent(walker *w) {
  w->tolerance = ROUGH;
  w->last_step = INFINITY;
  w->exact = false;
  w->steps = 0;
  lp_ggfe_tally(&w->state, &w->scratch);
  lp_ggfe_evaluate(&w->state.groups, w->tolerance, INFINITY);
}

/* Keeps the change since `before` if it lowers the objective by a share `margin`, and else undoes
 * it. So no step of a descent raises the objective. */
static bool keep_if_lower(walker *w, double margin) {
  const double ceiling = w->before.groups.objective * (1 - margin);
  if (lp_ggfe_evaluate(&w->state.groups, w->tolerance, ceiling) < ceiling) return true;
  lp_ggfe_state_copy(&w->state, &w->before);
  return false;
}

/* Whether a dear descent would stay above the start's best if it fell by this much. */
static bool lags(const walker *w, double fall) {
  const lp_ggfe_groups *groups = &w->state.groups;
  const size_t least_units = groups->n_groups * (groups->n_periods + 1);
  return least_units * groups->n_periods >= MANY_COVARIANCES &&
         w->state.data->n_units < 2 * least_units &&
         groups->objective - fall > w->best.groups.objective * (1 + NEAR);
}

/* Whether any unit moved. */
static bool move_units(walker *w, lp_rng *rng) {
  if (!w->exact) {
    lp_ggfe_state_copy(&w->before, &w->state);
    if (lp_ggfe_sweep_quick(&w->state, &w->scratch, 0, rng) == 0) return false;
    lp_ggfe_tally(&w->state, &w->scratch);
    if (keep_if_lower(w, 10 * w->tolerance)) return true;
  }
  if (lags(w, 0.01 * w->state.groups.objective)) return false;
  w->exact = lp_ggfe_sweep_exact(&w->state, &w->scratch, w->tolerance) == 0;
  return !w->exact;
}

/* Near a singular group the reweighting crawls, in steps that hardly shrink. */
static bool is_crawling(double step, double last_step) { return step > 0.5 * last_step; }

/* Repeats the last step of the slopes from an evaluated state, twice as far each time, while that
 * lowers the objective, which is convex in them. */
static void stride(lp_ggfe_state *state, lp_ggfe_state *spare, const lp_ggfe_scratch *scratch,
                   double tolerance) {
  for (double length = 1; length < 1e12; length *= 2) {
    const double ceiling = state->groups.objective * (1 - 10 * tolerance);
    lp_ggfe_state_copy(spare, state);
    lp_axpy(length, scratch->slope, state->slopes, state->data->n_slopes);
    lp_ggfe_residuals(state);
    lp_ggfe_tally(state, scratch);
    if (!(lp_ggfe_evaluate(&state->groups, tolerance, ceiling) < ceiling)) {
      lp_ggfe_state_copy(state, spare);
      return;
    }
  }
}

/* Whether the objective fell by enough to go on. */
static bool move_slopes(walker *w) {
  if (w->state.data->n_slopes == 0) return false;
  lp_ggfe_state_copy(&w->before, &w->state);
  const double enough = w->state.groups.objective * (1 - 200 * w->tolerance);
  const double step = lp_ggfe_reweight(&w->state, &w->scratch);
  if (!keep_if_lower(w, 0)) return false;
  if (is_crawling(step, w->last_step)) stride(&w->state, &w->before, &w->scratch, w->tolerance);
  w->last_step = step;
  return w->state.groups.objective < enough;
}

static bool back_at_best(const walker *w) {
  return isfinite(w->best.groups.objective) &&
         memcmp(w->state.group, w->best.group, w->state.data->n_units * sizeof(int)) == 0;
}

/* One step. True once the descent has ended. */
static bool descend(walker *w, size_t max_steps, lp_rng *rng) {
  const double before = w->state.groups.objective;
  const bool moved = move_units(w, rng);
  if (back_at_best(w)) return true;
  const bool fell = move_slopes(w);
  if (++w->steps >= max_steps || lags(w, 10 * (before - w->state.groups.objective))) return true;
  if (moved || fell) return false;
  if (w->tolerance < ROUGH || w->state.groups.objective > w->best.groups.objective * (1 + NEAR))
    return true;
  w->tolerance = FINE;
  lp_ggfe_tally(&w->state, &w->scratch);
  lp_ggfe_evaluate(&w->state.groups, w->tolerance, INFINITY);
  return false;
}

static void begin_start(void *context, size_t slot, size_t start, lp_rng *rng) {
  const search *s = context;
  walker *w = s->walkers[slot];
  const int *given =
      start < s->plan->n_given ? s->plan->given + start * w->state.data->n_units : NULL;
  lp_ggfe_begin(&w->state, &w->scratch, given, rng);
  w->best.groups.objective = INFINITY;
  w->failures = 0;
  begin_descent(w);
  /* A given partition suits its own slopes, not the pooled ones. */
  for (size_t round = 0; round < 3 && given != NULL; round++) move_slopes(w);
}

static bool advance_start(void *context, size_t slot, lp_rng *rng) {
  const search *s = context;
  walker *w = s->walkers[slot];
  if (!descend(w, s->plan->max_steps, rng)) return false;
  if (!back_at_best(w) && w->state.groups.objective < w->best.groups.objective * (1 - 1e-9)) {
    lp_ggfe_state_copy(&w->best, &w->state);
    w->failures = 0;
  } else {
    w->failures++;
  }
  if (w->failures >= s->plan->patience || !isfinite(w->best.groups.objective)) return true;
  lp_ggfe_state_copy(&w->state, &w->best);
  lp_ggfe_jump(&w->state, &w->scratch, rng);
  begin_descent(w);
  return false;
}

/* A solution is the slopes, then the partition. */
static double finish_start(void *context, size_t slot, void *solution) {
  const lp_ggfe_state *best = &((const search *) context)->walkers[slot]->best;
  const size_t offset = best->data->n_slopes * sizeof(double);
  memcpy(solution, best->slopes, offset);
  memcpy((char *) solution + offset, best->group, best->data->n_units * sizeof(int));
  return best->groups.objective;
}

lp_status lp_ggfe_search(const lp_ggfe_data *data, const lp_ggfe_plan *plan, lp_run *run,
                         int *group, double *slopes, lp_search_report *report) {
  lp_arena arena = {0};
  search s = {.plan = plan, .walkers = LP_NEW(&arena, walker *, run->n_threads)};
  for (size_t slot = 0; slot < run->n_threads && !arena.failed; slot++) {
    walker *w = s.walkers[slot] = LP_NEW(&arena, walker, 1);
    if (w == NULL) break;
    lp_ggfe_state_init(&w->state, data, plan->n_groups, run->avx2, &arena);
    lp_ggfe_state_init(&w->before, data, plan->n_groups, run->avx2, &arena);
    lp_ggfe_state_init(&w->best, data, plan->n_groups, run->avx2, &arena);
    lp_ggfe_scratch_init(&w->scratch, &w->state, &arena);
  }
  const size_t offset = data->n_slopes * sizeof(double);
  const lp_local_search local = {.context = &s,
                                 .solution_size = offset + data->n_units * sizeof(int),
                                 .begin = begin_start,
                                 .advance = advance_start,
                                 .finish = finish_start};
  char *solution = LP_NEW(&arena, char, local.solution_size);
  const lp_status status = arena.failed
                               ? LP_NO_MEMORY
                               : lp_multistart(run, &local, &plan->effort, solution, NULL, report);
  if (status == LP_OK) {
    if (offset > 0) memcpy(slopes, solution, offset);
    memcpy(group, solution + offset, data->n_units * sizeof *group);
    for (size_t i = 0; i < data->n_units; i++) group[i]++;
  }
  lp_arena_free(&arena);
  return status;
}

/* Reweights until the slopes settle. Where a group is singular, rounding keeps them from settling
 * fully, so it is also enough that the objective has long stopped falling. */
static lp_status settle(lp_ggfe_state *state, lp_ggfe_state *spare, const lp_ggfe_scratch *scratch,
                        lp_run *run) {
  enum { MAX_ROUNDS = 5000, MOST_IDLE = 30 };
  double step = INFINITY, last_step = INFINITY, least = INFINITY;
  for (size_t round = 0, idle = 0;; round++) {
    const double objective =
        lp_ggfe_evaluate(&state->groups, fmin(fmax(1e-3 * step, 1e-22), FINE), INFINITY);
    if (!isfinite(objective)) return LP_NOT_FINITE;
    idle = objective < least * (1 - 1e-13) ? 0 : idle + 1;
    least = fmin(least, objective);
    if ((step <= 1e-20 && state->groups.converged) || idle == MOST_IDLE) return LP_OK;
    if (round == MAX_ROUNDS) return LP_NOT_CONVERGED;
    if (lp_run_stopped(run)) return LP_INTERRUPTED;
    if (is_crawling(step, last_step)) stride(state, spare, scratch, FINE);
    last_step = step;
    step = lp_ggfe_reweight(state, scratch);
  }
}

static void write_estimates(lp_ggfe_state *state, const lp_ggfe_scratch *scratch,
                            lp_ggfe_estimates *estimates) {
  lp_ggfe_groups *groups = &state->groups;
  const size_t n = groups->n_periods;
  estimates->objective = groups->objective;
  for (size_t j = 0; j < state->data->n_slopes; j++) estimates->slopes[j] = state->slopes[j];
  lp_ggfe_invert(groups);
  for (size_t g = 0; g < groups->n_groups; g++) {
    lp_ggfe_metric(groups, g, scratch->metrics);
    for (size_t t = 0; t < n; t++)
      memcpy(estimates->metrics + (t + g * n) * n, scratch->metrics + t * groups->height,
             n * sizeof(double));
  }
}

lp_status lp_ggfe_fit(const lp_ggfe_data *data, const int *group, size_t n_groups, lp_run *run,
                      lp_ggfe_estimates *estimates) {
  lp_arena arena = {0};
  lp_ggfe_state state, spare;
  lp_ggfe_scratch scratch;
  lp_ggfe_state_init(&state, data, n_groups, run->avx2, &arena);
  lp_ggfe_state_init(&spare, data, n_groups, run->avx2, &arena);
  lp_ggfe_scratch_init(&scratch, &state, &arena);
  lp_status status = LP_NO_MEMORY;
  if (!arena.failed) {
    lp_ggfe_groups_reset(&state.groups);
    for (size_t i = 0; i < data->n_units; i++) state.group[i] = group[i] - 1;
    for (size_t j = 0; j < data->n_slopes; j++) state.slopes[j] = estimates->slopes[j];
    lp_ggfe_residuals(&state);
    lp_ggfe_tally(&state, &scratch);
    status = settle(&state, &spare, &scratch, run);
    write_estimates(&state, &scratch, estimates);
  }
  lp_arena_free(&arena);
  return status;
}

#include "likelihood/fit.h"
#include <string.h>

lp_status lp_mgfe_descend(const lp_mgfe_model *model, lp_descent_limits limits, lp_run *run,
                          double *theta, double *objective, size_t *steps) {
  lp_arena arena = {0};
  lp_descent descent = lp_descent_new(&arena, model, run, limits);
  lp_status status = LP_NO_MEMORY;
  if (!arena.failed) {
    memcpy(descent.theta, theta, model->at.size * sizeof *theta);
    lp_descent_begin(&descent);
    while (!lp_run_stopped(run) && !lp_descent_step(&descent)) {
    }
    memcpy(theta, descent.theta, model->at.size * sizeof *theta);
    *objective = descent.value;
    *steps = descent.steps;
    status = run->stopped ? LP_INTERRUPTED : descent.status;
  }
  lp_arena_free(&arena);
  return status;
}

typedef struct {
  lp_run run;
  lp_descent descent;
  double *best, best_value;
  size_t failures;
} slot_state;

typedef struct {
  const lp_mgfe_model *model;
  const lp_mgfe_plan *plan;
  const double *given;
  slot_state **slots;
} search;

/* Gives group g slopes drawn about those of `parent`, and effects that lie between the mean of its
 * groups' and the residuals of a random unit. */
static void seed_group(const lp_mgfe_model *m, const double *parent, size_t g, lp_rng *rng,
                       double *theta) {
  const size_t groups = m->n_groups, effects = lp_mgfe_row(m, m->at.effects);
  for (size_t k = 0; k < m->n_varying; k++) {
    const size_t at = lp_mgfe_row(m, k);
    const double mean = lp_mgfe_row_mean(parent + at, groups);
    const double spread = fabs(parent[at + lp_rng_index(rng, groups)] - mean) + 0.1;
    theta[at + g] = mean + spread * lp_rng_normal(rng);
  }
  if (!m->free[effects]) return;
  for (size_t t = 0; t < m->n_cells; t++)
    theta[effects + t * groups + g] = lp_mgfe_row_mean(parent + effects + t * groups, groups);
  const size_t unit = lp_rng_index(rng, m->n_units);
  const size_t first = (size_t) m->first[unit], end = (size_t) m->first[unit + 1];
  for (size_t row = first; row < end; row++) {
    const size_t at = effects + (size_t) (m->cell[row] - 1) * groups;
    double r = m->y[row] - lp_mgfe_row_mean(parent + at, groups);
    for (size_t k = 0; k < m->n_regressors; k++)
      r -= m->x[row + k * m->n_rows] *
           theta[k < m->n_varying ? lp_mgfe_row(m, k) + g : k - m->n_varying];
    theta[at + g] += 0.7 * r / (m->n_cells == 1 ? (double) (end - first) : 1);
  }
}

/* Starts a descent from `parent` with `count` groups seeded afresh, from a random one on. Shares
 * and scales are made equal, or they would hold the old groups in place. If all groups are new, so
 * are the errors' parameters. */
static void jump(const lp_mgfe_model *m, const double *parent, size_t count, lp_rng *rng,
                 lp_descent *descent) {
  double *theta = descent->theta;
  const size_t scale = lp_mgfe_row(m, m->at.scale), effects = lp_mgfe_row(m, m->at.effects);
  memcpy(theta, m->centre, m->at.size * sizeof *theta);
  memcpy(theta, parent, m->at.level * sizeof *theta);
  memcpy(theta + m->at.head, parent + m->at.head, (scale - m->at.head) * sizeof *theta);
  if (count < m->n_groups) {
    memcpy(theta + m->at.rho, parent + m->at.rho, (m->at.head - m->at.rho) * sizeof *theta);
    for (size_t g = 0; g < m->n_groups; g++)
      theta[scale + g] = lp_mgfe_row_mean(parent + scale, m->one_scale ? 1 : m->n_groups) + 0.1;
  }
  memcpy(theta + effects, parent + effects, m->n_cells * m->n_groups * sizeof *theta);
  const size_t from = lp_rng_index(rng, m->n_groups);
  for (size_t j = 0; j < count; j++) seed_group(m, parent, (from + j) % m->n_groups, rng, theta);
  lp_descent_begin(descent);
}

static void begin(void *context, size_t slot, size_t start, lp_rng *rng) {
  const search *s = context;
  slot_state *own = s->slots[slot];
  own->best_value = INFINITY;
  own->failures = 0;
  memcpy(own->best, s->given, s->model->at.size * sizeof *own->best);
  if (start > 0) {
    jump(s->model, s->given, s->model->n_groups, rng, &own->descent);
  } else {
    memcpy(own->descent.theta, s->given, s->model->at.size * sizeof *own->best);
    lp_descent_begin(&own->descent);
  }
}

static bool advance(void *context, size_t slot, lp_rng *rng) {
  const search *s = context;
  slot_state *own = s->slots[slot];
  lp_descent *descent = &own->descent;
  if (!lp_descent_step(descent)) return false;
  const bool sound = descent->status == LP_OK || descent->status == LP_NOT_CONVERGED;
  const bool gained = sound && descent->value < own->best_value - s->plan->effort.floor;
  own->failures = gained ? 0 : own->failures + 1;
  if (gained) {
    own->best_value = descent->value;
    memcpy(own->best, descent->theta, s->model->at.size * sizeof *own->best);
  }
  if (own->failures >= s->plan->patience) return true;
  jump(s->model, own->best, 1, rng, descent);
  return false;
}

static double finish(void *context, size_t slot, void *solution) {
  const search *s = context;
  memcpy(solution, s->slots[slot]->best, s->model->at.size * sizeof(double));
  return s->slots[slot]->best_value;
}

lp_status lp_mgfe_search(const lp_mgfe_model *model, const lp_mgfe_plan *plan, const double *given,
                         lp_run *run, double *theta, lp_search_report *report) {
  lp_arena arena = {0};
  search s = {model, plan, given, LP_NEW(&arena, slot_state *, run->n_threads)};
  for (size_t slot = 0; slot < run->n_threads && !arena.failed; slot++) {
    slot_state *own = s.slots[slot] = LP_NEW(&arena, slot_state, 1);
    if (own == NULL) break;
    own->run = lp_run_serial(run);
    own->descent = lp_descent_new(&arena, model, &own->run, plan->limits);
    own->best = LP_NEW(&arena, double, model->at.size);
  }
  const lp_local_search local = {&s, model->at.size * sizeof *theta, begin, advance, finish};
  const lp_status status =
      arena.failed ? LP_NO_MEMORY : lp_multistart(run, &local, &plan->effort, theta, NULL, report);
  lp_arena_free(&arena);
  return status;
}

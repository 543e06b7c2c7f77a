/* The stochastic gradient method. Each mini-batch draws types from their current density, solves
 * for the curves at those types alone, and moves its units by Adam. An iteration is a few passes
 * over the units, after which the objective is worked out at the averaged locations. */
#include "common/kernels.h"
#include "types/method.h"
#include <string.h>

enum { DRAWS = LP_TYPES_BLOCK, PASSES = 4, PATIENCE = 3, BATCHES = 8, LEAST_BATCH = 32 };
static const double RATE = 0.05, MEAN_DECAY = 0.7, SQUARE_DECAY = 0.99;

typedef struct {
  lp_types_state *state;
  lp_types_stopping stopping;
  double *iterate, *average, *best, *mean, *square; /* for each unit */
  size_t *order;
  double *mass;    /* the share of the units at each knot */
  double *density; /* and at each grid point */
  size_t drawn[DRAWS];
  double *table; /* the curves at the drawn types */
  double *best_curves, best_objective;
  size_t passes, stalls;
} sgd;

static void *create(lp_arena *arena, lp_types_state *state, const lp_types_stopping *stopping) {
  sgd *self = LP_NEW(arena, sgd, 1);
  if (self == NULL) return NULL;
  const lp_types_problem *problem = state->problem;
  *self = (sgd){.state = state,
                .stopping = *stopping,
                .iterate = LP_NEW(arena, double, problem->n_units),
                .average = LP_NEW(arena, double, problem->n_units),
                .best = LP_NEW(arena, double, problem->n_units),
                .mean = LP_NEW(arena, double, problem->n_units),
                .square = LP_NEW(arena, double, problem->n_units),
                .order = LP_NEW(arena, size_t, problem->n_units),
                .mass = LP_NEW(arena, double, problem->n_grid),
                .density = LP_NEW(arena, double, problem->n_grid),
                .table = LP_NEW2(arena, double, DRAWS, lp_types_n_curves(problem)),
                .best_curves = LP_NEW(arena, double, lp_types_table_size(problem))};
  return arena->failed ? NULL : self;
}

static void keep_best(sgd *self, double objective) {
  const lp_types_state *state = self->state;
  self->best_objective = objective;
  memcpy(self->best, state->locations, state->problem->n_units * sizeof(double));
  memcpy(self->best_curves, state->curves, lp_types_table_size(state->problem) * sizeof(double));
}

static void add_mass(sgd *self, double location, double sign) {
  const lp_types_problem *problem = self->state->problem;
  const lp_types_blend blend = lp_types_blend_at(problem->n_grid, location);
  for (size_t b = 0; b < 3; b++)
    self->mass[blend.first + b] += sign * blend.weight[b] / (double) problem->n_units;
}

static void begin(void *memory) {
  sgd *self = memory;
  const lp_types_problem *problem = self->state->problem;
  memset(self->mass, 0, problem->n_grid * sizeof(double));
  for (size_t i = 0; i < problem->n_units; i++) {
    self->iterate[i] = self->average[i] = self->state->locations[i];
    self->mean[i] = self->square[i] = 0;
    self->order[i] = i;
    add_mass(self, self->iterate[i], 1);
  }
  self->passes = self->stalls = 0;
  keep_best(self, lp_types_evaluate(self->state));
}

/* Draws types at evenly spaced quantiles of their density, and solves for the curves there. */
static void draw_types(sgd *self, double offset) {
  const lp_types_state *state = self->state;
  const lp_types_problem *problem = state->problem;
  const size_t n_grid = problem->n_grid;
  for (size_t g = 0; g < n_grid; g++)
    self->density[g] = lp_dot(problem->kernel + g * n_grid, self->mass, n_grid);
  size_t g = 0;
  double below = self->density[0];
  for (size_t draw = 0; draw < DRAWS; draw++) {
    while (below < ((double) draw + offset) / DRAWS && g + 1 < n_grid) below += self->density[++g];
    self->drawn[draw] = g;
    lp_types_solve_at(problem, state->bins, &state->solver, state->curves, g, self->table + draw,
                      DRAWS);
  }
}

/* The kernel's derivatives sum to zero over the grid, so taking the unit's last cost from every
 * term leaves the mean alone and removes most of the noise. */
static double unit_gradient(const sgd *self, size_t i) {
  const lp_types_state *state = self->state;
  const lp_types_problem *problem = state->problem;
  const lp_types_costs *costs = &state->parts[0].costs;
  const lp_types_blend blend = lp_types_blend_at(problem->n_grid, self->iterate[i]);
  lp_types_cost(problem, i, self->table, DRAWS, costs);
  double sum = 0;
  for (size_t draw = 0; draw < DRAWS; draw++) {
    const size_t g = self->drawn[draw];
    const double slope =
        lp_dot(blend.slope, problem->kernel + blend.first + g * problem->n_grid, 3);
    if (self->density[g] > 0)
      sum += slope * (costs->cost[draw] - state->unit_cost[i]) / self->density[g];
  }
  return sum / DRAWS;
}

static void move_unit(sgd *self, size_t i, double location) {
  const lp_types_state *state = self->state;
  if (location == self->iterate[i]) return;
  lp_types_bin_add(state->problem, i, self->iterate[i], -1, state->bins, state->parts[0].work);
  lp_types_bin_add(state->problem, i, location, 1, state->bins, state->parts[0].work);
  add_mass(self, self->iterate[i], -1);
  add_mass(self, location, 1);
  self->iterate[i] = location;
}

static void run_pass(sgd *self, lp_rng *rng) {
  const size_t n = self->state->problem->n_units, share = lp_ranges(n, BATCHES);
  const size_t batch = share > LEAST_BATCH ? share : LEAST_BATCH;
  const double count = (double) ++self->passes;
  const double rate = RATE / sqrt(1 + count / 10) * sqrt(1 - pow(SQUARE_DECAY, count)) /
                      (1 - pow(MEAN_DECAY, count));
  lp_rng_choose(rng, self->order, n, n);
  for (size_t at = 0; at < n; at++) {
    if (at % batch == 0) {
      if (lp_run_stopped(self->state->run)) return;
      draw_types(self, lp_rng_uniform(rng));
    }
    const size_t i = self->order[at];
    const double gradient = unit_gradient(self, i);
    self->mean[i] += (1 - MEAN_DECAY) * (gradient - self->mean[i]);
    self->square[i] += (1 - SQUARE_DECAY) * (gradient * gradient - self->square[i]);
    const double size = sqrt(self->square[i]) + 1e-8 * self->best_objective;
    if (size > 0)
      move_unit(self, i, fmin(fmax(self->iterate[i] - rate * self->mean[i] / size, 0), 1));
    /* An average that forgets the early iterates (Shamir and Zhang 2013). */
    const double average =
        self->average[i] + 8 / (count + 7) * (self->iterate[i] - self->average[i]);
    self->average[i] = fmin(fmax(average, 0), 1);
  }
}

static bool step(void *memory, lp_rng *rng, double *objective) {
  sgd *self = memory;
  lp_types_state *state = self->state;
  const lp_types_problem *problem = state->problem;
  lp_types_place(state, self->iterate);
  for (size_t pass = 0; pass < PASSES; pass++) run_pass(self, rng);

  lp_types_place(state, self->average);
  lp_types_solve(problem, state->bins, &state->solver, state->curves);
  const double value = lp_types_evaluate(state);
  const double small = self->stopping.tolerance * value + self->stopping.floor;
  self->stalls = self->best_objective - value > small ? 0 : self->stalls + 1;
  if (value < self->best_objective) keep_best(self, value);

  memcpy(state->locations, self->best, problem->n_units * sizeof(double));
  memcpy(state->curves, self->best_curves, lp_types_table_size(problem) * sizeof(double));
  *objective = self->best_objective;
  return self->stalls >= PATIENCE;
}

const lp_types_method lp_types_sgd = {create, begin, step};

lp_status lp_types_sampled_gradient(lp_run *run, const lp_types_problem *problem,
                                    const double *locations, double offset, double *gradient) {
  lp_arena arena = {0};
  lp_types_state *state = lp_types_state_new(&arena, problem, run);
  sgd *self = state == NULL ? NULL : create(&arena, state, &(lp_types_stopping){0});
  if (self != NULL) {
    lp_types_start(state, locations);
    begin(self);
    draw_types(self, offset);
    for (size_t i = 0; i < problem->n_units; i++) gradient[i] = unit_gradient(self, i);
  }
  const lp_status status = self == NULL ? LP_NO_MEMORY : run->stopped ? LP_INTERRUPTED : LP_OK;
  lp_arena_free(&arena);
  return status;
}

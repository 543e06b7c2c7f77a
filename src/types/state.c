#include "types/state.h"
#include "common/kernels.h"
#include "types/within.h"
#include <string.h>

enum { LEAST_GRAIN = 1024, MOST_PARTS = 32, MOST_BIN_DOUBLES = 1 << 25 };

/* For conjugate gradients: from curves of zero, and from the last curves. */
static const double FIRST_TOLERANCE = 1e-5, STEP_TOLERANCE = 0.02;

static size_t bin_size(const lp_types_problem *problem) {
  return problem->iterative ? lp_types_sums_size(problem) : lp_types_bin_size(problem);
}

static size_t choose_grain(const lp_types_problem *problem) {
  const size_t fit = MOST_BIN_DOUBLES / (bin_size(problem) * problem->n_grid) + 1;
  const size_t grain = lp_ranges(problem->n_units, fit < MOST_PARTS ? fit : MOST_PARTS);
  return grain > LEAST_GRAIN ? grain : LEAST_GRAIN;
}

lp_types_state *lp_types_state_new(lp_arena *arena, const lp_types_problem *problem, lp_run *run) {
  const size_t grain = choose_grain(problem), n_parts = lp_ranges(problem->n_units, grain);
  lp_types_state *state = LP_NEW(arena, lp_types_state, 1);
  lp_types_part *parts = LP_NEW(arena, lp_types_part, n_parts);
  if (arena->failed) return NULL;
  for (size_t part = 0; part < n_parts; part++)
    parts[part] =
        (lp_types_part){.costs = lp_types_costs_new(arena, problem),
                        .bins = LP_NEW2(arena, double, bin_size(problem), problem->n_grid),
                        .work = LP_NEW(arena, double, lp_types_bin_work(problem))};
  *state = (lp_types_state){.problem = problem,
                            .run = run,
                            .locations = LP_NEW(arena, double, problem->n_units),
                            .unit_cost = LP_NEW(arena, double, problem->n_units),
                            .curves = LP_NEW(arena, double, lp_types_table_size(problem)),
                            .bins = parts[0].bins,
                            .parts = parts,
                            .grain = grain};
  if (problem->iterative)
    state->gradients = lp_types_gradients_new(arena, problem, run, grain);
  else
    state->solver = lp_types_solver_new(arena, problem);
  return arena->failed ? NULL : state;
}

typedef struct {
  lp_types_state *state;
  const double *curves; /* NULL to work out no costs */
  bool relocate, fill_bins;
} pass;

static double visit_unit(const pass *job, size_t i, const lp_types_costs *costs) {
  const lp_types_problem *problem = job->state->problem;
  double *location = job->state->locations + i;
  lp_types_cost(problem, i, job->curves, problem->n_grid, costs);
  lp_types_smooth(problem, costs);
  if (job->relocate) return lp_types_relocate(problem->n_grid, costs->smoothed, location);
  const lp_types_blend blend = lp_types_blend_at(problem->n_grid, *location);
  return lp_types_value(&blend, costs->smoothed);
}

static void pass_range(void *context, size_t begin, size_t end, size_t slot) {
  (void) slot;
  const pass *job = context;
  lp_types_state *state = job->state;
  const lp_types_problem *problem = state->problem;
  lp_types_part *part = state->parts + begin / state->grain;
  if (job->fill_bins) memset(part->bins, 0, bin_size(problem) * problem->n_grid * sizeof(double));
  double total = 0;
  for (size_t i = begin; i < end; i++) {
    if (job->curves != NULL) total += state->unit_cost[i] = visit_unit(job, i, &part->costs);
    if (!job->fill_bins) continue;
    if (problem->iterative)
      lp_types_sums_add(problem, i, state->locations[i], part->bins);
    else
      lp_types_bin_add(problem, i, state->locations[i], 1, part->bins, part->work);
  }
  part->total = total;
}

/* After an interrupt the sums are incomplete; the caller then discards the state. */
static double run_pass(pass job) {
  lp_types_state *state = job.state;
  const lp_types_problem *problem = state->problem;
  lp_parallel_for(state->run, problem->n_units, state->grain, pass_range, &job);
  double total = state->parts[0].total;
  for (size_t part = 1; part < lp_ranges(problem->n_units, state->grain); part++) {
    total += state->parts[part].total;
    if (job.fill_bins)
      lp_axpy(1, state->parts[part].bins, state->bins, bin_size(problem) * problem->n_grid);
  }
  return total / (double) problem->n_units;
}

void lp_types_place(lp_types_state *state, const double *locations) {
  memcpy(state->locations, locations, state->problem->n_units * sizeof *locations);
  run_pass((pass){.state = state, .fill_bins = true});
}

static void solve_curves(lp_types_state *state, double tolerance, double *curves) {
  if (state->problem->iterative)
    lp_types_gradients_solve(state->gradients, state->bins, state->locations, tolerance, curves);
  else
    lp_types_solve(state->problem, state->bins, &state->solver, curves);
}

void lp_types_fit_curves(lp_types_state *state, double *curves) {
  solve_curves(state, STEP_TOLERANCE, curves);
}

void lp_types_start(lp_types_state *state, const double *locations) {
  lp_types_place(state, locations);
  memset(state->curves, 0, lp_types_table_size(state->problem) * sizeof(double));
  solve_curves(state, FIRST_TOLERANCE, state->curves);
}

double lp_types_evaluate(lp_types_state *state) {
  return run_pass((pass){.state = state, .curves = state->curves});
}

double lp_types_sweep(lp_types_state *state, const double *curves) {
  return run_pass((pass){.state = state, .curves = curves, .relocate = true, .fill_bins = true});
}

#include "types/cost.h"

lp_types_costs lp_types_costs_new(lp_arena *arena, const lp_types_problem *problem) {
  return (lp_types_costs){.residuals = LP_NEW2(arena, double, problem->n_periods, problem->n_grid),
                          .moments =
                              LP_NEW2(arena, double, problem->n_instruments, problem->n_grid),
                          .cost = LP_NEW(arena, double, problem->n_grid),
                          .smoothed = LP_NEW(arena, double, problem->n_grid)};
}

/* One block of types: writes its residuals, and their sum of squares as the cost. */
LP_INLINE void block_residuals(const lp_types_problem *problem, const lp_types_unit *unit,
                               const double *curves, size_t width, double *residuals,
                               double *cost) {
  const size_t n_periods = problem->n_periods, n_slopes = problem->n_slopes;
  lp_vec sa = {0}, sb = {0}, sc = {0}, sd = {0};
  for (size_t t = 0; t < n_periods; t++) {
    const lp_vec *effect = (const lp_vec *) (curves + t * width);
    const double y = unit->y[t], seen = unit->seen[t];
    lp_vec a = y - seen * effect[0], b = y - seen * effect[1];
    lp_vec c = y - seen * effect[2], d = y - seen * effect[3];
    for (size_t j = 0; j < n_slopes; j++) {
      const lp_vec *slope = (const lp_vec *) (curves + (n_periods + j) * width);
      const double x = unit->x[t + j * n_periods];
      a -= x * slope[0], b -= x * slope[1], c -= x * slope[2], d -= x * slope[3];
    }
    lp_vec *residual = (lp_vec *) (residuals + t * width);
    residual[0] = a, residual[1] = b, residual[2] = c, residual[3] = d;
    sa += a * a, sb += b * b, sc += c * c, sd += d * d;
  }
  lp_vec *sum = (lp_vec *) cost;
  sum[0] = sa, sum[1] = sb, sum[2] = sc, sum[3] = sd;
}

LP_INLINE void unit_cost_body(const lp_types_problem *problem, size_t i, const double *curves,
                              size_t width, const lp_types_costs *costs) {
  const lp_types_unit unit = lp_types_unit_at(problem, i);
  double *cost = costs->cost;
  for (size_t g = 0; g < width; g += LP_TYPES_BLOCK)
    block_residuals(problem, &unit, curves + g, width, costs->residuals + g, cost + g);
  for (size_t k = 0; k < problem->n_instruments; k++) {
    double *moment = costs->moments + k * width;
    lp_types_combine(costs->residuals, width, unit.z + k * problem->n_periods, problem->n_periods,
                     moment);
    for (size_t g = 0; g < width; g += LP_LANES)
      LP_VEC(cost + g) += LP_LOAD(moment + g) * LP_LOAD(moment + g);
  }
}
LP_DISPATCH(unit_cost,
            (const lp_types_problem *problem, size_t i, const double *curves, size_t width,
             const lp_types_costs *costs),
            (problem, i, curves, width, costs))

void lp_types_cost(const lp_types_problem *problem, size_t unit, const double *curves, size_t width,
                   const lp_types_costs *costs) {
  LP_KERNEL(problem->avx2, unit_cost)(problem, unit, curves, width, costs);
}

LP_INLINE void smooth_body(const lp_types_problem *problem, const lp_types_costs *costs) {
  lp_types_combine(problem->kernel, problem->n_grid, costs->cost, problem->n_grid, costs->smoothed);
}
LP_DISPATCH(smooth, (const lp_types_problem *problem, const lp_types_costs *costs),
            (problem, costs))

void lp_types_smooth(const lp_types_problem *problem, const lp_types_costs *costs) {
  LP_KERNEL(problem->avx2, smooth)(problem, costs);
}

double lp_types_relocate(size_t n_knots, const double *smoothed, double *location) {
  const double *s = smoothed;
  const double at_zero = (s[0] + s[1]) / 2, at_one = (s[n_knots - 2] + s[n_knots - 1]) / 2;
  double best = at_zero <= at_one ? 0 : 1, least = at_zero <= at_one ? at_zero : at_one;
  /* The derivative is linear in each cell, from -fall to rise. */
  for (size_t cell = 0; cell + 2 < n_knots; cell++) {
    const double fall = s[cell] - s[cell + 1], rise = s[cell + 2] - s[cell + 1];
    if (!(rise >= 0 && fall > 0)) continue;
    const double u = fall / (fall + rise), value = s[cell + 1] + u * rise / 2;
    if (value < least) {
      least = value;
      best = ((double) cell + u) / (double) (n_knots - 2);
    }
  }
  const lp_types_blend blend = lp_types_blend_at(n_knots, *location);
  const double current = lp_types_value(&blend, s);
  if (!(least < current * (1 - 1e-14))) return current;
  *location = best;
  return least;
}

/* For each period, the sum of the squared residuals of all the others. It is summed from both
 * sides: subtraction would lose it beside an outlier. */
LP_INLINE void other_squares_body(const lp_types_problem *problem, const double *residuals,
                                  double *others) {
  const size_t width = problem->n_grid, n_periods = problem->n_periods;
  for (size_t g = 0; g < width; g += LP_LANES) {
    lp_vec before = {0}, after = {0};
    for (size_t t = 0, at = g; t < n_periods; t++, at += width) {
      LP_VEC(others + at) = before;
      before += LP_LOAD(residuals + at) * LP_LOAD(residuals + at);
    }
    for (size_t t = n_periods; t-- > 0;) {
      const size_t at = g + t * width;
      LP_VEC(others + at) += after;
      after += LP_LOAD(residuals + at) * LP_LOAD(residuals + at);
    }
  }
}
LP_DISPATCH(other_squares,
            (const lp_types_problem *problem, const double *residuals, double *others),
            (problem, residuals, others))

/* The cost without period t, from other_squares(). */
LP_INLINE void cost_without_body(const lp_types_problem *problem, size_t i, size_t t,
                                 const double *others, const lp_types_costs *costs) {
  const size_t width = problem->n_grid, n_periods = problem->n_periods;
  const double *z = lp_types_unit_at(problem, i).z + t;
  for (size_t g = 0; g < width; g += LP_LANES) {
    lp_vec sum = LP_LOAD(others + g + t * width);
    for (size_t k = 0; k < problem->n_instruments; k++) {
      const lp_vec moment = LP_LOAD(costs->moments + g + k * width) -
                            z[k * n_periods] * LP_LOAD(costs->residuals + g + t * width);
      sum += moment * moment;
    }
    LP_VEC(costs->cost + g) = sum;
  }
}
LP_DISPATCH(cost_without,
            (const lp_types_problem *problem, size_t i, size_t t, const double *others,
             const lp_types_costs *costs),
            (problem, i, t, others, costs))

typedef struct {
  const lp_types_problem *problem;
  const double *curves;
  const lp_types_costs *costs; /* one for each slot */
  double *others;              /* periods by grid points, for each slot */
  double *locations, *held_out;
} locate_job;

static void locate_range(void *context, size_t begin, size_t end, size_t slot) {
  const locate_job *job = context;
  const lp_types_problem *problem = job->problem;
  const lp_types_costs *costs = job->costs + slot;
  for (size_t i = begin; i < end; i++) {
    lp_types_cost(problem, i, job->curves, problem->n_grid, costs);
    lp_types_smooth(problem, costs);
    lp_types_relocate(problem->n_grid, costs->smoothed, job->locations + i);
    if (job->held_out == NULL) continue;
    const double *seen = lp_types_unit_at(problem, i).seen;
    double *others = job->others + slot * problem->n_periods * problem->n_grid;
    LP_KERNEL(problem->avx2, other_squares)(problem, costs->residuals, others);
    for (size_t t = 0; t < problem->n_periods; t++) {
      double *location = job->held_out + t + i * problem->n_periods;
      *location = job->locations[i];
      if (seen[t] == 0) continue;
      LP_KERNEL(problem->avx2, cost_without)(problem, i, t, others, costs);
      lp_types_smooth(problem, costs);
      lp_types_relocate(problem->n_grid, costs->smoothed, location);
    }
  }
}

lp_status lp_types_locate(lp_run *run, const lp_types_problem *problem, const double *curves,
                          double *locations, double *held_out) {
  lp_arena arena = {0};
  lp_types_costs *costs = LP_NEW(&arena, lp_types_costs, run->n_threads);
  for (size_t slot = 0; slot < run->n_threads && !arena.failed; slot++)
    costs[slot] = lp_types_costs_new(&arena, problem);
  double *others = LP_NEW2(&arena, double, problem->n_periods * problem->n_grid, run->n_threads);
  locate_job job = {problem, curves, costs, others, locations, held_out};
  lp_status status = LP_NO_MEMORY;
  if (!arena.failed)
    status =
        lp_parallel_for(run, problem->n_units, 256, locate_range, &job) ? LP_OK : LP_INTERRUPTED;
  lp_arena_free(&arena);
  return status;
}

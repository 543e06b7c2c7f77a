#include "types/curves.h"
#include "common/kernels.h"
#include "common/linalg.h"
#include <string.h>

/* A form has a row for each period, each slope and the outcome. A bin holds its lower triangle by
 * columns, each widened to whole vectors: column j runs from column_top(j) to the padded order. */
static inline size_t form_order(const lp_types_problem *problem) {
  return lp_types_n_curves(problem) + 1;
}

static inline size_t column_top(size_t j) { return j / LP_LANES * LP_LANES; }

size_t lp_types_bin_size(const lp_types_problem *problem) {
  const size_t order = form_order(problem);
  size_t size = 0;
  for (size_t j = 0; j < order; j++) size += lp_padded(order) - column_top(j);
  return lp_types_padded(size);
}

size_t lp_types_bin_work(const lp_types_problem *problem) {
  return problem->n_instruments * lp_padded(form_order(problem));
}

typedef struct {
  double *low, *middle, *high;
  double to_low, to_middle, to_high;
} three_bins;

LP_INLINE void add_element(const three_bins *bins, size_t at, double value) {
  bins->low[at] += bins->to_low * value;
  bins->middle[at] += bins->to_middle * value;
  bins->high[at] += bins->to_high * value;
}

LP_INLINE void bin_add_body(const lp_types_problem *problem, size_t i, const three_bins *target,
                            double *rows) {
  const three_bins bins = *target;
  const lp_types_unit unit = lp_types_unit_at(problem, i);
  const size_t n = problem->n_periods, n_instruments = problem->n_instruments;
  const size_t order = form_order(problem), height = lp_padded(order);
  lp_types_instrument_rows(problem, &unit, rows);

  size_t at = 0;
  for (size_t j = 0; j < order; j++) {
    for (size_t r = column_top(j); r < height; r += LP_LANES, at += LP_LANES) {
      lp_vec sum = {0};
      for (size_t k = 0; k < n_instruments; k++)
        sum += rows[j + k * height] * LP_LOAD(rows + r + k * height);
      LP_VEC(bins.low + at) += bins.to_low * sum;
      LP_VEC(bins.middle + at) += bins.to_middle * sum;
      LP_VEC(bins.high + at) += bins.to_high * sum;
    }
  }
  /* R'R is sparse. Row r of column j is at `at - height + r` once `at` has passed the column. */
  at = 0;
  for (size_t j = 0; j < order; j++) {
    at += height - column_top(j);
    if (j < n) add_element(&bins, at + j - height, unit.seen[j]);
    for (size_t r = j < n ? n : j; r < order; r++) {
      const double *column = unit.x + (r - n) * n;
      add_element(&bins, at + r - height,
                  j < n ? column[j] : lp_dot(column, unit.x + (j - n) * n, n));
    }
  }
}
LP_DISPATCH(bin_add,
            (const lp_types_problem *problem, size_t i, const three_bins *bins, double *rows),
            (problem, i, bins, rows))

void lp_types_bin_add(const lp_types_problem *problem, size_t unit, double location, double sign,
                      double *bins, double *work) {
  const lp_types_blend blend = lp_types_blend_at(problem->n_grid, location);
  const size_t size = lp_types_bin_size(problem);
  double *low = bins + blend.first * size;
  const three_bins target = {low,
                             low + size,
                             low + 2 * size,
                             sign * blend.weight[0],
                             sign * blend.weight[1],
                             sign * blend.weight[2]};
  LP_KERNEL(problem->avx2, bin_add)(problem, unit, &target, work);
}

lp_types_solver lp_types_solver_new(lp_arena *arena, const lp_types_problem *problem) {
  const size_t order = form_order(problem), n_common = problem->n_slopes - problem->n_varying;
  return (lp_types_solver){.packed = LP_NEW(arena, double, lp_types_bin_size(problem)),
                           .form = LP_NEW2(arena, double, order, order),
                           .factor = LP_NEW2(arena, double, order, order),
                           .point = LP_NEW(arena, double, order),
                           .gradient = LP_NEW(arena, double, order),
                           .steps = LP_NEW2(arena, double, problem->n_grid *order, n_common + 1),
                           .common = LP_NEW2(arena, double, n_common + 1, n_common + 1),
                           .scale = LP_NEW(arena, double, n_common + 1),
                           .shift = LP_NEW(arena, double, n_common + 1)};
}

/* Fills the form at grid point g, and `gradient` with the right side of the normal equations for a
 * step from the current curves. */
LP_INLINE void local_form_body(const lp_types_problem *problem, const double *bins,
                               const lp_types_solver *solver, const double *curves, size_t g) {
  const size_t order = form_order(problem), height = lp_padded(order);
  lp_types_combine(bins, lp_types_bin_size(problem), problem->kernel + g * problem->n_grid,
                   problem->n_grid, solver->packed);
  for (size_t j = 0, at = 0; j < order; j++) {
    at += height - column_top(j);
    memcpy(solver->form + j + j * order, solver->packed + (at + j - height),
           (order - j) * sizeof(double));
    solver->point[j] = j + 1 < order ? -curves[g + j * problem->n_grid] : 1;
  }
  lp_mirror_lower(solver->form, order);
  for (size_t j = 0; j + 1 < order; j++)
    solver->gradient[j] = lp_dot(solver->form + j * order, solver->point, order);
}
LP_DISPATCH(local_form,
            (const lp_types_problem *problem, const double *bins, const lp_types_solver *solver,
             const double *curves, size_t g),
            (problem, bins, solver, curves, g))

/* Writes the step of the local values at g, with the common slopes held. */
static void local_step(const lp_types_problem *problem, const double *bins,
                       const lp_types_solver *solver, const double *curves, size_t g,
                       double *step) {
  const size_t order = form_order(problem), n_local = problem->n_periods + problem->n_varying;
  LP_KERNEL(problem->avx2, local_form)(problem, bins, solver, curves, g);
  for (size_t j = 0; j < n_local; j++)
    memcpy(solver->factor + j * n_local, solver->form + j * order, n_local * sizeof(double));
  lp_cholesky(solver->factor, n_local, LP_TYPES_PIVOT);
  memcpy(step, solver->gradient, n_local * sizeof *step);
  lp_cholesky_solve(solver->factor, n_local, step);
}

void lp_types_solve_at(const lp_types_problem *problem, const double *bins,
                       const lp_types_solver *solver, const double *curves, size_t g, double *out,
                       size_t stride) {
  const size_t n_local = problem->n_periods + problem->n_varying;
  local_step(problem, bins, solver, curves, g, solver->steps);
  for (size_t r = 0; r < lp_types_n_curves(problem); r++)
    out[r * stride] = curves[g + r * problem->n_grid] + (r < n_local ? solver->steps[r] : 0);
}

/* Adds the Schur complement of the current grid point to the system of the common slopes. `steps`
 * has the local step in its first column, and gets the response to each common slope after it. */
static void eliminate_local(const lp_types_problem *problem, const lp_types_solver *solver,
                            double *steps) {
  const size_t order = form_order(problem), n_local = problem->n_periods + problem->n_varying;
  const size_t n_common = problem->n_slopes - problem->n_varying;
  for (size_t j = 0; j < n_common; j++) {
    const double *column = solver->form + (n_local + j) * order;
    double *response = steps + (j + 1) * n_local;
    memcpy(response, column, n_local * sizeof *response);
    lp_cholesky_solve(solver->factor, n_local, response);
    solver->scale[j] += column[n_local + j];
    solver->shift[j] += solver->gradient[n_local + j] - lp_dot(column, steps, n_local);
    for (size_t k = j; k < n_common; k++)
      solver->common[k + j * n_common] +=
          column[n_local + k] - lp_dot(solver->form + (n_local + k) * order, response, n_local);
  }
}

void lp_types_solve(const lp_types_problem *problem, const double *bins,
                    const lp_types_solver *solver, double *curves) {
  const size_t n_grid = problem->n_grid, n_local = problem->n_periods + problem->n_varying;
  const size_t n_common = problem->n_slopes - problem->n_varying, size = n_local * (n_common + 1);
  memset(solver->common, 0, n_common * n_common * sizeof(double));
  memset(solver->scale, 0, n_common * sizeof(double));
  memset(solver->shift, 0, n_common * sizeof(double));
  for (size_t g = 0; g < n_grid; g++) {
    local_step(problem, bins, solver, curves, g, solver->steps + g * size);
    eliminate_local(problem, solver, solver->steps + g * size);
  }
  lp_cholesky_scaled(solver->common, n_common, solver->scale, LP_TYPES_PIVOT);
  lp_cholesky_solve(solver->common, n_common, solver->shift);

  for (size_t g = 0; g < n_grid; g++) {
    double *step = solver->steps + g * size;
    for (size_t j = 0; j < n_common; j++) {
      lp_axpy(-solver->shift[j], step + (j + 1) * n_local, step, n_local);
      curves[g + (n_local + j) * n_grid] += solver->shift[j];
    }
    for (size_t r = 0; r < n_local; r++) curves[g + r * n_grid] += step[r];
  }
}

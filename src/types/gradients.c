#include "types/gradients.h"
#include "common/kernels.h"
#include "types/within.h"
#include <string.h>

enum { BATCH_ROWS = 128, MOST_STEPS = 100 };

/* The scratch of one range of units, which are taken a batch at a time. */
typedef struct {
  double *moments; /* a batch's rows by the grid points */
  double *sum;     /* a vector, as in within.h */
} part;

struct lp_types_gradients {
  const lp_types_problem *problem;
  lp_run *run;
  size_t grain;
  lp_types_within within;
  double *rows, *columns; /* every unit's Z'R: row after row, and column after column */
  const double *locations;
  double *direction, *image, *residual, *solved; /* vectors */
  double *left, *next, *curvature;               /* a number for each grid point */
  part *parts;
};

static size_t batch_rows(size_t top, size_t end) {
  return end - top < BATCH_ROWS ? end - top : BATCH_ROWS;
}

static void fill_rows(const lp_types_gradients *self) {
  const lp_types_problem *problem = self->problem;
  const size_t height = lp_types_height(problem), n_instruments = problem->n_instruments;
  const size_t n_rows = problem->n_units * n_instruments;
  for (size_t i = 0; i < problem->n_units; i++) {
    const lp_types_unit unit = lp_types_unit_at(problem, i);
    lp_types_instrument_rows(problem, &unit, self->rows + i * n_instruments * height);
  }
  /* Each batch is transposed by itself, so that it lies together in memory. */
  const size_t range = self->grain * n_instruments;
  for (size_t top = 0; top < n_rows;) {
    const size_t range_end = (top / range + 1) * range;
    const size_t count = batch_rows(top, range_end < n_rows ? range_end : n_rows);
    for (size_t row = 0; row < count; row++)
      for (size_t r = 0; r < height; r++)
        self->columns[top * height + row + r * count] = self->rows[r + (top + row) * height];
    top += count;
  }
}

lp_types_gradients *lp_types_gradients_new(lp_arena *arena, const lp_types_problem *problem,
                                           lp_run *run, size_t grain) {
  const size_t height = lp_types_height(problem), n_grid = problem->n_grid;
  const size_t n_rows = problem->n_units * problem->n_instruments;
  const size_t n_parts = lp_ranges(problem->n_units, grain);
  lp_types_gradients *self = LP_NEW(arena, lp_types_gradients, 1);
  part *parts = LP_NEW(arena, part, n_parts);
  if (arena->failed) return NULL;
  for (size_t at = 0; at < n_parts; at++)
    parts[at] = (part){.moments = LP_NEW2(arena, double, BATCH_ROWS, n_grid),
                       .sum = LP_NEW2(arena, double, height, n_grid)};
  *self = (lp_types_gradients){.problem = problem,
                               .run = run,
                               .grain = grain,
                               .within = lp_types_within_new(arena, problem),
                               .rows = LP_NEW2(arena, double, height, n_rows + 1),
                               .columns = LP_NEW2(arena, double, height, n_rows + 1),
                               .direction = LP_NEW2(arena, double, height, n_grid),
                               .image = LP_NEW2(arena, double, height, n_grid),
                               .residual = LP_NEW2(arena, double, height, n_grid),
                               .solved = LP_NEW2(arena, double, height, n_grid),
                               .left = LP_NEW(arena, double, n_grid),
                               .next = LP_NEW(arena, double, n_grid),
                               .curvature = LP_NEW(arena, double, n_grid),
                               .parts = parts};
  if (arena->failed) return NULL;
  fill_rows(self);
  return self;
}

/* Multiplies the moments of `count` rows, from row `top` on, by their units' kernel weights. */
static void weight_moments(const lp_types_gradients *self, size_t top, size_t count,
                           double *moments) {
  const lp_types_problem *problem = self->problem;
  const size_t n_grid = problem->n_grid, n_instruments = problem->n_instruments;
  for (size_t row = 0; row < count;) {
    const size_t i = (top + row) / n_instruments, last = (i + 1) * n_instruments - top;
    const size_t end = last < count ? last : count;
    const lp_types_blend blend = lp_types_blend_at(n_grid, self->locations[i]);
    for (size_t g = 0; g < n_grid; g++) {
      const double weight = lp_types_value(&blend, problem->kernel + g * n_grid);
      for (size_t at = row; at < end; at++) moments[at + g * count] *= weight;
    }
    row = end;
  }
}

static void instruments_range(void *context, size_t begin, size_t end, size_t slot) {
  (void) slot;
  const lp_types_gradients *self = context;
  const lp_types_problem *problem = self->problem;
  const size_t height = lp_types_height(problem), n_grid = problem->n_grid;
  const size_t last = end * problem->n_instruments;
  const part *own = self->parts + begin / self->grain;
  memset(own->sum, 0, height * n_grid * sizeof(double));
  for (size_t top = begin * problem->n_instruments; top < last; top += BATCH_ROWS) {
    const size_t count = batch_rows(top, last);
    memset(own->moments, 0, count * n_grid * sizeof(double));
    lp_crossprod(problem->avx2, height, (lp_columns){self->rows + top * height, count, height},
                 (lp_columns){self->direction, n_grid, height}, NULL, own->moments);
    weight_moments(self, top, count, own->moments);
    lp_crossprod(problem->avx2, count, (lp_columns){self->columns + top * height, height, count},
                 (lp_columns){own->moments, n_grid, count}, NULL, own->sum);
  }
}

/* out = the form at each grid point, times `direction`. */
static void apply_forms(lp_types_gradients *self, double *out) {
  const lp_types_problem *problem = self->problem;
  lp_types_within_times(&self->within, self->direction, out);
  lp_parallel_for(self->run, problem->n_units, self->grain, instruments_range, self);
  for (size_t at = 0; at < lp_ranges(problem->n_units, self->grain); at++)
    lp_axpy(1, self->parts[at].sum, out, lp_types_height(problem) * problem->n_grid);
}

/* The inner product at each grid point, and their sum. Common slopes tie the points into one
 * system, and then each gets the sum. */
static double inner_products(const lp_types_problem *problem, const double *a, const double *b,
                             double *out) {
  const size_t height = lp_types_height(problem);
  double total = 0;
  for (size_t g = 0; g < problem->n_grid; g++)
    total += out[g] = lp_dot(a + g * height, b + g * height, lp_types_n_curves(problem));
  if (problem->n_varying < problem->n_slopes)
    for (size_t g = 0; g < problem->n_grid; g++) out[g] = total;
  return total;
}

/* Moves the curves to the minimum along `direction`, and returns the fall in the criterion. */
static double line_step(lp_types_gradients *self, double *curves) {
  const lp_types_problem *problem = self->problem;
  const size_t height = lp_types_height(problem), n_grid = problem->n_grid;
  const size_t n_curves = lp_types_n_curves(problem);
  apply_forms(self, self->image);
  inner_products(problem, self->direction, self->image, self->curvature);
  double gain = 0;
  for (size_t g = 0; g < n_grid; g++) {
    if (!(self->curvature[g] > 0 && self->left[g] > 0)) continue;
    const double step = self->left[g] / self->curvature[g];
    const double *direction = self->direction + g * height;
    gain += step * lp_dot(direction, self->residual + g * height, n_curves);
    for (size_t r = 0; r < n_curves; r++) curves[g + r * n_grid] += step * direction[r];
    lp_axpy(-step, self->image + g * height, self->residual + g * height, n_curves);
  }
  return gain;
}

void lp_types_gradients_solve(lp_types_gradients *self, const double *bins, const double *locations,
                              double tolerance, double *curves) {
  const lp_types_problem *problem = self->problem;
  const size_t height = lp_types_height(problem), n_grid = problem->n_grid;
  const size_t n_curves = lp_types_n_curves(problem);
  self->locations = locations;
  lp_types_within_set(&self->within, bins);
  for (size_t g = 0; g < n_grid; g++) {
    for (size_t r = 0; r < n_curves; r++) self->direction[r + g * height] = -curves[g + r * n_grid];
    self->direction[n_curves + g * height] = 1;
  }
  apply_forms(self, self->residual);
  memset(self->direction, 0, height * n_grid * sizeof(double));

  double gain = 0;
  for (size_t step = 0; step < MOST_STEPS && !self->run->stopped; step++) {
    lp_types_within_solve(&self->within, self->residual, self->solved);
    /* The form is at least the preconditioner, so this bounds what is left to gain. */
    const double bound = inner_products(problem, self->residual, self->solved, self->next);
    if (!(bound > tolerance * gain)) return;
    for (size_t g = 0; g < n_grid; g++) {
      const double carry = step > 0 && self->left[g] > 0 ? self->next[g] / self->left[g] : 0;
      for (size_t at = g * height; at < g * height + n_curves; at++)
        self->direction[at] = self->solved[at] + carry * self->direction[at];
      self->left[g] = self->next[g];
    }
    gain += line_step(self, curves);
  }
}

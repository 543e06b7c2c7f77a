/* Group and unit effects are removed exactly. The levels' effects come from conjugate gradients on
 * the equations that are left, scaled by the levels' weights. */
#include "partition/absorb.h"
#include "common/arena.h"
#include "common/kernels.h"
#include <string.h>

enum { MOST_STEPS = 20000, ROWS_FOR_THREADS = 5000 };

/* The work on one column. */
typedef struct {
  double *gradient, *direction, *image; /* by level */
  double *sums, *means;                 /* by cell */
  double size, enough;                  /* the gradient's scaled square, and its target */
  size_t steps;
  bool unfinished; /* some column of this slot ran out of steps */
} solver;

typedef struct {
  const lp_effects_model *model;
  const lp_partialled *out;
  int *cell;      /* of each row, from 0 */
  double *weight; /* of each row */
  double *share;  /* for each level, 1 / its weight, or 0 if it has no rows */
  solver **slots;
} absorb_job;

static void remove_levels(const lp_partition_panel *panel, double *values) {
  for (size_t i = 0; panel->unit_effects && i < panel->n_units; i++)
    lp_remove_level(panel, i, values + panel->first[i]);
}

/* Takes the group and unit effects out of `values`, and leaves the former in s->means. */
static void project(const absorb_job *job, solver *s, double *values) {
  const lp_effects_model *model = job->model;
  const lp_partition_panel *panel = model->panel;
  const size_t groups = model->n_groups, cells = panel->n_cells;
  remove_levels(panel, values);
  memset(s->sums, 0, groups * cells * sizeof *s->sums);
  for (size_t row = 0; row < panel->n_rows; row++)
    s->sums[job->cell[row]] += lp_panel_weight(panel, row) * values[row];
  for (size_t g = 0; g < groups; g++)
    for (size_t t = 0, at = g * cells; t < cells; t++, at++) {
      const double held = model->cell_weight[g + t * groups];
      if (panel->unit_effects)
        s->means[at] = lp_dot(model->inverses + at * cells, s->sums + g * cells, cells);
      else
        s->means[at] = held > 0 ? s->sums[at] / held : 0;
    }
  for (size_t row = 0; row < panel->n_rows; row++) values[row] -= s->means[job->cell[row]];
  remove_levels(panel, values);
}

static void add_effects(const lp_partition_panel *panel, const double *effects, double sign,
                        double *values) {
  for (size_t f = 0; f < panel->absorbed.n_factors; f++) {
    const int *code = panel->absorbed.codes[f];
    const double *own = effects + panel->absorbed.before[f];
    for (size_t row = 0; row < panel->n_rows; row++) values[row] += sign * own[code[row] - 1];
  }
}

/* Each level's weighted total of `values`, or of ones if that is NULL. */
static void total_by_level(const absorb_job *job, const double *values, double *totals) {
  const lp_partition_panel *panel = job->model->panel;
  memset(totals, 0, panel->absorbed.n_levels * sizeof *totals);
  for (size_t f = 0; f < panel->absorbed.n_factors; f++) {
    const int *code = panel->absorbed.codes[f];
    double *own = totals + panel->absorbed.before[f];
    for (size_t row = 0; row < panel->n_rows; row++)
      own[code[row] - 1] += job->weight[row] * (values == NULL ? 1 : values[row]);
  }
}

static double weighted_squares(const double *values, const double *weights, size_t n) {
  double sum = 0;
  for (size_t i = 0; i < n; i++) sum += weights[i] * values[i] * values[i];
  return sum;
}

/* The column's residual at its levels' effects. A second pass takes out the first's rounding. */
static void find_residual(const absorb_job *job, solver *s, size_t j) {
  const lp_partition_panel *panel = job->model->panel;
  const size_t n = panel->n_rows, groups = job->model->n_groups, cells = panel->n_cells;
  double *net = job->out->net + j * n, *effects = job->out->cells + j * groups * cells;
  memcpy(net, job->out->columns + j * n, n * sizeof *net);
  memset(effects, 0, groups * cells * sizeof *effects);
  if (s->steps > 0) add_effects(panel, job->out->levels + j * panel->absorbed.n_levels, -1, net);
  for (int pass = 0; pass < 2; pass++) {
    project(job, s, net);
    for (size_t at = 0; at < groups * cells; at++)
      effects[at / cells + at % cells * groups] += s->means[at];
  }
}

static void begin_column(void *context, size_t j, size_t slot) {
  const absorb_job *job = context;
  const size_t n = job->model->panel->n_rows, levels = job->model->panel->absorbed.n_levels;
  const double *net = job->out->net + j * n;
  solver *s = job->slots[slot];
  s->steps = 0;
  find_residual(job, s, j);
  total_by_level(job, net, s->gradient);
  s->enough = 1e-23 * weighted_squares(net, job->weight, n) +
              1e-30 * weighted_squares(job->out->columns + j * n, job->weight, n);
  if (job->out->sources != NULL) {
    lp_axpy(1, job->out->sources + j * levels, s->gradient, levels);
    s->enough += 1e-16 * weighted_squares(job->out->sources + j * levels, job->share, levels);
  }
  s->size = weighted_squares(s->gradient, job->share, levels);
  for (size_t l = 0; l < levels; l++) s->direction[l] = job->share[l] * s->gradient[l];
}

/* False if the direction lies, to rounding, among those that the data do not determine. */
static bool take_step(const absorb_job *job, solver *s, size_t j) {
  const lp_partition_panel *panel = job->model->panel;
  const size_t n = panel->n_rows, levels = panel->absorbed.n_levels;
  double *values = job->out->net + j * n;
  s->steps++;
  memset(values, 0, n * sizeof *values);
  add_effects(panel, s->direction, 1, values);
  project(job, s, values);
  total_by_level(job, values, s->image);
  const double curvature = lp_dot(s->direction, s->image, levels), before = s->size;
  if (!(curvature > 1e-14 * before)) return false;
  lp_axpy(before / curvature, s->direction, job->out->levels + j * levels, levels);
  lp_axpy(-before / curvature, s->image, s->gradient, levels);
  s->size = weighted_squares(s->gradient, job->share, levels);
  for (size_t l = 0; l < levels; l++)
    s->direction[l] = job->share[l] * s->gradient[l] + s->size / before * s->direction[l];
  return true;
}

static bool advance_column(void *context, size_t j, size_t slot) {
  const absorb_job *job = context;
  solver *s = job->slots[slot];
  if (s->steps == MOST_STEPS)
    s->unfinished = true;
  else if (s->size > s->enough && take_step(job, s, j))
    return false;
  if (s->steps > 0) find_residual(job, s, j);
  return true;
}

static void describe_rows(const absorb_job *job) {
  const lp_effects_model *model = job->model;
  const lp_partition_panel *panel = model->panel;
  for (size_t i = 0; i < panel->n_units; i++) {
    const size_t g = (size_t) model->group[i] - 1;
    for (size_t row = panel->first[i]; row < panel->first[i + 1]; row++) {
      job->cell[row] = (int) (g * panel->n_cells + lp_panel_cell(panel, row));
      job->weight[row] = model->group_weights[g] * lp_panel_weight(panel, row);
    }
  }
  total_by_level(job, NULL, job->share);
  for (size_t l = 0; l < panel->absorbed.n_levels; l++)
    if (job->share[l] > 0) job->share[l] = 1 / job->share[l];
}

lp_status lp_partial_out(const lp_effects_model *model, lp_run *run, const lp_partialled *out) {
  const lp_partition_panel *panel = model->panel;
  const size_t levels = panel->absorbed.n_levels, cells = model->n_groups * panel->n_cells;
  if (out->n_columns < 2 || panel->n_rows < ROWS_FOR_THREADS) run->n_threads = 1;
  lp_arena arena = {0};
  absorb_job job = {.model = model, .out = out};
  job.cell = LP_NEW(&arena, int, panel->n_rows);
  job.weight = LP_NEW(&arena, double, panel->n_rows);
  job.share = LP_NEW(&arena, double, levels);
  job.slots = LP_NEW(&arena, solver *, run->n_threads);
  for (size_t slot = 0; slot < run->n_threads && !arena.failed; slot++) {
    solver *s = job.slots[slot] = LP_NEW(&arena, solver, 1);
    if (s == NULL) break;
    s->gradient = LP_NEW(&arena, double, levels);
    s->direction = LP_NEW(&arena, double, levels);
    s->image = LP_NEW(&arena, double, levels);
    s->sums = LP_NEW(&arena, double, cells);
    s->means = LP_NEW(&arena, double, cells);
  }
  lp_status status = LP_NO_MEMORY;
  if (!arena.failed) {
    describe_rows(&job);
    const lp_tasks tasks = {&job, begin_column, advance_column};
    status = lp_parallel_tasks(run, 0, out->n_columns, &tasks) ? LP_OK : LP_INTERRUPTED;
    for (size_t slot = 0; slot < run->n_threads && status == LP_OK; slot++)
      if (job.slots[slot]->unfinished) status = LP_NOT_CONVERGED;
  }
  lp_arena_free(&arena);
  return status;
}

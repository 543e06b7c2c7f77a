#include "partition/within.h"
#include "common/arena.h"
#include "common/kernels.h"
#include "common/linalg.h"
#include <string.h>

/* Rows are gathered for each group, and folded into its factor this many at a time. */
enum { BATCH = 32, POLL_UNITS = 16384 };

static size_t cell_of(const lp_partition_panel *panel, size_t row, int group, size_t n_groups) {
  return (size_t) group - 1 + lp_panel_cell(panel, row) * n_groups;
}

static size_t longest_unit(const lp_partition_panel *panel) {
  size_t longest = 0;
  for (size_t i = 0; i < panel->n_units; i++)
    if (panel->first[i + 1] - panel->first[i] > longest)
      longest = panel->first[i + 1] - panel->first[i];
  return longest;
}

/* Unit i's values of column j, net of the effects in `means` and of its own level. */
static void net_column(const lp_partition_panel *panel, size_t i, size_t j, int group,
                       size_t n_groups, const double *means, double *net) {
  const double *mean = means + j * n_groups * panel->n_cells;
  for (size_t row = panel->first[i], t = 0; row < panel->first[i + 1]; row++, t++)
    net[t] = panel->columns[j][row] - mean[cell_of(panel, row, group, n_groups)];
  lp_remove_level(panel, i, net);
}

static size_t find_root(const int *parent, size_t n_groups, size_t t) {
  while ((size_t) parent[t * n_groups] != t + 1) t = (size_t) parent[t * n_groups] - 1;
  return t;
}

/* Periods are connected in a group if one of its units is seen in both. */
static void find_components(const lp_partition_panel *panel, const int *group, size_t n_groups,
                            const lp_within *out) {
  const size_t n = n_groups * panel->n_cells;
  for (size_t cell = 0; cell < n; cell++)
    out->component[cell] = out->cell_weight[cell] > 0 ? (int) (cell / n_groups) + 1 : 0;
  for (size_t i = 0; panel->unit_effects && i < panel->n_units; i++) {
    int *parent = out->component + group[i] - 1;
    const size_t root = find_root(parent, n_groups, lp_panel_cell(panel, panel->first[i]));
    for (size_t row = panel->first[i] + 1; row < panel->first[i + 1]; row++)
      parent[find_root(parent, n_groups, lp_panel_cell(panel, row)) * n_groups] = (int) root + 1;
  }
  for (size_t cell = 0; cell < n; cell++)
    if (out->component[cell] > 0)
      out->component[cell] =
          (int) find_root(out->component + cell % n_groups, n_groups, cell / n_groups) + 1;
}

/* The lower triangle of the effects' normal equations, with the unit effects eliminated. */
static void add_normal_equations(const lp_partition_panel *panel, size_t i, double *system) {
  const size_t first = panel->first[i], last = panel->first[i + 1];
  double total = 0;
  for (size_t row = first; row < last; row++) total += lp_panel_weight(panel, row);
  for (size_t row = first; row < last; row++) {
    double *column = system + lp_panel_cell(panel, row) * panel->n_cells;
    const double weight = lp_panel_weight(panel, row);
    column[lp_panel_cell(panel, row)] += weight;
    for (size_t other = row; other < last; other++)
      column[lp_panel_cell(panel, other)] -= weight / total * lp_panel_weight(panel, other);
  }
}

/* The equations are singular along each set of connected periods. With P the projection on those
 * directions, their pseudo-inverse is (A + s P)^-1 - P / s, for any s > 0. */
static void invert_equations(double *system, size_t cells, const int *component, size_t n_groups,
                             double scale, double *work) {
  double *factor = work, *share = work + cells * cells;
  for (size_t t = 0; t < cells; t++) {
    size_t count = 0;
    for (size_t s = 0; s < cells; s++) count += component[s * n_groups] == component[t * n_groups];
    share[t] = component[t * n_groups] > 0 ? 1 / (double) count : 0;
    for (size_t s = t; s < cells; s++)
      factor[s + t * cells] =
          system[s + t * cells] +
          (component[s * n_groups] == component[t * n_groups] ? scale * share[t] : 0);
  }
  lp_cholesky(factor, cells, 0);
  memset(system, 0, cells * cells * sizeof *system);
  for (size_t t = 0; t < cells; t++) {
    double *column = system + t * cells;
    if (share[t] == 0 || share[t] == 1) continue;
    column[t] = 1;
    lp_cholesky_solve(factor, cells, column);
    for (size_t s = 0; s < cells; s++)
      if (component[s * n_groups] == component[t * n_groups]) column[s] -= share[t] / scale;
  }
}

static void invert_groups(const lp_partition_panel *panel, const int *group, size_t n_groups,
                          const lp_within *out, double *work) {
  const size_t cells = panel->n_cells;
  for (size_t i = 0; i < panel->n_units; i++)
    add_normal_equations(panel, i, out->inverses + (size_t) (group[i] - 1) * cells * cells);
  for (size_t g = 0; g < n_groups; g++) {
    double scale = 0;
    for (size_t t = 0; t < cells; t++) scale += out->cell_weight[g + t * n_groups] / (double) cells;
    invert_equations(out->inverses + g * cells * cells, cells, out->component + g, n_groups, scale,
                     work);
  }
}

typedef struct {
  const lp_partition_panel *panel;
  const int *group;
  size_t n_groups, longest;
  const lp_within *out;
  double *net, *sums; /* scratch for each slot */
} mean_job;

/* Two passes: the second takes out the rounding of the first, for columns far from zero. */
static void find_means(void *context, size_t begin, size_t end, size_t slot) {
  const mean_job *job = context;
  const lp_partition_panel *panel = job->panel;
  const size_t cells = panel->n_cells, n_groups = job->n_groups, n = cells * n_groups;
  double *net = job->net + slot * (job->longest + 8), *sums = job->sums + slot * (n + 8);
  for (size_t step = 2 * begin; step < 2 * end; step++) {
    const size_t j = step / 2;
    memset(sums, 0, n * sizeof *sums);
    for (size_t i = 0; i < panel->n_units; i++) {
      net_column(panel, i, j, job->group[i], n_groups, job->out->means, net);
      for (size_t row = panel->first[i], t = 0; row < panel->first[i + 1]; row++, t++)
        sums[cell_of(panel, row, job->group[i], n_groups)] += lp_panel_weight(panel, row) * net[t];
    }
    for (size_t cell = 0; cell < n; cell++) {
      if (job->out->cell_weight[cell] == 0) continue;
      double *mean = job->out->means + cell + j * n;
      const size_t g = cell % n_groups;
      if (!panel->unit_effects) *mean += sums[cell] / job->out->cell_weight[cell];
      for (size_t s = 0; panel->unit_effects && s < cells; s++)
        *mean +=
            job->out->inverses[s + (cell / n_groups + g * cells) * cells] * sums[g + s * n_groups];
    }
  }
}

/* Householder reflections that fold a batch of rows, BATCH by p, into the triangle; zeroes it. */
LP_INLINE void fold_body(double *triangle, size_t p, double *batch) {
  for (size_t j = 0; j < p; j++) {
    const double *column = batch + j * BATCH;
    const double below = lp_dot(column, column, BATCH), pivot = triangle[j + j * p];
    if (below == 0) continue;
    const double norm = copysign(sqrt(pivot * pivot + below), pivot), head = pivot + norm;
    triangle[j + j * p] = -norm;
    for (size_t l = j + 1; l < p; l++) {
      double *other = batch + l * BATCH;
      const double step =
          (head * triangle[j + l * p] + lp_dot(column, other, BATCH)) / (norm * head);
      triangle[j + l * p] -= step * head;
      lp_axpy(-step, column, other, BATCH);
    }
  }
  memset(batch, 0, p * BATCH * sizeof *batch);
}
LP_DISPATCH(fold, (double *triangle, size_t p, double *batch), (triangle, p, batch))

static bool find_factors(const mean_job *job, lp_run *run, double *net, double *batches,
                         size_t *filled) {
  const lp_partition_panel *panel = job->panel;
  const size_t p = panel->n_columns;
  for (size_t i = 0; i < panel->n_units; i++) {
    if (i % POLL_UNITS == 0 && lp_run_stopped(run)) return false;
    const size_t g = (size_t) job->group[i] - 1, first = panel->first[i];
    double *batch = batches + g * p * BATCH;
    for (size_t j = 0; j < p; j++)
      net_column(panel, i, j, job->group[i], job->n_groups, job->out->means,
                 net + j * job->longest);
    for (size_t t = 0; first + t < panel->first[i + 1]; t++) {
      const double root = panel->weights == NULL ? 1 : sqrt(panel->weights[first + t]);
      for (size_t j = 0; j < p; j++)
        batch[filled[g] + j * BATCH] = root * net[t + j * job->longest];
      if (++filled[g] < BATCH) continue;
      LP_KERNEL(run->avx2, fold)(job->out->factors + g * p * p, p, batch);
      filled[g] = 0;
    }
  }
  for (size_t g = 0; g < job->n_groups; g++)
    LP_KERNEL(run->avx2, fold)(job->out->factors + g * p * p, p, batches + g * p * BATCH);
  return true;
}

lp_status lp_partition_within(const lp_partition_panel *panel, const int *group, size_t n_groups,
                              lp_run *run, const lp_within *out) {
  lp_arena arena = {0};
  const size_t cells = panel->n_cells, p = panel->n_columns;
  mean_job job = {panel, group, n_groups, longest_unit(panel), out, NULL, NULL};
  job.net = LP_NEW2(&arena, double, job.longest + 8, run->n_threads + p);
  job.sums = LP_NEW2(&arena, double, cells *n_groups + 8, run->n_threads);
  double *work = LP_NEW2(&arena, double, panel->unit_effects ? cells : 0, cells + 1);
  double *batches = LP_NEW2(&arena, double, n_groups, p *BATCH);
  size_t *filled = LP_NEW(&arena, size_t, n_groups);
  lp_status status = LP_NO_MEMORY;
  if (!arena.failed) {
    for (size_t i = 0; i < panel->n_units; i++)
      for (size_t row = panel->first[i]; row < panel->first[i + 1]; row++)
        out->cell_weight[cell_of(panel, row, group[i], n_groups)] += lp_panel_weight(panel, row);
    find_components(panel, group, n_groups, out);
    if (panel->unit_effects) invert_groups(panel, group, n_groups, out, work);
    const bool done = lp_parallel_for(run, p, panel->n_rows > 20000 ? 1 : p, find_means, &job) &&
                      find_factors(&job, run, job.net, batches, filled);
    status = done ? LP_OK : LP_INTERRUPTED;
  }
  lp_arena_free(&arena);
  return status;
}

void lp_partition_residuals(const lp_partition_panel *panel, const int *group, size_t n_groups,
                            const double *mix, const double *effects, double *residuals,
                            double *unit_effects) {
  for (size_t i = 0; i < panel->n_units; i++) {
    const double *own = mix + (size_t) (group[i] - 1) * panel->n_columns;
    for (size_t row = panel->first[i]; row < panel->first[i + 1]; row++) {
      double residual = -effects[cell_of(panel, row, group[i], n_groups)];
      for (size_t j = 0; j < panel->n_columns; j++) residual += own[j] * panel->columns[j][row];
      residuals[row] = residual;
    }
    if (panel->unit_effects)
      unit_effects[i] = lp_remove_level(panel, i, residuals + panel->first[i]);
  }
}

lp_status lp_partition_scores(const lp_partition_panel *panel, const int *group, size_t n_groups,
                              const double *means, const double *residuals, double *scores) {
  lp_arena arena = {0};
  double *net = LP_NEW(&arena, double, longest_unit(panel));
  for (size_t i = 0; i < panel->n_units && !arena.failed; i++)
    for (size_t j = 0; j + 1 < panel->n_columns; j++) {
      net_column(panel, i, j, group[i], n_groups, means, net);
      double sum = 0;
      for (size_t row = panel->first[i], t = 0; row < panel->first[i + 1]; row++, t++)
        sum += lp_panel_weight(panel, row) * residuals[row] * net[t];
      scores[i + j * panel->n_units] = sum;
    }
  lp_arena_free(&arena);
  return arena.failed ? LP_NO_MEMORY : LP_OK;
}

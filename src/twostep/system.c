#include "twostep/system.h"
#include "common/kernels.h"
#include "common/linalg.h"
#include <string.h>

enum { BATCH = 256, PART_ROWS = 8192 };

/* Where the likelihood is almost flat, Newton's step in an effect overshoots without limit. */
static const double longest_effect_step = 5;
/* A column whose variation in cells is this small a share of its square is rounding error. */
static const double least_within_share = 1e-9;

static size_t part_size(size_t p) { return p * p + p + 1; }
static size_t scratch_size(size_t p) { return lp_padded((p + 1) * (p + 2)) + 2 * LP_LANES; }

lp_status lp_system_init(const lp_run *run, lp_arena *arena, const lp_cells *cells,
                         lp_system *system) {
  const lp_glm *glm = cells->glm;
  const size_t n_cells = lp_glm_cells(glm), p = cells->n_columns, k = glm->n_common;
  size_t *part_first = LP_NEW(arena, size_t, n_cells + 1);
  if (arena->failed) return LP_NO_MEMORY;
  size_t n_parts = 0;
  for (size_t c = 1; c <= n_cells; c++) {
    const bool ends_group = glm->n_varying > 0 && c % glm->n_blocks == 0;
    if (c == n_cells || ends_group ||
        cells->first[c] - cells->first[part_first[n_parts]] >= PART_ROWS)
      part_first[++n_parts] = c;
  }
  *system = (lp_system){.cells = cells,
                        .link = LP_NEW(arena, lp_link, 1),
                        .avx2 = run->avx2,
                        .n_parts = n_parts,
                        .part_first = part_first,
                        .part_sums = LP_NEW2(arena, double, part_size(p), n_parts),
                        .cell_sums = LP_NEW2(arena, double, p + 2, n_cells),
                        .scratch = LP_NEW2(arena, double, scratch_size(p), run->n_threads),
                        .factors = LP_NEW2(arena, double, glm->n_varying *p, glm->n_groups),
                        .hessian = LP_NEW2(arena, double, k, k),
                        .gradient = LP_NEW(arena, double, k),
                        .group_sums = LP_NEW(arena, double, part_size(p)),
                        .scale = LP_NEW(arena, double, p),
                        .common_scale = LP_NEW(arena, double, k)};
  if (arena->failed) return LP_NO_MEMORY;
  lp_link_init(system->link, glm->family);
  return LP_OK;
}

/* Adds n rows of cell c to its cross-products and scores, and returns their log-likelihood. */
LP_INLINE double add_batch_body(const lp_system *system, size_t c, size_t row, size_t n,
                                double *products, double *scores) {
  const lp_cells *cells = system->cells;
  const size_t p = cells->n_columns, group = c / cells->glm->n_blocks;
  double index[BATCH], score[BATCH], curvature[BATCH], total = 0;
  for (size_t i = 0; i < n; i++) index[i] = system->at.effects[c];
  if (cells->offset != NULL) lp_axpy(1, cells->offset + row, index, n);
  for (size_t j = 0; j < p; j++)
    lp_axpy(system->at.slopes[lp_slope_index(cells->glm, j, group)],
            lp_cells_column(cells, j) + row, index, n);
  for (size_t i = 0; i < n; i++) {
    const lp_row_terms terms = lp_row_likelihood(system->link, cells->y[row + i], index[i]);
    const double weight = cells->weights == NULL ? 1 : cells->weights[row + i];
    total += weight * terms.value;
    score[i] = weight * terms.score;
    curvature[i] = weight * terms.curvature;
  }
  for (size_t j = 0; j <= p; j++) scores[j] += lp_dot(lp_cells_column(cells, j) + row, score, n);
  const lp_columns x = {cells->x + row, p + 1, cells->n_rows};
  lp_crossprod(system->avx2, n, x, x, curvature, products);
  return total;
}
LP_DISPATCH_VALUE(double, add_batch,
                  (const lp_system *system, size_t c, size_t row, size_t n, double *products,
                   double *scores),
                  (system, c, row, n, products, scores))

/* Eliminates a cell's effect, and adds what is left to its part's Hessian and gradient. */
static void eliminate_effect(size_t p, const double *products, const double *scores, double *cell,
                             double *part) {
  const double weight = products[p + p * (p + 1)];
  for (size_t j = 0; j < p; j++) cell[j] = weight > 0 ? products[p + j * (p + 1)] / weight : 0;
  cell[p] = weight;
  cell[p + 1] = scores[p];
  for (size_t j = 0; j < p; j++) {
    for (size_t i = j; i < p; i++)
      part[i + j * p] += products[i + j * (p + 1)] - weight * cell[i] * cell[j];
    part[p * p + j] += scores[j] - cell[j] * scores[p];
  }
}

static void evaluate_parts(void *context, size_t begin, size_t end, size_t slot) {
  const lp_system *system = context;
  const size_t p = system->cells->n_columns, *first = system->cells->first;
  double *products = system->scratch + slot * scratch_size(p),
         *scores = products + (p + 1) * (p + 1);
  for (size_t part = begin; part < end; part++) {
    double *sums = system->part_sums + part * part_size(p);
    memset(sums, 0, part_size(p) * sizeof *sums);
    for (size_t c = system->part_first[part]; c < system->part_first[part + 1]; c++) {
      if (first[c] == first[c + 1]) continue;
      memset(products, 0, (p + 1) * (p + 2) * sizeof *products);
      for (size_t row = first[c]; row < first[c + 1]; row += BATCH) {
        const size_t n = first[c + 1] - row < BATCH ? first[c + 1] - row : BATCH;
        sums[p * p + p] += LP_KERNEL(system->avx2, add_batch)(system, c, row, n, products, scores);
      }
      eliminate_effect(p, products, scores, system->cell_sums + c * (p + 2), sums);
    }
  }
}

double lp_system_evaluate(lp_run *run, lp_system *system, lp_glm_point at) {
  const size_t size = part_size(system->cells->n_columns);
  /* Threads do not pay for themselves on a few thousand rows. */
  const size_t grain = system->cells->n_rows < 4 * PART_ROWS ? system->n_parts : 1;
  system->at = at;
  if (!lp_parallel_for(run, system->n_parts, grain, evaluate_parts, system)) return NAN;
  double total = 0;
  for (size_t part = 1; part <= system->n_parts; part++)
    total += system->part_sums[part * size - 1];
  return total;
}

/* Sums the parts from `part` on that end by cell `end`, and returns the next. Also sets the size
 * against which each column's pivot is judged. */
static size_t sum_parts(lp_system *system, size_t part, size_t end) {
  const size_t p = system->cells->n_columns, begin = system->part_first[part];
  memset(system->group_sums, 0, part_size(p) * sizeof(double));
  for (; part < system->n_parts && system->part_first[part] < end; part++)
    lp_axpy(1, system->part_sums + part * part_size(p), system->group_sums, part_size(p));
  for (size_t j = 0; j < p; j++) {
    double between = 0;
    for (size_t c = begin; c < end; c++) {
      const double mean = system->cells->means[j + c * p];
      between += system->cell_sums[p + c * (p + 2)] * mean * mean;
    }
    system->scale[j] = system->group_sums[j + j * p] + least_within_share * between;
  }
  return part;
}

/* Eliminates a group's own slopes from group_sums, and adds the rest to the common system. With L
 * their Cholesky factor, `factor` gets L and then L^-1 times their cross terms with the common
 * slopes, and `own` gets L^-1 times their gradient. */
static void eliminate_group(lp_system *system, double tolerance, double *factor, double *own) {
  const size_t q = system->cells->glm->n_varying, k = system->cells->glm->n_common, p = q + k;
  const double *hessian = system->group_sums, *gradient = hessian + p * p;
  for (size_t j = 0; j < q; j++) {
    for (size_t i = j; i < p; i++) factor[i < q ? i + j * q : j + i * q] = hessian[i + j * p];
    own[j] = gradient[j];
  }
  lp_cholesky_scaled(factor, q, system->scale, tolerance);
  lp_forward_solve(factor, q, own);
  double *cross = factor + q * q;
  for (size_t j = 0; j < k; j++) lp_forward_solve(factor, q, cross + j * q);
  for (size_t j = 0; j < k; j++) {
    for (size_t i = j; i < k; i++)
      system->hessian[i + j * k] +=
          hessian[q + i + (q + j) * p] - lp_dot(cross + i * q, cross + j * q, q);
    system->gradient[j] += gradient[q + j] - lp_dot(cross + j * q, own, q);
    system->common_scale[j] += system->scale[q + j];
  }
}

/* The effects' step, given the slopes'. Returns their share of the gradient times the step. */
static double step_effects(const lp_system *system, lp_glm_point step) {
  const lp_glm *glm = system->cells->glm;
  const size_t p = system->cells->n_columns;
  const double longest = glm->family == LP_GAUSSIAN ? INFINITY : longest_effect_step;
  double gain = 0;
  for (size_t c = 0; c < lp_glm_cells(glm); c++) {
    const double *cell = system->cell_sums + c * (p + 2), score = cell[p + 1];
    double change = score == 0 ? 0 : fmax(-longest, fmin(longest, score / cell[p]));
    gain += change * score;
    for (size_t j = 0; j < p; j++)
      change -= cell[j] * step.slopes[lp_slope_index(glm, j, c / glm->n_blocks)];
    step.effects[c] = change;
  }
  return gain;
}

double lp_system_solve(lp_system *system, double tolerance, lp_glm_point step, bool *solved) {
  const lp_glm *glm = system->cells->glm;
  const size_t q = glm->n_varying, k = glm->n_common, p = q + k;
  /* Without slopes of their own, the groups are summed as one. */
  const size_t n_groups = q > 0 ? glm->n_groups : 1, span = lp_glm_cells(glm) / n_groups;
  memset(system->hessian, 0, k * k * sizeof(double));
  memset(system->gradient, 0, k * sizeof(double));
  memset(system->common_scale, 0, k * sizeof(double));
  double gain = 0;
  for (size_t g = 0, part = 0; g < n_groups; g++) {
    double *own = step.slopes + k + g * q;
    part = sum_parts(system, part, (g + 1) * span);
    eliminate_group(system, tolerance, system->factors + g * q * p, own);
    gain += lp_dot(own, own, q);
  }

  lp_cholesky_scaled(system->hessian, k, system->common_scale, tolerance);
  memcpy(step.slopes, system->gradient, k * sizeof(double));
  lp_cholesky_solve(system->hessian, k, step.slopes);
  gain += lp_dot(step.slopes, system->gradient, k);
  for (size_t j = 0; j < k; j++) solved[j] = system->hessian[j + j * k] > 0;

  for (size_t g = 0; g < n_groups; g++) {
    const double *factor = system->factors + g * q * p;
    double *own = step.slopes + k + g * q;
    for (size_t j = 0; j < k; j++) lp_axpy(-step.slopes[j], factor + (q + j) * q, own, q);
    lp_back_solve(factor, q, own);
    for (size_t j = 0; j < q; j++) solved[k + g * q + j] = factor[j + j * q] > 0;
  }
  return gain + step_effects(system, step);
}

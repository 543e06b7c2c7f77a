#include "twostep/cells.h"
#include <math.h>

/* Counts the rows of each cell into first[c + 1], and marks the cells that are left out. */
static void count_rows(const lp_glm *glm, const int *group, unsigned char *sides, size_t *first,
                       double *effects) {
  enum { ALL_LOW = 1, ALL_HIGH = 4 };
  for (size_t row = 0; row < glm->n_rows; row++) {
    if (glm->weights != NULL && !(glm->weights[row] > 0)) continue;
    const size_t c = lp_row_cell(glm, group, row);
    first[c + 1]++;
    sides[c] |= (unsigned char) (1 << (lp_outcome_side(glm->family, glm->y[row]) + 1));
  }
  for (size_t c = 0; c < lp_glm_cells(glm); c++) {
    effects[c] = sides[c] == 0          ? NAN
                 : sides[c] == ALL_LOW  ? -INFINITY
                 : sides[c] == ALL_HIGH ? INFINITY
                                        : 0;
    first[c + 1] = first[c] + (isfinite(effects[c]) ? first[c + 1] : 0);
  }
}

static void gather(const lp_cells *cells, const double *from, double *to) {
  if (from == NULL) return;
  for (size_t i = 0; i < cells->n_rows; i++) to[i] = from[cells->source[i]];
}

/* Measuring from the cell's first value leaves exact zeros where a column is constant. */
static double centre(double *x, size_t n) {
  const double origin = x[0];
  double sum = 0;
  for (size_t i = 0; i < n; i++) sum += x[i] - origin;
  const double shift = sum / (double) n;
  for (size_t i = 0; i < n; i++) x[i] = (x[i] - origin) - shift;
  return origin + shift;
}

static void copy_columns(void *context, size_t begin, size_t end, size_t slot) {
  (void) slot;
  const lp_cells *cells = context;
  for (size_t j = begin; j < end; j++) {
    double *x = lp_cells_column(cells, j);
    gather(cells, lp_glm_column(cells->glm, j), x);
    for (size_t c = 0; c < lp_glm_cells(cells->glm); c++) {
      const size_t n = cells->first[c + 1] - cells->first[c];
      if (n > 0) cells->means[j + c * cells->n_columns] = centre(x + cells->first[c], n);
    }
    double largest = 0;
    for (size_t i = 0; i < cells->n_rows; i++)
      largest = fabs(x[i]) > largest ? fabs(x[i]) : largest;
    cells->largest[j] = largest;
  }
}

lp_status lp_cells_build(lp_run *run, lp_arena *arena, const lp_glm *glm, const int *group,
                         lp_cells *cells, double *effects) {
  const size_t n_cells = lp_glm_cells(glm), p = glm->n_varying + glm->n_common;
  size_t *first = LP_NEW(arena, size_t, n_cells + 1);
  size_t *filled = LP_NEW(arena, size_t, n_cells);
  unsigned char *sides = LP_NEW(arena, unsigned char, n_cells);
  if (arena->failed) return LP_NO_MEMORY;
  count_rows(glm, group, sides, first, effects);

  const size_t n = first[n_cells];
  *cells = (lp_cells){.glm = glm,
                      .n_rows = n,
                      .n_columns = p,
                      .first = first,
                      .source = LP_NEW(arena, size_t, n),
                      .x = LP_NEW2(arena, double, n, p + 1),
                      .y = LP_NEW(arena, double, n),
                      .weights = glm->weights == NULL ? NULL : LP_NEW(arena, double, n),
                      .offset = glm->offset == NULL ? NULL : LP_NEW(arena, double, n),
                      .means = LP_NEW2(arena, double, p, n_cells),
                      .largest = LP_NEW(arena, double, p)};
  if (arena->failed) return LP_NO_MEMORY;
  for (size_t row = 0; row < glm->n_rows; row++) {
    const size_t c = lp_row_cell(glm, group, row);
    if (isfinite(effects[c]) && (glm->weights == NULL || glm->weights[row] > 0))
      cells->source[first[c] + filled[c]++] = row;
  }
  gather(cells, glm->y, cells->y);
  gather(cells, glm->weights, cells->weights);
  gather(cells, glm->offset, cells->offset);
  double *ones = lp_cells_column(cells, p);
  for (size_t i = 0; i < n; i++) ones[i] = 1;
  return lp_parallel_for(run, p, 1, copy_columns, cells) ? LP_OK : LP_INTERRUPTED;
}

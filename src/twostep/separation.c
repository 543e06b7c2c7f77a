#include "twostep/separation.h"
#include "common/kernels.h"
#include <math.h>
#include <string.h>

/* A direction that Newton's method found is exact only to this share of the mean size of x'd. */
static const double slack = 1e-6;

typedef struct {
  const lp_cells *cells;
  size_t begin, end; /* the cells under trial */
  double *index, *direction;
} trial;

/* Fills in x'd, and returns its mean absolute value. */
static double fill_index(const trial *t) {
  const lp_cells *cells = t->cells;
  const size_t from = cells->first[t->begin], to = cells->first[t->end];
  memset(t->index + from, 0, (to - from) * sizeof(double));
  for (size_t c = t->begin; c < t->end; c++) {
    const size_t row = cells->first[c], n = cells->first[c + 1] - row;
    for (size_t j = 0; j < cells->n_columns; j++) {
      const double slope = t->direction[lp_slope_index(cells->glm, j, c / cells->glm->n_blocks)];
      if (slope != 0) lp_axpy(slope, lp_cells_column(cells, j) + row, t->index + row, n);
    }
  }
  double size = 0;
  for (size_t i = from; i < to; i++) size += fabs(t->index[i]);
  return to > from ? size / (double) (to - from) : 0;
}

/* Whether the direction separates, to within `share` of its size. Marks the rows that it predicts
 * perfectly, if `separated` is not NULL. */
static bool separates(const trial *t, double share, int *separated) {
  const lp_cells *cells = t->cells;
  const double size = fill_index(t), tolerance = share * size;
  if (!(size > 0) || !isfinite(size)) return false;
  bool any = false;
  for (size_t c = t->begin; c < t->end; c++) {
    double low = -INFINITY, high = INFINITY; /* the threshold lies between them */
    for (size_t i = cells->first[c]; i < cells->first[c + 1]; i++) {
      const int side = lp_outcome_side(cells->glm->family, cells->y[i]);
      if (side <= 0) low = fmax(low, t->index[i]);
      if (side >= 0) high = fmin(high, t->index[i]);
    }
    if (low > high + tolerance) return false;
    const double threshold = (low + high) / 2;
    for (size_t i = cells->first[c]; i < cells->first[c + 1]; i++) {
      if (fabs(t->index[i] - threshold) <= 10 * tolerance) continue;
      any = true;
      if (separated != NULL) separated[cells->source[i]] = 1;
    }
  }
  return any;
}

static bool confirm(const trial *t, double share, int *separated) {
  return separates(t, share, NULL) && separates(t, share, separated);
}

/* Tries each of slopes `from` to `to` - 1 alone, with either sign. */
static bool try_each(const trial *t, size_t from, size_t to, int *separated) {
  for (size_t j = from; j < to; j++) {
    for (int sign = -1; sign <= 1; sign += 2) {
      t->direction[j] = sign;
      if (confirm(t, 0, separated)) return true;
    }
    t->direction[j] = 0;
  }
  return false;
}

/* Tries those slopes of `guess` together. Slopes that are not needed are dropped, so that the user
 * is told only of regressors that are to blame. */
static bool try_together(const trial *t, size_t from, size_t to, const double *guess,
                         int *separated) {
  memcpy(t->direction + from, guess + from, (to - from) * sizeof(double));
  if (!separates(t, slack, NULL)) {
    memset(t->direction + from, 0, (to - from) * sizeof(double));
    return false;
  }
  for (size_t j = from; j < to; j++) {
    t->direction[j] = 0;
    if (!separates(t, slack, NULL)) t->direction[j] = guess[j];
  }
  return separates(t, slack, separated);
}

bool lp_find_separation(const lp_cells *cells, const double *step, const double *slopes,
                        double *index, double *direction, int *separated) {
  const lp_glm *glm = cells->glm;
  const size_t k = glm->n_common, q = glm->n_varying;
  const trial all = {cells, 0, lp_glm_cells(glm), index, direction};
  if (try_each(&all, 0, k, separated)) return true;

  bool found = false;
  for (size_t g = 0; q > 0 && g < glm->n_groups; g++) {
    const trial own = {cells, g * glm->n_blocks, (g + 1) * glm->n_blocks, index, direction};
    const size_t from = k + g * q, to = from + q;
    if (try_each(&own, from, to, separated) || try_together(&own, from, to, step, separated) ||
        try_together(&own, from, to, slopes, separated))
      found = true;
  }
  return found || try_together(&all, 0, lp_glm_slopes(glm), step, separated) ||
         try_together(&all, 0, lp_glm_slopes(glm), slopes, separated);
}

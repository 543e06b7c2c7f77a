/* The rows that enter the likelihood, copied cell by cell, with the regressors centred in each
 * cell. Rows of weight zero, and cells whose effect is infinite, are left out. */
#ifndef LP_TWOSTEP_CELLS_H
#define LP_TWOSTEP_CELLS_H
#include "common/arena.h"
#include "common/run.h"
#include "common/status.h"
#include "twostep/model.h"

typedef struct {
  const lp_glm *glm;
  size_t n_rows, n_columns; /* the columns are the varying regressors, then the common ones */
  size_t *first;            /* cell c has rows first[c] to first[c + 1] - 1 */
  size_t *source;           /* each row's place in the model */
  double *x;                /* n_rows x (n_columns + 1); the last column is ones */
  double *y;
  double *weights, *offset; /* NULL if the model's are */
  double *means;            /* n_columns x cells: what was taken from the regressors */
  double *largest;          /* each column's largest absolute value */
} lp_cells;

/* `group` has each unit's. Sets the effect of an empty cell to NAN, and that of a cell whose
 * outcomes all lie on one side to plus or minus INFINITY. The others are set to 0. */
lp_status lp_cells_build(lp_run *run, lp_arena *arena, const lp_glm *glm, const int *group,
                         lp_cells *cells, double *effects);

static inline size_t lp_row_cell(const lp_glm *glm, const int *group, size_t row) {
  return (size_t) (group[glm->unit[row] - 1] - 1) * glm->n_blocks + (size_t) (glm->block[row] - 1);
}

static inline double *lp_cells_column(const lp_cells *cells, size_t column) {
  return cells->x + column * cells->n_rows;
}

/* Where the slope of a column in a group is, among all the slopes. */
static inline size_t lp_slope_index(const lp_glm *glm, size_t column, size_t group) {
  return column < glm->n_varying ? glm->n_common + group * glm->n_varying + column
                                 : column - glm->n_varying;
}

/* The model's own values of a column. */
static inline const double *lp_glm_column(const lp_glm *glm, size_t column) {
  return column < glm->n_varying ? glm->varying + column * glm->n_rows
                                 : glm->common + (column - glm->n_varying) * glm->n_rows;
}
#endif

/* A generalized linear model with an effect for each cell. A cell is a group of units in a block
 * of periods: cell b + g * n_blocks is block b of group g, both counted from 0. */
#ifndef LP_TWOSTEP_MODEL_H
#define LP_TWOSTEP_MODEL_H
#include <stddef.h>

typedef enum { LP_GAUSSIAN, LP_PROBIT, LP_LOGIT, LP_POISSON } lp_family;

/* Every array is borrowed, and matrices are column-major. Codes count from 1, as in R. */
typedef struct {
  lp_family family;
  size_t n_rows, n_units, n_groups, n_blocks, n_common, n_varying;
  const double *y;
  const double *common;  /* n_rows x n_common: regressors with one slope */
  const double *varying; /* n_rows x n_varying: regressors with a slope for each group */
  const double *weights; /* NULL for ones; a row of weight zero takes no part */
  const double *offset;  /* NULL for zeros */
  const int *unit;       /* of each row; never falls from one row to the next */
  const int *block;      /* of each row */
} lp_glm;

/* Slopes are stored as the common ones, then each group's own in turn. */
static inline size_t lp_glm_slopes(const lp_glm *glm) {
  return glm->n_common + glm->n_groups * glm->n_varying;
}

static inline size_t lp_glm_cells(const lp_glm *glm) { return glm->n_groups * glm->n_blocks; }

/* Whether the likelihood of an outcome rises for ever as its index goes to minus infinity (-1) or
 * to plus infinity (1), or has a finite maximum (0). */
static inline int lp_outcome_side(lp_family family, double y) {
  if (family == LP_GAUSSIAN) return 0;
  return (family != LP_POISSON && y == 1) - (y == 0);
}
#endif

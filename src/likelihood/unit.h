/* One unit's term of the likelihood of mgfe(), and its gradient. */
#ifndef LP_LIKELIHOOD_UNIT_H
#define LP_LIKELIHOOD_UNIT_H
#include "likelihood/density.h"
#include "likelihood/model.h"

/* One thread's scratch. `point` and `gradient` are laid out as the parameters are, but each row of
 * their table is padded to `width` groups. */
typedef struct {
  const lp_mgfe_model *model;
  bool avx2;
  size_t width, padded;
  double *point, *gradient;
  lp_errors errors;
  lp_filter filter;
  double nu, *constants; /* for each number of rows, the density's constant and its derivative */
  double *log_scale, *inverse_variance;
  double *link, *residual, *by_row; /* by row of the unit */
  /* What lp_unit_term() leaves, by group. `pull`, a row of `width` for each of the unit's rows, is
   * the derivative in the fitted value, before the unit's weight. */
  double *prior, *posterior, *level, *pull;
  double *q, *kernel, *drho;
} lp_unit_work;

/* Test arena->failed afterwards. */
lp_unit_work *lp_unit_work_new(lp_arena *arena, const lp_mgfe_model *model, bool avx2);

/* Moves to the parameters `theta`, and sets the gradient to zero. */
void lp_unit_work_set(lp_unit_work *work, const double *theta);

/* Returns unit i's log-likelihood, and adds `weight` times its gradient to the work's. */
double lp_unit_term(lp_unit_work *work, size_t i, double weight);

/* Moves the work's gradient to out[0], out[stride], ..., with zero for a fixed parameter. */
void lp_unit_take_gradient(lp_unit_work *work, double *out, size_t stride);
#endif

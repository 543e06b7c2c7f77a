/* One pass over the data, a block of units at a time: the likelihood, and the sums from which EM
 * and Newton's method take their steps. */
#ifndef LP_MIXTURE_PASS_H
#define LP_MIXTURE_PASS_H
#include "common/arena.h"
#include "mixture/problem.h"

enum { LP_MIX_BLOCK = 256 };

/* A group's sums. A row's weight is its unit's, times its posterior and its tail weight. */
typedef struct {
  double *xx, *xr, rr; /* weighted products of regressors and residuals; xx is a lower triangle */
  double units, rows;  /* expected, with the units' weights */
  double seen;         /* expected rows, without them */
  double *logit;       /* the gradient in its logit */
  double *outer;       /* width by width, lower: the products of its scores given the group */
  double *tail, *nu;   /* what t errors take from the curvature, and the curvature across log(nu) */
} lp_mix_sums;

typedef struct {
  const lp_mix_problem *p;
  double objective; /* minus the log-likelihood */
  lp_mix_sums *sums;
  /* Of the log-likelihood; then minus its Hessian; and a definite matrix, on which a Newton step is
   * about that of EM. */
  double *gradient, *hessian, *metric;
  double *posterior,
      *scores; /* NULL, or the caller's room for units by groups, and by parameters */

  double *values, *memory;
  size_t memory_size, most_rows, block_rows;
  double *constant; /* by a unit's rows: the log of the density's constant, and two derivatives */
  /* The block: its units and rows, and arrays of LP_MIX_BLOCK units for each group. */
  size_t first, n, row, n_rows;
  double *residual, *square, *kernel, *tail_weight, *prior, *tau;
  double *weight, *count, *base, *total, *mass, *work, *row_weight, *given, *score;
} lp_mix_pass;

void lp_mix_pass_init(lp_mix_pass *w, const lp_mix_problem *p, lp_arena *arena);

/* Sets the objective and the sums at theta, and the derivatives if they are asked for. With
 * `labels`, from 1 or 0 for none, those take the place of the posterior, and `floor` is added to
 * every probability. */
void lp_mix_evaluate(lp_mix_pass *w, const double *theta, bool derivatives, const int *labels,
                     double floor);

/* A loop over the block's units, a vector at a time. Lanes past the last unit have no weight. */
#define LP_MIX_EACH(i, w) for (size_t i = 0; i < (w)->n; i += LP_LANES)
#endif

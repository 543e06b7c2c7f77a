/* The groups' residual means and scatter matrices, and the Wasserstein barycentre of their
 * covariances. With L_g any factor of group g's scatter, L_g L_g' = S_g,
 *
 *   N sqrt(trace Omega) = the largest |sum_g sqrt(n_g) L_g| over those factors (Frobenius norm)
 *                       = the largest sum_g sqrt(n_g) trace (W' S_g W)^(1/2) over |W| = 1.
 *
 * Maximising over the factors and over W in turn is the fixed-point iteration of Alvarez-Esteban,
 * del Barrio, Cuesta-Albertos and Matran (2016), and each iterate is a lower bound. */
#ifndef LP_GROUPED_GGFE_GROUPS_H
#define LP_GROUPED_GGFE_GROUPS_H
#include "common/arena.h"

/* Vectors have `height` elements, the periods in whole SIMD vectors, and matrices are that square.
 * The padding is zero. */
typedef struct {
  size_t n_groups, n_periods, height;
  bool avx2;
  double objective; /* trace Omega, as of the last lp_ggfe_evaluate() */
  bool converged;   /* whether that reached its tolerance */

  double *block; /* holds all that follows but the scratch, so that one copy saves it */
  size_t block_length;
  double *root;                  /* W */
  double *count;                 /* for each group: its units, whatever their weights */
  double *size, *value;          /* for each group: n_g, and trace W' L_g */
  double *mean, *scatter;        /* for each group */
  double *basis;                 /* the eigenvectors of W' S_g W, which start the next iteration */
  double *cholesky, *rotation;   /* L_g is their product */
  double *root_turned, *inverse; /* W', and each L_g^-1: see lp_ggfe_invert() */

  double *work;
} lp_ggfe_groups;

void lp_ggfe_groups_init(lp_ggfe_groups *groups, size_t n_groups, size_t n_periods, bool avx2,
                         lp_arena *arena);
void lp_ggfe_groups_copy(lp_ggfe_groups *to, const lp_ggfe_groups *from);
/* Forgets the last barycentre, so that what follows does not depend on earlier work. */
void lp_ggfe_groups_reset(lp_ggfe_groups *groups);

/* Iterates until the squared step in W is below `tolerance`, or the objective is sure to exceed
 * `ceiling`. Returns the objective. */
double lp_ggfe_evaluate(lp_ggfe_groups *groups, double tolerance, double ceiling);
/* Fills `root_turned` and `inverse`, after lp_ggfe_evaluate(). */
void lp_ggfe_invert(lp_ggfe_groups *groups);
/* Writes A_g, the derivative of the objective in group g's covariance divided by its share of the
 * units, after lp_ggfe_invert(). */
void lp_ggfe_metric(const lp_ggfe_groups *groups, size_t g, double *metric);

/* out = a b, for a square matrix a and `n_columns` vectors b. */
void lp_ggfe_multiply(const lp_ggfe_groups *groups, const double *a, const double *b,
                      size_t n_columns, double *out);
/* a += scale u v' */
void lp_ggfe_add_outer(const lp_ggfe_groups *groups, double scale, const double *u, const double *v,
                       double *a);

static inline size_t lp_ggfe_area(const lp_ggfe_groups *groups) {
  return groups->height * groups->height;
}
#endif

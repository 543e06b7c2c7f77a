/* Dense linear algebra on column-major square matrices. Safe on any thread. The Cholesky routines
 * here are for small systems in hot loops; lapack.h has the rest. */
#ifndef LP_COMMON_LINALG_H
#define LP_COMMON_LINALG_H
#include <stddef.h>

/* Overwrites the lower triangle of a with L, where a = L L', and returns the rank. A column whose
 * pivot is at most `tolerance` times its diagonal element depends on the earlier ones (or a is not
 * positive definite): it is set to zero, and the solves below give zero for its unknown. */
size_t lp_cholesky(double *a, size_t n, double tolerance);
/* The same, with the pivot of column j measured against scale[j]. */
size_t lp_cholesky_scaled(double *a, size_t n, const double *scale, double tolerance);

/* b <- L^-1 b, b <- L'^-1 b, and b <- (L L')^-1 b. */
void lp_forward_solve(const double *l, size_t n, double *b);
void lp_back_solve(const double *l, size_t n, double *b);
void lp_cholesky_solve(const double *l, size_t n, double *b);

/* Copies the lower triangle onto the upper. */
void lp_mirror_lower(double *a, size_t n);
#endif

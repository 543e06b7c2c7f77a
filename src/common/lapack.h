/* The package's only door to BLAS and LAPACK. Sizes and values are checked first, because LAPACK
 * reports a bad argument through R, which a worker thread must not call. */
#ifndef LP_COMMON_LAPACK_H
#define LP_COMMON_LAPACK_H
#include "common/status.h"
#include <stddef.h>

/* The doubles of scratch that lp_symmetric_eigen() needs. */
static inline size_t lp_eigen_work(size_t n) { return 34 * n + 1; }

/* The eigenvalues of a (its lower triangle is read), in rising order. The eigenvectors overwrite a,
 * one in each column. */
lp_status lp_symmetric_eigen(double *a, size_t n, double *values, double *work);

/* Overwrites the lower triangle of a with its Cholesky factor, in blocks, for a large matrix. The
 * solves of linalg.h take the result. Returns LP_SINGULAR unless a is positive definite. */
lp_status lp_large_cholesky(double *a, size_t n);
#endif

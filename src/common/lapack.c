#define USE_FC_LEN_T
#include <Rconfig.h>
#include <R_ext/Lapack.h>
#include "common/lapack.h"
#include <math.h>
#include <stdbool.h>

/* The order up to which n * n fits in LAPACK's integers. */
enum { MAX_ORDER = 46340 };

static bool lower_is_finite(const double *a, size_t n) {
  for (size_t j = 0; j < n; j++)
    for (size_t i = j; i < n; i++)
      if (!isfinite(a[i + j * n])) return false;
  return true;
}

lp_status lp_symmetric_eigen(double *a, size_t n, double *values, double *work) {
  if (n == 0) return LP_OK;
  if (n > MAX_ORDER) return LP_NO_MEMORY;
  if (!lower_is_finite(a, n)) return LP_NOT_FINITE;
  const int order = (int) n, n_work = (int) lp_eigen_work(n);
  int info = 0;
  F77_CALL(dsyev)("V", "L", &order, a, &order, values, work, &n_work, &info FCONE FCONE);
  return info == 0 ? LP_OK : LP_NOT_CONVERGED;
}

lp_status lp_large_cholesky(double *a, size_t n) {
  if (n == 0) return LP_OK;
  if (n > MAX_ORDER) return LP_NO_MEMORY;
  if (!lower_is_finite(a, n)) return LP_NOT_FINITE;
  const int order = (int) n;
  int info = 0;
  F77_CALL(dpotrf)("L", &order, a, &order, &info FCONE);
  return info == 0 ? LP_OK : LP_SINGULAR;
}

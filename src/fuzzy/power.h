/* Powers of four numbers at a time. The C library's pow() would take most of an iteration. */
#ifndef LP_FUZZY_POWER_H
#define LP_FUZZY_POWER_H
#include "common/elementary.h"
#include <float.h>

/* out = x^power for n values, a multiple of LP_LANES, with x >= 0 and results of at most one.
 * Results under 2^-400 become zero, so that later products do not turn subnormal and slow. The two
 * loops are apart because short dependency chains overlap better. */
LP_INLINE void lp_fcm_power(const double *x, size_t n, double power, double *out) {
  for (size_t i = 0; i < n; i += LP_LANES) {
    lp_vec value = LP_LOAD(x + i);
    const lp_mask positive = (lp_mask) (value >= DBL_MIN);
    lp_vec_log2(&value);
    LP_VEC(out + i) = LP_SELECT(positive, value * power, LP_SPLAT(-500.0));
  }
  for (size_t i = 0; i < n; i += LP_LANES) {
    lp_vec value = LP_LOAD(out + i);
    const lp_mask kept = (lp_mask) (value > -400.0);
    lp_vec_exp2(&value);
    LP_VEC(out + i) = (lp_vec) (kept & (lp_mask) value);
  }
}
#endif

/* Logarithms and exponentials of four numbers at a time, several times faster than the C library's.
 */
#ifndef LP_COMMON_ELEMENTARY_H
#define LP_COMMON_ELEMENTARY_H
#include "common/simd.h"

typedef uint64_t lp_bits __attribute__((vector_size(32), aligned(8), may_alias));

/* x <- log2(x), for normal positive x. Write x = 2^e f with f within a factor sqrt(2) of 1. Then
 * log(f) = 2 atanh(s) for s = (f - 1) / (f + 1), and ten terms of that series reach rounding. */
LP_INLINE void lp_vec_log2(lp_vec *x) {
  const uint64_t one = UINT64_C(0x3ff0000000000000), root_half = UINT64_C(0x3fe6a09e667f3bcd);
  const lp_bits biased = ((lp_bits) *x + (one - root_half)) >> 52;
  const lp_vec f = (lp_vec) ((lp_bits) *x + one - (biased << 52));
  /* An integer placed in the low bits of 2^52 is that integer plus 2^52. */
  const lp_vec e = (lp_vec) (biased | UINT64_C(0x4330000000000000)) - (0x1p52 + 1023);
  const lp_vec s = (f - 1) / (f + 1), s2 = s * s, s4 = s2 * s2, s8 = s4 * s4;
  const lp_vec low = (1 + s2 * (1. / 3)) + s4 * (1. / 5 + s2 * (1. / 7));
  const lp_vec middle = (1. / 9 + s2 * (1. / 11)) + s4 * (1. / 13 + s2 * (1. / 15));
  const lp_vec high = 1. / 17 + s2 * (1. / 19);
  *x = e + (s * 2.8853900817779268) * (low + s8 * (middle + s8 * high)); /* 2 / log(2) */
}

/* x <- 2^x, for |x| < 1000: the nearest whole power of two, times a Taylor series for the rest. */
LP_INLINE void lp_vec_exp2(lp_vec *x) {
  const lp_vec rounded = *x + 0x1.8p52;
  const lp_vec r = (*x - (rounded - 0x1.8p52)) * 0.6931471805599453;
  const lp_vec r2 = r * r, r4 = r2 * r2;
  const lp_vec low = (1 + r) + r2 * (1. / 2 + r * (1. / 6));
  const lp_vec middle = (1. / 24 + r * (1. / 120)) + r2 * (1. / 720 + r * (1. / 5040));
  const lp_vec high = (1. / 40320 + r * (1. / 362880)) + r2 * (1. / 3628800 + r * (1. / 39916800));
  const lp_vec series = low + r4 * (middle + r4 * (high + r4 * (1. / 479001600)));
  *x = (lp_vec) ((lp_bits) series + ((lp_bits) rounded << 52));
}
#endif

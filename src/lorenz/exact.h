/* Sums of doubles without rounding, and the two geometric signs that must never be wrong. */
#ifndef LP_LORENZ_EXACT_H
#define LP_LORENZ_EXACT_H

/* A number held as the unevaluated sum of two doubles, with |low| under an ulp of high. */
typedef struct {
  double high, low;
} lp_wide;

/* A point and its potential: the affine function u x + v y - h of the rank (u, v). */
typedef struct {
  double x, y;
  lp_wide h;
} lp_site;

lp_wide lp_wide_product(double a, double b);
lp_wide lp_wide_add(lp_wide a, lp_wide b);

/* a - b, to the precision of the difference and not of the operands. */
static inline double lp_wide_difference(lp_wide a, lp_wide b) {
  return (a.high - b.high) + (a.low - b.low);
}

/* 1 if a, b, c turn left, -1 if they turn right, 0 if they are on one line. Exact. */
int lp_turn(const lp_site *a, const lp_site *b, const lp_site *c);

/* For a, b, c that turn left, 1 if (x, y, h) of d lies below the plane through theirs, -1 if it
 * lies above, and 0 if on it. Exact. */
int lp_below(const lp_site *a, const lp_site *b, const lp_site *c, const lp_site *d);
#endif

/* A row's log-likelihood and its first two derivatives in the index. Terms that do not depend on
 * the index are left out, and the Gaussian variance is 1. */
#ifndef LP_TWOSTEP_LINK_H
#define LP_TWOSTEP_LINK_H
#include "common/simd.h"
#include "twostep/model.h"
#include <math.h>

typedef struct {
  double value, score, curvature; /* the curvature is minus the second derivative */
} lp_row_terms;

/* The log of the normal or logistic distribution function is read from Taylor series about nodes
 * 1 / LP_LINK_DENSITY apart, on (-LP_LINK_REACH, LP_LINK_REACH). That is as accurate as erfc(),
 * exp() and log(), and several times faster. */
enum { LP_LINK_REACH = 12, LP_LINK_DENSITY = 16, LP_LINK_DEGREE = 8 };
enum { LP_LINK_NODES = 2 * LP_LINK_REACH * LP_LINK_DENSITY + 1 };

typedef struct {
  lp_family family;
  double series[LP_LINK_NODES][LP_LINK_DEGREE + 1];
} lp_link;

void lp_link_init(lp_link *link, lp_family family);

/* The log distribution function beyond the table, infinite z included. */
lp_row_terms lp_log_cdf_tail(lp_family family, double z);

LP_INLINE lp_row_terms lp_log_cdf(const lp_link *link, double z) {
  if (!(fabs(z) < LP_LINK_REACH)) return lp_log_cdf_tail(link->family, z);
  const int node = (int) (z * LP_LINK_DENSITY + (LP_LINK_REACH * LP_LINK_DENSITY + 0.5));
  const double *c = link->series[node];
  const double d = z - (double) (node - LP_LINK_REACH * LP_LINK_DENSITY) / LP_LINK_DENSITY;
  const double d2 = d * d, d4 = d2 * d2;
  /* Estrin's scheme. The curvature only steers Newton's steps, so it has fewer terms. */
  return (lp_row_terms){(c[0] + c[1] * d) + (c[2] + c[3] * d) * d2 +
                            ((c[4] + c[5] * d) + (c[6] + c[7] * d) * d2) * d4,
                        (c[1] + 2 * c[2] * d) + (3 * c[3] + 4 * c[4] * d) * d2 +
                            ((5 * c[5] + 6 * c[6] * d) + (7 * c[7] + 8 * c[8] * d) * d2) * d4,
                        -(2 * c[2] + 6 * c[3] * d) - (12 * c[4] + 20 * c[5] * d) * d2};
}

/* The index may be infinite: the value is then 0 if the outcome agrees, and -INFINITY if not. */
LP_INLINE lp_row_terms lp_row_likelihood(const lp_link *link, double y, double index) {
  if (link->family == LP_GAUSSIAN)
    return (lp_row_terms){-0.5 * (y - index) * (y - index), y - index, 1};
  if (link->family == LP_POISSON) {
    const double mean = exp(index);
    return (lp_row_terms){y > 0 ? y * index - mean : -mean, y - mean, mean};
  }
  if (y * (1 - y) == 0) {
    const double sign = 2 * y - 1;
    const lp_row_terms terms = lp_log_cdf(link, sign * index);
    return (lp_row_terms){terms.value, sign * terms.score, terms.curvature};
  }
  const lp_row_terms one = lp_log_cdf(link, index), zero = lp_log_cdf(link, -index);
  return (lp_row_terms){y * one.value + (1 - y) * zero.value, y * one.score - (1 - y) * zero.score,
                        y * one.curvature + (1 - y) * zero.curvature};
}
#endif

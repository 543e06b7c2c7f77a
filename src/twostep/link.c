#include "twostep/link.h"

static const double log_root_two_pi = 0.91893853320467274178;
static const double root_half = 0.70710678118654752440;

static lp_row_terms log_logistic(double z) {
  const double small = exp(-fabs(z)), share = 1 / (1 + small);
  return (lp_row_terms){fmin(z, 0) - log1p(small), z > 0 ? small * share : share,
                        small * share * share};
}

static lp_row_terms log_normal(double z) {
  if (z > 40) return (lp_row_terms){0, 0, 0};
  if (z < -LP_LINK_REACH) {
    /* Laplace's continued fraction: the inverse Mills ratio is -z + excess. */
    double excess = 0;
    for (int j = 20; j > 0; j--) excess = j / (excess - z);
    const double ratio = excess - z;
    return (lp_row_terms){-0.5 * z * z - log_root_two_pi - log(ratio), ratio, ratio * excess};
  }
  const double tail = 0.5 * erfc(fabs(z) * root_half);
  const double ratio = exp(-0.5 * z * z - log_root_two_pi) / (z > 0 ? 1 - tail : tail);
  return (lp_row_terms){z > 0 ? log1p(-tail) : log(tail), ratio, ratio * (z + ratio)};
}

lp_row_terms lp_log_cdf_tail(lp_family family, double z) {
  return family == LP_PROBIT ? log_normal(z) : log_logistic(z);
}

/* The derivative m of the log distribution function solves m' = -m (z + m) for the normal, and
 * m' = m (m - 1) for the logistic. Matching powers gives each coefficient from the earlier ones. */
static void expand(lp_family family, double z, double *series) {
  const lp_row_terms exact = lp_log_cdf_tail(family, z);
  double m[LP_LINK_DEGREE] = {exact.score, -exact.curvature};
  for (int j = 1; j + 1 < LP_LINK_DEGREE; j++) {
    double square = 0;
    for (int a = 0; a <= j; a++) square += m[a] * m[j - a];
    m[j + 1] = (family == LP_PROBIT ? -(z * m[j] + m[j - 1] + square) : square - m[j]) / (j + 1);
  }
  series[0] = exact.value;
  for (int j = 0; j < LP_LINK_DEGREE; j++) series[j + 1] = m[j] / (j + 1);
}

void lp_link_init(lp_link *link, lp_family family) {
  link->family = family;
  if (family != LP_PROBIT && family != LP_LOGIT) return;
  for (int node = 0; node < LP_LINK_NODES; node++)
    expand(family, (double) node / LP_LINK_DENSITY - LP_LINK_REACH, link->series[node]);
}

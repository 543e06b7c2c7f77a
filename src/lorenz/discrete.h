/* Optimal transport from weighted points to a finite set of equally likely ranks, in any dimension
 * and in memory linear in the sizes of the two. */
#ifndef LP_LORENZ_DISCRETE_H
#define LP_LORENZ_DISCRETE_H
#include "common/run.h"
#include "common/status.h"

enum { LP_MOST_POINTS = 1 << 22, LP_MOST_RANKS = 1 << 22 };

typedef struct {
  size_t d, n, m;       /* m is a power of two */
  const double *point;  /* d by n */
  const double *weight; /* n, summing to 1 */
  const double *rank;   /* d by m, ordered as lp_rank_tree_new() asks */
  double tolerance;     /* for the duality gap */
} lp_transport;

typedef struct {
  double *quantile;  /* d by m: the mean point that the plan sends to each rank */
  double *mean_rank; /* d by n, all zero at first */
  double *potential; /* n */
  double gap;        /* no plan has a mean of x'u that is higher by more than this */
} lp_plan;

lp_status lp_transport_solve(lp_run *run, const lp_transport *problem, lp_plan *result);
#endif

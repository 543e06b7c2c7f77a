/* One round of the search for the highest maximum, on the multi-start driver. */
#ifndef LP_MIXTURE_SEARCH_H
#define LP_MIXTURE_SEARCH_H
#include "common/multistart.h"
#include "mixture/problem.h"

typedef struct {
  const double *parents; /* parameters by parents. Without any, the starts are fresh */
  size_t n_parents;
  bool jump; /* whether to jump from the parents, and not to go on from them */
} lp_mix_round;

/* Where each start ended. The arrays have room for the effort's max_starts. */
typedef struct {
  double *thetas, *objectives;
  int *converged, *spurious;
} lp_mix_ends;

/* A spurious maximum does not count as the best while a start has found another. */
lp_status lp_mix_search(lp_run *run, const lp_mix_problem *p, const lp_mix_round *round,
                        const lp_effort *effort, const lp_mix_ends *ends, lp_search_report *report);
#endif

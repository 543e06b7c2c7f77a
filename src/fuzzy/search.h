/* A round of descents, on the shared multi-start driver. */
#ifndef LP_FUZZY_SEARCH_H
#define LP_FUZZY_SEARCH_H
#include "common/kernels.h"
#include "common/multistart.h"
#include "fuzzy/problem.h"

typedef struct {
  lp_columns parents;  /* values of theta, which the descents take in turn; none for fresh starts */
  bool jump;           /* whether to jump away from the parent, or to descend from it */
  lp_columns features; /* see lp_fcm_seeder */
  double bar;          /* see lp_fcm_descent_begin() */
} lp_fcm_round;

/* Writes where each descent ended, and its objective. Both have room for effort->max_starts. */
lp_status lp_fcm_search(lp_run *run, const lp_fcm_problem *p, const lp_fcm_round *round,
                        const lp_effort *effort, double *thetas, double *objectives,
                        lp_search_report *report);
#endif

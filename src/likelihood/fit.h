/* The minimum of the objective of mgfe(), near one point or from many starts. */
#ifndef LP_LIKELIHOOD_FIT_H
#define LP_LIKELIHOOD_FIT_H
#include "common/multistart.h"
#include "likelihood/lbfgs.h"

/* Descends from theta, in place, with the units shared among the threads. */
lp_status lp_mgfe_descend(const lp_mgfe_model *model, lp_descent_limits limits, lp_run *run,
                          double *theta, double *objective, size_t *steps);

typedef struct {
  lp_descent_limits limits;
  lp_effort effort;
  size_t patience; /* a start ends after this many jumps in a row have failed */
} lp_mgfe_plan;

/* The first start is `given`. The others keep its common slopes, and seed groups afresh. A descent
 * in which a scale collapses does not count. */
lp_status lp_mgfe_search(const lp_mgfe_model *model, const lp_mgfe_plan *plan, const double *given,
                         lp_run *run, double *theta, lp_search_report *report);
#endif

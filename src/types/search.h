/* Runs a solver from several starts and keeps the best. */
#ifndef LP_TYPES_SEARCH_H
#define LP_TYPES_SEARCH_H
#include "common/multistart.h"
#include "types/method.h"

/* The caller owns the arrays. */
typedef struct {
  double *locations;  /* n_units */
  double *curves;     /* lp_types_table_size() */
  double *trace;      /* max_iterations: the objective after each iteration of the best start */
  double *objectives; /* max_starts: the value at which each start ended */
  double *ends;       /* like the starts: the locations at which each ended */
  size_t iterations;
  lp_search_report report;
} lp_types_result;

/* `starts` has effort->max_starts columns of n_units locations. Threads share out the starts, or
 * the units if there is one start. With LP_NOT_CONVERGED the result is filled too. */
lp_status lp_types_search(lp_run *run, const lp_types_problem *problem,
                          const lp_types_method *method, const lp_types_stopping *stopping,
                          const double *starts, const lp_effort *effort, lp_types_result *result);
#endif

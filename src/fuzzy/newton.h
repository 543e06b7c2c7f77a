/* The last steps of a fit: Newton's method with the full Hessian, safeguarded by a line search. */
#ifndef LP_FUZZY_NEWTON_H
#define LP_FUZZY_NEWTON_H
#include "common/run.h"
#include "common/status.h"
#include "fuzzy/problem.h"

/* Moves theta until the gradient is zero to rounding and the objective curves downwards in no
 * direction. Returns LP_NOT_CONVERGED, with the best theta so far, if it cannot. */
lp_status lp_fcm_newton(lp_run *run, const lp_fcm_problem *p, double *theta);
#endif

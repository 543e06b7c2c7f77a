/* The curves of a long panel, by conjugate gradients, in time linear in the periods.
 *
 * With R = (period dummies, x, y) a unit's form is R'R + (Z'R)'(Z'R). The first part is that of
 * least squares, in which the period effects are means and can be eliminated. It is kept in bins,
 * and is the preconditioner. The second part is applied unit by unit, and is never formed. */
#ifndef LP_TYPES_GRADIENTS_H
#define LP_TYPES_GRADIENTS_H
#include "common/arena.h"
#include "common/run.h"
#include "types/problem.h"

typedef struct lp_types_gradients lp_types_gradients;

/* Threads of `run` take ranges of `grain` units. NULL if the arena has failed. */
lp_types_gradients *lp_types_gradients_new(lp_arena *arena, const lp_types_problem *problem,
                                           lp_run *run, size_t grain);

/* Lowers the criterion at these locations, whose bins are from lp_types_sums_add(). It stops when
 * what is left to gain is at most `tolerance` times what it has gained. */
void lp_types_gradients_solve(lp_types_gradients *self, const double *bins, const double *locations,
                              double tolerance, double *curves);
#endif

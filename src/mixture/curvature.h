/* The scores and the Hessian, by the formula of Louis (1982): the curvature given the groups, less
 * the posterior variance of the scores given the groups. */
#ifndef LP_MIXTURE_CURVATURE_H
#define LP_MIXTURE_CURVATURE_H
#include "mixture/pass.h"

/* Adds the part of the block whose posterior has just been found. */
void lp_mix_add_curvature(lp_mix_pass *w);
/* Completes the Hessian and the metric, after the last block. */
void lp_mix_finish_curvature(lp_mix_pass *w);
#endif

/* The slopes and effects of a state, from its sums. The cost does not grow with the units, except
 * for unit effects on an uneven panel. */
#ifndef LP_PARTITION_REFIT_H
#define LP_PARTITION_REFIT_H
#include "partition/state.h"

/* Fits slopes and effects to the partition, and never raises the objective. The criterion of
 * deviations is reweighted until it settles, at most `rounds` times. */
void lp_refit(lp_state *state, size_t rounds);

/* Fits the effects alone, after the slopes have been set by hand. */
void lp_refit_effects(lp_state *state);
#endif

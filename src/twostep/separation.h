/* Proofs that the likelihood has no maximum. Slopes d separate the outcomes if, in every cell, some
 * threshold has x'd at or below it wherever the outcome is at its least, at or above it wherever
 * the outcome is at its greatest, and equal to it in the other rows. */
#ifndef LP_TWOSTEP_SEPARATION_H
#define LP_TWOSTEP_SEPARATION_H
#include "twostep/cells.h"

/* Tries each regressor alone, then `step` and `slopes`, the last Newton step and the point that it
 * started from. On success `direction` has the separating slopes, and `separated` is 1 for each of
 * the model's rows that they predict perfectly. Both must start as zeros. If groups' own slopes
 * separate and no common regressor does alone, the common slopes of `direction` are zero. `index`
 * is scratch for cells->n_rows. */
bool lp_find_separation(const lp_cells *cells, const double *step, const double *slopes,
                        double *index, double *direction, int *separated);
#endif

/* Where descents begin: afresh, or a jump away from a known local minimum. */
#ifndef LP_FUZZY_STARTS_H
#define LP_FUZZY_STARTS_H
#include "common/rng.h"
#include "fuzzy/descent.h"

typedef struct {
  lp_fcm_descent *descent; /* whose theta is set */
  lp_columns features;     /* of units: the varying regressors, on their own scale */
  double *nearest;         /* each unit's distance to the groups that are placed */
  double *residuals;       /* of a few units */
  size_t *rows;            /* of those units */
  size_t few;              /* units that have as many rows as a group has coefficients */
  double *kept, *count;    /* scratch, the size of theta, and of the periods */
} lp_fcm_seeder;

void lp_fcm_seeder_init(lp_fcm_seeder *s, lp_fcm_descent *descent, lp_columns features,
                        lp_arena *arena);
/* Sets theta for start number `start`. */
void lp_fcm_fresh_start(lp_fcm_seeder *s, size_t start, lp_rng *rng);
/* Moves theta, which has two groups or more, out of its basin. */
void lp_fcm_jump(lp_fcm_seeder *s, size_t jump, lp_rng *rng);
#endif

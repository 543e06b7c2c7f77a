/* Starting values: fresh ones of several kinds, and jumps from a maximum. */
#ifndef LP_MIXTURE_STARTS_H
#define LP_MIXTURE_STARTS_H
#include "common/rng.h"
#include "mixture/descent.h"

typedef struct {
  lp_mix_descent *descent;
  int *labels;
  double *keys, *cuts;
} lp_mix_seeder;

void lp_mix_seeder_init(lp_mix_seeder *s, lp_mix_descent *descent, lp_arena *arena);

/* Each sets the descent's theta. A jump changes one group, of at least two, in the theta it has. */
void lp_mix_fresh_start(lp_mix_seeder *s, size_t start, lp_rng *rng);
void lp_mix_jump(lp_mix_seeder *s, size_t start, lp_rng *rng);
#endif

/* One start of the search: the partition that it is improving, and how its next descent begins. */
#ifndef LP_PARTITION_WALK_H
#define LP_PARTITION_WALK_H
#include "partition/sweep.h"

typedef struct {
  lp_state state;
  lp_sweeper sweeper;
  /* The numbers of sweeps still to make: */
  size_t fixed_slopes; /* without fitting the slopes again */
  size_t by_squares; /* by the sum of squares, which lets a new group grow under either criterion */
  size_t annealing;  /* at a falling temperature */
} lp_walk;

/* Draws slopes and seeds for the groups, and places the units in play (start.c). */
void lp_walk_draw(lp_walk *walk, size_t start, lp_rng *rng);
/* Takes groups from a partition of the panel's units, from 1, with 0 for a unit to be placed. */
void lp_walk_adopt(lp_walk *walk, const int *partition, lp_rng *rng);
/* Puts each unit in play that has no group into the one that suits it best. */
void lp_walk_place(lp_walk *walk);

/* Perturbs a local minimum (jump.c). */
void lp_walk_jump(lp_walk *walk, lp_rng *rng);
/* The same for a minimum grown from an explored sample, where only a few jumps can be afforded. */
void lp_walk_refine(lp_walk *walk, lp_rng *rng);
/* Lets units near a boundary cross it at a small loss, less with each sweep. This reaches minima
 * that differ from the present one by many marginal units at once. */
void lp_walk_anneal(lp_walk *walk, double strength, size_t sweeps);
/* Seeds the empty groups, and brings each group up to its least size. */
void lp_walk_fill(lp_walk *walk, lp_rng *rng);

static inline size_t lp_draw_unit(const lp_state *state, lp_rng *rng) {
  return state->begin + lp_rng_index(rng, state->end - state->begin);
}

/* Uniform in its logarithm. */
static inline double lp_draw_scale(double low, double high, lp_rng *rng) {
  return low * pow(high / low, lp_rng_uniform(rng));
}
#endif

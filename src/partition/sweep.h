/* Single moves, judged by their exact change in the criterion at fixed slopes (Hartigan's rule),
 * and vectorised over the groups. */
#ifndef LP_PARTITION_SWEEP_H
#define LP_PARTITION_SWEEP_H
#include "common/rng.h"
#include "partition/state.h"

typedef struct {
  double *cost;    /* for each group: of joining it, or for the unit's own, the gain from leaving */
  double *padding; /* 0 for a group, and INFINITY for a lane past the last group */
  /* The shortlist: units whose best move cost less than `margin` at the last full sweep. */
  int *shortlist;
  size_t n_listed;
  double margin;
  bool by_squares;    /* judge by the sum of squares, whatever the state's criterion */
  double temperature; /* if positive, a move that costs c is made with chance exp(-c / it) */
} lp_sweeper;

void lp_sweeper_init(lp_sweeper *sweeper, const lp_state *state, lp_arena *arena);

/* Offers a move to every unit in play, or to the shortlist, and returns how many moved. */
size_t lp_sweep(lp_state *state, lp_sweeper *sweeper, bool all, lp_rng *rng);

/* Fills `cost` for unit i, and returns the cheapest group other than its own. */
size_t lp_best_group(const lp_state *state, const lp_sweeper *sweeper, size_t i);
#endif

/* Common coefficients that are too many to fit after every sweep: those of factors and of further
 * controls. Their part is taken off the outcome, in a copy of the data that belongs to one start,
 * so moves and refits never see them. They are fitted again only at a promising minimum. */
#ifndef LP_PARTITION_HELD_H
#define LP_PARTITION_HELD_H
#include "common/rng.h"
#include "partition/state.h"

enum { LP_HELD_PAIRS = 8 };

typedef struct {
  const lp_partition_data *base;
  lp_partition_data data; /* the same, with the held part taken off the outcome */
  size_t size;            /* the levels, and then the held columns */
  double *coefficients, *kept;
  bool moved; /* since they were kept */
  double *rows, *gradient, *direction;
  /* The latest steps and the changes in the gradient, which stand for the inverse Hessian. */
  double *steps, *changes, curvature[LP_HELD_PAIRS];
  size_t n_pairs;
} lp_held;

/* `held->size` is 0 if there is nothing to hold, and `held->data` is then the base. */
void lp_held_init(lp_held *held, const lp_partition_data *base, lp_arena *arena);
/* Returns to the pooled coefficients, for a state that has just been cleared. */
void lp_held_clear(lp_held *held, const lp_state *state);
/* Sets the outcome of the units in play, after more have come into play. */
void lp_held_apply(lp_held *held, const lp_state *state);

/* Go with saving a state, and with copying it back. */
void lp_held_keep(lp_held *held);
void lp_held_restore(lp_held *held, const lp_state *state);

/* Adds noise whose part has about this root mean square, and fits the slopes and effects again. */
void lp_held_shake(lp_held *held, lp_state *state, double spread, lp_rng *rng);

typedef struct {
  double bar;       /* give up if the objective is unlikely to fall below this */
  double tolerance; /* stop when there is less than this to gain, */
  double share;     /* or less than this share of what has been gained */
} lp_held_goal;

/* Improves the coefficients at the state's partition, whose slopes and effects must be fitted.
 * Returns whether they changed. `promise` is what the first step was expected to gain. */
bool lp_held_fit(lp_held *held, lp_state *state, const lp_held_goal *goal, double *promise);
#endif

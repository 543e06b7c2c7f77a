/* The solver's passes over the blocks. Each leaves its sums, its step limit or its failure in the
 * shares, and returns false if it was interrupted. */
#ifndef LP_BOUNDS_SWEEPS_H
#define LP_BOUNDS_SWEEPS_H
#include "bounds/workspace.h"

/* A move to the next iterate: x <- growth * x + step * dx. A step of zero sets up the start. */
typedef struct {
  double step, growth;
  double tau; /* at the new iterate, as is y */
  const double *y;
} lp_sdp_move;

/* Moves, factors every block and forms the Schur complement. Fills the sums up to LP_SUM_H_RHO, and
 * the vectors up to LP_SUM_BH. */
bool lp_sdp_factor(lp_sdp_workspace *work, const lp_sdp_move *move);

typedef enum {
  LP_AIM_PREDICT, /* at the optimum */
  LP_AIM_CORRECT, /* at the central path, less the second-order term of the present direction */
  LP_AIM_CENTRE,  /* as before, but mend the cones that a step of `trial` would leave off centre */
  LP_AIM_BACK     /* as before the last centring */
} lp_sdp_aim_kind;

typedef struct {
  lp_sdp_aim_kind kind;
  double centre;    /* the S Z to aim for, as a multiple of the identity */
  double reduction; /* the share of the residuals that a full step removes */
  double trial;     /* the step at which the present direction is judged */
} lp_sdp_aim;

/* Sets each block's target, and the w that it would have if y and tau stood still. Fills
 * LP_SUM_TARGET, LP_SUM_W_RHO and LP_SUM_BW. */
bool lp_sdp_take_aim(lp_sdp_workspace *work, const lp_sdp_aim *aim);

/* A change to the direction of y and of log(tau). `theta` is the latter's new total. */
typedef struct {
  const double *dy;
  double dtheta, theta;
  double limit; /* on the step */
} lp_sdp_change;

/* Carries the change through to each block, and finds the longest step that stays in the cones.
 * Fills LP_SUM_W_RHO and LP_SUM_BW. */
bool lp_sdp_adjust(lp_sdp_workspace *work, const lp_sdp_change *change);

/* The range of S Z, relative to its aim, outside which a cone is off centre. */
#define LP_CENTRE_LOW 0.1
#define LP_CENTRE_HIGH 10.0
#endif

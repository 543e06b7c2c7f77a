/* A descent to a local minimum: limited-memory BFGS, preconditioned by the normal equations. With
 * an empty memory its step is that of weighted least squares, which cannot raise the objective. */
#ifndef LP_FUZZY_DESCENT_H
#define LP_FUZZY_DESCENT_H
#include "fuzzy/objective.h"

enum { LP_FCM_MEMORY = 10 };

typedef struct {
  lp_fcm_pass pass;
  size_t size;
  double *theta, *gradient, objective; /* at the last accepted point */
  double *trial, *trial_gradient;      /* at the point being tried */
  double *direction, slope, length;    /* trial = theta + length * direction */
  double *steps, *changes;             /* rings of differences in theta and in the gradient */
  double curvature[LP_FCM_MEMORY];     /* their inner products */
  size_t n_pairs, newest;
  double stretch;                         /* the multiple of (2 M)^-1 that BFGS starts from */
  size_t accepted, rejected, evaluations; /* rejected: in a row */
  double bar;                             /* an objective known from elsewhere, or INFINITY */
} lp_fcm_descent;

void lp_fcm_descent_init(lp_fcm_descent *d, const lp_fcm_problem *p, lp_arena *arena);
/* Starts from d->theta. The descent gives up once it is clear that it will end above `bar`. */
void lp_fcm_descent_begin(lp_fcm_descent *d, double bar);
/* One pass over the data. True once the descent has ended, at d->theta and d->objective. */
bool lp_fcm_descent_advance(lp_fcm_descent *d);
/* Moves d->theta by one step of weighted least squares, with traded weights. */
void lp_fcm_descent_trade(lp_fcm_descent *d, const lp_fcm_trade *trade);
#endif

/* Residuals, distances and membership weights of a run of units that is short enough to stay in
 * cache. Every pass over the data goes block by block, so its time is linear in the rows. */
#ifndef LP_FUZZY_BLOCK_H
#define LP_FUZZY_BLOCK_H
#include "common/arena.h"
#include "common/kernels.h"
#include "fuzzy/problem.h"

enum { LP_FCM_BLOCK = 128 }; /* units; also the stride of the arrays that have a row for each */

typedef struct {
  size_t unit, n_units, row, n_rows; /* where the block lies in the data */
  size_t stride;                     /* of the arrays with a row for each row of the data */
  double *net;                       /* rows by outcomes: y less the common terms */
  double *residual;                  /* rows by outcomes by groups */
  double *squares;                   /* rows */
  double *distance;                  /* units by groups: d */
  double *membership;                /* units by groups: mu */
  double *pull;                      /* units by groups: the unit's weight times mu^m */
  double *loss;                      /* units: the unit's weight times its term of the objective */
  double *total, *shrink;            /* units */
} lp_fcm_block;

void lp_fcm_block_init(lp_fcm_block *block, const lp_fcm_problem *p, lp_arena *arena);

/* Moves the block to `unit`, a multiple of LP_FCM_BLOCK, and fills `net`. */
void lp_fcm_block_move(lp_fcm_block *block, const lp_fcm_problem *p, const double *theta,
                       size_t unit);
/* After a move, fills the residuals and distances of group g. */
void lp_fcm_block_measure(lp_fcm_block *block, const lp_fcm_problem *p, const double *theta,
                          size_t g);
/* Moves the block and fills everything. Returns its part of the objective. */
double lp_fcm_block_load(lp_fcm_block *block, const lp_fcm_problem *p, const double *theta,
                         size_t unit);

/* The block's rows of `count` columns of x, from column `first` on. */
static inline lp_columns lp_fcm_block_x(const lp_fcm_block *block, const lp_fcm_problem *p,
                                        size_t first, size_t count) {
  return (lp_columns){p->x + block->row + first * p->n_rows, count, p->n_rows};
}

static inline double *lp_fcm_block_residual(const lp_fcm_block *block, const lp_fcm_problem *p,
                                            size_t k, size_t g) {
  return block->residual + (k + g * p->n_outcomes) * block->stride;
}
#endif

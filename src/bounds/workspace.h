/* The solver's memory. Blocks are held in packs of four, one in each lane, and packs are dealt
 * into shares. A share is one thread's task and keeps its own sums, which are added in order. */
#ifndef LP_BOUNDS_WORKSPACE_H
#define LP_BOUNDS_WORKSPACE_H
#include "bounds/cone.h"
#include "bounds/sdp.h"
#include "common/arena.h"

/* The packs whose part of the Schur complement is formed in one cross product. */
enum { LP_SDP_BATCH = 16 };

/* G holds the scaled F_j, packed, in its columns, and G = Q R. The last pack of a family is filled
 * up with copies of its last block, which `live` leaves out of every sum. */
typedef struct {
  lp_vec *live, *values, *cost, *coefficients;
  lp_vec *x, *scaling, *lambda; /* the iterate */
  lp_vec *dual;                 /* -<F_0, Z> */
  lp_vec *q, *r;                /* r is packed by columns, with its diagonal inverted */
  lp_vec *rho;                  /* R'^-1 times the dual residual */
  lp_vec *h;                    /* 2 Q'lambda + rho */
  lp_vec *target, *old_target;  /* ds + dz, and what it was before the last centring */
  lp_vec *w, *dx, *ds, *dz;     /* the direction, with w = R dx */
} lp_sdp_pack;

/* Where a cone starts among a block's eigenvalues, packed elements and full elements. */
typedef struct {
  size_t order, diagonal, packed, full;
} lp_sdp_cone;

/* A column of Q is zero outside rows [begin, end), and its column of R is zero above `top`. */
typedef struct {
  size_t begin, end, top;
} lp_sdp_extent;

typedef struct {
  const lp_sdp_family *family;
  size_t n_packs, n_coefficients, largest_order;
  lp_sdp_cone *cones, total; /* `total` is where a cone after the last would start */
  lp_sdp_extent *extents;
  lp_sdp_pack *packs;
} lp_sdp_shape;

/* Sums over blocks, with rx the dual residual and B = A R^-1. */
enum {
  LP_SUM_COST,       /* c'x */
  LP_SUM_DUAL,       /* -<F_0, Z> */
  LP_SUM_GAP,        /* <S, Z> */
  LP_SUM_X_RESIDUAL, /* x'rx */
  LP_SUM_RESIDUAL,   /* the absolute values of rx */
  LP_SUM_RAY,        /* those of rx less the cost */
  LP_SUM_PRICES,     /* those of A'y */
  LP_SUM_H_RHO,      /* h'rho */
  LP_SUM_W_RHO,      /* w'rho */
  LP_SUM_TARGET,     /* <lambda, target> */
  LP_SDP_SCALARS
};
/* The sums that have an element for each condition follow the scalars, in this order. */
enum { LP_SUM_AX, LP_SUM_B_RHO, LP_SUM_BH, LP_SUM_BW, LP_SDP_VECTORS };

typedef struct {
  const lp_sdp_shape *shape;
  size_t begin, end; /* its packs */
  lp_vec *sums;
  double *schur;
  double step;
  bool failed;
} lp_sdp_share;

/* One thread's scratch. */
typedef struct {
  lp_vec *matrices, *packed, *variables, *panel;
  double *product;
} lp_sdp_scratch;

typedef struct {
  lp_run *run;
  size_t n_conditions, n_shapes, n_shares;
  lp_sdp_shape *shapes;
  lp_sdp_share *shares;
  lp_sdp_scratch *scratch;
  double barrier_degree; /* the orders of all cones, summed */
  double cost_size;      /* the absolute costs, summed; the number of blocks if all are zero */
  double start_gap;      /* S Z at the start, as a multiple of the identity */
  double *row_sizes;     /* the absolute coefficients and constant of each condition, summed */
} lp_sdp_workspace;

static inline size_t lp_sdp_smaller(size_t a, size_t b) { return a < b ? a : b; }

static inline size_t lp_sdp_sum_at(size_t vector, size_t n_conditions) {
  return LP_SDP_SCALARS + vector * n_conditions;
}

/* Allocates the workspace and copies the program in. Returns LP_OK, LP_NO_MEMORY or
 * LP_NOT_FINITE. */
lp_status lp_sdp_prepare(lp_run *run, lp_arena *arena, const lp_sdp *program,
                         lp_sdp_workspace *work);

/* Writes x and the blocks' dual values, both times `scale`, to the families' results. */
void lp_sdp_export(const lp_sdp_workspace *work, double scale);
#endif

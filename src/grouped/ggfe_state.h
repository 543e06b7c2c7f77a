/* A partition and slopes of the generalized estimator, and the steps that change them. */
#ifndef LP_GROUPED_GGFE_STATE_H
#define LP_GROUPED_GGFE_STATE_H
#include "common/kernels.h"
#include "common/rng.h"
#include "grouped/ggfe_groups.h"

/* A balanced panel. Each unit has n_slopes + 1 vectors of lp_padded(n_periods) elements in turn:
 * its regressors, then its outcome. */
typedef struct {
  size_t n_units, n_periods, n_slopes;
  const double *values;
  const int *copies; /* how many alike units each stands for, at least 1; they move together */
} lp_ggfe_data;

typedef struct {
  const lp_ggfe_data *data;
  lp_ggfe_groups groups;
  int *group; /* from 0 */
  double *slopes;
  double *residuals; /* a vector for each unit: the outcome less the regressors' part */
} lp_ggfe_state;

typedef struct {
  lp_ggfe_groups trial;
  double *vectors;         /* three */
  double *centres;         /* the regressors' means in each group */
  double *metrics;         /* A_g */
  double *centred, *bent;  /* one unit's regressors, and A_g times them */
  double *hessian, *slope; /* of the weighted sum of squares */
  double *distances;       /* for each unit */
} lp_ggfe_scratch;

void lp_ggfe_state_init(lp_ggfe_state *state, const lp_ggfe_data *data, size_t n_groups, bool avx2,
                        lp_arena *arena);
void lp_ggfe_scratch_init(lp_ggfe_scratch *scratch, const lp_ggfe_state *state, lp_arena *arena);
void lp_ggfe_state_copy(lp_ggfe_state *to, const lp_ggfe_state *from);

/* Computes the residuals from the slopes. */
void lp_ggfe_residuals(lp_ggfe_state *state);
/* Computes the groups' sizes and means from the partition and the residuals. */
void lp_ggfe_means(lp_ggfe_state *state);
/* The same, and their scatter matrices. */
void lp_ggfe_tally(lp_ggfe_state *state, const lp_ggfe_scratch *scratch);

/* One step of generalized least squares from an evaluated state, which it leaves tallied. The
 * objective is concave in the covariances, so the step does not raise it. Returns the squared
 * length of the step, which it leaves in `scratch->slope`. A slope that the partition does not
 * identify stays as it is. */
double lp_ggfe_reweight(lp_ggfe_state *state, const lp_ggfe_scratch *scratch);

/* Both sweeps offer each unit of an evaluated state its best move, keep more than n_periods units
 * in each group, and return how many moved (ggfe_sweep.c). The quick one trusts a lower bound on
 * the new objective, and leaves the state to be tallied. With a positive `temperature` it also
 * takes a move that raises the objective by a share c, with chance exp(-c N / temperature). */
size_t lp_ggfe_sweep_quick(lp_ggfe_state *state, const lp_ggfe_scratch *scratch, double temperature,
                           lp_rng *rng);
/* The exact one evaluates each move that the bound does not rule out. */
size_t lp_ggfe_sweep_exact(lp_ggfe_state *state, lp_ggfe_scratch *scratch, double tolerance);

/* These set the partition, the slopes and the residuals, and leave the state to be tallied
 * (ggfe_jump.c). A start takes `given`, with labels from 1, or if that is NULL a random draw. */
void lp_ggfe_begin(lp_ggfe_state *state, const lp_ggfe_scratch *scratch, const int *given,
                   lp_rng *rng);
/* Perturbs an evaluated state. */
void lp_ggfe_jump(lp_ggfe_state *state, const lp_ggfe_scratch *scratch, lp_rng *rng);

static inline const double *lp_ggfe_residual(const lp_ggfe_state *state, size_t i) {
  return state->residuals + i * state->groups.height;
}

/* Whether group g has more than its least size. */
static inline bool lp_ggfe_can_spare(const lp_ggfe_groups *groups, size_t g) {
  return groups->count[g] > (double) groups->n_periods + 1;
}

/* out = the residual less group g's mean */
static inline void lp_ggfe_error(const lp_ggfe_groups *groups, const double *residual, size_t g,
                                 double *out) {
  const double *mean = groups->mean + g * groups->height;
  for (size_t t = 0; t < groups->height; t += LP_LANES)
    LP_VEC(out + t) = LP_LOAD(residual + t) - LP_LOAD(mean + t);
}
#endif

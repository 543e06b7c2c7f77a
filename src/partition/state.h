/* A partition with its sums and parameters. Moving a unit keeps each effect at the mean residual
 * of its cell, and each group's sum of squares exact, at the current slopes. */
#ifndef LP_PARTITION_STATE_H
#define LP_PARTITION_STATE_H
#include "common/kernels.h"
#include "partition/data.h"

enum { LP_NO_GROUP = -1 };

typedef struct {
  const lp_partition_data *data;
  size_t n_groups, width; /* width is n_groups in whole vectors */
  bool by_deviation;      /* the criterion: sum sqrt(n_g S_g) if true, else sum S_g */
  size_t least_size;      /* of a group */
  bool avx2;
  size_t begin, end; /* the units in play */

  /* One block, so that a state is saved by one copy. */
  char *block;
  size_t block_size;
  double *size, *weight, *squares;          /* units, n_g and S_g; width each */
  double *root;                             /* sqrt(n_g S_g) */
  double *redundancy;                       /* the cost of dissolving each group, roughly */
  double *effect, *cell_weight, *cell_size; /* [g + t * width] */
  double *slope;                            /* of varying regressors, [g + j * width] */
  double *theta;                            /* of common regressors */
  double *sums;                             /* for each group, n_cells by n_columns */
  double *products;                         /* for each group, packed as by lp_unit_products() */
  double *overlap;                          /* NULL, or n_cells by n_cells: see two_way.c */
  double *means, *factor;                   /* see refit.c */
  uint64_t *key;                            /* a hash of each group's members */
  bool *changed;                            /* since the last refit */

  /* For each unit. */
  int *group;
  float *misfit;  /* the gain from leaving its group, when it was last looked at */
  double *offset; /* LP_TWO_WAY: its unit effect */

  /* With many columns, or else NULL. A move then reads one number for each row, and the sums and
   * products catch up with it at the next refit. */
  double *residuals; /* for each row, as from lp_state_residual() */
  int *summed;       /* for each unit, the group whose sums hold it */

  double *residual, *work; /* scratch */
  int *members;
} lp_state;

void lp_state_init(lp_state *state, const lp_partition_data *data, size_t n_groups,
                   bool by_deviation, size_t least_size, bool avx2, lp_arena *arena);
/* Empties the groups, zeroes the slopes, and puts units [begin, end) in play. */
void lp_state_clear(lp_state *state, size_t begin, size_t end);
void lp_state_copy(lp_state *to, const lp_state *from);

/* Moves unit i, which may be in no group, to group g. */
void lp_state_move(lp_state *state, size_t i, size_t g);
/* Brings the sums and products up to date with the moves. */
void lp_state_catch_up(lp_state *state);
/* To be called when the common slopes, the outcome or the units in play have changed. */
void lp_state_refresh(lp_state *state);
/* Adds up the outcome's sums again, after it has changed. A refit must follow. */
void lp_state_reload(lp_state *state);
double lp_state_objective(const lp_state *state);
/* The same for equal partitions, whatever their labels. */
uint64_t lp_state_hash(const lp_state *state);

/* 1 / sigma_g, with a floor under the variance, where the pooled residual's is 1. */
LP_INLINE double lp_group_weight(const lp_state *state, size_t g) {
  return 1 / sqrt(state->squares[g] / state->weight[g] + 1e-14);
}

/* The unit's outcome less its common regressors' part. Valid until the next call. */
LP_INLINE const double *lp_state_residual(const lp_state *state, const lp_unit *unit) {
  if (state->residuals != NULL) return state->residuals + unit->first;
  const size_t n = unit->n_rows, n_common = state->data->n_columns - 1 - state->data->n_varying;
  const double *x = unit->values + state->data->n_varying * n, *y = x + n_common * n;
  if (n_common == 0) return y;
  for (size_t t = 0; t < n; t += LP_LANES) {
    lp_vec rest = LP_LOAD(y + t);
    for (size_t j = 0; j < n_common; j++) rest -= state->theta[j] * LP_LOAD(x + t + j * n);
    LP_VEC(state->residual + t) = rest;
  }
  return state->residual;
}

/* LP_MOMENTS: the residual in group g of row t of the triangle, which no effect enters. */
LP_INLINE double lp_state_deviation(const lp_state *state, const lp_unit *unit,
                                    const double *residual, size_t t, size_t g) {
  double error = residual[t];
  for (size_t j = t; j < state->data->n_varying; j++)
    error -= state->slope[g + j * state->width] * unit->values[t + j * unit->n_rows];
  return error;
}

/* Row t's residual in group g, before any unit effect. */
LP_INLINE double lp_state_error(const lp_state *state, const lp_unit *unit, const double *residual,
                                size_t t, size_t g) {
  double error = residual[t] - state->effect[g + (size_t) unit->cells[t] * state->width];
  for (size_t j = 0; j < state->data->n_varying; j++)
    error -= state->slope[g + j * state->width] * unit->values[t + j * unit->n_rows];
  return error;
}
#endif

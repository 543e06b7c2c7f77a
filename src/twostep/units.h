/* A generalized linear model with an effect for each unit, and its score corrected for the noise in
 * those effects (after Fernandez-Val 2009). The index is x'slopes + d_t + a_i f_t. The parameters
 * are the slopes, and in a factor model then each period's d and each period's f. Without a factor,
 * d is 0 and f is 1. Each a_i is solved for whenever the parameters change. */
#ifndef LP_TWOSTEP_UNITS_H
#define LP_TWOSTEP_UNITS_H
#include "common/arena.h"
#include "common/run.h"
#include "common/status.h"
#include "twostep/link.h"

typedef struct {
  const lp_glm *glm;    /* its blocks are the periods, and only its common regressors are read */
  bool factor;          /* whether d and f are among the parameters */
  bool curvature;       /* whether to correct for the curvature of the mean in the effect */
  size_t lags;          /* for how many periods a shock goes on to move the regressors */
  const double *steps;  /* each period's place in time */
  const double *spread; /* each row's variance of the score over its information; NULL for ones */
  const double *trials; /* how many observations each row stands for; NULL for ones */
} lp_unit_model;

/* The caller provides the arrays. All but `effects` have an element for each row. */
typedef struct {
  double *effects;  /* a start for each unit's, which is replaced by the solution */
  double *index;    /* infinite if the unit's effect is */
  double *score;    /* corrected, and net of the unit's effect */
  double *feedback; /* the error that earlier shocks put in the row's a_i f_t; NULL without lags */
} lp_unit_state;

typedef struct {
  const lp_unit_model *model;
  lp_unit_state state;
  lp_link *link;
  bool avx2, with_hessian;
  size_t n_parameters, longest, grain;
  size_t *first;      /* unit i has rows first[i] to first[i + 1] - 1 */
  double *at, *moved; /* the parameters last evaluated, and their last change */
  double *means;      /* regressors x units: how far an effect falls as a slope rises */
  double *scratch;    /* for each thread */
  double *parts;      /* for each range of units: the log-likelihood, the score and the Hessian */
  double *gradient;   /* the corrected score of the parameters */
  double *hessian;    /* the lower triangle of their information, with the a_i concentrated out */
} lp_units;

static inline size_t lp_unit_parameters(const lp_unit_model *model) {
  return model->glm->n_common + (model->factor ? 2 * model->glm->n_blocks : 0);
}

lp_status lp_units_init(const lp_run *run, lp_arena *arena, const lp_unit_model *model,
                        lp_unit_state state, const double *start, lp_units *units);

/* Solves the effects at some parameters, and fills the state, `gradient` and, if asked, `hessian`.
 * Returns the log-likelihood, or NAN if interrupted. */
double lp_units_evaluate(lp_run *run, lp_units *units, const double *parameters, bool with_hessian);
#endif

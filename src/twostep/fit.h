/* Maximum likelihood at a given partition, by Newton's method with step halving. */
#ifndef LP_TWOSTEP_FIT_H
#define LP_TWOSTEP_FIT_H
#include "common/run.h"
#include "common/status.h"
#include "twostep/model.h"

/* The caller provides the arrays, filled with zeros. */
typedef struct {
  double *slopes;    /* NAN for one that is collinear, or absorbed by the effects */
  double *effects;   /* for each cell: NAN if it is empty, infinite if its outcome never varies */
  double *index;     /* for each row: the linear predictor, with the offset */
  double *direction; /* for each slope: how it was still moving, if the fit failed */
  int *separated;    /* for each row: 1 if the slopes in `direction` predict it perfectly */
  double loglik;     /* as link.h defines it */
  size_t iterations;
} lp_glm_estimate;

/* `group` has each unit's, from 1. Returns LP_UNBOUNDED if regressors are proved to separate the
 * outcomes, LP_NOT_FINITE if the likelihood overflows at the start, and LP_NOT_CONVERGED if the
 * maximum was not reached for another reason. The estimate is valid only with LP_OK. */
lp_status lp_glm_fit(lp_run *run, const lp_glm *glm, const int *group, lp_glm_estimate *estimate);
#endif

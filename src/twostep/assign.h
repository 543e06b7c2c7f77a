/* Each unit's most likely group, at given parameters. */
#ifndef LP_TWOSTEP_ASSIGN_H
#define LP_TWOSTEP_ASSIGN_H
#include "common/run.h"
#include "common/status.h"
#include "twostep/model.h"

typedef struct {
  const double *slopes;  /* all finite */
  const double *effects; /* NAN closes a cell to every unit that has a row in its block */
  const double *index;   /* of each row in its unit's present group; NULL if units have none */
  int *best;             /* for each unit: the best group, from 1, or 0 if none beats its own */
  double *gain;          /* for each unit: what the move adds to the log-likelihood */
} lp_assignment;

lp_status lp_glm_assign(lp_run *run, const lp_glm *glm, const lp_assignment *assignment);
#endif

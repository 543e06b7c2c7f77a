/* What each row contributes to a fit's variance, and its fitted mean. */
#ifndef LP_TWOSTEP_ROWS_H
#define LP_TWOSTEP_ROWS_H
#include "common/run.h"
#include "common/status.h"
#include "twostep/model.h"

/* Each array has an element for each row. The last three are weighted derivatives in the index,
 * and are zero where it is infinite. */
typedef struct {
  const double *index;
  double *mean, *score;
  double *information, *curvature; /* minus the second derivative: expected, and observed */
} lp_row_values;

lp_status lp_glm_rows(lp_run *run, const lp_glm *glm, const lp_row_values *rows);
#endif

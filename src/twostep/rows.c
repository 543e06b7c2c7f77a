#include "twostep/rows.h"
#include "common/arena.h"
#include "twostep/link.h"

enum { ROWS_PER_RANGE = 32768 };

typedef struct {
  const lp_glm *glm;
  const lp_link *link;
  const lp_row_values *rows;
} job;

static void fill_rows(void *context, size_t begin, size_t end, size_t slot) {
  (void) slot;
  const job *work = context;
  const lp_glm *glm = work->glm;
  const lp_row_values *rows = work->rows;
  for (size_t i = begin; i < end; i++) {
    const double index = rows->index[i], weight = glm->weights == NULL ? 1 : glm->weights[i];
    const lp_row_terms terms = lp_row_likelihood(work->link, glm->y[i], index);
    double information = terms.curvature;
    if (glm->family == LP_PROBIT || glm->family == LP_LOGIT) {
      const lp_row_terms one = lp_log_cdf(work->link, index);
      rows->mean[i] = exp(one.value);
      information = one.score * lp_log_cdf(work->link, -index).score;
    } else {
      rows->mean[i] = glm->family == LP_POISSON ? terms.curvature : index;
    }
    const bool finite = isfinite(index);
    rows->score[i] = finite ? weight * terms.score : 0;
    rows->information[i] = finite ? weight * information : 0;
    rows->curvature[i] = finite ? weight * terms.curvature : 0;
  }
}

lp_status lp_glm_rows(lp_run *run, const lp_glm *glm, const lp_row_values *rows) {
  lp_arena arena = {0};
  lp_link *link = LP_NEW(&arena, lp_link, 1);
  if (arena.failed) return LP_NO_MEMORY;
  lp_link_init(link, glm->family);
  job work = {glm, link, rows};
  const bool finished = lp_parallel_for(run, glm->n_rows, ROWS_PER_RANGE, fill_rows, &work);
  lp_arena_free(&arena);
  return finished ? LP_OK : LP_INTERRUPTED;
}

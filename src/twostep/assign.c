#include "twostep/assign.h"
#include "common/arena.h"
#include "common/kernels.h"
#include "twostep/link.h"

enum { UNITS_PER_RANGE = 1024 };

typedef struct {
  const lp_glm *glm;
  const lp_assignment *assignment;
  const lp_link *link;
  const size_t *first; /* unit i has rows first[i] to first[i + 1] - 1 */
  double *scratch;
  size_t stride; /* at least the rows of the longest unit */
  bool avx2;
} job;

/* The log-likelihood of n rows, or some value at or below `bar` if it cannot exceed that. */
LP_INLINE double rows_loglik(const job *work, size_t row, size_t n, const double *index,
                             double bar) {
  const lp_glm *glm = work->glm;
  /* Only Poisson terms can be positive. */
  const double give_up = glm->family == LP_POISSON ? -INFINITY : bar;
  double total = 0;
  for (size_t t = 0; t < n && total > give_up; t++) {
    const double value = lp_row_likelihood(work->link, glm->y[row + t], index[t]).value;
    total += glm->weights == NULL ? value : glm->weights[row + t] * value;
  }
  return total;
}

LP_INLINE void assign_unit_body(const job *work, size_t unit, double *shared, double *index) {
  const lp_glm *glm = work->glm;
  const lp_assignment *a = work->assignment;
  const size_t row = work->first[unit], n = work->first[unit + 1] - row, q = glm->n_varying;
  for (size_t t = 0; t < n; t++) shared[t] = glm->offset == NULL ? 0 : glm->offset[row + t];
  for (size_t j = 0; j < glm->n_common; j++)
    lp_axpy(a->slopes[j], glm->common + j * glm->n_rows + row, shared, n);

  const double own =
      a->index == NULL ? -INFINITY : rows_loglik(work, row, n, a->index + row, -INFINITY);
  double best = own;
  a->best[unit] = 0;
  for (size_t g = 0; g < glm->n_groups; g++) {
    const double *effects = a->effects + g * glm->n_blocks,
                 *slopes = a->slopes + glm->n_common + g * q;
    for (size_t t = 0; t < n; t++) index[t] = shared[t] + effects[glm->block[row + t] - 1];
    for (size_t j = 0; j < q; j++)
      lp_axpy(slopes[j], glm->varying + j * glm->n_rows + row, index, n);
    const double value = rows_loglik(work, row, n, index, best);
    if (value > best) {
      best = value;
      a->best[unit] = (int) g + 1;
    }
  }
  a->gain[unit] = a->best[unit] == 0 ? 0 : best - own;
}
LP_DISPATCH(assign_unit, (const job *work, size_t unit, double *shared, double *index),
            (work, unit, shared, index))

static void assign_units(void *context, size_t begin, size_t end, size_t slot) {
  const job *work = context;
  double *shared = work->scratch + 2 * slot * work->stride;
  for (size_t unit = begin; unit < end; unit++)
    LP_KERNEL(work->avx2, assign_unit)(work, unit, shared, shared + work->stride);
}

lp_status lp_glm_assign(lp_run *run, const lp_glm *glm, const lp_assignment *assignment) {
  lp_arena arena = {0};
  lp_link *link = LP_NEW(&arena, lp_link, 1);
  size_t *first = LP_NEW(&arena, size_t, glm->n_units + 1);
  lp_status status = LP_NO_MEMORY;
  if (!arena.failed) {
    lp_link_init(link, glm->family);
    size_t longest = 0;
    for (size_t row = 0; row < glm->n_rows; row++) first[glm->unit[row]]++;
    for (size_t unit = 0; unit < glm->n_units; unit++) {
      if (first[unit + 1] > longest) longest = first[unit + 1];
      first[unit + 1] += first[unit];
    }
    const size_t stride = lp_padded(longest) + 2 * LP_LANES;
    job work = {
        glm,    assignment, link, first, LP_NEW2(&arena, double, 2 * stride, run->n_threads),
        stride, run->avx2};
    if (!arena.failed)
      status = lp_parallel_for(run, glm->n_units, UNITS_PER_RANGE, assign_units, &work)
                   ? LP_OK
                   : LP_INTERRUPTED;
  }
  lp_arena_free(&arena);
  return status;
}

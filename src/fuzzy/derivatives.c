/* With c = m / (m - 1), a unit with term l and gradient s adds to the Hessian
 *
 *   sum_g mu_g^m (Hessian d_g - c grad d_g grad d_g' / d_g) + c s s' / l.
 *
 * The first part is 2 M. The others cancel as a distance goes to zero, and are then left out. */
#include "fuzzy/derivatives.h"
#include "common/linalg.h"
#include "fuzzy/objective.h"
#include <string.h>

/* A unit whose term is below this is fitted exactly, and dividing by the term could overflow. */
static const double EXACT = 1e-250;

typedef struct {
  lp_fcm_pass pass;
  size_t width;     /* the coefficients that one distance depends on */
  double *slopes;   /* units of a block by width: grad d for one group */
  double *products; /* width by width by groups */
  double *scores;   /* units of a block by theta */
} workspace;

/* The place in theta of the j-th coefficient that the distance to group g depends on. It rises with
 * j, so lower triangles map to lower triangles. */
static size_t place(const lp_fcm_problem *p, size_t g, size_t j) {
  const size_t own = lp_fcm_n_own(p), k = j / (own + p->n_common), at = j % (own + p->n_common);
  return at < own ? lp_fcm_own_at(p, k, g) + at : lp_fcm_common_at(p, k) + at - own;
}

static void differentiate_distance(workspace *w, size_t g) {
  const lp_fcm_problem *p = w->pass.problem;
  const lp_fcm_block *block = &w->pass.block;
  const lp_columns x = lp_fcm_block_x(block, p, 0, p->n_varying + p->n_common);
  memset(w->slopes, 0, LP_FCM_BLOCK * w->width * sizeof(double));
  for (size_t k = 0; k < p->n_outcomes; k++) {
    const double *residual = lp_fcm_block_residual(block, p, k, g);
    double *effects = w->slopes + k * (p->n_periods + x.n_columns) * LP_FCM_BLOCK;
    double *slopes = effects + p->n_periods * LP_FCM_BLOCK;
    for (size_t u = 0, i = 0; u < block->n_units; u++) {
      for (const size_t end = lp_fcm_row(p, block->unit + u + 1) - block->row; i < end; i++) {
        const double change = -2 * residual[i];
        if (p->n_periods > 0)
          effects[u + (size_t) (p->period[block->row + i] - 1) * LP_FCM_BLOCK] += change;
        for (size_t j = 0; j < x.n_columns; j++)
          slopes[u + j * LP_FCM_BLOCK] += change * x.values[i + j * x.stride];
      }
    }
  }
}

static void add_block(workspace *w, lp_fcm_derivatives *out) {
  const lp_fcm_problem *p = w->pass.problem;
  const lp_fcm_block *block = &w->pass.block;
  const size_t n = block->n_units, size = lp_fcm_size(p);
  const lp_columns slopes = {w->slopes, w->width, LP_FCM_BLOCK};
  const lp_columns scores = {w->scores, size, LP_FCM_BLOCK};
  const bool soft = p->known == NULL && p->n_groups > 1;
  const double c = p->m / (p->m - 1);
  double weights[LP_FCM_BLOCK];

  memset(w->scores, 0, LP_FCM_BLOCK * size * sizeof(double));
  for (size_t g = 0; g < p->n_groups; g++) {
    const double *pull = block->pull + g * LP_FCM_BLOCK, *d = block->distance + g * LP_FCM_BLOCK;
    differentiate_distance(w, g);
    for (size_t j = 0; j < w->width; j++) {
      double *score = w->scores + place(p, g, j) * LP_FCM_BLOCK;
      for (size_t u = 0; u < n; u++) score[u] += pull[u] * w->slopes[u + j * LP_FCM_BLOCK];
    }
    if (!soft) continue;
    for (size_t u = 0; u < n; u++) weights[u] = block->loss[u] > EXACT ? -c * pull[u] / d[u] : 0;
    lp_crossprod(p->avx2, n, slopes, slopes, weights, w->products + g * w->width * w->width);
  }
  if (soft) {
    for (size_t u = 0; u < n; u++) weights[u] = block->loss[u] > EXACT ? c / block->loss[u] : 0;
    lp_crossprod(p->avx2, n, scores, scores, weights, out->hessian);
  }
  for (size_t j = 0; out->scores != NULL && j < size; j++)
    memcpy(out->scores + block->unit + j * p->n_units, w->scores + j * LP_FCM_BLOCK,
           n * sizeof(double));
}

static lp_status differentiate(lp_run *run, workspace *w, const double *theta,
                               lp_fcm_derivatives *out) {
  const lp_fcm_problem *p = w->pass.problem;
  const size_t size = lp_fcm_size(p), width = w->width;
  out->objective = lp_fcm_evaluate(&w->pass, theta, true, NULL, out->gradient);
  memset(out->hessian, 0, size * size * sizeof(double));
  lp_fcm_metric_expand(&w->pass.metric, p, out->hessian);
  if (out->frozen != NULL) {
    memcpy(out->frozen, out->hessian, size * size * sizeof(double));
    lp_mirror_lower(out->frozen, size);
  }
  for (size_t unit = 0; unit < p->n_units; unit += LP_FCM_BLOCK) {
    if (lp_run_stopped(run)) return LP_INTERRUPTED;
    lp_fcm_block_load(&w->pass.block, p, theta, unit);
    add_block(w, out);
  }
  for (size_t g = 0; g < p->n_groups; g++)
    for (size_t j = 0; j < width; j++)
      for (size_t i = j; i < width; i++)
        out->hessian[place(p, g, i) + place(p, g, j) * size] +=
            w->products[i + (j + g * width) * width];
  lp_mirror_lower(out->hessian, size);
  return LP_OK;
}

lp_status lp_fcm_differentiate(lp_run *run, const lp_fcm_problem *p, const double *theta,
                               lp_fcm_derivatives *out) {
  lp_arena arena = {0};
  workspace w = {.width = p->n_outcomes * (lp_fcm_n_own(p) + p->n_common)};
  lp_fcm_pass_init(&w.pass, p, &arena);
  w.slopes = LP_NEW2(&arena, double, LP_FCM_BLOCK, w.width);
  w.products = LP_NEW2(&arena, double, w.width, w.width * p->n_groups);
  w.scores = LP_NEW2(&arena, double, LP_FCM_BLOCK, lp_fcm_size(p));
  const lp_status status = arena.failed ? LP_NO_MEMORY : differentiate(run, &w, theta, out);
  lp_arena_free(&arena);
  return status;
}

lp_status lp_fcm_memberships(const lp_fcm_problem *p, const double *theta, double *membership,
                             double *distance, double *objective) {
  lp_arena arena = {0};
  lp_fcm_block block;
  lp_fcm_block_init(&block, p, &arena);
  const lp_status status = arena.failed ? LP_NO_MEMORY : LP_OK;
  *objective = 0;
  for (size_t unit = 0; status == LP_OK && unit < p->n_units; unit += LP_FCM_BLOCK) {
    *objective += lp_fcm_block_load(&block, p, theta, unit);
    for (size_t g = 0; g < p->n_groups; g++) {
      const size_t bytes = block.n_units * sizeof(double);
      memcpy(membership + unit + g * p->n_units, block.membership + g * LP_FCM_BLOCK, bytes);
      memcpy(distance + unit + g * p->n_units, block.distance + g * LP_FCM_BLOCK, bytes);
    }
  }
  lp_arena_free(&arena);
  return status;
}

/* A primal-dual interior-point method on the homogeneous self-dual embedding (Ye, Todd and Mizuno
 * 1994). The iterate (x, y, Z) is divided by tau to give a solution. If there is none, tau falls to
 * zero while its partner kappa does not, and the iterate itself is the proof. */
#include "bounds/sweeps.h"
#include "common/kernels.h"
#include "common/lapack.h"
#include "common/linalg.h"
#include <string.h>

/* The residual at which a ray counts as a proof that there is no solution. */
static const double RAY_TOLERANCE = 1e-8;
/* How far a step goes towards the boundary of the cones. */
static const double STEP_SHARE = 0.98;
/* The iterations without progress after which rounding is taken to have won. */
enum { PATIENCE = 8 };
enum { MAX_REFINEMENTS = 4, MAX_CENTRINGS = 2 };

typedef struct {
  lp_sdp_workspace work;
  const double *constants;
  size_t k;
  double tau, kappa, *y;
  double gap;       /* <S, Z> + tau kappa */
  double *sums;     /* over all shares */
  double *residual; /* tau a + sum A x */
  double *schur, *factor;
  double *response, pivot; /* of dy to theta, and the coefficient of theta once dy is eliminated */
  /* The direction. y moves by theta y + dy, x by theta x + dx, and tau by theta tau. */
  double *dy, *change, theta, dkappa, step;
  double pair_target; /* tau dkappa + kappa dtau */
} solver;

static const double *vector_sum(const solver *s, size_t which) {
  return s->sums + lp_sdp_sum_at(which, s->k);
}

static void gather(solver *s, size_t begin, size_t end) {
  for (size_t i = begin; i < end; i++) {
    lp_vec sum = {0};
    for (size_t share = 0; share < s->work.n_shares; share++) sum += s->work.shares[share].sums[i];
    s->sums[i] = LP_SUM(sum);
  }
}

static void gather_direction(solver *s) {
  gather(s, LP_SUM_W_RHO, LP_SDP_SCALARS);
  gather(s, lp_sdp_sum_at(LP_SUM_BW, s->k), lp_sdp_sum_at(LP_SDP_VECTORS, s->k));
}

/* The largest of |x + weight * y|, each relative to the size of its condition. */
static double condition_norm(const solver *s, const double *x, double weight, const double *y) {
  double largest = 0;
  for (size_t i = 0; i < s->k; i++)
    largest = fmax(largest, fabs(x[i] + weight * y[i]) / s->work.row_sizes[i]);
  return largest;
}

/* Conditions may be redundant, so the diagonal is raised a little; refinement undoes the harm. */
static bool factor_schur(solver *s) {
  const size_t k = s->k;
  memset(s->schur, 0, k * k * sizeof *s->schur);
  for (size_t share = 0; share < s->work.n_shares; share++)
    for (size_t j = 0; j < k; j++)
      lp_axpy(1, s->work.shares[share].schur + j + j * k, s->schur + j + j * k, k - j);
  for (double ridge = 1e-15; ridge < 1e-6; ridge *= 10) {
    memcpy(s->factor, s->schur, k * k * sizeof *s->factor);
    for (size_t j = 0; j < k; j++) {
      double *diagonal = s->factor + j + j * k;
      *diagonal = *diagonal > 0 ? *diagonal * (1 + ridge) : ridge * pow(s->work.row_sizes[j], 2);
    }
    if (lp_large_cholesky(s->factor, k) == LP_OK) return true;
  }
  return false;
}

/* (sum B rho + residual)'dy: how a change in y enters the equation for theta. */
static double coupling(const solver *s, const double *dy) {
  return lp_dot(vector_sum(s, LP_SUM_B_RHO), dy, s->k) + lp_dot(s->residual, dy, s->k);
}

/* Takes the step, and factors the system at the new iterate. False if that broke down. */
static bool advance(solver *s) {
  const double growth = 1 + s->step * s->theta;
  for (size_t i = 0; i < s->k; i++) s->y[i] = growth * s->y[i] + s->step * s->dy[i];
  s->tau *= growth;
  s->kappa += s->step * s->dkappa;
  const lp_sdp_move move = {s->step, growth, s->tau, s->y};
  if (!lp_sdp_factor(&s->work, &move)) return false;
  for (size_t share = 0; share < s->work.n_shares; share++)
    if (s->work.shares[share].failed) return false;
  gather(s, 0, lp_sdp_sum_at(LP_SUM_BW, s->k));
  s->gap = s->sums[LP_SUM_GAP] + s->tau * s->kappa;
  for (size_t i = 0; i < s->k; i++) {
    s->residual[i] = s->tau * s->constants[i] + vector_sum(s, LP_SUM_AX)[i];
    s->response[i] = s->residual[i] - vector_sum(s, LP_SUM_BH)[i];
  }
  if (!factor_schur(s)) return false;
  lp_cholesky_solve(s->factor, s->k, s->response);
  s->pivot = s->gap + s->sums[LP_SUM_H_RHO] + coupling(s, s->response);
  return isfinite(s->pivot);
}

/* One round of elimination on what is left of the Newton equations, the first or a refinement. */
static bool improve_direction(solver *s, double reduction) {
  const double aim = reduction * s->gap + s->sums[LP_SUM_TARGET] + s->pair_target;
  const double left =
      s->theta * s->gap - s->sums[LP_SUM_W_RHO] + lp_dot(s->dy, s->residual, s->k) - aim;
  for (size_t i = 0; i < s->k; i++)
    s->change[i] = vector_sum(s, LP_SUM_BW)[i] + (reduction + s->theta) * s->residual[i];
  lp_cholesky_solve(s->factor, s->k, s->change);
  const double dtheta = -(left + coupling(s, s->change)) / s->pivot;
  lp_axpy(dtheta, s->response, s->change, s->k);
  lp_axpy(1, s->change, s->dy, s->k);
  s->theta += dtheta;
  s->dkappa = s->pair_target / s->tau - s->kappa * s->theta;

  s->step = 1 / fmax(STEP_SHARE, fmax(-s->theta, -s->dkappa / s->kappa));
  const lp_sdp_change change = {s->change, dtheta, s->theta, s->step};
  if (!lp_sdp_adjust(&s->work, &change)) return false;
  gather_direction(s);
  for (size_t share = 0; share < s->work.n_shares; share++)
    s->step = fmin(s->step, s->work.shares[share].step);
  return true;
}

static bool find_direction(solver *s, const lp_sdp_aim *aim) {
  if (!lp_sdp_take_aim(&s->work, aim)) return false;
  gather_direction(s);
  memset(s->dy, 0, s->k * sizeof *s->dy);
  s->theta = 0;
  const double enough = 1e-2 * condition_norm(s, s->residual, 0, s->residual) + 1e-15 * s->tau;
  double error = INFINITY;
  for (int round = 0; round <= MAX_REFINEMENTS; round++) {
    if (!improve_direction(s, aim->reduction)) return false;
    const double before = error;
    error = condition_norm(s, vector_sum(s, LP_SUM_BW), aim->reduction + s->theta, s->residual);
    if (aim->kind == LP_AIM_PREDICT || error <= enough || error > before / 2) break;
  }
  return true;
}

/* Mehrotra's predictor and corrector, then Gondzio's while the step is short. With thousands of
 * blocks, a few that have strayed from the central path would hold back all the others. */
static bool choose_step(solver *s) {
  lp_sdp_aim aim = {.kind = LP_AIM_PREDICT, .reduction = 1};
  s->pair_target = -s->tau * s->kappa;
  if (!find_direction(s, &aim)) return false;

  const double sigma = fmax(pow(1 - fmin(s->step, 1), 3), 1e-3);
  /* The second-order term of a predictor that got nowhere would mislead, so it is damped. */
  aim = (lp_sdp_aim){LP_AIM_CORRECT, sigma * s->gap / (s->work.barrier_degree + 1), 1 - sigma,
                     fmin(1, 3 * s->step)};
  s->pair_target += aim.centre - aim.trial * s->theta * s->tau * s->dkappa;
  if (!find_direction(s, &aim)) return false;

  aim.kind = LP_AIM_CENTRE;
  for (int round = 0; round < MAX_CENTRINGS && s->step < 0.8; round++) {
    const double before = s->step, old_target = s->pair_target;
    aim.trial = fmin(1, 1.5 * before + 0.1);
    const double pair = s->tau * (1 + aim.trial * s->theta) * (s->kappa + aim.trial * s->dkappa);
    const double low = LP_CENTRE_LOW * aim.centre, high = LP_CENTRE_HIGH * aim.centre;
    s->pair_target += fmax(fmin(fmax(pair, low), high) - pair, -high);
    if (!find_direction(s, &aim)) return false;
    if (s->step >= 1.05 * before) continue;
    if (s->step >= 0.95 * before) break;
    aim.kind = LP_AIM_BACK;
    s->pair_target = old_target;
    if (!find_direction(s, &aim)) return false;
    break;
  }
  s->step *= STEP_SHARE;
  return s->step > 1e-8;
}

/* The gap counts what the residuals could add to the objectives, as well as <S, Z>. */
static lp_sdp_result assess(const solver *s, const lp_sdp_control *control) {
  const double *sums = s->sums;
  const double primal = sums[LP_SUM_COST] / s->tau;
  const double doubt =
      sums[LP_SUM_GAP] + fabs(sums[LP_SUM_X_RESIDUAL]) + fabs(lp_dot(s->y, s->residual, s->k));
  return (lp_sdp_result){
      .primal = primal,
      .dual = (sums[LP_SUM_DUAL] + lp_dot(s->constants, s->y, s->k)) / s->tau,
      .gap = doubt / (s->tau * s->tau) / (fabs(primal) + control->objective_floor),
      .primal_residual = condition_norm(s, s->residual, 0, s->residual) / s->tau,
      .dual_residual = sums[LP_SUM_RESIDUAL] / (s->tau * s->work.cost_size + sums[LP_SUM_PRICES])};
}

static void keep(const solver *s, double scale, lp_sdp_result *result) {
  lp_sdp_export(&s->work, scale);
  for (size_t i = 0; i < s->k; i++) result->y[i] = scale * s->y[i];
}

/* How far the iterate is from proving the program infeasible, and from proving it unbounded. */
static double infeasible_error(const solver *s, const lp_sdp_result *now) {
  return now->dual > 0 ? s->sums[LP_SUM_RAY] / (now->dual * s->tau) : INFINITY;
}

static double unbounded_error(const solver *s, const lp_sdp_result *now) {
  const double drift = s->tau + condition_norm(s, vector_sum(s, LP_SUM_AX), 0, s->residual);
  return now->primal < 0 ? drift * s->work.cost_size / (-now->primal * s->tau) : INFINITY;
}

static lp_status iterate(solver *s, const lp_sdp_control *control, lp_sdp_result *result) {
  if (!advance(s)) return LP_SINGULAR;
  double best = INFINITY, least_gap = INFINITY;
  for (size_t iteration = 0, stalled = 0;; iteration++) {
    lp_sdp_result now = assess(s, control);
    const double error = fmax(now.gap, fmax(now.primal_residual, now.dual_residual));
    now.y = result->y;
    if (error < best) {
      *result = now;
      if (error <= control->acceptable) keep(s, 1 / s->tau, result);
    }
    result->iterations = iteration;
    if (error <= control->tolerance) return LP_OK;
    if (infeasible_error(s, &now) <= RAY_TOLERANCE) {
      keep(s, 1 / (now.dual * s->tau), result);
      return LP_INFEASIBLE;
    }
    if (unbounded_error(s, &now) <= RAY_TOLERANCE) {
      keep(s, -1 / (now.primal * s->tau), result);
      return LP_UNBOUNDED;
    }
    const bool progress = best > control->acceptable ? s->gap < 0.99 * least_gap : error < best;
    stalled = progress ? 0 : stalled + 1;
    best = fmin(best, error);
    least_gap = fmin(least_gap, s->gap);
    s->work.run->progress = fmax(0, log(best) / log(control->tolerance));
    if (stalled == PATIENCE || iteration == control->max_iterations || !choose_step(s) ||
        !advance(s))
      return best <= control->acceptable ? LP_OK : LP_NOT_CONVERGED;
  }
}

lp_status lp_sdp_solve(lp_run *run, const lp_sdp *program, const lp_sdp_control *control,
                       lp_sdp_result *result) {
  lp_arena arena = {0};
  const size_t k = program->n_conditions;
  solver s = {.constants = program->constants,
              .k = k,
              .tau = 1,
              .y = LP_NEW(&arena, double, k),
              .sums = LP_NEW(&arena, double, lp_sdp_sum_at(LP_SDP_VECTORS, k)),
              .residual = LP_NEW(&arena, double, k),
              .schur = LP_NEW2(&arena, double, k, k),
              .factor = LP_NEW2(&arena, double, k, k),
              .response = LP_NEW(&arena, double, k),
              .dy = LP_NEW(&arena, double, k),
              .change = LP_NEW(&arena, double, k)};
  lp_status status = lp_sdp_prepare(run, &arena, program, &s.work);
  if (status == LP_OK) {
    s.kappa = s.work.start_gap;
    status = iterate(&s, control, result);
  }
  lp_arena_free(&arena);
  return run->stopped ? LP_INTERRUPTED : status;
}

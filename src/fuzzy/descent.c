#include "fuzzy/descent.h"
#include <math.h>
#include <string.h>

enum {
  PLAIN_STEPS = 2, /* of least squares, at first, while the weights still change wholesale */
  FRESH_STEPS = 4, /* the normal equations are formed at each of these, */
  REFRESH = 5,     /* and then at one step in so many */
  MAX_REJECTED = 3,
  MAX_EVALUATIONS = 2000
};
/* A descent ends when the gain that it foresees is this share of the objective, or of its height
 * above the bar. */
static const double TOLERANCE = 1e-11, HOPELESS = 1e-4;

void lp_fcm_descent_init(lp_fcm_descent *d, const lp_fcm_problem *p, lp_arena *arena) {
  const size_t size = d->size = lp_fcm_size(p);
  lp_fcm_pass_init(&d->pass, p, arena);
  d->theta = LP_NEW(arena, double, size);
  d->gradient = LP_NEW(arena, double, size);
  d->trial = LP_NEW(arena, double, size);
  d->trial_gradient = LP_NEW(arena, double, size);
  d->direction = LP_NEW(arena, double, size);
  d->steps = LP_NEW2(arena, double, size, LP_FCM_MEMORY);
  d->changes = LP_NEW2(arena, double, size, LP_FCM_MEMORY);
}

static void factor(lp_fcm_descent *d) {
  lp_fcm_metric_factor(&d->pass.metric, d->pass.problem, 1e-12 * lp_fcm_scale(d->pass.problem));
}

static void precondition(lp_fcm_descent *d, double *v) {
  lp_fcm_metric_solve(&d->pass.metric, d->pass.problem, v);
}

void lp_fcm_descent_trade(lp_fcm_descent *d, const lp_fcm_trade *trade) {
  lp_fcm_evaluate(&d->pass, d->theta, true, trade, d->direction);
  factor(d);
  precondition(d, d->direction);
  lp_axpy(-1, d->direction, d->theta, d->size);
}

/* Empties the memory. The next pass is at theta itself, and forms the normal equations there. */
static void restart(lp_fcm_descent *d) {
  d->n_pairs = d->newest = d->rejected = 0;
  d->stretch = 1;
  d->length = 0;
}

void lp_fcm_descent_begin(lp_fcm_descent *d, double bar) {
  d->accepted = d->evaluations = 0;
  d->objective = INFINITY;
  d->bar = bar;
  restart(d);
}

/* Learns from the step to the trial point. Where the objective curves downwards, as it does near a
 * saddle, there is nothing for BFGS to learn, and the steps are lengthened instead. */
static void remember(lp_fcm_descent *d) {
  const size_t n = d->size, slot = (d->newest + 1) % LP_FCM_MEMORY;
  const double gain = lp_dot(d->trial_gradient, d->direction, n) - d->slope;
  if (!(gain > -1e-3 * d->slope * d->length)) {
    d->stretch = fmin(3 * d->stretch, 1e4);
    return;
  }
  double *step = d->steps + slot * n, *change = d->changes + slot * n;
  for (size_t i = 0; i < n; i++) {
    step[i] = d->length * d->direction[i];
    change[i] = d->direction[i] = d->trial_gradient[i] - d->gradient[i];
  }
  d->curvature[slot] = d->length * gain;
  d->newest = slot;
  if (d->n_pairs < LP_FCM_MEMORY) d->n_pairs++;
  precondition(d, d->direction);
  d->stretch = fmin(fmax(d->curvature[slot] / lp_dot(change, d->direction, n), 1), 1e4);
}

/* The two-loop recursion (Nocedal 1980). */
static void choose_direction(lp_fcm_descent *d) {
  const size_t n = d->size;
  double *v = d->direction, share[LP_FCM_MEMORY] = {0};
  for (size_t i = 0; i < n; i++) v[i] = -d->gradient[i];
  for (size_t age = 0; age < d->n_pairs; age++) {
    const size_t slot = (d->newest + LP_FCM_MEMORY - age) % LP_FCM_MEMORY;
    share[slot] = lp_dot(d->steps + slot * n, v, n) / d->curvature[slot];
    lp_axpy(-share[slot], d->changes + slot * n, v, n);
  }
  precondition(d, v);
  for (size_t i = 0; i < n; i++) v[i] *= d->stretch;
  for (size_t age = d->n_pairs; age-- > 0;) {
    const size_t slot = (d->newest + LP_FCM_MEMORY - age) % LP_FCM_MEMORY;
    const double back = lp_dot(d->changes + slot * n, v, n) / d->curvature[slot];
    lp_axpy(share[slot] - back, d->steps + slot * n, v, n);
  }
  d->slope = lp_dot(d->gradient, v, n);
  d->length = 1;
}

/* Shortens the step to the minimum of a parabola. True if nothing is left to try. */
static bool reject(lp_fcm_descent *d, double objective) {
  if (d->length == 0) return true;
  if (++d->rejected > MAX_REJECTED) {
    const bool was_plain = d->n_pairs == 0 && d->stretch == 1 && d->accepted <= PLAIN_STEPS;
    d->accepted = 0;
    restart(d);
    return was_plain;
  }
  const double fall = -d->slope * d->length;
  d->length *= fmin(fmax(fall / (2 * (objective - d->objective + fall)), 0.1), 0.5);
  return false;
}

static bool is_settled(const lp_fcm_descent *d) {
  const double enough = TOLERANCE * d->objective + lp_fcm_rounding(d->pass.problem, d->objective);
  return -d->slope <= fmax(enough, d->n_pairs > 2 ? HOPELESS * (d->objective - d->bar) : 0);
}

bool lp_fcm_descent_advance(lp_fcm_descent *d) {
  const size_t n = d->size;
  const bool moved = d->length > 0;
  const bool fresh = d->accepted < FRESH_STEPS || d->accepted % REFRESH == 0;
  memcpy(d->trial, d->theta, n * sizeof *d->trial);
  if (moved) lp_axpy(d->length, d->direction, d->trial, n);
  const double objective = lp_fcm_evaluate(&d->pass, d->trial, fresh, NULL, d->trial_gradient);
  const bool spent = ++d->evaluations >= MAX_EVALUATIONS;
  if (!isfinite(objective) || (moved && objective > d->objective + 1e-4 * d->length * d->slope))
    return reject(d, objective) || spent;

  if (fresh) factor(d);
  if (d->accepted >= PLAIN_STEPS) remember(d);
  memcpy(d->theta, d->trial, n * sizeof *d->theta);
  memcpy(d->gradient, d->trial_gradient, n * sizeof *d->gradient);
  d->objective = objective;
  d->accepted++;
  d->rejected = 0;
  choose_direction(d);
  return is_settled(d) || spent;
}

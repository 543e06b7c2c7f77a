/* The steps for sigma, rho, lambda and nu. */
#include "likelihood/choice_state.h"

/* A value of atanh(rho) or of 1 / nu, with its loss and the best sigma^2 and lambda there. */
typedef struct {
  double at, loss, variance, lambda;
} trial;

typedef trial trial_fn(lp_choice_state *s, double at);

static trial better(trial a, trial b) { return b.loss < a.loss ? b : a; }

/* One step of Newton's method from `now`, by differences of width h, within [lower, upper]. */
static trial improve(lp_choice_state *s, trial_fn *loss, trial now, double h, double lower,
                     double upper) {
  const double centre = fmin(fmax(now.at, lower + h), upper - h);
  const trial left = loss(s, centre - h), right = loss(s, centre + h);
  const trial middle = centre == now.at ? now : loss(s, centre);
  const double slope = (right.loss - left.loss) / 2;
  const double curvature = right.loss + left.loss - 2 * middle.loss;
  const double steps = fabs(slope) < 10 * curvature ? -slope / curvature : copysign(10, -slope);
  const trial best = better(better(now, middle), better(left, right));
  const double next = fmin(fmax(centre + h * steps, lower), upper);
  return next == now.at ? best : better(best, loss(s, next));
}

/* Completes a trial with the best lambda and sigma^2. Unit u adds between / (1 + lambda C) to the
 * sum of squares, where C is its information about its level. */
static trial profile_level(const lp_choice_state *s, trial result, double within, double size) {
  const bool free = s->model->correlated;
  double lambda = s->lambda;
  for (int round = 0; round < (free ? 5 : 1); round++) {
    double squares = within, excess = 0, noise = 0, total = 0;
    for (size_t u = 0; u < s->n_used; u++) {
      const double shrink = 1 / (1 + lambda * s->information[u]);
      const double weight = s->information[u] * shrink * shrink;
      squares += s->between[u] * shrink;
      excess += weight * s->between[u];
      noise += weight * s->stands_for[u];
      total += weight * s->stands_for[u] * s->information[u];
    }
    result.variance = fmax(squares / size, s->model->least_variance);
    result.lambda = lambda;
    lambda = fmin(fmax((excess / result.variance - noise) / total, 0), 1e10);
    if (fabs(lambda - result.lambda) <= 1e-4 * lambda) break;
  }
  double last = 0, term = 0;
  for (size_t u = 0; u < s->n_used && free; u++) {
    if (s->information[u] != last) {
      last = s->information[u];
      term = log(result.lambda + 1 / last);
    }
    result.loss += s->stands_for[u] * term;
  }
  return result;
}

/* Minus twice the expected likelihood at atanh(rho), up to a constant. */
static trial try_rho(lp_choice_state *s, double at) {
  /* The filter of unit effects splits a quadratic form into its parts within and between units. */
  const lp_errors errors = lp_errors_at(tanh(at), 0, true);
  const bool levels = !s->model->panel.unit_effects;
  trial result = {.at = at};
  double within = 0, size = 0;
  for (size_t u = 0; u < s->n_used; u++) {
    const double *weight = s->weight + u * s->n_groups;
    lp_choice_filter(s, &errors, u);
    double between = 0;
    for (size_t g = 0; g < s->n_groups; g++) {
      if (weight[g] == 0) continue;
      double level;
      const double *r = lp_choice_residuals(s, &s->means, s->units[u], g);
      within += weight[g] * lp_quadratic(&s->filter, r, &level);
      between += weight[g] * level * level;
    }
    s->information[u] = 1 / s->filter.shrink;
    s->between[u] = between * s->information[u];
    size += s->stands_for[u] * (s->filter.d + levels);
    result.loss += s->stands_for[u] * s->filter.log_det;
  }
  result.variance = fmax(within / fmax(size, 1), s->model->least_variance);
  if (levels) result = profile_level(s, result, within, size);
  result.loss += size * log(result.variance);
  return result;
}

void lp_choice_update_errors(lp_choice_state *s) {
  trial now = try_rho(s, atanh(s->rho));
  if (now.variance <= s->model->least_variance) {
    now = (trial){.variance = now.variance};
  } else if (s->model->correlated && (!s->rho_settled || s->step % 4 == 3)) {
    const double before = now.loss;
    now = improve(s, try_rho, now, 0.08, -2, 3.5);
    s->rho_settled = before - now.loss < 0.02;
  }
  s->rho = tanh(now.at);
  s->lambda = now.lambda;
  s->variance = now.variance;
}

void lp_choice_clear_constants(lp_choice_state *s) {
  for (size_t n = 0; n <= s->longest; n++) s->constants[n] = NAN;
}

double lp_choice_constant(lp_choice_state *s, double nu, size_t n) {
  if (isnan(s->constants[n]))
    s->constants[n] = lp_log_constant(nu, (double) n - s->model->panel.unit_effects);
  return s->constants[n];
}

/* The same loss at 1 / nu, with only the groups as missing data. */
static trial try_tails(lp_choice_state *s, double at) {
  double sum = 0;
  lp_choice_clear_constants(s);
  for (size_t u = 0; u < s->n_used; u++) {
    const size_t n = lp_choice_rows(s, s->units[u]);
    const double d = (double) n - s->model->panel.unit_effects;
    const double constant = lp_choice_constant(s, 1 / at, n);
    for (size_t i = u * s->n_groups; i < (u + 1) * s->n_groups; i++)
      if (s->posterior[i] > 0)
        sum += s->posterior[i] * (constant + lp_log_kernel(1 / at, d, s->distance[i]));
  }
  return (trial){.at = at, .loss = -2 * sum};
}

void lp_choice_update_tails(lp_choice_state *s) {
  if (s->model->normal) return;
  const double at = 1 / s->nu;
  s->nu = 1 / improve(s, try_tails, try_tails(s, at), 0.09 * at + 0.001, 0.001, 0.25).at;
}

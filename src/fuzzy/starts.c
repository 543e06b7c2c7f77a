#include "fuzzy/starts.h"
#include <string.h>

enum { MAX_MULTIPLE = 3, SWEEPS = 8 };
/* Keeps a slope that a few rows cannot tell near its former value. */
static const double RIDGE = 0.05;

static const lp_fcm_problem *problem_of(const lp_fcm_seeder *s) { return s->descent->pass.problem; }

void lp_fcm_seeder_init(lp_fcm_seeder *s, lp_fcm_descent *descent, lp_columns features,
                        lp_arena *arena) {
  const lp_fcm_problem *p = descent->pass.problem;
  size_t longest = 0;
  for (size_t unit = 0; unit < p->n_units; unit++) {
    const size_t rows = lp_fcm_row(p, unit + 1) - lp_fcm_row(p, unit);
    if (rows > longest) longest = rows;
  }
  *s = (lp_fcm_seeder){.descent = descent, .features = features};
  s->few = (size_t) ceil((double) lp_fcm_n_own(p) * (double) p->n_units / (double) p->n_rows);
  s->nearest = LP_NEW(arena, double, p->n_units);
  s->residuals = LP_NEW2(arena, double, longest, MAX_MULTIPLE * s->few);
  s->rows = LP_NEW2(arena, size_t, longest, MAX_MULTIPLE * s->few);
  s->kept = LP_NEW(arena, double, lp_fcm_size(p));
  s->count = LP_NEW(arena, double, p->n_periods);
}

static size_t list_rows(lp_fcm_seeder *s, size_t unit, size_t n) {
  const lp_fcm_problem *p = problem_of(s);
  for (size_t row = lp_fcm_row(p, unit); row < lp_fcm_row(p, unit + 1); row++) s->rows[n++] = row;
  return n;
}

static double row_residual(const lp_fcm_problem *p, const double *theta, size_t row, size_t k,
                           size_t g) {
  const double *own = theta + lp_fcm_own_at(p, k, g), *common = theta + lp_fcm_common_at(p, k);
  double value = p->y[row + k * p->n_rows] - (p->n_periods > 0 ? own[p->period[row] - 1] : 0);
  for (size_t j = 0; j < p->n_varying; j++)
    value -= own[p->n_periods + j] * p->x[row + j * p->n_rows];
  for (size_t j = 0; j < p->n_common; j++)
    value -= common[j] * p->x[row + (p->n_varying + j) * p->n_rows];
  return value;
}

/* Moves the period effects to the mean residuals of the n listed rows. A period that has none of
 * them moves by their overall mean. */
static void fit_periods(lp_fcm_seeder *s, size_t n, double *effects) {
  const lp_fcm_problem *p = problem_of(s);
  double mean = 0;
  memset(s->count, 0, p->n_periods * sizeof *s->count);
  for (size_t i = 0; i < n; i++) {
    s->count[p->period[s->rows[i]] - 1]++;
    mean += s->residuals[i] / (double) n;
  }
  for (size_t t = 0; t < p->n_periods; t++) effects[t] += s->count[t] == 0 ? mean : 0;
  for (size_t i = 0; i < n; i++) {
    const int t = p->period[s->rows[i]] - 1;
    effects[t] += s->residuals[i] / s->count[t];
  }
}

/* Fits group g to the n listed rows, one coefficient at a time: its level, and its slopes if `tilt`
 * is set or it has no level. A start need not be exact, and this works at any rank. */
static void fit_rows(lp_fcm_seeder *s, size_t g, size_t n, bool tilt) {
  const lp_fcm_problem *p = problem_of(s);
  double *theta = s->descent->theta;
  tilt = tilt || (!p->intercept && p->n_periods == 0);
  const size_t n_columns = tilt ? p->n_varying : (size_t) p->intercept;
  for (size_t k = 0; k < p->n_outcomes; k++) {
    double *own = theta + lp_fcm_own_at(p, k, g);
    for (size_t sweep = 0; sweep < (tilt ? SWEEPS : 1); sweep++) {
      for (size_t i = 0; i < n; i++) s->residuals[i] = row_residual(p, theta, s->rows[i], k, g);
      if (p->n_periods > 0) {
        fit_periods(s, n, own);
        for (size_t i = 0; i < n; i++) s->residuals[i] = row_residual(p, theta, s->rows[i], k, g);
      }
      for (size_t j = 0; j < n_columns; j++) {
        const double *x = p->x + j * p->n_rows;
        double xy = 0, xx = j == 0 && p->intercept ? 0 : RIDGE;
        for (size_t i = 0; i < n; i++) {
          xy += x[s->rows[i]] * s->residuals[i];
          xx += x[s->rows[i]] * x[s->rows[i]];
        }
        own[p->n_periods + j] += xy / xx;
        for (size_t i = 0; i < n; i++) s->residuals[i] -= xy / xx * x[s->rows[i]];
      }
    }
  }
}

static void fit_random_units(lp_fcm_seeder *s, size_t g, lp_rng *rng) {
  const size_t count = s->few + lp_rng_index(rng, (MAX_MULTIPLE - 1) * s->few + 1);
  size_t n = 0;
  for (size_t i = 0; i < count; i++) n = list_rows(s, lp_rng_index(rng, problem_of(s)->n_units), n);
  fit_rows(s, g, n, true);
}

/* Sets group `to` of one theta to group `from` of another, or of the same. */
static void copy_group(const lp_fcm_problem *p, const double *source, size_t from, double *target,
                       size_t to) {
  for (size_t k = 0; k < p->n_outcomes; k++)
    memmove(target + lp_fcm_own_at(p, k, to), source + lp_fcm_own_at(p, k, from),
            lp_fcm_n_own(p) * sizeof *target);
}

static void shake_group(lp_fcm_seeder *s, size_t g, double size, lp_rng *rng) {
  const lp_fcm_problem *p = problem_of(s);
  for (size_t k = 0; k < p->n_outcomes; k++) {
    double *own = s->descent->theta + lp_fcm_own_at(p, k, g);
    for (size_t j = 0; j < lp_fcm_n_own(p); j++) own[j] += size * lp_rng_normal(rng);
  }
}

/* The mean distance of units to their nearest group, were group g placed too. `place` does so. */
static double cover(lp_fcm_seeder *s, size_t g, bool place) {
  const lp_fcm_problem *p = problem_of(s);
  lp_fcm_block *block = &s->descent->pass.block;
  const double *distance = block->distance + g * LP_FCM_BLOCK;
  double mean = 0;
  for (size_t unit = 0; unit < p->n_units; unit += LP_FCM_BLOCK) {
    lp_fcm_block_move(block, p, s->descent->theta, unit);
    lp_fcm_block_measure(block, p, s->descent->theta, g);
    const double *nearest = s->nearest + unit;
    double *least = block->total;
    for (size_t u = 0; u < block->n_units; u++)
      least[u] = distance[u] < nearest[u] ? distance[u] : nearest[u];
    mean += lp_dot(least, p->weight + unit, block->n_units);
    if (place) memcpy(s->nearest + unit, least, block->n_units * sizeof *least);
  }
  return mean;
}

static void unplace_all(lp_fcm_seeder *s) {
  for (size_t unit = 0; unit < problem_of(s)->n_units; unit++) s->nearest[unit] = INFINITY;
}

/* Draws a unit in proportion to its part of `mean`, the mean distance to the nearest group. */
static size_t draw_far_unit(const lp_fcm_seeder *s, double mean, lp_rng *rng) {
  const lp_fcm_problem *p = problem_of(s);
  double left = mean * lp_rng_uniform(rng);
  for (size_t unit = 0; unit < p->n_units; unit++)
    if ((left -= p->weight[unit] * s->nearest[unit]) < 0) return unit;
  return lp_rng_index(rng, p->n_units);
}

/* Moves group g through far units, as k-means++ does (Arthur and Vassilvitskii 2007), and keeps the
 * best of `tries`. */
static void fit_far_units(lp_fcm_seeder *s, size_t g, double mean, size_t tries, bool tilt,
                          lp_rng *rng) {
  const lp_fcm_problem *p = problem_of(s);
  double best = INFINITY;
  copy_group(p, s->descent->theta, g, s->kept, g);
  for (size_t attempt = 0; attempt < tries; attempt++) {
    size_t n = 0;
    for (size_t i = 0; i < (tilt ? s->few : 1); i++)
      n = list_rows(s, draw_far_unit(s, mean, rng), n);
    fit_rows(s, g, n, tilt);
    const double covered = tries > 1 ? cover(s, g, false) : 0;
    if (covered >= best) continue;
    best = covered;
    copy_group(p, s->descent->theta, g, s->kept, g);
  }
  copy_group(p, s->kept, g, s->descent->theta, g);
}

static void spread_groups(lp_fcm_seeder *s, size_t tries, bool tilt, lp_rng *rng) {
  const lp_fcm_problem *p = problem_of(s);
  unplace_all(s);
  fit_rows(s, 0, list_rows(s, lp_rng_index(rng, p->n_units), 0), false);
  for (size_t g = 1; g < p->n_groups; g++)
    fit_far_units(s, g, cover(s, g - 1, true), tries, tilt, rng);
}

void lp_fcm_fresh_start(lp_fcm_seeder *s, size_t start, lp_rng *rng) {
  const lp_fcm_problem *p = problem_of(s);
  memset(s->descent->theta, 0, lp_fcm_size(p) * sizeof(double));
  if (p->n_groups == 1 || p->known != NULL) return;
  switch (start % 5) {
  case 0:
    spread_groups(s, 2 + (size_t) log((double) p->n_groups), false, rng);
    break;
  case 2:
    spread_groups(s, 2, true, rng);
    break;
  default:
    for (size_t g = 0; g < p->n_groups; g++) fit_random_units(s, g, rng);
  }
  /* Groups that begin equal, as they can with discrete data, would stay equal. */
  for (size_t g = 0; g < p->n_groups; g++) shake_group(s, g, 1e-6, rng);
}

static double separation(const lp_fcm_problem *p, const double *theta, size_t g, size_t h) {
  double sum = 0;
  for (size_t k = 0; k < p->n_outcomes; k++)
    for (size_t j = 0; j < lp_fcm_n_own(p); j++) {
      const double gap = theta[lp_fcm_own_at(p, k, g) + j] - theta[lp_fcm_own_at(p, k, h) + j];
      sum += gap * gap;
    }
  return sqrt(sum);
}

static size_t draw_other(const lp_fcm_problem *p, size_t g, lp_rng *rng) {
  return (g + 1 + lp_rng_index(rng, p->n_groups - 1)) % p->n_groups;
}

/* The nearer to g of two other groups. */
static size_t draw_neighbour(const lp_fcm_seeder *s, size_t g, lp_rng *rng) {
  const lp_fcm_problem *p = problem_of(s);
  const size_t a = draw_other(p, g, rng), b = draw_other(p, g, rng);
  return separation(p, s->descent->theta, g, a) < separation(p, s->descent->theta, g, b) ? a : b;
}

static const double *draw_feature(const lp_fcm_seeder *s, lp_rng *rng) {
  return s->features.values + lp_rng_index(rng, s->features.n_columns) * s->features.stride;
}

/* Two regression lines that cross, and the two that follow the same points without crossing, are
 * different minima. Trading the groups on one side of a regressor leads from one to the other. */
static void cross_groups(lp_fcm_seeder *s, size_t g, lp_rng *rng) {
  const lp_fcm_problem *p = problem_of(s);
  const double *feature = draw_feature(s, rng);
  const double mean = lp_dot(feature, p->weight, p->n_units);
  const double drawn = feature[lp_rng_index(rng, p->n_units)];
  const double threshold = mean + lp_rng_uniform(rng) * (drawn - mean);
  lp_fcm_descent_trade(s->descent,
                       &(lp_fcm_trade){g, draw_neighbour(s, g, rng), feature, threshold});
}

/* Takes group g from where it is to where the others fit badly. */
static void relocate_group(lp_fcm_seeder *s, size_t g, lp_rng *rng) {
  const lp_fcm_problem *p = problem_of(s);
  double mean = 0;
  unplace_all(s);
  for (size_t h = 0; h < p->n_groups; h++)
    if (h != g) mean = cover(s, h, true);
  copy_group(p, s->descent->theta, draw_other(p, g, rng), s->descent->theta, g);
  fit_far_units(s, g, mean, 2, lp_rng_index(rng, 2) == 0, rng);
}

/* Gives up group g to split another in two, or only shakes g and a neighbour. */
static void part_groups(lp_fcm_seeder *s, size_t g, bool split, lp_rng *rng) {
  const lp_fcm_problem *p = problem_of(s);
  const size_t h = split ? draw_other(p, g, rng) : draw_neighbour(s, g, rng);
  const double distance = separation(p, s->descent->theta, h, draw_neighbour(s, h, rng));
  const double size = (split ? 0.3 : 1) * (distance + 1e-3) * lp_rng_uniform(rng) /
                      sqrt((double) (lp_fcm_n_own(p) * p->n_outcomes));
  if (split) copy_group(p, s->descent->theta, h, s->descent->theta, g);
  shake_group(s, g, size, rng);
  shake_group(s, h, size, rng);
}

/* Turns a few groups about a typical value of one regressor, each until it passes through a unit
 * far from that value. The other units are hardly touched, so this explores the minima that differ
 * only in how the groups share out a rare category or a long tail. */
static void turn_groups(lp_fcm_seeder *s, size_t g, lp_rng *rng) {
  const lp_fcm_problem *p = problem_of(s);
  const double *feature = draw_feature(s, rng), pivot = feature[lp_rng_index(rng, p->n_units)];
  double *theta = s->descent->theta, *direction = s->kept, mean = 0, spread = 0;
  /* The columns are orthonormal, so inner products express the regressor in terms of them. */
  memset(direction, 0, p->n_varying * sizeof *direction);
  for (size_t unit = 0; unit < p->n_units; unit++) {
    const double lever = feature[unit] - pivot;
    s->nearest[unit] = lever * lever;
    mean += p->weight[unit] * lever;
    spread += p->weight[unit] * lever * lever;
    for (size_t j = 0; j < p->n_varying; j++)
      direction[j] += p->weight[unit] * lever * p->x[lp_fcm_row(p, unit) + j * p->n_rows];
  }
  for (size_t turns = 1 + lp_rng_index(rng, p->n_groups); turns > 0; turns--) {
    const size_t unit = draw_far_unit(s, spread, rng);
    for (size_t k = 0; k < p->n_outcomes && feature[unit] != pivot; k++) {
      const double turn =
          row_residual(p, theta, lp_fcm_row(p, unit), k, g) / (feature[unit] - pivot);
      double *own = theta + lp_fcm_own_at(p, k, g);
      for (size_t t = 0; t < p->n_periods; t++) own[t] += turn * mean;
      lp_axpy(turn, direction, own + p->n_periods, p->n_varying);
    }
    g = draw_other(p, g, rng);
  }
}

void lp_fcm_jump(lp_fcm_seeder *s, size_t jump, lp_rng *rng) {
  const size_t g = lp_rng_index(rng, problem_of(s)->n_groups);
  switch (jump % (s->features.n_columns > 0 ? 6 : 3)) {
  case 0:
    relocate_group(s, g, rng);
    break;
  case 1:
    part_groups(s, g, true, rng);
    break;
  case 2:
    part_groups(s, g, false, rng);
    break;
  case 4:
    turn_groups(s, g, rng);
    break;
  default:
    cross_groups(s, g, rng);
  }
}

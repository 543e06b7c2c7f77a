#include "fuzzy/block.h"
#include "fuzzy/power.h"
#include <string.h>

static size_t block_end(const lp_fcm_problem *p, size_t unit) {
  return p->n_units - unit < LP_FCM_BLOCK ? p->n_units : unit + LP_FCM_BLOCK;
}

void lp_fcm_block_init(lp_fcm_block *block, const lp_fcm_problem *p, lp_arena *arena) {
  size_t most = 0;
  for (size_t unit = 0; unit < p->n_units; unit += LP_FCM_BLOCK) {
    const size_t rows = lp_fcm_row(p, block_end(p, unit)) - lp_fcm_row(p, unit);
    if (rows > most) most = rows;
  }
  const size_t stride = lp_padded(most);
  *block = (lp_fcm_block){.stride = stride};
  block->net = LP_NEW2(arena, double, stride, p->n_outcomes);
  block->residual = LP_NEW2(arena, double, stride, p->n_outcomes * p->n_groups);
  block->squares = LP_NEW(arena, double, stride);
  block->distance = LP_NEW2(arena, double, LP_FCM_BLOCK, p->n_groups);
  block->membership = LP_NEW2(arena, double, LP_FCM_BLOCK, p->n_groups);
  block->pull = LP_NEW2(arena, double, LP_FCM_BLOCK, p->n_groups);
  block->loss = LP_NEW(arena, double, LP_FCM_BLOCK);
  block->total = LP_NEW(arena, double, LP_FCM_BLOCK);
  block->shrink = LP_NEW(arena, double, LP_FCM_BLOCK);
}

/* out = y - x coefficients over n rows. If `squares` is not NULL, out^2 is added to it. */
LP_INLINE void subtract_fit(const double *y, lp_columns x, const double *coefficients, size_t n,
                            double *out, double *squares) {
  size_t i = 0;
  for (; i + 4 * LP_LANES <= n; i += 4 * LP_LANES) {
    lp_vec a = LP_LOAD(y + i), b = LP_LOAD(y + i + 4), c = LP_LOAD(y + i + 8),
           d = LP_LOAD(y + i + 12);
    for (size_t j = 0; j < x.n_columns; j++) {
      const double *column = x.values + i + j * x.stride, slope = coefficients[j];
      a -= slope * LP_LOAD(column), b -= slope * LP_LOAD(column + 4);
      c -= slope * LP_LOAD(column + 8), d -= slope * LP_LOAD(column + 12);
    }
    LP_VEC(out + i) = a, LP_VEC(out + i + 4) = b, LP_VEC(out + i + 8) = c, LP_VEC(out + i + 12) = d;
    if (squares == NULL) continue;
    LP_VEC(squares + i) += a * a, LP_VEC(squares + i + 4) += b * b;
    LP_VEC(squares + i + 8) += c * c, LP_VEC(squares + i + 12) += d * d;
  }
  for (; i < n; i++) {
    double value = y[i];
    for (size_t j = 0; j < x.n_columns; j++) value -= coefficients[j] * x.values[i + j * x.stride];
    out[i] = value;
    if (squares != NULL) squares[i] += value * value;
  }
}

LP_INLINE void net_body(lp_fcm_block *block, const lp_fcm_problem *p, const double *theta) {
  const lp_columns common = lp_fcm_block_x(block, p, p->n_varying, p->n_common);
  for (size_t k = 0; k < p->n_outcomes; k++)
    subtract_fit(p->y + block->row + k * p->n_rows, common, theta + lp_fcm_common_at(p, k),
                 block->n_rows, block->net + k * block->stride, NULL);
}
LP_DISPATCH(net, (lp_fcm_block * block, const lp_fcm_problem *p, const double *theta),
            (block, p, theta))

void lp_fcm_block_move(lp_fcm_block *block, const lp_fcm_problem *p, const double *theta,
                       size_t unit) {
  block->unit = unit;
  block->n_units = block_end(p, unit) - unit;
  block->row = lp_fcm_row(p, unit);
  block->n_rows = lp_fcm_row(p, unit + block->n_units) - block->row;
  LP_KERNEL(p->avx2, net)(block, p, theta);
}

LP_INLINE void measure_body(lp_fcm_block *block, const lp_fcm_problem *p, const double *theta,
                            size_t g) {
  const size_t n = block->n_rows;
  double *distance = block->distance + g * LP_FCM_BLOCK;
  double *squares = lp_fcm_is_cross_section(p) ? distance : block->squares;
  memset(squares, 0, n * sizeof *squares);
  for (size_t k = 0; k < p->n_outcomes; k++) {
    const double *own = theta + lp_fcm_own_at(p, k, g), *y = block->net + k * block->stride;
    double *residual = lp_fcm_block_residual(block, p, k, g);
    if (p->n_periods > 0) {
      const int *period = p->period + block->row;
      for (size_t i = 0; i < n; i++) residual[i] = y[i] - own[period[i] - 1];
      y = residual;
    }
    subtract_fit(y, lp_fcm_block_x(block, p, 0, p->n_varying), own + p->n_periods, n, residual,
                 squares);
  }
  if (squares == distance) return;
  for (size_t u = 0, i = 0; u < block->n_units; u++) {
    double sum = 0;
    for (const size_t end = lp_fcm_row(p, block->unit + u + 1) - block->row; i < end; i++)
      sum += squares[i];
    distance[u] = sum;
  }
}
LP_DISPATCH(measure, (lp_fcm_block * block, const lp_fcm_problem *p, const double *theta, size_t g),
            (block, p, theta, g))

void lp_fcm_block_measure(lp_fcm_block *block, const lp_fcm_problem *p, const double *theta,
                          size_t g) {
  LP_KERNEL(p->avx2, measure)(block, p, theta, g);
}

/* With r = (smallest d) / d, u = r^(1 / (m - 1)) and S the sum of u over groups: mu = u / S,
 * mu^m = u r S^-m, and the unit's term is (smallest d) S S^-m. Nothing here can overflow. */
LP_INLINE void weigh_body(lp_fcm_block *block, const lp_fcm_problem *p) {
  const size_t n = lp_padded(block->n_units), end = p->n_groups * LP_FCM_BLOCK;
  const double *d = block->distance;
  double *u = block->membership, *r = block->pull;
  for (size_t i = 0; i < n; i += LP_LANES) {
    lp_vec least = LP_LOAD(d + i);
    for (size_t at = i + LP_FCM_BLOCK; at < end; at += LP_FCM_BLOCK)
      least = LP_SELECT(LP_LOAD(d + at) < least, LP_LOAD(d + at), least);
    for (size_t at = i; at < end; at += LP_FCM_BLOCK)
      LP_VEC(r + at) = LP_SELECT(LP_LOAD(d + at) > least, least / LP_LOAD(d + at), LP_SPLAT(1.0));
    LP_VEC(block->loss + i) = least;
  }
  memset(block->total, 0, n * sizeof *block->total);
  for (size_t at = 0; at < end; at += LP_FCM_BLOCK) {
    lp_fcm_power(r + at, n, 1 / (p->m - 1), u + at);
    lp_axpy(1, u + at, block->total, n);
  }
  lp_fcm_power(block->total, n, -p->m, block->shrink);
  for (size_t i = 0; i < n; i++)
    block->shrink[i] *= i < block->n_units ? p->weight[block->unit + i] : 0;
  for (size_t i = 0; i < n; i += LP_LANES) {
    const lp_vec shrink = LP_LOAD(block->shrink + i), total = LP_LOAD(block->total + i);
    const lp_vec share = 1 / total;
    LP_VEC(block->loss + i) *= total * shrink;
    for (size_t at = i; at < end; at += LP_FCM_BLOCK) {
      LP_VEC(r + at) *= LP_LOAD(u + at) * shrink;
      LP_VEC(u + at) *= share;
    }
  }
}
LP_DISPATCH(weigh, (lp_fcm_block * block, const lp_fcm_problem *p), (block, p))

static void weigh_known(lp_fcm_block *block, const lp_fcm_problem *p) {
  for (size_t u = 0; u < block->n_units; u++) {
    const size_t own = (size_t) p->known[block->unit + u] - 1;
    const double weight = p->weight[block->unit + u];
    for (size_t g = 0; g < p->n_groups; g++) {
      block->membership[u + g * LP_FCM_BLOCK] = g == own;
      block->pull[u + g * LP_FCM_BLOCK] = g == own ? weight : 0;
    }
    block->loss[u] = weight * block->distance[u + own * LP_FCM_BLOCK];
  }
}

double lp_fcm_block_load(lp_fcm_block *block, const lp_fcm_problem *p, const double *theta,
                         size_t unit) {
  lp_fcm_block_move(block, p, theta, unit);
  for (size_t g = 0; g < p->n_groups; g++) lp_fcm_block_measure(block, p, theta, g);
  if (p->known != NULL)
    weigh_known(block, p);
  else
    LP_KERNEL(p->avx2, weigh)(block, p);
  double sum = 0;
  for (size_t u = 0; u < block->n_units; u++) sum += block->loss[u];
  return sum;
}

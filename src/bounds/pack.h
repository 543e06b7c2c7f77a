/* Products with the matrices of one pack: its conditions A, and the factors of G = Q R. */
#ifndef LP_BOUNDS_PACK_H
#define LP_BOUNDS_PACK_H
#include "bounds/workspace.h"

LP_INLINE void lanes_zero(lp_vec *x, size_t n) {
  for (size_t i = 0; i < n; i++) x[i] = LP_SPLAT(0);
}

/* Starts to load the pack after pack b. A large program does not fit in the cache, and the many
 * short arrays of a pack are too irregular for the processor to fetch ahead by itself. */
LP_INLINE void pack_fetch_next(const lp_sdp_shape *shape, size_t b) {
  if (b + 2 >= shape->n_packs) return;
  for (const lp_vec *at = shape->packs[b + 1].live; at < shape->packs[b + 2].live; at += 2)
    __builtin_prefetch(at, 0, 2);
}

/* out += weight * x'y over elements [begin, end). */
LP_INLINE void lanes_add_dot(const lp_vec *x, const lp_vec *y, size_t begin, size_t end,
                             const lp_vec *weight, lp_vec *out) {
  lp_vec even = {0}, odd = {0};
  size_t i = begin;
  for (; i + 2 <= end; i += 2) {
    even += x[i] * y[i];
    odd += x[i + 1] * y[i + 1];
  }
  if (i < end) even += x[i] * y[i];
  *out += weight == NULL ? even + odd : *weight * (even + odd);
}

/* sums += A x, in the live lanes. */
LP_INLINE void pack_add_conditions(const lp_sdp_shape *shape, const lp_sdp_pack *pack,
                                   size_t n_conditions, const lp_vec *x, lp_vec *sums) {
  const size_t p = shape->family->n_variables;
  const lp_vec *a = pack->coefficients, live = *pack->live;
  for (size_t k = 0; k < n_conditions; k++) {
    lp_vec sum = {0};
    for (size_t j = shape->family->first[k]; j < p; j++) sum += *a++ * x[j];
    sums[k] += live * sum;
  }
}

/* out = A'y */
LP_INLINE void pack_prices(const lp_sdp_shape *shape, const lp_sdp_pack *pack, size_t n_conditions,
                           const double *y, lp_vec *out) {
  const size_t p = shape->family->n_variables;
  const lp_vec *a = pack->coefficients;
  lanes_zero(out, p);
  for (size_t k = 0; k < n_conditions; k++) {
    const lp_vec price = LP_SPLAT(y[k]);
    for (size_t j = shape->family->first[k]; j < p; j++) out[j] += *a++ * price;
  }
}

/* out = R'^-1 b, where both are zero before element `first` and b starts there. */
LP_INLINE void pack_forward_solve(const lp_sdp_shape *shape, const lp_sdp_pack *pack, size_t first,
                                  const lp_vec *b, lp_vec *out) {
  for (size_t j = first; j < shape->family->n_variables; j++) {
    const lp_vec *column = pack->r + lp_triangle(j);
    const size_t top = shape->extents[j].top;
    lp_vec rest = b[j - first];
    for (size_t i = top > first ? top : first; i < j; i++) rest -= column[i] * out[i];
    out[j] = rest * column[j];
  }
}

/* out = R^-1 b */
LP_INLINE void pack_back_solve(const lp_sdp_shape *shape, const lp_sdp_pack *pack, const lp_vec *b,
                               lp_vec *out) {
  const size_t p = shape->family->n_variables;
  for (size_t j = 0; j < p; j++) out[j] = b[j];
  for (size_t j = p; j-- > 0;) {
    const lp_vec *column = pack->r + lp_triangle(j), x = out[j] *= column[j];
    for (size_t i = shape->extents[j].top; i < j; i++) out[i] -= column[i] * x;
  }
}

/* out += Q'b */
LP_INLINE void pack_add_projection(const lp_sdp_shape *shape, const lp_sdp_pack *pack,
                                   const lp_vec *b, lp_vec *out) {
  for (size_t j = 0; j < shape->family->n_variables; j++)
    lanes_add_dot(pack->q + j * shape->total.packed, b, shape->extents[j].begin,
                  shape->extents[j].end, NULL, out + j);
}

/* packed = weight * diag(lambda), over all cones. */
LP_INLINE void pack_diagonal(const lp_sdp_shape *shape, const lp_sdp_pack *pack, double weight,
                             lp_vec *packed) {
  lanes_zero(packed, shape->total.packed);
  const lp_vec *lambda = pack->lambda;
  for (size_t c = 0; c < shape->family->n_cones; c++)
    for (size_t left = shape->cones[c].order; left > 0; left--) {
      *packed = weight * *lambda++;
      packed += left;
    }
}
#endif

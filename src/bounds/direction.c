/* The passes that turn a factored iterate into a search direction. */
#include "bounds/pack.h"
#include "bounds/sweeps.h"
#include <string.h>

typedef struct {
  const lp_sdp_workspace *work;
  const lp_sdp_aim *aim;       /* either this */
  const lp_sdp_change *change; /* or this */
} direction_job;

/* Mehrotra's corrector. */
LP_INLINE void correct_cone(size_t n, const lp_vec *lambda, const lp_vec *ds, const lp_vec *dz,
                            const lp_sdp_aim *aim, lp_vec *target, lp_vec *scratch) {
  lp_vec *s = scratch, *z = s + n * n, *product = z + n * n;
  cone_unpack(n, NULL, aim->trial, ds, s);
  cone_unpack(n, NULL, 1, dz, z);
  cone_product(n, s, z, product);
  for (size_t i = 0; i < n; i++) product[i + i * n] -= aim->centre;
  cone_add_quotient(n, lambda, -1, product, target);
}

/* Whether a - level * I, times `sign`, is positive definite in every lane. */
LP_INLINE bool clears(size_t n, const lp_vec *a, double sign, double level, lp_vec *copy) {
  for (size_t i = 0; i < n * n; i++) copy[i] = sign * a[i];
  for (size_t i = 0; i < n; i++) copy[i + i * n] -= sign * level;
  return cone_factor(n, copy);
}

/* Gondzio's corrector: moves the eigenvalues of S Z at the trial point back into their range. */
LP_INLINE void centre_cone(size_t n, const lp_vec *lambda, const lp_vec *ds, const lp_vec *dz,
                           const lp_sdp_aim *aim, lp_vec *target, lp_vec *scratch) {
  const double low = LP_CENTRE_LOW * aim->centre, high = LP_CENTRE_HIGH * aim->centre;
  lp_vec *s = scratch, *z = s + n * n, *product = z + n * n;
  cone_unpack(n, lambda, aim->trial, ds, s);
  cone_unpack(n, lambda, aim->trial, dz, z);
  cone_product(n, s, z, product);
  if (clears(n, product, 1, low, s) && clears(n, product, -1, high, s)) return;

  lp_vec *vectors = s, *shift = z;
  lanes_zero(scratch, 2 * n * n);
  for (size_t i = 0; i < n; i++) vectors[i + i * n] = LP_SPLAT(1);
  cone_diagonalise(n, product, 1e-3, vectors);
  for (size_t e = 0; e < n; e++) {
    const lp_vec value = product[e + e * n];
    lp_vec change = LP_SELECT(value < low, low - value, LP_SPLAT(0));
    change = LP_SELECT(value > high, high - value, change);
    change = LP_SELECT(change < -high, LP_SPLAT(-high), change);
    for (size_t j = 0; j < n; j++)
      for (size_t i = j; i < n; i++)
        shift[i + j * n] += change * vectors[e + i * n] * vectors[e + j * n];
  }
  cone_add_quotient(n, lambda, 1, shift, target);
}

LP_INLINE void aim_pack(const lp_sdp_share *share, const lp_sdp_pack *pack, const lp_sdp_aim *aim,
                        const lp_sdp_scratch *scratch) {
  const lp_sdp_shape *shape = share->shape;
  const size_t bytes = shape->total.packed * sizeof(lp_vec);
  if (aim->kind == LP_AIM_CENTRE)
    memcpy(pack->old_target, pack->target, bytes);
  else if (aim->kind == LP_AIM_BACK)
    memcpy(pack->target, pack->old_target, bytes);
  else
    pack_diagonal(shape, pack, -1, pack->target);
  const bool corrects = aim->kind == LP_AIM_CORRECT || aim->kind == LP_AIM_CENTRE;
  for (size_t c = 0; corrects && c < shape->family->n_cones; c++) {
    const lp_sdp_cone *cone = shape->cones + c;
    const lp_vec *lambda = pack->lambda + cone->diagonal;
    const lp_vec *ds = pack->ds + cone->packed, *dz = pack->dz + cone->packed;
    lp_vec *target = pack->target + cone->packed;
    if (aim->kind == LP_AIM_CORRECT)
      correct_cone(cone->order, lambda, ds, dz, aim, target, scratch->matrices);
    else
      centre_cone(cone->order, lambda, ds, dz, aim, target, scratch->matrices);
  }
  pack_diagonal(shape, pack, 1, scratch->packed);
  lanes_add_dot(scratch->packed, pack->target, 0, shape->total.packed, pack->live,
                share->sums + LP_SUM_TARGET);
  for (size_t j = 0; j < shape->family->n_variables; j++)
    pack->w[j] = -aim->reduction * pack->rho[j];
  pack_add_projection(shape, pack, pack->target, pack->w);
}

LP_INLINE void adjust_pack(lp_sdp_share *share, const lp_sdp_pack *pack, size_t n_conditions,
                           const lp_sdp_change *change, const lp_sdp_scratch *scratch) {
  const lp_sdp_shape *shape = share->shape;
  const size_t m = shape->total.packed;
  lp_vec *prices = scratch->variables;
  pack_prices(shape, pack, n_conditions, change->dy, prices);
  pack_forward_solve(shape, pack, 0, prices, prices);
  pack_diagonal(shape, pack, change->theta, pack->ds);
  for (size_t j = 0; j < shape->family->n_variables; j++) {
    const lp_vec w = pack->w[j] -= prices[j] + change->dtheta * pack->h[j];
    for (size_t i = shape->extents[j].begin; i < shape->extents[j].end; i++)
      pack->ds[i] += w * pack->q[i + j * m];
  }
  for (size_t i = 0; i < m; i++) pack->dz[i] = pack->target[i] - pack->ds[i];
  for (size_t c = 0; c < 2 * shape->family->n_cones; c++) {
    const lp_sdp_cone *cone = shape->cones + c / 2;
    const lp_vec *direction = (c % 2 == 0 ? pack->ds : pack->dz) + cone->packed;
    share->step = cone_step(cone->order, pack->lambda + cone->diagonal, direction, share->step,
                            scratch->matrices);
  }
}

LP_INLINE void direct_share_body(const direction_job *job, lp_sdp_share *share,
                                 const lp_sdp_scratch *scratch) {
  const lp_sdp_shape *shape = share->shape;
  const size_t k = job->work->n_conditions;
  lp_vec *bw = share->sums + lp_sdp_sum_at(LP_SUM_BW, k);
  lanes_zero(bw, k);
  share->sums[LP_SUM_W_RHO] = LP_SPLAT(0);
  if (job->aim != NULL)
    share->sums[LP_SUM_TARGET] = LP_SPLAT(0);
  else
    share->step = job->change->limit;
  for (size_t b = share->begin; b < share->end; b++) {
    const lp_sdp_pack *pack = shape->packs + b;
    pack_fetch_next(shape, b);
    if (job->aim != NULL)
      aim_pack(share, pack, job->aim, scratch);
    else
      adjust_pack(share, pack, k, job->change, scratch);
    pack_back_solve(shape, pack, pack->w, pack->dx);
    pack_add_conditions(shape, pack, k, pack->dx, bw);
    lanes_add_dot(pack->w, pack->rho, 0, shape->family->n_variables, pack->live,
                  share->sums + LP_SUM_W_RHO);
  }
}
LP_DISPATCH(direct_share,
            (const direction_job *job, lp_sdp_share *share, const lp_sdp_scratch *scratch),
            (job, share, scratch))

static void direct_range(void *context, size_t begin, size_t end, size_t slot) {
  const direction_job *job = context;
  const lp_sdp_workspace *work = job->work;
  for (size_t s = begin; s < end; s++)
    LP_KERNEL(work->run->avx2, direct_share)(job, work->shares + s, work->scratch + slot);
}

bool lp_sdp_take_aim(lp_sdp_workspace *work, const lp_sdp_aim *aim) {
  direction_job job = {work, aim, NULL};
  return lp_parallel_for(work->run, work->n_shares, 1, direct_range, &job);
}

bool lp_sdp_adjust(lp_sdp_workspace *work, const lp_sdp_change *change) {
  direction_job job = {work, NULL, change};
  return lp_parallel_for(work->run, work->n_shares, 1, direct_range, &job);
}

/* The pass that moves to a new iterate, eliminates each block and forms the Schur complement. */
#include "bounds/pack.h"
#include "bounds/sweeps.h"
#include "common/kernels.h"
#include <string.h>

typedef struct {
  const lp_sdp_workspace *work;
  const lp_sdp_move *move;
} factor_job;

/* Starts on the central path: Z = gap S^-1. */
LP_INLINE bool start_pack(const lp_sdp_shape *shape, const lp_sdp_pack *pack, double gap,
                          lp_vec *s) {
  const lp_sdp_family *family = shape->family;
  for (size_t e = 0; e < family->n_entries; e++) {
    const lp_sdp_entry *entry = family->entries + e;
    const lp_sdp_cone *cone = shape->cones + entry->cone;
    lp_vec value = pack->values[e];
    if (entry->variable > 0) value *= pack->x[entry->variable - 1];
    pack->scaling[cone->full + entry->row + entry->column * cone->order] += value;
  }
  const double lambda = sqrt(gap), root = sqrt(lambda);
  for (const lp_sdp_cone *cone = shape->cones; cone < shape->cones + family->n_cones; cone++) {
    const size_t n = cone->order;
    lp_vec *scaling = pack->scaling + cone->full;
    memcpy(s, scaling, n * n * sizeof *s);
    if (!cone_cholesky(n, s)) return false;
    lanes_zero(scaling, n * n);
    for (size_t i = 0; i < n; i++) {
      scaling[i + i * n] = LP_SPLAT(root);
      pack->lambda[cone->diagonal + i] = LP_SPLAT(lambda);
    }
    cone_forward_solve(n, s, scaling);
  }
  return true;
}

LP_INLINE bool move_pack(const lp_sdp_shape *shape, const lp_sdp_pack *pack,
                         const lp_sdp_move *move, lp_vec *scratch) {
  for (size_t j = 0; j < shape->family->n_variables; j++)
    pack->x[j] = move->growth * pack->x[j] + move->step * pack->dx[j];
  for (size_t c = 0; c < shape->family->n_cones; c++) {
    const lp_sdp_cone *cone = shape->cones + c;
    if (!cone_move(cone->order, move->step, pack->ds + cone->packed, pack->dz + cone->packed,
                   pack->lambda + cone->diagonal, pack->scaling + cone->full, scratch))
      return false;
  }
  return true;
}

/* Writes G in the place of Q, and the scaled F_0 in `constant`. */
LP_INLINE void scale_entries(const lp_sdp_shape *shape, const lp_sdp_pack *pack, lp_vec *constant) {
  const lp_sdp_family *family = shape->family;
  const size_t m = shape->total.packed;
  lanes_zero(constant, m);
  for (size_t j = 0; j < family->n_variables; j++)
    for (size_t i = shape->extents[j].begin; i < shape->extents[j].end; i++)
      pack->q[i + j * m] = LP_SPLAT(0);
  for (size_t e = 0; e < family->n_entries; e++) {
    const lp_sdp_entry *entry = family->entries + e;
    const lp_sdp_cone *cone = shape->cones + entry->cone;
    lp_vec *column = entry->variable == 0 ? constant : pack->q + (entry->variable - 1) * m;
    cone_add_entry(cone->order, pack->scaling + cone->full, entry->row, entry->column,
                   pack->values + e, column + cone->packed);
  }
}

/* Takes the earlier columns of Q out of column j, and adds their amounts to R. */
LP_INLINE void project_out(const lp_sdp_shape *shape, const lp_sdp_pack *pack, size_t j) {
  lp_vec *column = pack->q + j * shape->total.packed;
  for (size_t i = shape->extents[j].top; i < j; i++) {
    const lp_vec *other = pack->q + i * shape->total.packed;
    const size_t begin = shape->extents[i].begin, end = shape->extents[i].end;
    lp_vec amount = {0};
    lanes_add_dot(other, column, begin, end, NULL, &amount);
    for (size_t row = begin; row < end; row++) column[row] -= amount * other[row];
    pack->r[lp_triangle(j) + i] += amount;
  }
}

/* Gram-Schmidt, repeated for a column that all but cancels. A Cholesky factor of G'G would cost
 * less, but breaks down in the blocks whose optimum is not of rank one. */
LP_INLINE bool orthogonalise(const lp_sdp_shape *shape, const lp_sdp_pack *pack) {
  for (size_t j = 0; j < shape->family->n_variables; j++) {
    const lp_sdp_extent extent = shape->extents[j];
    lp_vec *column = pack->q + j * shape->total.packed, *r = pack->r + lp_triangle(j);
    for (size_t i = extent.top; i < j; i++) r[i] = LP_SPLAT(0);
    lp_vec left = {0};
    for (int pass = 0; pass < 2; pass++) {
      project_out(shape, pack, j);
      lp_vec removed = left = LP_SPLAT(0);
      lanes_add_dot(column, column, extent.begin, extent.end, NULL, &left);
      lanes_add_dot(r, r, extent.top, j, NULL, &removed);
      if (!LP_ANY(left < 1e-10 * removed)) break;
    }
    if (LP_ANY(~(left > 0))) return false;
    lanes_sqrt(&left);
    const lp_vec inverse = r[j] = 1 / left;
    for (size_t row = extent.begin; row < extent.end; row++) column[row] *= inverse;
  }
  return true;
}

/* Puts the dual residual tau c + A'y - G'lambda in rho, and G'lambda in h, while Q still holds G.
 */
LP_INLINE void measure_pack(const factor_job *job, const lp_sdp_share *share,
                            const lp_sdp_pack *pack, const lp_vec *constant) {
  const lp_sdp_shape *shape = share->shape;
  const size_t p = shape->family->n_variables, k = job->work->n_conditions;
  const lp_vec live = *pack->live;
  lp_vec *sums = share->sums, dual = {0};
  pack_diagonal(shape, pack, 1, pack->target);
  lanes_add_dot(constant, pack->target, 0, shape->total.packed, NULL, &dual);
  *pack->dual = -dual;
  sums[LP_SUM_DUAL] -= live * dual;
  lanes_add_dot(pack->lambda, pack->lambda, 0, shape->total.diagonal, &live, sums + LP_SUM_GAP);

  lanes_zero(pack->h, p);
  pack_add_projection(shape, pack, pack->target, pack->h);
  pack_prices(shape, pack, k, job->move->y, pack->rho);
  for (size_t j = 0; j < p; j++) {
    const lp_vec ray = pack->rho[j] - pack->h[j], residual = ray + job->move->tau * pack->cost[j];
    sums[LP_SUM_PRICES] += live * LP_ABS(pack->rho[j]);
    sums[LP_SUM_RAY] += live * LP_ABS(ray);
    sums[LP_SUM_RESIDUAL] += live * LP_ABS(residual);
    sums[LP_SUM_X_RESIDUAL] += live * residual * pack->x[j];
    sums[LP_SUM_COST] += live * pack->cost[j] * pack->x[j];
    pack->rho[j] = residual;
  }
  pack_add_conditions(shape, pack, k, pack->x, sums + lp_sdp_sum_at(LP_SUM_AX, k));
}

/* Finishes rho and h, and writes the pack's B = A R^-1 into the panel: a column for each
 * condition, in which the `count` packs of the batch alternate. */
LP_INLINE void eliminate_pack(const lp_sdp_share *share, const lp_sdp_pack *pack, size_t k,
                              size_t count, lp_vec *panel, lp_vec *b) {
  const lp_sdp_shape *shape = share->shape;
  const size_t p = shape->family->n_variables;
  const lp_vec live = *pack->live, *a = pack->coefficients;
  pack_forward_solve(shape, pack, 0, pack->rho, pack->rho);
  lanes_zero(pack->h, p);
  pack_add_projection(shape, pack, pack->target, pack->h);
  for (size_t j = 0; j < p; j++) pack->h[j] = 2 * pack->h[j] + pack->rho[j];
  lanes_add_dot(pack->h, pack->rho, 0, p, &live, share->sums + LP_SUM_H_RHO);
  for (size_t row = 0; row < k; row++, panel += p * count + 1) {
    const size_t first = shape->family->first[row];
    pack_forward_solve(shape, pack, first, a, b);
    a += p - first;
    lp_vec with_rho = {0}, with_h = {0};
    for (size_t j = first; j < p; j++) {
      const lp_vec value = panel[j * count] = live * b[j];
      with_rho += value * pack->rho[j];
      with_h += value * pack->h[j];
    }
    share->sums[lp_sdp_sum_at(LP_SUM_B_RHO, k) + row] += with_rho;
    share->sums[lp_sdp_sum_at(LP_SUM_BH, k) + row] += with_h;
  }
}

/* Adds B B' to the share's Schur complement, one run of variables at a time: those from first[k]
 * to first[k + 1] enter no condition after k. */
static void add_panel(const lp_sdp_workspace *work, const lp_sdp_share *share, size_t count,
                      const lp_sdp_scratch *scratch) {
  const size_t k = work->n_conditions, p = share->shape->family->n_variables;
  const size_t *first = share->shape->family->first;
  for (size_t rows = 1; rows <= k; rows++) {
    const size_t begin = first[rows - 1], end = rows < k ? first[rows] : p;
    if (begin == end) continue;
    const lp_columns b = {(const double *) (scratch->panel + begin * count), rows,
                          (p * count + 1) * LP_LANES};
    double *product = rows == k ? share->schur : scratch->product;
    if (rows < k) memset(product, 0, rows * rows * sizeof *product);
    lp_crossprod(work->run->avx2, (end - begin) * count * LP_LANES, b, b, NULL, product);
    for (size_t j = 0; rows < k && j < rows; j++)
      lp_axpy(1, product + j + j * rows, share->schur + j + j * k, rows - j);
  }
}

LP_INLINE bool factor_share_body(const factor_job *job, const lp_sdp_share *share,
                                 const lp_sdp_scratch *scratch) {
  const lp_sdp_shape *shape = share->shape;
  const size_t k = job->work->n_conditions;
  lanes_zero(share->sums, lp_sdp_sum_at(LP_SDP_VECTORS, k));
  memset(share->schur, 0, k * k * sizeof *share->schur);
  for (size_t begin = share->begin; begin < share->end; begin += LP_SDP_BATCH) {
    const size_t count = lp_sdp_smaller(share->end - begin, LP_SDP_BATCH);
    for (size_t b = 0; b < count; b++) {
      const lp_sdp_pack *pack = shape->packs + begin + b;
      pack_fetch_next(shape, begin + b);
      if (job->move->step == 0 ? !start_pack(shape, pack, job->work->start_gap, scratch->matrices)
                               : !move_pack(shape, pack, job->move, scratch->matrices))
        return false;
      scale_entries(shape, pack, scratch->packed);
      measure_pack(job, share, pack, scratch->packed);
      if (!orthogonalise(shape, pack)) return false;
      eliminate_pack(share, pack, k, count, scratch->panel + b, scratch->variables);
    }
    add_panel(job->work, share, count, scratch);
  }
  return true;
}
LP_DISPATCH_VALUE(bool, factor_share,
                  (const factor_job *job, const lp_sdp_share *share, const lp_sdp_scratch *scratch),
                  (job, share, scratch))

static void factor_range(void *context, size_t begin, size_t end, size_t slot) {
  const factor_job *job = context;
  const lp_sdp_workspace *work = job->work;
  for (lp_sdp_share *share = work->shares + begin; share < work->shares + end; share++)
    share->failed = !LP_KERNEL(work->run->avx2, factor_share)(job, share, work->scratch + slot);
}

bool lp_sdp_factor(lp_sdp_workspace *work, const lp_sdp_move *move) {
  factor_job job = {work, move};
  return lp_parallel_for(work->run, work->n_shares, 1, factor_range, &job);
}

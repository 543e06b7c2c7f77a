#include "bounds/workspace.h"

/* Each share has a Schur complement of its own, so their number is capped. */
enum { MAX_SHARES = 16 };

static size_t larger(size_t a, size_t b) { return a > b ? a : b; }

static void place_cones(lp_sdp_shape *shape) {
  lp_sdp_cone next = {0};
  for (size_t c = 0; c < shape->family->n_cones; c++) {
    const size_t n = shape->family->orders[c];
    shape->cones[c] = (lp_sdp_cone){n, next.diagonal, next.packed, next.full};
    next = (lp_sdp_cone){0, next.diagonal + n, next.packed + lp_triangle(n), next.full + n * n};
    shape->largest_order = larger(shape->largest_order, n);
  }
  shape->total = next;
}

/* A column starts on the cones that its variable enters, and spreads over each earlier column that
 * it meets while it is orthogonalised. */
static void find_extents(lp_sdp_shape *shape) {
  const lp_sdp_family *family = shape->family;
  for (size_t j = 0; j < family->n_variables; j++)
    shape->extents[j] = (lp_sdp_extent){shape->total.packed, 0, j};
  for (size_t e = 0; e < family->n_entries; e++) {
    if (family->entries[e].variable == 0) continue;
    const lp_sdp_cone *cone = shape->cones + family->entries[e].cone;
    lp_sdp_extent *extent = shape->extents + family->entries[e].variable - 1;
    extent->begin = lp_sdp_smaller(extent->begin, cone->packed);
    extent->end = larger(extent->end, cone->packed + lp_triangle(cone->order));
  }
  for (size_t j = 0; j < family->n_variables; j++) {
    lp_sdp_extent *extent = shape->extents + j;
    for (size_t i = 0; i < j; i++) {
      const lp_sdp_extent *other = shape->extents + i;
      if (extent->top == j && (other->end <= extent->begin || extent->end <= other->begin))
        continue;
      extent->top = lp_sdp_smaller(extent->top, i);
      extent->begin = lp_sdp_smaller(extent->begin, other->begin);
      extent->end = larger(extent->end, other->end);
    }
  }
}

/* Points the pack's fields into `memory`, unless that is NULL, and returns their total length. */
static size_t place_pack(const lp_sdp_shape *shape, lp_sdp_pack *pack, lp_vec *memory) {
  const size_t p = shape->family->n_variables, m = shape->total.packed;
  const struct {
    lp_vec **field;
    size_t length;
  } parts[] = {{&pack->live, 1},
               {&pack->dual, 1},
               {&pack->values, shape->family->n_entries},
               {&pack->cost, p},
               {&pack->x, p},
               {&pack->scaling, shape->total.full},
               {&pack->lambda, shape->total.diagonal},
               {&pack->coefficients, shape->n_coefficients},
               {&pack->q, m * p},
               {&pack->r, lp_triangle(p)},
               {&pack->rho, p},
               {&pack->h, p},
               {&pack->w, p},
               {&pack->dx, p},
               {&pack->target, m},
               {&pack->old_target, m},
               {&pack->ds, m},
               {&pack->dz, m}};
  size_t length = 0;
  for (size_t i = 0; i < sizeof parts / sizeof *parts; i++) {
    if (memory != NULL) *parts[i].field = memory + length;
    length += parts[i].length;
  }
  return length;
}

static bool load(lp_sdp_table table, size_t n_columns, size_t pack, lp_vec *out) {
  bool finite = true;
  for (size_t j = 0; j < n_columns; j++)
    for (size_t lane = 0; lane < LP_LANES; lane++) {
      const size_t row = lp_sdp_smaller(pack * LP_LANES + lane, table.n_rows - 1);
      out[j][lane] = table.values[row + j * table.n_rows];
      finite = finite && isfinite(out[j][lane]);
    }
  return finite;
}

static double absolute_sum(const lp_vec *x, size_t n, const lp_vec *live) {
  lp_vec sum = {0};
  for (size_t j = 0; j < n; j++) sum += LP_ABS(x[j]) * *live;
  return LP_SUM(sum);
}

static bool fill_pack(lp_sdp_workspace *work, const lp_sdp_shape *shape, size_t b) {
  const lp_sdp_family *family = shape->family;
  const lp_sdp_pack *pack = shape->packs + b;
  const size_t p = family->n_variables;
  for (size_t lane = 0; lane < LP_LANES; lane++)
    (*pack->live)[lane] = b * LP_LANES + lane < family->n_blocks;
  if (!load(family->values, family->n_entries, b, pack->values) ||
      !load(family->cost, p, b, pack->cost) || !load(family->start, p, b, pack->x) ||
      !load(family->coefficients, shape->n_coefficients, b, pack->coefficients))
    return false;
  work->cost_size += absolute_sum(pack->cost, p, pack->live);
  const lp_vec *row = pack->coefficients;
  for (size_t k = 0; k < work->n_conditions; row += p - family->first[k++])
    work->row_sizes[k] += absolute_sum(row, p - family->first[k], pack->live);
  return true;
}

static lp_status prepare_shape(lp_arena *arena, lp_sdp_workspace *work, lp_sdp_shape *shape) {
  const lp_sdp_family *family = shape->family;
  shape->n_packs = lp_ranges(family->n_blocks, LP_LANES);
  shape->cones = LP_NEW(arena, lp_sdp_cone, family->n_cones);
  shape->extents = LP_NEW(arena, lp_sdp_extent, family->n_variables);
  shape->packs = LP_NEW(arena, lp_sdp_pack, shape->n_packs);
  if (arena->failed) return LP_NO_MEMORY;
  place_cones(shape);
  find_extents(shape);
  for (size_t k = 0; k < work->n_conditions; k++)
    shape->n_coefficients += family->n_variables - family->first[k];

  const size_t length = place_pack(shape, shape->packs, NULL);
  lp_vec *memory = LP_NEW2(arena, lp_vec, length, shape->n_packs);
  if (arena->failed) return LP_NO_MEMORY;
  for (size_t b = 0; b < shape->n_packs; b++) {
    place_pack(shape, shape->packs + b, memory + b * length);
    if (!fill_pack(work, shape, b)) return LP_NOT_FINITE;
  }
  work->barrier_degree += (double) family->n_blocks * (double) shape->total.diagonal;
  return LP_OK;
}

static void deal_shares(lp_arena *arena, lp_sdp_workspace *work) {
  const size_t k = work->n_conditions;
  for (const lp_sdp_shape *shape = work->shapes; shape < work->shapes + work->n_shapes; shape++) {
    const size_t grain = larger(LP_SDP_BATCH, lp_ranges(shape->n_packs, MAX_SHARES));
    for (size_t begin = 0; begin < shape->n_packs; begin += grain)
      work->shares[work->n_shares++] =
          (lp_sdp_share){.shape = shape,
                         .begin = begin,
                         .end = lp_sdp_smaller(begin + grain, shape->n_packs),
                         .sums = LP_NEW(arena, lp_vec, lp_sdp_sum_at(LP_SDP_VECTORS, k)),
                         .schur = LP_NEW2(arena, double, k, k)};
  }
}

static void allocate_scratch(lp_arena *arena, lp_sdp_workspace *work) {
  size_t order = 0, packed = 0, variables = 0, panel = 0;
  for (const lp_sdp_shape *shape = work->shapes; shape < work->shapes + work->n_shapes; shape++) {
    order = larger(order, shape->largest_order);
    packed = larger(packed, shape->total.packed);
    variables = larger(variables, shape->family->n_variables);
    panel = larger(panel,
                   shape->family->n_variables * lp_sdp_smaller(LP_SDP_BATCH, shape->n_packs) + 1);
  }
  for (size_t slot = 0; slot < work->run->n_threads; slot++)
    work->scratch[slot] =
        (lp_sdp_scratch){.matrices = LP_NEW2(arena, lp_vec, order * order, LP_CONE_SCRATCH),
                         .packed = LP_NEW(arena, lp_vec, packed),
                         .variables = LP_NEW(arena, lp_vec, variables),
                         .panel = LP_NEW2(arena, lp_vec, panel, work->n_conditions),
                         .product = LP_NEW2(arena, double, work->n_conditions, work->n_conditions)};
}

lp_status lp_sdp_prepare(lp_run *run, lp_arena *arena, const lp_sdp *program,
                         lp_sdp_workspace *work) {
  *work =
      (lp_sdp_workspace){.run = run,
                         .n_conditions = program->n_conditions,
                         .n_shapes = program->n_families,
                         .shapes = LP_NEW(arena, lp_sdp_shape, program->n_families),
                         .shares = LP_NEW2(arena, lp_sdp_share, program->n_families, MAX_SHARES),
                         .scratch = LP_NEW(arena, lp_sdp_scratch, run->n_threads),
                         .row_sizes = LP_NEW(arena, double, program->n_conditions)};
  if (arena->failed) return LP_NO_MEMORY;
  double n_blocks = 0;
  for (size_t f = 0; f < program->n_families; f++) {
    work->shapes[f].family = program->families + f;
    n_blocks += (double) program->families[f].n_blocks;
    const lp_status status = prepare_shape(arena, work, work->shapes + f);
    if (status != LP_OK) return status;
  }
  for (size_t k = 0; k < work->n_conditions; k++) {
    work->row_sizes[k] += fabs(program->constants[k]);
    if (!isfinite(work->row_sizes[k])) return LP_NOT_FINITE;
    if (work->row_sizes[k] == 0) work->row_sizes[k] = 1;
  }
  if (work->cost_size == 0) work->cost_size = n_blocks;
  work->start_gap = work->cost_size / n_blocks;
  deal_shares(arena, work);
  allocate_scratch(arena, work);
  return arena->failed ? LP_NO_MEMORY : LP_OK;
}

void lp_sdp_export(const lp_sdp_workspace *work, double scale) {
  for (const lp_sdp_shape *shape = work->shapes; shape < work->shapes + work->n_shapes; shape++) {
    const lp_sdp_family *family = shape->family;
    for (size_t i = 0; i < family->n_blocks; i++) {
      const lp_sdp_pack *pack = shape->packs + i / LP_LANES;
      family->block_dual[i] = scale * (*pack->dual)[i % LP_LANES];
      for (size_t j = 0; j < family->n_variables; j++)
        family->x[i + j * family->n_blocks] = scale * pack->x[j][i % LP_LANES];
    }
  }
}

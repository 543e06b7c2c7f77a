#include "lorenz/cells.h"
#include "common/arena.h"
#include "lorenz/polygon.h"
#include <math.h>

enum { RANK_GRAIN = 16, COLUMN_GRAIN = 8, MOST_CLIPS = 4 };

typedef struct {
  double u_min, u_max, v_min, v_max;
} box;

typedef struct {
  const lp_vertex *vertex;
  size_t size;
  double area;
  box bounds;
} shape;

/* The polygons in the form that clipping takes, with two scratch polygons for each thread. */
typedef struct {
  const lp_cells *cells;
  shape *shapes;
  lp_vertex *scratch;
  size_t scratch_size;
} shape_set;

static box bounds_of(const lp_vertex *polygon, size_t size) {
  box bounds = {INFINITY, -INFINITY, INFINITY, -INFINITY};
  for (size_t k = 0; k < size; k++) {
    const lp_vertex p = polygon[k];
    if (p.u < bounds.u_min) bounds.u_min = p.u;
    if (p.u > bounds.u_max) bounds.u_max = p.u;
    if (p.v < bounds.v_min) bounds.v_min = p.v;
    if (p.v > bounds.v_max) bounds.v_max = p.v;
  }
  return bounds;
}

static shape_set load_shapes(lp_arena *arena, const lp_cells *cells, size_t n_threads) {
  size_t total = 0, most = 0;
  for (size_t i = 0; i < cells->n; i++) {
    total += (size_t) cells->size[i];
    if ((size_t) cells->size[i] > most) most = (size_t) cells->size[i];
  }
  const shape_set set = {cells, LP_NEW(arena, shape, cells->n),
                         LP_NEW2(arena, lp_vertex, 2 * n_threads, most + 2 * MOST_CLIPS),
                         most + 2 * MOST_CLIPS};
  lp_vertex *vertex = LP_NEW(arena, lp_vertex, total);
  if (arena->failed) return set;
  for (size_t k = 0; k < total; k++)
    vertex[k] = (lp_vertex){cells->u[k], cells->v[k], LP_NO_NEIGHBOUR};
  for (size_t i = 0; i < cells->n; i++) {
    const size_t size = (size_t) cells->size[i];
    set.shapes[i] = (shape){vertex, size, lp_polygon_area(vertex, size), bounds_of(vertex, size)};
    vertex += size;
  }
  return set;
}

static lp_vertex *scratch_of(const shape_set *set, size_t slot, size_t which) {
  return set->scratch + (2 * slot + which) * set->scratch_size;
}

static size_t clip(const lp_vertex *polygon, size_t size, double a, double b, double c,
                   lp_vertex *out) {
  return lp_polygon_clip(polygon, size, (lp_half_plane){a, b, c, LP_NO_NEIGHBOUR}, out);
}

lp_status lp_cells_integrate(const lp_cells *cells, const double delta[2], double *centroid,
                             double *welfare) {
  const size_t n = cells->n;
  lp_arena arena = {0};
  const shape_set set = load_shapes(&arena, cells, 1);
  const lp_status status = arena.failed ? LP_NO_MEMORY : LP_OK;
  for (size_t i = 0; i < n && status == LP_OK; i++) {
    const shape *cell = &set.shapes[i];
    const lp_vertex mean =
        cell->size > 0 ? lp_polygon_centroid(cell->vertex, cell->size) : (lp_vertex){NAN, NAN, 0};
    centroid[i] = mean.u;
    centroid[i + n] = mean.v;
    /* Swapping the axes turns the polygon clockwise, and so changes the sign. */
    for (size_t k = 0; k < cell->size; k++)
      set.scratch[k] = (lp_vertex){cell->vertex[k].v, cell->vertex[k].u, LP_NO_NEIGHBOUR};
    welfare[i] = lp_polygon_welfare(cell->vertex, cell->size, delta[0]);
    welfare[i + n] = -lp_polygon_welfare(set.scratch, cell->size, delta[1]);
  }
  lp_arena_free(&arena);
  return status;
}

typedef struct {
  shape_set set;
  size_t n_u, n_v; /* equal for ranks that come in pairs */
  const double *u, *v;
  double *share;
} map_work;

static double area_below(const shape_set *set, const shape *cell, double u, double v, size_t slot) {
  if (cell->bounds.u_min >= u || cell->bounds.v_min >= v) return 0;
  if (cell->bounds.u_max <= u && cell->bounds.v_max <= v) return cell->area;
  lp_vertex *left = scratch_of(set, slot, 0), *corner = scratch_of(set, slot, 1);
  const size_t size = clip(left, clip(cell->vertex, cell->size, 1, 0, u, left), 0, 1, v, corner);
  return fabs(lp_polygon_area(corner, size));
}

static void map_ranks(void *context, size_t begin, size_t end, size_t slot) {
  const map_work *work = context;
  const lp_cells *cells = work->set.cells;
  for (size_t r = begin; r < end; r++) {
    double first = 0, second = 0;
    for (size_t i = 0; i < cells->n; i++) {
      const double area =
          area_below(&work->set, &work->set.shapes[i], work->u[r], work->v[r], slot);
      first += area * cells->point[i];
      second += area * cells->point[i + cells->n];
    }
    work->share[r] = first;
    work->share[r + work->n_u] = second;
  }
}

static lp_status run_map(lp_run *run, const lp_cells *cells, map_work *work, size_t grain,
                         lp_range_fn *body) {
  lp_arena arena = {0};
  work->set = load_shapes(&arena, cells, run->n_threads);
  lp_status status = LP_NO_MEMORY;
  if (!arena.failed)
    status = lp_parallel_for(run, work->n_u, grain, body, work) ? LP_OK : LP_INTERRUPTED;
  lp_arena_free(&arena);
  return status;
}

lp_status lp_cells_map(lp_run *run, const lp_cells *cells, size_t n_ranks, const double *rank,
                       double *share) {
  map_work work = {.n_u = n_ranks, .n_v = n_ranks, .u = rank, .v = rank + n_ranks, .share = share};
  return run_map(run, cells, &work, RANK_GRAIN, map_ranks);
}

/* The first of n increasing values that exceeds x, or n. */
static size_t first_above(const double *value, size_t n, double x) {
  size_t low = 0;
  while (low < n) {
    const size_t middle = low + (n - low) / 2;
    if (value[middle] > x)
      n = middle;
    else
      low = middle + 1;
  }
  return low;
}

/* Adds cell i's resources to the boxes of the grid that it meets between u[a - 1] and u[a]. */
static void add_to_column(const map_work *work, size_t i, size_t a, size_t slot) {
  const lp_cells *cells = work->set.cells;
  const shape *cell = &work->set.shapes[i];
  lp_vertex *part = scratch_of(&work->set, slot, 0), *strip = scratch_of(&work->set, slot, 1);
  size_t size = clip(cell->vertex, cell->size, 1, 0, work->u[a], part);
  size = clip(part, size, -1, 0, a > 0 ? -work->u[a - 1] : 0, strip);
  const box bounds = bounds_of(strip, size);
  double *first = work->share + a * work->n_v, *second = first + work->n_u * work->n_v;
  double done = 0;
  for (size_t b = first_above(work->v, work->n_v, bounds.v_min); b < work->n_v; b++) {
    const double area = fabs(lp_polygon_area(part, clip(strip, size, 0, 1, work->v[b], part)));
    first[b] += (area - done) * cells->point[i];
    second[b] += (area - done) * cells->point[i + cells->n];
    done = area;
    if (work->v[b] >= bounds.v_max) break;
  }
}

static void map_columns(void *context, size_t begin, size_t end, size_t slot) {
  const map_work *work = context;
  for (size_t i = 0; i < work->set.cells->n; i++) {
    const box bounds = work->set.shapes[i].bounds;
    if (bounds.u_min >= work->u[end - 1]) continue;
    for (size_t a = begin; a < end && (a == 0 || bounds.u_max > work->u[a - 1]); a++)
      if (bounds.u_min < work->u[a]) add_to_column(work, i, a, slot);
  }
}

lp_status lp_cells_map_grid(lp_run *run, const lp_cells *cells, size_t n_u, const double *u,
                            size_t n_v, const double *v, double *share) {
  map_work work = {.n_u = n_u, .n_v = n_v, .u = u, .v = v, .share = share};
  const lp_status status = run_map(run, cells, &work, COLUMN_GRAIN, map_columns);
  for (size_t column = 0; column < 2 * n_u; column++) {
    double *sum = share + column * n_v;
    for (size_t b = 1; b < n_v; b++) sum[b] += sum[b - 1];
    if (column % n_u == 0) continue;
    const double *left = sum - n_v;
    for (size_t b = 0; b < n_v; b++) sum[b] += left[b];
  }
  return status;
}

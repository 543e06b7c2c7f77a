/* Each cell is the square, clipped by the bisectors with the site's neighbours in the mesh. No cell
 * depends on another, so rounding cannot make the diagram inconsistent: where four or more cells
 * meet in a point, it only adds or drops an edge of next to no length. */
#include "lorenz/diagram.h"
#include "common/arena.h"
#include "lorenz/polygon.h"
#include <math.h>
#include <string.h>

enum { GRAIN = 512 };

typedef struct {
  const lp_mesh *mesh;
  size_t *first;  /* site i's neighbours are neighbour[first[i]] to neighbour[first[i + 1] - 1] */
  int *neighbour; /* in increasing order, without the frame */
  size_t *size;
  lp_vertex *vertex; /* see cell_at() */
  lp_vertex *scratch;
  size_t scratch_size;
  double *area;
  double *flux; /* for each neighbour, the shared edge's length over the sites' distance */
} cell_work;

static lp_vertex *cell_at(const cell_work *work, size_t i) {
  return work->vertex + work->first[i] + 4 * i;
}

/* Two counting sorts of the edges between real sites: by where they start, then by where they end.
 * `unsorted` and `filled` are scratch. Returns the most neighbours that a site has. */
static size_t list_neighbours(cell_work *work, int *unsorted, size_t *filled) {
  const lp_mesh *mesh = work->mesh;
  const int n = (int) mesh->n, n_edges = (int) lp_mesh_edges(mesh->n);
  size_t most = 0;
  for (int edge = 0; edge < n_edges; edge++) {
    const int twin = mesh->twin[edge];
    if (twin != LP_NO_EDGE && mesh->origin[edge] < n && mesh->origin[twin] < n)
      work->first[mesh->origin[edge] + 1]++;
  }
  for (int i = 0; i < n; i++) {
    if (work->first[i + 1] > most) most = work->first[i + 1];
    work->first[i + 1] += work->first[i];
  }
  memcpy(filled, work->first, mesh->n * sizeof *filled);
  for (int edge = 0; edge < n_edges; edge++) {
    const int twin = mesh->twin[edge];
    if (twin != LP_NO_EDGE && mesh->origin[edge] < n && mesh->origin[twin] < n)
      unsorted[filled[mesh->origin[edge]]++] = mesh->origin[twin];
  }
  memcpy(filled, work->first, mesh->n * sizeof *filled);
  for (int i = 0; i < n; i++)
    for (size_t k = work->first[i]; k < work->first[i + 1]; k++)
      work->neighbour[filled[unsorted[k]]++] = i;
  return most;
}

/* Edges are marked with the neighbour's place in the list. */
static size_t clip_cell(const cell_work *work, size_t i, lp_vertex *scratch) {
  static const lp_vertex square[] = {{0, 0, LP_NO_NEIGHBOUR},
                                     {1, 0, LP_NO_NEIGHBOUR},
                                     {1, 1, LP_NO_NEIGHBOUR},
                                     {0, 1, LP_NO_NEIGHBOUR}};
  const lp_site *own = &work->mesh->site[i];
  const size_t end = work->first[i + 1];
  /* The two arrays take turns, so that the last clip writes to the cell's own. */
  lp_vertex *turn[] = {cell_at(work, i), scratch};
  memcpy(turn[(end - work->first[i]) % 2], square, sizeof square);
  size_t size = 4;
  for (size_t k = work->first[i]; k < end; k++) {
    const lp_site *other = &work->mesh->site[work->neighbour[k]];
    const lp_half_plane keep = {other->x - own->x, other->y - own->y,
                                lp_wide_difference(other->h, own->h), (int) k};
    size = lp_polygon_clip(turn[(end - k) % 2], size, keep, turn[(end - k - 1) % 2]);
  }
  return size;
}

static void clip_cells(void *context, size_t begin, size_t end, size_t slot) {
  const cell_work *work = context;
  for (size_t i = begin; i < end; i++) {
    const size_t size = clip_cell(work, i, work->scratch + slot * work->scratch_size);
    const lp_vertex *cell = cell_at(work, i);
    work->size[i] = size;
    work->area[i] = lp_polygon_area(cell, size);
    for (size_t k = 0; k < size; k++) {
      const lp_vertex p = cell[k], q = cell[k + 1 == size ? 0 : k + 1];
      if (p.neighbour == LP_NO_NEIGHBOUR || (size_t) work->neighbour[p.neighbour] > i) continue;
      const lp_site *own = &work->mesh->site[i];
      const lp_site *other = &work->mesh->site[work->neighbour[p.neighbour]];
      const double dx = other->x - own->x, dy = other->y - own->y;
      work->flux[p.neighbour] = fabs((q.v - p.v) * dx - (q.u - p.u) * dy) / (dx * dx + dy * dy);
    }
  }
}

/* An edge counts once, as the later cell saw it, so the matrix is symmetric with zero row sums. */
static void write_laplacian(const cell_work *work, lp_diagram *diagram) {
  int used = 0;
  diagram->column_start[0] = 0;
  for (size_t i = 0; i < work->mesh->n; i++) {
    double diagonal = 0;
    for (size_t k = work->first[i]; k < work->first[i + 1]; k++) {
      const double flux = work->flux[k];
      if (!(flux > 0)) continue;
      diagram->row[used] = work->neighbour[k];
      diagram->value[used++] = -flux;
      diagram->value[diagram->column_start[work->neighbour[k] + 1] - 1] += flux;
      diagonal += flux;
    }
    diagram->row[used] = (int) i;
    diagram->value[used++] = diagonal;
    diagram->column_start[i + 1] = used;
  }
}

static void write_polygons(const cell_work *work, lp_diagram *diagram) {
  size_t used = 0;
  for (size_t i = 0; i < work->mesh->n; i++) {
    const lp_vertex *cell = cell_at(work, i);
    const size_t size = work->size[i], before = used;
    for (size_t k = 0; k < size; k++) {
      if (k > 0 && cell[k].u == cell[k - 1].u && cell[k].v == cell[k - 1].v) continue;
      if (k > 0 && cell[k].u == cell[0].u && cell[k].v == cell[0].v) continue;
      diagram->u[used] = fmin(fmax(cell[k].u, 0), 1);
      diagram->v[used++] = fmin(fmax(cell[k].v, 0), 1);
    }
    diagram->size[i] = (int) (used - before);
  }
}

lp_status lp_diagram_build(lp_run *run, const lp_mesh *mesh, lp_diagram *diagram) {
  const size_t n = mesh->n, n_edges = lp_mesh_edges(n);
  lp_arena arena = {0};
  cell_work work = {.mesh = mesh,
                    .first = LP_NEW(&arena, size_t, n + 1),
                    .neighbour = LP_NEW(&arena, int, n_edges),
                    .size = LP_NEW(&arena, size_t, n),
                    .vertex = LP_NEW(&arena, lp_vertex, lp_diagram_vertices(n)),
                    .area = diagram->area,
                    .flux = LP_NEW(&arena, double, n_edges)};
  int *unsorted = LP_NEW(&arena, int, n_edges);
  if (!arena.failed) {
    /* The spare vertices keep the threads' scratch on separate cache lines. */
    work.scratch_size = list_neighbours(&work, unsorted, work.size) + 4 + 8;
    work.scratch = LP_NEW2(&arena, lp_vertex, run->n_threads, work.scratch_size);
  }
  lp_status status = LP_NO_MEMORY;
  if (!arena.failed)
    status = lp_parallel_for(run, n, GRAIN, clip_cells, &work) ? LP_OK : LP_INTERRUPTED;
  if (status == LP_OK) write_laplacian(&work, diagram);
  if (status == LP_OK && diagram->size != NULL) write_polygons(&work, diagram);
  lp_arena_free(&arena);
  return status;
}

void lp_line_potentials(size_t n, const double *value, const double *upto, double *high,
                        double *low) {
  lp_wide h = {0, 0};
  for (size_t a = 0; a < n; a++) {
    if (a > 0) {
      h = lp_wide_add(h, lp_wide_product(upto[a - 1], value[a]));
      h = lp_wide_add(h, lp_wide_product(-upto[a - 1], value[a - 1]));
    }
    high[a] = h.high;
    low[a] = h.low;
  }
}

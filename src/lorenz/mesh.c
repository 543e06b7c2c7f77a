/* While every site is on the lower hull, an edge that is not on it can always be flipped, and flips
 * lead from any triangulation to the regular one (Lawson 1977; Edelsbrunner and Shah 1996). An edge
 * that is wrong and cannot be flipped therefore proves that a cell is empty. Each flip lowers the
 * surface, and the signs are exact, so the flips end. */
#include "lorenz/mesh.h"
#include "common/arena.h"
#include <math.h>

enum { POLL_EVERY = 1 << 14 };

/* The half-edges that may be wrong, each at most once. */
typedef struct {
  int *edge;
  bool *held;
  size_t size, n_seen;
} edge_stack;

static edge_stack new_stack(lp_arena *arena, size_t n_edges) {
  return (edge_stack){.edge = LP_NEW(arena, int, n_edges), .held = LP_NEW(arena, bool, n_edges)};
}

static void push(edge_stack *stack, int edge) {
  if (stack->held[edge]) return;
  stack->held[edge] = true;
  stack->edge[stack->size++] = edge;
}

static int previous_edge(int edge) { return lp_next_edge(lp_next_edge(edge)); }

static const lp_site *start_of(const lp_mesh *mesh, int edge) {
  return &mesh->site[mesh->origin[edge]];
}

static void join(lp_mesh *mesh, int edge, int twin) {
  mesh->twin[edge] = twin;
  if (twin != LP_NO_EDGE) mesh->twin[twin] = edge;
}

bool lp_mesh_valid(const lp_mesh *mesh) {
  const int n_edges = (int) lp_mesh_edges(mesh->n), n = (int) mesh->n;
  for (int edge = 0; edge < n_edges; edge++) {
    const int from = mesh->origin[edge], to = mesh->origin[lp_next_edge(edge)];
    const int twin = mesh->twin[edge];
    if (from < 0 || from >= n + LP_FRAME_SITES || from == to) return false;
    if (twin == LP_NO_EDGE) continue;
    if (twin < 0 || twin >= n_edges || mesh->twin[twin] != edge || mesh->origin[twin] != to)
      return false;
  }
  return true;
}

/* Each corner's function is below that of site 0 on the whole unit square, by `margin` or more. */
static void place_frame(lp_mesh *mesh) {
  const lp_site *first = mesh->site;
  double extent = 1;
  for (size_t i = 0; i < mesh->n; i++) {
    const double x = fabs(first[i].x), y = fabs(first[i].y);
    if (x > extent) extent = x;
    if (y > extent) extent = y;
  }
  const double margin = extent;
  for (size_t k = 0; k < LP_FRAME_SITES; k++) {
    const double x = (k == 1 || k == 2 ? 2 : -2) * extent, y = (k >= 2 ? 2 : -2) * extent;
    const double h = first->h.high + fmax(x - first->x, 0) + fmax(y - first->y, 0) + margin;
    mesh->site[mesh->n + k] = (lp_site){x, y, {h, 0}};
  }
}

/* Turns triangles (a, b, c) and (b, a, d), where `edge` is ab, into (d, b, c) and (c, a, d). */
static void flip(lp_mesh *mesh, edge_stack *stack, int edge) {
  const int twin = mesh->twin[edge], ca = previous_edge(edge), db = previous_edge(twin);
  const int across_ca = mesh->twin[ca], across_db = mesh->twin[db];
  mesh->origin[edge] = mesh->origin[db];
  mesh->origin[twin] = mesh->origin[ca];
  join(mesh, edge, across_db);
  join(mesh, twin, across_ca);
  join(mesh, ca, db);
  push(stack, edge);
  push(stack, twin);
  push(stack, lp_next_edge(edge));
  push(stack, lp_next_edge(twin));
}

static lp_status settle(lp_run *run, lp_mesh *mesh, edge_stack *stack) {
  while (stack->size > 0) {
    if (++stack->n_seen % POLL_EVERY == 0 && lp_run_stopped(run)) return LP_INTERRUPTED;
    const int edge = stack->edge[--stack->size], twin = mesh->twin[edge];
    stack->held[edge] = false;
    if (twin == LP_NO_EDGE) continue;
    const lp_site *a = start_of(mesh, edge), *b = start_of(mesh, twin);
    const lp_site *c = start_of(mesh, previous_edge(edge));
    const lp_site *d = start_of(mesh, previous_edge(twin));
    if (lp_below(a, b, c, d) <= 0) continue;
    if (lp_turn(d, b, c) <= 0 || lp_turn(c, a, d) <= 0) return LP_INFEASIBLE;
    flip(mesh, stack, edge);
  }
  return LP_OK;
}

/* Walks from a triangle to one that holds p, and returns one of its edges: the one that p lies on,
 * if any. In a regular triangulation such a walk never meets a triangle twice. */
static int locate(const lp_mesh *mesh, int edge, const lp_site *p) {
  for (size_t walked = 0; walked < lp_mesh_edges(mesh->n) && edge != LP_NO_EDGE; walked++) {
    int found = edge, turn = 1;
    for (size_t k = 0; k < 3 && turn >= 0; k++, edge = lp_next_edge(edge)) {
      turn = lp_turn(start_of(mesh, edge), start_of(mesh, lp_next_edge(edge)), p);
      if (turn <= 0) found = edge;
    }
    if (turn >= 0) return found;
    edge = mesh->twin[found];
  }
  return LP_NO_EDGE;
}

/* Splits the triangle (a, b, c) of `ab` at site i, using the six half-edges from `spare` on. */
static lp_status insert(lp_mesh *mesh, edge_stack *stack, int ab, int i, int spare) {
  const int bc = lp_next_edge(ab), ca = lp_next_edge(bc);
  const lp_site *a = start_of(mesh, ab), *b = start_of(mesh, bc), *p = &mesh->site[i];
  if (lp_below(a, b, start_of(mesh, ca), p) <= 0) return LP_INFEASIBLE;
  const int corners[] = {mesh->origin[bc], mesh->origin[ca], i,
                         mesh->origin[ca], mesh->origin[ab], i};
  for (int k = 0; k < 6; k++) mesh->origin[spare + k] = corners[k];
  join(mesh, spare, mesh->twin[bc]);
  join(mesh, spare + 3, mesh->twin[ca]);
  mesh->origin[ca] = i;
  join(mesh, bc, spare + 2);
  join(mesh, spare + 1, spare + 5);
  join(mesh, spare + 4, ca);
  push(stack, spare);
  push(stack, spare + 3);
  /* A site on ab leaves a flat triangle, which one flip removes. */
  if (mesh->twin[ab] != LP_NO_EDGE && lp_turn(a, b, p) == 0)
    flip(mesh, stack, ab);
  else
    push(stack, ab);
  return LP_OK;
}

/* Sites go in by rounds, each twice as dense as the last, which keeps walks and flips few. */
static lp_status insert_all(lp_run *run, lp_mesh *mesh, edge_stack *stack) {
  size_t stride = 1;
  while (2 * stride <= mesh->n) stride *= 2;
  int edge = 0, spare = 6;
  for (; stride > 0; stride /= 2) {
    for (size_t i = stride - 1; i < mesh->n; i += 2 * stride, spare += 6) {
      edge = locate(mesh, edge, &mesh->site[i]);
      if (edge == LP_NO_EDGE) return LP_INFEASIBLE;
      lp_status status = insert(mesh, stack, edge, (int) i, spare);
      if (status == LP_OK) status = settle(run, mesh, stack);
      if (status != LP_OK) return status;
    }
  }
  return LP_OK;
}

lp_status lp_mesh_build(lp_run *run, lp_mesh *mesh) {
  place_frame(mesh);
  const int corners[] = {0, 1, 2, 0, 2, 3};
  for (int edge = 0; edge < 6; edge++) {
    mesh->origin[edge] = (int) mesh->n + corners[edge];
    mesh->twin[edge] = LP_NO_EDGE;
  }
  join(mesh, 2, 3);

  lp_arena arena = {0};
  edge_stack stack = new_stack(&arena, lp_mesh_edges(mesh->n));
  lp_status status = LP_NO_MEMORY;
  if (!arena.failed) {
    push(&stack, 2);
    status = settle(run, mesh, &stack);
  }
  if (status == LP_OK) status = insert_all(run, mesh, &stack);
  lp_arena_free(&arena);
  return status;
}

lp_status lp_mesh_repair(lp_run *run, lp_mesh *mesh) {
  place_frame(mesh);
  const size_t n_edges = lp_mesh_edges(mesh->n);
  lp_arena arena = {0};
  edge_stack stack = new_stack(&arena, n_edges);
  lp_status status = LP_NO_MEMORY;
  if (!arena.failed) {
    for (int edge = 0; edge < (int) n_edges; edge++)
      if (mesh->twin[edge] > edge) push(&stack, edge);
    status = settle(run, mesh, &stack);
  }
  lp_arena_free(&arena);
  return status;
}

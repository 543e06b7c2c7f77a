/* The tree is kept as parents alone. A pivot takes its gain from the cycle that the new arc closes,
 * so it costs the length of that cycle and never has to update the potentials of a subtree. */
#include "lorenz/basis.h"
#include <math.h>
#include <string.h>

lp_basis lp_basis_new(lp_arena *arena, size_t most_nodes) {
  return (lp_basis){.node = LP_NEW(arena, lp_tree_node, most_nodes),
                    .flow = LP_NEW(arena, int64_t, most_nodes),
                    .potential = LP_NEW(arena, double, most_nodes),
                    .scratch = LP_NEW(arena, int, most_nodes),
                    .degree = LP_NEW(arena, int, most_nodes)};
}

/* A mark that no node has yet. */
static uint32_t new_mark(lp_basis *basis) {
  if (basis->clock == UINT32_MAX) {
    for (size_t k = 0; k < basis->n_nodes; k++) basis->node[k].mark = 0;
    basis->clock = 0;
  }
  return ++basis->clock;
}

/* Leaves are peeled off in turn. The exclusive or of a leaf's shipments is its only one. */
void lp_basis_load(lp_basis *basis, size_t n_nodes, const lp_shipment *plan) {
  int *incident = basis->scratch, *degree = basis->degree;
  basis->n_nodes = n_nodes;
  basis->clock = 0;
  for (int k = 0; k < (int) n_nodes; k++) {
    basis->node[k] = (lp_tree_node){.parent = k};
    incident[k] = degree[k] = 0;
  }
  for (int s = 0; s + 1 < (int) n_nodes; s++) {
    incident[plan[s].arc.point] ^= s;
    incident[plan[s].arc.rank] ^= s;
    degree[plan[s].arc.point]++;
    degree[plan[s].arc.rank]++;
  }
  for (int k = 0; k < (int) n_nodes; k++) {
    for (int leaf = k; degree[leaf] == 1; leaf = basis->node[leaf].parent) {
      const lp_shipment *up = &plan[incident[leaf]];
      const int parent = up->arc.point == leaf ? up->arc.rank : up->arc.point;
      basis->node[leaf] = (lp_tree_node){.parent = parent, .value = up->arc.value};
      basis->flow[leaf] = up->flow;
      incident[parent] ^= incident[leaf];
      degree[leaf]--;
      degree[parent]--;
    }
  }
}

static lp_arc arc_above(const lp_basis *basis, int k) {
  const lp_tree_node node = basis->node[k];
  return k < node.parent ? (lp_arc){k, node.parent, node.value}
                         : (lp_arc){node.parent, k, node.value};
}

void lp_basis_save(const lp_basis *basis, lp_shipment *plan) {
  for (int k = 0; k < (int) basis->n_nodes; k++)
    if (basis->node[k].parent != k) *plan++ = (lp_shipment){arc_above(basis, k), basis->flow[k]};
}

void lp_basis_potentials(lp_basis *basis) {
  lp_tree_node *node = basis->node;
  const uint32_t known = new_mark(basis);
  int root = 0;
  while (node[root].parent != root) root = node[root].parent;
  node[root].mark = known;
  basis->potential[root] = 0;
  for (int k = 0; k < (int) basis->n_nodes; k++) {
    size_t depth = 0;
    for (int up = k; node[up].mark != known; up = node[up].parent) basis->scratch[depth++] = up;
    while (depth > 0) {
      const int down = basis->scratch[--depth];
      basis->potential[down] = node[down].value - basis->potential[node[down].parent];
      node[down].mark = known;
    }
  }
}

/* Both ends climb in turn, until one steps where the other has been. */
static int common_ancestor(lp_basis *basis, int a, int b) {
  lp_tree_node *node = basis->node;
  const uint32_t seen = new_mark(basis);
  node[a].mark = node[b].mark = seen;
  for (;;) {
    const int above_a = node[a].parent, above_b = node[b].parent;
    if (above_a != a && node[above_a].mark == seen) return above_a;
    node[a = above_a].mark = seen;
    if (above_b != b && node[above_b].mark == seen) return above_b;
    node[b = above_b].mark = seen;
  }
}

/* One side of a cycle. From the new arc up, its first, third, ... arcs lose mass. */
typedef struct {
  double lost, size; /* the value that a unit of mass loses, and the sum of the terms' sizes */
  int64_t room;      /* the least flow that is lost, on the arc above `tightest` */
  int tightest;
} arm;

static arm measure(const lp_basis *basis, int from, int top) {
  arm found = {.room = INT64_MAX, .tightest = from};
  bool losing = true;
  for (int k = from; k != top; k = basis->node[k].parent, losing = !losing) {
    const double value = basis->node[k].value;
    found.lost += losing ? value : -value;
    found.size += fabs(value);
    if (losing && basis->flow[k] < found.room) {
      found.room = basis->flow[k];
      found.tightest = k;
    }
  }
  return found;
}

static void shift(lp_basis *basis, int from, int top, int64_t mass) {
  for (int k = from; k != top; k = basis->node[k].parent, mass = -mass) basis->flow[k] -= mass;
}

/* Hangs `from` under `parent`, and turns round the path from it up to `last`. */
static void rehang(lp_basis *basis, int from, int last, int parent, double value, int64_t flow) {
  for (int k = from;;) {
    const lp_tree_node old = basis->node[k];
    const int64_t old_flow = basis->flow[k];
    basis->node[k].parent = parent;
    basis->node[k].value = value;
    basis->flow[k] = flow;
    if (k == last) return;
    parent = k;
    value = old.value;
    flow = old_flow;
    k = old.parent;
  }
}

bool lp_basis_pivot(lp_basis *basis, lp_arc *arc) {
  const lp_arc entering = *arc;
  const int top = common_ancestor(basis, entering.point, entering.rank);
  const arm a = measure(basis, entering.point, top), b = measure(basis, entering.rank, top);
  if (!(entering.value - a.lost - b.lost > LP_ROUNDING * (a.size + b.size))) return false;
  const bool at_point = a.room < b.room;
  const arm tight = at_point ? a : b;
  shift(basis, entering.point, top, tight.room);
  shift(basis, entering.rank, top, tight.room);
  *arc = arc_above(basis, tight.tightest);
  rehang(basis, at_point ? entering.point : entering.rank, tight.tightest,
         at_point ? entering.rank : entering.point, entering.value, tight.room);
  return true;
}

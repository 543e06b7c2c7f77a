/* A basic solution of a transport problem: a spanning tree of points and ranks, whose arcs carry
 * the mass. The network simplex method improves it one arc at a time.
 *
 * Nodes 0 to n - 1 are the points, and the ranks follow. The caller chooses whole-number masses
 * such that no arc of any tree carries zero. Then every pivot gains something, and none can cycle.
 */
#ifndef LP_LORENZ_BASIS_H
#define LP_LORENZ_BASIS_H
#include "common/arena.h"
#include <stdint.h>

/* A gain below this share of the values that it was summed from may be rounding error. */
#define LP_ROUNDING 1e-14

/* `value` is the product of the point and the rank, whose mean the plan maximises. */
typedef struct {
  int point, rank;
  double value;
} lp_arc;

typedef struct {
  lp_arc arc;
  int64_t flow;
} lp_shipment;

/* A node with its arc towards the root. The root is its own parent. */
typedef struct {
  int parent;
  uint32_t mark;
  double value;
} lp_tree_node;

typedef struct {
  size_t n_nodes;
  lp_tree_node *node;
  int64_t *flow;
  double *potential; /* as of lp_basis_potentials(): on each arc, the two ends' sum to its value */
  int *scratch, *degree;
  uint32_t clock;
} lp_basis;

lp_basis lp_basis_new(lp_arena *arena, size_t most_nodes);

/* From and to a list of n_nodes - 1 shipments, which must form a tree. */
void lp_basis_load(lp_basis *basis, size_t n_nodes, const lp_shipment *plan);
void lp_basis_save(const lp_basis *basis, lp_shipment *plan);

void lp_basis_potentials(lp_basis *basis);

/* Brings `arc` into the tree if that gains more than rounding error, and then overwrites it with
 * the arc that left. Returns whether it did. */
bool lp_basis_pivot(lp_basis *basis, lp_arc *arc);
#endif

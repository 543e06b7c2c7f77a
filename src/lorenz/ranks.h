/* A binary tree over a set of ranks, which serves both to coarsen the set and to search it.
 *
 * Node 1 is the root and node k has children 2k and 2k + 1, so the level of m nodes is m to 2m - 1.
 * Each node stands at the mean of the ranks under it. */
#ifndef LP_LORENZ_RANKS_H
#define LP_LORENZ_RANKS_H
#include "common/arena.h"
#include "lorenz/basis.h"

typedef struct {
  size_t d;
  size_t m;                /* the level in use, whose nodes count as ranks 0 to m - 1 */
  double *centre;          /* d for each node */
  double *bound;           /* for each node: a box, and a plane below the potentials in it */
  const double *potential; /* borrowed, for each rank */
} lp_rank_tree;

/* `rank` is d by n_ranks, a power of two, ordered so that each half, quarter, ... is compact. */
lp_rank_tree lp_rank_tree_new(lp_arena *arena, size_t d, size_t n_ranks, const double *rank);

static inline const double *lp_rank_at(const lp_rank_tree *tree, size_t k) {
  return tree->centre + (tree->m + k) * tree->d;
}

static inline double lp_rank_value(const double *x, const double *rank, size_t d) {
  double sum = 0;
  for (size_t j = 0; j < d; j++) sum += x[j] * rank[j];
  return sum;
}

/* Prepares for searches. `slope` (d by m) is the mean point sent to each rank, which is close to
 * the potential's gradient. Any values give the right answers, and good ones give them quickly. */
void lp_rank_tree_bound(lp_rank_tree *tree, const double *potential, const double *slope);

/* Finds the `count` <= m ranks u with the largest x'u - potential(u), in no order. That difference
 * goes in each arc's `value`, and the rank's number in `rank`. */
void lp_rank_tree_best(const lp_rank_tree *tree, const double *x, size_t count, lp_arc *best);
#endif

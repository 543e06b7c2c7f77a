/* In a node, potential(u) >= slope'u + offset, so x'u - potential(u) is at most the largest value
 * of (x - slope)'u - offset on the node's box. The potential is convex with a gradient near the
 * slope, which makes this bound tight however far the point x is from the others. */
#include "lorenz/ranks.h"
#include <math.h>
#include <string.h>

/* Nodes with this many ranks are scanned, not split. */
enum { LEAF = 8 };

/* A node's bound is four runs of doubles: the box's middle, its half-widths, slope, and offset. */
static size_t bound_size(size_t d) { return 3 * d + 1; }

static size_t leaf_level(size_t m) { return m > LEAF ? m / LEAF : 1; }

lp_rank_tree lp_rank_tree_new(lp_arena *arena, size_t d, size_t n_ranks, const double *rank) {
  const lp_rank_tree tree = {.d = d,
                             .m = 1,
                             .centre = LP_NEW2(arena, double, 2 * n_ranks, d),
                             .bound =
                                 LP_NEW2(arena, double, 2 * leaf_level(n_ranks), bound_size(d))};
  if (arena->failed) return tree;
  memcpy(tree.centre + n_ranks * d, rank, n_ranks * d * sizeof *rank);
  for (size_t k = n_ranks - 1; k > 0; k--)
    for (size_t j = 0; j < d; j++)
      tree.centre[k * d + j] = (tree.centre[2 * k * d + j] + tree.centre[(2 * k + 1) * d + j]) / 2;
  return tree;
}

static void bound_node(lp_rank_tree *tree, size_t node, size_t first, size_t count,
                       const double *slope) {
  const size_t d = tree->d;
  double *middle = tree->bound + node * bound_size(d), *half = middle + d, *mean = half + d;
  for (size_t j = 0; j < d; j++) {
    double least = INFINITY, most = -INFINITY, sum = 0;
    for (size_t k = first; k < first + count; k++) {
      const double u = lp_rank_at(tree, k)[j];
      least = u < least ? u : least;
      most = u > most ? u : most;
      sum += slope[k * d + j];
    }
    middle[j] = (least + most) / 2;
    half[j] = (most - least) / 2;
    mean[j] = sum / (double) count;
  }
  double offset = INFINITY;
  for (size_t k = first; k < first + count; k++) {
    const double height = tree->potential[k] - lp_rank_value(mean, lp_rank_at(tree, k), d);
    offset = height < offset ? height : offset;
  }
  mean[d] = offset;
}

void lp_rank_tree_bound(lp_rank_tree *tree, const double *potential, const double *slope) {
  tree->potential = potential;
  for (size_t level = 2; level <= leaf_level(tree->m); level *= 2) {
    const size_t count = tree->m / level;
    for (size_t k = 0; k < level; k++) bound_node(tree, level + k, k * count, count, slope);
  }
}

typedef struct {
  const lp_rank_tree *tree;
  const double *x;
  size_t count, leaves;
  lp_arc *heap; /* the best so far, with the least of them first */
} search;

static double most_in(const search *query, size_t node) {
  const size_t d = query->tree->d;
  const double *middle = query->tree->bound + node * bound_size(d), *half = middle + d;
  const double *slope = half + d;
  double most = -slope[d];
  for (size_t j = 0; j < d; j++) {
    const double gap = query->x[j] - slope[j];
    most += gap * middle[j] + fabs(gap) * half[j];
  }
  return most;
}

static void replace_least(const search *query, size_t rank, double surplus) {
  lp_arc *heap = query->heap;
  size_t at = 0;
  for (size_t child = 1; child < query->count; at = child, child = 2 * at + 1) {
    if (child + 1 < query->count && heap[child + 1].value < heap[child].value) child++;
    if (heap[child].value >= surplus) break;
    heap[at] = heap[child];
  }
  heap[at] = (lp_arc){.rank = (int) rank, .value = surplus};
}

static void visit(const search *query, size_t node) {
  const lp_rank_tree *tree = query->tree;
  if (node >= query->leaves) {
    const size_t count = tree->m < LEAF ? tree->m : LEAF, first = (node - query->leaves) * count;
    for (size_t k = first; k < first + count; k++) {
      const double surplus =
          lp_rank_value(query->x, lp_rank_at(tree, k), tree->d) - tree->potential[k];
      if (surplus > query->heap[0].value) replace_least(query, k, surplus);
    }
    return;
  }
  const double most[] = {most_in(query, 2 * node), most_in(query, 2 * node + 1)};
  const size_t better = most[1] > most[0];
  if (most[better] > query->heap[0].value) visit(query, 2 * node + better);
  if (most[1 - better] > query->heap[0].value) visit(query, 2 * node + 1 - better);
}

void lp_rank_tree_best(const lp_rank_tree *tree, const double *x, size_t count, lp_arc *best) {
  for (size_t k = 0; k < count; k++) best[k] = (lp_arc){.value = -INFINITY};
  const search query = {tree, x, count, leaf_level(tree->m), best};
  visit(&query, 1);
}

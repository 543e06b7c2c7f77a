/* The network simplex method, from coarse to fine. With one rank the plan is plain. Each rank is
 * then split in two, and its shipments with it, which gives a feasible tree that is nearly optimal.
 * Pivots draw on a short list of arcs, which a search of all the ranks renews until the duality gap
 * closes. */
#include "lorenz/discrete.h"
#include "lorenz/ranks.h"
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { GRAIN = 128, BLOCK = 64, MOST_ROUNDS = 1000 };

/* A point's list has ARCS_PER_RANK arcs for each rank that its weight would fill, and some spare.
 */
enum { ARCS_PER_RANK = 3, FEWEST_SPARE = 6, MOST_SPARE = 16 };

/* A coarse level only starts the next, so its duality gap may be this over its number of ranks. */
static const double COARSE_GAP = 0.3;

/* The lists are renewed once a sweep makes less than this share of the pivots made on them. */
static const double STALE = 0.02;

/* A shipment's place among those of its rank, along the direction in which the rank splits. */
typedef struct {
  double along;
  lp_shipment shipment;
} split_item;

typedef struct {
  const lp_transport *problem;
  lp_rank_tree ranks;
  lp_basis basis;
  int64_t *supply, unit; /* unit: the mass of one rank of the finest level */
  lp_shipment *plan;
  split_item *items;
  size_t *bucket;
  lp_arc *list; /* point i's arcs are list[first[i]] to list[first[i + 1] - 1] */
  size_t *first;
  double *best; /* each point's largest x'u - potential(u) */
} solver;

static const double *point_at(const solver *s, int i) {
  return s->problem->point + (size_t) i * s->problem->d;
}

/* Masses are multiples of a number above n, plus 1 for each point and n for the last rank. No
 * proper subset of the nodes then balances, so no arc of a tree carries zero. */
static void set_masses(solver *s) {
  const lp_transport *problem = s->problem;
  int64_t multiple = 2;
  while (multiple <= (int64_t) problem->n) multiple *= 2;
  const int64_t total = ((int64_t) 1 << 62) / multiple;
  int64_t left = total;
  size_t heaviest = 0;
  for (size_t i = 0; i < problem->n; i++) {
    const int64_t share = (int64_t) (problem->weight[i] * (double) total + 0.5);
    s->supply[i] = share * multiple + 1;
    left -= share;
    if (problem->weight[i] > problem->weight[heaviest]) heaviest = i;
  }
  s->supply[heaviest] += left * multiple;
  s->unit = total / (int64_t) problem->m * multiple;
}

static lp_shipment ship(const solver *s, int point, size_t rank, int64_t flow) {
  const double value = lp_rank_value(point_at(s, point), lp_rank_at(&s->ranks, rank), s->ranks.d);
  return (lp_shipment){{point, (int) (s->problem->n + rank), value}, flow};
}

static int compare_items(const void *first, const void *second) {
  const split_item *a = first, *b = second;
  if (a->along != b->along) return a->along < b->along ? -1 : 1;
  return a->shipment.arc.point - b->shipment.arc.point;
}

/* Moves to the next level. Of each rank's shipments, one is shared between its two halves. */
static void split_ranks(solver *s) {
  const size_t n = s->problem->n, m = s->ranks.m, n_arcs = n + m - 1;
  s->ranks.m = 2 * m;
  memset(s->bucket, 0, (m + 2) * sizeof *s->bucket);
  for (size_t a = 0; a < n_arcs; a++) s->bucket[(size_t) s->plan[a].arc.rank - n + 2]++;
  for (size_t k = 0; k < m; k++) s->bucket[k + 2] += s->bucket[k + 1];
  for (size_t a = 0; a < n_arcs; a++) {
    const size_t k = (size_t) s->plan[a].arc.rank - n;
    const int i = s->plan[a].arc.point;
    const double along = ship(s, i, 2 * k + 1, 0).arc.value - ship(s, i, 2 * k, 0).arc.value;
    s->items[s->bucket[k + 1]++] = (split_item){along, s->plan[a]};
  }
  lp_shipment *out = s->plan;
  for (size_t k = 0; k < m; k++) {
    qsort(s->items + s->bucket[k], s->bucket[k + 1] - s->bucket[k], sizeof *s->items,
          compare_items);
    int64_t room = s->unit * (int64_t) (s->problem->m / (2 * m));
    bool filling = true;
    for (size_t a = s->bucket[k]; a < s->bucket[k + 1]; a++) {
      const lp_shipment old = s->items[a].shipment;
      const int64_t taken = old.flow < room ? old.flow : room;
      if (filling) *out++ = ship(s, old.arc.point, 2 * k, taken);
      room -= taken;
      filling = room > 0;
      if (!filling) *out++ = ship(s, old.arc.point, 2 * k + 1, old.flow - taken);
    }
  }
  lp_basis_load(&s->basis, n + 2 * m, s->plan);
}

static void size_lists(solver *s) {
  const size_t n = s->problem->n, m = s->ranks.m, wanted = FEWEST_SPARE + MOST_SPARE * m / n;
  const size_t spare = wanted < MOST_SPARE ? wanted : MOST_SPARE;
  for (size_t i = 0; i < n; i++) {
    const size_t count = spare + (size_t) (ARCS_PER_RANK * s->problem->weight[i] * (double) m);
    s->first[i + 1] = s->first[i] + (count < m ? count : m);
  }
}

static void list_arcs(void *context, size_t begin, size_t end, size_t slot) {
  (void) slot;
  const solver *s = context;
  for (size_t i = begin; i < end; i++) {
    lp_arc *list = s->list + s->first[i];
    const size_t count = s->first[i + 1] - s->first[i];
    lp_rank_tree_best(&s->ranks, point_at(s, (int) i), count, list);
    double best = -INFINITY;
    for (size_t a = 0; a < count; a++) {
      best = list[a].value > best ? list[a].value : best;
      list[a] = ship(s, (int) i, (size_t) list[a].rank, 0).arc;
    }
    s->best[i] = best;
  }
}

/* A shipment's share of its point's mass. Taking shares undoes the rounding of the weights. */
static double share_of(const solver *s, const lp_shipment *shipment) {
  return (double) shipment->flow / (double) s->supply[shipment->arc.point];
}

static void mean_points(const solver *s, double *quantile) {
  const size_t n = s->problem->n, d = s->problem->d, m = s->ranks.m;
  memset(quantile, 0, m * d * sizeof *quantile);
  for (const lp_shipment *one = s->plan; one < s->plan + n + m - 1; one++) {
    const size_t k = (size_t) one->arc.rank - n;
    const double mass = share_of(s, one) * s->problem->weight[one->arc.point] * (double) m;
    const double *x = point_at(s, one->arc.point);
    for (size_t j = 0; j < d; j++) quantile[k * d + j] += mass * x[j];
  }
}

/* The arc of a block that gains most under the last potentials, or NULL if none gains. */
static lp_arc *best_arc(const solver *s, size_t block) {
  const size_t n_arcs = s->first[s->problem->n], begin = block * BLOCK;
  const double *potential = s->basis.potential;
  lp_arc *best = NULL;
  double most = 0;
  for (size_t k = begin; k < begin + BLOCK && k < n_arcs; k++) {
    const double a = potential[s->list[k].point], b = potential[s->list[k].rank];
    const double gain = s->list[k].value - a - b;
    if (gain > most && gain > LP_ROUNDING * (fabs(a) + fabs(b))) {
      most = gain;
      best = &s->list[k];
    }
  }
  return best;
}

/* Sweeps the lists, with one pivot at most for each block, and returns the number of pivots. A
 * pivot dates the potentials near it, so the blocks are taken far apart, by a golden-ratio stride,
 * and the potentials are renewed when the pivots since have cost about as much as that does. */
static size_t sweep_lists(lp_run *run, solver *s) {
  const size_t renew_every = 2 * (size_t) sqrt((double) s->basis.n_nodes);
  size_t period = 1;
  while (period * BLOCK < s->first[s->problem->n]) period *= 2;
  const size_t stride = (size_t) (0.618034 * (double) period) | 1;
  size_t total = 0, pivots, tried = 0;
  do {
    pivots = 0;
    for (size_t k = 0, block = 0; k < period; k++, block = (block + stride) & (period - 1)) {
      lp_arc *arc = best_arc(s, block);
      if (arc == NULL) continue;
      pivots += lp_basis_pivot(&s->basis, arc);
      if (++tried % renew_every != 0) continue;
      if (lp_run_stopped(run)) return 0;
      lp_basis_potentials(&s->basis);
    }
    total += pivots;
    lp_basis_potentials(&s->basis);
  } while ((double) pivots > STALE * (double) total);
  return total;
}

static lp_status solve_level(lp_run *run, solver *s, double tolerance, lp_plan *result) {
  const lp_transport *problem = s->problem;
  size_lists(s);
  lp_basis_potentials(&s->basis);
  for (size_t round = 0;; round++) {
    lp_basis_save(&s->basis, s->plan);
    mean_points(s, result->quantile);
    lp_rank_tree_bound(&s->ranks, s->basis.potential + problem->n, result->quantile);
    if (!lp_parallel_for(run, problem->n, GRAIN, list_arcs, s)) return LP_INTERRUPTED;
    result->gap = 0;
    for (size_t i = 0; i < problem->n; i++)
      result->gap += problem->weight[i] * fmax(s->best[i] - s->basis.potential[i], 0);
    if (result->gap <= tolerance) return LP_OK;
    if (round == MOST_ROUNDS || sweep_lists(run, s) == 0)
      return run->stopped ? LP_INTERRUPTED : LP_NOT_CONVERGED;
  }
}

static void write_result(const solver *s, lp_plan *result) {
  const size_t n = s->problem->n, d = s->problem->d, m = s->problem->m;
  memcpy(result->potential, s->best, n * sizeof(double));
  for (const lp_shipment *one = s->plan; one < s->plan + n + m - 1; one++) {
    const double *u = lp_rank_at(&s->ranks, (size_t) one->arc.rank - n);
    for (size_t j = 0; j < d; j++)
      result->mean_rank[(size_t) one->arc.point * d + j] += share_of(s, one) * u[j];
  }
}

static lp_status solve_levels(lp_run *run, solver *s, lp_plan *result) {
  const lp_transport *problem = s->problem;
  set_masses(s);
  for (size_t i = 0; i < problem->n; i++) s->plan[i] = ship(s, (int) i, 0, s->supply[i]);
  lp_basis_load(&s->basis, problem->n + 1, s->plan);
  for (;;) {
    const bool last = s->ranks.m == problem->m;
    const double tolerance = last ? problem->tolerance : COARSE_GAP / (double) s->ranks.m;
    const lp_status status = solve_level(run, s, tolerance, result);
    if (status == LP_INTERRUPTED) return status;
    if (last) {
      write_result(s, result);
      return status;
    }
    run->progress = (double) s->ranks.m / (double) problem->m;
    split_ranks(s);
  }
}

lp_status lp_transport_solve(lp_run *run, const lp_transport *problem, lp_plan *result) {
  const size_t n = problem->n, m = problem->m;
  lp_arena arena = {0};
  solver s = {.problem = problem,
              .ranks = lp_rank_tree_new(&arena, problem->d, m, problem->rank),
              .basis = lp_basis_new(&arena, n + m),
              .supply = LP_NEW(&arena, int64_t, n),
              .plan = LP_NEW(&arena, lp_shipment, n + m),
              .items = LP_NEW(&arena, split_item, n + m),
              .bucket = LP_NEW(&arena, size_t, m + 2),
              .list = LP_NEW(&arena, lp_arc, MOST_SPARE * n + ARCS_PER_RANK * m + 1),
              .first = LP_NEW(&arena, size_t, n + 1),
              .best = LP_NEW(&arena, double, n)};
  const lp_status status = arena.failed ? LP_NO_MEMORY : solve_levels(run, &s, result);
  lp_arena_free(&arena);
  return status;
}

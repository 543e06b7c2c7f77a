/* Both sums go by blocks. A block whose bounds are all below z counts whole, and one that is above
 * z in some coordinate counts for nothing, so only the blocks on the orthant's boundary are opened.
 */
#include "lorenz/inverse.h"
#include "common/arena.h"
#include <math.h>

enum { BLOCK = 32, GRAIN = 16 };
typedef enum { OUTSIDE, INSIDE, ACROSS } position;

typedef struct {
  double least, most;
} range;

static range range_of(const double *x, size_t n, size_t stride) {
  range found = {x[0], x[0]};
  for (size_t k = 1; k < n; k++) {
    if (x[k * stride] < found.least) found.least = x[k * stride];
    if (x[k * stride] > found.most) found.most = x[k * stride];
  }
  return found;
}

static position place(const range *bounds, size_t d, const double *z, size_t stride) {
  position found = INSIDE;
  for (size_t j = 0; j < d; j++) {
    if (bounds[j].least > z[j * stride]) return OUTSIDE;
    if (bounds[j].most > z[j * stride]) found = ACROSS;
  }
  return found;
}

static size_t block_end(size_t block, size_t n) {
  return (block + 1) * BLOCK < n ? (block + 1) * BLOCK : n;
}

typedef struct {
  const lp_lines *lines;
  range *bounds; /* d for each block of segments of each line */
  size_t n_blocks, n_z;
  const double *z;
  double *inverse;
} line_work;

/* The length of the part of the segment after node b of line a on which the map is at most z. */
static double segment_below(const line_work *work, size_t a, size_t b, const double *z) {
  const lp_lines *lines = work->lines;
  double from = 0, to = 1;
  for (size_t j = 0; j < lines->d; j++) {
    const double *share = lines->share + b + lines->n_nodes * (a + lines->n_lines * j);
    const double start = share[0] - z[j * work->n_z], end = share[1] - z[j * work->n_z];
    if (start > 0 && end > 0) return 0;
    if (start > 0) from = fmax(from, start / (start - end));
    if (end > 0) to = fmin(to, start / (start - end));
  }
  return to > from ? (to - from) * (lines->node[b + 1] - lines->node[b]) : 0;
}

static double line_below(const line_work *work, size_t a, const double *z) {
  const lp_lines *lines = work->lines;
  double length = 0;
  for (size_t block = 0; block < work->n_blocks; block++) {
    const size_t begin = block * BLOCK, end = block_end(block, lines->n_nodes - 1);
    const range *bounds = work->bounds + lines->d * (block + work->n_blocks * a);
    const position found = place(bounds, lines->d, z, work->n_z);
    if (found == INSIDE) length += lines->node[end] - lines->node[begin];
    if (found == ACROSS)
      for (size_t b = begin; b < end; b++) length += segment_below(work, a, b, z);
  }
  return length;
}

static void invert_lines(void *context, size_t begin, size_t end, size_t slot) {
  (void) slot;
  const line_work *work = context;
  for (size_t q = begin; q < end; q++) {
    double sum = 0;
    for (size_t a = 0; a < work->lines->n_lines; a++)
      sum += work->lines->width[a] * line_below(work, a, work->z + q);
    work->inverse[q] = sum;
  }
}

lp_status lp_lines_inverse(lp_run *run, const lp_lines *lines, size_t n_z, const double *z,
                           double *inverse) {
  const size_t n_blocks = lp_ranges(lines->n_nodes - 1, BLOCK), d = lines->d;
  lp_arena arena = {0};
  range *bounds = LP_NEW2(&arena, range, n_blocks * lines->n_lines, d);
  if (arena.failed) return LP_NO_MEMORY;
  for (size_t j = 0; j < d; j++) {
    for (size_t a = 0; a < lines->n_lines; a++) {
      const double *share = lines->share + lines->n_nodes * (a + lines->n_lines * j);
      for (size_t block = 0; block < n_blocks; block++) {
        const size_t begin = block * BLOCK, end = block_end(block, lines->n_nodes - 1);
        bounds[j + d * (block + n_blocks * a)] = range_of(share + begin, end - begin + 1, 1);
      }
    }
  }
  line_work work = {lines, bounds, n_blocks, n_z, z, inverse};
  const bool done = lp_parallel_for(run, n_z, GRAIN, invert_lines, &work);
  lp_arena_free(&arena);
  return done ? LP_OK : LP_INTERRUPTED;
}

typedef struct {
  const lp_marks *marks;
  range *bounds; /* d for each block */
  double *total; /* n_values for each block */
  const double *z;
  double *sum;
} mark_work;

static void add_values(double *sum, const double *value, size_t n_values) {
  for (size_t j = 0; j < n_values; j++) sum[j] += value[j];
}

static void add_block(const lp_marks *marks, size_t block, const double *z, double *sum) {
  for (size_t k = block * BLOCK; k < block_end(block, marks->n); k++) {
    bool below = true;
    for (size_t j = 0; j < marks->d; j++) below &= marks->point[j + k * marks->d] <= z[j];
    if (below) add_values(sum, marks->value + k * marks->n_values, marks->n_values);
  }
}

static void sum_orthants(void *context, size_t begin, size_t end, size_t slot) {
  (void) slot;
  const mark_work *work = context;
  const size_t d = work->marks->d, n_values = work->marks->n_values;
  for (size_t q = begin; q < end; q++) {
    const double *z = work->z + q * d;
    double *sum = work->sum + q * n_values;
    for (size_t block = 0; block < lp_ranges(work->marks->n, BLOCK); block++) {
      const position found = place(work->bounds + block * d, d, z, 1);
      if (found == INSIDE) add_values(sum, work->total + block * n_values, n_values);
      if (found == ACROSS) add_block(work->marks, block, z, sum);
    }
  }
}

lp_status lp_orthant_sums(lp_run *run, const lp_marks *marks, size_t n_z, const double *z,
                          double *sum) {
  const size_t n_blocks = lp_ranges(marks->n, BLOCK), d = marks->d, n_values = marks->n_values;
  lp_arena arena = {0};
  mark_work work = {marks, LP_NEW2(&arena, range, n_blocks, d),
                    LP_NEW2(&arena, double, n_blocks, n_values), z, sum};
  lp_status status = LP_NO_MEMORY;
  if (!arena.failed) {
    for (size_t block = 0; block < n_blocks; block++) {
      const size_t begin = block * BLOCK, end = block_end(block, marks->n);
      for (size_t j = 0; j < d; j++)
        work.bounds[j + block * d] = range_of(marks->point + j + begin * d, end - begin, d);
      for (size_t k = begin; k < end; k++)
        add_values(work.total + block * n_values, marks->value + k * n_values, n_values);
    }
    status = lp_parallel_for(run, n_z, GRAIN, sum_orthants, &work) ? LP_OK : LP_INTERRUPTED;
  }
  lp_arena_free(&arena);
  return status;
}

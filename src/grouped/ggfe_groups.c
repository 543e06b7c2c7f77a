#include "grouped/ggfe_groups.h"
#include "common/kernels.h"
#include "common/linalg.h"
#include <math.h>
#include <string.h>

enum { MAX_ITERATIONS = 300, MAX_JACOBI_SWEEPS = 40, N_WORK_MATRICES = 4 };

void lp_ggfe_groups_init(lp_ggfe_groups *groups, size_t n_groups, size_t n_periods, bool avx2,
                         lp_arena *arena) {
  const size_t height = lp_padded(n_periods), area = height * height, width = lp_padded(n_groups);
  *groups = (lp_ggfe_groups){
      .n_groups = n_groups, .n_periods = n_periods, .height = height, .avx2 = avx2};
  groups->block_length = 2 * area + 3 * width + n_groups * (height + 5 * area);
  groups->block = LP_NEW(arena, double, groups->block_length);
  groups->work = LP_NEW2(arena, double, N_WORK_MATRICES, area);
  if (groups->block == NULL) return;
  groups->root = groups->block;
  groups->root_turned = groups->root + area;
  groups->count = groups->root_turned + area;
  groups->size = groups->count + width;
  groups->value = groups->size + width;
  groups->mean = groups->value + width;
  groups->scatter = groups->mean + n_groups * height;
  groups->basis = groups->scatter + n_groups * area;
  groups->cholesky = groups->basis + n_groups * area;
  groups->rotation = groups->cholesky + n_groups * area;
  groups->inverse = groups->rotation + n_groups * area;
}

void lp_ggfe_groups_copy(lp_ggfe_groups *to, const lp_ggfe_groups *from) {
  memcpy(to->block, from->block, from->block_length * sizeof *to->block);
  to->objective = from->objective;
  to->converged = from->converged;
}

void lp_ggfe_groups_reset(lp_ggfe_groups *groups) {
  memset(groups->block, 0, groups->block_length * sizeof *groups->block);
  for (size_t t = 0; t < groups->n_periods; t++) {
    const size_t diagonal = t + t * groups->height;
    groups->root[diagonal] = 1 / sqrt((double) groups->n_periods);
    for (size_t g = 0; g < groups->n_groups; g++)
      groups->basis[diagonal + g * lp_ggfe_area(groups)] = 1;
  }
}

LP_INLINE void multiply_body(size_t n, size_t height, const double *a, const double *b,
                             size_t n_columns, double *out) {
  for (size_t j = 0; j < n_columns; j++, b += height, out += height) {
    size_t t = 0;
    for (; t + 2 * LP_LANES <= height; t += 2 * LP_LANES) {
      lp_vec low = {0}, high = {0};
      for (size_t l = 0; l < n; l++) {
        low += b[l] * LP_LOAD(a + t + l * height);
        high += b[l] * LP_LOAD(a + t + LP_LANES + l * height);
      }
      LP_VEC(out + t) = low;
      LP_VEC(out + t + LP_LANES) = high;
    }
    if (t < height) {
      lp_vec sum = {0};
      for (size_t l = 0; l < n; l++) sum += b[l] * LP_LOAD(a + t + l * height);
      LP_VEC(out + t) = sum;
    }
  }
}
LP_DISPATCH(multiply,
            (size_t n, size_t height, const double *a, const double *b, size_t n_columns,
             double *out),
            (n, height, a, b, n_columns, out))

void lp_ggfe_multiply(const lp_ggfe_groups *groups, const double *a, const double *b,
                      size_t n_columns, double *out) {
  LP_KERNEL(groups->avx2, multiply)(groups->n_periods, groups->height, a, b, n_columns, out);
}

LP_INLINE void add_outer_body(size_t n, size_t height, double scale, const double *u,
                              const double *v, double *a) {
  for (size_t t = 0; t < height; t += LP_LANES) {
    const lp_vec scaled = scale * LP_LOAD(u + t);
    for (size_t j = 0; j < n; j++) LP_VEC(a + t + j * height) += v[j] * scaled;
  }
}
LP_DISPATCH(add_outer,
            (size_t n, size_t height, double scale, const double *u, const double *v, double *a),
            (n, height, scale, u, v, a))

void lp_ggfe_add_outer(const lp_ggfe_groups *groups, double scale, const double *u, const double *v,
                       double *a) {
  LP_KERNEL(groups->avx2, add_outer)(groups->n_periods, groups->height, scale, u, v, a);
}

static void transpose(const lp_ggfe_groups *groups, const double *a, double *out) {
  for (size_t j = 0; j < groups->height; j++)
    for (size_t t = 0; t < groups->height; t++)
      out[j + t * groups->height] = a[t + j * groups->height];
}

LP_INLINE void rotate(double *x, double *y, size_t height, double cosine, double sine) {
  for (size_t t = 0; t < height; t += LP_LANES) {
    const lp_vec a = LP_LOAD(x + t), b = LP_LOAD(y + t);
    LP_VEC(x + t) = cosine * a - sine * b;
    LP_VEC(y + t) = sine * a + cosine * b;
  }
}

/* One-sided Jacobi: rotates the columns of b, and those of `basis` alike, until the squared cosine
 * between any two of b's is below `tolerance`. Unlike LAPACK it gains from a warm start, and it
 * keeps the small singular values of a nearly singular group accurate. Leaves b with columns of
 * length 1, and returns the sum of the singular values. */
LP_INLINE double orthogonalise_body(size_t n, size_t height, double *b, double *basis,
                                    double *squares, double tolerance) {
  for (size_t sweep = 0; sweep < MAX_JACOBI_SWEEPS; sweep++) {
    bool rotated = false;
    for (size_t j = 0; j < n; j++) squares[j] = lp_dot(b + j * height, b + j * height, height);
    for (size_t gap = 1; gap < n; gap++)
      for (size_t j = 0, l = gap; l < n; j++, l++) {
        const double cross = lp_dot(b + j * height, b + l * height, height);
        if (!(cross * cross > tolerance * fabs(squares[j] * squares[l]))) continue;
        const double half = (squares[l] - squares[j]) / 2;
        const double tangent = cross / (half + copysign(sqrt(half * half + cross * cross), half));
        const double cosine = 1 / sqrt(1 + tangent * tangent);
        rotate(b + j * height, b + l * height, height, cosine, cosine * tangent);
        rotate(basis + j * height, basis + l * height, height, cosine, cosine * tangent);
        squares[j] -= tangent * cross;
        squares[l] += tangent * cross;
        rotated = true;
      }
    if (!rotated) break;
  }
  double sum = 0;
  for (size_t j = 0; j < n; j++) {
    const double length = sqrt(squares[j]), scale = length > 0 ? 1 / length : 0;
    for (size_t t = 0; t < height; t += LP_LANES) LP_VEC(b + t + j * height) *= scale;
    sum += length;
  }
  return sum;
}
LP_DISPATCH_VALUE(double, orthogonalise,
                  (size_t n, size_t height, double *b, double *basis, double *squares,
                   double tolerance),
                  (n, height, b, basis, squares, tolerance))

/* A ridge at the level of rounding error keeps the factor of a singular scatter invertible. The
 * residuals are scaled to about 1. */
static void factor_scatter(lp_ggfe_groups *groups, size_t g) {
  const size_t height = groups->height, area = lp_ggfe_area(groups);
  double *factor = groups->cholesky + g * area, ridge = 1e-22 * groups->size[g];
  memcpy(factor, groups->scatter + g * area, area * sizeof *factor);
  for (size_t t = 0; t < groups->n_periods; t++) ridge += 1e-14 * fabs(factor[t + t * height]);
  for (size_t t = 0; t < groups->n_periods; t++) {
    factor[t + t * height] += ridge;
    memset(factor + t * height, 0, t * sizeof *factor);
  }
  lp_cholesky(factor, height, 0);
}

/* Turns group g's factor to face W, and adds sqrt(n_g) L_g to `sum`. */
static void align_factor(lp_ggfe_groups *groups, size_t g, double tolerance, double *sum) {
  const size_t n = groups->n_periods, area = lp_ggfe_area(groups);
  double *basis = groups->basis + g * area, *rotation = groups->rotation + g * area;
  double *left = groups->work, *turned = left + area, *product = turned + area;
  lp_ggfe_multiply(groups, groups->root, basis, n, product);
  transpose(groups, groups->cholesky + g * area, turned);
  lp_ggfe_multiply(groups, turned, product, n, left);
  groups->value[g] =
      LP_KERNEL(groups->avx2, orthogonalise)(n, groups->height, left, basis, product, tolerance);
  transpose(groups, basis, turned);
  lp_ggfe_multiply(groups, left, turned, n, rotation);
  lp_ggfe_multiply(groups, groups->cholesky + g * area, rotation, n, product);
  lp_axpy(sqrt(groups->size[g]), product, sum, n * groups->height);
}

static double total_size(const lp_ggfe_groups *groups) {
  double total = 0;
  for (size_t g = 0; g < groups->n_groups; g++) total += groups->size[g];
  return total;
}

double lp_ggfe_evaluate(lp_ggfe_groups *groups, double tolerance, double ceiling) {
  const size_t area = lp_ggfe_area(groups);
  const double n_units = total_size(groups), angle = fmax(0.1 * tolerance, 1e-28);
  double *sum = groups->work + 3 * area;
  for (size_t g = 0; g < groups->n_groups; g++) factor_scatter(groups, g);
  for (size_t iteration = 1;; iteration++) {
    memset(sum, 0, area * sizeof *sum);
    for (size_t g = 0; g < groups->n_groups; g++) align_factor(groups, g, angle, sum);
    const double scale = 1 / sqrt(lp_dot(sum, sum, area));
    double step = 0, reached = 0;
    for (size_t at = 0; at < area; at++) {
      sum[at] *= scale;
      step += (sum[at] - groups->root[at]) * (sum[at] - groups->root[at]);
    }
    /* This form of the objective has only a second-order error from an unfinished rotation. */
    for (size_t g = 0; g < groups->n_groups; g++)
      reached += sqrt(groups->size[g]) * groups->value[g] / n_units;
    groups->objective = reached * reached * (1 + step);
    groups->converged = step <= tolerance;
    if (groups->converged || !(groups->objective <= ceiling) || iteration == MAX_ITERATIONS) break;
    memcpy(groups->root, sum, area * sizeof *sum);
  }
  return groups->objective;
}

void lp_ggfe_invert(lp_ggfe_groups *groups) {
  const size_t height = groups->height, area = lp_ggfe_area(groups);
  transpose(groups, groups->root, groups->root_turned);
  for (size_t g = 0; g < groups->n_groups; g++) {
    memcpy(groups->work, groups->rotation + g * area, area * sizeof *groups->work);
    for (size_t j = 0; j < groups->n_periods; j++)
      lp_back_solve(groups->cholesky + g * area, height, groups->work + j * height);
    transpose(groups, groups->work, groups->inverse + g * area);
  }
}

void lp_ggfe_metric(const lp_ggfe_groups *groups, size_t g, double *metric) {
  const double scale = sqrt(groups->objective * groups->size[g]);
  lp_ggfe_multiply(groups, groups->root, groups->inverse + g * lp_ggfe_area(groups),
                   groups->n_periods, metric);
  for (size_t at = 0; at < groups->n_periods * groups->height; at++) metric[at] *= scale;
}

/* Small symmetric matrices, four at a time: each lane of a vector belongs to another block. At
 * these orders a call to LAPACK costs more than its work, and lanes need no shuffling.
 *
 * A full matrix is column-major. A packed one lists its lower triangle by columns, with the
 * off-diagonal elements times sqrt(2), so that the trace product is the dot product. */
#ifndef LP_BOUNDS_CONE_H
#define LP_BOUNDS_CONE_H
#include "common/simd.h"
#include <math.h>

#define LP_ROOT_TWO 1.4142135623730951
#define LP_ANY(test) (LP_SUM((lp_mask) (test)) != 0)
#define LP_ABS(v) ((lp_vec) ((lp_mask) (v) &INT64_MAX))

/* The full matrices of scratch that the functions below may use. */
enum { LP_CONE_SCRATCH = 4 };

static inline size_t lp_triangle(size_t n) { return n * (n + 1) / 2; }

LP_INLINE void lanes_sqrt(lp_vec *x) {
  *x = (lp_vec){sqrt((*x)[0]), sqrt((*x)[1]), sqrt((*x)[2]), sqrt((*x)[3])};
}

/* full = diag(diagonal) + step * packed; `diagonal` may be NULL. */
LP_INLINE void cone_unpack(size_t n, const lp_vec *diagonal, double step, const lp_vec *packed,
                           lp_vec *full) {
  for (size_t j = 0; j < n; j++) {
    full[j + j * n] = step * *packed++;
    if (diagonal != NULL) full[j + j * n] += diagonal[j];
    for (size_t i = j + 1; i < n; i++)
      full[i + j * n] = full[j + i * n] = step / LP_ROOT_TWO * *packed++;
  }
}

/* Factors a = L D L' in its lower triangle, with D on the diagonal. False unless every lane is
 * positive definite. */
LP_INLINE bool cone_factor(size_t n, lp_vec *a) {
  for (size_t j = 0; j < n; j++) {
    lp_vec *column = a + j * n;
    if (LP_ANY(~(column[j] > 0))) return false;
    const lp_vec inverse = 1 / column[j];
    for (size_t k = j + 1; k < n; k++) {
      const lp_vec multiplier = column[k] * inverse;
      for (size_t i = k; i < n; i++) a[i + k * n] -= multiplier * column[i];
      column[k] = multiplier;
    }
  }
  return true;
}

/* The Cholesky factor, in the lower triangle of a. */
LP_INLINE bool cone_cholesky(size_t n, lp_vec *a) {
  if (!cone_factor(n, a)) return false;
  for (size_t j = 0; j < n; j++) {
    lanes_sqrt(a + j + j * n);
    for (size_t i = j + 1; i < n; i++) a[i + j * n] *= a[j + j * n];
  }
  return true;
}

/* b <- L^-1 b, for a full matrix b. */
LP_INLINE void cone_forward_solve(size_t n, const lp_vec *l, lp_vec *b) {
  for (size_t j = 0; j < n; j++) {
    const lp_vec inverse = 1 / l[j + j * n];
    for (lp_vec *column = b; column < b + n * n; column += n) {
      const lp_vec x = column[j] *= inverse;
      for (size_t i = j + 1; i < n; i++) column[i] -= l[i + j * n] * x;
    }
  }
}

/* The Jacobi rotation that zeroes element (p, q) of a. The rows of b, unless NULL, turn with it. */
LP_INLINE void cone_rotate(size_t n, lp_vec *a, size_t p, size_t q, lp_vec *b) {
  const lp_vec off = a[p + q * n], half = (a[q + q * n] - a[p + p * n]) * 0.5;
  lp_vec radius = half * half + off * off + 1e-300;
  lanes_sqrt(&radius);
  const lp_vec tangent = off / (half + LP_SELECT(half < 0, -radius, radius));
  lp_vec cosine = 1 / (1 + tangent * tangent);
  lanes_sqrt(&cosine);
  const lp_vec sine = tangent * cosine;
  const lp_vec low = a[p + p * n] - tangent * off, high = a[q + q * n] + tangent * off;
  for (size_t k = 0; k < n; k++) {
    if (k == p || k == q) continue;
    const lp_vec u = a[k + p * n], v = a[k + q * n];
    a[k + p * n] = a[p + k * n] = cosine * u - sine * v;
    a[k + q * n] = a[q + k * n] = sine * u + cosine * v;
  }
  a[p + p * n] = low;
  a[q + q * n] = high;
  a[p + q * n] = a[q + p * n] = LP_SPLAT(0);
  for (size_t k = 0; b != NULL && k < n; k++) {
    const lp_vec u = b[p + k * n], v = b[q + k * n];
    b[p + k * n] = cosine * u - sine * v;
    b[q + k * n] = sine * u + cosine * v;
  }
}

/* With a = V D V', leaves D on the diagonal of a, and sets b <- V'b unless b is NULL. */
LP_INLINE void cone_diagonalise(size_t n, lp_vec *a, double tolerance, lp_vec *b) {
  bool turned = true;
  for (int sweep = 0; turned && sweep < 30; sweep++) {
    turned = false;
    for (size_t p = 0; p + 1 < n; p++)
      for (size_t q = p + 1; q < n; q++) {
        const lp_vec size = LP_ABS(a[p + p * n]) + LP_ABS(a[q + q * n]);
        if (!LP_ANY(LP_ABS(a[p + q * n]) > tolerance * size)) continue;
        cone_rotate(n, a, p, q, b);
        turned = true;
      }
  }
}

/* Moves S and Z by `step`, and renews their Nesterov-Todd scaling T, under which T S T' and
 * T'^-1 Z T^-1 are both diag(lambda). ds and dz are packed, in the old scaling. Near the optimum S
 * and Z are almost singular but their scaled forms are not, so only those are ever factored. */
LP_INLINE bool cone_move(size_t n, double step, const lp_vec *ds, const lp_vec *dz, lp_vec *lambda,
                         lp_vec *scaling, lp_vec *scratch) {
  lp_vec *l = scratch, *z = l + n * n, *zl = z + n * n;
  cone_unpack(n, lambda, step, ds, l);
  cone_unpack(n, lambda, step, dz, z);
  if (!cone_cholesky(n, l)) return false;
  for (size_t j = 0; j < n; j++)
    for (size_t i = j; i < n; i++) {
      lp_vec sum = {0};
      for (size_t k = j; k < n; k++) sum += z[k + i * n] * l[k + j * n];
      zl[i + j * n] = sum;
    }
  for (size_t j = 0; j < n; j++)
    for (size_t i = j; i < n; i++) {
      lp_vec sum = {0};
      for (size_t k = i; k < n; k++) sum += l[k + i * n] * zl[k + j * n];
      z[i + j * n] = z[j + i * n] = sum;
    }
  cone_forward_solve(n, l, scaling);
  cone_diagonalise(n, z, 1e-14, scaling);
  for (size_t i = 0; i < n; i++) {
    lp_vec root = z[i + i * n];
    if (LP_ANY(~(root > 0))) return false;
    lanes_sqrt(&root);
    lambda[i] = root;
    lanes_sqrt(&root);
    for (size_t j = 0; j < n; j++) scaling[i + j * n] *= root;
  }
  return true;
}

/* The longest step, up to `limit`, that keeps diag(lambda) + step * direction semidefinite. Few
 * blocks set a new limit, so a factorisation screens them before any eigenvalue is sought. */
LP_INLINE double cone_step(size_t n, const lp_vec *lambda, const lp_vec *direction, double limit,
                           lp_vec *scratch) {
  lp_vec *a = scratch, *root = a + n * n;
  cone_unpack(n, lambda, limit, direction, a);
  if (cone_factor(n, a)) return limit;
  cone_unpack(n, NULL, 1, direction, a);
  for (size_t i = 0; i < n; i++) {
    root[i] = 1 / lambda[i];
    lanes_sqrt(root + i);
  }
  for (size_t j = 0; j < n; j++)
    for (size_t i = 0; i < n; i++) a[i + j * n] *= root[i] * root[j];
  cone_diagonalise(n, a, 1e-4, NULL);
  for (size_t i = 0; i < n; i++)
    for (size_t lane = 0; lane < LP_LANES; lane++)
      if (a[i + i * n][lane] * limit < -1) limit = -1 / a[i + i * n][lane];
  return limit;
}

/* out = (S Z + Z S) / 2, for full symmetric matrices. */
LP_INLINE void cone_product(size_t n, const lp_vec *s, const lp_vec *z, lp_vec *out) {
  for (size_t j = 0; j < n; j++)
    for (size_t i = j; i < n; i++) {
      lp_vec sum = {0};
      for (size_t k = 0; k < n; k++)
        sum += s[k + i * n] * z[k + j * n] + z[k + i * n] * s[k + j * n];
      out[i + j * n] = out[j + i * n] = 0.5 * sum;
    }
}

/* Adds to `packed` the X that solves (diag(lambda) X + X diag(lambda)) / 2 = weight * full. */
LP_INLINE void cone_add_quotient(size_t n, const lp_vec *lambda, double weight, const lp_vec *full,
                                 lp_vec *packed) {
  for (size_t j = 0; j < n; j++) {
    *packed++ += weight * full[j + j * n] / lambda[j];
    for (size_t i = j + 1; i < n; i++)
      *packed++ += 2 * LP_ROOT_TWO * weight * full[i + j * n] / (lambda[i] + lambda[j]);
  }
}

/* Adds T E T' to `packed`, where E is symmetric with `value` at (row, column). */
LP_INLINE void cone_add_entry(size_t n, const lp_vec *scaling, size_t row, size_t column,
                              const lp_vec *value, lp_vec *packed) {
  const lp_vec *u = scaling + row * n, *v = scaling + column * n;
  const lp_vec weight = *value * (row == column ? LP_ROOT_TWO / 2 : LP_ROOT_TWO);
  for (size_t j = 0; j < n; j++) {
    const lp_vec a = weight * u[j], b = weight * v[j];
    *packed++ += LP_ROOT_TWO * a * v[j];
    for (size_t i = j + 1; i < n; i++) *packed++ += a * v[i] + b * u[i];
  }
}
#endif

/* Each sign is first taken in plain doubles, and trusted if the value exceeds a bound on its
 * rounding error. If not, it is summed exactly as a floating-point expansion (Shewchuk 1997). */
#include "lorenz/exact.h"
#include <float.h>
#include <math.h>
#include <stddef.h>

static lp_wide exact_sum(double a, double b) {
  const double sum = a + b, from_b = sum - a;
  return (lp_wide){sum, (a - (sum - from_b)) + (b - from_b)};
}

lp_wide lp_wide_product(double a, double b) {
  /* volatile keeps a compiler from fusing the product into a later sum, unrounded. */
  const volatile double rounded = a * b;
  return (lp_wide){rounded, fma(a, b, -rounded)};
}

lp_wide lp_wide_add(lp_wide a, lp_wide b) {
  const lp_wide sum = exact_sum(a.high, b.high);
  return exact_sum(sum.high, sum.low + (a.low + b.low));
}

/* Nonzero terms whose bits do not overlap, smallest first. An addition makes at most one more, and
 * lp_below() makes 4 sites * 12 terms * 2 parts of h * 2 parts of a product. */
typedef struct {
  size_t size;
  double term[4 * 12 * 2 * 2];
} expansion;

static void add(expansion *sum, double value) {
  if (value == 0) return;
  size_t kept = 0;
  for (size_t k = 0; k < sum->size; k++) {
    const lp_wide step = exact_sum(value, sum->term[k]);
    if (step.low != 0) sum->term[kept++] = step.low;
    value = step.high;
  }
  if (value != 0) sum->term[kept++] = value;
  sum->size = kept;
}

static void add_product(expansion *sum, double a, double b) {
  const lp_wide product = lp_wide_product(a, b);
  add(sum, product.low);
  add(sum, product.high);
}

static int sign_of(const expansion *sum) {
  if (sum->size == 0) return 0;
  return sum->term[sum->size - 1] > 0 ? 1 : -1;
}

/* Twice the signed area of the triangle. */
static void exact_area(const lp_site *a, const lp_site *b, const lp_site *c, expansion *area) {
  const lp_site *corner[] = {a, b, c, a};
  area->size = 0;
  for (size_t k = 0; k < 3; k++) {
    add_product(area, corner[k]->x, corner[k + 1]->y);
    add_product(area, -corner[k]->y, corner[k + 1]->x);
  }
}

int lp_turn(const lp_site *a, const lp_site *b, const lp_site *c) {
  const double left = (a->x - c->x) * (b->y - c->y), right = (a->y - c->y) * (b->x - c->x);
  const double bound = 4 * DBL_EPSILON * (fabs(left) + fabs(right));
  if (fabs(left - right) > bound) return left > right ? 1 : -1;
  if (bound == 0) return 0;
  expansion area;
  exact_area(a, b, c, &area);
  return sign_of(&area);
}

static void add_volume(expansion *sum, lp_wide h, const lp_site *a, const lp_site *b,
                       const lp_site *c) {
  expansion area;
  exact_area(a, b, c, &area);
  for (size_t k = 0; k < area.size; k++) {
    add_product(sum, area.term[k], h.low);
    add_product(sum, area.term[k], h.high);
  }
}

int lp_below(const lp_site *a, const lp_site *b, const lp_site *c, const lp_site *d) {
  const lp_site *corner[] = {a, b, c, a, b};
  double volume = 0, size = 0;
  for (size_t k = 0; k < 3; k++) {
    const lp_site *p = corner[k], *q = corner[k + 1], *r = corner[k + 2];
    const double left = (q->x - d->x) * (r->y - d->y), right = (q->y - d->y) * (r->x - d->x);
    volume += lp_wide_difference(p->h, d->h) * (left - right);
    size += (fabs(p->h.high - d->h.high) + fabs(p->h.low - d->h.low)) * (fabs(left) + fabs(right));
  }
  if (fabs(volume) > 8 * DBL_EPSILON * size) return volume > 0 ? 1 : -1;

  expansion sum;
  sum.size = 0;
  add_volume(&sum, a->h, b, c, d);
  add_volume(&sum, b->h, c, a, d);
  add_volume(&sum, c->h, a, b, d);
  add_volume(&sum, d->h, b, a, c);
  return sign_of(&sum);
}

#include "lorenz/polygon.h"
#include <math.h>
#include <string.h>

static double excess(lp_vertex p, lp_half_plane keep) {
  return keep.a * p.u + keep.b * p.v - keep.c;
}

static lp_vertex crossing(lp_vertex inside, lp_vertex outside, lp_half_plane keep, int neighbour) {
  const double depth = -excess(inside, keep), span = depth + excess(outside, keep);
  const double t = depth > 0 && span > depth ? depth / span : depth > 0;
  return (lp_vertex){inside.u + t * (outside.u - inside.u), inside.v + t * (outside.v - inside.v),
                     neighbour};
}

size_t lp_polygon_clip(const lp_vertex *polygon, size_t size, lp_half_plane keep, lp_vertex *out) {
  size_t farthest = size;
  double most = 0;
  for (size_t k = 0; k < size; k++) {
    const double beyond = excess(polygon[k], keep);
    if (beyond > most) {
      most = beyond;
      farthest = k;
    }
  }
  if (farthest == size) {
    memcpy(out, polygon, size * sizeof *out);
    return size;
  }

  /* Only the unbroken run of vertices around the farthest is cut. A vertex on the line goes with
   * them and comes back as a crossing, so that it is not there twice. */
  size_t first = farthest, last = farthest, n_cut = 1;
  for (; n_cut < size; n_cut++) {
    const size_t before = (first == 0 ? size : first) - 1, after = last + 1 == size ? 0 : last + 1;
    if (excess(polygon[before], keep) >= 0)
      first = before;
    else if (excess(polygon[after], keep) >= 0)
      last = after;
    else
      break;
  }
  const size_t n_kept = size - n_cut;
  if (n_kept == 0) return 0;
  for (size_t k = 0, from = last; k < n_kept; k++) {
    from = from + 1 == size ? 0 : from + 1;
    out[k] = polygon[from];
  }
  out[n_kept] = crossing(out[n_kept - 1], polygon[first], keep, keep.neighbour);
  out[n_kept + 1] = crossing(out[0], polygon[last], keep, polygon[last].neighbour);
  return n_kept + 2;
}

/* Twice the area of the triangle of vertices 0, k and k + 1. Differences from the polygon's own
 * vertex keep the precision of a small cell that is far from the origin. */
static double fan_area(const lp_vertex *p, size_t k) {
  return (p[k].u - p[0].u) * (p[k + 1].v - p[0].v) - (p[k].v - p[0].v) * (p[k + 1].u - p[0].u);
}

double lp_polygon_area(const lp_vertex *polygon, size_t size) {
  double area = 0;
  for (size_t k = 1; k + 1 < size; k++) area += fan_area(polygon, k);
  return area / 2;
}

lp_vertex lp_polygon_centroid(const lp_vertex *polygon, size_t size) {
  const lp_vertex base = polygon[0];
  double area = 0, u = 0, v = 0;
  for (size_t k = 1; k + 1 < size; k++) {
    const double part = fabs(fan_area(polygon, k));
    area += part;
    u += part * ((polygon[k].u - base.u) + (polygon[k + 1].u - base.u));
    v += part * ((polygon[k].v - base.v) + (polygon[k + 1].v - base.v));
  }
  if (area == 0) return base;
  return (lp_vertex){base.u + u / (3 * area), base.v + v / (3 * area), LP_NO_NEIGHBOUR};
}

/* The Gauss-Legendre rule of eight nodes on [-1, 1], of which these are the positive half. */
static const double NODE[] = {0.1834346424956498, 0.5255324099163290, 0.7966664774136267,
                              0.9602898564975363};
static const double NODE_WEIGHT[] = {0.3626837833783620, 0.3137066458778873, 0.2223810344533745,
                                     0.1012285362903763};

/* The mean of s^delta t as (s, t) moves in a straight line from (s0, t0) to (s1, t1). */
static double edge_mean(double s0, double t0, double s1, double t1, double delta) {
  const double ds = s1 - s0, dt = t1 - t0, s = (s0 + s1) / 2, t = (t0 + t1) / 2;
  if (delta == 2) return (s0 * s0 * t0 + 4 * s * s * t + s1 * s1 * t1) / 6;
  if (fabs(ds) * delta > s / 2) {
    const double p0 = pow(s0, delta + 1), p1 = pow(s1, delta + 1);
    const double mean = (p1 - p0) / ((delta + 1) * ds);
    const double next_mean = (p1 * s1 - p0 * s0) / ((delta + 2) * ds);
    return t0 * mean + dt * (next_mean - s0 * mean) / ds;
  }
  /* Where s hardly changes the closed form cancels, and quadrature is exact to rounding. */
  double sum = 0;
  for (size_t k = 0; k < 4; k++) {
    const double half = NODE[k] / 2;
    sum += NODE_WEIGHT[k] * (pow(s + half * ds, delta) * (t + half * dt) +
                             pow(s - half * ds, delta) * (t - half * dt));
  }
  return sum / 2;
}

/* By Green's theorem in s = 1 - u and t = 1 - v, this is the integral of s^delta t / delta dt. */
double lp_polygon_welfare(const lp_vertex *polygon, size_t size, double delta) {
  double sum = 0;
  for (size_t k = 0; k < size; k++) {
    const lp_vertex p = polygon[k], q = polygon[k + 1 == size ? 0 : k + 1];
    sum += (p.v - q.v) * edge_mean(fmax(1 - p.u, 0), 1 - p.v, fmax(1 - q.u, 0), 1 - q.v, delta);
  }
  return sum / delta;
}

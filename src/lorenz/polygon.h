/* Convex polygons in the square of ranks, with their vertices anticlockwise. */
#ifndef LP_LORENZ_POLYGON_H
#define LP_LORENZ_POLYGON_H
#include <stddef.h>

enum { LP_NO_NEIGHBOUR = -1 };

typedef struct {
  double u, v;
  int neighbour; /* the cell across the edge from this vertex to the next */
} lp_vertex;

/* The ranks with a u + b v <= c. The edge that it cuts is marked with `neighbour`. */
typedef struct {
  double a, b, c;
  int neighbour;
} lp_half_plane;

/* Writes the part of a polygon that is in the half-plane to `out`, another array, and returns its
 * size. That is at most size + 1, even if rounding has left the polygon not quite convex. */
size_t lp_polygon_clip(const lp_vertex *polygon, size_t size, lp_half_plane keep, lp_vertex *out);

double lp_polygon_area(const lp_vertex *polygon, size_t size);

/* The mean rank in a polygon of at least one vertex. */
lp_vertex lp_polygon_centroid(const lp_vertex *polygon, size_t size);

/* The integral of (1 - u)^(delta - 1) (1 - v) over the polygon, for delta >= 1. */
double lp_polygon_welfare(const lp_vertex *polygon, size_t size, double delta);
#endif

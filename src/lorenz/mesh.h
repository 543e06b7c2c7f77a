/* The regular triangulation of the sites: the lower convex hull of the points (x, y, h). Two cells
 * of the power diagram can touch only if it joins their sites.
 *
 * Four more sites frame the real ones, with potentials so high that their cells miss the unit
 * square. So there are triangles even if the real sites are fewer than three, or on one line. */
#ifndef LP_LORENZ_MESH_H
#define LP_LORENZ_MESH_H
#include "common/run.h"
#include "common/status.h"
#include "lorenz/exact.h"

enum { LP_FRAME_SITES = 4, LP_NO_EDGE = -1 };

/* Half-edges 3t, 3t + 1 and 3t + 2 go anticlockwise round triangle t. */
typedef struct {
  size_t n;      /* real sites, all distinct */
  lp_site *site; /* n + LP_FRAME_SITES */
  int *origin;   /* the site at which each half-edge starts */
  int *twin;     /* the same edge in the triangle across it, or LP_NO_EDGE on the frame */
} lp_mesh;

static inline size_t lp_mesh_edges(size_t n) { return 3 * (2 * n + 2); }
static inline int lp_next_edge(int edge) { return edge % 3 == 2 ? edge - 2 : edge + 1; }

/* Whether origin and twin, which came from outside, are safe to follow. */
bool lp_mesh_valid(const lp_mesh *mesh);

/* Both set the frame's sites, and return LP_INFEASIBLE if a site is above the hull, which means
 * that its cell is empty. Building is quick if sites that are near in order are near in the plane.
 * Repairing starts from the triangulation of the same points under other potentials. */
lp_status lp_mesh_build(lp_run *run, lp_mesh *mesh);
lp_status lp_mesh_repair(lp_run *run, lp_mesh *mesh);
#endif

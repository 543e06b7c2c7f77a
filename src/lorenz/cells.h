/* What is read off a finished diagram: integrals over its cells, and the Lorenz map. */
#ifndef LP_LORENZ_CELLS_H
#define LP_LORENZ_CELLS_H
#include "common/run.h"
#include "common/status.h"

typedef struct {
  size_t n;
  const double *point; /* n by 2: the normalised attributes */
  const int *size;     /* each polygon's number of vertices */
  const double *u, *v; /* the vertices, anticlockwise, one polygon after another */
} lp_cells;

/* Fills two n by 2 matrices: each cell's mean rank, and its integral of
 * (1 - u_j)^(delta_j - 1) (1 - u_k), where k is the other attribute. */
lp_status lp_cells_integrate(const lp_cells *cells, const double delta[2], double *centroid,
                             double *welfare);

/* The Lorenz map at the rows of `rank`. Both matrices are n_ranks by 2. */
lp_status lp_cells_map(lp_run *run, const lp_cells *cells, size_t n_ranks, const double *rank,
                       double *share);

/* The Lorenz map at all pairs of increasing ranks u and v, added to `share`, which must hold zeros:
 * attribute j at (u[a], v[b]) is share[b + n_v * (a + n_u * j)]. */
lp_status lp_cells_map_grid(lp_run *run, const lp_cells *cells, size_t n_u, const double *u,
                            size_t n_v, const double *v, double *share);
#endif

/* The power diagram in the unit square: cell i holds the ranks at which site i's function is the
 * largest. */
#ifndef LP_LORENZ_DIAGRAM_H
#define LP_LORENZ_DIAGRAM_H
#include "lorenz/mesh.h"

/* Results, in arrays that the caller provides. */
typedef struct {
  double *area; /* n */
  /* The upper triangle of minus the derivative of the areas in the potentials, a graph Laplacian,
   * as compressed columns that end with their diagonal. */
  int *column_start; /* n + 1 */
  int *row;          /* lp_diagram_entries(n) */
  double *value;     /* the same */
  /* The polygons, one after another. Leave `size` NULL to do without. */
  int *size;     /* n */
  double *u, *v; /* lp_diagram_vertices(n) */
} lp_diagram;

static inline size_t lp_diagram_entries(size_t n) { return lp_mesh_edges(n) / 2 + n; }
static inline size_t lp_diagram_vertices(size_t n) { return lp_mesh_edges(n) + 4 * n; }

/* `mesh` must be the regular triangulation of its sites. */
lp_status lp_diagram_build(lp_run *run, const lp_mesh *mesh, lp_diagram *diagram);

/* The potentials of one attribute's increasing values, where cell a ends at rank upto[a]. */
void lp_line_potentials(size_t n, const double *value, const double *upto, double *high,
                        double *low);
#endif

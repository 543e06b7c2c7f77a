/* The .Call entries of lorenz_map(). `cells` is a list of `points`, `sizes` and `vertices`. */
#ifndef LP_R_LORENZ_H
#define LP_R_LORENZ_H
#include "r/ffi.h"

SEXP ffi_lorenz_line(SEXP values, SEXP upto);
SEXP ffi_lorenz_diagram(SEXP points, SEXP high, SEXP low, SEXP start, SEXP polygons, SEXP native);
SEXP ffi_lorenz_integrate(SEXP cells, SEXP delta);
SEXP ffi_lorenz_map(SEXP cells, SEXP ranks, SEXP native);
SEXP ffi_lorenz_map_grid(SEXP cells, SEXP u, SEXP v, SEXP native);
SEXP ffi_lorenz_inverse(SEXP nodes, SEXP widths, SEXP shares, SEXP z, SEXP native);
SEXP ffi_lorenz_orthants(SEXP points, SEXP values, SEXP z, SEXP native);
SEXP ffi_lorenz_discrete(SEXP points, SEXP weights, SEXP ranks, SEXP tolerance, SEXP native);
#endif

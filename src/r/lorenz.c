#include "r/lorenz.h"
#include "lorenz/cells.h"
#include "lorenz/diagram.h"
#include "lorenz/discrete.h"
#include "lorenz/inverse.h"
#include <math.h>
#include <string.h>

static void require(bool holds, const char *expected) {
  if (!holds) Rf_error("Internal error: expected %s.", expected);
}

static size_t length_of(SEXP x) { return (size_t) Rf_xlength(x); }

static const double *finite_doubles(SEXP x, size_t length) {
  const double *values = lp_doubles(x, length);
  for (size_t k = 0; k < length; k++) require(isfinite(values[k]), "finite numbers");
  return values;
}

static const double *finite_matrix(SEXP x, size_t *n_rows, size_t *n_columns) {
  lp_matrix(x, n_rows, n_columns);
  return finite_doubles(x, *n_rows * *n_columns);
}

static const double *two_columns(SEXP x, size_t *n_rows) {
  size_t n_columns;
  const double *values = finite_matrix(x, n_rows, &n_columns);
  require(n_columns == 2, "two columns");
  return values;
}

static SEXP zeros(size_t length) {
  SEXP out = Rf_allocVector(REALSXP, (R_xlen_t) length);
  if (length > 0) memset(REAL(out), 0, length * sizeof(double));
  return out;
}

SEXP ffi_lorenz_line(SEXP values, SEXP upto) {
  const size_t n = length_of(values);
  const char *names[] = {"high", "low", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  double *high = lp_put_doubles(out, 0, n), *low = lp_put_doubles(out, 1, n);
  lp_line_potentials(n, lp_doubles(values, n), lp_doubles(upto, n), high, low);
  UNPROTECT(1);
  return out;
}

/* `start` is NULL, or an earlier result for the same points, whose triangulation is then repaired.
 */
SEXP ffi_lorenz_diagram(SEXP points, SEXP high, SEXP low, SEXP start, SEXP polygons, SEXP native) {
  size_t n;
  const double *x = two_columns(points, &n);
  const double *h_high = finite_doubles(high, n), *h_low = finite_doubles(low, n);
  require(n >= 1 && n <= 100000000, "from 1 to 1e8 points");
  const size_t n_edges = lp_mesh_edges(n);
  const char *names[] = {"status", "origin", "twin",  "area",     "column_start",
                         "row",    "value",  "sizes", "vertices", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  lp_mesh mesh = {n, (lp_site *) (void *) R_alloc(n + LP_FRAME_SITES, sizeof(lp_site)),
                  lp_put_integers(out, 1, n_edges), lp_put_integers(out, 2, n_edges)};
  for (size_t i = 0; i < n; i++) mesh.site[i] = (lp_site){x[i], x[i + n], {h_high[i], h_low[i]}};
  if (!Rf_isNull(start)) {
    memcpy(mesh.origin, lp_integers(lp_field(start, "origin"), n_edges), n_edges * sizeof(int));
    memcpy(mesh.twin, lp_integers(lp_field(start, "twin"), n_edges), n_edges * sizeof(int));
    require(lp_mesh_valid(&mesh), "a triangulation");
  }

  lp_session session;
  lp_session_begin(&session, native);
  lp_status status = (Rf_isNull(start) ? lp_mesh_build : lp_mesh_repair)(&session.run, &mesh);
  lp_session_end(&session, status);

  /* Most steps that are too long have failed by now, before the rest is allocated. */
  if (status == LP_OK) {
    lp_diagram diagram = {.area = lp_put_doubles(out, 3, n),
                          .column_start = lp_put_integers(out, 4, n + 1),
                          .row = lp_put_integers(out, 5, lp_diagram_entries(n)),
                          .value = lp_put_doubles(out, 6, lp_diagram_entries(n))};
    if (lp_flag(polygons)) {
      diagram.size = lp_put_integers(out, 7, n);
      diagram.u = lp_put_matrix(out, 8, lp_diagram_vertices(n), 2);
      diagram.v = diagram.u + lp_diagram_vertices(n);
    }
    lp_session_begin(&session, native);
    status = lp_diagram_build(&session.run, &mesh, &diagram);
    lp_session_end(&session, status);
  }
  lp_put_status(out, 0, status);
  UNPROTECT(1);
  return out;
}

static lp_cells unpack_cells(SEXP list) {
  lp_cells cells;
  size_t n_vertices, total = 0;
  cells.point = two_columns(lp_field(list, "points"), &cells.n);
  cells.size = lp_integers(lp_field(list, "sizes"), cells.n);
  cells.u = two_columns(lp_field(list, "vertices"), &n_vertices);
  cells.v = cells.u + n_vertices;
  for (size_t i = 0; i < cells.n; i++) {
    require(cells.size[i] >= 0, "sizes of polygons");
    total += (size_t) cells.size[i];
  }
  require(total == n_vertices, "sizes that sum to the number of vertices");
  return cells;
}

SEXP ffi_lorenz_integrate(SEXP cells, SEXP delta) {
  const lp_cells unpacked = unpack_cells(cells);
  const char *names[] = {"centroid", "welfare", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  double *centroid = lp_put_matrix(out, 0, unpacked.n, 2);
  double *welfare = lp_put_matrix(out, 1, unpacked.n, 2);
  const lp_session idle = {0};
  lp_session_end(&idle, lp_cells_integrate(&unpacked, lp_doubles(delta, 2), centroid, welfare));
  UNPROTECT(1);
  return out;
}

SEXP ffi_lorenz_map(SEXP cells, SEXP ranks, SEXP native) {
  const lp_cells unpacked = unpack_cells(cells);
  size_t n_ranks;
  const double *rank = two_columns(ranks, &n_ranks);
  SEXP out = PROTECT(zeros(2 * n_ranks));
  lp_session session;
  lp_session_begin(&session, native);
  lp_session_end(&session, lp_cells_map(&session.run, &unpacked, n_ranks, rank, REAL(out)));
  UNPROTECT(1);
  return out;
}

SEXP ffi_lorenz_map_grid(SEXP cells, SEXP u, SEXP v, SEXP native) {
  const lp_cells unpacked = unpack_cells(cells);
  const size_t n_u = length_of(u), n_v = length_of(v);
  const double *first = finite_doubles(u, n_u), *second = finite_doubles(v, n_v);
  require(n_u >= 1 && n_u <= 1 << 15 && n_v >= 1 && n_v <= 1 << 15, "a smaller grid");
  SEXP out = PROTECT(zeros(2 * n_u * n_v));
  lp_session session;
  lp_session_begin(&session, native);
  lp_session_end(&session,
                 lp_cells_map_grid(&session.run, &unpacked, n_u, first, n_v, second, REAL(out)));
  UNPROTECT(1);
  return out;
}

SEXP ffi_lorenz_inverse(SEXP nodes, SEXP widths, SEXP shares, SEXP z, SEXP native) {
  lp_lines lines = {.n_nodes = length_of(nodes), .n_lines = length_of(widths)};
  size_t n_z;
  const double *limit = lp_matrix(z, &n_z, &lines.d);
  require(lines.n_nodes >= 2, "two nodes or more");
  lines.node = lp_doubles(nodes, lines.n_nodes);
  lines.width = lp_doubles(widths, lines.n_lines);
  lines.share = lp_doubles(shares, lines.n_nodes * lines.n_lines * lines.d);
  SEXP out = PROTECT(zeros(n_z));
  lp_session session;
  lp_session_begin(&session, native);
  lp_session_end(&session, lp_lines_inverse(&session.run, &lines, n_z, limit, REAL(out)));
  UNPROTECT(1);
  return out;
}

/* Each argument has a column for each point or limit. */
SEXP ffi_lorenz_orthants(SEXP points, SEXP values, SEXP z, SEXP native) {
  lp_marks marks;
  size_t n, d, n_z;
  marks.point = lp_matrix(points, &marks.d, &marks.n);
  marks.value = lp_matrix(values, &marks.n_values, &n);
  const double *limit = lp_matrix(z, &d, &n_z);
  require(n == marks.n && d == marks.d, "matrices that conform");
  SEXP out = PROTECT(zeros(marks.n_values * n_z));
  lp_session session;
  lp_session_begin(&session, native);
  lp_session_end(&session, lp_orthant_sums(&session.run, &marks, n_z, limit, REAL(out)));
  UNPROTECT(1);
  return out;
}

static const double *shares_of_one(SEXP x, size_t length) {
  const double *share = finite_doubles(x, length);
  double total = 0;
  for (size_t k = 0; k < length; k++) {
    require(share[k] >= 0, "weights that are not negative");
    total += share[k];
  }
  require(fabs(total - 1) < 1e-8, "weights that sum to 1");
  return share;
}

/* `points` and `ranks` have a column for each point and rank. */
SEXP ffi_lorenz_discrete(SEXP points, SEXP weights, SEXP ranks, SEXP tolerance, SEXP native) {
  lp_transport problem = {.tolerance = lp_number(tolerance)};
  size_t d;
  problem.point = finite_matrix(points, &problem.d, &problem.n);
  problem.rank = finite_matrix(ranks, &d, &problem.m);
  problem.weight = shares_of_one(weights, problem.n);
  const size_t n = problem.n, m = problem.m;
  require(d >= 1 && d == problem.d && n >= 1 && n <= LP_MOST_POINTS, "matrices that conform");
  require(m >= 1 && m <= LP_MOST_RANKS && (m & (m - 1)) == 0, "a power of two of ranks");

  const char *names[] = {"quantile", "mean_rank", "potential", "gap", "status", ""};
  SEXP out = PROTECT(Rf_mkNamed(VECSXP, names));
  lp_plan plan = {.quantile = lp_put_matrix(out, 0, d, m),
                  .mean_rank = lp_put_matrix(out, 1, d, n),
                  .potential = lp_put_doubles(out, 2, n)};
  lp_session session;
  lp_session_begin(&session, native);
  const lp_status status = lp_transport_solve(&session.run, &problem, &plan);
  lp_session_end(&session, status);
  lp_put_number(out, 3, plan.gap);
  lp_put_status(out, 4, status);
  UNPROTECT(1);
  return out;
}

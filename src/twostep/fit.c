#include "twostep/fit.h"
#include "common/kernels.h"
#include "twostep/separation.h"
#include "twostep/system.h"
#include <string.h>

enum { MAX_ITERATIONS = 150, MAX_HALVINGS = 50 };

/* Relative pivots: at the start a column below the first is collinear, and later one below the
 * second has lost its information to weights that vanish. */
static const double collinear = 1e-11, singular = 1e-15;
/* The gradient times the step is the squared length of the step in standard errors. Below the
 * first of these the fit has converged, and below the second the likelihood is nearly flat. */
static const double converged_gain = 1e-10, flat_gain = 1e-5;
/* Slopes that move some row's index by more than this have not settled. */
static const double settled_move = 1e-3;

typedef struct {
  lp_cells cells;
  lp_system system;
  lp_glm_point point, step, trial;
  bool *identified, *solved;
  double unit_gain; /* the scale of one row's log-likelihood */
} solver;

static lp_glm_point new_point(lp_arena *arena, const lp_glm *glm) {
  return (lp_glm_point){LP_NEW(arena, double, lp_glm_slopes(glm)),
                        LP_NEW(arena, double, lp_glm_cells(glm))};
}

/* Starts each effect near its maximum at zero slopes. */
static void start_effects(solver *s) {
  const lp_cells *cells = &s->cells;
  const lp_family family = cells->glm->family;
  double size = 0;
  for (size_t c = 0; c < lp_glm_cells(cells->glm); c++) {
    double weight = 0, outcome = 0, offset = 0;
    for (size_t i = cells->first[c]; i < cells->first[c + 1]; i++) {
      const double w = cells->weights == NULL ? 1 : cells->weights[i];
      weight += w;
      outcome += w * cells->y[i];
      if (cells->offset != NULL)
        offset += w * (family == LP_POISSON ? exp(cells->offset[i]) : cells->offset[i]);
    }
    if (weight == 0) continue;
    size += family == LP_POISSON ? outcome : weight;
    if (family == LP_GAUSSIAN) {
      s->point.effects[c] = (outcome - offset) / weight;
    } else if (family == LP_POISSON) {
      s->point.effects[c] = log(outcome / (cells->offset == NULL ? weight : offset));
    } else {
      const double odds =
          log(fmax(outcome, 1e-10 * weight) / fmax(weight - outcome, 1e-10 * weight));
      s->point.effects[c] = (family == LP_PROBIT ? 0.6 * odds : odds) - offset / weight;
    }
  }
  s->unit_gain = cells->n_rows > 0 ? size / (double) cells->n_rows : 1;
}

/* Zeroes the columns of the slopes that are not identified, so that they stay out. */
static void drop_unidentified(const solver *s) {
  const lp_cells *cells = &s->cells;
  const lp_glm *glm = cells->glm;
  for (size_t g = 0; g < glm->n_groups; g++) {
    const size_t from = cells->first[g * glm->n_blocks], to = cells->first[(g + 1) * glm->n_blocks];
    for (size_t j = 0; j < cells->n_columns; j++)
      if (!s->identified[lp_slope_index(glm, j, g)])
        memset(lp_cells_column(cells, j) + from, 0, (to - from) * sizeof(double));
  }
}

/* Writes the most that each slope's step moves a row's index, if `moves` is not NULL, and returns
 * the largest. A slope that has lost its information counts as moving without limit. */
static double slope_moves(const solver *s, double *moves) {
  const lp_glm *glm = s->cells.glm;
  double largest = 0;
  for (size_t g = 0; g < glm->n_groups; g++) {
    for (size_t j = 0; j < s->cells.n_columns; j++) {
      const size_t at = lp_slope_index(glm, j, g);
      const double move = s->identified[at] && !s->solved[at]
                              ? INFINITY
                              : fabs(s->step.slopes[at]) * s->cells.largest[j];
      if (moves != NULL) moves[at] = move;
      largest = fmax(largest, move);
    }
  }
  return largest;
}

static void advance(const solver *s, double length, const lp_glm_point *to) {
  for (size_t j = 0; j < lp_glm_slopes(s->cells.glm); j++)
    to->slopes[j] = s->point.slopes[j] + length * s->step.slopes[j];
  for (size_t c = 0; c < lp_glm_cells(s->cells.glm); c++)
    to->effects[c] = s->point.effects[c] + length * s->step.effects[c];
}

/* Halves the step until the likelihood does not fall by more than its rounding error. */
static bool search_line(lp_run *run, solver *s, double *loglik) {
  const double rounding = 1e-12 * (fabs(*loglik) + s->unit_gain * (double) s->cells.n_rows);
  for (int halvings = 0; halvings < MAX_HALVINGS && !lp_run_stopped(run); halvings++) {
    advance(s, ldexp(1, -halvings), &s->trial);
    const double value = lp_system_evaluate(run, &s->system, s->trial);
    if (value >= *loglik - rounding || s->cells.glm->family == LP_GAUSSIAN) {
      const lp_glm_point old = s->point;
      s->point = s->trial;
      s->trial = old;
      *loglik = value;
      return true;
    }
  }
  return false;
}

static bool is_separated(const solver *s, lp_glm_estimate *estimate) {
  /* The estimate's index is not filled in until the end, so it serves as scratch. */
  return lp_find_separation(&s->cells, s->step.slopes, s->point.slopes, estimate->index,
                            estimate->direction, estimate->separated);
}

static lp_status maximise(lp_run *run, solver *s, lp_glm_estimate *estimate) {
  start_effects(s);
  estimate->loglik = lp_system_evaluate(run, &s->system, s->point);
  if (!isfinite(estimate->loglik)) return run->stopped ? LP_INTERRUPTED : LP_NOT_FINITE;
  double gain = lp_system_solve(&s->system, collinear, s->step, s->identified);
  memcpy(s->solved, s->identified, lp_glm_slopes(s->cells.glm) * sizeof(bool));
  drop_unidentified(s);

  for (estimate->iterations = 1; estimate->iterations < MAX_ITERATIONS; estimate->iterations++) {
    const double move = slope_moves(s, NULL);
    /* One step solves least squares, and a second removes its rounding error. */
    const bool done = s->cells.glm->family == LP_GAUSSIAN
                          ? estimate->iterations == 2
                          : gain <= converged_gain * s->unit_gain && move <= settled_move;
    if (done) {
      advance(s, 1, &s->point);
      estimate->loglik += gain / 2;
      return isfinite(estimate->loglik) ? LP_OK : LP_NOT_FINITE;
    }
    if (s->cells.glm->family != LP_GAUSSIAN && gain <= flat_gain * s->unit_gain &&
        move > settled_move) {
      if (is_separated(s, estimate)) return LP_UNBOUNDED;
      if (isinf(move)) break;
    }
    if (!search_line(run, s, &estimate->loglik)) break;
    gain = lp_system_solve(&s->system, s->cells.glm->family == LP_GAUSSIAN ? collinear : singular,
                           s->step, s->solved);
  }
  if (run->stopped) return LP_INTERRUPTED;
  if (is_separated(s, estimate)) return LP_UNBOUNDED;
  slope_moves(s, estimate->direction);
  return LP_NOT_CONVERGED;
}

/* Undoes the centring, and computes the index of every row, those left out too. */
static void write_estimate(const solver *s, const int *group, lp_glm_estimate *estimate) {
  const lp_glm *glm = s->cells.glm;
  const size_t p = s->cells.n_columns, q = glm->n_varying, n = glm->n_rows;
  const double *slopes = s->point.slopes;
  for (size_t c = 0; c < lp_glm_cells(glm); c++) {
    estimate->effects[c] += s->point.effects[c];
    for (size_t j = 0; j < p; j++)
      estimate->effects[c] -=
          s->cells.means[j + c * p] * slopes[lp_slope_index(glm, j, c / glm->n_blocks)];
  }
  for (size_t row = 0; row < n; row++) {
    const double *own = slopes + glm->n_common + (size_t) (group[glm->unit[row] - 1] - 1) * q;
    double index = estimate->effects[lp_row_cell(glm, group, row)];
    for (size_t j = 0; j < q; j++) index += own[j] * glm->varying[row + j * n];
    estimate->index[row] = glm->offset == NULL ? index : index + glm->offset[row];
  }
  for (size_t j = 0; j < glm->n_common; j++)
    lp_axpy(slopes[j], glm->common + j * n, estimate->index, n);
  for (size_t j = 0; j < lp_glm_slopes(glm); j++)
    estimate->slopes[j] = s->identified[j] ? slopes[j] : NAN;
}

lp_status lp_glm_fit(lp_run *run, const lp_glm *glm, const int *group, lp_glm_estimate *estimate) {
  lp_arena arena = {0};
  solver s = {.point = new_point(&arena, glm),
              .step = new_point(&arena, glm),
              .trial = new_point(&arena, glm),
              .identified = LP_NEW(&arena, bool, lp_glm_slopes(glm)),
              .solved = LP_NEW(&arena, bool, lp_glm_slopes(glm))};
  lp_status status = lp_cells_build(run, &arena, glm, group, &s.cells, estimate->effects);
  if (status == LP_OK) status = lp_system_init(run, &arena, &s.cells, &s.system);
  if (status == LP_OK) status = maximise(run, &s, estimate);
  if (status == LP_OK) write_estimate(&s, group, estimate);
  lp_arena_free(&arena);
  return status;
}

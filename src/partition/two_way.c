/* With few periods, a state keeps each group's equations, and they are factored. With many, that
 * costs the cube of the periods, so conjugate gradients work from the members' rows, or from their
 * gaps where those are fewer. A panel with few gaps needs two or three steps. */
#include "partition/two_way.h"
#include "common/linalg.h"
#include <string.h>

static void factor_and_solve(const lp_state *state, size_t g, double *means) {
  const size_t cells = state->data->n_cells;
  const double *overlap = state->overlap + g * cells * cells;
  double *system = state->work, *held = system + cells * cells;
  for (size_t t = 0; t < cells; t++) {
    held[t] = state->cell_weight[g + t * state->width];
    for (size_t s = t; s < cells; s++) system[s + t * cells] = -overlap[s + t * cells];
    system[t + t * cells] = held[t] > 0 ? system[t + t * cells] + held[t] : 0;
  }
  lp_cholesky_scaled(system, cells, held, 1e-9);
  for (size_t j = 0; j < state->data->n_columns; j++)
    lp_cholesky_solve(system, cells, means + j * cells);
}

/* Unit i's weighted mean of values by period, which lie `stride` apart and add up to `total`. */
LP_INLINE double unit_mean(const lp_partition_data *data, size_t i, const double *values,
                           size_t stride, double total) {
  const lp_unit unit = lp_unit_at(data, i);
  if (!data->by_gaps[i]) {
    double sum = 0;
    for (size_t t = 0; t < unit.n_rows; t++)
      sum += unit.weights[t] * values[(size_t) unit.cells[t] * stride];
    return sum / unit.weight;
  }
  for (size_t at = data->first_gap[i]; at < data->first_gap[i + 1]; at++)
    total -= values[(size_t) data->gaps[at] * stride];
  return total / (double) unit.n_rows;
}

typedef struct {
  const lp_partition_data *data;
  const int *members;
  size_t n_members;
  double *held, *direction, *image;
} equations;

LP_INLINE void multiply(const equations *e) {
  const lp_partition_data *data = e->data;
  double total = 0, everywhere = 0;
  for (size_t t = 0; t < data->n_cells; t++) {
    total += e->direction[t];
    e->image[t] = e->held[t] * e->direction[t];
  }
  for (size_t m = 0; m < e->n_members; m++) {
    const size_t i = (size_t) e->members[m];
    const lp_unit unit = lp_unit_at(data, i);
    const double mean = unit_mean(data, i, e->direction, 1, total), part = unit.weights[0] * mean;
    if (data->by_gaps[i]) {
      everywhere += part;
      for (size_t at = data->first_gap[i]; at < data->first_gap[i + 1]; at++)
        e->image[data->gaps[at]] += part;
    } else {
      for (size_t t = 0; t < unit.n_rows; t++) e->image[unit.cells[t]] -= unit.weights[t] * mean;
    }
  }
  for (size_t t = 0; t < data->n_cells; t++) e->image[t] -= everywhere;
}

/* `rest` comes as the right-hand side, and is left as what the solution does not account for. */
LP_INLINE void iterate(const equations *e, const double *inverse, double enough, double *rest,
                       double *solution) {
  const size_t cells = e->data->n_cells;
  for (size_t t = 0; t < cells; t++) e->direction[t] = inverse[t] * rest[t];
  double size = lp_dot(e->direction, rest, cells);
  memset(solution, 0, cells * sizeof *solution);
  for (size_t step = 0; size > enough && step < 2 * cells; step++) {
    multiply(e);
    const double curvature = lp_dot(e->direction, e->image, cells), before = size;
    if (!(curvature > 1e-12 * size)) return;
    lp_axpy(size / curvature, e->direction, solution, cells);
    lp_axpy(-size / curvature, e->image, rest, cells);
    for (size_t t = 0; t < cells; t++) e->image[t] = inverse[t] * rest[t];
    size = lp_dot(e->image, rest, cells);
    const double carried = size / before;
    for (size_t t = 0; t < cells; t++) e->direction[t] = e->image[t] + carried * e->direction[t];
  }
}

LP_INLINE void solve_body(const lp_state *state, size_t g, double *means, double *products) {
  const lp_partition_data *data = state->data;
  const size_t cells = data->n_cells, p = data->n_columns;
  const double *sums = state->sums + g * cells * p, *raw = state->products + g * lp_packed_size(p);
  double *rest = state->work, *inverse = rest + cells * p;
  if (data->iterate) {
    equations e = {
        data, state->members, 0, inverse + cells, inverse + 2 * cells, inverse + 3 * cells};
    for (size_t i = state->begin; i < state->end; i++) {
      state->members[e.n_members] = (int) i;
      e.n_members += state->group[i] == (int) g;
    }
    for (size_t t = 0; t < cells; t++) {
      e.held[t] = state->cell_weight[g + t * state->width];
      inverse[t] = e.held[t] > 0 ? 1 / e.held[t] : 0;
    }
    memcpy(rest, sums, cells * p * sizeof *rest);
    for (size_t j = 0; j < p; j++)
      iterate(&e, inverse, 1e-14 * (state->weight[g] + 1), rest + j * cells, means + j * cells);
  } else {
    memcpy(means, sums, cells * p * sizeof *means);
    factor_and_solve(state, g, means);
  }
  for (size_t j = 0; j < p; j++)
    for (size_t l = j; l < p; l++) {
      products[l + j * p] =
          raw[lp_packed(l, j, p)] - lp_dot(sums + j * cells, means + l * cells, cells);
      /* With this term, the error is of second order in that of the effects. */
      if (data->iterate) products[l + j * p] -= lp_dot(means + j * cells, rest + l * cells, cells);
    }
}
LP_DISPATCH(solve, (const lp_state *state, size_t g, double *means, double *products),
            (state, g, means, products))

void lp_solve_two_way(const lp_state *state, size_t g, double *means, double *products) {
  LP_KERNEL(state->avx2, solve)(state, g, means, products);
}

/* Every column has mean zero in each unit, so a unit's effect only offsets its group's. */
void lp_set_offsets(lp_state *state) {
  double *totals = state->work;
  memset(totals, 0, state->width * sizeof *totals);
  for (size_t t = 0; t < state->data->n_cells; t++)
    lp_axpy(1, state->effect + t * state->width, totals, state->width);
  for (size_t i = state->begin; i < state->end; i++) {
    const int g = state->group[i];
    if (g != LP_NO_GROUP)
      state->offset[i] = -unit_mean(state->data, i, state->effect + g, state->width, totals[g]);
  }
}

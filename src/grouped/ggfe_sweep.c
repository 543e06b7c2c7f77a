/* Single moves at fixed slopes. When m copies of a unit with error e join a group of n (or -m
 * leave it), they add c e e' to its scatter, with c = m n / (n + m). With u = L^-1 e, one factor of
 * the new scatter is L (I + c u u')^(1/2), and at the same W that changes trace W' L by
 *
 *   c u' W' e / (1 + sqrt(1 + c u' u)).
 *
 * The objective is a maximum over factors and W, so this gives a lower bound on its new value. */
#include "grouped/ggfe_state.h"

typedef struct {
  double weight;  /* c */
  double stretch; /* sqrt(1 + c u' u) */
  double value;   /* the group's new trace W' L */
  double change;  /* in sum_g sqrt(n_g) trace W' L_g */
} half_move;

/* `copies` is negative to leave. Leaves e and u in the first two of `vectors`. */
static half_move price(const lp_ggfe_groups *groups, const double *residual, size_t g,
                       double copies, double *vectors) {
  const size_t height = groups->height;
  double *error = vectors, *whitened = error + height, *turned = whitened + height;
  lp_ggfe_error(groups, residual, g, error);
  lp_ggfe_multiply(groups, groups->inverse + g * lp_ggfe_area(groups), error, 1, whitened);
  lp_ggfe_multiply(groups, groups->root_turned, error, 1, turned);
  const double n = groups->size[g];
  half_move move = {.weight = copies * n / (n + copies)};
  const double square = 1 + move.weight * lp_dot(whitened, whitened, height);
  move.stretch = square > 1e-14 ? sqrt(square) : 1e-7;
  move.value =
      groups->value[g] + move.weight * lp_dot(whitened, turned, height) / (1 + move.stretch);
  move.change = sqrt(n + copies) * move.value - sqrt(n) * groups->value[g];
  return move;
}

/* Changes group g's size, mean and scatter. */
static void shift(lp_ggfe_groups *groups, const double *residual, size_t g, double copies,
                  double *error) {
  const double n = groups->size[g];
  lp_ggfe_error(groups, residual, g, error);
  lp_ggfe_add_outer(groups, copies * n / (n + copies), error, error,
                    groups->scatter + g * lp_ggfe_area(groups));
  lp_axpy(copies / (n + copies), error, groups->mean + g * groups->height, groups->height);
  groups->size[g] = n + copies;
  groups->count[g] += copies > 0 ? 1 : -1;
}

/* The same, and carries the group's value and inverse factor along. */
static void carry(lp_ggfe_groups *groups, const double *residual, size_t g, double copies,
                  double *vectors) {
  const size_t height = groups->height;
  const half_move move = price(groups, residual, g, copies, vectors);
  double *inverse = groups->inverse + g * lp_ggfe_area(groups), *row = vectors + 2 * height;
  const double *whitened = vectors + height;
  for (size_t j = 0; j < groups->n_periods; j++)
    row[j] = lp_dot(whitened, inverse + j * height, height);
  lp_ggfe_add_outer(groups, -move.weight / (move.stretch * (1 + move.stretch)), whitened, row,
                    inverse);
  groups->value[g] = move.value;
  shift(groups, residual, g, copies, vectors);
}

size_t lp_ggfe_sweep_quick(lp_ggfe_state *state, const lp_ggfe_scratch *scratch, double temperature,
                           lp_rng *rng) {
  lp_ggfe_groups *groups = &state->groups;
  const size_t n_units = state->data->n_units, first = lp_rng_index(rng, n_units);
  const double unit_share = sqrt(groups->objective);
  size_t moved = 0;
  lp_ggfe_invert(groups);
  for (size_t turn = 0; turn < n_units; turn++) {
    const size_t i = (first + turn) % n_units, from = (size_t) state->group[i];
    if (!lp_ggfe_can_spare(groups, from)) continue;
    const double *residual = lp_ggfe_residual(state, i), copies = state->data->copies[i];
    const double slack = temperature > 0 ? -temperature * log(lp_rng_uniform(rng)) / 2 : -1e-9;
    double least =
        slack * unit_share - price(groups, residual, from, -copies, scratch->vectors).change;
    size_t to = from;
    for (size_t g = 0; g < groups->n_groups; g++) {
      if (g == from) continue;
      const double change = price(groups, residual, g, copies, scratch->vectors).change;
      if (change < least) {
        least = change;
        to = g;
      }
    }
    if (to == from) continue;
    carry(groups, residual, from, -copies, scratch->vectors);
    carry(groups, residual, to, copies, scratch->vectors);
    state->group[i] = (int) to;
    moved++;
  }
  return moved;
}

/* Moves unit i to group `to` if that lowers the objective. */
static bool try_move(lp_ggfe_state *state, lp_ggfe_scratch *scratch, size_t i, size_t to,
                     double tolerance) {
  const double ceiling = state->groups.objective * (1 - 10 * tolerance);
  const double copies = state->data->copies[i];
  lp_ggfe_groups_copy(&scratch->trial, &state->groups);
  shift(&scratch->trial, lp_ggfe_residual(state, i), (size_t) state->group[i], -copies,
        scratch->vectors);
  shift(&scratch->trial, lp_ggfe_residual(state, i), to, copies, scratch->vectors);
  if (!(lp_ggfe_evaluate(&scratch->trial, tolerance, ceiling) < ceiling)) return false;
  lp_ggfe_groups_copy(&state->groups, &scratch->trial);
  lp_ggfe_invert(&state->groups);
  state->group[i] = (int) to;
  return true;
}

size_t lp_ggfe_sweep_exact(lp_ggfe_state *state, lp_ggfe_scratch *scratch, double tolerance) {
  enum { MOST_MOVES = 50 }; /* keeps a step short */
  lp_ggfe_groups *groups = &state->groups;
  size_t moved = 0;
  lp_ggfe_invert(groups);
  for (size_t i = 0; i < state->data->n_units && moved < MOST_MOVES; i++) {
    const size_t from = (size_t) state->group[i];
    if (!lp_ggfe_can_spare(groups, from)) continue;
    const double *residual = lp_ggfe_residual(state, i), copies = state->data->copies[i];
    const double gain = -price(groups, residual, from, -copies, scratch->vectors).change;
    for (size_t g = 0; g < groups->n_groups; g++)
      if (g != from && price(groups, residual, g, copies, scratch->vectors).change < gain &&
          try_move(state, scratch, i, g, tolerance)) {
        moved++;
        break;
      }
  }
  return moved;
}

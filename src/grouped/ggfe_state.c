#include "grouped/ggfe_state.h"
#include "common/linalg.h"
#include <string.h>

void lp_ggfe_state_init(lp_ggfe_state *state, const lp_ggfe_data *data, size_t n_groups, bool avx2,
                        lp_arena *arena) {
  state->data = data;
  lp_ggfe_groups_init(&state->groups, n_groups, data->n_periods, avx2, arena);
  state->group = LP_NEW(arena, int, data->n_units);
  state->slopes = LP_NEW(arena, double, data->n_slopes + 1);
  state->residuals = LP_NEW2(arena, double, data->n_units, state->groups.height);
}

void lp_ggfe_scratch_init(lp_ggfe_scratch *scratch, const lp_ggfe_state *state, lp_arena *arena) {
  const lp_ggfe_groups *groups = &state->groups;
  const size_t k = state->data->n_slopes + 1;
  lp_ggfe_groups_init(&scratch->trial, groups->n_groups, groups->n_periods, groups->avx2, arena);
  scratch->vectors = LP_NEW2(arena, double, 3, groups->height);
  scratch->centres = LP_NEW2(arena, double, groups->n_groups, k * groups->height);
  scratch->metrics = LP_NEW2(arena, double, groups->n_groups, lp_ggfe_area(groups));
  scratch->centred = LP_NEW2(arena, double, k, groups->height);
  scratch->bent = LP_NEW2(arena, double, k, groups->height);
  scratch->hessian = LP_NEW2(arena, double, k, k);
  scratch->slope = LP_NEW(arena, double, k);
  scratch->distances = LP_NEW(arena, double, state->data->n_units);
}

void lp_ggfe_state_copy(lp_ggfe_state *to, const lp_ggfe_state *from) {
  const size_t n = from->data->n_units;
  lp_ggfe_groups_copy(&to->groups, &from->groups);
  memcpy(to->group, from->group, n * sizeof *to->group);
  memcpy(to->slopes, from->slopes, from->data->n_slopes * sizeof *to->slopes);
  memcpy(to->residuals, from->residuals, n * from->groups.height * sizeof *to->residuals);
}

static const double *unit_values(const lp_ggfe_state *state, size_t i) {
  return state->data->values + i * (state->data->n_slopes + 1) * state->groups.height;
}

void lp_ggfe_residuals(lp_ggfe_state *state) {
  const size_t height = state->groups.height, k = state->data->n_slopes;
  for (size_t i = 0; i < state->data->n_units; i++) {
    const double *x = unit_values(state, i);
    for (size_t t = 0; t < height; t += LP_LANES) {
      lp_vec rest = LP_LOAD(x + t + k * height);
      for (size_t j = 0; j < k; j++) rest -= state->slopes[j] * LP_LOAD(x + t + j * height);
      LP_VEC(state->residuals + t + i * height) = rest;
    }
  }
}

/* Each group's mean of the first `length` of every `stride` values. */
static void average(const lp_ggfe_state *state, const double *values, size_t stride, size_t length,
                    double *means) {
  memset(means, 0, state->groups.n_groups * length * sizeof *means);
  for (size_t i = 0; i < state->data->n_units; i++)
    lp_axpy(state->data->copies[i], values + i * stride, means + (size_t) state->group[i] * length,
            length);
  for (size_t g = 0; g < state->groups.n_groups; g++) {
    const double share = 1 / fmax(state->groups.size[g], 1);
    for (size_t at = 0; at < length; at++) means[at + g * length] *= share;
  }
}

void lp_ggfe_means(lp_ggfe_state *state) {
  lp_ggfe_groups *groups = &state->groups;
  memset(groups->size, 0, groups->n_groups * sizeof *groups->size);
  memset(groups->count, 0, groups->n_groups * sizeof *groups->count);
  for (size_t i = 0; i < state->data->n_units; i++) {
    groups->size[state->group[i]] += state->data->copies[i];
    groups->count[state->group[i]]++;
  }
  average(state, state->residuals, groups->height, groups->height, groups->mean);
}

void lp_ggfe_tally(lp_ggfe_state *state, const lp_ggfe_scratch *scratch) {
  lp_ggfe_groups *groups = &state->groups;
  const size_t area = lp_ggfe_area(groups);
  lp_ggfe_means(state);
  memset(groups->scatter, 0, groups->n_groups * area * sizeof *groups->scatter);
  for (size_t i = 0; i < state->data->n_units; i++) {
    const size_t g = (size_t) state->group[i];
    lp_ggfe_error(groups, lp_ggfe_residual(state, i), g, scratch->vectors);
    lp_ggfe_add_outer(groups, state->data->copies[i], scratch->vectors, scratch->vectors,
                      groups->scatter + g * area);
  }
}

/* The normal equations of the residuals on the regressors, within cells and in the metrics A_g. */
static void normal_equations(const lp_ggfe_state *state, const lp_ggfe_scratch *scratch) {
  const lp_ggfe_groups *groups = &state->groups;
  const size_t height = groups->height, k = state->data->n_slopes, length = k * height;
  average(state, state->data->values, length + height, length, scratch->centres);
  memset(scratch->hessian, 0, k * k * sizeof *scratch->hessian);
  memset(scratch->slope, 0, k * sizeof *scratch->slope);
  for (size_t i = 0; i < state->data->n_units; i++) {
    const size_t g = (size_t) state->group[i];
    const double *x = unit_values(state, i), *centre = scratch->centres + g * length;
    const double copies = state->data->copies[i];
    for (size_t at = 0; at < length; at += LP_LANES)
      LP_VEC(scratch->centred + at) = LP_LOAD(x + at) - LP_LOAD(centre + at);
    lp_ggfe_multiply(groups, scratch->metrics + g * lp_ggfe_area(groups), scratch->centred, k,
                     scratch->bent);
    lp_ggfe_error(groups, lp_ggfe_residual(state, i), g, scratch->vectors);
    for (size_t j = 0; j < k; j++) {
      const double *bent = scratch->bent + j * height;
      scratch->slope[j] += copies * lp_dot(bent, scratch->vectors, height);
      for (size_t l = j; l < k; l++)
        scratch->hessian[l + j * k] += copies * lp_dot(bent, scratch->centred + l * height, height);
    }
  }
}

double lp_ggfe_reweight(lp_ggfe_state *state, const lp_ggfe_scratch *scratch) {
  lp_ggfe_groups *groups = &state->groups;
  const size_t k = state->data->n_slopes;
  if (k == 0) return 0;
  lp_ggfe_invert(groups);
  for (size_t g = 0; g < groups->n_groups; g++)
    lp_ggfe_metric(groups, g, scratch->metrics + g * lp_ggfe_area(groups));
  normal_equations(state, scratch);

  /* The regressors have mean square 1, which tells an absorbed one from its rounding error. */
  const double n_rows = (double) (state->data->n_units * groups->n_periods);
  for (size_t j = 0; j < k; j++) scratch->centred[j] = fmax(scratch->hessian[j + j * k], n_rows);
  lp_cholesky_scaled(scratch->hessian, k, scratch->centred, 1e-14);
  lp_cholesky_solve(scratch->hessian, k, scratch->slope);
  lp_axpy(1, scratch->slope, state->slopes, k);
  lp_ggfe_residuals(state);
  lp_ggfe_tally(state, scratch);
  return lp_dot(scratch->slope, scratch->slope, k);
}

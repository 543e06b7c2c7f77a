/* Block descent. The curves are carried on in the direction that they last moved, as in Nesterov's
 * method. A step that would raise the objective is taken again without that momentum. */
#include "types/method.h"
#include <string.h>

typedef struct {
  lp_types_state *state;
  lp_types_stopping stopping;
  double *solved, *previous; /* the best curves for the last two sets of locations */
  double objective;
  size_t streak; /* steps since the momentum was last dropped */
} descent;

static void *create(lp_arena *arena, lp_types_state *state, const lp_types_stopping *stopping) {
  descent *self = LP_NEW(arena, descent, 1);
  if (self == NULL) return NULL;
  const size_t size = lp_types_table_size(state->problem);
  *self = (descent){.state = state,
                    .stopping = *stopping,
                    .solved = LP_NEW(arena, double, size),
                    .previous = LP_NEW(arena, double, size)};
  return arena->failed ? NULL : self;
}

static void begin(void *memory) {
  descent *self = memory;
  memcpy(self->solved, self->state->curves,
         lp_types_table_size(self->state->problem) * sizeof(double));
  self->objective = INFINITY;
  self->streak = 0;
}

static double sweep_ahead(descent *self, double momentum) {
  double *curves = self->state->curves;
  for (size_t at = 0; at < lp_types_table_size(self->state->problem); at++)
    curves[at] = self->solved[at] + momentum * (self->solved[at] - self->previous[at]);
  return lp_types_sweep(self->state, curves);
}

static bool step(void *memory, lp_rng *rng, double *objective) {
  (void) rng;
  descent *self = memory;
  lp_types_state *state = self->state;
  const size_t bytes = lp_types_table_size(state->problem) * sizeof(double);
  memcpy(self->previous, self->solved, bytes);
  memcpy(self->solved, state->curves, bytes);
  lp_types_fit_curves(state, self->solved);

  const double before = self->objective;
  const double momentum = (double) self->streak / (double) (self->streak + 3);
  self->objective = sweep_ahead(self, momentum);
  if (momentum > 0 && !(self->objective <= before)) {
    self->objective = sweep_ahead(self, 0);
    self->streak = 0;
  }
  *objective = self->objective;

  const double small = self->stopping.tolerance * self->objective + self->stopping.floor;
  const bool stalled = !(before - self->objective > small);
  /* Only a step without momentum shows that neither block can improve. */
  const bool converged = stalled && self->streak == 0;
  self->streak = stalled ? 0 : self->streak + 1;
  return converged;
}

const lp_types_method lp_types_descent = {create, begin, step};

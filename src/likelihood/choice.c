#include "likelihood/choice_state.h"
#include <string.h>

enum { MOST_STEPS = 20, STEPS_AFTER_SAMPLE = 3, LEAST_SAMPLE_OF_GROUP = 200 };
/* A gain in the log-likelihood that ends the fit, and the log of a posterior that is negligible. */
static const double TOLERANCE = 0.02, NEGLIGIBLE = -9;

static lp_choice_means new_means(lp_arena *arena, size_t slopes, size_t effects, size_t rows) {
  return (lp_choice_means){LP_NEW(arena, double, slopes + 1), LP_NEW(arena, double, effects),
                           LP_NEW(arena, double, rows)};
}

static lp_choice_state new_state(lp_arena *arena, const lp_choice_model *model, size_t groups) {
  const lp_partition_panel *panel = &model->panel;
  const size_t units = panel->n_units, effects = groups * panel->n_cells;
  const size_t slopes = panel->n_columns - 1 + panel->n_varying * (groups - 1);
  lp_choice_state s = {.model = model};
  for (size_t i = 0; i < units; i++)
    if (lp_choice_rows(&s, i) > s.longest) s.longest = lp_choice_rows(&s, i);
  s.units = LP_NEW(arena, size_t, units);
  s.stands_for = LP_NEW(arena, double, units);
  s.means = new_means(arena, slopes, effects, panel->n_rows);
  s.direction = new_means(arena, slopes, effects, panel->n_rows);
  s.gradient = new_means(arena, slopes, effects, 1);
  s.share = LP_NEW(arena, double, groups);
  s.ratio = LP_NEW(arena, double, groups);
  s.posterior = LP_NEW2(arena, double, groups, units);
  s.weight = LP_NEW2(arena, double, groups, units);
  s.distance = LP_NEW2(arena, double, groups, units);
  s.likeliest = LP_NEW(arena, double, groups);
  s.filter = lp_filter_new(arena, s.longest);
  s.hessian = LP_NEW2(arena, double, slopes + 1, slopes + 1);
  s.cell_weight = LP_NEW(arena, double, effects);
  s.level_weight = LP_NEW(arena, double, groups);
  s.between = LP_NEW(arena, double, units);
  s.information = LP_NEW(arena, double, units);
  s.constants = LP_NEW(arena, double, s.longest + 1);
  s.residuals = LP_NEW(arena, double, s.longest);
  s.columns = LP_NEW2(arena, double, s.longest, panel->n_columns);
  s.scratch = LP_NEW2(arena, double, groups, 2);
  return s;
}

/* Uses about `sample` units, evenly spaced within each starting group and as many from each, so
 * that a small group is not lost. */
static void use_units(lp_choice_state *s, size_t sample) {
  const size_t n_units = s->model->panel.n_units;
  const double quota = fmax((double) sample / (double) s->n_groups, LEAST_SAMPLE_OF_GROUP);
  double *stride = s->scratch, *wait = s->scratch + s->n_groups;
  memset(s->scratch, 0, 2 * s->n_groups * sizeof *s->scratch);
  for (size_t i = 0; i < n_units; i++) stride[s->start->group[i] - 1]++;
  for (size_t g = 0; g < s->n_groups; g++)
    stride[g] = sample >= n_units ? 1 : fmax(floor(stride[g] / quota), 1);
  s->n_used = 0;
  for (size_t i = 0; i < n_units; i++) {
    const size_t g = (size_t) s->start->group[i] - 1;
    if (wait[g]-- > 0) continue;
    wait[g] = stride[g] - 1;
    s->units[s->n_used] = i;
    s->stands_for[s->n_used++] = stride[g];
  }
  lp_choice_set_rest(s, s->start->y, &s->means);
}

/* Turns the u-th unit's log densities, held in `posterior`, into its weights. */
static void weigh_unit(lp_choice_state *s, size_t u) {
  const size_t groups = s->n_groups;
  double *posterior = s->posterior + u * groups, *weight = s->weight + u * groups;
  const double *distance = s->distance + u * groups, count = s->stands_for[u];
  size_t best = 0;
  for (size_t g = 1; g < groups; g++)
    if (posterior[g] > posterior[best]) best = g;
  const double top = posterior[best];
  double total = 0, kept = 0, spread = 0;
  for (size_t g = 0; g < groups; g++) {
    const double gap = posterior[g] - top, odds = g == best ? 1 : gap > -25 ? exp(gap) : 0;
    total += odds;
    if (odds > 0) spread -= odds * gap;
    kept += posterior[g] = gap > NEGLIGIBLE ? odds : 0;
  }
  for (size_t g = 0; g < groups; g++) {
    posterior[g] *= count / kept;
    weight[g] =
        posterior[g] > 0 ? posterior[g] * lp_tail_weight(s->nu, s->filter.d, distance[g]) : 0;
  }
  const double log_total = total > 1 ? log(total) : 0;
  s->fit.log_likelihood += count * (top + log_total);
  s->fit.entropy += count * (spread / total + log_total);
  s->likeliest[best] += count;
}

static void expect(lp_choice_state *s) {
  const lp_errors errors = lp_errors_at(s->rho, s->lambda, s->model->panel.unit_effects);
  const size_t groups = s->n_groups;
  double *log_share = s->scratch, *log_scale = s->scratch + groups;
  for (size_t g = 0; g < groups; g++) {
    log_share[g] = log(s->share[g]);
    log_scale[g] = log(s->ratio[g] * s->variance);
    s->likeliest[g] = 0;
  }
  s->fit.log_likelihood = s->fit.entropy = 0;
  lp_choice_clear_constants(s);
  for (size_t u = 0; u < s->n_used; u++) {
    lp_choice_filter(s, &errors, u);
    const double d = s->filter.d;
    const double constant = lp_choice_constant(s, s->nu, s->filter.n) - s->filter.log_det / 2;
    for (size_t g = 0, at = u * groups; g < groups; g++, at++) {
      s->posterior[at] = -INFINITY;
      if (s->share[g] == 0) continue;
      const double *r = lp_choice_residuals(s, &s->means, s->units[u], g);
      s->distance[at] = lp_quadratic(&s->filter, r, NULL) / (s->ratio[g] * s->variance);
      s->posterior[at] =
          log_share[g] + constant - d * log_scale[g] / 2 + lp_log_kernel(s->nu, d, s->distance[at]);
    }
    weigh_unit(s, u);
  }
}

/* Each group's own scale, which one more unit of the common scale and a floor keep from zero. */
static void update_ratios(lp_choice_state *s) {
  const lp_partition_panel *panel = &s->model->panel;
  const double usual = (double) panel->n_rows / (double) panel->n_units;
  double *squares = s->scratch, *size = s->scratch + s->n_groups, all_squares = 0, all_size = 0;
  memset(s->scratch, 0, 2 * s->n_groups * sizeof *s->scratch);
  for (size_t u = 0, at = 0; u < s->n_used; u++) {
    const double d = (double) lp_choice_rows(s, s->units[u]) - panel->unit_effects;
    for (size_t g = 0; g < s->n_groups; g++, at++) {
      if (s->weight[at] == 0) continue;
      squares[g] += s->weight[at] * s->distance[at] * s->ratio[g];
      size[g] += s->weight[at] * d;
    }
  }
  for (size_t g = 0; g < s->n_groups; g++) all_squares += squares[g], all_size += size[g];
  for (size_t g = 0; g < s->n_groups && all_squares > 0; g++)
    s->ratio[g] = fmax((squares[g] * all_size / all_squares + usual) / (size[g] + usual), 0.01);
}

/* Updates the shares, and scales the weights. A mean tail weight of 1 is the parameter expansion of
 * Liu, Rubin and Wu (1998), without which sigma converges slowly in long panels. */
static void update_shares(lp_choice_state *s) {
  double units = 0, weight = 0;
  memset(s->share, 0, s->n_groups * sizeof *s->share);
  for (size_t u = 0, at = 0; u < s->n_used; u++) {
    units += s->stands_for[u];
    for (size_t g = 0; g < s->n_groups; g++, at++) {
      s->share[g] += s->posterior[at];
      weight += s->weight[at];
    }
  }
  for (size_t g = 0; g < s->n_groups; g++) {
    const double factor = units / weight / s->ratio[g];
    s->share[g] /= units;
    for (size_t u = 0; u < s->n_used; u++) s->weight[g + u * s->n_groups] *= factor;
  }
}

static void begin_fit(lp_choice_state *s, const lp_choice_start *start) {
  const lp_partition_panel *panel = &s->model->panel;
  const size_t k = panel->n_columns - 1, groups = start->n_groups;
  s->start = start;
  s->n_groups = groups;
  s->n_slopes = k + panel->n_varying * (groups - 1);
  for (size_t g = 0; g < groups; g++) {
    s->ratio[g] = 1;
    for (size_t j = 0; j < k; j++) {
      const double slope = start->slopes[j + g * k];
      s->means.slopes[lp_choice_slope(s, j, g)] = isnan(slope) ? 0 : slope;
    }
    for (size_t t = 0; t < panel->n_cells; t++)
      s->means.effects[t + g * panel->n_cells] = start->effects[g + t * groups];
  }
  use_units(s, s->model->sample);
  for (size_t u = 0, at = 0; u < s->n_used; u++)
    for (size_t g = 0; g < groups; g++, at++)
      s->posterior[at] = s->weight[at] =
          (size_t) start->group[s->units[u]] == g + 1 ? s->stands_for[u] : 0;
  s->rho = s->lambda = 0;
  s->nu = s->model->normal ? INFINITY : 30;
  s->fit = (lp_choice_fit){.n_kept = groups};
  s->step = 0;
  s->steps_left = MOST_STEPS;
  s->rho_settled = false;
  update_shares(s);
  for (int round = 0; round < 3 && !s->rho_settled; round++) lp_choice_update_errors(s);
  expect(s);
}

/* Deletes the groups that are the likeliest for under two units, and says if any had a share. */
static bool delete_groups(lp_choice_state *s) {
  size_t largest = 0;
  for (size_t g = 1; g < s->n_groups; g++)
    if (s->likeliest[g] > s->likeliest[largest]) largest = g;
  double deleted = 0, kept = 0;
  s->fit.n_kept = 0;
  for (size_t g = 0; g < s->n_groups; g++) {
    if (s->likeliest[g] >= 2 || g == largest) {
      kept += s->share[g];
      s->fit.n_kept++;
    } else {
      deleted += s->share[g];
      s->share[g] = 0;
    }
  }
  for (size_t g = 0; g < s->n_groups; g++) s->share[g] /= kept;
  return deleted > 0;
}

/* Whether the residuals of a quarter of the units are over ten times the scale. */
static bool has_collapsed(const lp_choice_state *s) {
  double far = 0;
  for (size_t u = 0, at = 0; u < s->n_used; u++)
    for (size_t g = 0; g < s->n_groups; g++, at++)
      if (s->posterior[at] > 0 && s->distance[at] > 100 * (double) lp_choice_rows(s, s->units[u]))
        far += s->posterior[at];
  return 4 * far > (double) s->model->panel.n_units;
}

/* One step of EM. True once the fit is done. */
static bool advance_fit(lp_choice_state *s) {
  const double before = s->fit.log_likelihood;
  if (s->step < 4 || s->step % 2 == 1) lp_choice_update_tails(s);
  if (s->model->own_scales) update_ratios(s);
  update_shares(s);
  lp_choice_update_means(s);
  lp_choice_update_errors(s);
  expect(s);
  s->step++;
  if (!isfinite(s->fit.log_likelihood)) return true;
  if (--s->steps_left > 0 && fabs(s->fit.log_likelihood - before) > TOLERANCE) return false;

  const bool sampled = s->n_used < s->model->panel.n_units;
  const bool deleted = delete_groups(s);
  if (!deleted && !sampled) {
    s->fit.collapsed = has_collapsed(s);
    return true;
  }
  if (!deleted) use_units(s, s->model->panel.n_units);
  s->steps_left = deleted ? MOST_STEPS : STEPS_AFTER_SAMPLE;
  s->step = 1;
  s->rho_settled = false;
  expect(s);
  return false;
}

typedef struct {
  const lp_choice_start *starts;
  size_t n_starts;
  lp_choice_state *states;
  lp_choice_fit *fits;
} work;

static void begin_task(void *context, size_t task, size_t slot) {
  const work *w = context;
  begin_fit(w->states + slot, w->starts + (w->n_starts - 1 - task));
}

static bool advance_task(void *context, size_t task, size_t slot) {
  const work *w = context;
  const bool done = advance_fit(w->states + slot);
  if (done) w->fits[w->n_starts - 1 - task] = w->states[slot].fit;
  return done;
}

lp_status lp_choice_fit_all(const lp_choice_model *model, const lp_choice_start *starts,
                            size_t n_starts, lp_run *run, lp_choice_fit *fits) {
  const size_t n_slots = n_starts < run->n_threads ? n_starts : run->n_threads;
  size_t most = 1;
  for (size_t i = 0; i < n_starts; i++)
    if (starts[i].n_groups > most) most = starts[i].n_groups;
  lp_arena arena = {0};
  work w = {starts, n_starts, LP_NEW(&arena, lp_choice_state, n_slots), fits};
  for (size_t slot = 0; slot < n_slots && !arena.failed; slot++)
    w.states[slot] = new_state(&arena, model, most);
  const lp_tasks tasks = {.context = &w, .begin = begin_task, .advance = advance_task};
  const lp_status status = arena.failed                                  ? LP_NO_MEMORY
                           : lp_parallel_tasks(run, 0, n_starts, &tasks) ? LP_OK
                                                                         : LP_INTERRUPTED;
  lp_arena_free(&arena);
  return status;
}

#include "likelihood/value.h"
#include <string.h>

lp_mgfe_sum lp_mgfe_sum_new(lp_arena *arena, const lp_mgfe_model *model, lp_run *run) {
  /* At most 64 ranges, of about 8,000 rows or more. */
  const size_t least = (size_t) (8e3 * (double) model->n_units / (double) model->n_rows) + 1;
  const size_t even = lp_ranges(model->n_units, 64);
  lp_mgfe_sum sum = {.model = model, .run = run, .grain = even > least ? even : least};
  sum.parts = LP_NEW2(arena, double, lp_ranges(model->n_units, sum.grain), model->at.size + 1);
  sum.work = LP_NEW(arena, lp_unit_work *, run->n_threads);
  for (size_t slot = 0; slot < run->n_threads && !arena->failed; slot++)
    sum.work[slot] = lp_unit_work_new(arena, model, run->avx2);
  return sum;
}

static void sum_range(void *context, size_t begin, size_t end, size_t slot) {
  const lp_mgfe_sum *sum = context;
  const size_t size = sum->model->at.size;
  double value = 0, *part = sum->parts + begin / sum->grain * (size + 1);
  lp_unit_work_set(sum->work[slot], sum->theta);
  for (size_t i = begin; i < end; i++) {
    const double weight = lp_mgfe_weight(sum->model, i);
    if (weight > 0) value += weight * lp_unit_term(sum->work[slot], i, weight);
  }
  lp_unit_take_gradient(sum->work[slot], part, 1);
  part[size] = value;
}

/* Returns the penalty and writes its gradient. */
static double penalty(const lp_mgfe_model *m, const double *theta, double *gradient) {
  double value = 0;
  for (size_t j = 0; j < m->at.size; j++) {
    gradient[j] = m->free[j] ? m->precision[j] * (theta[j] - m->centre[j]) : 0;
    value += gradient[j] * (theta[j] - m->centre[j]);
  }
  const size_t groups = m->n_groups;
  for (size_t row = 0; row < m->at.rows; row++) {
    if (m->cohesion[row] == 0) continue;
    const size_t at = lp_mgfe_row(m, row);
    const double mean = lp_mgfe_row_mean(theta + at, groups);
    for (size_t j = at; j < at + groups; j++) {
      gradient[j] += m->cohesion[row] * (theta[j] - mean);
      value += m->cohesion[row] * (theta[j] - mean) * (theta[j] - mean);
    }
  }
  /* Unit effects leave the level of a path free. This holds it at zero, and costs nothing there. */
  for (size_t g = 0; g < groups && m->unit_effects; g++) {
    const size_t path = lp_mgfe_row(m, m->at.effects) + g;
    double total = 0;
    for (size_t t = 0; t < m->n_cells; t++) total += theta[path + t * groups];
    for (size_t t = 0; t < m->n_cells; t++)
      gradient[path + t * groups] += m->free[path + t * groups] ? total : 0;
    value += total * total;
  }
  return value / 2;
}

double lp_mgfe_value(lp_mgfe_sum *sum, const double *theta, double *gradient) {
  const size_t size = sum->model->at.size, n = sum->model->n_units;
  sum->theta = theta;
  if (n <= sum->grain)
    sum_range(sum, 0, n, 0);
  else if (!lp_parallel_for(sum->run, n, sum->grain, sum_range, sum))
    return NAN;
  double value = penalty(sum->model, theta, gradient);
  for (size_t range = 0; range < lp_ranges(n, sum->grain); range++) {
    const double *part = sum->parts + range * (size + 1);
    for (size_t j = 0; j < size; j++) gradient[j] -= part[j];
    value -= part[size];
  }
  return value;
}

typedef struct {
  lp_run run;
  lp_mgfe_sum sum;
  double *theta;
} hessian_slot;

typedef struct {
  hessian_slot *slots;
  const double *theta, *gradient;
  double *hessian;
} hessian_job;

static void hessian_columns(void *context, size_t begin, size_t end, size_t slot) {
  const hessian_job *job = context;
  hessian_slot *own = job->slots + slot;
  const size_t size = own->sum.model->at.size;
  const double step = 0x1p-22;
  for (size_t j = begin; j < end; j++) {
    if (!own->sum.model->free[j]) continue;
    double *column = job->hessian + j * size;
    memcpy(own->theta, job->theta, size * sizeof *column);
    own->theta[j] += step;
    lp_mgfe_value(&own->sum, own->theta, column);
    for (size_t i = 0; i < size; i++) column[i] = (column[i] - job->gradient[i]) / step;
  }
}

lp_status lp_mgfe_hessian(const lp_mgfe_model *model, const double *theta, lp_run *run,
                          double *hessian) {
  lp_arena arena = {0};
  const size_t size = model->at.size;
  double *gradient = LP_NEW(&arena, double, size);
  hessian_job job = {LP_NEW(&arena, hessian_slot, run->n_threads), theta, gradient, hessian};
  for (size_t slot = 0; slot < run->n_threads && !arena.failed; slot++) {
    hessian_slot *own = job.slots + slot;
    own->run = lp_run_serial(run);
    own->sum = lp_mgfe_sum_new(&arena, model, &own->run);
    own->theta = LP_NEW(&arena, double, size);
  }
  lp_status status = LP_NO_MEMORY;
  if (!arena.failed) {
    lp_mgfe_value(&job.slots->sum, theta, gradient);
    status = lp_parallel_for(run, size, 1, hessian_columns, &job) ? LP_OK : LP_INTERRUPTED;
  }
  lp_arena_free(&arena);
  return status;
}

typedef struct {
  lp_mgfe_sum sum;
  const lp_mgfe_units *out;
} units_job;

static void report_range(void *context, size_t begin, size_t end, size_t slot) {
  const units_job *job = context;
  const lp_mgfe_model *m = job->sum.model;
  const lp_mgfe_units *out = job->out;
  lp_unit_work *work = job->sum.work[slot];
  lp_unit_work_set(work, job->sum.theta);
  for (size_t i = begin; i < end; i++) {
    const double weight = lp_mgfe_weight(m, i);
    const size_t first = (size_t) m->first[i], n = (size_t) m->first[i + 1] - first;
    out->log_likelihood[i] = lp_unit_term(work, i, weight);
    if (out->scores != NULL) lp_unit_take_gradient(work, out->scores + i, m->n_units);
    for (size_t g = 0; g < m->n_groups; g++) {
      out->prior[i + g * m->n_units] = work->prior[g];
      out->posterior[i + g * m->n_units] = work->posterior[g];
      for (size_t t = 0; t < n && out->pull != NULL; t++)
        out->pull[first + t + g * m->n_rows] = weight * work->pull[t * work->width + g];
    }
  }
}

lp_status lp_mgfe_by_unit(const lp_mgfe_model *model, const double *theta, lp_run *run,
                          const lp_mgfe_units *out) {
  lp_arena arena = {0};
  units_job job = {lp_mgfe_sum_new(&arena, model, run), out};
  job.sum.theta = theta;
  lp_status status = LP_NO_MEMORY;
  if (!arena.failed) {
    const bool done = lp_parallel_for(run, model->n_units, job.sum.grain, report_range, &job);
    status = done ? LP_OK : LP_INTERRUPTED;
  }
  lp_arena_free(&arena);
  return status;
}

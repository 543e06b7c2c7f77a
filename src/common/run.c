#include "common/run.h"
#ifdef _OPENMP
#include <omp.h>
#else
#include <time.h>
#endif

/* Seconds between polls. The clock decides only when to pause, never a result. */
static const double SLICE = 0.1;

static double now(void) {
#ifdef _OPENMP
  return omp_get_wtime();
#else
  return (double) clock() / CLOCKS_PER_SEC;
#endif
}

size_t lp_available_threads(void) {
#ifdef _OPENMP
  const int most = omp_get_max_threads(), limit = omp_get_thread_limit();
  return (size_t) (most < limit ? most : limit);
#else
  return 1;
#endif
}

lp_run lp_run_serial(const lp_run *run) {
  return (lp_run){.n_threads = 1, .avx2 = run->avx2, .seed = run->seed};
}

bool lp_run_stopped(lp_run *run) {
  if (run->poll == NULL || run->stopped) return run->stopped;
  const double time = now();
  if (run->polled_at == 0) run->polled_at = time;
  if (time - run->polled_at >= SLICE) {
    run->stopped = run->poll(run->host, run->progress);
    run->polled_at = time;
  }
  return run->stopped;
}

typedef struct {
  const lp_tasks *tasks;
  size_t next, last;
  size_t current[LP_MAX_THREADS]; /* the task that each slot has paused in, or `last` */
} task_queue;

static size_t claim(task_queue *queue) {
  size_t task;
#ifdef _OPENMP
#pragma omp atomic capture
#endif
  task = queue->next++;
  return task;
}

static void work_until(task_queue *queue, size_t slot, double deadline) {
  const lp_tasks *tasks = queue->tasks;
  size_t task = queue->current[slot];
  do {
    if (task >= queue->last) {
      task = claim(queue);
      if (task >= queue->last) break;
      if (tasks->begin != NULL) tasks->begin(tasks->context, task, slot);
    }
    if (tasks->advance(tasks->context, task, slot)) task = queue->last;
  } while (now() < deadline);
  queue->current[slot] = task;
}

static void run_slice(task_queue *queue, size_t n_slots) {
  const double deadline = now() + SLICE;
  if (n_slots == 1) {
    work_until(queue, 0, deadline);
    return;
  }
#ifdef _OPENMP
#pragma omp parallel for num_threads((int) n_slots) schedule(static, 1)
#endif
  for (size_t slot = 0; slot < n_slots; slot++) work_until(queue, slot, deadline);
}

bool lp_parallel_tasks(lp_run *run, size_t first, size_t last, const lp_tasks *tasks) {
  const size_t n_slots = last - first < run->n_threads ? last - first : run->n_threads;
  task_queue queue;
  queue.tasks = tasks;
  queue.next = first;
  queue.last = last;
  for (size_t slot = 0; slot < n_slots; slot++) queue.current[slot] = last;

  bool busy = n_slots > 0;
  while (!lp_run_stopped(run) && busy) {
    run_slice(&queue, n_slots);
    busy = queue.next < last;
    for (size_t slot = 0; slot < n_slots; slot++) busy = busy || queue.current[slot] < last;
  }
  return !run->stopped;
}

typedef struct {
  size_t n, grain;
  lp_range_fn *body;
  void *context;
} range_loop;

static bool run_range(void *context, size_t task, size_t slot) {
  const range_loop *loop = context;
  const size_t begin = task * loop->grain, left = loop->n - begin;
  loop->body(loop->context, begin, begin + (left < loop->grain ? left : loop->grain), slot);
  return true;
}

bool lp_parallel_for(lp_run *run, size_t n, size_t grain, lp_range_fn *body, void *context) {
  range_loop loop = {n, grain, body, context};
  const lp_tasks tasks = {.context = &loop, .advance = run_range};
  return lp_parallel_tasks(run, 0, lp_ranges(n, grain), &tasks);
}

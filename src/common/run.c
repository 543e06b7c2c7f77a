#ifndef _OPENMP
#define _POSIX_C_SOURCE 200809L
#endif
#include "common/run.h"
#ifdef _OPENMP
#include <omp.h>
#else
#include <pthread.h>
#include <signal.h>
#include <time.h>
#endif

/* Seconds between polls. The clock decides only when to pause, never a result. */
static const double SLICE = 0.1;

static double now(void) {
#ifdef _OPENMP
  return omp_get_wtime();
#else
  struct timespec time = {0};
  clock_gettime(CLOCK_MONOTONIC, &time);
  return (double) time.tv_sec + 1e-9 * (double) time.tv_nsec;
#endif
}

size_t lp_available_threads(void) {
#ifdef _OPENMP
  const int most = omp_get_max_threads(), limit = omp_get_thread_limit();
  return (size_t) (most < limit ? most : limit);
#else
  return LP_MAX_THREADS;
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
  return __atomic_fetch_add(&queue->next, 1, __ATOMIC_RELAXED);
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

#ifdef _OPENMP
static void work_together(task_queue *queue, size_t n_slots, double deadline) {
#pragma omp parallel for num_threads((int) n_slots) schedule(static, 1)
  for (size_t slot = 0; slot < n_slots; slot++) work_until(queue, slot, deadline);
}
#else
typedef struct {
  task_queue *queue;
  size_t slot;
  double deadline;
  pthread_t thread;
  bool started;
} worker;

static void *run_worker(void *data) {
  const worker *self = data;
  work_until(self->queue, self->slot, self->deadline);
  return NULL;
}

/* The threads last one slice, so a fork never finds any. They block signals, which are R's to
 * handle, and get a stack as large as the main thread's, which macOS does not give by default. */
static void start_workers(worker *workers, size_t n_slots) {
  pthread_attr_t attributes;
  if (pthread_attr_init(&attributes) != 0) return;
  pthread_attr_setstacksize(&attributes, (size_t) 8 << 20);
#ifndef _WIN32
  sigset_t all, before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
#endif
  for (worker *w = workers + 1; w < workers + n_slots; w++)
    w->started = pthread_create(&w->thread, &attributes, run_worker, w) == 0;
#ifndef _WIN32
  pthread_sigmask(SIG_SETMASK, &before, NULL);
#endif
  pthread_attr_destroy(&attributes);
}

/* The calling thread takes the first slot, and any whose own thread could not be started. */
static void work_together(task_queue *queue, size_t n_slots, double deadline) {
  worker workers[LP_MAX_THREADS];
  for (size_t slot = 0; slot < n_slots; slot++)
    workers[slot] = (worker){.queue = queue, .slot = slot, .deadline = deadline};
  start_workers(workers, n_slots);
  for (size_t slot = 0; slot < n_slots; slot++) {
    if (workers[slot].started)
      pthread_join(workers[slot].thread, NULL);
    else
      run_worker(workers + slot);
  }
}
#endif

static void run_slice(task_queue *queue, size_t n_slots) {
  const double deadline = now() + SLICE;
  if (n_slots == 1)
    work_until(queue, 0, deadline);
  else
    work_together(queue, n_slots, deadline);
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

/* Threads, interrupts and progress. Parallel regions last a fraction of a second. The main thread
 * polls between them, so that no R code ever runs inside one. */
#ifndef LP_COMMON_RUN_H
#define LP_COMMON_RUN_H
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
  size_t n_threads; /* at least 1: the number of slots to keep scratch memory for */
  bool avx2;        /* whether kernels may use AVX2 and FMA */
  uint64_t seed;    /* drawn from R's generator; see lp_rng_stream() */
  double progress;  /* the share of the work that is done, for the progress bar */
  bool (*poll)(void *host, double progress); /* true asks to stop; may be NULL */
  void *host;
  double polled_at;
  bool stopped;
} lp_run;

/* A copy with one thread and no polling, for work that is already inside a parallel region. */
lp_run lp_run_serial(const lp_run *run);

/* Whether the user has interrupted; if so, free memory and return LP_INTERRUPTED. Cheap enough for
 * every iteration. Never call it inside a parallel region, except on a serial copy. */
bool lp_run_stopped(lp_run *run);

/* Works on items [begin, end). `slot` < n_threads is in use by no other call at the same time. */
typedef void lp_range_fn(void *context, size_t begin, size_t end, size_t slot);

/* Runs `body` on items 0 to n - 1, cut at multiples of `grain` whatever the number of threads. To
 * sum in a fixed order, write each range's part at begin / grain and add the parts afterwards.
 * Polls during long loops, and returns false if it was interrupted. */
bool lp_parallel_for(lp_run *run, size_t n, size_t grain, lp_range_fn *body, void *context);

/* The number of ranges into which lp_parallel_for() cuts n items. */
static inline size_t lp_ranges(size_t n, size_t grain) { return (n + grain - 1) / grain; }

/* Work that is done in short steps, each of them well under a second. */
typedef struct {
  void *context;
  void (*begin)(void *context, size_t task, size_t slot);   /* may be NULL */
  bool (*advance)(void *context, size_t task, size_t slot); /* true once the task is done */
} lp_tasks;

/* Runs tasks [first, last), each from begin to done in one slot. Returns false if interrupted. */
bool lp_parallel_tasks(lp_run *run, size_t first, size_t last, const lp_tasks *tasks);

/* The most threads that a run may have. */
enum { LP_MAX_THREADS = 256 };

/* The threads that OpenMP offers. Without it, POSIX threads are used, and R alone sets a limit. */
size_t lp_available_threads(void);
#endif

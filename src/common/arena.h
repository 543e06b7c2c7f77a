/* Memory that is freed all at once. Start from {0}, make every allocation, test `failed` once.
 * An arena belongs to one thread at a time. */
#ifndef LP_COMMON_ARENA_H
#define LP_COMMON_ARENA_H
#include <stdbool.h>
#include <stddef.h>

typedef struct {
  void *last;
  bool failed;
} lp_arena;

/* Zeroed memory for rows * columns items, on cache lines of its own so that threads never share
 * one. Returns NULL and sets `failed` if the size overflows or the memory is not there. */
void *lp_arena_alloc(lp_arena *arena, size_t rows, size_t columns, size_t item_size);
void lp_arena_free(lp_arena *arena);

/* Asks the system to back fresh memory with large pages, where it can, and returns `memory`. The
 * first write to a large array otherwise costs a fault for every few kilobytes. */
void *lp_prefer_large_pages(void *memory, size_t bytes);

#define LP_NEW(arena, type, n) ((type *) lp_arena_alloc(arena, n, 1, sizeof(type)))
#define LP_NEW2(arena, type, n, m) ((type *) lp_arena_alloc(arena, n, m, sizeof(type)))
#endif

#include "common/arena.h"
#include <stdint.h>
#include <stdlib.h>
#ifdef __linux__
#include <sys/mman.h>
#endif

enum { LINE = 64, PAGE = 1 << 16, LARGE = 3 << 20 };

void *lp_prefer_large_pages(void *memory, size_t bytes) {
#ifdef MADV_HUGEPAGE
  const size_t skip = (PAGE - (uintptr_t) memory % PAGE) % PAGE;
  if (bytes >= LARGE) madvise((char *) memory + skip, (bytes - skip) / PAGE * PAGE, MADV_HUGEPAGE);
#else
  (void) bytes;
#endif
  return memory;
}

void *lp_arena_alloc(lp_arena *arena, size_t rows, size_t columns, size_t item_size) {
  const double wanted = (double) rows * (double) columns * (double) item_size;
  char *block = NULL;
  if (!arena->failed && wanted < (double) (SIZE_MAX / 4))
    block = calloc(rows * columns * item_size + 2 * LINE + sizeof(void *), 1);
  if (block == NULL) {
    arena->failed = true;
    return NULL;
  }
  /* Each block begins with the address of the one before. */
  *(void **) (void *) block = arena->last;
  arena->last = block;
  char *first = block + sizeof(void *);
  first += (LINE - (uintptr_t) first % LINE) % LINE;
  return lp_prefer_large_pages(first, rows * columns * item_size);
}

void lp_arena_free(lp_arena *arena) {
  while (arena->last != NULL) {
    void *block = arena->last;
    arena->last = *(void **) block;
    free(block);
  }
}

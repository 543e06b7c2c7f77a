#include "common/arena.h"
#include <stdint.h>
#include <stdlib.h>

enum { LINE = 64 };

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
  return first + (LINE - (uintptr_t) first % LINE) % LINE;
}

void lp_arena_free(lp_arena *arena) {
  while (arena->last != NULL) {
    void *block = arena->last;
    arena->last = *(void **) block;
    free(block);
  }
}

/* Random streams: the SplitMix64 generator (Steele, Lea and Flood 2014). A task draws from the
 * stream of its own index, so its numbers do not depend on the thread that runs it. */
#ifndef LP_COMMON_RNG_H
#define LP_COMMON_RNG_H
#include <math.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
  uint64_t state;
} lp_rng;

static inline uint64_t lp_rng_bits(lp_rng *rng) {
  uint64_t z = rng->state += UINT64_C(0x9e3779b97f4a7c15);
  z = (z ^ (z >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
  z = (z ^ (z >> 27)) * UINT64_C(0x94d049bb133111eb);
  return z ^ (z >> 31);
}

static inline lp_rng lp_rng_stream(uint64_t seed, uint64_t task) {
  lp_rng mixer = {seed};
  mixer.state = lp_rng_bits(&mixer) ^ task;
  return (lp_rng){lp_rng_bits(&mixer)};
}

/* Uniform on (0, 1), both ends left out. */
static inline double lp_rng_uniform(lp_rng *rng) {
  return ((double) (lp_rng_bits(rng) >> 12) + 0.5) * 0x1p-52;
}

/* Uniform on 0, ..., n - 1, for n >= 1. */
static inline size_t lp_rng_index(lp_rng *rng, size_t n) { return (size_t) (lp_rng_bits(rng) % n); }

static inline double lp_rng_normal(lp_rng *rng) {
  const double radius = sqrt(-2 * log(lp_rng_uniform(rng)));
  return radius * cos(6.283185307179586 * lp_rng_uniform(rng));
}

/* Puts a uniform draw of `count` of the n items, in random order, at the front. */
static inline void lp_rng_choose(lp_rng *rng, size_t *items, size_t n, size_t count) {
  for (size_t i = 0; i < count; i++) {
    const size_t j = i + lp_rng_index(rng, n - i), item = items[j];
    items[j] = items[i];
    items[i] = item;
  }
}
#endif

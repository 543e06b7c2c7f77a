/* Vectors of four doubles, and the choice of AVX2 at run time. A kernel is written once, as
 *
 *   LP_INLINE void scale_body(double *x, size_t n, double a) { ... LP_VEC(x + i) *= a; ... }
 *   LP_DISPATCH(scale, (double *x, size_t n, double a), (x, n, a))
 *
 * and called as LP_KERNEL(run->avx2, scale)(x, n, a). Pass vectors to helpers by address: their
 * calling convention differs with AVX. */
#ifndef LP_COMMON_SIMD_H
#define LP_COMMON_SIMD_H
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#ifdef __SSE2__
#include <emmintrin.h>
#endif

enum { LP_LANES = 4 };
typedef double lp_vec __attribute__((vector_size(32), aligned(8), may_alias));
typedef int64_t lp_mask __attribute__((vector_size(32), aligned(8), may_alias));

/* Four doubles at any address, to read and write, or only to read. */
#define LP_VEC(p) (*(lp_vec *) (p))
#define LP_LOAD(p) (*(const lp_vec *) (p))
#define LP_SPLAT(x) ((lp_vec){(x), (x), (x), (x)})
#define LP_SUM(v) (((v)[0] + (v)[1]) + ((v)[2] + (v)[3]))
/* a in the lanes where `test`, a comparison of vectors, holds, and b in the others. */
#define LP_SELECT(test, a, b)                                                                      \
  ((lp_vec) (((lp_mask) (test) & (lp_mask) (a)) | (~(lp_mask) (test) & (lp_mask) (b))))

#define LP_INLINE static inline __attribute__((always_inline))

/* The square root of each lane, which must not be negative. */
LP_INLINE void lp_vec_sqrt(lp_vec *v) {
#ifdef __SSE2__
  const __m128d low = _mm_sqrt_pd((__m128d){(*v)[0], (*v)[1]});
  const __m128d high = _mm_sqrt_pd((__m128d){(*v)[2], (*v)[3]});
  *v = (lp_vec){low[0], low[1], high[0], high[1]};
#else
  *v = (lp_vec){sqrt((*v)[0]), sqrt((*v)[1]), sqrt((*v)[2]), sqrt((*v)[3])};
#endif
}

/* GCC on Windows does not align the stack for AVX. */
#if defined(__x86_64__) && !defined(_WIN32) && !defined(LP_NO_AVX2)
#define LP_TARGET_AVX2 __attribute__((target("avx2,fma")))
static inline bool lp_cpu_has_avx2(void) {
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
}
#else
#define LP_TARGET_AVX2
static inline bool lp_cpu_has_avx2(void) { return false; }
#endif

/* Compiles name_body twice, for a kernel that returns nothing, or a value of `type`. */
#define LP_DISPATCH(name, parameters, arguments)                                                   \
  static LP_TARGET_AVX2 void name##_avx2 parameters { name##_body arguments; }                     \
  static void name##_portable parameters { name##_body arguments; }
#define LP_DISPATCH_VALUE(type, name, parameters, arguments)                                       \
  static LP_TARGET_AVX2 type name##_avx2 parameters { return name##_body arguments; }              \
  static type name##_portable parameters { return name##_body arguments; }
#define LP_KERNEL(avx2, name) ((avx2) ? name##_avx2 : name##_portable)

/* n rounded up to whole vectors. */
static inline size_t lp_padded(size_t n) { return (n + LP_LANES - 1) / LP_LANES * LP_LANES; }
#endif

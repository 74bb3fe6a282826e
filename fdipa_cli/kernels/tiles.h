/* Dense routines that keep a tile of their result in vector registers, for x86-64 with AVX2 or AVX-512.

   They pack little and have no set-up, so they reach full speed at the orders of a typical block or supernode, where a
   BLAS spends most of a call on preparing it. Matrices are column-major. No entry depends on how the rows or columns of
   a result are split between calls, so threads change no bit. */
#ifndef FDIPA_TILES_H
#define FDIPA_TILES_H

#include <stddef.h>

/* c <- beta c + alpha a b, for a of m x k. Entry (p, j) of b lies at b[p * down + j * across]. Only the entries (i, j)
   of c with j <= i + reach are touched, and with beta = 0 none is read. */
typedef struct {
    ptrdiff_t m, n, k, reach, lda, down, across, ldc;
    double alpha, beta;
    const double *a, *b;
    double *c;
} Multiplication;

typedef struct {
    void (*multiply)(const Multiplication *);
    /* b <- b / L', for b of m x n. */
    void (*divide)(ptrdiff_t m, ptrdiff_t n, const double *lower, ptrdiff_t ldl, double *b, ptrdiff_t ldb);
    /* x <- T \ x and x <- T' \ x, where T is the identity with these as its first columns. */
    void (*forward)(ptrdiff_t height, ptrdiff_t width, const double *lower, ptrdiff_t ldl, double *x);
    void (*backward)(ptrdiff_t height, ptrdiff_t width, const double *lower, ptrdiff_t ldl, double *x);
    /* y <- a x for a symmetric a, of which the lower triangle is read. */
    void (*apply)(ptrdiff_t n, const double *a, const double *x, double *y);
    /* a <- own a + other a' below the diagonal of these columns, mirrored above it. */
    void (*fold)(double *a, ptrdiff_t n, ptrdiff_t first, ptrdiff_t end, double own, double other);
} Tiles;

#if defined(__x86_64__) && defined(__GNUC__) && !defined(__clang__)
#include <immintrin.h>

#pragma GCC push_options
#pragma GCC target("avx512f,fma")
#define NAMED(name) name##_8
#define LANES 8
#define Vector __m512d
#define Mask __mmask8
#define splat _mm512_set1_pd
#define fused _mm512_fmadd_pd
#define load_some(at, mask) _mm512_maskz_loadu_pd(mask, at)
#define store_some(at, mask, vector) _mm512_mask_storeu_pd(at, mask, vector)
#define lanes_below(count) ((Mask)((1 << (count)) - 1))
#define add_lanes _mm512_reduce_add_pd
#include "tile_routines.h"
#pragma GCC pop_options

#pragma GCC push_options
#pragma GCC target("avx2,fma")
#define NAMED(name) name##_4
#define LANES 4
#define Vector __m256d
#define Mask __m256i
#define splat _mm256_set1_pd
#define fused _mm256_fmadd_pd
#define load_some _mm256_maskload_pd
/* AMD's masked store of four numbers takes as long as twenty plain ones. */
static inline void store_some_4(double *at, Mask mask, Vector vector) {
    const int lanes = _mm256_movemask_pd((Vector)mask);
    if (lanes == 15) _mm256_storeu_pd(at, vector);
    else for (int i = 0; i < 4; i++) if (lanes >> i & 1) at[i] = vector[i];
}
#define store_some store_some_4
#define lanes_below(count) _mm256_cmpgt_epi64(_mm256_set1_epi64x(count), _mm256_set_epi64x(3, 2, 1, 0))
#define add_lanes(vector) (((vector)[0] + (vector)[2]) + ((vector)[1] + (vector)[3]))
#include "tile_routines.h"
#pragma GCC pop_options

/* The widest routines that this processor runs, with at most so many numbers in a vector; or NULL. */
static const Tiles *tiles_up_to(int lanes) {
    if (lanes >= 8 && __builtin_cpu_supports("avx512f")) return &tiles_8;
    return lanes >= 4 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? &tiles_4 : NULL;
}
#else
static const Tiles *tiles_up_to(int lanes) { return NULL; }
#endif

#endif

/* What the kernels need from the compiler and the system: atomics for their threads, and wide vector units. */
#ifndef FDIPA_PLATFORM_H
#define FDIPA_PLATFORM_H

#ifdef _MSC_VER
#define WIN32_LEAN_AND_MEAN
#define NOMINMAX
#include <windows.h>
#define THREAD_LOCAL __declspec(thread)
static inline int take_next(int *counter) { return InterlockedIncrement((volatile LONG *)counter) - 1; }
static inline void publish(int *flag) { InterlockedExchange((volatile LONG *)flag, 1); }
static inline int published(int *flag) { return InterlockedOr((volatile LONG *)flag, 0); }
static inline int swap_if(int *state, int old, int new_) {
    return InterlockedCompareExchange((volatile LONG *)state, new_, old) == old;
}
static inline void relax(void) { YieldProcessor(); }
static inline void give_way(void) { SwitchToThread(); }
static inline void nap(void) { SwitchToThread(); }
static inline double clock_seconds(void) { return 1e-3 * GetTickCount64(); }
#else
#include <sched.h>
#include <time.h>
#define THREAD_LOCAL __thread
static inline int take_next(int *counter) { return __atomic_fetch_add(counter, 1, __ATOMIC_RELAXED); }
static inline void publish(int *flag) { __atomic_store_n(flag, 1, __ATOMIC_RELEASE); }
static inline int published(int *flag) { return __atomic_load_n(flag, __ATOMIC_ACQUIRE); }
static inline int swap_if(int *state, int old, int new_) {
    return __atomic_compare_exchange_n(state, &old, new_, 0, __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE);
}
static inline void give_way(void) { sched_yield(); }
static inline double clock_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}
static inline void relax(void) {
#ifdef __x86_64__
    __builtin_ia32_pause();
#endif
}
static inline void nap(void) { struct timespec span = {0, 20000}; nanosleep(&span, NULL); }
#endif

/* Most waits are short. A long one sleeps: yielding instead would give a whole time slice to any other process. */
static inline void wait_for(int *flag) {
    int spins = 0;
    while (!published(flag)) {
        if (spins < 4000) { spins++; relax(); } else nap();
    }
}

/* A function with this return type is also compiled for AVX, and the loader picks the version that the CPU runs. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define WIDE_VOID __attribute__((target_clones("avx512f", "fma", "default"))) void
#else
#define WIDE_VOID void
#endif

#endif

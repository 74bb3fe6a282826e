/* What the kernels need from the compiler and the system: atomics for their threads, and wide vector units. */
#ifndef FDIPA_PLATFORM_H
#define FDIPA_PLATFORM_H

#ifdef _MSC_VER
#include <windows.h>
static inline int take_next(int *counter) { return InterlockedIncrement((volatile LONG *)counter) - 1; }
static inline void publish(int *flag) { InterlockedExchange((volatile LONG *)flag, 1); }
static inline void wait_for(int *flag) { while (!InterlockedOr((volatile LONG *)flag, 0)) SwitchToThread(); }
#else
#include <sched.h>
static inline int take_next(int *counter) { return __atomic_fetch_add(counter, 1, __ATOMIC_RELAXED); }
static inline void publish(int *flag) { __atomic_store_n(flag, 1, __ATOMIC_RELEASE); }
static inline void wait_for(int *flag) { while (!__atomic_load_n(flag, __ATOMIC_ACQUIRE)) sched_yield(); }
#endif

/* A function with this return type is also compiled for AVX, and the loader picks the version that the CPU runs. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define WIDE_VOID __attribute__((target_clones("avx512f", "fma", "default"))) void
#else
#define WIDE_VOID void
#endif

#endif

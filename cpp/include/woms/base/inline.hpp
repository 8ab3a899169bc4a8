// Hints to the compiler.
#pragma once

#if defined(__GNUC__)
#define WOMS_INLINE inline __attribute__((always_inline))
#define WOMS_NOINLINE inline __attribute__((noinline))
#define WOMS_LAMBDA __attribute__((always_inline))
#define WOMS_UNROLL _Pragma("GCC unroll 64")
#define WOMS_NO_UNROLL _Pragma("GCC unroll 1")
#else
#define WOMS_INLINE inline
#define WOMS_NOINLINE inline
#define WOMS_LAMBDA
#define WOMS_UNROLL
#define WOMS_NO_UNROLL
#endif

// For the parts of a kernel that only dispatch_long runs. Without optimisation that is scalar.
#ifdef __OPTIMIZE__
#define WOMS_LONG_INLINE WOMS_INLINE
#else
#define WOMS_LONG_INLINE inline
#endif

// SPDX-License-Identifier: MIT
// Hints to the compiler.
#pragma once

#if defined(__GNUC__)
#define WOMS_NOINLINE inline __attribute__((noinline))
#define WOMS_FLATTEN __attribute__((flatten)) // inlines all that a function calls
#define WOMS_UNROLL _Pragma("GCC unroll 64")
#define WOMS_UNROLL_BY_8 _Pragma("GCC unroll 8")
#define WOMS_NO_UNROLL _Pragma("GCC unroll 1")
#else
#define WOMS_NOINLINE inline
#define WOMS_FLATTEN
#define WOMS_UNROLL
#define WOMS_UNROLL_BY_8
#define WOMS_NO_UNROLL
#endif

// A vector kernel must be inlined whole (isa.hpp). GCC's `flatten` sees to that at -O2, and forcing
// each part inline as well makes it optimise the same code at every depth. So a build that is sure
// of its compiler and flags may define WOMS_TRUST_FLATTEN, and finish a fifth sooner.
#if defined(__GNUC__) && (!defined(WOMS_TRUST_FLATTEN) || defined(__NO_INLINE__))
#define WOMS_LAMBDA __attribute__((always_inline))
#else
#define WOMS_LAMBDA
#endif
#define WOMS_INLINE inline WOMS_LAMBDA

// This marks the parts of a kernel that only dispatch_long runs. Without optimisation, that kernel
// is scalar.
#ifdef __OPTIMIZE__
#define WOMS_LONG_INLINE WOMS_INLINE
#else
#define WOMS_LONG_INLINE inline
#endif

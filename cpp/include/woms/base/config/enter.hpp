// SPDX-License-Identifier: MIT
// Shields the code that follows from the including program's flags and macros, until leave.hpp.
// Every header wraps its body in the pair, so neither has an include guard.
//
// The mathematics needs IEEE arithmetic as written: infinities, NaN, and no reassociation. GCC can
// restore all of that for our functions alone. Clang can restore the order of operations only.

#if defined(__clang__)
#if __FINITE_MATH_ONLY__
#error "woms needs infinities: with Clang, add -fno-finite-math-only after -ffast-math or -Ofast"
#endif
#if defined(__x86_64__) || __clang_major__ >= 17
#pragma float_control(precise, on, push)
#pragma clang fp contract(off) // which `precise` has just turned on
#endif
#elif defined(__GNUC__) && __GCC_IEC_559 == 0
#define WOMS_RESTORES_IEEE
#pragma GCC push_options
#pragma GCC optimize("no-unsafe-math-optimizations", "no-finite-math-only", "no-associative-math")
#pragma GCC optimize("no-reciprocal-math", "signed-zeros", "no-cx-limited-range")
#elif defined(_M_FP_FAST)
#error "woms needs IEEE arithmetic: compile it without /fp:fast"
#endif

#if defined(__FLT_EVAL_METHOD__) && (__FLT_EVAL_METHOD__ == 2 || __FLT_EVAL_METHOD__ < 0)
#error "woms needs doubles rounded as doubles: compile it with -msse2 -mfpmath=sse"
#endif
static_assert(sizeof(0.1) == 8, "woms cannot be compiled with -fsingle-precision-constant");

// <windows.h> defines these.
#pragma push_macro("near")
#pragma push_macro("far")
#pragma push_macro("small")
#pragma push_macro("min")
#pragma push_macro("max")
#undef near
#undef far
#undef small
#undef min
#undef max

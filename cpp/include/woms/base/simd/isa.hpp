// SPDX-License-Identifier: MIT
// The few operations that differ between instruction sets. isa_single.hpp has them for floats, and
// no other code is machine-specific.
//
// Each struct is one instruction set. Its `run` inlines a whole kernel into a function compiled for
// that set, so no other function holds its instructions and the linker cannot hand them to an older
// CPU. Vectors cross these functions by reference: passing one by value has a different calling
// convention on each side of a target attribute, which matters wherever inlining is off.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "../config/compiled.hpp"

#if defined(__GNUC__) && defined(WOMS_DEFINES_HEAVY) && !defined(WOMS_NO_VECTORS)
#define WOMS_VECTORS
#if defined(__x86_64__)
#define WOMS_X86
#include <immintrin.h>
// GCC for Windows spills AVX registers to a stack that it has not aligned (GCC bug 54412).
#if !defined(_WIN32) || defined(__clang__)
#define WOMS_AVX
#endif
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif
#endif

#include "../config/inline.hpp"

#include "../config/enter.hpp"

namespace woms::detail {

#ifdef WOMS_VECTORS

/// Two lanes: SSE2, NEON, or whatever the compiler makes of 16-byte vectors.
struct Baseline {
  static constexpr std::size_t width = 2, registers = 2;
  static constexpr bool can_compress = false, can_scale = false;
  using Scalar = double;
  using Floats = float __attribute__((vector_size(8)));
  using HalfWords = std::uint32_t __attribute__((vector_size(8)));
  using Reals = double __attribute__((vector_size(16)));
  using Words = std::uint64_t __attribute__((vector_size(16)));
  using Flags = decltype(Reals{} < Reals{});

  template <class Kernel, class V, class... Args> WOMS_FLATTEN static void run(Args&... args) {
    Kernel::template run<V>(args...);
  }
  static void fill(Reals& out, double x) { out = Reals{x, x}; }
  static void select(Reals& out, const Flags& m, const Reals& a, const Reals& b) {
    out = (Reals)((m & (Flags)a) | (~m & (Flags)b));
  }
  // The fractional part. At a whole number it may be 1, which serves as well as 0.
  static void fraction(Reals& out, const Reals& x) {
    // Under any rounding mode, `whole` is the floor or the ceiling.
    const Reals whole = (x + 0x1.8p52) - 0x1.8p52;
    const Reals one{1, 1};
    out = x - (whole - (Reals)((Words)(x < whole) & (Words)one));
  }
  static void reciprocal(Reals& out, const Reals& a) { out = 1.0 / a; }
  static void rsqrt(Reals& out, const Reals& a) {
    sqrt(out, a);
    out = 1.0 / out;
  }
#ifdef WOMS_X86
  // GCC 12 crashes at -O1 on some sums of plain comparisons.
  static void less(Flags& out, const Reals& a, const Reals& b) { out = (Flags)_mm_cmplt_pd(a, b); }
  static void fma(Reals& out, const Reals& a, const Reals& b, const Reals& c) { out = a * b + c; }
  static void min(Reals& out, const Reals& a, const Reals& b) { out = _mm_min_pd(a, b); }
  static void max(Reals& out, const Reals& a, const Reals& b) { out = _mm_max_pd(a, b); }
  static void sqrt(Reals& out, const Reals& a) { out = _mm_sqrt_pd(a); }
  static unsigned pack(const Flags& m) { return static_cast<unsigned>(_mm_movemask_pd((Reals)m)); }
#else
#ifdef __aarch64__
  static void fma(Reals& out, const Reals& a, const Reals& b, const Reals& c) {
    out = vfmaq_f64(c, a, b);
  }
  static void sqrt(Reals& out, const Reals& a) { out = vsqrtq_f64(a); }
#else
  static void fma(Reals& out, const Reals& a, const Reals& b, const Reals& c) { out = a * b + c; }
  static void sqrt(Reals& out, const Reals& a) { out = Reals{std::sqrt(a[0]), std::sqrt(a[1])}; }
#endif
  static void less(Flags& out, const Reals& a, const Reals& b) { out = a < b; }
  static void min(Reals& out, const Reals& a, const Reals& b) { select(out, a < b, a, b); }
  static void max(Reals& out, const Reals& a, const Reals& b) { select(out, a > b, a, b); }
  static unsigned pack(const Flags& m) { return static_cast<unsigned>((m[0] & 1) | (m[1] & 2)); }
#endif
};

#endif
#ifdef WOMS_AVX

/// For each set of lanes, this table has the places of their 32-bit parts, a byte each.
template <unsigned Width>
inline constexpr auto compression_orders = [] {
  std::array<std::uint64_t, (1U << Width)> orders{};
  for (unsigned lanes = 0; lanes < orders.size(); ++lanes) {
    for (unsigned part = 8; part-- > 0;) {
      if (((lanes >> (part * Width / 8)) & 1U) != 0) orders[lanes] = (orders[lanes] << 8U) | part;
    }
  }
  return orders;
}();

#define WOMS_AVX2 __attribute__((target("avx2,fma,popcnt")))
struct Avx2 {
  static constexpr std::size_t width = 4, registers = 2;
  static constexpr bool can_compress = true, can_scale = false;
  using Scalar = double;
  using Floats = float __attribute__((vector_size(16)));
  using HalfWords = std::uint32_t __attribute__((vector_size(16)));
  using Reals = double __attribute__((vector_size(32)));
  using Words = std::uint64_t __attribute__((vector_size(32)));
  using Flags = Words;

  static bool available() {
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  }
  template <class Kernel, class V, class... Args>
  WOMS_AVX2 WOMS_FLATTEN static void run(Args&... args) {
    Kernel::template run<V>(args...);
  }
  WOMS_AVX2 static void fill(Reals& out, double x) { out = _mm256_set1_pd(x); }
  WOMS_AVX2 static void less(Flags& out, const Reals& a, const Reals& b) {
    out = (Flags)_mm256_cmp_pd(a, b, _CMP_LT_OQ);
  }
  WOMS_AVX2 static void select(Reals& out, const Flags& m, const Reals& a, const Reals& b) {
    out = _mm256_blendv_pd(b, a, (Reals)m);
  }
  WOMS_AVX2 static void fraction(Reals& out, const Reals& x) { out = x - _mm256_floor_pd(x); }
  WOMS_AVX2 static void reciprocal(Reals& out, const Reals& a) { out = 1.0 / a; }
  WOMS_AVX2 static void rsqrt(Reals& out, const Reals& a) { out = 1.0 / _mm256_sqrt_pd(a); }
  WOMS_AVX2 static void fma(Reals& out, const Reals& a, const Reals& b, const Reals& c) {
    out = _mm256_fmadd_pd(a, b, c);
  }
  WOMS_AVX2 static void min(Reals& out, const Reals& a, const Reals& b) {
    out = _mm256_min_pd(a, b);
  }
  WOMS_AVX2 static void max(Reals& out, const Reals& a, const Reals& b) {
    out = _mm256_max_pd(a, b);
  }
  WOMS_AVX2 static void sqrt(Reals& out, const Reals& a) { out = _mm256_sqrt_pd(a); }
  WOMS_AVX2 static unsigned pack(const Flags& m) {
    return static_cast<unsigned>(_mm256_movemask_pd((Reals)m));
  }
  /// The order in which `permute` brings these lanes to the front.
  WOMS_AVX2 static void order(Words& out, unsigned lanes) {
    const auto bytes = static_cast<long long>(compression_orders<width>[lanes]);
    out = (Words)_mm256_cvtepu8_epi32(_mm_cvtsi64_si128(bytes));
  }
  WOMS_AVX2 static void permute(Words& x, const Words& order) {
    x = (Words)_mm256_permutevar8x32_epi32((__m256i)x, (__m256i)order);
  }
};

#define WOMS_AVX512 __attribute__((target("avx512f,avx512dq,avx512vl,avx2,fma,popcnt")))
struct Avx512 {
  static constexpr std::size_t width = 8, registers = 2;
  static constexpr bool can_compress = true, can_scale = true;
  using Scalar = double;
  using Floats = float __attribute__((vector_size(32)));
  using HalfWords = std::uint32_t __attribute__((vector_size(32)));
  using Reals = double __attribute__((vector_size(64)));
  using Words = std::uint64_t __attribute__((vector_size(64)));
  using Flags = __mmask8;
  // The unmasked intrinsics start from an undefined vector, which GCC 12 warns about.
  static constexpr Flags all = 0xff;

  static bool available() {
    return Avx2::available() && __builtin_cpu_supports("avx512f") &&
           __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl");
  }
  template <class Kernel, class V, class... Args>
  WOMS_AVX512 WOMS_FLATTEN static void run(Args&... args) {
    Kernel::template run<V>(args...);
  }
  WOMS_AVX512 static void fill(Reals& out, double x) { out = _mm512_set1_pd(x); }
  WOMS_AVX512 static void less(Flags& out, const Reals& a, const Reals& b) {
    out = _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ);
  }
  WOMS_AVX512 static void select(Reals& out, const Flags& m, const Reals& a, const Reals& b) {
    out = _mm512_mask_blend_pd(m, b, a);
  }
  WOMS_AVX512 static void fraction(Reals& out, const Reals& x) {
    out = _mm512_maskz_reduce_pd(all, x, _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC);
  }
  WOMS_AVX512 static void scale(Reals& out, const Reals& a, const Reals& x) {
    out = _mm512_maskz_scalef_pd(all, a, x);
  }
  // The divider would bound the whole step, so the 14-bit estimates are refined by a series in
  // their residual e, whose first dropped term is below 2^-54.
  WOMS_AVX512 static void reciprocal(Reals& out, const Reals& a) {
    const Reals r = _mm512_maskz_rcp14_pd(all, a);
    const Reals e = _mm512_fnmadd_pd(a, r, _mm512_set1_pd(1));
    out = _mm512_fmadd_pd(r, _mm512_fmadd_pd(_mm512_fmadd_pd(e, e, e), e, e), r);
  }
  WOMS_AVX512 static void rsqrt(Reals& out, const Reals& a) {
    const Reals r = _mm512_maskz_rsqrt14_pd(all, a);
    const Reals e = _mm512_fnmadd_pd(a * r, r, _mm512_set1_pd(1));
    const Reals p = _mm512_fmadd_pd(e, _mm512_set1_pd(0.3125), _mm512_set1_pd(0.375));
    out = _mm512_fmadd_pd(r * e, _mm512_fmadd_pd(e, p, _mm512_set1_pd(0.5)), r);
  }
  WOMS_AVX512 static void fma(Reals& out, const Reals& a, const Reals& b, const Reals& c) {
    out = _mm512_fmadd_pd(a, b, c);
  }
  WOMS_AVX512 static void min(Reals& out, const Reals& a, const Reals& b) {
    out = _mm512_maskz_min_pd(all, a, b);
  }
  WOMS_AVX512 static void max(Reals& out, const Reals& a, const Reals& b) {
    out = _mm512_maskz_max_pd(all, a, b);
  }
  WOMS_AVX512 static void sqrt(Reals& out, const Reals& a) { out = _mm512_maskz_sqrt_pd(all, a); }
  static unsigned pack(const Flags& m) { return m; }
  WOMS_AVX512 static void order(Words& out, unsigned lanes) {
    const Words places{0, 1, 2, 3, 4, 5, 6, 7};
    out = (Words)_mm512_maskz_compress_epi64(static_cast<Flags>(lanes), (__m512i)places);
  }
  WOMS_AVX512 static void permute(Words& x, const Words& order) {
    x = (Words)_mm512_maskz_permutexvar_epi64(all, (__m512i)order, (__m512i)x);
  }
};

#endif

/// Index of the lowest set bit of a non-zero word.
inline int lowest_bit(std::uint64_t word) {
#if defined(__GNUC__)
  return __builtin_ctzll(word);
#else
  int i = 0;
  for (; (word & 1U) == 0; word >>= 1U) ++i;
  return i;
#endif
}

/// The place of the word's highest set bit.
inline int highest_bit(std::uint64_t word) {
#if defined(__GNUC__)
  return 63 - __builtin_clzll(word);
#else
  int i = 0;
  while ((word >>= 1U) != 0) ++i;
  return i;
#endif
}

/// A word whose lowest bits are set. The count is from 1 to 64.
inline std::uint64_t first_bits(std::size_t count) { return ~std::uint64_t{0} >> (64 - count); }

/// Outside a kernel there may be no instruction for this, and the library's function is a call.
WOMS_INLINE std::size_t count_bits(std::uint64_t word) {
  word -= (word >> 1U) & 0x5555555555555555U;
  word = (word & 0x3333333333333333U) + ((word >> 2U) & 0x3333333333333333U);
  return static_cast<std::size_t>(
      (((word + (word >> 4U)) & 0x0f0f0f0f0f0f0f0fU) * 0x0101010101010101U) >> 56U);
}

} // namespace woms::detail

#include "../config/leave.hpp"

// SPDX-License-Identifier: MIT
// The operations of isa.hpp in single precision, with twice the lanes.
#pragma once

#include "isa.hpp"

#include "../config/enter.hpp"

namespace woms::detail {

#ifdef WOMS_VECTORS

struct BaselineSingle {
  static constexpr std::size_t width = 4, registers = 2;
  static constexpr bool can_compress = false, can_scale = false;
  using Scalar = float;
  using Reals = float __attribute__((vector_size(16)));
  using Words = std::uint32_t __attribute__((vector_size(16)));
  using Flags = decltype(Reals{} < Reals{});

  static void fill(Reals& out, float x) { out = Reals{x, x, x, x}; }
  static void less(Flags& out, const Reals& a, const Reals& b) { out = a < b; }
  static void select(Reals& out, const Flags& m, const Reals& a, const Reals& b) {
    out = (Reals)((m & (Flags)a) | (~m & (Flags)b));
  }
  static void fraction(Reals& out, const Reals& x) {
    const Reals whole = (x + 0x1.8p23F) - 0x1.8p23F;
    const Reals one{1, 1, 1, 1};
    out = x - (whole - (Reals)((Words)(x < whole) & (Words)one));
  }
  static void quotient(Reals& out, const Reals& a, const Reals& b) { out = a / b; }
  static void rsqrt(Reals& out, const Reals& a) {
    sqrt(out, a);
    out = 1.0F / out;
  }
#ifdef WOMS_X86
  static void fma(Reals& out, const Reals& a, const Reals& b, const Reals& c) { out = a * b + c; }
  static void min(Reals& out, const Reals& a, const Reals& b) { out = _mm_min_ps(a, b); }
  static void max(Reals& out, const Reals& a, const Reals& b) { out = _mm_max_ps(a, b); }
  static void sqrt(Reals& out, const Reals& a) { out = _mm_sqrt_ps(a); }
  static unsigned pack(const Flags& m) { return static_cast<unsigned>(_mm_movemask_ps((Reals)m)); }
#else
#ifdef __aarch64__
  static void fma(Reals& out, const Reals& a, const Reals& b, const Reals& c) {
    out = vfmaq_f32(c, a, b);
  }
  static void sqrt(Reals& out, const Reals& a) { out = vsqrtq_f32(a); }
#else
  static void fma(Reals& out, const Reals& a, const Reals& b, const Reals& c) { out = a * b + c; }
  static void sqrt(Reals& out, const Reals& a) {
    out = Reals{std::sqrt(a[0]), std::sqrt(a[1]), std::sqrt(a[2]), std::sqrt(a[3])};
  }
#endif
  static void min(Reals& out, const Reals& a, const Reals& b) { select(out, a < b, a, b); }
  static void max(Reals& out, const Reals& a, const Reals& b) { select(out, a > b, a, b); }
  static unsigned pack(const Flags& m) {
    return static_cast<unsigned>((m[0] & 1) | (m[1] & 2) | (m[2] & 4) | (m[3] & 8));
  }
#endif
};

#endif
#ifdef WOMS_AVX

struct Avx2Single {
  static constexpr std::size_t width = 8, registers = 2;
  static constexpr bool can_compress = true, can_scale = false;
  using Scalar = float;
  using Reals = float __attribute__((vector_size(32)));
  using Words = std::uint32_t __attribute__((vector_size(32)));
  using Flags = Words;

  WOMS_AVX2 static void fill(Reals& out, float x) { out = _mm256_set1_ps(x); }
  WOMS_AVX2 static void less(Flags& out, const Reals& a, const Reals& b) {
    out = (Flags)_mm256_cmp_ps(a, b, _CMP_LT_OQ);
  }
  WOMS_AVX2 static void select(Reals& out, const Flags& m, const Reals& a, const Reals& b) {
    out = _mm256_blendv_ps(b, a, (Reals)m);
  }
  WOMS_AVX2 static void fraction(Reals& out, const Reals& x) { out = x - _mm256_floor_ps(x); }
  WOMS_AVX2 static void quotient(Reals& out, const Reals& a, const Reals& b) { out = a / b; }
  WOMS_AVX2 static void rsqrt(Reals& out, const Reals& a) { out = 1.0F / _mm256_sqrt_ps(a); }
  WOMS_AVX2 static void fma(Reals& out, const Reals& a, const Reals& b, const Reals& c) {
    out = _mm256_fmadd_ps(a, b, c);
  }
  WOMS_AVX2 static void min(Reals& out, const Reals& a, const Reals& b) {
    out = _mm256_min_ps(a, b);
  }
  WOMS_AVX2 static void max(Reals& out, const Reals& a, const Reals& b) {
    out = _mm256_max_ps(a, b);
  }
  WOMS_AVX2 static void sqrt(Reals& out, const Reals& a) { out = _mm256_sqrt_ps(a); }
  WOMS_AVX2 static unsigned pack(const Flags& m) {
    return static_cast<unsigned>(_mm256_movemask_ps((Reals)m));
  }
  WOMS_AVX2 static void order(Words& out, unsigned lanes) {
    const auto bytes = static_cast<long long>(compression_orders<width>[lanes]);
    out = (Words)_mm256_cvtepu8_epi32(_mm_cvtsi64_si128(bytes));
  }
  WOMS_AVX2 static void permute(Words& x, const Words& order) {
    x = (Words)_mm256_permutevar8x32_epi32((__m256i)x, (__m256i)order);
  }
};

struct Avx512Single {
  static constexpr std::size_t width = 16, registers = 2;
  static constexpr bool can_compress = true, can_scale = true;
  using Scalar = float;
  using Reals = float __attribute__((vector_size(64)));
  using Words = std::uint32_t __attribute__((vector_size(64)));
  using Flags = __mmask16;
  static constexpr Flags all = 0xffff;

  WOMS_AVX512 static void fill(Reals& out, float x) { out = _mm512_set1_ps(x); }
  WOMS_AVX512 static void less(Flags& out, const Reals& a, const Reals& b) {
    out = _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ);
  }
  WOMS_AVX512 static void select(Reals& out, const Flags& m, const Reals& a, const Reals& b) {
    out = _mm512_mask_blend_ps(m, b, a);
  }
  WOMS_AVX512 static void fraction(Reals& out, const Reals& x) {
    out = _mm512_maskz_reduce_ps(all, x, _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC);
  }
  WOMS_AVX512 static void scale(Reals& out, const Reals& a, const Reals& x) {
    out = _mm512_maskz_scalef_ps(all, a, x);
  }
  // One of Newton's steps takes a 14-bit estimate to the last bit.
  WOMS_AVX512 static void quotient(Reals& out, const Reals& a, const Reals& b) {
    const Reals r = _mm512_maskz_rcp14_ps(all, b);
    out = a * _mm512_fmadd_ps(r, _mm512_fnmadd_ps(b, r, _mm512_set1_ps(1)), r);
  }
  WOMS_AVX512 static void rsqrt(Reals& out, const Reals& a) {
    const Reals r = _mm512_maskz_rsqrt14_ps(all, a);
    out = _mm512_fmadd_ps(0.5F * r, _mm512_fnmadd_ps(a * r, r, _mm512_set1_ps(1)), r);
  }
  WOMS_AVX512 static void fma(Reals& out, const Reals& a, const Reals& b, const Reals& c) {
    out = _mm512_fmadd_ps(a, b, c);
  }
  WOMS_AVX512 static void min(Reals& out, const Reals& a, const Reals& b) {
    out = _mm512_maskz_min_ps(all, a, b);
  }
  WOMS_AVX512 static void max(Reals& out, const Reals& a, const Reals& b) {
    out = _mm512_maskz_max_ps(all, a, b);
  }
  WOMS_AVX512 static void sqrt(Reals& out, const Reals& a) { out = _mm512_maskz_sqrt_ps(all, a); }
  static unsigned pack(const Flags& m) { return m; }
  WOMS_AVX512 static void order(Words& out, unsigned lanes) {
    const Words places{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    out = (Words)_mm512_maskz_compress_epi32(static_cast<Flags>(lanes), (__m512i)places);
  }
  WOMS_AVX512 static void permute(Words& x, const Words& order) {
    x = (Words)_mm512_maskz_permutexvar_epi32(all, (__m512i)order, (__m512i)x);
  }
};

#endif

} // namespace woms::detail

#include "../config/leave.hpp"

// SPDX-License-Identifier: MIT
// One vocabulary for a double and for a vector of them, so the walk's mathematics is written once.
//
// Generic code takes a type V, either double or Real<Isa>, whose lanes are doubles or floats.
// Word<V> is its unsigned twin and Mask<V> the result of a comparison.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <type_traits>

#include "isa_single.hpp"

#include "../config/enter.hpp"

namespace woms::detail {

// These functions treat a scalar as one lane. As in SSE, min and max return their second argument
// if either is NaN.
WOMS_INLINE double fma(double a, double b, double c) { return a * b + c; }
WOMS_INLINE double min(double a, double b) { return a < b ? a : b; }
WOMS_INLINE double max(double a, double b) { return a > b ? a : b; }
WOMS_INLINE double select(bool m, double a, double b) { return m ? a : b; }
WOMS_INLINE double root(double a) { return std::sqrt(a); }
WOMS_INLINE double rsqrt(double a) { return 1 / std::sqrt(a); }
WOMS_INLINE double reciprocal(double a) { return 1 / a; }
WOMS_INLINE double quotient(double a, double b) { return a / b; }
WOMS_INLINE std::uint64_t to_word(double x) {
  std::uint64_t word = 0;
  std::memcpy(&word, &x, sizeof word);
  return word;
}
WOMS_INLINE double to_real(std::uint64_t word) {
  double x = 0;
  std::memcpy(&x, &word, sizeof x);
  return x;
}
/// x less its floor; and a times 2 to the power of that floor, which must stay a normal number.
WOMS_INLINE double fraction(double x) { return x - std::floor(x); }
WOMS_INLINE double times_power_of_2(double a, double x, double fraction) {
  return a * to_real(to_word((x - fraction) + (0x1.8p52 + 1023)) << 52U);
}
WOMS_INLINE bool both(bool a, bool b) { return a && b; }
WOMS_INLINE bool either(bool a, bool b) { return a || b; }
WOMS_INLINE bool unless(bool a, bool b) { return a && !b; }
WOMS_INLINE std::uint64_t pack(bool m) { return m ? 1U : 0U; }

/// Stores each lane in half the bits: a real rounded to a float, and a word's low half.
WOMS_INLINE void unload_narrowed(double x, void* first) {
  const auto narrow = static_cast<float>(x);
  std::memcpy(first, &narrow, sizeof narrow);
}
WOMS_INLINE void unload_narrowed(std::uint64_t word, void* first) {
  const auto narrow = static_cast<std::uint32_t>(word);
  std::memcpy(first, &narrow, sizeof narrow);
}

template <class V> struct Lanes {
  using Scalar = double;
  using Word = std::uint64_t;
  using Mask = bool;
  using Register = double;
  static constexpr bool can_compress = false;
};

/// The bits of a double or a float.
template <class Scalar> struct Format {
  using Unsigned = std::conditional_t<sizeof(Scalar) == 8, std::uint64_t, std::uint32_t>;
  static constexpr unsigned bits = 8 * sizeof(Scalar), mantissa = bits == 64 ? 52 : 23;
  static constexpr Unsigned bias = bits == 64 ? 1023 : 127;
  static constexpr Unsigned sign = Unsigned{1} << (bits - 1), one = bias << mantissa;
  /// Every number of this size or more is whole.
  static constexpr double whole = Unsigned{1} << mantissa;
  /// Adding it rounds to an integer, which is left in the low bits.
  static constexpr double shifter = 1.5 * whole;
};

/// The floating-point format of a V or of a Word<V>.
template <class V> using FormatOf = Format<typename Lanes<V>::Scalar>;
template <class V> inline constexpr bool is_single = FormatOf<V>::bits == 32;

template <class V, class T> constexpr T by_precision(T for_doubles, T for_floats) {
  return is_single<V> ? for_floats : for_doubles;
}

#ifdef WOMS_VECTORS

// A step is a long chain of dependent operations, and one register at a time leaves the CPU idle.
// So a value may span two registers, and each operation is issued for both in turn.
// It is spelt out because thousands of little loops are slow to compile.
#define WOMS_EACH(Result, statement)                                                               \
  Result out;                                                                                      \
  {                                                                                                \
    constexpr std::size_t i = 0;                                                                   \
    (statement);                                                                                   \
  }                                                                                                \
  if constexpr (constexpr std::size_t i = 1; Isa::registers == 2) (statement);                     \
  return out

// The registers are `mutable` because GCC 12 leaves a const struct in memory, and there copies it
// in halves that stall the next load. That costs AVX2 a third of its speed.
template <class Isa> struct Real;
template <class Isa> struct Words;
template <class Isa> struct Flags;

template <class Isa> struct Lanes<Real<Isa>> : Isa {
  using Word = detail::Words<Isa>;
  using Mask = detail::Flags<Isa>;
  using Register = typename Isa::Reals;
};
template <class Isa> struct Lanes<Words<Isa>> {
  using Scalar = typename Isa::Scalar;
};

template <class Isa> struct alignas(sizeof(typename Isa::Flags)) Flags {
  mutable typename Isa::Flags v[Isa::registers];

  friend WOMS_INLINE Flags both(const Flags& a, const Flags& b) {
    WOMS_EACH(Flags, out.v[i] = a.v[i] & b.v[i]);
  }
  friend WOMS_INLINE Flags either(const Flags& a, const Flags& b) {
    WOMS_EACH(Flags, out.v[i] = a.v[i] | b.v[i]);
  }
  /// a and not b
  friend WOMS_INLINE Flags unless(const Flags& a, const Flags& b) {
    WOMS_EACH(Flags, out.v[i] = a.v[i] & static_cast<typename Isa::Flags>(~b.v[i]));
  }
  /// Lane i as bit i.
  friend WOMS_INLINE std::uint64_t pack(const Flags& m) {
    std::uint64_t bits = 0;
    WOMS_UNROLL
    for (std::size_t i = 0; i < Isa::registers; ++i) {
      bits |= std::uint64_t{Isa::pack(m.v[i])} << (i * Isa::width);
    }
    return bits;
  }
};

template <class Isa> struct alignas(sizeof(typename Isa::Reals)) Words {
  mutable typename Isa::Words v[Isa::registers];

  Words() = default;
  WOMS_INLINE Words(typename FormatOf<Words>::Unsigned x) {
    typename Isa::Scalar bits = 0;
    std::memcpy(&bits, &x, sizeof x);
    typename Isa::Reals filled;
    Isa::fill(filled, bits);
    v[0] = (typename Isa::Words)filled;
    if constexpr (Isa::registers == 2) v[1] = v[0];
  }

  friend WOMS_INLINE Words operator+(const Words& a, const Words& b) {
    WOMS_EACH(Words, out.v[i] = a.v[i] + b.v[i]);
  }
  friend WOMS_INLINE Words operator-(const Words& a, const Words& b) {
    WOMS_EACH(Words, out.v[i] = a.v[i] - b.v[i]);
  }
  friend WOMS_INLINE Words operator*(const Words& a, const Words& b) {
    WOMS_EACH(Words, out.v[i] = a.v[i] * b.v[i]);
  }
  friend WOMS_INLINE Words operator&(const Words& a, const Words& b) {
    WOMS_EACH(Words, out.v[i] = a.v[i] & b.v[i]);
  }
  friend WOMS_INLINE Words operator|(const Words& a, const Words& b) {
    WOMS_EACH(Words, out.v[i] = a.v[i] | b.v[i]);
  }
  friend WOMS_INLINE Words operator^(const Words& a, const Words& b) {
    WOMS_EACH(Words, out.v[i] = a.v[i] ^ b.v[i]);
  }
  friend WOMS_INLINE Words operator<<(const Words& a, unsigned n) {
    WOMS_EACH(Words, out.v[i] = a.v[i] << n);
  }
  friend WOMS_INLINE Words operator>>(const Words& a, unsigned n) {
    WOMS_EACH(Words, out.v[i] = a.v[i] >> n);
  }
  friend WOMS_INLINE Real<Isa> to_real(const Words& a) {
    WOMS_EACH(Real<Isa>, out.v[i] = (typename Isa::Reals)a.v[i]);
  }
};

template <class Isa> struct alignas(sizeof(typename Isa::Reals)) Real {
  mutable typename Isa::Reals v[Isa::registers];

  Real() = default;
  WOMS_INLINE Real(double x) {
    Isa::fill(v[0], static_cast<typename Isa::Scalar>(x));
    if constexpr (Isa::registers == 2) v[1] = v[0];
  }

  friend WOMS_INLINE Real operator-(const Real& a) { WOMS_EACH(Real, out.v[i] = -a.v[i]); }
  friend WOMS_INLINE Real operator+(const Real& a, const Real& b) {
    WOMS_EACH(Real, out.v[i] = a.v[i] + b.v[i]);
  }
  friend WOMS_INLINE Real operator-(const Real& a, const Real& b) {
    WOMS_EACH(Real, out.v[i] = a.v[i] - b.v[i]);
  }
  friend WOMS_INLINE Real operator*(const Real& a, const Real& b) {
    WOMS_EACH(Real, out.v[i] = a.v[i] * b.v[i]);
  }
  friend WOMS_INLINE Real operator/(const Real& a, const Real& b) {
    WOMS_EACH(Real, out.v[i] = a.v[i] / b.v[i]);
  }
  friend WOMS_INLINE Flags<Isa> operator<(const Real& a, const Real& b) {
    WOMS_EACH(Flags<Isa>, Isa::less(out.v[i], a.v[i], b.v[i]));
  }
  friend WOMS_INLINE Words<Isa> to_word(const Real& a) {
    WOMS_EACH(Words<Isa>, out.v[i] = (typename Isa::Words)a.v[i]);
  }
  friend WOMS_INLINE Real select(const Flags<Isa>& m, const Real& a, const Real& b) {
    WOMS_EACH(Real, Isa::select(out.v[i], m.v[i], a.v[i], b.v[i]));
  }
  friend WOMS_INLINE Real fma(const Real& a, const Real& b, const Real& c) {
    WOMS_EACH(Real, Isa::fma(out.v[i], a.v[i], b.v[i], c.v[i]));
  }
  friend WOMS_INLINE Real min(const Real& a, const Real& b) {
    WOMS_EACH(Real, Isa::min(out.v[i], a.v[i], b.v[i]));
  }
  friend WOMS_INLINE Real max(const Real& a, const Real& b) {
    WOMS_EACH(Real, Isa::max(out.v[i], a.v[i], b.v[i]));
  }
  friend WOMS_INLINE Real root(const Real& a) { WOMS_EACH(Real, Isa::sqrt(out.v[i], a.v[i])); }
  friend WOMS_INLINE Real fraction(const Real& x) {
    WOMS_EACH(Real, Isa::fraction(out.v[i], x.v[i]));
  }
  friend WOMS_INLINE Real times_power_of_2(const Real& a, const Real& x, const Real& fraction) {
    if constexpr (Isa::can_scale) {
      WOMS_EACH(Real, Isa::scale(out.v[i], a.v[i], x.v[i]));
    } else {
      using F = FormatOf<Real>;
      return to_real(to_word(a) + (to_word((x - fraction) + F::shifter) << F::mantissa));
    }
  }
  /// Within 2 ulp, for positive normal numbers; likewise reciprocal, and quotient's divisor.
  friend WOMS_INLINE Real rsqrt(const Real& a) { WOMS_EACH(Real, Isa::rsqrt(out.v[i], a.v[i])); }
  friend WOMS_INLINE Real reciprocal(const Real& a) {
    WOMS_EACH(Real, Isa::reciprocal(out.v[i], a.v[i]));
  }
  friend WOMS_INLINE Real quotient(const Real& a, const Real& b) {
    if constexpr (is_single<Real>) {
      WOMS_EACH(Real, Isa::quotient(out.v[i], a.v[i], b.v[i]));
    } else {
      return a / b;
    }
  }
};

#undef WOMS_EACH

template <class Isa> WOMS_INLINE void unload_narrowed(const Real<Isa>& x, void* first) {
  WOMS_UNROLL
  for (std::size_t i = 0; i < Isa::registers; ++i) {
    const auto narrow = __builtin_convertvector(x.v[i], typename Isa::Floats);
    std::memcpy(static_cast<unsigned char*>(first) + i * sizeof narrow, &narrow, sizeof narrow);
  }
}
template <class Isa> WOMS_INLINE void unload_narrowed(const Words<Isa>& word, void* first) {
  WOMS_UNROLL
  for (std::size_t i = 0; i < Isa::registers; ++i) {
    const auto narrow = __builtin_convertvector(word.v[i], typename Isa::HalfWords);
    std::memcpy(static_cast<unsigned char*>(first) + i * sizeof narrow, &narrow, sizeof narrow);
  }
}

#endif

template <class V> using Word = typename Lanes<V>::Word;
template <class V> using Mask = typename Lanes<V>::Mask;
template <class T> inline constexpr std::size_t words_in = sizeof(T) / 8;
template <class V> inline constexpr std::size_t width = 8 * sizeof(V) / FormatOf<V>::bits;
template <class V> inline constexpr std::uint64_t all_lanes = (std::uint64_t{1} << width<V>)-1;

/// The set bits of a packed mask, to loop over.
struct LaneSet {
  std::uint64_t bits;

  [[nodiscard]] LaneSet begin() const { return *this; }
  [[nodiscard]] static LaneSet end() { return {0}; }
  bool operator!=(const LaneSet& other) const { return bits != other.bits; }
  void operator++() { bits &= bits - 1; }
  std::size_t operator*() const { return static_cast<std::size_t>(lowest_bit(bits)); }
};

/// Copies one V a register at a time, which lets the compiler keep it in registers.
template <class V> WOMS_INLINE void copy(void* to, const void* from) {
  using Register = typename Lanes<V>::Register;
  WOMS_UNROLL
  for (std::size_t i = 0; i < sizeof(V); i += sizeof(Register)) {
    Register part;
    std::memcpy(&part, static_cast<const unsigned char*>(from) + i, sizeof part);
    std::memcpy(static_cast<unsigned char*>(to) + i, &part, sizeof part);
  }
}

/// Consecutive values as the lanes of a V.
template <class V> WOMS_INLINE V load(const void* first) {
  V wide;
  copy<V>(&wide, first);
  return wide;
}

template <class V> WOMS_INLINE void unload(const V& wide, void* first) { copy<V>(first, &wide); }

/// Copies a struct of 8-byte scalars into one lane of the same struct of vectors.
template <class Wide, class One>
WOMS_INLINE void set_lane(Wide& wide, std::size_t lane, const One& one) {
  constexpr std::size_t lanes = words_in<Wide> / words_in<One>;
  auto* to = reinterpret_cast<unsigned char*>(&wide) + 8 * lane;
  const auto* from = reinterpret_cast<const unsigned char*>(&one);
  WOMS_UNROLL
  for (std::size_t i = 0; i < sizeof(One); i += 8) std::memcpy(to + i * lanes, from + i, 8);
}

/// The inverse of set_lane.
template <class One, class Wide> WOMS_INLINE One get_lane(const Wide& wide, std::size_t lane) {
  constexpr std::size_t lanes = words_in<Wide> / words_in<One>;
  One one;
  auto* to = reinterpret_cast<unsigned char*>(&one);
  const auto* from = reinterpret_cast<const unsigned char*>(&wide) + 8 * lane;
  WOMS_UNROLL
  for (std::size_t i = 0; i < sizeof(One); i += 8) std::memcpy(to + i, from + i * lanes, 8);
  return one;
}

template <class V> WOMS_INLINE double sum_of_lanes(const V& wide) {
  std::array<double, width<V>> lanes;
  unload(wide, lanes.data());
  WOMS_UNROLL
  for (std::size_t half = width<V> / 2; half > 0; half /= 2) {
    WOMS_UNROLL
    for (std::size_t i = 0; i < half; ++i) lanes[i] += lanes[i + half];
  }
  return lanes[0];
}

} // namespace woms::detail

#include "../config/leave.hpp"

// One vocabulary for a double and for a vector of them, so the walk's mathematics is written once.
//
// Generic code takes a type V, either double or Real<Isa>. Word<V> is its unsigned 64-bit twin and
// Mask<V> the result of a comparison.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

#include "isa.hpp"

#include "enter.hpp"

namespace woms::detail {

// One lane. As in SSE, min and max return their second argument if either is NaN.
WOMS_INLINE double fma(double a, double b, double c) { return a * b + c; }
WOMS_INLINE double min(double a, double b) { return a < b ? a : b; }
WOMS_INLINE double max(double a, double b) { return a > b ? a : b; }
WOMS_INLINE double select(bool m, double a, double b) { return m ? a : b; }
WOMS_INLINE double root(double a) { return std::sqrt(a); }
WOMS_INLINE double rsqrt(double a) { return 1 / std::sqrt(a); }
WOMS_INLINE double reciprocal(double a) { return 1 / a; }
WOMS_INLINE void gather(const double* table, std::uint64_t index, double& first, double& second) {
  first = table[2 * index];
  second = table[2 * index + 1];
}
WOMS_INLINE bool both(bool a, bool b) { return a && b; }
WOMS_INLINE std::uint64_t pack(bool m) { return m ? 1U : 0U; }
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

template <class V> struct Lanes {
  using Word = std::uint64_t;
  using Mask = bool;
};

#ifdef WOMS_VECTORS

// A step is a long chain of dependent operations, and one register at a time leaves the CPU idle.
// So each value spans several registers, and each operation is issued for all of them in turn.
#define WOMS_EACH(Result, statement)                                                               \
  Result out;                                                                                      \
  WOMS_UNROLL                                                                                      \
  for (std::size_t i = 0; i < Isa::registers; ++i) (statement);                                    \
  return out

template <class Isa> struct Real;

template <class Isa> struct alignas(sizeof(typename Isa::Flags)) Flags {
  typename Isa::Flags v[Isa::registers];

  friend WOMS_INLINE Flags both(const Flags& a, const Flags& b) {
    WOMS_EACH(Flags, out.v[i] = a.v[i] & b.v[i]);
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

template <class Isa> struct alignas(8 * Isa::width) Words {
  typename Isa::Words v[Isa::registers];

  Words() = default;
  WOMS_INLINE Words(std::uint64_t x) : Words(to_word(Real<Isa>(to_real(x)))) {}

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
  /// Reads table[2 index] and the number after it.
  friend WOMS_INLINE void gather(const double* table, const Words& index, Real<Isa>& first,
                                 Real<Isa>& second) {
    const Words offset = index + index;
    std::uint64_t offsets[Isa::registers * Isa::width];
    std::memcpy(offsets, offset.v, sizeof offsets);
    asm("" : "+m"(offsets)); // reading lanes back from memory beats extracting them
    WOMS_UNROLL
    for (std::size_t i = 0; i < Isa::registers; ++i) {
      Isa::gather(first.v[i], second.v[i], table, &offsets[i * Isa::width]);
    }
  }
};

template <class Isa> struct alignas(8 * Isa::width) Real {
  typename Isa::Reals v[Isa::registers];

  Real() = default;
  WOMS_INLINE Real(double x) {
    WOMS_UNROLL
    for (auto& part : v) Isa::fill(part, x);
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
  /// Within 2 ulp, for positive normal numbers; likewise reciprocal.
  friend WOMS_INLINE Real rsqrt(const Real& a) { WOMS_EACH(Real, Isa::rsqrt(out.v[i], a.v[i])); }
  friend WOMS_INLINE Real reciprocal(const Real& a) {
    WOMS_EACH(Real, Isa::reciprocal(out.v[i], a.v[i]));
  }
};

#undef WOMS_EACH

template <class Isa> struct Lanes<Real<Isa>> {
  using Word = Words<Isa>;
  using Mask = Flags<Isa>;
};

#endif

template <class V> using Word = typename Lanes<V>::Word;
template <class V> using Mask = typename Lanes<V>::Mask;
template <class T> inline constexpr std::size_t words_in = sizeof(T) / 8;
template <class V> inline constexpr std::size_t width = words_in<V>;

/// The set bits of a packed mask, to loop over.
struct LaneSet {
  std::uint64_t bits;

  [[nodiscard]] LaneSet begin() const { return *this; }
  [[nodiscard]] static LaneSet end() { return {0}; }
  bool operator!=(const LaneSet& other) const { return bits != other.bits; }
  void operator++() { bits &= bits - 1; }
  std::size_t operator*() const { return static_cast<std::size_t>(lowest_bit(bits)); }
};

/// Consecutive values as the lanes of a V or a Word<V>.
template <class Wide, class One> WOMS_INLINE Wide load(const One* first) {
  Wide wide;
  std::memcpy(static_cast<void*>(&wide), first, sizeof wide);
  return wide;
}

template <class Wide, class One> WOMS_INLINE void unload(const Wide& wide, One* first) {
  std::memcpy(first, &wide, sizeof wide);
}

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

} // namespace woms::detail

#include "leave.hpp"

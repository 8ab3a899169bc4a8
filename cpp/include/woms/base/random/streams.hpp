// SPDX-License-Identifier: MIT
// xoshiro256++ (Blackman and Vigna, "Scrambled linear pseudorandom number generators", 2021), with
// one stream for each pair of seed and sample index, for one lane or many. Lanes of floats
// have 32-bit words, and use xoshiro128+ from the same paper, of which only the top bits serve.
#pragma once

#include <array>
#include <cstdint>

#include "../simd/lanes.hpp"

#include "../config/enter.hpp"

namespace woms::detail {

inline constexpr std::uint64_t golden_gamma = 0x9e3779b97f4a7c15;

/// SplitMix64's output function, a bijection.
template <class W> WOMS_INLINE W mix(const W& word) {
  W z = (word ^ (word >> 30U)) * 0xbf58476d1ce4e5b9;
  z = (z ^ (z >> 27U)) * 0x94d049bb133111eb;
  return z ^ (z >> 31U);
}

template <class W> WOMS_INLINE W rotate(const W& word, unsigned n) {
  return (word << n) | (word >> (FormatOf<W>::bits - n));
}

/// The generator's state, for one word or a vector of them.
template <class W> struct Stream {
  W a, b, c, d;

  WOMS_INLINE W operator()() {
    W result = a + d;
    if constexpr (!is_single<W>) result = rotate(result, 23) + a;
    const W shifted = b << by_precision<W>(17U, 9U);
    c = c ^ a;
    d = d ^ b;
    b = b ^ c;
    a = a ^ d;
    c = c ^ shifted;
    d = rotate(d, by_precision<W>(45U, 11U));
    return result;
  }
};

/// What a start time adds to the index of a sample's stream, so that a path that is carried on with
/// the same seed gets fresh numbers. It is 0 for a start at time 0.
inline std::uint64_t stream_shift(double t0) { return mix(to_word(t0 + 0.0)); }

/// Applies that to a block of samples, whose start times are a column.
inline void shift_streams(const double* t0, bool varies, std::size_t count,
                          std::uint64_t* indices) {
  if (!varies && t0[0] == 0) return;
  for (std::size_t i = 0; i < count; ++i) indices[i] += stream_shift(t0[i]);
}

/// A seed, spread into four keys. Word j of stream i is output i of SplitMix64 started at key j, so
/// two seeds could share a stream only if all four of their keys differed by the same amount.
class Streams {
public:
  explicit Streams(std::uint64_t seed) {
    for (auto& key : keys_) key = mix(seed += golden_gamma);
  }

  template <class W> WOMS_INLINE Stream<W> operator[](const W& index) const {
    const W at = index * golden_gamma;
    return {mix(at + keys_[0]), mix(at + keys_[1]), mix(at + keys_[2]), mix(at + keys_[3])};
  }

private:
  std::array<std::uint64_t, 4> keys_{};
};

} // namespace woms::detail

#include "../config/leave.hpp"

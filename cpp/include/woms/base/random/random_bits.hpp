// SPDX-License-Identifier: MIT
// 64 random bits at a time from any uniform random bit generator.
#pragma once

#include <cstdint>
#include <random>

#include "../config/enter.hpp"

namespace woms::detail {

template <class Generator> struct WordSource {
  Generator& generator;

  std::uint64_t operator()() {
    if constexpr (Generator::min() == 0 && Generator::max() == ~std::uint64_t{0}) {
      return generator();
    } else {
      return std::uniform_int_distribution<std::uint64_t>()(generator);
    }
  }
};

/// A WordSource with its generator's type erased, for a walk that is compiled once.
struct AnyWordSource {
  template <class Generator>
  explicit AnyWordSource(Generator& generator)
      : state(&generator),
        next([](void* own) { return WordSource<Generator>{*static_cast<Generator*>(own)}(); }) {}

  std::uint64_t operator()() const { return next(state); }

  void* state;
  std::uint64_t (*next)(void*);
};

template <class Generator> AnyWordSource erased(WordSource<Generator> words) {
  return AnyWordSource(words.generator);
}
inline AnyWordSource erased(AnyWordSource words) { return words; }

} // namespace woms::detail

#include "../config/leave.hpp"

// 64 random bits at a time from any uniform random bit generator.
#pragma once

#include <cstdint>
#include <random>

#include "enter.hpp"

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

} // namespace woms::detail

#include "leave.hpp"

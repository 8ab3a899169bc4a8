// SPDX-License-Identifier: MIT
// The generator behind sample_exits, for use on its own.
#pragma once

#include <cstdint>

#include "base/random/streams.hpp"

#include "base/config/enter.hpp"

namespace woms {

/// The stream of sample `index` under `seed`, as a standard uniform random bit generator.
class Xoshiro256pp {
public:
  using result_type = std::uint64_t;

  explicit Xoshiro256pp(std::uint64_t seed, std::uint64_t index = 0)
      : stream_(detail::Streams(seed)[index]) {}

  static constexpr result_type min() { return 0; }
  static constexpr result_type max() { return ~result_type{0}; }
  result_type operator()() { return stream_(); }

private:
  detail::Stream<std::uint64_t> stream_;
};

} // namespace woms

#include "base/config/leave.hpp"

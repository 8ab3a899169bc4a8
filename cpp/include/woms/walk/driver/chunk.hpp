// SPDX-License-Identifier: MIT
// A request for many samples, and the few thousand of them that a thread has in hand.
#pragma once

#include <algorithm>
#include <array>
#include <utility>

#include "../../base/random/streams.hpp"
#include "../../base/simd/dispatch.hpp"
#include "../../exit.hpp"
#include "../../options.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// Whether the caller draws by inversion the samples that a walk leaves, and for what problems.
enum class Inverts : std::uint8_t { never, array, one_problem };

struct Batch {
  const Grid& grid; ///< whose arrays are the Fields, up to eps
  Form form;
  std::uint64_t seed;
  const Options& options; ///< but t_max and eps come from the grid
  Output out;
  Simd simd;
  Inverts inverts = Inverts::never;
};

/// These are the steps of a sample that is left: from its start, or from its time and position.
inline constexpr std::int64_t declined = -1, handed_over = -2;

/// Each sample has a slot: its row in these columns.
class Chunk {
public:
  static constexpr std::size_t capacity = 2048;

  explicit Chunk(const Batch& batch) : columns(batch.grid, capacity), batch_(batch) {}

  void load(std::size_t first, std::size_t count) {
    first_ = first;
    count_ = count;
    columns.load(first, count);
    batch_.grid.read_streams(first, count, indices.data());
    shift_streams(columns[Field::t0], batch_.grid.varies(Field::t0), count, indices.data());
    std::fill_n(&indices[count], ParameterColumns::padding, 0);
    is_whole_ = true;
  }

  /// Notes a sample for `keep_the_rest`. Slots must rise.
  void set_aside(std::size_t slot) { places_[aside_++] = static_cast<std::uint32_t>(slot); }

  /// Keeps only the samples that were set aside.
  void keep_the_rest() {
    count_ = std::exchange(aside_, 0);
    columns.keep(places_.data(), count_);
    for (std::size_t i = 0; i < count_; ++i) indices[i] = indices[places_[i]];
    is_whole_ = false;
  }

  [[nodiscard]] std::size_t size() const { return count_; }

  /// A sample's place in the output.
  [[nodiscard]] std::size_t place(std::size_t slot) const {
    return first_ + (is_whole_ ? slot : places_[slot]);
  }

  [[nodiscard]] WOMS_NOINLINE ProblemView problem(std::size_t slot) const {
    return view_of(batch_.form, columns, slot);
  }

  template <class V> [[nodiscard]] WOMS_INLINE V read(std::size_t field, std::size_t slot) const {
    return detail::load<V>(columns[field] + slot);
  }
  template <class V> [[nodiscard]] WOMS_INLINE Numbers<V> numbers(std::size_t slot) const {
    return {read<V>(0, slot), read<V>(1, slot), read<V>(2, slot), read<V>(3, slot),
            read<V>(4, slot), read<V>(5, slot), read<V>(6, slot), read<V>(7, slot)};
  }

  ParameterColumns columns;
  std::array<std::uint64_t, capacity + ParameterColumns::padding>
      indices; ///< of the streams, less Options::start

private:
  const Batch& batch_;
  std::size_t first_ = 0, count_ = 0, aside_ = 0;
  bool is_whole_ = true;
  std::array<std::uint32_t, capacity> places_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"

// SPDX-License-Identifier: MIT
// An array of structs stored as a column for each member, so that vector code can load and store
// it.
#pragma once

#include <array>
#include <cstring>

#include "lanes.hpp"

#include "../config/enter.hpp"

namespace woms::detail {

/// `Struct<V>` must consist of V and Word<V> alone. The contents start undefined.
template <template <class> class Struct, std::size_t Length, class Scalar = double> class Columns {
public:
  static constexpr std::size_t count = words_in<Struct<double>>;

  /// Elements i to i + width<V>.
  template <class V> [[nodiscard]] WOMS_INLINE Struct<V> get(std::size_t i) const {
    Struct<V> value;
    auto* bytes = reinterpret_cast<unsigned char*>(&value);
    WOMS_UNROLL
    for (std::size_t c = 0; c < count; ++c) detail::copy<V>(bytes + c * sizeof(V), &cells_[c][i]);
    return value;
  }

  template <class V> WOMS_INLINE void put(std::size_t i, const Struct<V>& value) {
    const auto* bytes = reinterpret_cast<const unsigned char*>(&value);
    WOMS_UNROLL
    for (std::size_t c = 0; c < count; ++c) detail::copy<V>(&cells_[c][i], bytes + c * sizeof(V));
  }

  /// Stores lanes of doubles in columns of floats.
  template <class V> WOMS_INLINE void put_narrowed(std::size_t i, const Struct<V>& value) {
    const auto* bytes = reinterpret_cast<const unsigned char*>(&value);
    WOMS_UNROLL
    for (std::size_t c = 0; c < count; ++c)
      unload_narrowed(load<V>(bytes + c * sizeof(V)), &cells_[c][i]);
  }

  WOMS_INLINE void copy(std::size_t from, std::size_t to) {
    WOMS_UNROLL
    for (std::size_t c = 0; c < count; ++c)
      std::memmove(&cells_[c][to], &cells_[c][from], sizeof(Scalar));
  }

  /// Copies a register's worth of elements, in an order from Isa::order.
  template <class Isa>
  WOMS_INLINE void permute(std::size_t from, std::size_t to, const typename Isa::Words& places) {
    WOMS_UNROLL
    for (std::size_t c = 0; c < count; ++c) {
      typename Isa::Words cells;
      std::memcpy(&cells, &cells_[c][from], sizeof cells);
      Isa::permute(cells, places);
      std::memcpy(&cells_[c][to], &cells, sizeof cells);
    }
  }

  /// The column of one member.
  template <class Member> WOMS_INLINE Scalar* column(Member Struct<double>::* member) {
    const Struct<double> example{};
    const auto address = [](const void* p) { return static_cast<const unsigned char*>(p); };
    return (*this)[static_cast<std::size_t>(address(&(example.*member)) - address(&example)) / 8];
  }

  Scalar* operator[](std::size_t column) { return cells_[column].data(); }
  const Scalar* operator[](std::size_t column) const { return cells_[column].data(); }

private:
  // The extra line keeps the columns out of each other's cache sets.
  alignas(64) std::array<std::array<Scalar, Length + 64 / sizeof(Scalar)>, count> cells_;
};

} // namespace woms::detail

#include "../config/leave.hpp"

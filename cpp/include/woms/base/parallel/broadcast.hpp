// SPDX-License-Identifier: MIT
// Arrays broadcast to one shape without copies, and read a block of elements at a time.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <memory>
#include <vector>

#include "../config/enter.hpp"

namespace woms::detail {

/// Elements are counted in C order, unless `group_by` changes that.
class Grid {
public:
  static constexpr std::size_t most_arrays = 32;
  using Shape = std::vector<std::size_t>;

  /// Every array starts as the number 0. `stream_strides` say how an element's stream index grows
  /// along each axis, if not as its place in the output does.
  Grid(const Shape& shape, std::size_t arrays, const Shape& stream_strides = {}) : arrays_(arrays) {
    for (std::size_t a = shape.size(); a-- > 0; size_ *= shape[a]) {
      if (shape[a] == 1) continue;
      Axis& axis = axes_.emplace_back(Axis{a, shape[a], {}});
      axis.strides[place] = size_;
      axis.strides[stream] = stream_strides.empty() ? size_ : stream_strides.at(a);
    }
    if (axes_.empty()) axes_.push_back({shape.size(), 1, {}});
  }

  void set(std::size_t i, double number) { numbers_.at(i) = number; }

  /// `stride_of(axis)` is in elements, and 0 where the array is broadcast. The data is not copied.
  template <class Strides> void set(std::size_t i, const double* data, const Strides& stride_of) {
    if (size_ == 0) return;
    set(i, *data);
    for (Axis& axis : axes_) {
      axis.strides[i] = axis.length > 1 ? static_cast<std::size_t>(stride_of(axis.number)) : 0;
      if (axis.strides[i] != 0) data_[i] = data;
    }
  }

  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] std::size_t arrays() const { return arrays_; }
  [[nodiscard]] bool varies(std::size_t i) const { return data_[i] != nullptr; }
  [[nodiscard]] double first(std::size_t i) const { return numbers_[i]; }

  /// Whether any of the first `count` arrays has more than one value.
  [[nodiscard]] bool any_varies(std::size_t count) const {
    return std::any_of(data_.data(), data_.data() + count, [](auto* p) { return p != nullptr; });
  }

  /// Whether array i varies, and only along axes where no other of the first `count` does.
  [[nodiscard]] bool varies_alone(std::size_t i, std::size_t count) const {
    return varies(i) && std::all_of(axes_.begin(), axes_.end(), [=](Axis axis) {
             return std::exchange(axis.strides[i], 0) == 0 || axis.is_shared(count);
           });
  }

  /// Reorders the count so that elements which share the first `count` arrays' values are together.
  void group_by(std::size_t count) {
    std::stable_partition(axes_.begin(), axes_.end(),
                          [count](const Axis& a) { return a.is_shared(count); });
  }

  /// How many elements have their own values of the first `count` arrays, by the shapes alone.
  [[nodiscard]] std::size_t distinct(std::size_t count) const {
    std::size_t product = 1;
    for (const Axis& axis : axes_) product *= axis.is_shared(count) ? 1 : axis.length;
    return product;
  }

  /// Array i, which must vary, from element `first` on.
  void read(std::size_t i, std::size_t first, std::size_t count, double* out) const {
    visit(i, first, count, out, [data = data_[i]](std::size_t offset) {
      return data[static_cast<std::ptrdiff_t>(offset)];
    });
  }
  void read_places(std::size_t first, std::size_t count, std::uint64_t* out) const {
    visit(place, first, count, out, [](std::size_t offset) { return offset; });
  }
  void read_streams(std::size_t first, std::size_t count, std::uint64_t* out) const {
    visit(stream, first, count, out, [](std::size_t offset) { return offset; });
  }

private:
  static constexpr std::size_t place = most_arrays, stream = most_arrays + 1;

  struct Axis {
    std::size_t number, length;
    std::array<std::size_t, most_arrays + 2>
        strides; ///< unsigned sums wrap, so these may be negative

    [[nodiscard]] bool is_shared(std::size_t count) const {
      return std::all_of(strides.data(), strides.data() + count, [](auto s) { return s == 0; });
    }
  };

  template <class T, class Fetch>
  void visit(std::size_t i, std::size_t first, std::size_t count, T* out,
             const Fetch& fetch) const {
    std::array<std::size_t, 64> index; // NumPy's limit on axes
    std::size_t offset = 0;
    for (std::size_t a = 0; a < axes_.size(); first /= axes_[a++].length) {
      index[a] = first % axes_[a].length;
      offset += index[a] * axes_[a].strides[i];
    }
    const std::size_t stride = axes_[0].strides[i];
    while (count > 0) {
      std::size_t steps = std::min(count, axes_[0].length - index[0]);
      if (stride == 1) { // the compiler makes vector code of this case
        for (std::size_t k = 0; k < steps; ++k) out[k] = fetch(offset + k);
      } else {
        for (std::size_t k = 0; k < steps; ++k) out[k] = fetch(offset + k * stride);
      }
      out += steps;
      count -= steps;
      for (std::size_t a = 0; a < axes_.size(); ++a, steps = 1) {
        offset += steps * axes_[a].strides[i];
        index[a] += steps;
        if (index[a] < axes_[a].length) break;
        offset -= index[a] * axes_[a].strides[i];
        index[a] = 0;
      }
    }
  }

  std::vector<Axis> axes_; ///< fastest first
  std::array<const double*, most_arrays> data_{};
  std::array<double, most_arrays> numbers_{};
  std::size_t arrays_, size_ = 1;
};

/// A block of a grid's elements, as a column for each array. Columns are padded with their last
/// element to a whole number of vectors.
class ParameterColumns {
public:
  static constexpr std::size_t padding = 16;

  ParameterColumns(const Grid& grid, std::size_t capacity)
      : grid_(grid),
        length_(padded(std::min(capacity, grid.size())) + 8), // 8 spreads the cache sets
        cells_(new double[grid.arrays() * length_]) {
    for (std::size_t i = 0; i < grid.arrays(); ++i) {
      if (!grid.varies(i)) std::fill_n(&cells_[i * length_], length_, grid.first(i));
    }
  }

  static constexpr std::size_t padded(std::size_t count) {
    return (count + padding - 1) / padding * padding;
  }

  void load(std::size_t first, std::size_t count) {
    for (std::size_t i = 0; i < grid_.arrays(); ++i) {
      if (!grid_.varies(i)) continue;
      double* column = &cells_[i * length_];
      grid_.read(i, first, count, column);
      std::fill(column + count, column + padded(count), column[count - 1]);
    }
  }

  /// Keeps only these elements, whose rows must rise.
  void keep(const std::uint32_t* rows, std::size_t count) {
    for (std::size_t i = 0; i < grid_.arrays(); ++i) {
      if (!grid_.varies(i)) continue;
      double* column = &cells_[i * length_];
      for (std::size_t k = 0; k < count; ++k) column[k] = column[rows[k]];
    }
  }

  const double* operator[](std::size_t i) const { return &cells_[i * length_]; }

private:
  const Grid& grid_;
  std::size_t length_;
  std::unique_ptr<double[]> cells_;
};

/// Calls visit(columns, row, element) on every element in turn, until it returns false.
template <class Visit> void for_each_element(const Grid& grid, const Visit& visit) {
  constexpr std::size_t block = 256;
  ParameterColumns columns(grid, block);
  for (std::size_t first = 0; first < grid.size(); first += block) {
    const std::size_t count = std::min(block, grid.size() - first);
    columns.load(first, count);
    for (std::size_t i = 0; i < count; ++i) {
      if (!visit(columns, i, first + i)) return;
    }
  }
}

} // namespace woms::detail

#include "../config/leave.hpp"

// NumPy broadcasting without copies: a cursor that steps through several arrays at once.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <array>
#include <optional>
#include <vector>

#include <woms/problem.hpp>

namespace bindings {

namespace py = pybind11;
using Array = py::array_t<double, py::array::forcecast>;
using Shape = std::vector<std::size_t>;

/// The arrays behind a call, each broadcast to one shape. They come in the order of Task's fields,
/// then up to two more for the law.
class Grid {
public:
  static constexpr std::size_t problem_fields = 7; ///< theta to upper
  static constexpr std::size_t task_fields = 9;    ///< and t_max and eps
  static constexpr std::size_t most = task_fields + 2;

  /// `stream_strides` say how a sample's stream index grows along each axis.
  Grid(std::vector<Array> arrays, const Shape& shape, const Shape& stream_strides)
      : arrays_(std::move(arrays)) {
    for (std::size_t i = 0; i < most; ++i) {
      data_[i] = i < arrays_.size() ? arrays_[i].data() : &unused_;
    }
    for (std::size_t back = 1; back <= shape.size(); ++back) {
      Axis axis{shape[shape.size() - back], {}};
      for (std::size_t i = 0; i < arrays_.size(); ++i) {
        const py::ssize_t own = arrays_[i].ndim() - static_cast<py::ssize_t>(back);
        if (own < 0 || arrays_[i].shape(own) == 1) continue;
        if (static_cast<std::size_t>(arrays_[i].shape(own)) != axis.length) {
          throw std::invalid_argument("the arrays do not broadcast to the shape");
        }
        axis.strides.at(i) = static_cast<std::size_t>(arrays_[i].strides(own) / 8);
      }
      axis.strides[output] = size_;
      axis.strides[stream] =
          stream_strides.empty() ? size_ : stream_strides.at(shape.size() - back);
      size_ *= axis.length;
      if (axis.length > 1) axes_.push_back(axis);
    }
    if (axes_.empty()) axes_.push_back({1, {}});
  }
  Grid(const Grid&) = delete;
  Grid& operator=(const Grid&) = delete;
  ~Grid() = default;

  [[nodiscard]] std::size_t size() const { return size_; }

  /// Whether any of the first `count` arrays has more than one value.
  [[nodiscard]] bool varies(std::size_t count) const {
    return std::any_of(axes_.begin(), axes_.end(), [&](const Axis& a) { return a.moves(count); });
  }

  [[nodiscard]] bool varies_along_row(std::size_t count) const { return axes_[0].moves(count); }

  /// Reorders the visit so that the elements that share a problem come together.
  void group_by_problem() {
    std::stable_partition(axes_.begin(), axes_.end(),
                          [](const Axis& a) { return !a.moves(problem_fields); });
  }

  class Cursor {
  public:
    Cursor(const Grid& grid, std::size_t position) : grid_(grid) {
      for (std::size_t a = 0; a < grid.axes_.size(); ++a) {
        index_[a] = position % grid.axes_[a].length;
        position /= grid.axes_[a].length;
        shift(a, index_[a]);
      }
    }

    /// How many elements remain along the fastest axis, this one included.
    [[nodiscard]] std::size_t row() const { return grid_.axes_[0].length - index_[0]; }

    /// Moves on by at most row() elements.
    void advance(std::size_t steps = 1) {
      for (std::size_t a = 0; a < grid_.axes_.size(); ++a, steps = 1) {
        if (index_[a] + steps < grid_.axes_[a].length) {
          index_[a] += steps;
          return shift(a, steps);
        }
        shift(a, 0 - index_[a]);
        index_[a] = 0;
      }
    }

    /// Array i's value, `ahead` elements along the row.
    [[nodiscard]] double value(std::size_t i, std::size_t ahead = 0) const {
      return grid_.data_[i][static_cast<std::ptrdiff_t>(offset(i, ahead))];
    }
    [[nodiscard]] woms::detail::Task task(std::size_t ahead = 0) const {
      const auto v = [&](std::size_t i) { return value(i, ahead); };
      return {v(0), v(1), v(2), v(3), v(4), v(5), v(6), v(7), v(8)};
    }
    [[nodiscard]] std::size_t output_index(std::size_t ahead = 0) const {
      return offset(output, ahead);
    }
    [[nodiscard]] std::size_t stream_index(std::size_t ahead = 0) const {
      return offset(stream, ahead);
    }

  private:
    [[nodiscard]] std::size_t offset(std::size_t i, std::size_t ahead) const {
      return offsets_[i] + ahead * grid_.axes_[0].strides[i];
    }

    /// Unsigned arithmetic wraps, which serves for negative strides and steps.
    void shift(std::size_t axis, std::size_t steps) {
      const auto& strides = grid_.axes_[axis].strides;
      for (std::size_t i = 0; i < strides.size(); ++i) offsets_[i] += strides[i] * steps;
    }

    const Grid& grid_;
    std::array<std::size_t, 64> index_; ///< NumPy's limit on axes
    std::array<std::size_t, most + 2> offsets_{};
  };

private:
  static constexpr std::size_t output = most, stream = most + 1;

  struct Axis {
    std::size_t length;
    std::array<std::size_t, most + 2> strides;

    [[nodiscard]] bool moves(std::size_t count) const {
      return std::any_of(strides.data(), strides.data() + count, [](auto s) { return s != 0; });
    }
  };

  std::vector<Array> arrays_;
  std::array<const double*, most> data_{};
  double unused_ = 0;
  std::vector<Axis> axes_; ///< fastest first
  std::size_t size_ = 1;
};

} // namespace bindings

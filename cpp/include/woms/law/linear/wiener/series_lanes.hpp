// SPDX-License-Identifier: MIT
// Runs the series of wiener/ over a block of elements, a vector at a time.
#pragma once

#include <array>

#include "../../../base/simd/columns.hpp"
#include "../../../base/simd/dispatch.hpp"
#include "../gradient.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

/// Each answer is NaN where the series does not serve. The outputs must have room for the padding.
class SeriesLanes {
public:
  SeriesLanes(const Form& form, const ParameterColumns& columns) : form_(form), columns_(columns) {}

  void write_log_densities(std::size_t count, Simd simd, double* answers) {
    for (first_ = 0; first_ < count; first_ += block) {
      const std::size_t size = std::min(block, ParameterColumns::padded(count) - first_);
      for (std::size_t j = 0; j < Field::coefficients; ++j)
        values_[j] = form_[j] == nullptr ? columns_[j] + first_ : look_up(j, size);
      dispatch<LogDensities>(simd, *this, size, answers);
    }
  }

  /// The problems must have no curves.
  template <class Out> void write_gradients(std::size_t count, Simd simd, Out& out) {
    for (std::size_t j = 0; j < Field::coefficients; ++j) values_[j] = columns_[j];
    dispatch<Gradients>(simd, *this, count, out);
  }

private:
  static constexpr std::size_t block = 128;

  const double* look_up(std::size_t field, std::size_t size) {
    for (std::size_t k = 0, i = first_; k < size; ++k, ++i) {
      const auto [value, slope] = line_until(curve_view(form_, columns_, field, i), field,
                                             columns_[Field::t0][i], columns_[Asked::argument][i]);
      starts_[field][k] = value;
      if (field >= Field::lower) speeds_[field - Field::lower][k] = slope;
    }
    return starts_[field].data();
  }

  template <class V> [[nodiscard]] WOMS_INLINE LineTrial<V> trial(std::size_t k) const {
    const auto number = [&](std::size_t field)
                            WOMS_LAMBDA { return load<V>(columns_[field] + first_ + k); };
    const auto value = [&](std::size_t field) WOMS_LAMBDA { return load<V>(values_[field] + k); };
    return {{value(0), value(1), value(2), value(3), value(4), value(5), number(Field::x0),
             number(Field::t0)},
            {load<V>(&speeds_[0][k % block]), load<V>(&speeds_[1][k % block])},
            number(Asked::argument),
            number(Asked::side)};
  }

  struct LogDensities {
    template <class V>
    static WOMS_INLINE void run(const SeriesLanes& self, std::size_t size, double* answers) {
      for (std::size_t k = 0; k < size; k += width<V>) {
        const LineTrial<V> trial = self.trial<V>(k);
        V answer = not_a_number;
        if (pack(trial.is_leakless_exit()) != 0)
          answer = trial.template log_density<false>(trial.corridor())[By::value];
        unload(answer, answers + self.first_ + k);
      }
    }
  };

  struct Gradients {
    template <class V, class Out>
    static WOMS_INLINE void run(const SeriesLanes& self, std::size_t count, Out& out) {
      for (std::size_t k = 0; k < count; k += width<V>) {
        const LineTrial<V> trial = self.trial<V>(k);
        if (pack(trial.is_leakless_exit()) != 0)
          out.template put<V>(k, series_gradient(trial));
        else
          unload(V(not_a_number), out[0] + k);
      }
    }
  };

  const Form& form_;
  const ParameterColumns& columns_;
  std::size_t first_ = 0;
  std::array<const double*, Field::coefficients> values_{};
  std::array<std::array<double, block>, Field::coefficients> starts_;
  std::array<std::array<double, block>, 2> speeds_{};
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"

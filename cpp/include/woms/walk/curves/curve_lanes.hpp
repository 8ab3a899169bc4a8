// SPDX-License-Identifier: MIT
// The walkers of a block with curves, as every stage of their step sees them.
#pragma once

#include <array>
#include <optional>

#include "../../base/simd/dispatch.hpp"
#include "curve_step.hpp"
#include "transition_table.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// Where a step has led, before the walls are looked at.
template <class V> struct Reached {
  V elapsed, y;
};

/// `Host` owns the columns `walkers`, `plans` and `increments`. For walker i, it has
/// `problem(i)` and `transitions(i)`. It has what look_up_curves asks for. `run<Kernel>(...)` runs
/// vector code, and `check_in()` lets an interrupt through. `is_single_output()` is whether results
/// become floats.
template <class Host, std::size_t Length> class CurveLanes {
public:
  using Curves = std::array<CurveColumns<Length>, Field::coefficients>;

  CurveLanes(Host& owner, const CurveKinds& all) : host(owner), tables(all) {}

  Host& host;
  const CurveKinds tables;
  const bool is_bent = tables.bends_the_clock();

  std::size_t first = 0, count = 0; ///< among the host's walkers
  std::uint64_t walking = 0;        ///< lanes, as bits
  Curves curves;
  Columns<Aim, Length> aims;
  Columns<Reached, Length> reached;

  template <class Stage, class Data> void sweep(Data& data) {
    host.template run<Sweep<Stage>>(data, first, count);
  }

  template <class V>
  [[nodiscard]] WOMS_INLINE CurveStep<V, Curves> step_at(std::size_t i, std::size_t k) const {
    return {tables, is_bent, curves, k, host.walkers.template get<V>(i)};
  }
  [[nodiscard]] WOMS_INLINE CurveStep<double, Curves> lane(std::size_t k) const {
    return step_at<double>(first + k, k);
  }
  WOMS_INLINE double& until(std::size_t k) { return aims.column(&Aim<double>::until)[k]; }

  /// Cuts a curve's pieces, which have been looked up, to start at these times.
  void cut(std::size_t field, const double* times) {
    const Cut job{curves[field], times};
    sweep<Cut>(job);
  }

  /// Calls use(table, weights) for a walker.
  template <class Use>
  WOMS_INLINE void with_transitions(std::size_t part, std::size_t k, const Use& use) {
    const std::size_t i = first + k;
    const TransitionWeights weights = TransitionWeights::of(
        curves[Field::sigma].view(k), curves[Field::mu].view(k), curves[Field::drift].view(k), part,
        lane(k).at.anchor, aims.template get<double>(k).scale);
    const TransitionTable* stored = host.transitions(i)[part];
    if (stored == nullptr) host.check_in(); // a step with no table may visit thousands of knots
    use(stored != nullptr
            ? *stored
            : own_transitions_.emplace(TransitionTable::curves_of(host.problem(i), part)),
        weights);
  }

private:
  struct Cut {
    CurveColumns<Length>& curve;
    const double* times;

    template <class V>
    static WOMS_INLINE void step(const Cut& job, std::size_t /*i*/, std::size_t k) {
      job.curve.cut(k, load<V>(job.times + k));
    }
  };

  std::optional<TransitionTable> own_transitions_; ///< for a walker that has none stored
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"

// SPDX-License-Identifier: MIT
// The survivors' density of a problem with curves, at any time. One march keeps a copy of itself
// now and then, and each time is reached from the copy before it. So no answer depends on the
// others.
#pragma once

#include <map>

#include "forward_stepper.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

class Survivors {
public:
  Survivors(const ProblemView& problem, double depth, Simd simd, const Poll& poll)
      : periodicity_(problem), front_(problem, 0, depth, {}, simd, poll, fineness),
        copies_{front_} {}

  struct Snapshot {
    Density density; ///< scaled to a total of 1
    double time;     ///< earlier than was asked, if nothing but its mass has changed since
    double log_mass;
    double error; ///< of a share
  };

  const Snapshot& at(double t) {
    if (const auto found = snapshots_.find(t); found != snapshots_.end()) return found->second;
    if (snapshots_.size() >= most_snapshots) snapshots_.clear();
    std::vector<Entry> entries;
    while (front_.time() < t && goes_on(front_)) {
      front_.advance(latest_time, entries);
      if (++steps_ % spacing == 0) copies_.push_back(front_);
    }
    ForwardStepper own = *(std::partition_point(copies_.begin() + 1, copies_.end(),
                                                [t](const auto& copy) { return copy.time() < t; }) -
                           1);
    while (own.time() < t && goes_on(own)) own.advance(t, entries);
    const Density& density = own.density();
    const bool is_sound = own.state() == Marcher::State::going && !density.elements.empty();
    return snapshots_[t] = {density, own.time(), own.log_pending(),
                            is_sound ? own.noise() : infinity};
  }

private:
  /// An element's error reaches the exits only as its square, but a position's answers whole.
  static constexpr double fineness = 0.01;
  static constexpr std::size_t spacing = 4, most_snapshots = 256;
  /// A density has settled once the problem has not changed for this many times its memory.
  static constexpr double settled = 1e9;

  [[nodiscard]] bool goes_on(const ForwardStepper& stepper) const {
    const double since = stepper.time() - periodicity_.start;
    return stepper.state() == Marcher::State::going && stepper.time() < latest_time &&
           !(periodicity_.period == 0 && since > 0 && since > settled * stepper.memory());
  }

  Periodicity periodicity_;
  ForwardStepper front_;
  std::vector<ForwardStepper> copies_;
  std::size_t steps_ = 0;
  std::map<double, Snapshot> snapshots_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"

// SPDX-License-Identifier: MIT
// Looks ahead of a march, for the phases of time that its steps must not cross.
#pragma once

#include "../../model/timeline.hpp"
#include "../tolerances.hpp"
#include "mesh/paths.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

class Lookout {
public:
  /// The first window that is cut into phases is at most this long.
  explicit Lookout(double first_window) : first_window_(min(first_window, 1.0)) {}

  /// Whether the last window has several phases, or features that may move.
  [[nodiscard]] bool is_eventful() const { return is_eventful_; }

  /// Whether the lookout is following narrow features that may move.
  [[nodiscard]] bool is_following() const { return is_following_; }

  /// The phase that starts at t. The next knot of the problem's curves is at `knot`.
  Phase next(const ProblemView& problem, double t, double knot, const Paths& paths,
             const Poll& poll) {
    if (!problem.takes_time() && !Timeline::may_hide_features(problem))
      return {knot, -infinity, infinity, false};
    if (phases_.empty()) look(problem, t, knot, paths, poll);
    Phase phase = phases_.back();
    phases_.pop_back();
    phase.follows_kink =
        std::exchange(ends_at_kink_, !phases_.empty() && phases_.back().follows_kink) ||
        phase.follows_kink;
    longest_ = is_following_ ? growth * (phase.end - t) : infinity;
    if (is_following_) phases_.clear();
    return phase;
  }

private:
  /// A window is this many times as long as all the time before it, so that a scan of opaque
  /// functions is as fine, for its time, at every time.
  static constexpr double growth = 3;
  /// Opaque functions are searched for new peaks whenever the time so far has grown by this factor.
  static constexpr double glance_growth = 1.25;

  /// Adds the peaks that opaque functions have at times in the window.
  void glance(ProblemView problem, double t, double end, const Range<double>& range,
              std::vector<double>& peaks, const Poll& poll) {
    problem = problem.between({range.low, range.high});
    problem.x0 = range.low + (range.high - range.low) / 2;
    if (t == problem.t0) next_glance_ = (end - t) / 2;
    for (; problem.t0 + next_glance_ < end; next_glance_ *= glance_growth) {
      try {
        const Profile profile = fit_profile(problem, max(problem.t0 + next_glance_, t), 0, poll);
        glimpses_.push_back({problem.t0 + next_glance_, {}});
        profile.add_narrow_places(range.high - range.low, glimpses_.back().peaks);
      } catch (const std::logic_error&) { // the range is generous, and paths may never get there
        continue;
      }
    }
    while (!glimpses_.empty() && glimpses_.front().time < t) glimpses_.erase(glimpses_.begin());
    for (const Glimpse& own : glimpses_)
      peaks.insert(peaks.end(), own.peaks.begin(), own.peaks.end());
    std::sort(peaks.begin(), peaks.end());
  }

  void look(const ProblemView& problem, double t, double knot, const Paths& paths,
            const Poll& poll) {
    const double elapsed = t - problem.t0, shortest = 0x1p-30 * t;
    double end = min(t + max(min(max(growth * elapsed, first_window_), longest_), shortest),
                     min(knot, latest_time));
    Range<double> range{};
    for (;; end = t + (end - t) / 2) {
      range = paths.likely_range(end - t);
      range = {max(range.low, problem.wall(0).extremes(t, end).value.high),
               min(range.high, problem.wall(1).extremes(t, end).value.low)};
      if (range.low < range.high || end - t <= shortest) break;
    }
    std::vector<double> places = Timeline::even_places(range);
    const double length = range.high - range.low;

    // A narrow feature that comes and goes shows only at its own place.
    std::vector<double> peaks = paths.peaks();
    if (problem.functions->along_position.is_opaque &&
        problem.functions->coupling != Coupling::none)
      glance(problem, t, end, range, peaks, poll);
    const bool has_peaks = problem.functions->coupling != Coupling::none &&
                           Timeline::add_peaks(std::move(peaks), range, places);
    phases_ = Timeline::phases({{problem, places, length, t, end}}, poll)[0];
    std::reverse(phases_.begin(), phases_.end());
    is_following_ = has_peaks && problem.functions->coupling == Coupling::place;
    is_eventful_ = is_following_ || phases_.size() > 1;
  }

  struct Glimpse {
    double time;
    std::vector<double> peaks;
  };

  std::vector<Glimpse> glimpses_; ///< of times that are still to come
  double first_window_, longest_ = infinity, next_glance_ = infinity;
  std::vector<Phase> phases_; ///< the next is the last
  bool is_eventful_ = false, ends_at_kink_ = false;
  /// A feature that moves leaves its peaks behind, so each phase then needs a window of its own.
  bool is_following_ = false;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"

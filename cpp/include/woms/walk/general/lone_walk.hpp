// SPDX-License-Identifier: MIT
// One path through the tiles, with words from any source. tile_walks.hpp makes the same attempts in
// bulk.
#pragma once

#include "../driver/single_step.hpp"
#include "path.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

inline ChartStore* store_of(const Functions* functions) {
  return functions != nullptr ? functions->charts.get() : nullptr;
}

class LoneWalk {
public:
  Path path;
  Path::State state = Path::State::waits;

  /// The lattice and the poll must outlive the walk.
  LoneWalk(const Lattice& lattice, Simd simd, const Poll& poll)
      : lattice_(lattice), atlas_(store_of(lattice.problem.functions), simd), poll_(poll) {}

  void start(double t_max) {
    path = Path(lattice_, t_max);
    wait(path.settle(atlas_));
  }

  /// Makes one attempt, and returns whether it was kept. If so, `follow` must come next.
  template <class Source> bool attempt(Source& words) {
    const Strip<double>& strip = path.strip();
    StripWalker<double>& at = path.at;
    at.span = draw_span<double>(strip, at, words());
    const Noise<double> noise = draw_noise<double>(words, true);
    const Outcome<double> outcome =
        strip.mirror != 0 ? reflected<double>(strip, at, {}, noise.normal.first, words())
                          : cross(lines_of(strip, at), noise, at.held, words);
    const Proposal<double> end = propose(strip, at, outcome);
    const double steps = at.steps, chance = path.chance(end, has_rung(at.span, outcome));
    at = conclude<double>(at, outcome, end, uniform(words()), chance);
    return at.steps > steps;
  }

  void follow() {
    wait(path.follow(atlas_));
    if (state != Path::State::walks || !atlas_.is_full()) return;
    atlas_.serve(poll_);
    atlas_.keep_only({path.chart});
  }

private:
  void wait(Path::State first) {
    for (state = first; state == Path::State::waits; state = path.settle(atlas_))
      atlas_.serve(poll_);
  }

  const Lattice& lattice_;
  Atlas atlas_;
  const Poll& poll_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"

// SPDX-License-Identifier: MIT
// The walk of any diffusion, as driver/kinds.hpp asks for it.
#pragma once

#include "../driver/single_step.hpp"
#include "general_walks.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

struct GeneralKind {
  struct Shared {
    Shared(const Form& /*form*/, const Grid& /*grid*/) {}
  };

  /// Floats are walked as doubles, and rounded.
  template <class Real> struct Bulk : GeneralWalks {
    Bulk(const Batch& batch, const Shared& /*shared*/, Chunk& chunk, Team::Member& member)
        : GeneralWalks(batch, chunk, member) {}
  };

  /// A step is recorded as the strip that held it, in the problem's own units.
  class Single {
  public:
    Single(const ProblemView& problem, const Options& options)
        : lattice_(problem, Simd::scalar), walk_(lattice_, Simd::scalar, poll_) {
      walk_.start(options.t_max);
      if (walk_.state == Path::State::walks)
        Judge().is_walked(walk_.path, Inverts::never, options.max_steps, Simd::scalar, poll_);
    }

    [[nodiscard]] Walker<double> start() const { return walker(); }

    template <class Source>
    Walker<double> step(const Walker<double>& /*from*/, Source& words, StepRecord& record) {
      const Path& path = walk_.path;
      const StripWalker<double> from = path.at;
      while (!walk_.attempt(words)) {
      }
      const Strip<double>& s = path.strip();
      const double life = min(s.life, from.until - from.time), x = path.position(from.y, from.time);
      const auto edge = [&](double y, double speed, double after) {
        return path.position(y + speed * after, from.time + after);
      };
      const double low = edge(s.low, s.low_speed, 0), high = edge(s.high, s.high_speed, 0);
      const Lines<double> lines{x - low, (edge(s.low, s.low_speed, life) - low) / life, high - x,
                                (high - edge(s.high, s.high_speed, life)) / life};
      record = {{lines, life, 1, from.until, infinity},
                true,
                path.at.time,
                path.position(path.at.y, path.at.time)};
      const double steps = path.at.steps;
      walk_.follow();
      // An upswing is one more step, which the caller records as a free flight.
      if (path.side != 0 && path.at.steps == steps) record.position = path.exit().position;
      Walker<double> to = walker();
      to.steps = steps;
      return to;
    }

    template <class Source> Exit finish(const Walker<double>& /*at*/, Source& /*words*/) const {
      if (walk_.state == Path::State::walks) refuse_more_steps(walk_.path);
      return walk_.path.exit();
    }

  private:
    [[nodiscard]] Walker<double> walker() const {
      const Path& path = walk_.path;
      if (walk_.state == Path::State::is_stuck) refuse_to_walk(path);
      return {0, 0, path.at.time, path.at.steps, nothing_held, static_cast<double>(path.side)};
    }

    Poll poll_ = [] {};
    Lattice lattice_;
    LoneWalk walk_;
  };
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"

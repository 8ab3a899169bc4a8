// SPDX-License-Identifier: MIT
// The walk of a linear problem with curves, as driver/kinds.hpp asks for it.
#pragma once

#include <memory>

#include "../driver/scheduler.hpp"
#include "../driver/single_step.hpp"
#include "../legs/leg_walks.hpp"
#include "curve_walks.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

struct CurveKind {
  using Shared = SharedTransitions;

  /// Floats go first, and leave to doubles what they cannot serve. There, samples are walked
  /// together only if their CurveKinds agree.
  template <class Real> struct Bulk {
    const Batch& batch;
    const Shared& shared;
    Chunk& chunk;
    Team::Member& member;
    std::array<std::unique_ptr<Scheduler<CurveWalks>>, 1U << Field::coefficients> schedulers{};
    /// A program that asks for doubles alone compiles no kernel for floats.
    std::unique_ptr<
        Scheduler<std::conditional_t<std::is_same_v<Real, float>, LegWalks, CurveWalks>>>
        floats{};
    std::unique_ptr<LeftOver> left{};

    void walk_chunk() {
      bool is_resumed = false;
      if constexpr (std::is_same_v<Real, float>) {
        if (!floats && has_single_precision(batch.simd) && has_legs(batch.form)) {
          floats = std::make_unique<Scheduler<LegWalks>>(member, batch, chunk);
          left = std::make_unique<LeftOver>();
        }
        if (floats && floats->walks().is_useful()) {
          floats->walks().walk_chunk(*left, [this] { floats->walk_chunk(); });
          if (left->count == 0) return;
          is_resumed = true;
        }
      }
      const bool is_mixed = has_mixed_kinds(batch.form, batch.grid);
      if (!is_resumed && !is_mixed) return walk_one_kind(nullptr);
      const std::size_t first = chunk.place(0), count = chunk.size();
      const auto bit_of = [&](std::size_t slot) -> std::uint64_t {
        return is_resumed && !left->is_left[slot]
                   ? 0
                   : std::uint64_t{1} << (is_mixed ? key_of(slot) : 0);
      };
      std::uint64_t keys = 0; // as bits
      for (std::size_t slot = 0; slot < count; ++slot) keys |= bit_of(slot);
      for (const std::size_t key : LaneSet{keys}) {
        if (chunk.size() < count) chunk.load(first, count);
        for (std::size_t slot = 0; slot < count; ++slot) {
          if (bit_of(slot) >> key == 1) chunk.set_aside(slot);
        }
        chunk.keep_the_rest();
        walk_one_kind(is_resumed ? left.get() : nullptr);
      }
    }

    [[nodiscard]] std::size_t key_of(std::size_t slot) const {
      return CurveKinds(chunk.problem(slot)).key();
    }

    void walk_one_kind(const LeftOver* starts) {
      auto& scheduler = schedulers[key_of(0)];
      if (!scheduler)
        scheduler = std::make_unique<Scheduler<CurveWalks>>(member, batch, chunk, shared, member);
      scheduler->walks().left = starts;
      scheduler->walk_chunk();
    }
  };

  /// The single walk is also the host of a CurveBlock of one walker.
  class Single {
  public:
    Single(const ProblemView& problem, const Options& options)
        : problem_(problem), t_max_(options.t_max),
          block_(*this, problem, t_max_, options.eps.value_or(default_eps)) {}

    [[nodiscard]] Walker<double> start() const {
      return start_curve_walker(problem_.x0, problem_.t0, 0.0);
    }

    template <class Source>
    Walker<double> step(const Walker<double>& from, Source& words, StepRecord& record) {
      walkers.put(0, from);
      block_.plan(0, 1);
      increments.put(0, cross_wedge(plans.get<double>(0), from.held, words));
      block_.move();
      const Walker<double> at = walkers.get<double>(0);
      record = {plans.get<double>(0), true, at.time, at.anchor + at.y};
      return at;
    }

    template <class Source> Exit finish(const Walker<double>& at, Source& words) const {
      return finish_walk(problem_, CurveFlight{}, at, 1, t_max_, words);
    }

    static bool varies(std::size_t /*field*/) { return false; }
    template <class... Unused> static void gather(const Unused&... /*arguments*/) {}
    [[nodiscard]] const ProblemView& problem(std::size_t /*i*/) const { return problem_; }
    static bool is_single_output() { return false; }
    static void check_in() {}
    static StoredTransitions transitions(std::size_t /*i*/) { return {}; }
    template <class Kernel, class... Arguments> static void run(Arguments&... arguments) {
      Kernel::template run<double>(arguments...);
    }
    void arrive(const Walker<double>& at, double /*t_max*/, std::size_t i, std::size_t /*k*/) {
      walkers.put(i, at);
    }

    Columns<Walker, 1> walkers;
    Columns<Plan, 1> plans;
    Columns<Increment, 1> increments;

  private:
    const ProblemView& problem_;
    double t_max_;
    CurveBlock<Single, 1> block_;
  };
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"

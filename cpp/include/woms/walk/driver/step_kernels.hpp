// SPDX-License-Identifier: MIT
// The stages of a step, as vector loops over a block of walkers in either precision.
//
// A whole step is one long chain of dependent operations. As short loops, many lanes' chains
// overlap. Each stage is compiled once for each instruction set.
#pragma once

#include <array>

#include "to_exit.hpp"
#include "walker_stacks.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// Runs each stage in turn on `count` walkers, with lanes of this type.
template <class Scalar, class... Stages, class Stacks>
void sweep(Stacks& stacks, std::size_t first, std::size_t count) {
  (dispatch_in<Scalar, Sweep<Stages>>(stacks.batch.simd, stacks, first, count), ...);
}

/// Puts a walker in its place, and notes whether it walks on.
template <class V, class Stacks, class Frame, class State>
WOMS_INLINE void arrive(Stacks& stacks, const Frame& frame, const State& at, std::size_t i,
                        std::size_t k) {
  stacks.walkers.put(i, at);
  stacks.fates.walking |= pack(walks_on(frame, at, V(stacks.max_steps))) << k;
  stacks.fates.at_wall |= pack(is_at_wall(frame, at)) << k;
}

/// Also chooses its next shape. A rejected hit is tried again in the same wedge.
template <class V, class Stacks, class Frame, class State>
WOMS_INLINE void arrive_and_choose(Stacks& stacks, const Frame& frame, const State& at,
                                   std::size_t i, std::size_t k) {
  arrive<V>(stacks, frame, at, i, k);
  const Mask<V> is_held = at.held < nothing_held;
  stacks.fates.near |= pack(unless(is_near(frame, at), is_held)) << k;
  if constexpr (!is_single<V>) stacks.fates.deep |= pack(unless(is_deep(frame, at), is_held)) << k;
}

/// Gives each new walker its stream and its slot, from lanes of doubles.
struct Seed {
  template <class V, class Stacks>
  static WOMS_INLINE void step(Stacks& stacks, std::size_t i, std::size_t k) {
    static constexpr std::array<std::uint64_t, 16> lanes{0, 1, 2,  3,  4,  5,  6,  7,
                                                         8, 9, 10, 11, 12, 13, 14, 15};
    const std::size_t slot = stacks.first_slot + k;
    const Stream<Word<V>> words =
        stacks.streams[to_word(load<V>(&stacks.indices[slot])) + stacks.batch.options.start];
    const Word<V> slots = to_word(load<V>(lanes.data())) + slot;
    if constexpr (std::is_same_v<typename Stacks::Scalar, double>) {
      stacks.walker_streams.template put<V>(i, {words, slots});
    } else {
      unload_narrowed(words.a, stacks.walker_streams[0] + i);
      unload_narrowed(words.a >> 32U, stacks.walker_streams[1] + i);
      unload_narrowed(words.b, stacks.walker_streams[2] + i);
      unload_narrowed(words.b >> 32U, stacks.walker_streams[3] + i);
      unload_narrowed(slots, stacks.walker_streams[4] + i);
    }
  }
};

/// Puts each new walker at its start.
struct Launch {
  template <class V, class Stacks>
  static WOMS_INLINE void step(Stacks& stacks, std::size_t i, std::size_t k) {
    arrive<V>(stacks, stacks.template frame<V>(i), stacks.starts.template get<V>(k & stacks.own), i,
              k);
  }
};

struct PlanWedge {
  template <class V, class Stacks>
  static WOMS_INLINE void step(Stacks& stacks, std::size_t i, std::size_t k) {
    stacks.plans.put(k, plan_step(stacks.template frame<V>(i), stacks.walkers.template get<V>(i),
                                  stacks.has_deadline));
  }
};

struct DrawNoise {
  template <class V, class Stacks>
  static WOMS_INLINE void step(Stacks& stacks, std::size_t i, std::size_t k) {
    WalkerStream<V> stream = stacks.walker_streams.template get<V>(i);
    stacks.noises.put(k, draw_noise<V>(stream.words, stacks.has_two_lines));
    stacks.walker_streams.put(i, stream);
  }
};

struct CrossWedge {
  template <class V, class Stacks>
  static WOMS_INLINE void step(Stacks& stacks, std::size_t i, std::size_t k) {
    const Plan<V> plan = stacks.plans.template get<V>(k);
    Mask<V> unsure;
    const Outcome<V> outcome =
        leave_wedge<FirstChances<V>>(plan.lines, stacks.noises.template get<V>(k),
                                     stacks.walkers.template get<V>(i).held, unsure);
    stacks.increments.put(k, increment_of(plan, outcome));
    if constexpr (!is_single<V>) {
      for (const std::size_t lane : LaneSet{pack(unsure)})
        cross_exactly(stacks, i + lane, k + lane);
    }
  }

  static WOMS_NOINLINE void cross_exactly(DoubleStacks& stacks, std::size_t i, std::size_t k) {
    const Plan<double> plan = stacks.plans.get<double>(k);
    stacks.increments.put(k, increment_of(plan, stacks.with_words(i, [&](auto& words) {
                            return decide_exactly(plan.lines, stacks.noises.get<double>(k),
                                                  stacks.walkers.get<double>(i).held, words);
                          })));
  }
};

struct CrossLine {
  template <class V, class Stacks>
  static WOMS_INLINE void step(Stacks& stacks, std::size_t i, std::size_t k) {
    const LineStep<V> plan =
        plan_line_step(stacks.template frame<V>(i), stacks.walkers.template get<V>(i));
    Mask<V> unsure;
    const Outcome<V> outcome =
        leave_line<FirstChances<V>>(plan.line, stacks.noises.template get<V>(k), unsure);
    stacks.increments.put(k, increment_of(plan, outcome));
    if constexpr (!is_single<V>) {
      if (pack(unsure) != 0) stacks.line_steps.put(k, plan);
      for (const std::size_t lane : LaneSet{pack(unsure)})
        cross_exactly(stacks, i + lane, k + lane);
    }
  }

  static WOMS_NOINLINE void cross_exactly(DoubleStacks& stacks, std::size_t i, std::size_t k) {
    const LineStep<double> plan = stacks.line_steps.get<double>(k);
    stacks.increments.put(k, increment_of(plan, stacks.with_words(i, [&](auto& words) {
                            return decide_exactly(plan.line, stacks.noises.get<double>(k), words);
                          })));
  }
};

struct DrawSpheroidNoise {
  template <class V>
  static WOMS_INLINE void step(DoubleStacks& stacks, std::size_t i, std::size_t k) {
    WalkerStream<V> stream = stacks.walker_streams.get<V>(i);
    stacks.spheroid_noises.put(k, draw_spheroid_noise<V>(stream.words));
    stacks.walker_streams.put(i, stream);
  }
};

struct FindExponent {
  template <class V>
  static WOMS_INLINE void step(DoubleStacks& stacks, std::size_t /*i*/, std::size_t k) {
    unload(stacks.spheroid_noises.get<V>(k).exponent(), &stacks.exponents[k]);
  }
};

struct LeaveSpheroid {
  template <class V>
  static WOMS_INLINE void step(DoubleStacks& stacks, std::size_t /*i*/, std::size_t k) {
    stacks.spheroid_exits.put(
        k, spheroid_exit(load<V>(&stacks.exponents[k]), stacks.spheroid_noises.get<V>(k).side));
  }
};

struct CrossSpheroid {
  template <class V>
  static WOMS_INLINE void step(DoubleStacks& stacks, std::size_t i, std::size_t k) {
    Plan<V> plan;
    stacks.increments.put(k, cross_spheroid(stacks.frame<V>(i), stacks.walkers.get<V>(i),
                                            stacks.spheroid_exits.get<V>(k), stacks.is_paper,
                                            stacks.has_deadline, plan, Inside{stacks, i}));
    const V none = 0.0;
    if (stacks.has_deadline)
      stacks.plans.put<V>(k, {{none, none, none, none}, none, plan.reach, plan.until, plan.clock});
  }

  struct Inside {
    DoubleStacks& stacks;
    std::size_t first;

    double operator()(std::size_t lane, double size, double s) const {
      return stacks.with_words(first + lane,
                               [&](auto& words) { return position_inside(size, s, words); });
    }
  };
};

struct Move {
  template <class V, class Stacks>
  static WOMS_INLINE void step(Stacks& stacks, std::size_t i, std::size_t k) {
    const auto frame = stacks.template frame<V>(i);
    const auto to = move(frame, stacks.walkers.template get<V>(i), stacks.plans.template get<V>(k),
                         stacks.increments.template get<V>(k), stacks.has_deadline);
    if (!is_single<V> && stacks.is_paper) return arrive<V>(stacks, frame, to, i, k);
    arrive_and_choose<V>(stacks, frame, to, i, k);
  }
};

struct MoveBriefly {
  template <class V, class Stacks>
  static WOMS_INLINE void step(Stacks& stacks, std::size_t i, std::size_t k) {
    const auto frame = stacks.template frame<V>(i);
    auto to = move_briefly(frame, stacks.walkers.template get<V>(i),
                           stacks.increments.template get<V>(k));
    to.held = nothing_held;
    arrive_and_choose<V>(stacks, frame, to, i, k);
  }
};

/// One step for walkers whose frames hold all that they need.
template <class Stacks>
void step_block(Stacks& stacks, std::size_t shape, std::size_t first, std::size_t count) {
  using Scalar = typename Stacks::Scalar;
  stacks.has_two_lines = shape == Shape::wedge;
  if (shape == Shape::wedge) {
    sweep<Scalar, PlanWedge, DrawNoise, CrossWedge, Move>(stacks, first, count);
  } else if (shape == Shape::line) {
    sweep<Scalar, DrawNoise, CrossLine, MoveBriefly>(stacks, first, count);
  } else if constexpr (std::is_same_v<Scalar, double>) {
    sweep<Scalar, DrawSpheroidNoise, FindExponent, LeaveSpheroid, CrossSpheroid, Move>(
        stacks, first, count);
  }
}

/// Stores a walker that has stopped, however it did. `unit` is the size of its unit of space.
template <class Flight = ConstantFlight>
WOMS_NOINLINE void store_any_ending(DoubleStacks& stacks, std::size_t i, double unit,
                                    const Flight& fly = {}) {
  const std::size_t slot = stacks.slot(i);
  const ProblemView problem = stacks.chunk.problem(slot);
  const double t_max = stacks.chunk.columns[Asked::t_max][slot];
  Exit exit = stacks.with_words(i, [&](auto& words) {
    return finish_walk(problem, fly, stacks.walkers.get<double>(i), unit, t_max, words);
  });
  if (stacks.batch.out.is_single && exit.side == Side::none) {
    exit.position =
        float_between(exit.position, problem.wall(0).at(t_max), problem.wall(1).at(t_max));
  }
  store(stacks.batch.out, stacks.chunk.place(slot), exit);
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"

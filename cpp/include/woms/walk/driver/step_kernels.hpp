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
template <class Scalar, class... Stages, class Pool>
void sweep(Pool& pool, std::size_t first, std::size_t count) {
  (dispatch_in<Scalar, Sweep<Stages>>(pool.batch.simd, pool, first, count), ...);
}

template <class V> using PoolOf = WalkerPool<typename Lanes<V>::Scalar>;

/// Puts a walker of a constant problem in its place, and notes whether it walks on.
template <class V, class Frame, class State>
WOMS_INLINE void arrive(PoolOf<V>& pool, const Frame& frame, const State& at, std::size_t i,
                        std::size_t k) {
  pool.walkers.put(i, at);
  pool.fates.walking |= pack(walks_on(frame, at, V(pool.max_steps))) << k;
  pool.fates.at_wall |= pack(is_at_wall(frame, at)) << k;
}

/// Also chooses its next shape. A rejected hit is tried again in the same wedge.
template <class V, class Frame, class State>
WOMS_INLINE void arrive_and_choose(PoolOf<V>& pool, const Frame& frame, const State& at,
                                   std::size_t i, std::size_t k) {
  arrive<V>(pool, frame, at, i, k);
  const Mask<V> is_held = at.held < nothing_held;
  pool.fates.near |= pack(unless(is_near(frame, at), is_held)) << k;
  if constexpr (!is_single<V>) pool.fates.deep |= pack(unless(is_deep(frame, at), is_held)) << k;
}

/// Gives each new walker its stream and its slot, from lanes of doubles.
struct Seed {
  template <class V, class Scalar>
  static WOMS_INLINE void step(WalkerPool<Scalar>& pool, std::size_t i, std::size_t k) {
    static constexpr std::array<std::uint64_t, 16> lanes{0, 1, 2,  3,  4,  5,  6,  7,
                                                         8, 9, 10, 11, 12, 13, 14, 15};
    const std::size_t slot = pool.first_slot + k;
    const Stream<Word<V>> words =
        pool.streams[to_word(load<V>(&pool.chunk.indices[slot])) + pool.batch.options.start];
    const Word<V> slots = to_word(load<V>(lanes.data())) + slot;
    if constexpr (std::is_same_v<Scalar, double>) {
      pool.walker_streams.template put<V>(i, {words, slots});
    } else {
      unload_narrowed(words.a, pool.walker_streams[0] + i);
      unload_narrowed(words.a >> 32U, pool.walker_streams[1] + i);
      unload_narrowed(words.b, pool.walker_streams[2] + i);
      unload_narrowed(words.b >> 32U, pool.walker_streams[3] + i);
      unload_narrowed(slots, pool.walker_streams[4] + i);
    }
  }
};

/// Puts each new walker at its start.
struct Launch {
  template <class V> static WOMS_INLINE void step(PoolOf<V>& pool, std::size_t i, std::size_t k) {
    arrive<V>(pool, pool.template frame<V>(i), pool.starts.template get<V>(k & pool.own), i, k);
  }
};

struct PlanWedge {
  template <class V> static WOMS_INLINE void step(PoolOf<V>& pool, std::size_t i, std::size_t k) {
    pool.plans.put(k, plan_step(pool.template frame<V>(i), pool.walkers.template get<V>(i),
                                pool.has_deadline));
  }
};

struct DrawNoise {
  template <class V> static WOMS_INLINE void step(PoolOf<V>& pool, std::size_t i, std::size_t k) {
    WalkerStream<V> stream = pool.walker_streams.template get<V>(i);
    pool.noises.put(k, draw_noise<V>(stream.words, pool.has_two_lines));
    pool.walker_streams.put(i, stream);
  }
};

struct CrossWedge {
  template <class V> static WOMS_INLINE void step(PoolOf<V>& pool, std::size_t i, std::size_t k) {
    const Plan<V> plan = pool.plans.template get<V>(k);
    Mask<V> unsure;
    const Outcome<V> outcome = leave_wedge<FirstChances<V>>(
        plan.lines, pool.noises.template get<V>(k), pool.walkers.template get<V>(i).held, unsure);
    pool.increments.put(k, increment_of(plan, outcome));
    if constexpr (!is_single<V>) {
      for (const std::size_t lane : LaneSet{pack(unsure)}) cross_exactly(pool, i + lane, k + lane);
    }
  }

  static WOMS_NOINLINE void cross_exactly(WalkerPool<double>& pool, std::size_t i, std::size_t k) {
    const Plan<double> plan = pool.plans.get<double>(k);
    pool.increments.put(k, increment_of(plan, pool.with_words(i, [&](auto& words) {
                          return decide_exactly(plan.lines, pool.noises.get<double>(k),
                                                pool.walkers.get<double>(i).held, words);
                        })));
  }
};

struct CrossLine {
  template <class V> static WOMS_INLINE void step(PoolOf<V>& pool, std::size_t i, std::size_t k) {
    const LineStep<V> plan =
        plan_line_step(pool.template frame<V>(i), pool.walkers.template get<V>(i));
    Mask<V> unsure;
    const Outcome<V> outcome =
        leave_line<FirstChances<V>>(plan.line, pool.noises.template get<V>(k), unsure);
    pool.increments.put(k, increment_of(plan, outcome));
    if constexpr (!is_single<V>) {
      if (pack(unsure) != 0) pool.line_steps.put(k, plan);
      for (const std::size_t lane : LaneSet{pack(unsure)}) cross_exactly(pool, i + lane, k + lane);
    }
  }

  static WOMS_NOINLINE void cross_exactly(WalkerPool<double>& pool, std::size_t i, std::size_t k) {
    const LineStep<double> plan = pool.line_steps.get<double>(k);
    pool.increments.put(k, increment_of(plan, pool.with_words(i, [&](auto& words) {
                          return decide_exactly(plan.line, pool.noises.get<double>(k), words);
                        })));
  }
};

struct DrawSpheroidNoise {
  template <class V>
  static WOMS_INLINE void step(WalkerPool<double>& pool, std::size_t i, std::size_t k) {
    WalkerStream<V> stream = pool.walker_streams.get<V>(i);
    pool.spheroid_noises.put(k, draw_spheroid_noise<V>(stream.words));
    pool.walker_streams.put(i, stream);
  }
};

struct FindExponent {
  template <class V>
  static WOMS_INLINE void step(WalkerPool<double>& pool, std::size_t /*i*/, std::size_t k) {
    unload(pool.spheroid_noises.get<V>(k).exponent(), &pool.exponents[k]);
  }
};

struct LeaveSpheroid {
  template <class V>
  static WOMS_INLINE void step(WalkerPool<double>& pool, std::size_t /*i*/, std::size_t k) {
    pool.spheroid_exits.put(
        k, spheroid_exit(load<V>(&pool.exponents[k]), pool.spheroid_noises.get<V>(k).side));
  }
};

struct CrossSpheroid {
  template <class V>
  static WOMS_INLINE void step(WalkerPool<double>& pool, std::size_t i, std::size_t k) {
    Plan<V> plan;
    pool.increments.put(k, cross_spheroid(pool.frame<V>(i), pool.walkers.get<V>(i),
                                          pool.spheroid_exits.get<V>(k), pool.is_paper,
                                          pool.has_deadline, plan, Inside{pool, i}));
    const V none = 0.0;
    if (pool.has_deadline)
      pool.plans.put<V>(k, {{none, none, none, none}, none, plan.reach, plan.until, plan.clock});
  }

  struct Inside {
    WalkerPool<double>& pool;
    std::size_t first;

    double operator()(std::size_t lane, double size, double s) const {
      return pool.with_words(first + lane,
                             [&](auto& words) { return position_inside(size, s, words); });
    }
  };
};

struct Move {
  template <class V> static WOMS_INLINE void step(PoolOf<V>& pool, std::size_t i, std::size_t k) {
    const auto frame = pool.template frame<V>(i);
    const auto to = move(frame, pool.walkers.template get<V>(i), pool.plans.template get<V>(k),
                         pool.increments.template get<V>(k), pool.has_deadline);
    if (!is_single<V> && pool.is_paper) return arrive<V>(pool, frame, to, i, k);
    arrive_and_choose<V>(pool, frame, to, i, k);
  }
};

struct MoveBriefly {
  template <class V> static WOMS_INLINE void step(PoolOf<V>& pool, std::size_t i, std::size_t k) {
    const auto frame = pool.template frame<V>(i);
    auto to =
        move_briefly(frame, pool.walkers.template get<V>(i), pool.increments.template get<V>(k));
    to.held = nothing_held;
    arrive_and_choose<V>(pool, frame, to, i, k);
  }
};

/// One step for walkers of a constant problem.
template <class Scalar>
void step_block(WalkerPool<Scalar>& pool, std::size_t shape, std::size_t first, std::size_t count) {
  pool.has_two_lines = shape == Shape::wedge;
  if (shape == Shape::wedge) {
    sweep<Scalar, PlanWedge, DrawNoise, CrossWedge, Move>(pool, first, count);
  } else if (shape == Shape::line) {
    sweep<Scalar, DrawNoise, CrossLine, MoveBriefly>(pool, first, count);
  } else if constexpr (std::is_same_v<Scalar, double>) {
    sweep<Scalar, DrawSpheroidNoise, FindExponent, LeaveSpheroid, CrossSpheroid, Move>(pool, first,
                                                                                       count);
  }
}

/// Stores a walker that has stopped, however it did. `unit` is the size of its unit of space.
WOMS_NOINLINE void store_any_ending(WalkerPool<double>& pool, std::size_t i, double unit,
                                    const StoredFlows& flows = {}) {
  const std::size_t slot = pool.slot(i);
  const ProblemView problem = pool.chunk.problem(slot);
  const double t_max = pool.chunk.columns[Field::t_max][slot];
  Exit exit = pool.with_words(i, [&](auto& words) {
    return finish_walk(problem, flows, pool.walkers.get<double>(i), unit, t_max, words);
  });
  if (pool.batch.out.is_single && exit.side == Side::none) {
    exit.position =
        float_between(exit.position, problem.wall(0).at(t_max), problem.wall(1).at(t_max));
  }
  store(pool.batch.out, pool.chunk.place(slot), exit);
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"

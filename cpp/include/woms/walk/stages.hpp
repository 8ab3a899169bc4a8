// The walkers of one thread as columns, and the stages of a step as vector loops over them.
//
// A whole step is one long chain of dependent operations. As short loops over a block that fits the
// cache, many lanes' chains overlap. Each stage is compiled once for each instruction set.
#pragma once

#include <array>

#include "../base/columns.hpp"
#include "../base/streams.hpp"
#include "constant.hpp"
#include "moving.hpp"

#include "../base/enter.hpp"

namespace woms::detail {

/// A walker's random stream, and its sample's row in the sheet.
template <class V> struct Identity {
  Stream<Word<V>> words;
  Word<V> slot;
};

struct Wavefront {
  /// Samples in hand at once. More wastes fewer lanes as the last of them finish.
  static constexpr std::size_t capacity = 4096;
  /// The room for one queue, which a whole vector may be stored at the end of.
  static constexpr std::size_t queue = capacity + Sheet::padding;
  /// Walkers that pass through the stages together: the bits of a word.
  static constexpr std::size_t block = 64;

  Wavefront(const Grid& grid, const Tables& curves, std::uint64_t seed)
      : sheet(grid, capacity), tables(curves), streams(seed) {}

  // By slot.
  Columns<Walker, capacity> starts;

  // Two queues, one from 0 for those who next cross a wedge and one from `queue` for spheroids.
  Columns<Walker, 2 * queue> walkers;
  Columns<Identity, 2 * queue> identities;
  Columns<Frame, 2 * queue> frames;

  // For the block in hand.
  Columns<Scene, block> scenes;
  Columns<MovingPlan, block> plans;
  Columns<Noise, block> noises;
  Columns<Leap, block> leaps;
  std::uint64_t walking = 0, deep = 0; ///< as bits

  Sheet sheet;
  Tables tables;
  Responses responses{};
  Streams streams;
  std::array<std::uint64_t, capacity> indices; ///< of the streams
  double max_steps = 0;
  bool has_deadline = false, is_paper = false;

  [[nodiscard]] std::size_t slot(std::size_t i) const {
    return static_cast<std::size_t>(identities.get<double>(i).slot);
  }
  [[nodiscard]] WOMS_NOINLINE Course course(std::size_t i) const {
    return course_of(tables, sheet, slot(i));
  }

  /// Lends walker i's stream to scalar code.
  template <class Use> WOMS_NOINLINE auto with_words(std::size_t i, const Use& use) {
    Identity<double> identity = identities.get<double>(i);
    const auto result = use(identity.words);
    identities.put(i, identity);
    return result;
  }
};

/// A stage has `step<V>(front, i, k)` for the vector of walkers at i, which is at k in the block.
template <class Stage> struct Sweep {
  template <class V>
  static WOMS_INLINE void run(Wavefront& front, std::size_t first, std::size_t count) {
    for (std::size_t k = 0; k < count; k += width<V>) Stage::template step<V>(front, first + k, k);
  }
};

struct SetOut {
  template <class V> static WOMS_INLINE void step(Wavefront& f, std::size_t i, std::size_t /*k*/) {
    const auto read = [&](std::size_t field) WOMS_LAMBDA { return load<V>(f.sheet[field] + i); };
    if (any_curve(f.tables))
      return f.starts.put(i, set_out_moving(read(Field::x0), read(Field::t0)));
    const Numbers<V> numbers{read(0), read(1), read(2), read(3),
                             read(4), read(5), read(6), read(7)};
    Frame<V> frame;
    f.starts.put(i, set_out(numbers, read(Field::t_max), read(Field::eps), frame));
    f.frames.put(i, frame);
  }
};

/// Seeds each walker's stream, and tells which have any walking to do.
struct Launch {
  template <class V> static WOMS_INLINE void step(Wavefront& f, std::size_t i, std::size_t k) {
    static constexpr std::array<std::uint64_t, 16> lanes{0, 1, 2,  3,  4,  5,  6,  7,
                                                         8, 9, 10, 11, 12, 13, 14, 15};
    const Walker<V> start = f.starts.get<V>(i);
    f.walkers.put(i, start);
    f.identities.put<V>(
        i, {f.streams[to_word(load<V>(&f.indices[i]))], to_word(load<V>(lanes.data())) + i});
    f.walking |= pack(walks_on(start, load<V>(f.sheet[Field::t_max] + i), V(f.max_steps))) << k;
    if (!any_curve(f.tables)) f.deep |= pack(is_deep(f.frames.get<V>(i), start)) << k;
  }
};

struct PlanStep {
  template <class V> static WOMS_INLINE void step(Wavefront& f, std::size_t i, std::size_t k) {
    f.plans.put<V>(k,
                   {plan_step(f.frames.get<V>(i), f.walkers.get<V>(i), f.has_deadline), 0.0, 0.0});
  }
};

struct DrawNoise {
  template <class V> static WOMS_INLINE void step(Wavefront& f, std::size_t i, std::size_t k) {
    Identity<V> identity = f.identities.get<V>(i);
    f.noises.put(k, draw_noise<V>(identity.words));
    f.identities.put(i, identity);
  }
};

struct CrossWedge {
  template <class V> static WOMS_INLINE void step(Wavefront& f, std::size_t i, std::size_t k) {
    const Plan<V> plan = f.plans.get<V>(k).plan;
    Mask<V> unsure;
    f.leaps.put(k, leap_of(plan, leave_wedge<RoughOdds<V>>(plan.lines, f.noises.get<V>(k),
                                                           f.walkers.get<V>(i).held, unsure)));
    for (const std::size_t lane : LaneSet{pack(unsure)}) cross_exactly(f, i + lane, k + lane);
  }

  static WOMS_NOINLINE void cross_exactly(Wavefront& f, std::size_t i, std::size_t k) {
    const Plan<double> plan = f.plans.get<double>(k).plan;
    f.leaps.put(k, leap_of(plan, f.with_words(i, [&](auto& words) {
                  return settle(plan.lines, f.noises.get<double>(k), f.walkers.get<double>(i).held,
                                words);
                })));
  }
};

struct CrossSpheroid {
  template <class V> static WOMS_INLINE void step(Wavefront& f, std::size_t i, std::size_t k) {
    Identity<V> identity = f.identities.get<V>(i);
    const SpheroidExit<V> exit = leave_spheroid<V>(identity.words);
    f.identities.put(i, identity);
    MovingPlan<V> planned{};
    f.leaps.put(k, cross_spheroid(f.frames.get<V>(i), f.walkers.get<V>(i), exit, f.is_paper,
                                  f.has_deadline, planned.plan, Inside{f, i}));
    f.plans.put(k, planned);
  }

  struct Inside {
    Wavefront& front;
    std::size_t first;

    double operator()(std::size_t lane, double size, double s) const {
      return front.with_words(first + lane,
                              [&](auto& words) { return position_inside(size, s, words); });
    }
  };
};

struct Move {
  template <class V> static WOMS_INLINE void step(Wavefront& f, std::size_t i, std::size_t k) {
    const Frame<V> frame = f.frames.get<V>(i);
    const Walker<V> to =
        move(frame, f.walkers.get<V>(i), f.plans.get<V>(k).plan, f.leaps.get<V>(k), f.has_deadline);
    f.walkers.put(i, to);
    f.walking |= pack(walks_on(to, frame.t_max, V(f.max_steps))) << k;
    f.deep |= pack(is_deep(frame, to)) << k;
  }
};

struct CourseOfLane {
  const Wavefront& front;
  std::size_t first;

  WOMS_INLINE Course operator()(std::size_t lane) const { return front.course(first + lane); }
  WOMS_INLINE Signal operator()(std::size_t lane, std::size_t field) const {
    return signal_of(front.tables, front.sheet, field, front.slot(first + lane));
  }
};

struct PlanMovingStep {
  template <class V> static WOMS_INLINE void step(Wavefront& f, std::size_t i, std::size_t k) {
    f.plans.put(
        k,
        Tracker<V, CourseOfLane>(f.tables, f.scenes.get<V>(k), f.walkers.get<V>(i), {f, i}).plan());
  }
};

struct MoveAlongCurves {
  template <class V> static WOMS_INLINE void step(Wavefront& f, std::size_t i, std::size_t k) {
    const Scene<V> scene = f.scenes.get<V>(k);
    const Walker<V> to = Tracker<V, CourseOfLane>(f.tables, scene, f.walkers.get<V>(i), {f, i})
                             .move(f.plans.get<V>(k), f.leaps.get<V>(k), f.responses);
    f.walkers.put(i, to);
    f.walking |= pack(walks_on(to, scene.t_max, V(f.max_steps))) << k;
  }
};

/// Moves the chosen walkers of the block at `from` up to `to`.
struct CloseRanks {
  template <class V>
  static WOMS_INLINE void run(const std::vector<double*>& columns, std::size_t from, std::size_t to,
                              std::uint64_t chosen) {
    for (; chosen != 0; chosen >>= width<V>, from += width<V>) {
      Lanes<V>::keep(columns.data(), columns.size(), from, to, chosen & all_lanes<V>);
      to += count_bits(chosen & all_lanes<V>);
    }
  }
};

} // namespace woms::detail

#include "../base/leave.hpp"

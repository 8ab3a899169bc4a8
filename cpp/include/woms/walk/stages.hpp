// The walkers of one thread as columns, and the stages of a step as vector loops over them.
//
// A whole step is one long chain of dependent operations. As short loops over a block that fits the
// cache, many lanes' chains overlap. Each stage is compiled once for each instruction set.
#pragma once

#include <array>

#include "../base/columns.hpp"
#include "../base/dispatch.hpp"
#include "../base/streams.hpp"
#include "constant.hpp"
#include "curve_step.hpp"

#include "../base/enter.hpp"

namespace woms::detail {

/// A walker's random stream, and its sample's row in the columns.
template <class V> struct WalkerStream {
  Stream<Word<V>> words;
  Word<V> slot;
};

/// What a walker crosses next.
struct Shape {
  static constexpr std::size_t wedge = 0, line = 1, spheroid = 2, count = 3;
};

struct WalkerPool {
  /// Samples in hand at once. More wastes fewer lanes as the last of them finish.
  static constexpr std::size_t capacity = 2048;
  /// The room for one queue, which a whole vector may be stored at the end of.
  static constexpr std::size_t queue = capacity + ParameterColumns::padding;
  /// Walkers that pass through the stages together: the bits of a word.
  static constexpr std::size_t block = 64;

  WalkerPool(const Grid& grid, const Tables& curves, std::uint64_t seed)
      : columns(grid, capacity), tables(curves), streams(seed) {}

  // By slot.
  Columns<Walker, capacity> starts;

  // A queue for each Shape, one after another.
  Columns<Walker, Shape::count * queue> walkers;
  Columns<WalkerStream, Shape::count * queue> walker_streams;
  Columns<WalkConstants, Shape::count * queue> frames;

  // For the block in hand.
  Columns<LocalCoefficients, block> locals;
  Columns<MovingPlan, block> plans;
  Columns<LineStep, block> line_steps;
  Columns<Noise, block> noises;
  Columns<SpheroidExit, block> spheroid_exits;
  Columns<Increment, block> increments;
  std::uint64_t walking = 0, at_wall = 0, near = 0, deep = 0; ///< as bits
  bool has_two_lines = true;

  ParameterColumns columns;
  Tables tables;
  Responses responses{};
  Streams streams;
  std::array<std::uint64_t, capacity> indices; ///< of the streams
  /// All ones; or 0 if every sample has one problem, whose start and constants then stay in the
  /// cache.
  std::size_t own = 0;
  double max_steps = 0;
  bool has_deadline = false, is_paper = false;

  template <class V> [[nodiscard]] WOMS_INLINE WalkConstants<V> frame(std::size_t i) const {
    return frames.get<V>(i & own);
  }
  [[nodiscard]] std::size_t slot(std::size_t i) const {
    return static_cast<std::size_t>(walker_streams.get<double>(i).slot);
  }
  [[nodiscard]] WOMS_NOINLINE ProblemView problem(std::size_t i) const {
    return view_of(tables, columns, slot(i));
  }

  /// Puts a walker in its place, and notes whether it walks on.
  template <class V>
  WOMS_INLINE void arrive(const Walker<V>& at, const V& t_max, std::size_t i, std::size_t k) {
    walkers.put(i, at);
    walking |= pack(walks_on(at, t_max, V(max_steps))) << k;
    at_wall |= pack(both(magnitude(magnitude(at.side) - 1.0) < 0.5, at.time < t_max)) << k;
  }

  /// Also chooses its next shape. A rejected hit is tried again in the same wedge.
  template <class V>
  WOMS_INLINE void arrive(const Walker<V>& at, const WalkConstants<V>& frame, std::size_t i,
                          std::size_t k) {
    arrive(at, frame.t_max, i, k);
    const Mask<V> is_held = at.held < nothing_held;
    near |= pack(unless(is_near(frame, at), is_held)) << k;
    deep |= pack(unless(is_deep(frame, at), is_held)) << k;
  }

  /// Lends walker i's stream to scalar code.
  template <class Use> WOMS_NOINLINE auto with_words(std::size_t i, const Use& use) {
    WalkerStream<double> stream = walker_streams.get<double>(i);
    const auto result = use(stream.words);
    walker_streams.put(i, stream);
    return result;
  }
};

struct SetUp {
  template <class V> static WOMS_INLINE void step(WalkerPool& f, std::size_t i, std::size_t /*k*/) {
    const auto read = [&](std::size_t field) WOMS_LAMBDA { return load<V>(f.columns[field] + i); };
    if (any_curve(f.tables))
      return f.starts.put(i, start_moving_walker(read(Field::x0), read(Field::t0)));
    const Numbers<V> numbers{read(0), read(1), read(2), read(3),
                             read(4), read(5), read(6), read(7)};
    WalkConstants<V> frame;
    f.starts.put(i, start_walker(numbers, read(Field::t_max), read(Field::eps), frame));
    f.frames.put(i, frame);
  }
};

/// Seeds each walker's stream, and puts it at its start. Its first shape is a wedge.
struct Launch {
  template <class V> static WOMS_INLINE void step(WalkerPool& f, std::size_t i, std::size_t k) {
    static constexpr std::array<std::uint64_t, 16> lanes{0, 1, 2,  3,  4,  5,  6,  7,
                                                         8, 9, 10, 11, 12, 13, 14, 15};
    f.arrive(f.starts.get<V>(i & f.own), load<V>(f.columns[Field::t_max] + i), i, k);
    f.walker_streams.put<V>(
        i, {f.streams[to_word(load<V>(&f.indices[i]))], to_word(load<V>(lanes.data())) + i});
  }
};

struct PlanStep {
  template <class V> static WOMS_INLINE void step(WalkerPool& f, std::size_t i, std::size_t k) {
    f.plans.put<V>(k, {plan_step(f.frame<V>(i), f.walkers.get<V>(i), f.has_deadline), 0.0, 0.0});
  }
};

struct DrawNoise {
  template <class V> static WOMS_INLINE void step(WalkerPool& f, std::size_t i, std::size_t k) {
    WalkerStream<V> stream = f.walker_streams.get<V>(i);
    f.noises.put(k, draw_noise<V>(stream.words, f.has_two_lines));
    f.walker_streams.put(i, stream);
  }
};

struct CrossWedge {
  template <class V> static WOMS_INLINE void step(WalkerPool& f, std::size_t i, std::size_t k) {
    const Plan<V> plan = f.plans.get<V>(k).plan;
    Mask<V> unsure;
    f.increments.put(
        k, increment_of(plan, leave_wedge<FastChances<V>>(plan.lines, f.noises.get<V>(k),
                                                          f.walkers.get<V>(i).held, unsure)));
    for (const std::size_t lane : LaneSet{pack(unsure)}) cross_exactly(f, i + lane, k + lane);
  }

  static WOMS_NOINLINE void cross_exactly(WalkerPool& f, std::size_t i, std::size_t k) {
    const Plan<double> plan = f.plans.get<double>(k).plan;
    f.increments.put(k, increment_of(plan, f.with_words(i, [&](auto& words) {
                       return decide_exactly(plan.lines, f.noises.get<double>(k),
                                             f.walkers.get<double>(i).held, words);
                     })));
  }
};

struct CrossLine {
  template <class V> static WOMS_INLINE void step(WalkerPool& f, std::size_t i, std::size_t k) {
    const LineStep<V> plan = plan_line_step(f.frame<V>(i), f.walkers.get<V>(i));
    Mask<V> unsure;
    f.increments.put(
        k, increment_of(plan, leave_line<FastChances<V>>(plan.line, f.noises.get<V>(k), unsure)));
    if (pack(unsure) != 0) f.line_steps.put(k, plan);
    for (const std::size_t lane : LaneSet{pack(unsure)}) cross_exactly(f, i + lane, k + lane);
  }

  static WOMS_NOINLINE void cross_exactly(WalkerPool& f, std::size_t i, std::size_t k) {
    const LineStep<double> plan = f.line_steps.get<double>(k);
    f.increments.put(k, increment_of(plan, f.with_words(i, [&](auto& words) {
                       return decide_exactly(plan.line, f.noises.get<double>(k), words);
                     })));
  }
};

struct DrawSpheroidExit {
  template <class V> static WOMS_INLINE void step(WalkerPool& f, std::size_t i, std::size_t k) {
    WalkerStream<V> stream = f.walker_streams.get<V>(i);
    f.spheroid_exits.put(k, leave_spheroid<V>(stream.words));
    f.walker_streams.put(i, stream);
  }
};

struct CrossSpheroid {
  template <class V> static WOMS_INLINE void step(WalkerPool& f, std::size_t i, std::size_t k) {
    Plan<V> plan;
    f.increments.put(k,
                     cross_spheroid(f.frame<V>(i), f.walkers.get<V>(i), f.spheroid_exits.get<V>(k),
                                    f.is_paper, f.has_deadline, plan, Inside{f, i}));
    const V none = 0.0;
    f.plans.put<V>(
        k, {{{none, none, none, none}, none, plan.reach, plan.until, plan.clock}, none, none});
  }

  struct Inside {
    WalkerPool& pool;
    std::size_t first;

    double operator()(std::size_t lane, double size, double s) const {
      return pool.with_words(first + lane,
                             [&](auto& words) { return position_inside(size, s, words); });
    }
  };
};

struct Move {
  template <class V> static WOMS_INLINE void step(WalkerPool& f, std::size_t i, std::size_t k) {
    const WalkConstants<V> frame = f.frame<V>(i);
    f.arrive(move(frame, f.walkers.get<V>(i), f.plans.get<V>(k).plan, f.increments.get<V>(k),
                  f.has_deadline),
             frame, i, k);
  }
};

struct MoveBriefly {
  template <class V> static WOMS_INLINE void step(WalkerPool& f, std::size_t i, std::size_t k) {
    const WalkConstants<V> frame = f.frame<V>(i);
    f.arrive(move_briefly(frame, f.walkers.get<V>(i), f.increments.get<V>(k)), frame, i, k);
  }
};

struct ViewOfLane {
  const WalkerPool& pool;
  std::size_t first;

  WOMS_INLINE ProblemView operator()(std::size_t lane) const { return pool.problem(first + lane); }
  WOMS_INLINE CurveView operator()(std::size_t lane, std::size_t field) const {
    return curve_view(pool.tables, pool.columns, field, pool.slot(first + lane));
  }
};

struct PlanMovingStep {
  template <class V> static WOMS_INLINE void step(WalkerPool& f, std::size_t i, std::size_t k) {
    f.plans.put(
        k, CurveStepper<V, ViewOfLane>(f.tables, f.locals.get<V>(k), f.walkers.get<V>(i), {f, i})
               .plan());
  }
};

struct MoveAlongCurves {
  template <class V> static WOMS_INLINE void step(WalkerPool& f, std::size_t i, std::size_t k) {
    const LocalCoefficients<V> local = f.locals.get<V>(k);
    const Walker<V> to = CurveStepper<V, ViewOfLane>(f.tables, local, f.walkers.get<V>(i), {f, i})
                             .move(f.plans.get<V>(k), f.increments.get<V>(k), f.responses);
    f.arrive(to, local.t_max, i, k);
  }
};

} // namespace woms::detail

#include "../base/leave.hpp"

// One thread's share of a batch: a pool of lanes, each walking its own sample on its own stream.
//
// A sweep takes every lane one step on, and a lane that finishes is refilled at once. No lane
// affects another, so scheduling never changes a result.
#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <utility>

#include "../base/dispatch.hpp"
#include "../base/streams.hpp"
#include "../base/threads.hpp"
#include "batch.hpp"
#include "lone.hpp"

#include "../base/enter.hpp"

namespace woms::detail {

/// Keeps a lone walk interruptible.
struct CheckIn {
  Team::Member& member;
  mutable unsigned steps = 0;

  void operator()(const Shape<double>& /*shape*/, double /*x*/, double /*time*/) const {
    if (++steps % 256 == 0) member.check_in(0);
  }
};

template <class V> class Pool {
public:
  WOMS_INLINE Pool(const Batch& batch, const Response* response, Team::Member& member)
      : batch_(batch), response_(response), member_(member), streams_(batch.seed) {
    if (batch.same_task) {
      batch.source.read_tasks(0, 1, tasks_.data());
      stage(tasks_[0], batch.curves, response, setups_[0], start_);
    }
  }

  WOMS_INLINE void run() {
    for (std::size_t lane = 0; lane < lanes && refill(lane); ++lane) {
      active_ |= std::uint64_t{1} << lane;
    }
    const bool plain = batch_.same_task && !moving_;
    // Without a tabulated response, one sweep can cross any number of knots.
    const unsigned between_checks =
        batch_.curves.drift != nullptr && response_ == nullptr ? 0 : 127;
    for (unsigned sweeps = 1; active_ != 0; ++sweeps) {
      if ((sweeps & between_checks) == 0) check_in();
      const std::uint64_t ended = sweep();
      for (const std::size_t lane : LaneSet{plain ? turn_over(ended) : ended}) {
        store(batch_.out, samples_[lane], result(lane));
        if (!refill(lane)) active_ &= ~(std::uint64_t{1} << lane);
      }
    }
  }

private:
  using OneStream = Stream<std::uint64_t>;
  static constexpr std::size_t w = width<V>;
  static constexpr std::size_t lanes = std::clamp<std::size_t>(4 * w, 8, 64);
  static constexpr std::size_t queue_size = 256;

  /// A walk this long leaves the pool and goes on alone. One lane reaches max_steps far sooner than
  /// all of them do, so the error for a hopeless problem is prompt.
  static constexpr double long_walk = 0x1p20;

  /// One vector of lanes.
  struct Group {
    Frame<V> frame;
    Walker<V> at, before;
    Stream<Word<V>> words;
    Shape<V> shape;
    Draw<V> draw;
    Course<V> course;
  };

  /// Steps the lanes, and returns as bits those whose walks have ended.
  WOMS_INLINE std::uint64_t sweep() {
    const std::size_t begin = *LaneSet{active_} / w;
    std::size_t end = groups_.size();
    while ((active_ >> ((end - 1) * w)) == 0) --end;

    std::uint64_t open = 0;
    for (auto i = begin; i < end; ++i) {
      Group& g = groups_[i];
      if (batch_.options.method == Method::paper) {
        g.shape = choose_paper_shape(g.frame, g.at);
      } else {
        g.shape = choose_shape(g.frame, g.at);
      }
      draw_exit(g.shape, envelopes_, g.words(), g.draw);
      open |= unsettled(g.draw) << (i * w);
    }
    for (const std::size_t lane : LaneSet{open & active_}) {
      Group& g = groups_[lane / w];
      const std::size_t k = lane % w;
      auto words = get_lane<OneStream>(g.words, k);
      set_lane(g.draw.least, k, settle(get_lane<Draw<double>>(g.draw, k), words()));
      set_lane(g.words, k, words);
    }

    const V max_steps = min(static_cast<double>(batch_.options.max_steps), long_walk);
    std::uint64_t walking = 0;
    for (auto i = begin; i < end; ++i) {
      Group& g = groups_[i];
      g.before = g.at;
      g.at = move(g.frame, g.before, g.shape, g.draw);
      if (moving_) {
        const auto setups = [&](std::size_t k) -> const Setup& { return setup_of(i * w + k); };
        Tracker(batch_.curves, response_, setups)
            .follow(g.course, g.before, g.at, g.shape.size, active_ >> (i * w), g.frame);
      }
      walking |= pack(walks_on(g.frame, g.at, max_steps)) << (i * w);
    }
    return active_ & ~walking;
  }

  /// `result` and `refill` for the common case alone, in a loop with no calls: one constant
  /// problem, an exit at a wall, and a sample waiting. Returns the lanes that it left.
  WOMS_INLINE std::uint64_t turn_over(std::uint64_t ended) {
    const Frame<double> frame = setups_[0].frame;
    const std::array<double, 2> boundaries{setups_[0].task.lower, setups_[0].task.upper};
    const double start = setups_[0].start;
    const ExitBuffers out = batch_.out;
    std::size_t next = queue_next_;
    std::uint64_t left = 0;
    for (const std::size_t lane : LaneSet{ended}) {
      const auto at = get_lane<Walker<double>>(groups_[lane / w].at, lane % w);
      if (next < queue_end_ && at.time < frame.t_max &&
          is_at_wall(frame.lower.stop, frame.upper.stop, at.y)) {
        store(out, samples_[lane],
              exit_at_wall(frame.lower.stop, frame.upper.stop, boundaries, at));
        launch(lane, start, next++);
      } else {
        left |= std::uint64_t{1} << lane;
      }
    }
    queue_next_ = next;
    return left;
  }

  WOMS_INLINE Exit result(std::size_t lane) {
    const Group& g = groups_[lane / w];
    const std::size_t k = lane % w;
    const Setup& setup = setup_of(lane);
    const auto at = get_lane<Walker<double>>(g.at, k);
    const auto lower_stop = get_lane<double>(g.frame.lower.stop, k);
    const auto upper_stop = get_lane<double>(g.frame.upper.stop, k);
    if (at.time < setup.frame.t_max && at.steps < long_walk) {
      return conclude(setup, batch_.curves, lower_stop, upper_stop, at);
    }
    auto words = get_lane<OneStream>(g.words, k);
    if (!(at.time < setup.frame.t_max)) {
      return meet_deadline(
          setup, batch_.curves, response_, get_lane<Leg<double>>(g.course.drift, k),
          get_lane<Walker<double>>(g.before, k), get_lane<double>(g.shape.size, k), words);
    }
    return finish_walk(setup, batch_.curves, response_, batch_.options,
                       get_lane<Frame<double>>(g.frame, k), get_lane<Course<double>>(g.course, k),
                       at, words, CheckIn{member_});
  }

  /// Starts the next sample that needs a walk in this lane. False if there is none.
  WOMS_INLINE bool refill(std::size_t lane) {
    for (;; ++queue_next_) {
      if (queue_next_ == queue_end_ && !fill_queue()) return false;
      if (!batch_.same_task) {
        stage(tasks_[queue_next_], batch_.curves, response_, setups_[lane], start_);
      }
      if (!start_.is_over) break;
      store(batch_.out, queue_first_ + queue_next_, start_.exit);
    }
    Group& g = groups_[lane / w];
    const Setup& setup = setup_of(lane);
    set_lane(g.frame, lane % w, moving_ ? start_.frame : setup.frame);
    if (moving_) set_lane(g.course, lane % w, start_.course);
    launch(lane, setup.start, queue_next_++);
    return true;
  }

  WOMS_INLINE void launch(std::size_t lane, double y, std::size_t queued) {
    Group& g = groups_[lane / w];
    set_lane(g.at, lane % w, Walker<double>{y, 0, 0});
    set_lane(g.words, lane % w, get_lane<OneStream>(queue_, queued));
    samples_[lane] = queue_first_ + queued;
  }

  WOMS_INLINE bool fill_queue() {
    unreported_ += queue_end_;
    queue_next_ = queue_end_ = 0;
    if (unreported_ >= 1U << 16U) check_in();
    queue_end_ = member_.take(queue_size, queue_first_);
    if (queue_end_ == 0) return false;
    if (!batch_.same_task) batch_.source.read_tasks(queue_first_, queue_end_, tasks_.data());
    batch_.source.read_streams(queue_first_, queue_end_, indices_.data());
    for (std::size_t i = 0; i < queue_end_; i += w) {
      const auto streams = streams_[load<Word<V>>(&indices_[i]) + batch_.options.start];
      unload(streams.a, &queue_.a[i]);
      unload(streams.b, &queue_.b[i]);
      unload(streams.c, &queue_.c[i]);
      unload(streams.d, &queue_.d[i]);
    }
    return true;
  }

  WOMS_INLINE void check_in() { member_.check_in(std::exchange(unreported_, 0)); }

  [[nodiscard]] WOMS_INLINE const Setup& setup_of(std::size_t lane) const {
    return setups_[batch_.same_task ? 0 : lane];
  }

  std::array<Group, lanes / w> groups_{};
  std::array<std::size_t, lanes> samples_{};
  std::uint64_t active_ = 0;

  // The samples waiting for a lane.
  Stream<std::array<std::uint64_t, queue_size>> queue_;
  std::array<std::uint64_t, queue_size> indices_{};
  std::size_t queue_first_ = 0, queue_next_ = 0, queue_end_ = 0;
  std::size_t unreported_ = 0;

  const Batch batch_;
  const bool moving_ = batch_.curves.any();
  const Response* response_;
  Team::Member& member_;
  const Envelopes& envelopes_ = Envelopes::get();
  const Streams streams_;
  Start start_{}; ///< of the task last staged
  std::array<Setup, lanes> setups_;
  std::array<Task, queue_size> tasks_;
};

struct PoolKernel {
  template <class V>
  static WOMS_INLINE void run(const Batch& batch, const Response* response, Team::Member& member) {
    Pool<V>(batch, response, member).run();
  }
};

inline void run_batch(const Batch& batch, Simd simd) {
  if (batch.size == 0) return;
  std::optional<Response> response;
  if (batch.curves.drift != nullptr && batch.same_theta) {
    Task task{};
    batch.source.read_tasks(0, 1, &task);
    response.emplace(batch.curves.drift, task.theta).tabulate();
  }
  const Response* shared = response ? &*response : nullptr;
  Team(batch.size, 128, batch.options.threads, batch.options.progress).run([&](Team::Member& me) {
    dispatch<PoolKernel>(simd, batch, shared, me);
  });
}

} // namespace woms::detail

#include "../base/leave.hpp"

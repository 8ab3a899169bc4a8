// One thread's share of a batch: a pool of lanes, each walking its own sample on its own stream.
//
// A sweep takes every lane one step on, in three short loops that the CPU can overlap. A lane that
// finishes is refilled at once. No lane affects another, so scheduling never changes a result.
#pragma once

#include <array>

#include "../moving.hpp"
#include "../xoshiro.hpp"
#include "batch.hpp"
#include "threads.hpp"

namespace woms::detail {

template <class V, bool Moving> class Pool {
public:
  WOMS_INLINE Pool(const Batch& batch, const Response* response, Team::Member& member)
      : batch_(batch), response_(response), member_(member), streams_(batch.seed) {
    if (batch.same_task) {
      batch.source.read_tasks(0, 1, tasks_.data());
      stage(tasks_[0], setups_[0]);
    }
  }

  WOMS_INLINE void run() {
    for (std::size_t lane = 0; lane < lanes && refill(lane, true); ++lane) {
      active_ |= std::uint64_t{1} << lane;
    }
    for (unsigned sweeps = 1; active_ != 0; ++sweeps) {
      if (sweeps % sweeps_per_check == 0 && !check_in()) return;
      for (const std::size_t lane : LaneSet{sweep()}) {
        store(batch_.out, samples_[lane], result(lane));
        ++finished_;
        if (!refill(lane, false)) active_ &= ~(std::uint64_t{1} << lane);
      }
    }
  }

private:
  using OneStream = Stream<std::uint64_t>;
  static constexpr std::size_t w = width<V>;
  static constexpr std::size_t groups = width<V> == 1 ? 8 : 2;
  static constexpr std::size_t lanes = groups * w;
  static constexpr std::size_t queue_size = 64;
  static constexpr unsigned sweeps_per_check = Moving ? 8 : 256;

  /// Steps the lanes, and returns as bits those whose walks have ended.
  WOMS_INLINE std::uint64_t sweep() {
    const std::uint64_t live = active_ & focus_;
    const std::size_t begin = *LaneSet{live} / w;
    std::size_t end = groups;
    while ((live >> ((end - 1) * w)) == 0) --end;

    if (batch_.options.method == Method::paper) {
      for (auto g = begin; g < end; ++g) shapes_[g] = choose_paper_shape(frames_[g], walkers_[g]);
    } else {
      for (auto g = begin; g < end; ++g) shapes_[g] = choose_shape(frames_[g], walkers_[g]);
    }

    std::uint64_t open = 0;
    for (auto g = begin; g < end; ++g) {
      draws_[g] = draw_exit(shapes_[g], envelopes_, words_[g]);
      open |= unsettled(draws_[g]) << (g * w);
    }
    for (const std::size_t lane : LaneSet{open & live}) {
      Draw<V>& draws = draws_[lane / w];
      const auto draw = get_lane<Draw<double>>(draws, lane % w);
      set_lane(draws.ceiling, lane % w, settle(draw.weight, draw.x, draw.width));
    }

    const V max_steps = static_cast<double>(batch_.options.max_steps);
    std::uint64_t walking = 0;
    for (auto g = begin; g < end; ++g) {
      before_[g] = walkers_[g];
      walkers_[g] = move(frames_[g], before_[g], shapes_[g], draws_[g]);
      if constexpr (Moving) {
        const auto setups = [&](std::size_t k) -> const Setup& { return setup_of(g * w + k); };
        Tracker(batch_.curves, response_, setups)
            .follow(courses_[g], before_[g], walkers_[g], shapes_[g].size, live >> (g * w),
                    frames_[g]);
      }
      walking |= pack(walks_on(frames_[g], walkers_[g], max_steps)) << (g * w);
    }
    if ((live & ~walking) != 0) focus_ = all_lanes;
    return live & ~walking;
  }

  WOMS_INLINE Exit result(std::size_t lane) {
    const std::size_t g = lane / w;
    const std::size_t k = lane % w;
    const Setup& setup = setup_of(lane);
    const Curves curves = Moving ? batch_.curves : Curves{};
    const auto at = get_lane<Walker<double>>(walkers_[g], k);
    if (at.time < setup.frame.t_max) {
      return conclude(setup, curves, get_lane<Wall<double>>(frames_[g].lower, k),
                      get_lane<Wall<double>>(frames_[g].upper, k), at);
    }
    const auto from = get_lane<Walker<double>>(before_[g], k);
    auto words = get_lane<OneStream>(words_[g], k);
    auto last = stop_at_deadline(setup, from, get_lane<double>(shapes_[g].size, k), words);
    if constexpr (Moving) {
      track(batch_.curves, response_, setup)
          .push(get_lane<Leg<double>>(courses_[g].drift, k), setup.task.theta, from.time, 1, last);
    }
    return censor(setup, batch_.curves, last);
  }

  /// Readies a task for walking, or finds that it ends at once.
  WOMS_INLINE void stage(const Task& task, Setup& setup) {
    prepare(task, batch_.curves, setup);
    ends_at_once_ = ends_at_once(setup, immediate_);
    if constexpr (Moving)
      first_course_ = track(batch_.curves, response_, setup).begin(first_frame_);
  }

  /// Starts the next sample that needs a walk in this lane. False if there is none.
  WOMS_INLINE bool refill(std::size_t lane, bool first_use) {
    const bool own_task = !batch_.same_task;
    for (;; ++queue_next_, ++finished_) {
      if (queue_next_ == queue_end_ && !fill_queue()) return false;
      if (own_task) stage(tasks_[queue_next_], setups_[lane]);
      if (!ends_at_once_) break;
      store(batch_.out, queue_first_ + queue_next_, immediate_);
    }
    const std::size_t g = lane / w;
    const std::size_t k = lane % w;
    const Setup& setup = setup_of(lane);
    if constexpr (Moving) {
      set_lane(frames_[g], k, first_frame_);
      set_lane(courses_[g], k, first_course_);
    } else if (own_task || first_use) {
      set_lane(frames_[g], k, setup.frame);
    }
    set_lane(walkers_[g], k, Walker<double>{setup.start, 0, 0});
    set_lane(words_[g], k, get_lane<OneStream>(queue_[queue_next_ / w], queue_next_ % w));
    samples_[lane] = queue_first_ + queue_next_++;
    return true;
  }

  WOMS_INLINE bool fill_queue() {
    queue_next_ = queue_end_ = 0;
    if (finished_ >= 1U << 16U && !check_in()) return false;
    queue_end_ = member_.take(queue_size, queue_first_);
    if (queue_end_ == 0) return false;
    if (!batch_.same_task) batch_.source.read_tasks(queue_first_, queue_end_, tasks_.data());
    batch_.source.read_streams(queue_first_, queue_end_, indices_.data());
    for (std::size_t i = 0; i < queue_end_; i += w) {
      queue_[i / w] = streams_[load<Word<V>>(&indices_[i]) + batch_.options.start];
    }
    return true;
  }

  /// A lane that is well on its way to max_steps then runs alone, so that the error comes soon.
  WOMS_INLINE bool check_in() {
    const double suspect = max(static_cast<double>(batch_.options.max_steps) / 32, 1e5);
    for (const std::size_t lane : LaneSet{active_ & focus_}) {
      if (get_lane<double>(walkers_[lane / w].steps, lane % w) > suspect) {
        focus_ = (all_lanes >> (64 - w)) << (lane - lane % w);
      }
    }
    return member_.check_in(std::exchange(finished_, 0));
  }

  [[nodiscard]] WOMS_INLINE const Setup& setup_of(std::size_t lane) const {
    return setups_[batch_.same_task ? 0 : lane];
  }

  static constexpr std::uint64_t all_lanes = ~std::uint64_t{0};

  std::array<Frame<V>, groups> frames_{};
  std::array<Walker<V>, groups> walkers_{}, before_{};
  std::array<Stream<Word<V>>, groups> words_{};
  std::array<Course<V>, Moving ? groups : 0> courses_{};
  std::array<Shape<V>, groups> shapes_;
  std::array<Draw<V>, groups> draws_;
  std::array<Stream<Word<V>>, queue_size / w> queue_;

  std::array<std::size_t, lanes> samples_{};
  std::array<Setup, lanes> setups_;
  std::array<Task, queue_size> tasks_;
  std::array<std::uint64_t, queue_size> indices_{};
  std::size_t queue_first_ = 0, queue_next_ = 0, queue_end_ = 0;
  std::uint64_t active_ = 0, focus_ = all_lanes;
  std::size_t finished_ = 0;

  // Of the task last staged.
  bool ends_at_once_ = false;
  Exit immediate_{};
  Frame<double> first_frame_{};
  Course<double> first_course_{};

  const Batch batch_;
  const Response* response_;
  Team::Member& member_;
  const Envelopes& envelopes_ = Envelopes::get();
  const Streams streams_;
};

template <bool Moving> struct PoolKernel {
  template <class V>
  static WOMS_INLINE void run(const Batch& batch, const Response* response, Team::Member& member) {
    Pool<V, Moving>(batch, response, member).run();
  }
};

} // namespace woms::detail

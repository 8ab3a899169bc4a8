// SPDX-License-Identifier: MIT
// Shares a range of indices between the caller and a team of OpenMP threads, and lets the caller
// watch or stop them.
//
// GNU's runtime keeps a pool for each thread that opens a parallel region, and a forked child that
// has lost the pool waits for it for ever. So the region is opened by a new thread, whose pool ends
// with it. That leaves none behind, and ignores any that another library left. LLVM's runtime has
// one pool for the process, which it keeps asleep and rebuilds after a fork.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <exception>
#include <functional>
#include <stdexcept>

#ifdef _OPENMP
#include <omp.h>

#include <future>
#include <system_error>

#include "cgroup.hpp"
#endif

#include "../config/enter.hpp"

namespace woms::detail {

#ifdef _OPENMP
/// Whether a region inside the caller's own gets a second thread. Runtimes from before OpenMP 5
/// allow any depth while nesting is off, and later ones deprecate the query, so this tries one.
inline bool regions_nest() {
  std::atomic<int> threads{0};
#pragma omp parallel num_threads(2)
  ++threads;
  return threads.load() > 1;
}
#endif

/// How many threads a call may use if it asks for `wanted`, where 0 is the default.
inline int usable_threads([[maybe_unused]] int wanted = 0) {
#ifdef _OPENMP
  if (wanted == 0) {
    wanted = omp_get_max_threads();
    // Unless someone has chosen the number of threads, OpenMP counts the whole machine. This
    // process may be allowed only a part of it.
    static const double cpus = std::ceil(read_allowance().cpus);
    if (cpus < wanted && wanted == omp_get_num_procs() &&
        std::getenv("OMP_NUM_THREADS") == nullptr) {
      wanted = static_cast<int>(cpus);
    }
  }
#if _OPENMP >= 200805
  if (omp_get_active_level() >= omp_get_max_active_levels()) return 1;
  if (wanted > 1 && omp_get_active_level() > 0 && !regions_nest()) return 1;
  wanted = std::min(wanted, omp_get_thread_limit());
#endif
  constexpr int most = 1024; // an OpenMP runtime aborts if it cannot start a thread
  return std::min(wanted, most);
#else
  return 1;
#endif
}

class Team {
public:
  using Progress = std::function<void(std::size_t)>;

  /// One thread's handle on the work.
  class Member {
  public:
    Member(Team& team, bool is_caller) : team_(team), is_caller_(is_caller) {}

    /// Takes up to `most` indices from `first` on, and returns how many: 0 when none are left.
    std::size_t take(std::size_t most, std::size_t& first) {
      if (next_ == end_) {
        // Large shares keep threads off each other's pages; they shrink so all finish together.
        const std::size_t left = team_.size_ - std::min(team_.next_.load(), team_.size_);
        const std::size_t share = std::max(left / (4 * team_.threads_), team_.grain_);
        next_ = std::min(team_.next_.fetch_add(share), team_.size_);
        end_ = std::min(next_ + share, team_.size_);
      }
      if (is_caller_) team_.start_helpers();
      first = next_;
      next_ = std::min(next_ + most, end_);
      return next_ - first;
    }

    /// Reports newly finished work. Call it often: it throws once the team has been stopped.
    void check_in(std::size_t finished) {
      if (finished > 0) team_.done_.fetch_add(finished, std::memory_order_relaxed);
      if (is_caller_) {
        team_.start_helpers();
        team_.report();
      }
      // The error that stopped the team is the one that its caller sees.
      if (team_.stopped_.load(std::memory_order_relaxed)) throw std::runtime_error("stopped");
    }

  private:
    Team& team_;
    bool is_caller_;
    std::size_t next_ = 0, end_ = 0;
  };

  /// `grain` is the least work that is worth a thread.
  Team(std::size_t size, std::size_t grain, int threads, const Progress& progress)
      : size_(size), grain_(grain), progress_(progress) {
    if (size / grain > 1) {
      threads_ = std::min(static_cast<std::size_t>(usable_threads(threads)), size / grain);
    }
  }

  /// Runs `work` on each thread. The first exception stops all of them and is rethrown here.
  void run(const std::function<void(Member&)>& work) {
    work_ = &work;
    serve(true);
    await_helpers();
    if (error_) std::rethrow_exception(error_);
  }

private:
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::milliseconds interval{20};

  void report() {
    if (!progress_ || stopped_.load() || Clock::now() < next_report_) return;
    progress_(done_.load());
    next_report_ = Clock::now() + interval;
  }

  template <class Action> void guarded(const Action& action) noexcept {
    try {
      action();
    } catch (...) {
      if (!stopped_.exchange(true)) error_ = std::current_exception();
    }
  }

  void serve(bool is_caller) noexcept {
    Member member(*this, is_caller);
    guarded([&] { (*work_)(member); });
  }

#ifdef _OPENMP
  /// The caller works alone for about as long as threads take to start, so short calls pay nothing.
  static constexpr std::chrono::microseconds head_start{100};

  void start_helpers() {
    if (threads_ == 1 || has_helpers_ || next_.load() >= size_) return;
    if (Clock::now() < began_ + head_start) return;
    has_helpers_ = true;
    try {
      helpers_ = std::async(std::launch::async, [this] { help(); });
    } catch (const std::system_error&) {
      threads_ = 1; // the system has no thread to spare
    }
  }

  void help() {
    // Where threads are bound to places, a team's first thread gets the caller's, so it sits out.
#if _OPENMP >= 201307
    const int idle = omp_get_proc_bind() == omp_proc_bind_false ? 0 : 1;
#else
    const int idle = 0;
#endif
    const int size = static_cast<int>(threads_) - 1 + idle;
#pragma omp parallel num_threads(size)
    if (omp_get_thread_num() >= idle) serve(false);
  }

  /// Having run out of work, the caller goes on reporting: it alone can see an interrupt.
  void await_helpers() {
    if (!helpers_.valid()) return;
    while (helpers_.wait_for(interval) != std::future_status::ready) guarded([&] { report(); });
    helpers_.get();
  }

  bool has_helpers_ = false;
  std::future<void> helpers_;
#else
  void start_helpers() {}
  void await_helpers() {}
#endif

  std::size_t size_, grain_, threads_ = 1;
  const Progress& progress_;
  const std::function<void(Member&)>* work_ = nullptr;
  Clock::time_point began_ = Clock::now(), next_report_ = began_ + interval;
  std::atomic<std::size_t> next_{0}, done_{0};
  std::atomic<bool> stopped_{false};
  std::exception_ptr error_;
};

} // namespace woms::detail

#include "../config/leave.hpp"

// Shares a range of indices between OpenMP threads, and lets the caller watch or stop them.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <exception>
#include <functional>
#include <stdexcept>

#ifdef _OPENMP
#include <omp.h>

#include <condition_variable>
#include <fstream>
#include <mutex>
#include <sstream>
#include <string>
#include <thread>
#ifndef _WIN32
#include <unistd.h>
#endif
#endif

namespace woms::detail {

#if defined(_OPENMP) && !defined(_WIN32)
inline const pid_t loading_process = getpid();

/// Whether this process is a fork that has not called exec. It may have been one before this code
/// was loaded, which Linux tells in the ninth field of the process's status.
inline bool was_forked() {
  static const bool before_loading = [] {
    std::string line;
    std::getline(std::ifstream("/proc/self/stat"), line);
    std::istringstream fields(line.substr(line.rfind(')') + 1));
    std::string skipped;
    for (int field = 3; field < 9; ++field) fields >> skipped;
    unsigned long flags = 0;
    constexpr unsigned long forked_without_exec = 0x40;
    return fields >> flags && (flags & forked_without_exec) != 0;
  }();
  return getpid() != loading_process || before_loading;
}
#else
inline bool was_forked() { return false; }
#endif

/// OpenMP's current limit; 1 without OpenMP.
inline int default_threads() {
#ifdef _OPENMP
  return omp_get_max_threads();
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
      first = next_;
      next_ = std::min(next_ + most, end_);
      return next_ - first;
    }

    /// Reports newly finished work. Call it often: it throws once the team has been stopped.
    void check_in(std::size_t finished) {
      if (finished > 0) team_.done_.fetch_add(finished, std::memory_order_relaxed);
      if (is_caller_) team_.report();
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
    constexpr std::size_t most = 1024; // an OpenMP runtime aborts if it cannot start a thread
    const auto wanted = static_cast<std::size_t>(threads > 0 ? threads : default_threads());
    threads_ = std::clamp<std::size_t>(std::min(wanted, size / grain), 1, most);
  }

  /// Runs `work` on each thread. The first exception stops all of them and is rethrown here.
  void run(const std::function<void(Member&)>& work) {
    if (threads_ > 1) {
      run_in_parallel(work);
    } else {
      serve(work, true);
    }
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

  void serve(const std::function<void(Member&)>& work, bool is_caller) noexcept {
    Member member(*this, is_caller);
    guarded([&] { work(member); });
  }

#ifdef _OPENMP
  void run_in_parallel(const std::function<void(Member&)>& work) {
    std::mutex mutex;
    std::condition_variable changed;
    int busy = 0;
    const auto help = [&] {
      const auto count = [&](int change) {
        const std::lock_guard<std::mutex> lock(mutex);
        busy += change;
        changed.notify_one();
      };
      count(1);
      serve(work, false);
      count(-1);
    };
    // Having run out of work, the caller goes on reporting: it alone can see an interrupt.
    const auto lead = [&] {
      serve(work, true);
      std::unique_lock<std::mutex> lock(mutex);
      while (!changed.wait_for(lock, interval, [&] { return busy == 0; })) {
        lock.unlock();
        guarded([&] { report(); });
        lock.lock();
      }
    };

    const auto threads = static_cast<int>(threads_);
    if (was_forked()) {
      // GNU's runtime ties a pool to the thread that opened it, and waits for that pool even in a
      // child process that does not have it. A new thread gets a new pool.
      std::thread opener([&] {
#pragma omp parallel num_threads(threads - 1)
        help();
      });
      lead();
      opener.join();
      return;
    }
#pragma omp parallel num_threads(threads)
    {
      if (omp_get_thread_num() == 0) {
        lead();
      } else {
        help();
      }
    }
  }
#else
  void run_in_parallel(const std::function<void(Member&)>& work) { serve(work, true); }
#endif

  std::size_t size_, grain_, threads_;
  const Progress& progress_;
  Clock::time_point next_report_ = Clock::now() + interval;
  std::atomic<std::size_t> next_{0}, done_{0};
  std::atomic<bool> stopped_{false};
  std::exception_ptr error_;
};

} // namespace woms::detail

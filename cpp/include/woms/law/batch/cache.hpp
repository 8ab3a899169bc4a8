// Keeps solved laws between calls, in one cache for each thread.
#pragma once

#include <array>
#include <map>
#include <memory>
#include <mutex>
#include <vector>

#include "../../base/parallel/threads.hpp"
#include "../distribution.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// The laws that one thread has solved, for problems that share their tables.
class ThreadCache {
public:
  static constexpr std::size_t capacity = 64;

  /// Hands the cache to a thread.
  void assign(Team::Member& member, Simd simd) {
    member_ = &member;
    simd_ = simd;
  }

  void check_in() { member_->check_in(0); }

  /// The law of element i.
  Distribution& find(const Tables& tables, const ParameterColumns& columns, std::size_t i) {
    Key key;
    for (std::size_t field = 0; field < key.size(); ++field) key[field] = columns[field][i];
    if (last_ != laws_.end() && last_->first == key) return last_->second;
    check_in();
    last_ = laws_.end();
    if (laws_.size() >= capacity && laws_.count(key) == 0) laws_.clear();
    last_ =
        laws_.try_emplace(key, view_of(tables, columns, i), simd_, [this] { check_in(); }).first;
    return last_->second;
  }

private:
  using Key = std::array<double, Field::of_problem>;

  std::map<Key, Distribution> laws_;
  std::map<Key, Distribution>::iterator last_ = laws_.end();
  Team::Member* member_ = nullptr;
  Simd simd_ = Simd::scalar;
};

class LawCache {
public:
  /// Runs work(member, cache) on each thread of the team. A cache whose work throws may hold half a
  /// solution, so it is not put back.
  template <class Work> void run(Team& team, Simd simd, const Work& work) {
    std::mutex mutex;
    team.run([&](Team::Member& member) {
      std::unique_lock<std::mutex> lock(mutex);
      if (caches_.empty()) caches_.push_back(std::make_unique<ThreadCache>());
      auto cache = std::move(caches_.back());
      caches_.pop_back();
      lock.unlock();
      cache->assign(member, simd);
      work(member, *cache);
      lock.lock();
      caches_.push_back(std::move(cache));
    });
  }

private:
  std::vector<std::unique_ptr<ThreadCache>> caches_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"

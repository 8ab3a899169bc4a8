// SPDX-License-Identifier: MIT
// Keeps solved laws between calls, in one cache for each thread.
#pragma once

#include <array>
#include <map>
#include <memory>
#include <mutex>
#include <vector>

#include "../../base/parallel/threads.hpp"
#include "../invertible.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// The laws that one thread has solved, for problems that share their tables.
class ThreadCache {
public:
  static constexpr std::size_t capacity = 64;

  /// Hands the cache to a thread. `starts` is as in Profiles, and no law is kept from other starts.
  void assign(Team::Member& member, Simd simd, const Range<double>& starts) {
    const Range<double> before = std::exchange(meshes.profiles.starts, starts);
    if (before.low != starts.low || before.high != starts.high) {
      laws_.clear();
      last_ = laws_.end();
    }
    member_ = &member;
    simd_ = simd;
  }

  [[nodiscard]] Workplace workplace() {
    return {simd_, [this] { check_in(); }, &meshes};
  }
  void check_in() { member_->check_in(0); }

  Meshes meshes;

  /// The law of element i.
  Invertible& find(const Form& form, const ParameterColumns& columns, std::size_t i) {
    Key key;
    for (std::size_t field = 0; field < key.size(); ++field) key[field] = columns[field][i];
    if (last_ != laws_.end() && last_->first == key) return last_->second;
    check_in();
    last_ = laws_.end();
    if (laws_.size() >= capacity && laws_.count(key) == 0) laws_.clear();
    last_ = laws_.try_emplace(key, view_of(form, columns, i), workplace()).first;
    return last_->second;
  }

private:
  using Key = std::array<double, Field::count>;

  std::map<Key, Invertible> laws_;
  std::map<Key, Invertible>::iterator last_ = laws_.end();
  Team::Member* member_ = nullptr;
  Simd simd_ = Simd::scalar;
};

using LawCaches = std::vector<std::unique_ptr<ThreadCache>>;

} // namespace woms::detail

#include "../../base/config/leave.hpp"

// SPDX-License-Identifier: MIT
// The charts that a Diffusion keeps between calls, for any thread, in bounded memory. A chart
// follows from its key alone, so the store only saves work.
#pragma once

#include <mutex>
#include <unordered_map>

#include "../../../base/random/streams.hpp"
#include "chart.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

struct ChartKey {
  /// A hash of all the numbers of the process, its outermost walls and the instruction set.
  std::array<std::uint64_t, 2> process;
  double anchor;
  Window window;

  bool operator==(const ChartKey& other) const {
    return process == other.process && anchor == other.anchor && window.from == other.window.from &&
           window.to == other.window.to && window.first == other.window.first &&
           window.last == other.window.last && window.kind == other.window.kind;
  }

  struct Hash {
    std::size_t operator()(const ChartKey& key) const noexcept {
      return static_cast<std::size_t>(
          mix(mix(key.process[0] ^ to_word(key.anchor + 0.0)) + to_word(key.window.to)));
    }
  };
};

class ChartStore {
public:
  using Owner = std::shared_ptr<const Chart>;

  static constexpr std::size_t usual_limit = std::size_t{128} << 20U;

  /// A store that `checks` forgets its charts once the functions give other values than they did,
  /// as when they capture a variable that has changed. Python checks its own functions.
  explicit ChartStore(bool checks, std::size_t limit = usual_limit)
      : checks_(checks), limit_(limit) {}

  Owner find(const ChartKey& key, const Functions& functions) {
    std::unique_lock lock(mutex_);
    const auto found = entries_.find(key);
    if (found == entries_.end()) return nullptr;
    found->second.last_use = ++uses_;
    Owner chart = found->second.chart;
    lock.unlock();
    if (!checks_ || chart->fingerprint == fingerprint(*chart, functions)) return chart;
    lock.lock();
    entries_.clear();
    return nullptr;
  }

  /// Returns the chart that is kept, which is another's if that came first.
  Owner add(const ChartKey& key, std::shared_ptr<Chart> chart, const Functions& functions) {
    if (checks_) chart->fingerprint = fingerprint(*chart, functions);
    const std::scoped_lock lock(mutex_);
    return entries_.try_emplace(key, Entry{std::move(chart), ++uses_}).first->second.chart;
  }

  /// Notes that the charts have grown. Beyond the limit, those that were used longest ago go.
  void grow(std::size_t more) {
    const std::scoped_lock lock(mutex_);
    bytes_ += more;
    if (bytes_ <= limit_) return;
    std::vector<Entries::iterator> all;
    for (auto entry = entries_.begin(); entry != entries_.end(); ++entry) all.push_back(entry);
    std::sort(all.begin(), all.end(),
              [](auto a, auto b) { return a->second.last_use > b->second.last_use; });
    bytes_ = 0;
    for (const auto& entry : all) {
      if (const std::size_t own = entry->second.chart->bytes; bytes_ + own <= limit_ / 4 * 3)
        bytes_ += own;
      else
        entries_.erase(entry);
    }
  }

  /// At least the memory that the charts take.
  [[nodiscard]] std::size_t bytes() const {
    const std::scoped_lock lock(mutex_);
    return bytes_;
  }

private:
  /// The values at two places of functions that have no parameter but the time.
  static std::array<double, 4> fingerprint(const Chart& chart, const Functions& functions) {
    if (chart.frozen.nodes.empty()) return {};
    const Lamperti& scale = chart.frozen.scale;
    const double t = Chart::frozen_time(chart.window);
    const std::array<double, 2> times{t, t},
        x{scale.position(0.37 * chart.frozen.nodes.front().y, 0),
          scale.position(0.61 * chart.frozen.nodes.back().y, 0)};
    std::array<double, 4> values{};
    functions.evaluate(x.size(), x.data(), times.data(), values.data(), values.data() + x.size());
    return values;
  }

  struct Entry {
    Owner chart;
    std::uint64_t last_use;
  };
  using Entries = std::unordered_map<ChartKey, Entry, ChartKey::Hash>;

  bool checks_;
  std::size_t limit_;
  mutable std::mutex mutex_;
  Entries entries_;
  std::uint64_t uses_ = 0;
  std::size_t bytes_ = 0;
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"

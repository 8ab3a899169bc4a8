// SPDX-License-Identifier: MIT
// The charts that one thread has in hand. A chart or a slab that is missing is noted, and all such
// are fitted together, so that the functions are called in large batches.
#pragma once

#include "lattice.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

class Atlas {
public:
  /// The store may be null.
  Atlas(ChartStore* store, Simd simd) : store_(store), simd_(simd) {}
  Atlas(const Atlas&) = delete;
  Atlas& operator=(const Atlas&) = delete;
  ~Atlas() { report_growth(); }

  [[nodiscard]] Simd simd() const { return simd_; }

  /// Returns null if the chart has yet to be fitted.
  const Chart* chart(const Lattice& lattice, double anchor, const Window& window) {
    const ChartKey key = lattice.key(anchor, window);
    const auto [entry, is_new] = held_.try_emplace(key);
    ChartStore::Owner& chart = entry->second.chart;
    entry->second.round = round_;
    if (!is_new) return chart.get();
    if (store_ != nullptr) chart = store_->find(key, *lattice.problem.functions);
    if (!chart) charts_.push_back({&*entry, lattice.enclosing(anchor, window.first)});
    grown_ += chart ? chart->bytes.load(std::memory_order_relaxed) / shared_discount : 0;
    return chart.get();
  }

  /// Notes that a slab is missing from a chart.
  void ask(const Lattice& lattice, const Chart& chart, const Lazy<Slab>& slab,
           const Window& window) {
    const auto is_same = [&](const SlabRequest& other) { return other.slab == &slab; };
    if (slab.get() != nullptr || std::any_of(slabs_.begin(), slabs_.end(), is_same)) return;
    slabs_.push_back({&chart,
                      &slab,
                      {lattice.enclosing(chart.anchor, window.first), chart.edges, chart.ends,
                       chart.precision, window}});
  }

  /// Whether so little has been asked for that a call of the functions has room for guesses.
  [[nodiscard]] bool has_room() const {
    constexpr std::size_t few_slabs = 32;
    return slabs_.size() < few_slabs;
  }

  WOMS_INLINE const Tile* tile(const Chart& chart, const Slab& slab, std::size_t node) {
    const Tile* known = slab.nodes[node].tile.get();
    return known != nullptr ? known : fit_tile(chart, slab, node);
  }

  /// Fits all that has been asked for.
  void serve(const Poll& poll) {
    ++round_;
    if (!charts_.empty()) fit_charts(poll);
    if (!slabs_.empty()) fit_slabs(poll);
    report_growth();
  }

  /// Whether the thread has taken so much that it should let go of what it is not using.
  [[nodiscard]] bool is_full() const {
    constexpr std::size_t most_bytes = std::size_t{16} << 20U;
    return grown_ > most_bytes;
  }

  /// Lets go of every chart but these, and those that paths have sought since the last `serve`.
  void keep_only(std::vector<const Chart*> charts) {
    std::sort(charts.begin(), charts.end(), std::less<>());
    for (auto entry = held_.begin(); entry != held_.end();) {
      const auto& [chart, round] = entry->second;
      const bool is_kept = round == round_ || std::binary_search(charts.begin(), charts.end(),
                                                                 chart.get(), std::less<>());
      entry = is_kept ? std::next(entry) : held_.erase(entry);
    }
    grown_ = 0;
  }

  /// Lets go of every chart. No path may be under way.
  void clear() {
    held_.clear();
    grown_ = 0;
  }

private:
  /// A chart from the store costs memory only once the store has dropped it, so it counts for less.
  static constexpr std::size_t shared_discount = 4;

  struct Holding {
    ChartStore::Owner chart;
    std::size_t round = 0; ///< in which it was last sought or fitted
  };
  using Held = std::unordered_map<ChartKey, Holding, ChartKey::Hash>;

  struct ChartRequest {
    Held::value_type* entry;
    ProblemView problem;
    std::shared_ptr<Chart> chart{};
    bool is_plain = false; ///< see PlainProfile
  };

  struct SlabRequest {
    const Chart* chart;
    const Lazy<Slab>* slab;
    SlabFit fit;
  };

  void grow(const Chart& chart, std::size_t bytes) {
    chart.bytes.fetch_add(bytes, std::memory_order_relaxed);
    grown_ += bytes;
    unreported_ += bytes;
  }

  void report_growth() {
    if (store_ != nullptr && unreported_ > 0) store_->grow(std::exchange(unreported_, 0));
  }

  WOMS_NOINLINE const Tile* fit_tile(const Chart& chart, const Slab& slab, std::size_t node) {
    std::unique_ptr<Tile> made = slab.fit_tile(node, simd_);
    grow(chart, sizeof(Tile) + made->rows.capacity() * sizeof(Patch<double>));
    return slab.nodes[node].tile.set(std::move(made));
  }

  /// Runs `fit` on a range of requests together. If the functions refuse that, it runs on each
  /// alone, and `fail` gets those that they refuse again.
  template <class Request, class Fit, class Fail>
  static void together(Request* first, Request* end, const Fit& fit, const Fail& fail) {
    try {
      fit(first, end);
    } catch (const std::logic_error&) {
      if (end - first == 1) return fail(*first);
      for (Request* own = first; own != end; ++own) together(own, own + 1, fit, fail);
    }
  }

  void lay_out(ChartRequest* first, ChartRequest* end, const Poll& poll) {
    fits_.clear();
    probe_.clear();
    for (ChartRequest* r = first; r != end; ++r) {
      r->chart = std::make_shared<Chart>();
      r->chart->anchor = r->problem.x0;
      r->chart->window = r->entry->first.window;
      r->is_plain = PlainProfile::ask(r->problem, Chart::frozen_time(r->chart->window), probe_);
    }
    probe_.evaluate();
    std::size_t next = 0;
    for (ChartRequest* r = first; r != end; ++r) {
      r->is_plain = r->is_plain && PlainProfile::take(r->problem, probe_, next++, profile_);
      if (r->is_plain)
        r->chart->assign(r->problem, profile_, layout_, simd_);
      else
        fits_.emplace_back(r->problem, Chart::frozen_time(r->chart->window), 0);
    }
    ProfileFit::complete(fits_, poll);
    std::vector<Timeline::Line> lines;
    next = 0;
    for (ChartRequest* r = first; r != end; ++r) {
      Chart& chart = *r->chart;
      if (!r->is_plain) {
        fits_[next++].write(profile_);
        chart.assign(r->problem, profile_, layout_, simd_);
      }
      if (chart.places.empty()) continue;
      lines.emplace_back(r->problem, chart.places,
                         chart.places[Spectral::size - 1] - chart.places[0], chart.window.first,
                         chart.window.last);
    }
    if (lines.empty()) return;
    const std::vector<std::vector<Phase>> found = Timeline::phases(std::move(lines), poll);
    auto phases = found.begin();
    for (ChartRequest* r = first; r != end; ++r) {
      if (!r->chart->places.empty()) r->chart->take_phases(r->problem, *phases++);
    }
  }

  void fit_charts(const Poll& poll) {
    together(
        charts_.data(), charts_.data() + charts_.size(),
        [&](ChartRequest* first, ChartRequest* end) { lay_out(first, end, poll); },
        [](ChartRequest& r) { r.chart->failure = std::current_exception(); });
    for (ChartRequest& r : charts_) {
      grow(*r.chart, r.chart->bytes.exchange(0) + r.chart->windows.size() * sizeof(Window));
      const bool is_kept = store_ != nullptr && !r.chart->failure;
      r.entry->second = {is_kept
                             ? store_->add(r.entry->first, std::move(r.chart), *r.problem.functions)
                             : std::move(r.chart),
                         round_};
    }
    charts_.clear();
  }

  void fit_slabs(const Poll& poll) {
    constexpr std::size_t batch = 16; // whose values stay in the cache
    const auto fit = [&](SlabRequest* first, SlabRequest* end) {
      while (!std::all_of(first, end, [](const SlabRequest& r) { return r.fit.is_done(); })) {
        probe_.clear();
        for (SlabRequest* r = first; r != end; ++r) r->fit.ask(probe_);
        probe_.evaluate();
        for (SlabRequest* r = first; r != end; ++r) r->fit.take(probe_);
        poll();
      }
    };
    for (std::size_t i = 0; i < slabs_.size(); i += batch) {
      SlabRequest *first = &slabs_[i], *end = first + std::min(batch, slabs_.size() - i);
      together(first, end, fit, [](SlabRequest& r) { r.fit.fail(); });
      for (SlabRequest* r = first; r != end; ++r)
        grow(*r->chart, r->slab->set(r->fit.result(layout_, simd_))->bytes());
    }
    slabs_.clear();
  }

  ChartStore* store_;
  Simd simd_;
  Held held_; ///< with null for a chart that has been asked for
  std::size_t round_ = 0;
  std::size_t grown_ = 0, unreported_ = 0; ///< in bytes
  std::vector<ChartRequest> charts_;
  std::vector<SlabRequest> slabs_;
  /// These are kept for their memory alone.
  std::vector<ProfileFit> fits_;
  Profile profile_;
  Probe probe_;
  NodeLayout layout_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"

// SPDX-License-Identifier: MIT
// Fits a slab to the functions' values at the nodes of some stretches of position, in rounds.
#pragma once

#include "../../../model/piece_fit.hpp"
#include "slab.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

class SlabFit {
public:
  /// `edges` are those of the stretches. The problem's x0 is the anchor.
  SlabFit(const ProblemView& problem, const std::vector<double>& edges,
          const std::array<EndKind, 2>& ends, const Precision& precision, const Window& window)
      : problem_(problem), ends_(ends), precision_(precision), window_(window),
        size_(edges.back() - edges.front()) {
    for (std::size_t i = 1; i < edges.size(); ++i) pending_.push_back({edges[i - 1], edges[i]});
    pieces_.reserve(pending_.size() * InTime::size);
  }

  [[nodiscard]] bool is_done() const { return pending_.empty(); }

  void ask(Probe& probe) {
    // In a slab so brief, the functions' rounding would pass for their change.
    constexpr double least_parts = 1024;
    const double end = window_.can_divide(least_parts) ? window_.to : window_.from;
    request_ = probe.size();
    for (const Range<double>& stretch : pending_) {
      const Probe::Values x = Probe::nodes_inside(stretch.low, stretch.high);
      for (const double t : Chebyshev<InTime::size>::get().nodes_on(window_.from, end))
        probe.ask(problem_, min(max(t, window_.first), window_.last), x);
    }
  }

  /// Keeps the stretches that one polynomial follows at every time, and halves the others.
  void take(const Probe& probe) {
    // The edges were laid for one time, and are not refined for a little more error at others.
    constexpr double leeway = 10, negligible = 100;
    constexpr int most_rounds = 8;
    const Precision looser{precision_.unit, leeway * precision_.tolerance};
    std::vector<Range<double>> next;
    for (const auto& [from, to] : pending_) {
      const std::size_t kept = pieces_.size();
      bool is_resolved = true;
      for (std::size_t r = 0; r < InTime::size; ++r) {
        PieceFit fit(from, to, probe, request_++, looser);
        if (!fit.fault.empty()) return fail();
        if (!fit.is_resolved()) {
          is_resolved = is_resolved &&
                        fit.rough_error(size_, fit.least_q()) < negligible * precision_.tolerance;
          fit.accept();
        }
        pieces_.push_back(fit.piece);
        pieces_[kept].is_rough = pieces_[kept].is_rough || fit.piece.is_rough;
      }
      if (is_resolved) continue;
      pieces_.resize(kept);
      next.insert(next.end(), {{from, (from + to) / 2}, {(from + to) / 2, to}});
    }
    pending_ = std::move(next);
    if (++rounds_ < most_rounds || is_done()) return;
    obstacle_ = why::moving_kink;
    pending_.clear();
  }

  /// The functions make no sense at some place and time in the slab.
  void fail() {
    has_failed_ = true;
    pending_.clear();
  }

  [[nodiscard]] std::unique_ptr<Slab> result(NodeLayout& layout, Simd simd) {
    constexpr double parts_if_failed = 4, most_parts = 32, margin = 1.1;
    auto slab = std::make_unique<Slab>();
    slab->window = window_;
    slab->obstacle = obstacle_;
    if (obstacle_ != nullptr) return slab;
    if (rounds_ > 1)
      std::stable_sort(pieces_.begin(), pieces_.end(),
                       [](const auto& a, const auto& b) { return a.from < b.from; });
    const double duration = window_.to - window_.from;
    const LampertiFit::Source source{
        pieces_.data(), pieces_.size() / InTime::size,
        InTime::size,   problem_.x0,
        duration,       precision_.unit * window_.to / duration,
        precision_,     {ends_[0] == EndKind::reflects, ends_[1] == EndKind::reflects}};
    const double parts = has_failed_ ? parts_if_failed : slab->assign(source, ends_, layout, simd);
    if (parts == 1) return slab;
    const double count = min(std::ceil(margin * parts), most_parts);
    slab->scale = {};
    if (window_.can_divide(count))
      slab->parts = std::vector<Lazy<Slab>>(static_cast<std::size_t>(count));
    else
      slab->obstacle = why::rough_in_time;
    return slab;
  }

private:
  ProblemView problem_;
  std::array<EndKind, 2> ends_;
  Precision precision_;
  Window window_;
  double size_;
  std::vector<Range<double>> pending_;
  std::vector<ProfilePiece> pieces_; ///< each at every time in turn
  std::size_t request_ = 0;
  int rounds_ = 0;
  bool has_failed_ = false;
  Obstacle obstacle_ = nullptr;
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"

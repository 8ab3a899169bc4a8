// SPDX-License-Identifier: MIT
// Looks over a stretch of a diffusion's functions before they are fitted, so that the fit misses no
// narrow feature. It finds edges, where the pieces must end, and checks, which are values that the
// pieces must agree with.
//
// Functions with signals are searched for their landmarks. Opaque ones are scanned, at places that
// are densest where paths go. The survey proceeds in rounds, so that many can share each call.
#pragma once

#include <optional>

#include "../base/numeric/landmarks.hpp"
#include "probe.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// The values of a profile's p and q at x, which stand for a stretch of this width.
struct Check {
  double x, width, p, q;
};

/// Places are measured outwards: y is x times the direction, which is -1 or 1.
class Survey {
public:
  struct Stretch {
    double outward, from, to;
    double origin; ///< where paths set out
    double core;   ///< a distance from the origin that is at most the range of the paths
  };

  std::vector<Edge> edges;   ///< rising in y
  std::vector<double> peaks; ///< as in Landmarks, rising in y
  std::vector<Check> checks; ///< rising in y

  Survey(const Stretch& stretch, const Sight& sight) : stretch_(stretch), sight_(sight) {
    lay_ladder();
    if (sight.has_signals) landmarks_.emplace(places_, most_crossings);
    stage_ = sight.has_signals ? Stage::watching : Stage::gauging;
  }

  /// Where the survey ends. Functions with very many landmarks need several surveys.
  [[nodiscard]] double end() const { return stretch_.to; }
  /// Whether the edges and the end are known. The checks follow after one more round.
  [[nodiscard]] bool has_edges() const { return stage_ >= Stage::checking; }

  void ask(const ProblemView& problem, double t, Probe& values, Probe& watched) {
    if (stage_ == Stage::done) return;
    const bool watches = stage_ == Stage::watching;
    const std::vector<double>& y = watches && landmarks_ ? landmarks_->nodes : places_;
    Probe& probe = watches ? watched : values;
    request_ = probe.size();
    for (std::size_t first = 0; first < y.size(); first += Spectral::size) {
      Probe::Values x;
      for (std::size_t k = 0; k < x.size(); ++k)
        x[k] = stretch_.outward * y[std::min(first + k, y.size() - 1)];
      probe.ask(problem, t, x);
    }
  }

  void take(const Probe& values, const Probe& watched) {
    if (stage_ == Stage::watching && landmarks_)
      take_signals(*landmarks_, watched);
    else if (stage_ == Stage::gauging)
      lay_scan(values);
    else if (stage_ == Stage::checking)
      take_checks(values);
  }

  /// The checks that lie strictly between two values of y.
  [[nodiscard]] std::pair<const Check*, const Check*> checks_within(double from, double to) const {
    const Check *all = checks.data(), *last = all + checks.size();
    const double outward = stretch_.outward;
    const Check* first =
        std::partition_point(all, last, [=](const Check& c) { return outward * c.x <= from; });
    return {first,
            std::partition_point(first, last, [=](const Check& c) { return outward * c.x < to; })};
  }

  /// The part of a stretch of y that is surely clear of the edges at its two ends. It is nearly
  /// all of the stretch, so that a fit still meets a pole that lies on an edge. A stretch that
  /// is wholly within an edge's doubt has no such part, and is left whole.
  [[nodiscard]] std::array<double, 2> clear_of_edges(double from, double to) const {
    const auto edge_from = [this](double y) {
      return std::partition_point(edges.begin(), edges.end(),
                                  [y](const Edge& edge) { return edge.after < y; });
    };
    const auto first = edge_from(from), last = edge_from(to);
    if (first != edges.end() && first->before <= from && to <= first->after) return {from, to};
    const double most = (to - from) / 1024;
    return {first != edges.end() && first->before <= from ? min(first->after, from + most) : from,
            last != edges.end() && last->before <= to ? max(last->before, to - most) : to};
  }

private:
  enum class Stage : std::uint8_t { watching, gauging, checking, done };

  static constexpr double most_crossings = 8192;
  /// The ladder comes this near to the origin, as a share of the core or of 1.
  static constexpr double nearest_share = 0x1p-10;
  /// The potential rises by the first over the core, and by the second where no path goes.
  static constexpr double core_rise = 4, outer_rise = 100;
  /// Beyond that place, or this many cores, a scan's spacing is the next share of the distance.
  static constexpr double most_cores = 0x1p16, sparse_share = 1.0 / 32;

  /// Lays places whose distances from the origin halve, from just inside the stretch's far end.
  void lay_ladder() {
    const auto& [outward, from, to, origin, core] = stretch_;
    const Probe::Values inside = Probe::nodes_inside(from, to);
    const double nearest = max(from - origin, nearest_share * min(min(core, to - origin), 1.0));
    places_ = {inside.back()};
    for (int k = 1; std::ldexp(to - origin, -k) > nearest; ++k)
      places_.push_back(origin + std::ldexp(to - origin, -k));
    places_.push_back(std::nextafter(from, to));
    std::reverse(places_.begin(), places_.end());
  }

  void take_signals(Landmarks& landmarks, const Probe& watched) {
    if (!landmarks.take(watched.signals(), request_ * Spectral::size,
                        watched.size() * Spectral::size))
      return;
    edges = std::move(landmarks.edges);
    peaks = std::move(landmarks.peaks);
    if (landmarks.is_cut_short()) {
      stretch_.to = landmarks.nodes.back();
      lay_ladder();
    }
    stage_ = sight_.is_opaque ? Stage::gauging : Stage::checking;
    if (!sight_.is_opaque) places_ = std::move(landmarks.nodes);
  }

  [[nodiscard]] Check check_at(const Probe& values, std::size_t i) const {
    const std::size_t request = request_ + i / Spectral::size, k = i % Spectral::size;
    const double sigma = values.sigma(request)[k], q = 2 / (sigma * sigma);
    const double width =
        places_[std::min(i + 1, places_.size() - 1)] - places_[i - (i > 0 ? 1 : 0)];
    return {values.places(request)[k], width / 2, values.drift(request)[k] * q, q};
  }

  /// The ladder shows roughly how far the drift lets paths go, and the scan is graded by that.
  void lay_scan(const Probe& values) {
    const auto& [outward, from, to, origin, widest_core] = stretch_;
    double core = min(widest_core, to - origin), fence = infinity, rise = 0;
    for (std::size_t i = 1; i < places_.size() && fence == infinity; ++i) {
      const double pull =
          min(-outward * check_at(values, i - 1).p, -outward * check_at(values, i).p);
      rise = max(rise + pull * (places_[i] - places_[i - 1]), 0.0);
      if (rise > core_rise) core = min((places_[i] - origin) / 2, core);
      if (rise > outer_rise) fence = places_[i] - origin;
    }
    fence = min(most_cores * max(core, 1.0), fence);
    const double last = places_.back(), share = 1.0 / scan_places;
    if (landmarks_) places_ = std::move(landmarks_->nodes);
    const auto known = static_cast<std::ptrdiff_t>(places_.size());
    for (double y = from; y < last && core > 0;) {
      const double distance = max(y - origin, core);
      const double step = distance <= fence ? share * distance
                                            : min(sparse_share * distance, share * (to - origin));
      y += max(step, 0x1p-52 * std::abs(y));
      if (y < last) places_.push_back(y);
    }
    std::inplace_merge(places_.begin(), places_.begin() + known, places_.end());
    stage_ = Stage::checking;
  }

  /// A place where the functions fail is left to the fit, since a quotient may be 0 / 0 there.
  void take_checks(const Probe& values) {
    checks.reserve(places_.size());
    for (std::size_t i = 0; i < places_.size(); ++i) {
      if (const Check check = check_at(values, i); is_finite(check.p + check.q))
        checks.push_back(check);
    }
    places_ = {};
    landmarks_.reset();
    stage_ = Stage::done;
  }

  Stretch stretch_;
  Sight sight_;
  Stage stage_;
  std::optional<Landmarks> landmarks_;
  std::vector<double> places_;
  std::size_t request_ = 0;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"

// SPDX-License-Identifier: MIT
// Fits the pieces on one side of the start, in rounds. Each round asks for every stretch that is
// pending, and splits those that one polynomial does not follow. A survey goes ahead of the fit.
#pragma once

#include <optional>

#include "approach.hpp"
#include "piece_fit.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// The line on one side of the start.
struct HalfLine {
  std::size_t side;
  double anchor, wall;
  bool reflects;
  double size;  ///< of the problem; towards an absent wall, the stretches double from this length
  double reach; ///< of the starts, from the anchor
  /// The survey is densest within the distance `core` of `origin`.
  double origin, core;
  /// A stretch of time has no singular end, and a pole in it is for the solver to meet.
  Axis axis = Axis::position;
  double horizon = infinity; ///< the distance beyond which an absent end is not followed
};

class HalfFit {
public:
  HalfFit(const HalfLine& line, const Sight& sight, const Precision& precision)
      : line_(line), sight_(sight), precision_(precision),
        approach_(line.side, is_absent(), is_absent() ? line.anchor : line.wall,
                  is_absent() ? line.size : std::abs(line.wall - line.anchor), line.reach,
                  precision),
        surveyed_(sight.may_hide_features() ? outward() * line.anchor : infinity) {
    const double far = is_absent() ? line.anchor + outward() * line.size : line.wall;
    split({line.anchor, far}, 1, first_depth, pending_);
    if (is_absent()) extend();
  }

  std::vector<ProfilePiece> pieces; ///< outwards
  std::vector<double> peaks;        ///< as in Profile
  End end;
  double error = 0;
  bool is_cut_off = false;

  [[nodiscard]] bool is_done() const { return pending_.empty(); }

  void ask(const ProblemView& problem, double t, Probe& values, Probe& watched) {
    if (is_done()) return;
    if (edge_) return edge_->ask(problem, t, values);
    if (needs_survey()) begin_survey();
    if (survey_) survey_->ask(problem, t, values, watched);
    // What lies far out may never be needed.
    std::size_t room = most_asked;
    for (Stretch& s : pending_) {
      if (room == 0 || outward() * s.far > surveyed_) break;
      if (s.fit) continue;
      Probe::Values nodes = Probe::nodes_inside(min(s.near, s.far), max(s.near, s.far));
      if (survey_ && !survey_->edges.empty()) {
        const auto [first, last] = clear_part(*survey_, s);
        for (double& x : nodes) x = outward() * min(max(outward() * x, first), last);
      }
      s.request = values.ask(problem, t, nodes);
      --room;
    }
  }

  void take(const Probe& values, const Probe& watched) {
    if (edge_) {
      if (const std::optional<double> place = edge_->take(values)) restart(*place, first_fault_);
      return;
    }
    if (survey_) {
      const bool had_edges = survey_->has_edges();
      survey_->take(values, watched);
      if (!had_edges) return survey_->has_edges() ? cut_at_edges(*survey_) : void();
    }
    std::vector<Stretch> next;
    next.reserve(pending_.size());
    for (Stretch& s : pending_) {
      if (const auto request = std::exchange(s.request, std::nullopt)) {
        PieceFit& fit =
            s.fit.emplace(min(s.near, s.far), max(s.near, s.far), values, *request, precision_);
        if (survey_ && fit.fault.empty()) {
          const auto [from, to] = clear_part(*survey_, s);
          const auto [first, last] = survey_->checks_within(from, to);
          fit.verify(first, last);
        }
        if (refine(s, fit, next)) continue;
      }
      next.push_back(std::move(s));
    }
    pending_ = std::move(next);
    advance();
    if (is_done()) survey_.reset();
  }

private:
  static constexpr std::size_t most_pieces = 40'000, most_outside = 4000, most_asked = 256;
  /// The whole of a half is tried first, at this depth, and is split in four if that fails.
  static constexpr int first_depth = -1;
  static constexpr std::size_t first_parts = 4;
  /// Functions whose signals never stop crossing their levels are surveyed only so many times.
  static constexpr int most_surveys = 64;
  /// From this depth on a stretch likely holds a kink, and is split in four. One at a wall likely
  /// holds a singularity, and is halved so many times at once.
  static constexpr int rough_depth = 3, halvings = 12;
  /// A stretch where the functions fail is split so often, in case the path turns back before.
  static constexpr int most_retreats = 12;
  /// The most error that a piece may add where doubles cannot split it.
  static constexpr double most_error = 1e-4;
  /// The share of the time that may be left out where a steep drift sweeps the paths to a wall.
  static constexpr double outflow_share = 1e-10;
  /// A place that is nearer to 0 than this share of the size counts as 0.
  static constexpr double tiny_share = 0x1p-190;

  struct Stretch {
    double near, far;
    int depth = 0;
    double usual_q = infinity; ///< the least in the stretches that it came from
    std::optional<std::size_t> request{};
    std::optional<PieceFit> fit{};
    bool is_remainder = false; ///< too near a singular wall to fit
    bool is_pole = false;      ///< too rough to fit, though doubles cannot split it
  };

  [[nodiscard]] bool is_absent() const { return !is_finite(line_.wall); }
  [[nodiscard]] double outward() const { return line_.side == 0 ? -1 : 1; }
  [[nodiscard]] const char* name() const { return line_.side == 0 ? "lower" : "upper"; }

  static void split(const Stretch& s, std::size_t parts, int depth, std::vector<Stretch>& out) {
    double near = s.near;
    for (std::size_t i = 1; i <= parts; ++i) {
      const double far =
          i == parts
              ? s.far
              : s.near + (s.far - s.near) * (static_cast<double>(i) / static_cast<double>(parts));
      if (far != near) out.push_back({near, far, depth, s.usual_q});
      near = far;
    }
  }

  [[nodiscard]] bool needs_survey() const {
    return outward() * pending_.front().far > surveyed_ && (!survey_ || survey_->has_edges());
  }

  /// The survey covers all that is pending. It is spared where no path can get to.
  void begin_survey() {
    survey_.reset();
    if (approach_.is_walled_in() || ++surveys_ > most_surveys) {
      surveyed_ = infinity;
      return;
    }
    survey_.emplace(Survey::Stretch{outward(), surveyed_, outward() * pending_.back().far,
                                    outward() * line_.origin, line_.core},
                    sight_);
  }

  /// Splits the pending stretches at the survey's edges, and at its end.
  void cut_at_edges(const Survey& survey) {
    surveyed_ = survey.end();
    for (const double y : survey.peaks) peaks.push_back(outward() * y);
    std::vector<Edge> cuts = survey.edges;
    for (std::size_t i = 1; i < cuts.size(); ++i)
      peaks.push_back(outward() * (cuts[i - 1].at + (cuts[i].at - cuts[i - 1].at) / 2));
    cuts.push_back({surveyed_, surveyed_, surveyed_});
    std::vector<Stretch> parts;
    auto cut = cuts.begin();
    for (Stretch s : pending_) {
      for (; cut != cuts.end() && cut->at < outward() * s.far; ++cut) {
        // An edge may have an end of the stretch within its doubt.
        if (cut->before <= outward() * s.near || cut->after >= outward() * s.far) continue;
        parts.push_back({s.near, outward() * cut->at, s.depth});
        s.near = parts.back().far;
      }
      parts.push_back(std::move(s));
    }
    pending_ = std::move(parts);
  }

  [[nodiscard]] std::array<double, 2> clear_part(const Survey& survey, const Stretch& s) const {
    return survey.clear_of_edges(outward() * s.near, outward() * s.far);
  }

  /// Adds as many doublings as there have been.
  void extend() {
    for (const int last = std::max(2 * doublings_, 4); doublings_ < last; ++doublings_) {
      const double y = outward() * std::ldexp(line_.size, doublings_);
      pending_.push_back({line_.anchor + y, line_.anchor + 2 * y});
    }
  }

  /// Replaces a stretch that has just been fitted with its parts, if it needs that.
  bool refine(Stretch& s, PieceFit& fit, std::vector<Stretch>& out) {
    const bool is_resolved = fit.is_resolved();
    if (is_resolved && !fit.is_lopsided()) return false;
    const double length = fit.piece.length();
    const double shortest =
        0x1p-46 * max(std::abs(s.near), std::abs(s.far)) + 0x1p-200 * line_.size;
    if ((is_resolved || s.depth == first_depth) && length > shortest) {
      split(s, first_parts, 0, out);
      return true;
    }
    if (is_resolved) return false;
    if (s.far == line_.wall && line_.axis == Axis::position &&
        std::abs(line_.wall - line_.anchor) > 4 * approach_.closest()) {
      s.is_remainder = length < 2 * approach_.closest();
      double near = s.near;
      for (int i = s.depth < rough_depth ? 1 : halvings;
           i > 0 && std::abs(near - line_.wall) >= 2 * approach_.closest(); --i) {
        out.push_back({near, line_.wall + (near - line_.wall) / 2});
        near = out.back().far;
      }
      if (!s.is_remainder) out.push_back({near, line_.wall, s.depth + 1});
      is_singular_ = s.depth >= rough_depth;
      return !s.is_remainder;
    }
    if (!fit.fault.empty()) return false;
    s.usual_q = min(fit.least_q(), s.usual_q);
    const double rough = fit.rough_error(line_.size, s.usual_q);
    if ((rough > 2 * precision_.tolerance || s.depth < rough_depth) && length > shortest) {
      if (pieces.size() + out.size() > most_pieces) refuse(too_rough(fit));
      split(s, s.depth < rough_depth ? 2 : 4, s.depth + 1, out);
      return true;
    }
    s.is_pole = rough > most_error && line_.axis == Axis::position;
    if (s.is_pole) fit.fault = too_rough(fit);
    fit.accept();
    return false;
  }

  [[nodiscard]] std::string too_rough(const PieceFit& fit) const {
    if (line_.axis == Axis::time)
      return "drift or sigma is too rough to resolve near t=" + to_text(fit.piece.from);
    return std::string(fit.blames_sigma() ? "sigma vanishes, blows up or" : "drift blows up or") +
           " is too rough to resolve near x=" + to_text(fit.piece.from);
  }

  /// Accepts the stretches that are ready, in order.
  void advance() {
    std::size_t i = 0;
    for (; i < pending_.size(); ++i) {
      const Stretch& s = pending_[i];
      if (!s.fit) break;
      if (s.is_remainder) return close();
      if (!s.fit->fault.empty()) return meet_fault(i, *s.fit);
      if (s.fit->piece.is_rough) error += s.fit->rough_error(line_.size, s.usual_q);
      append(s.fit->piece, s.depth);
      if (s.far == line_.wall) return meet_wall();
      if (approach_.pass(s.fit->piece) && (is_absent() || is_singular_)) return close();
      if ((++passed_ > most_outside || std::abs(s.far - line_.anchor) > line_.horizon) &&
          is_absent())
        return give_up();
      if (passed_ > most_outside ? approach_.is_walled_in() : approach_.is_beyond_reason())
        return close(true);
    }
    pending_.erase(pending_.begin(), pending_.begin() + static_cast<std::ptrdiff_t>(i));
    if (pending_.empty() && is_absent()) extend();
  }

  void meet_wall() {
    if (!first_fault_.empty()) return approach_.is_fenced() ? close(true) : refuse(first_fault_);
    end.fate = line_.reflects ? End::Fate::returns : End::Fate::exits;
    cut_at_outflow();
    pending_.clear();
  }

  /// The functions fail in the i-th pending stretch, and all before it have been accepted. That is
  /// an error only if paths get there.
  void meet_fault(std::size_t i, const PieceFit& fit) {
    const Stretch s = pending_[i];
    if (is_absent()) {
      const double tiny = tiny_share * line_.size;
      if (s.is_pole) return restart(std::abs(s.far) < tiny ? 0 : s.far, fit.fault);
      if (approach_.is_fenced()) return close(true);
      if (fit.may_have_overflowed && approach_.has_settled()) return extrapolate();
      first_fault_ = fit.fault;
      edge_.emplace(s.near, s.far, tiny);
      return;
    }
    if (is_singular_ ? approach_.is_fenced() : approach_.is_walled_in()) return close(true);
    if (fit.may_have_overflowed && first_fault_.empty() && cut_at_outflow())
      return pending_.clear();
    if (s.is_pole || ++retreats_ > most_retreats) refuse(fit.fault);
    std::vector<Stretch> parts;
    split(s, 4, s.depth, parts);
    pending_.erase(pending_.begin(), pending_.begin() + static_cast<std::ptrdiff_t>(i) + 1);
    pending_.insert(pending_.begin(), parts.begin(), parts.end());
  }

  /// Begins again, with the place where the functions end in place of the absent wall.
  void restart(double wall, std::string fault) {
    if (!(outward() * (wall - line_.anchor) > 0)) refuse(fault);
    HalfLine line = line_;
    line.wall = wall;
    line.reflects = false;
    *this = HalfFit(line, sight_, precision_);
    first_fault_ = std::move(fault);
    approach_.blur_wall();
  }

  /// Goes on by the power law that the functions had settled into before they overflowed.
  void extrapolate() {
    do {
      pieces.push_back(approach_.extrapolate());
    } while (!approach_.pass(pieces.back()));
    close();
  }

  /// Drops the last pieces if a steep drift sweeps the paths through them to an absorbing wall.
  /// Returns whether it has.
  bool cut_at_outflow() {
    if (line_.reflects || line_.axis == Axis::time) return false;
    const auto [outflow] =
        find_outflows(pieces.begin(), pieces.end(), outward(),
                      line_.anchor + outward() * line_.reach, std::array{outflow_share});
    if (!outflow) return false;
    pieces.resize(outflow->pieces);
    end.fate = End::Fate::exits;
    end.stops_short = true;
    return true;
  }

  /// The first cut in four and the search for a kink leave needless pieces, which are joined again.
  void append(const ProfilePiece& piece, int depth) {
    const int deeper = std::max(depth, std::exchange(last_depth_, depth));
    const bool is_short =
        deeper > rough_depth || (deeper == 0 && !is_singular_ && passed_ < first_parts);
    if (is_short && !pieces.empty() && !piece.is_rough && !pieces.back().is_rough) {
      const PieceFit both = line_.side == 0 ? PieceFit(piece, pieces.back(), precision_)
                                            : PieceFit(pieces.back(), piece, precision_);
      if (both.is_resolved() && !both.is_lopsided()) {
        pieces.back() = both.piece;
        return;
      }
    }
    pieces.push_back(piece);
  }

  void close(bool is_walled = false) {
    end = approach_.close(line_.reflects, name(), is_walled);
    if (!first_fault_.empty() && end.fate == End::Fate::exits) refuse(first_fault_);
    if (!first_fault_.empty() && !end.stops_short) end.natural_wall = line_.wall;
    error += approach_.error(end);
    pending_.clear();
  }

  /// Functions that never settle, such as a sine, are followed only so far.
  void give_up() {
    end.fate = approach_.has_fallen() ? End::Fate::escapes : End::Fate::returns;
    end.stops_short = true;
    is_cut_off = !approach_.has_fallen() && !approach_.is_fenced();
    pending_.clear();
  }

  [[noreturn]] void refuse(const std::string& fault) const {
    const std::string advice = std::string(". The path has no ") + name() +
                               " boundary: give it one where the functions end";
    throw BadFunction(is_absent() || !first_fault_.empty() ? fault + advice : fault);
  }

  HalfLine line_;
  Sight sight_;
  Precision precision_;
  Approach approach_;
  std::optional<Survey> survey_;
  double surveyed_;              ///< how far the surveys have got, in their y
  std::vector<Stretch> pending_; ///< outwards
  int doublings_ = 0, retreats_ = 0, last_depth_ = 0, surveys_ = 0;
  std::size_t passed_ = 0;
  bool is_singular_ = false;
  /// With no wall given, the first fault on the way, and the search for its place.
  std::string first_fault_;
  std::optional<DomainEdge> edge_;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"

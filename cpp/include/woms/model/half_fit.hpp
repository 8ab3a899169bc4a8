// Fits the pieces on one side of the start, in rounds. Each round asks for every stretch that is
// pending, and splits those that one polynomial does not follow.
#pragma once

#include <optional>

#include "approach.hpp"
#include "piece_fit.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

class HalfFit {
public:
  /// From `anchor` to the wall, or to an absent one in stretches that double from `size`.
  HalfFit(std::size_t side, double anchor, double wall, bool reflects, double size, double reach,
          std::size_t first_pieces)
      : side_(side), anchor_(anchor), wall_(wall), reflects_(reflects), size_(size),
        approach_(side, is_absent(), is_absent() ? anchor : wall,
                  is_absent() ? size : std::abs(wall - anchor), reach) {
    const double length = is_absent() ? size : std::abs(wall - anchor);
    const auto parts = static_cast<std::size_t>(
        std::ceil(min(length / size, 1.0) * static_cast<double>(first_pieces)));
    split({anchor, is_absent() ? anchor + outward() * size : wall}, std::max<std::size_t>(parts, 1),
          0, pending_);
    first_parts_ = first_pieces > few_pieces ? pending_.size() : 0;
    if (is_absent()) extend();
  }

  std::vector<ProfilePiece> pieces; ///< outwards
  End end;
  double error = 0;
  bool is_cut_off = false;

  [[nodiscard]] bool is_done() const { return pending_.empty(); }

  void ask(const ProblemView& problem, double t, Probe& probe) {
    // What lies far out may never be needed.
    std::size_t room = is_absent() ? most_asked_outside : pending_.size();
    for (Stretch& s : pending_) {
      if (s.fit || room == 0) continue;
      s.request =
          probe.ask(problem, t, Probe::nodes_inside(min(s.near, s.far), max(s.near, s.far)));
      --room;
    }
  }

  void take(const Probe& probe) {
    std::vector<Stretch> next;
    next.reserve(pending_.size());
    for (Stretch& s : pending_) {
      if (const auto request = std::exchange(s.request, std::nullopt)) {
        PieceFit& fit = s.fit.emplace(min(s.near, s.far), max(s.near, s.far), probe, *request);
        if (refine(s, fit, next)) continue;
      }
      next.push_back(std::move(s));
    }
    pending_ = std::move(next);
    advance();
  }

private:
  static constexpr std::size_t most_pieces = 40'000, most_outside = 4000, most_asked_outside = 256;
  /// So few first pieces cost less to keep than to join.
  static constexpr std::size_t few_pieces = 4;
  /// From this depth on a stretch likely holds a kink, and is split in four. One at a wall likely
  /// holds a singularity, and is halved so many times at once.
  static constexpr int rough_depth = 3, halvings = 12;
  /// A stretch where the functions fail is halved so often, in case the path turns back before.
  static constexpr int most_retreats = 12;
  /// The most error that a piece may add where doubles cannot split it.
  static constexpr double most_error = 1e-4;

  struct Stretch {
    double near, far;
    int depth = 0;
    double usual_q = infinity; ///< the least in the stretches that it came from
    std::optional<std::size_t> request{};
    std::optional<PieceFit> fit{};
    bool is_remainder = false; ///< too near a singular wall to fit
  };

  [[nodiscard]] bool is_absent() const { return !is_finite(wall_); }
  [[nodiscard]] double outward() const { return side_ == 0 ? -1 : 1; }
  [[nodiscard]] const char* name() const { return side_ == 0 ? "lower" : "upper"; }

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

  /// Adds as many doublings as there have been.
  void extend() {
    for (const int last = std::max(2 * doublings_, 4); doublings_ < last; ++doublings_) {
      const double y = outward() * std::ldexp(size_, doublings_);
      pending_.push_back({anchor_ + y, anchor_ + 2 * y});
    }
  }

  /// Replaces a stretch that has just been fitted with its parts, if it needs that.
  bool refine(Stretch& s, PieceFit& fit, std::vector<Stretch>& out) {
    if (fit.is_resolved()) return false;
    const double length = fit.piece.length();
    if (s.far == wall_ && std::abs(wall_ - anchor_) > 4 * approach_.closest()) {
      s.is_remainder = length < 2 * approach_.closest();
      double near = s.near;
      for (int i = s.depth < rough_depth ? 1 : halvings;
           i > 0 && std::abs(near - wall_) >= 2 * approach_.closest(); --i) {
        out.push_back({near, wall_ + (near - wall_) / 2});
        near = out.back().far;
      }
      if (!s.is_remainder) out.push_back({near, wall_, s.depth + 1});
      is_singular_ = s.depth >= rough_depth;
      return !s.is_remainder;
    }
    if (!fit.fault.empty()) return false;
    const double shortest = 0x1p-46 * max(std::abs(s.near), std::abs(s.far)) + 0x1p-200 * size_;
    s.usual_q = min(fit.least_q(), s.usual_q);
    const double rough = fit.rough_error(size_, s.usual_q);
    if ((rough > PieceFit::rough_tolerance || s.depth < rough_depth) && length > shortest) {
      if (pieces.size() + out.size() > most_pieces) refuse(too_rough(fit));
      split(s, s.depth < rough_depth ? 2 : 4, s.depth + 1, out);
      return true;
    }
    if (rough > most_error) fit.fault = too_rough(fit);
    fit.accept_as_rough();
    return false;
  }

  static std::string too_rough(const PieceFit& fit) {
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
      if (!s.fit->fault.empty()) {
        if ((is_absent() || is_singular_) && approach_.is_fenced()) return close(true);
        if (!(is_absent() || is_singular_) || ++retreats_ > most_retreats) refuse(s.fit->fault);
        std::vector<Stretch> halves;
        split(s, 4, s.depth, halves);
        pending_.erase(pending_.begin(), pending_.begin() + static_cast<std::ptrdiff_t>(i) + 1);
        pending_.insert(pending_.begin(), halves.begin(), halves.end());
        return;
      }
      if (s.fit->piece.is_rough) error += s.fit->rough_error(size_, s.usual_q);
      append(s.fit->piece, s.depth);
      if (s.far == wall_) end.fate = reflects_ ? End::Fate::returns : End::Fate::exits;
      if (approach_.pass(s.fit->piece) && (is_absent() || is_singular_)) return close();
      if (++passed_ > most_outside && is_absent()) return give_up();
    }
    pending_.erase(pending_.begin(), pending_.begin() + static_cast<std::ptrdiff_t>(i));
    if (pending_.empty() && is_absent()) extend();
  }

  /// The first cuts and the search for a kink leave needless pieces, which are joined again.
  void append(const ProfilePiece& piece, int depth) {
    const int deeper = std::max(depth, std::exchange(last_depth_, depth));
    const bool is_short =
        deeper > rough_depth || (deeper == 0 && !is_singular_ && passed_ < first_parts_);
    if (is_short && !pieces.empty() && !piece.is_rough && !pieces.back().is_rough) {
      const PieceFit both =
          side_ == 0 ? PieceFit(piece, pieces.back()) : PieceFit(pieces.back(), piece);
      if (both.is_resolved()) {
        pieces.back() = both.piece;
        return;
      }
    }
    pieces.push_back(piece);
  }

  void close(bool is_walled = false) {
    end = approach_.close(reflects_, name(), is_walled);
    error += approach_.error();
    pending_.clear();
  }

  /// Functions that never settle, such as a sine, are followed only so far.
  void give_up() {
    end.fate = approach_.has_fallen() ? End::Fate::escapes : End::Fate::returns;
    is_cut_off = !approach_.has_fallen() && !approach_.is_fenced();
    pending_.clear();
  }

  [[noreturn]] void refuse(const std::string& fault) const {
    const std::string advice = std::string(". The path has no ") + name() +
                               " boundary: give it one where the functions end";
    throw BadFunction(is_absent() ? fault + advice : fault);
  }

  std::size_t side_;
  double anchor_, wall_;
  bool reflects_;
  double size_;
  Approach approach_;
  std::vector<Stretch> pending_; ///< outwards
  int doublings_ = 0, retreats_ = 0, last_depth_ = 0;
  std::size_t passed_ = 0, first_parts_ = 0;
  bool is_singular_ = false;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"

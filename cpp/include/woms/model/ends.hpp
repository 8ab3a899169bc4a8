// SPDX-License-Identifier: MIT
// What becomes of a path near an end of its interval. The walk and both solvers of the law judge
// their ends by these tests alone.
#pragma once

#include <optional>

#include "probe.hpp"
#include "profile.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// The functions at a distance y from a wall, or from the start where there is none. See End.
struct Reading {
  double y, k, m;

  /// The reading of a profile's p, counted outwards, and its q.
  static Reading of(double y, double outward_p, double q, bool is_absent = false) {
    return {y, outward_p * y + (is_absent ? -1 : 1), q * y * y};
  }
  /// About the time to go a factor e in y.
  [[nodiscard]] double time() const { return m / (1 + std::abs(k)); }
};

/// Feller's tests, from two readings of which `last` is the nearer to the end. An exponent below
/// `doubt` counts as 0.
inline End classify_end(const Reading& before, const Reading& last, double doubt, bool reflects) {
  const double step = std::abs(std::log(last.y / before.y));
  End end{End::Fate::returns, last.y, last.k, std::log(last.m / before.m) / step, last.m};
  end.pace = std::log(last.time() / before.time()) / step;
  end.doubt = doubt;
  // On Feller's border, all that is left of k is the next term of the functions, which dies away.
  constexpr double least_steady_k = 1e-2, least_dying_rate = 0.15;
  const bool dies_away = std::abs(last.k) < least_steady_k &&
                         std::abs(last.k) < std::exp(-least_dying_rate * step) * std::abs(before.k);
  if (std::abs(end.k) < doubt || dies_away) end.k = 0;
  if (std::abs(end.g) < doubt) end.g = 0;
  end.is_quick = end.pace < -doubt;
  if (end.k > 0 && !(end.is_quick && reflects))
    end.fate = end.is_quick ? End::Fate::exits : End::Fate::escapes;
  return end;
}

/// The place from which a steep drift sweeps every path to its wall in next to no time.
struct Outflow {
  std::size_t pieces; ///< how many lie before it, counted outwards
  double time;        ///< from there to the wall
};

/// The pieces run outwards from the start. The time that is left out is at most a share of about
/// the least time in which paths get that far, from `beyond` on. Each share gets its own outflow.
template <class Iterator, std::size_t N>
std::array<std::optional<Outflow>, N> find_outflows(const Iterator& first, const Iterator& end,
                                                    double outward, double beyond,
                                                    const std::array<double, N>& shares) {
  constexpr double least_fall = 40; // of the potential over a piece, so that no path comes back
  const auto pull_on = [outward](const ProfilePiece& piece) {
    const auto [least, greatest] = span_of(Spectral::sample(piece.p, 0, 1));
    return outward > 0 ? std::array{least, greatest} : std::array{-greatest, -least};
  };
  const auto is_swept = [&](const ProfilePiece& piece) {
    return std::abs(piece.p[0]) * piece.length() > least_fall &&
           pull_on(piece)[0] * piece.length() > least_fall;
  };
  if (first == end || !is_swept(*(end - 1))) return {};
  std::vector<double> times{0}; // before each piece
  for (Iterator piece = first; piece != end; ++piece) {
    const auto [least, greatest] = pull_on(*piece);
    const double length = piece->length();
    const bool counts = outward * (outward > 0 ? piece->from : piece->to) >= outward * beyond;
    times.push_back(
        times.back() +
        (counts ? length * length * piece->q[0] / (2 + length * max(-least, greatest)) : 0));
  }
  std::array<std::optional<Outflow>, N> found;
  double time = 0;
  for (auto i = static_cast<std::size_t>(end - first); i-- > 0;) {
    const ProfilePiece& piece = first[static_cast<std::ptrdiff_t>(i)];
    if (!is_swept(piece)) break;
    Spectral::Values slowness = Spectral::sample(piece.q, 0, 1);
    const Spectral::Values p = Spectral::sample(piece.p, 0, 1);
    for (std::size_t k = 0; k < Spectral::size; ++k) slowness[k] /= outward * p[k];
    time += Spectral::mean(slowness) * piece.length();
    if (!(time < *std::max_element(shares.begin(), shares.end()) * times[i])) break;
    for (std::size_t k = 0; k < N; ++k) {
      if (time < shares[k] * times[i]) found[k] = {i, time};
    }
  }
  return found;
}

/// Finds where the functions stop making sense, as where sigma falls to 0. It proceeds in rounds.
class DomainEdge {
public:
  /// The functions make sense at `valid`, and not at some place from there to `far`. A place nearer
  /// to 0 than `tiny` counts as 0.
  DomainEdge(double valid, double far, double tiny) : valid_(valid), invalid_(far), tiny_(tiny) {}

  void ask(const ProblemView& problem, double t, Probe& probe) {
    Probe::Values x;
    for (std::size_t k = 0; k < x.size(); ++k)
      x[k] = valid_ + (invalid_ - valid_) * (static_cast<double>(k + 1) / (x.size() + 1));
    // Most functions end at 0, which bisection would take 200 halvings to tell.
    if (valid_ * invalid_ <= 0 && std::abs(valid_) > tiny_) {
      for (std::size_t k = 0; k < x.size(); ++k)
        x[k] = valid_ * static_cast<double>(13 - std::min<std::size_t>(k, 13)) / 14;
      x[x.size() - 3] = std::copysign(tiny_, valid_);
      x[x.size() - 1] = -x[x.size() - 3];
    }
    request_ = probe.ask(problem, t, x);
  }

  /// Returns the place, once it is known.
  std::optional<double> take(const Probe& probe) {
    const double before = std::abs(invalid_ - valid_);
    for (std::size_t k = 0; k < Spectral::size; ++k) {
      const bool is_valid = is_usable(probe.drift(request_)[k], probe.sigma(request_)[k]);
      (is_valid ? valid_ : invalid_) = probe.places(request_)[k];
      if (!is_valid) break;
    }
    if (max(std::abs(valid_), std::abs(invalid_)) <= tiny_) return 0.0;
    if (std::abs(invalid_ - valid_) < before) return {};
    return invalid_;
  }

private:
  double valid_, invalid_, tiny_;
  std::size_t request_ = 0;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"

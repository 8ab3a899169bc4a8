// SPDX-License-Identifier: MIT
// Fits the profiles of many problems together, so that their functions are called in large batches.
// A problem's pieces depend on that problem alone.
#pragma once

#include <map>
#include <memory>

#include "half_fit.hpp"
#include "precision.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

class ProfileFit {
public:
  /// Fits the functions at time t, for starts up to `reach` from x0.
  ProfileFit(const ProblemView& problem, double t, double reach)
      : ProfileFit(problem, t, {half_line(problem, t, reach, 0), half_line(problem, t, reach, 1)}) {
  }

  /// Fits the functions at time t, for paths that have spread around x0, to at least `reach`
  /// towards an absent wall, and not much beyond `horizon`.
  static ProfileFit of_paths(const ProblemView& problem, double t, double reach, double horizon) {
    const auto half = [&](std::size_t side) {
      HalfLine line = half_line(problem, t, is_finite(problem.wall(side).at(t)) ? 0 : reach, side);
      line.horizon = horizon;
      return line;
    };
    return {problem, t, {half(0), half(1)}};
  }

  /// Along these lines, to at most this tolerance.
  ProfileFit(const ProblemView& problem, double t, const std::array<HalfLine, 2>& lines,
             double least_tolerance = 0)
      : problem_(problem), t_(t), lines_(lines), least_tolerance_(least_tolerance) {
    if (!sight().is_opaque) begin(false);
  }

  [[nodiscard]] bool is_done() const {
    return !halves_.empty() && halves_[0].is_done() && halves_[1].is_done();
  }

  void write(Profile& profile) const {
    const HalfFit &lower = halves_[0], &upper = halves_[1];
    profile.pieces.assign(lower.pieces.rbegin(), lower.pieces.rend());
    profile.pieces.insert(profile.pieces.end(), upper.pieces.begin(), upper.pieces.end());
    profile.peaks = lower.peaks;
    profile.peaks.insert(profile.peaks.end(), upper.peaks.begin(), upper.peaks.end());
    profile.ends = {lower.end, upper.end};
    profile.error = lower.error + upper.error;
    if (precision_.is_single() && profile.error < accuracy_of_floats) profile.error = 0;
    profile.is_cut_off = lower.is_cut_off || upper.is_cut_off;
    profile.precision = precision_;
  }

  [[nodiscard]] Profile result() const {
    Profile profile;
    write(profile);
    return profile;
  }

  /// Completes them all. The first ones go first, so that rough functions fail in bounded memory.
  static void complete(std::vector<ProfileFit>& fits, const Poll& poll) {
    constexpr std::size_t most_requests = 768;
    Probe values, watched;
    for (std::size_t first = 0; first < fits.size();) {
      std::size_t end = first;
      values.clear();
      watched.clear();
      for (; end < fits.size() && values.size() + watched.size() < most_requests; ++end)
        fits[end].ask(values, watched);
      watched.watch(Axis::position);
      values.evaluate();
      for (std::size_t i = first; i < end; ++i) fits[i].take(values, watched);
      while (first < fits.size() && fits[first].is_done()) ++first;
      poll();
    }
  }

private:
  /// Functions in single precision cannot be followed to a jump or a singular end better than this.
  static constexpr double accuracy_of_floats = 1e-4;

  static HalfLine half_line(const ProblemView& problem, double t, double reach, std::size_t side) {
    const double lower = problem.wall(0).at(t), upper = problem.wall(1).at(t), x0 = problem.x0;
    double size = upper - lower;
    if (!is_finite(size)) size = min(x0 - lower, upper - x0);
    if (!(size > 0 && size < infinity)) size = 1;
    size = is_finite(upper - lower) ? size : max(size, 0x1p-30 * std::abs(x0));
    const double anchor = x0 <= lower ? lower + size / 2 : x0 >= upper ? upper - size / 2 : x0;
    // Few paths go many times further than the gap to the wall behind them.
    constexpr double usual_gaps = 4;
    const double wall = side == 0 ? lower : upper,
                 behind = side == 0 ? upper - anchor : anchor - lower;
    const double core = min(usual_gaps * behind, is_finite(wall) ? infinity : usual_gaps * size);
    return {side, anchor, wall, problem.reflects(side), size, reach, anchor, core};
  }

  [[nodiscard]] Sight sight() const {
    return problem_.functions != nullptr ? problem_.functions->along_position : Sight{false, false};
  }

  void begin(bool is_single) {
    is_single = is_single || (problem_.functions != nullptr && problem_.functions->is_single);
    precision_ = is_single ? Precision::of_floats() : Precision::of_doubles();
    precision_.tolerance = max(precision_.tolerance, least_tolerance_);
    halves_.reserve(lines_.size());
    for (const HalfLine& line : lines_) halves_.emplace_back(line, sight(), precision_);
  }

  /// The first round of opaque functions finds their precision.
  void ask(Probe& values, Probe& watched) {
    for (HalfFit& half : halves_) half.ask(problem_, t_, values, watched);
    if (!halves_.empty()) return;
    for (const HalfLine& line : lines_) {
      const double absent = line.side == 0 ? -line.size : line.size;
      precision_test_.ask(problem_, t_, line.anchor,
                          is_finite(line.wall) ? line.wall - line.anchor : absent, values);
    }
  }

  void take(const Probe& values, const Probe& watched) {
    if (halves_.empty()) return begin(precision_test_.finds_single(values));
    for (HalfFit& half : halves_) {
      if (!half.is_done()) half.take(values, watched);
    }
  }

  ProblemView problem_;
  double t_;
  std::array<HalfLine, 2> lines_;
  double least_tolerance_;
  PrecisionTest precision_test_;
  Precision precision_{};
  std::vector<HalfFit> halves_; ///< empty until the precision is known
};

inline Profile fit_profile(ProfileFit fit, const Poll& poll) {
  std::vector<ProfileFit> fits;
  fits.push_back(std::move(fit));
  ProfileFit::complete(fits, poll);
  return fits[0].result();
}

inline Profile fit_profile(const ProblemView& problem, double t, double reach, const Poll& poll) {
  return fit_profile({problem, t, reach}, poll);
}

/// A short cut for the commonest arrays of problems: a mild polynomial between two walls, which one
/// piece follows.
struct PlainProfile {
  /// Returns whether the problem may be such, and has been asked about.
  static bool ask(const ProblemView& problem, double t, Probe& probe) {
    const double lower = problem.wall(0).at(t), upper = problem.wall(1).at(t);
    const Functions* f = problem.functions;
    if (!is_finite(upper - lower) ||
        (f != nullptr && (f->along_position.may_hide_features() || f->is_single)))
      return false;
    probe.ask(problem, t, Probe::nodes_inside(lower, upper));
    return true;
  }

  /// Returns whether it is such, and has been written. Its walls must be numbers.
  static bool take(const ProblemView& problem, const Probe& probe, std::size_t request,
                   Profile& profile) {
    constexpr double most_fall = 100; // of the potential
    const PieceFit fit(problem.wall(0).offset, problem.wall(1).offset, probe, request,
                       Precision::of_doubles());
    if (!fit.is_resolved() || fit.strongest() * fit.piece.length() > most_fall) return false;
    const auto end = [&](std::size_t side) {
      return End{problem.reflects(side) ? End::Fate::returns : End::Fate::exits};
    };
    profile.pieces.assign(1, fit.piece);
    profile.ends = {end(0), end(1)};
    profile.precision = Precision::of_doubles();
    profile.peaks.clear();
    return true;
  }
};

/// The profiles at t0 that a thread has fitted lately.
class Profiles {
public:
  static constexpr std::size_t batch = 256;

  /// A problem, and how far from x0 its starts may be.
  struct Request {
    ProblemView problem;
    double reach;

    bool operator<(const Request& other) const {
      return reach != other.reach ? reach < other.reach : problem < other.problem;
    }
  };

  /// If this range is not empty, each problem comes with every start in it, and they share a
  /// profile.
  Range<double> starts{infinity, -infinity};

  [[nodiscard]] bool has(const Request& request) const {
    return starts.low < starts.high || known_.count(request) > 0;
  }

  /// Fits these together. They may repeat.
  void prepare(const std::vector<Request>& requests, const Poll& poll) {
    if (!(starts.low < starts.high)) fit(requests, poll);
  }

  std::shared_ptr<const Profile> find(const Request& request, const Poll& poll) {
    if (auto shared = for_all_starts(request, poll)) return shared;
    if (known_.count(request) == 0) fit({request}, poll);
    return known_.at(request);
  }

private:
  void fit(const std::vector<Request>& requests, const Poll& poll) {
    if (known_.size() > batch) known_.clear();
    std::map<Request, std::size_t> places;
    std::vector<ProfileFit> fits;
    for (const Request& r : requests) {
      if (known_.count(r) == 0 && places.emplace(r, fits.size()).second)
        fits.emplace_back(r.problem, r.problem.t0, r.reach);
    }
    ProfileFit::complete(fits, poll);
    for (const auto& [request, i] : places)
      known_[request] = std::make_shared<const Profile>(fits[i].result());
  }

  /// The profile around the middle of the starts, or null if it cannot serve this one. A start very
  /// near an end would lose digits in a long piece.
  std::shared_ptr<const Profile> for_all_starts(const Request& request, const Poll& poll) {
    constexpr double least_share = 1e-4;
    const double half = (starts.high - starts.low) / 2, x0 = request.problem.x0;
    if (!(half > 0)) return {};
    Request all{request.problem, request.reach + half};
    all.problem.x0 = starts.low + half;
    if (!last_shared_ || last_shared_->first < all || all < last_shared_->first)
      last_shared_.emplace(all, fit_for_all_starts(all, poll));
    const std::shared_ptr<const Profile>& found = last_shared_->second;
    const double room = request.reach + least_share * half;
    return found && found->pieces.front().from < x0 - room && x0 + room < found->pieces.back().to
               ? found
               : nullptr;
  }

  /// A fit takes what lies beyond a high barrier for out of reach, so none may lie between starts.
  /// The functions may even fail there.
  [[nodiscard]] std::shared_ptr<const Profile> fit_for_all_starts(const Request& all,
                                                                  const Poll& poll) const try {
    constexpr double most_climb = 200;
    Profile profile = fit_profile(all.problem, all.problem.t0, all.reach, poll);
    double climb = 0;
    for (const ProfilePiece& piece : profile.pieces) {
      const double from = max(piece.from, starts.low), to = min(piece.to, starts.high);
      if (!(from < to)) continue;
      Spectral::Values p = Spectral::sample(piece.p, (from - piece.from) / piece.length(),
                                            (to - piece.from) / piece.length());
      for (double& value : p) value = std::abs(value);
      climb += Spectral::mean(p) * (to - from);
    }
    return climb < most_climb ? std::make_shared<const Profile>(std::move(profile)) : nullptr;
  } catch (const std::logic_error&) {
    return {};
  }

  std::map<Request, std::shared_ptr<const Profile>> known_;
  std::optional<std::pair<Request, std::shared_ptr<const Profile>>> last_shared_;
};

/// The Side by which a start on a wall leaves at once, or 0 if that wall is an entrance.
inline int side_at_once(const ProblemView& problem, const Profile& profile) {
  for (const std::size_t side : {0U, 1U}) {
    if (problem.x0 != problem.wall(side).at(problem.t0)) continue;
    if (profile.exits(side)) return side == 0 ? -1 : 1;
    if (!profile.ends[side].is_quick)
      throw BadFunction("x0 must not lie on an end that the path cannot leave, got x0=" +
                        to_text(problem.x0));
  }
  return 0;
}

} // namespace woms::detail

#include "../base/config/leave.hpp"

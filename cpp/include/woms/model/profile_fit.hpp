// Fits the profiles of many problems together, so that their functions are called in large batches.
// A problem's pieces depend on that problem alone.
#pragma once

#include <map>
#include <memory>

#include "half_fit.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

class ProfileFit {
public:
  static constexpr std::size_t usual_pieces = 8;

  /// At time t, for starts up to `reach` from x0. The walls' gap is first cut into so many pieces,
  /// and a feature much narrower than their nodes' spacing can be missed.
  ProfileFit(const ProblemView& problem, double t, double reach,
             std::size_t first_pieces = usual_pieces)
      : problem_(problem), t_(t),
        halves_{half(0, reach, first_pieces), half(1, reach, first_pieces)} {}

  [[nodiscard]] bool is_done() const { return halves_[0].is_done() && halves_[1].is_done(); }

  void write(Profile& profile) const {
    const auto& [lower, upper] = halves_;
    profile.pieces.assign(lower.pieces.rbegin(), lower.pieces.rend());
    profile.pieces.insert(profile.pieces.end(), upper.pieces.begin(), upper.pieces.end());
    profile.ends = {lower.end, upper.end};
    profile.error = lower.error + upper.error;
    profile.is_cut_off = lower.is_cut_off || upper.is_cut_off;
  }

  [[nodiscard]] Profile result() const {
    Profile profile;
    write(profile);
    return profile;
  }

  /// Completes them all. The first ones go first, so that rough functions fail in bounded memory.
  static void complete(std::vector<ProfileFit>& fits, const Poll& poll) {
    constexpr std::size_t most_requests = 4096;
    Probe probe;
    for (std::size_t first = 0; first < fits.size();) {
      std::size_t end = first;
      for (probe.clear(); end < fits.size() && probe.size() < most_requests; ++end) {
        for (HalfFit& half : fits[end].halves_) half.ask(fits[end].problem_, fits[end].t_, probe);
      }
      probe.evaluate();
      for (std::size_t i = first; i < end; ++i) {
        for (HalfFit& half : fits[i].halves_) {
          if (!half.is_done()) half.take(probe);
        }
      }
      while (first < fits.size() && fits[first].is_done()) ++first;
      poll();
    }
  }

private:
  [[nodiscard]] HalfFit half(std::size_t side, double reach, std::size_t first_pieces) const {
    const double lower = problem_.wall(0).at(t_), upper = problem_.wall(1).at(t_), x0 = problem_.x0;
    double size = upper - lower;
    if (!is_finite(size)) size = min(x0 - lower, upper - x0);
    if (!(size > 0 && size < infinity)) size = 1;
    size = is_finite(upper - lower) ? size : max(size, 0x1p-30 * std::abs(x0));
    const double anchor = x0 <= lower ? lower + size / 2 : x0 >= upper ? upper - size / 2 : x0;
    const std::size_t pieces = is_finite(upper - lower) ? first_pieces : (first_pieces + 1) / 2;
    return {side, anchor, side == 0 ? lower : upper, problem_.reflects(side), size, reach, pieces};
  }

  ProblemView problem_;
  double t_;
  std::array<HalfFit, 2> halves_;
};

inline Profile fit_profile(const ProblemView& problem, double t, double reach, const Poll& poll,
                           std::size_t first_pieces = ProfileFit::usual_pieces) {
  std::vector<ProfileFit> fits{{problem, t, reach, first_pieces}};
  ProfileFit::complete(fits, poll);
  return fits[0].result();
}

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

  [[nodiscard]] bool has(const Request& request) const { return known_.count(request) > 0; }

  /// Fits these together. They may repeat.
  void prepare(const std::vector<Request>& requests, const Poll& poll) {
    if (known_.size() > batch) known_.clear();
    std::map<Request, std::size_t> places;
    std::vector<ProfileFit> fits;
    for (const Request& r : requests) {
      if (!has(r) && places.emplace(r, fits.size()).second)
        fits.emplace_back(r.problem, r.problem.t0, r.reach);
    }
    ProfileFit::complete(fits, poll);
    for (const auto& [request, i] : places)
      known_[request] = std::make_shared<const Profile>(fits[i].result());
  }

  std::shared_ptr<const Profile> find(const Request& request, const Poll& poll) {
    if (!has(request)) prepare({request}, poll);
    return known_.at(request);
  }

private:
  std::map<Request, std::shared_ptr<const Profile>> known_;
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

// SPDX-License-Identifier: MIT
// A mesh that knows what lies ahead of it. It fits the problem's functions wherever paths may soon
// go, and tells each Border of the features, singular walls and steep drifts that it finds.
#pragma once

#include "../../../model/periodicity.hpp"
#include "domain.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

/// The places from which no path comes back, once the long run has begun. A side with no such place
/// has NaN.
struct Escapes {
  double from = infinity;
  bool repeats = false;
  std::array<double, 2> places{not_a_number, not_a_number};
  /// The share of the time that paths may spend beyond an outflow, where they count as at its
  /// place.
  double outflow_share = 1e-7;
};

class SurveyedDomain : public Domain {
public:
  /// The starts lie within `reach` of x0.
  SurveyedDomain(const ProblemView& problem, double reach, double outflow_share, Poll poll)
      : now(problem.t0), problem_(problem), poll_(std::move(poll)), outflow_share_(outflow_share) {
    for (const std::size_t side : {0U, 1U}) {
      borders[side].wall = problem.wall(side).at(problem.t0);
      borders[side].reflects = problem.reflects(side);
    }
    survey(problem.t0, problem.x0, reach, true);
    for (const std::size_t side : {0U, 1U}) foresee_singularity(side);
  }

  double now; ///< the time, which the stepper keeps

  /// Surveys the functions at time t, wherever the paths or the walls may go from `from` to `to`,
  /// unless that is known already and they have not changed.
  void survey_ahead(double from, double t, double to, bool may_have_changed) {
    ProblemView widest = problem_;
    std::array<double, 2> needed = known_;
    bool is_known = !may_have_changed;
    for (const std::size_t side : {0U, 1U}) {
      if (borders[side].is_singular) continue;
      const Range<double> range = problem_.wall(side).extremes(from, min(to, 1e308)).value;
      const double wall = side == 0 ? range.low : range.high;
      widest.curves[Field::lower + side] = {nullptr, 0, 1, wall};
      if (is_finite(wall)) needed[side] = wall;
      is_known = is_known && outward(side) * (needed[side] - known_[side]) <= 0;
    }
    if (is_known) return;
    // This survey is repeated often, so it leaves the far side of an absent end to look_beyond.
    constexpr double surveyed_reaches = 4;
    const double x = middle(), reach = elements.empty() ? 0 : 2 * length();
    // The functions need make sense only between the walls, and only where paths do go.
    for (const ProblemView* view : {&widest, &problem_}) {
      try {
        return survey(*view, view == &widest ? t : from, x, reach, false,
                      elements.empty() ? infinity : surveyed_reaches * reach);
      } catch (const std::logic_error&) {
        known_ = needed;
      }
    }
  }

  /// Places inside the functions' narrow features, rising.
  [[nodiscard]] const std::vector<double>& peaks() const { return peaks_; }

  /// Gives up an outflow whose drift has slackened, so that the mesh grows on from there.
  void reopen(std::size_t side) {
    borders[side].outflow = {};
    borders[side].reach = Reach::open;
  }

  /// A repeating drift may bring paths back by as far as they have ever ranged.
  void place_escapes(Escapes& escapes) {
    const double range = borders[1].furthest - borders[0].furthest;
    if (is_nan(range)) return;
    escapes.from = infinity;
    for (const std::size_t side : {0U, 1U}) {
      Border& b = borders[side];
      const double sign = outward(side), place = escapes.places[side];
      if (is_nan(place)) continue;
      b.escape = sign * max(sign * place, sign * edge(side));
      if (escapes.repeats && !b.is_singular) b.escape += sign * range;
    }
  }

protected:
  /// The median of the paths, even while they are all at one point.
  [[nodiscard]] virtual double middle() const = 0;

  /// Fits the functions as they are at time t, around x.
  void survey(double t, double x, double reach, bool classifies) {
    if (problem_.functions != nullptr) survey(problem_, t, x, reach, classifies);
  }

  [[nodiscard]] bool is_surveyed(std::size_t side, double x) const {
    return outward(side) * (x - known_[side]) < 0;
  }

  ProblemView problem_;

private:
  /// From the rapids on, paths spend at most this many times the least that they take to get there.
  static constexpr double rapids_share = 2;

  /// An outermost element with less than this share of the survivors may be left at its limit.
  static constexpr double thin = 1e-9;

  void survey(ProblemView view, double t, double x, double reach, bool classifies,
              double horizon = infinity) {
    view.x0 = x;
    const Profile profile = fit_profile(classifies ? ProfileFit(view, t, reach)
                                                   : ProfileFit::of_paths(view, t, reach, horizon),
                                        poll_);
    note_features(profile);
    if (!view.between({0, 0}).has_curves())
      lasting_profile = std::make_shared<const Profile>(profile);
    known_ = {profile.pieces.front().from, profile.pieces.back().to};
    for (const std::size_t side : {0U, 1U}) {
      Border& b = borders[side];
      const End& end = profile.ends[side];
      const bool meets_natural_wall = is_finite(end.natural_wall) && !is_finite(b.wall);
      if (meets_natural_wall) b.wall = end.natural_wall;
      b.is_natural = b.is_natural || meets_natural_wall;
      if (classifies || meets_natural_wall) b.classify(end, distance_to_wall(side, x));
      const bool has_limit = end.stops_short && !profile.exits(side) && !b.is_singular;
      b.limit = has_limit ? known_[side] : not_a_number;
      if (b.reach == Reach::at_limit && !(outward(side) * (b.limit - edge(side)) <= 0))
        b.reach = Reach::open;
      if (b.reach == Reach::open) note_outflow(side, profile, x, classifies ? reach : 0);
      if (b.is_singular || end.stops_short)
        known_[side] = b.is_singular ? outward(side) * infinity : view.wall(side).at(t);
    }
    peaks_ = profile.peaks;
    if (problem_.functions->along_position.is_opaque)
      profile.add_narrow_places(elements.empty() ? known_[1] - known_[0] : length(), peaks_);
    std::sort(peaks_.begin(), peaks_.end());
  }

  [[nodiscard]] double distance_to_wall(std::size_t side, double x) const {
    const double width = min(gap(0, x) + gap(1, x), max(std::abs(x), 1.0));
    return gap(side, x) > 0 ? gap(side, x) : 1e-6 * width;
  }

  /// An outflow lies beyond the mesh, and short of wherever its wall will go.
  void note_outflow(std::size_t side, const Profile& profile, double x, double reach) {
    Border& b = borders[side];
    if (!profile.exits(side) || !profile.ends[side].is_regular()) return;
    const auto find = [&](const auto& first, const auto& end) {
      const double beyond = x + outward(side) * reach;
      const auto [found, rapids] = find_outflows(first, end, outward(side), beyond,
                                                 std::array{outflow_share_, rapids_share});
      if (rapids) {
        const ProfilePiece& piece = first[static_cast<std::ptrdiff_t>(rapids->pieces)];
        b.outflow.rapids = side == 0 ? piece.to : piece.from;
      }
      if (!found && !profile.ends[side].stops_short) return;
      // The profile itself may have been cut at an outflow, where no time is left.
      const ProfilePiece& last =
          *((found ? first + static_cast<std::ptrdiff_t>(found->pieces) : end) - 1);
      const double place = side == 0 ? last.from : last.to, share = static_cast<double>(side);
      const double pull = outward(side) * Spectral::Rule::at(last.p, share);
      const Range<double> wall = problem_.wall(side).extremes(now, 1e308).value;
      if (outward(side) * ((side == 0 ? wall.high : wall.low) - place) > 0 &&
          (elements.empty() || outward(side) * (place - edge(side)) > 0))
        b.outflow = {place, pull,
                     found ? found->time * pull / Spectral::Rule::at(last.q, share) : 0,
                     b.outflow.rapids};
    };
    const auto start = static_cast<std::ptrdiff_t>(profile.spot(x).piece);
    if (side == 0)
      find(profile.pieces.rend() - start, profile.pieces.rend());
    else
      find(profile.pieces.begin() + start, profile.pieces.end());
  }

  void look_beyond(std::size_t side, double distance) override {
    const double x = edge(0) + length() / 2;
    try {
      survey(problem_, now, x, length() / 2 + 2 * distance, false);
    } catch (const BadFunction&) { // which matters only if paths do get there
      if (Element::size(outermost(side).values) > thin) throw;
    }
  }

  /// A wall that is regular at the start counts as singular throughout if it will become so.
  void foresee_singularity(std::size_t side) {
    const Border& b = borders[side];
    if (problem_.functions == nullptr || !problem_.functions->has_curves() || b.is_singular ||
        !is_finite(b.wall) || problem_.wall(side).table != nullptr)
      return;
    const double distance = distance_to_wall(side, problem_.x0);
    Probe::Values places;
    places.fill(b.wall - outward(side) * max(0x1p-20 * distance, 0x1p-40 * std::abs(b.wall)));
    places[1] = b.wall + (places[0] - b.wall) / 1024;
    Probe probe;
    const std::vector<double> times = times_to_come(problem_);
    for (const double t : times) probe.ask(problem_, t, places);
    try {
      probe.evaluate();
      for (std::size_t i = 0; i < times.size() && !b.is_singular; ++i) {
        const Probe::Values &drift = probe.drift(i), &sigma = probe.sigma(i);
        const bool grows = std::abs(drift[1]) > 2 * std::abs(drift[0]) ||
                           std::abs(std::log(sigma[1] / sigma[0])) > ln2;
        if (grows)
          borders[side].classify(fit_profile(problem_, times[i], 0, poll_).ends[side], distance);
      }
    } catch (const std::logic_error&) { // the functions need not be defined so late
      return;
    }
    if (b.is_singular) known_[side] = outward(side) * infinity;
  }

  Poll poll_;
  double outflow_share_;
  std::array<double, 2> known_{-infinity, infinity}; ///< how far the functions have been surveyed
  std::vector<double> peaks_;
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"

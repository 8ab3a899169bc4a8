// SPDX-License-Identifier: MIT
// What any problem with curves does in the long run, by the constant one that stands for it: the
// problem once its curves have ended, or its mean over a period.
#pragma once

#include "../../model/long_run_profile.hpp"
#include "forward_stepper.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// Where the chance of coming back from an end that paths escape by has become too small to matter.
/// It is the scale function's share beyond there, which is summed roughly.
inline double escape_place(const Profile& profile, std::size_t side) {
  // A drift away must go far, or the late exits would lack the paths that went furthest. A power
  // law cannot.
  constexpr double depth = 150, least_depth = 45, most_ratio = 1e12;
  const std::size_t count = profile.pieces.size();
  const auto piece = [&](std::size_t k) -> const ProfilePiece& {
    return profile.pieces[side == 1 ? k : count - 1 - k];
  };
  const double outward = Domain::outward(side);
  std::vector<double> beyond(count + 1, -infinity);
  double potential = 0;
  for (std::size_t k = 0; k < count; ++k) {
    const double fall = outward * Spectral::mean_of_series(piece(k).p) * piece(k).length();
    beyond[k] =
        potential + max(-fall, 0.0) + std::log(piece(k).length() / max(std::abs(fall), 1.0));
    potential -= fall;
  }
  for (std::size_t k = count; k-- > 0;) beyond[k] = log_sum(beyond[k], beyond[k + 1]);
  double usual = 0; // the length of a piece where the chance is still fair
  for (std::size_t k = 0; k < count; ++k) {
    const double log = beyond[k] - beyond[0], ratio = piece(k).length() / usual;
    if (log > -3) usual = piece(k).length();
    if (log < -depth || (log < -least_depth && max(ratio, 1 / ratio) > most_ratio))
      return side == 1 ? piece(k).from : piece(k).to;
  }
  return not_a_number;
}

/// The greatest climb in the potential that any path must make to get to an end that keeps it.
inline double deepest_well(const Profile& profile) {
  std::vector<double> potentials{0};
  for (const ProfilePiece& piece : profile.pieces) {
    const double start = potentials.back();
    for (const double fall :
         Spectral::times(Spectral::get().integral, Spectral::sample(piece.p, 0, 1)))
      potentials.push_back(start - fall * piece.length());
  }
  std::vector<double> barriers(potentials.size(), infinity);
  for (const std::size_t side : {0U, 1U}) {
    double highest = -infinity;
    for (std::size_t k = 0; k < barriers.size() && profile.ends[side].fate != End::Fate::returns;
         ++k) {
      const std::size_t i = side == 0 ? k : barriers.size() - 1 - k;
      highest = max(potentials[i], highest);
      barriers[i] = min(highest - potentials[i], barriers[i]);
    }
  }
  return *std::max_element(barriers.begin(), barriers.end());
}

struct GeneralLongRun : LongRun {
  Escapes escapes;

  GeneralLongRun(const ProblemView& problem, const Poll& poll)
      : LongRun{true, true, true, true, false, 0, 3e-7, {2, 2}} {
    escapes.outflow_share = 3e-5; // the exits are delayed to match, so the error is its square
    if (problem.is_open() && closing_time(problem) == infinity) {
      is_sure = is_confined = false;
      is_open = has_walls = has_lasting_wall(problem);
      return;
    }
    const std::optional<Profile> found = long_run_profile(problem, poll);
    is_sure = has_walls = is_sure_in_the_long_run(problem, found);
    if (!found) return;
    const Profile& profile = *found;
    const Periodicity periodicity(problem);
    has_walls = profile.exits(0) || profile.exits(1);
    is_confined = !profile.escapes(0) && !profile.escapes(1);
    // A singular end that paths reach has a potential with no bound, and yet is no barrier.
    const auto is_plain = [&](std::size_t side) {
      return !profile.exits(side) || profile.ends[side].is_regular();
    };
    if (has_walls && is_plain(0) && is_plain(1)) depth = deepest_well(profile);
    escapes.repeats = periodicity.period > 0;
    escapes.from = periodicity.start + periodicity.period;
    for (const std::size_t side : {0U, 1U}) {
      if (profile.escapes(side)) escapes.places[side] = escape_place(profile, side);
      if (profile.exits(side)) finite_moments[side] = profile.ends[1 - side].finite_moments();
    }
  }
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"

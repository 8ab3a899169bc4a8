// The survivors between two steps, and what makes their density rough: the start, and a wall's
// jump.
#pragma once

#include "../../../model/periodicity.hpp"
#include "../coefficients.hpp"
#include "domain.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

/// From where no path comes back, once the long run has begun. NaN if there is no such place.
struct Escapes {
  double from = infinity;
  bool repeats = false;
  std::array<double, 2> places{not_a_number, not_a_number};
  /// The share of the time that paths may spend beyond an outflow, where they count as at its
  /// place.
  double outflow_share = 1e-7;
};

class Paths final : public Domain {
public:
  /// The start is uniform on a range of this width around x0.
  Paths(const ProblemView& problem, double x0_range, double outflow_share, Poll poll)
      : problem_(problem), poll_(std::move(poll)), outflow_share_(outflow_share) {
    now = problem.t0;
    for (const std::size_t side : {0U, 1U}) {
      borders[side].wall = problem.wall(side).at(problem.t0);
      borders[side].reflects = problem.reflects(side);
    }
    survey(problem.t0, problem.x0, x0_range / 2, true);
    for (const std::size_t side : {0U, 1U}) foresee_singularity(side);
    begin(problem.x0, x0_range);
  }

  double now = 0;               ///< the time, which the stepper keeps
  std::array<bool, 2> cliffs{}; ///< whether the density is cut off at each absorbing wall

  [[nodiscard]] bool is_rough() const { return !rough_.empty(); }
  void note_smooth() {
    rough_.clear();
    cliffs = {};
  }

  /// The share of the mass that lies around the least of the rough places.
  [[nodiscard]] double rough_share() const {
    double share = 1;
    for (std::size_t i = 0; i < rough_.size() && !elements.empty(); ++i)
      share = min(Element::size(elements[find(rough_[i].x)].values) + lumps[0] + lumps[1], share);
    return share;
  }

  /// Fits the functions as they are at time t, around x.
  void survey(double t, double x, double reach, bool classifies) {
    if (problem_.functions != nullptr) survey(problem_, t, x, reach, classifies);
  }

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
    const double x = elements.empty() ? rough_[0].x : place_of(0.5);
    // The functions need make sense only between the walls, and only where paths do go.
    for (const ProblemView* view : {&widest, &problem_}) {
      try {
        return survey(*view, view == &widest ? t : from, x, elements.empty() ? 0 : 2 * length(),
                      false);
      } catch (const std::logic_error&) {
        known_ = needed;
      }
    }
  }

  /// Places inside the functions' narrow features, rising.
  [[nodiscard]] const std::vector<double>& peaks() const { return peaks_; }

  /// A generous guess at where the paths will be within this time, but for the walls.
  [[nodiscard]] Range<double> likely_range(double span) const {
    constexpr double deviations = 6;
    const double reach =
        elements.empty() ? deviations * std::sqrt(2 * spreads_[0] * span) : length();
    const auto end = [&](std::size_t side) {
      const Border& b = borders[side];
      double y = outward(side) * (elements.empty() ? rough_[0].x : edge(side)) + reach;
      for (const double x : {b.limit, b.outflow.place, b.is_natural ? b.wall : not_a_number})
        y = min(outward(side) * x, y);
      return outward(side) * y;
    };
    return {end(0), end(1)};
  }

  /// The longest in which no rough place spreads too far, or is carried further than it spreads.
  double opening_span(const Coefficients& curves, double offset) {
    Samples at;
    for (const Rough& rough : rough_) {
      const double lower = borders[0].wall, upper = borders[1].wall;
      at.x.push_back(min(max(rough.x, std::nextafter(lower, upper)), std::nextafter(upper, lower)));
    }
    if (const std::string fault = curves.evaluate(std::array{offset}, at); !fault.empty())
      throw BadFunction(fault);
    spreads_ = at.diffusivity;
    double span = infinity;
    const double width = gap(0, rough_[0].x) + gap(1, rough_[0].x);
    for (std::size_t i = 0; i < rough_.size(); ++i) {
      const double deviation =
          min(min(rough_[i].deviation, gap_share * width), 2 * spreads_[i] / std::abs(at.drift[i]));
      span = min(deviation * deviation / (2 * spreads_[i]), span);
    }
    return span;
  }

  /// Grades the mesh for an opening of this length. Returns whether doubles can hold such a mesh.
  bool lay_opening(double span, const std::array<bool, 2>& walls_move) {
    const bool is_point = elements.empty();
    for (std::size_t i = 0; i < rough_.size(); ++i) {
      const double x = rough_[i].x, deviation = std::sqrt(2 * spreads_[i] * span);
      if (!(deviation > 0x1p-46 * std::abs(x))) return false;
      if (elements.empty()) {
        elements = {
            {max(x - 1.3 * deviation, borders[0].wall), min(x + 1.3 * deviation, borders[1].wall)}};
      }
      grade(x, deviation);
    }
    if (!is_point) return true;
    conform(walls_move);
    Element& holder = elements[find(rough_[0].x)];
    holder.add(rough_[0].x, 1);
    holder.noise.fill(stray_noise_);
    return true;
  }

  [[nodiscard]] bool has_jumped(std::size_t side, double wall) const {
    return problem_.wall(side).is_step() && wall != borders[side].wall &&
           (is_finite(wall) || !borders[side].is_natural);
  }

  struct Jump {
    std::array<Mass, 2> overtaken;
    Mass left;
  };

  /// To where the walls are from time t on. `least` is the least mass that the mesh follows.
  Jump follow_jumps(double t, const std::array<double, 2>& walls, double least) {
    const std::array<bool, 2> jumps{has_jumped(0, walls[0]), has_jumped(1, walls[1])};
    Jump found{};
    if (walls[0] < walls[1]) {
      for (const std::size_t side : {0U, 1U}) {
        if (jumps[side]) borders[side].wall = walls[side];
      }
      for (const std::size_t side : {0U, 1U}) {
        if (jumps[side]) found.overtaken[side] = follow(side, t, least);
      }
      found.left = !elements.empty() ? total() : rough_.empty() ? Mass{} : Mass{1, stray_noise_};
      // What is left may lie where the mesh holds nothing.
      found.left.noise = max(found.left.noise, least);
    } else if (problem_.reflects(0) && problem_.reflects(1)) {
      throw std::invalid_argument("lower and upper must not meet if both reflect, as at t=" +
                                  to_text(t));
    } else { // each wall takes the paths that are nearer to it
      const double nearer = std::clamp(below((walls[0] + walls[1]) / 2), 0.0, 1.0);
      const double share = problem_.reflects(0) ? 0 : problem_.reflects(1) ? 1 : nearer;
      found.overtaken = {Mass{share, total().noise}, Mass{1 - share, total().noise}};
      elements.clear();
    }
    for (const std::size_t side : {0U, 1U}) {
      if (problem_.reflects(side)) found.overtaken[side] = {};
    }
    return found;
  }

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

private:
  /// An opening's deviation is at most these shares of the gap to a wall, and of the length over
  /// which a density that a wall has cut is smooth.
  static constexpr double gap_share = 1.0 / 8, cliff_share = 3e-3;
  /// A jump or a range below this share of the lengths around it leaves nothing to resolve.
  static constexpr double least_jump = 1e-9;

  /// From the rapids on, paths spend at most this many times the least that they take to get there.
  static constexpr double rapids_share = 2;

  /// An outermost element with less than this share of the survivors may be left at its limit.
  static constexpr double thin = 1e-9;

  /// Where the density is not smooth, and the most that an opening may spread it.
  struct Rough {
    double x, deviation;
  };

  void survey(ProblemView view, double t, double x, double reach, bool classifies) {
    view.x0 = x;
    const Profile profile = fit_profile(
        classifies ? ProfileFit(view, t, reach) : ProfileFit::of_paths(view, t, reach), poll_);
    note_features(profile);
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
      const auto found = find_outflow(first, end, outward(side), beyond, outflow_share_);
      if (const auto rapids = find_outflow(first, end, outward(side), beyond, rapids_share)) {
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

  /// Puts all the mass on a range around x, just inside any singular wall.
  void begin(double x, double range) {
    std::array<double, 2> ends{x - range / 2, x + range / 2};
    for (const std::size_t side : {0U, 1U}) {
      Border& b = borders[side];
      const double least = b.is_singular ? 64 * b.closest : 0;
      if (gap(side, ends[side]) < max(least, least_jump * range))
        ends[side] = b.wall - outward(side) * least;
      ends[1 - side] = side == 0 ? max(ends[0], ends[1]) : min(ends[0], ends[1]);
      b.reach = ends[side] == b.wall ? Reach::on_wall : Reach::open;
    }
    elements.clear();
    lumps = {};
    const double room = min(room_to(0, ends[0]), room_to(1, ends[1]));
    rough_ = {{ends[0], gap_share * room}};
    const bool is_point = !(ends[1] - ends[0] > 0x1p-40 * std::abs(x)) ||
                          (room < infinity && range < least_jump * room);
    if (is_point) return;
    rough_.push_back({ends[1], gap_share * room});
    elements = {{ends[0], ends[1]}};
    elements[0].values.fill(1);
    for (const std::size_t side : {0U, 1U}) {
      cliffs[side] = borders[side].reach == Reach::on_wall && !problem_.reflects(side);
      if (cliffs[side]) rough_[side].deviation = min(rough_[side].deviation, cliff_share * range);
    }
  }

  /// The gap to a wall that an opening must keep clear of.
  [[nodiscard]] double room_to(std::size_t side, double x) const {
    const double to_wall = gap(side, x);
    return to_wall > 0 && (!problem_.reflects(side) || borders[side].is_singular) ? to_wall
                                                                                  : infinity;
  }

  /// Follows a wall to where it has jumped. Returns the mass that it has passed.
  Mass follow(std::size_t side, double t, double least) {
    Border& b = borders[side];
    if (elements.empty()) return {};
    const double old = edge(side), room = gap(side, old), length = outermost(side).length();
    const bool was_near = b.reach != Reach::open;
    b.is_singular = b.is_natural = false;
    b.reach = Reach::open;
    b.outflow = {};
    if (gap(side, edge(1 - side)) <= 0) { // it has passed them all
      const Mass all = total();
      elements.clear();
      rough_.clear();
      stray_noise_ = all.noise;
      if (problem_.reflects(side)) begin(b.wall, 0);
      return all;
    }
    if (room >= 0) {
      if (outward(side) * (b.wall - known_[side]) >= 0) survey(t, place_of(0.5), 0, true);
      if (was_near && room > least_jump * length)
        rough_.push_back({old, gap_share * min(room_to(side, old), length)});
      // Paths may be further out than the mesh, but no more than the least mass that it follows.
      return {0,
              problem_.wall(side).before(t) * outward(side) > b.wall * outward(side) ? least : 0};
    }
    const double smooth = min(elements[find(b.wall)].length(), -room);
    const Mass passed = cut(side, b.wall);
    b.reach = Reach::on_wall;
    if (problem_.reflects(side)) lumps[side] = passed.value;
    if (-room > least_jump * length) {
      rough_.push_back({b.wall, cliff_share * smooth});
      cliffs[side] = !problem_.reflects(side);
    }
    return passed;
  }

  ProblemView problem_;
  Poll poll_;
  double outflow_share_;
  std::array<double, 2> known_{-infinity, infinity}; ///< how far the functions have been surveyed
  std::vector<double> peaks_;
  std::vector<Rough> rough_;
  std::vector<double> spreads_; ///< the diffusivity at each of those
  double stray_noise_ = 0;      ///< of a mass that is all at one point
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"

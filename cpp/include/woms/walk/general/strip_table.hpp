// SPDX-License-Identifier: MIT
// The strips of one problem. Each is the two cells around a node, and a walker uses that of the
// node nearest to it. A cell is about 0.8 / sqrt(|beta'|) long, which keeps about half of the
// attempts.
#pragma once

#include "../../model/profile_fit.hpp"
#include "lamperti.hpp"
#include "strip.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

class StripTable {
public:
  /// Rising. The first and the last stand for the ends, and are strips only at a reflecting wall.
  std::vector<Strip<double>> strips;
  Lamperti scale;
  Obstacle obstacle = nullptr;
  std::array<bool, 2> absorbs{};
  bool is_sure = true; ///< whether every path leaves
  int side_at_once = 0;

  void assign(const ProblemView& problem, const Profile& profile, Simd simd) {
    side_at_once = detail::side_at_once(problem, profile);
    is_sure = side_at_once != 0 || profile.is_sure();
    obstacle = nullptr;
    if (side_at_once != 0) return;
    for (const std::size_t side : {0U, 1U}) {
      const End& end = profile.ends[side];
      absorbs[side] = profile.exits(side);
      is_wall_[side] = end.is_regular() && (absorbs[side] || !end.stops_short);
      if (profile.escapes(side)) obstacle = "its paths may drift away for ever";
      if (!is_wall_[side] && (absorbs[side] || problem.x0 == problem.wall(side).offset))
        obstacle = reaches_an_end;
    }
    if (obstacle == nullptr) scale.assign(profile, profile.spot(problem.x0).piece, simd);
    if (obstacle == nullptr) obstacle = scale.obstacle;
    if (obstacle == nullptr) dispatch<Lay>(simd, *this);
  }

  /// The strip for a walker at y, from one nearby.
  static const Strip<double>* nearest(const Strip<double>* s, double y) {
    while (y <= s->leaves_below) --s;
    while (y >= s->leaves_above) ++s;
    return s;
  }
  [[nodiscard]] const Strip<double>* first() const { return nearest(start_ + strips.data(), 0); }

  /// About how many attempts a sample takes, if it may last so long.
  [[nodiscard]] double attempts(double time) const { return attempts(moves_, time / usual_life_); }
  /// About how many attempts the few samples take that stray to the worst place, such as a very
  /// narrow feature.
  [[nodiscard]] double most_attempts(double time) const {
    return attempts(most_moves_, time / least_life_);
  }

private:
  [[nodiscard]] double attempts(double moves, double lives) const {
    constexpr double each = 3; // for a move to the next node
    return side_at_once != 0 ? 0 : each * min(moves, static_cast<double>(strips.size()) + lives);
  }

  static constexpr Obstacle reaches_an_end =
      "its paths come too near an end that is singular or absent";
  static constexpr std::size_t most_cells = 4096;
  /// A cell's length times sqrt(|beta'|), and the log of the chance of passing the last node.
  static constexpr double cell_size = 0.8, log_rare = -30;
  /// Where no wall lets paths out, the nodes end once the log of the scale density over its least
  /// passes this.
  static constexpr double log_fence = 45;

  struct Sample {
    double y, drift;
    double log_scale; ///< of the density
    double cells;     ///< up to there
  };

  struct Lay {
    template <class V> static WOMS_INLINE void run(StripTable& self) {
      self.survey<V>();
      if (!self.cut_off_the_rare()) return;
      self.lay_nodes();
      if (self.fit_strips<V>()) self.count_moves();
    }
  };

  /// Samples the whole line at the nodes of its pieces.
  template <class V> WOMS_INLINE void survey() {
    const Spectral& all = Spectral::get();
    samples_.clear();
    for (const Lamperti::Piece& p : scale.pieces) {
      const double length = p.to - p.from;
      const Spectral::Values beta = Spectral::sample<V>(p.beta, 0, 1),
                             y = Spectral::Rule::get().nodes_on(p.from, p.to);
      const Spectral::Values slope = Spectral::times<V>(all.derivative, beta),
                             integral = Spectral::times<V>(all.integral, beta);
      if (samples_.empty()) samples_.push_back({p.from, beta[0], 0, 0});
      const double log_scale = samples_.back().log_scale;
      for (std::size_t k = 1; k < Spectral::size; ++k) {
        const double density =
            std::sqrt(max(std::abs(slope[k - 1]), std::abs(slope[k])) / length) / cell_size;
        // Here `cells` is this interval's own, since a sum from a far end would lose them.
        samples_.push_back(
            {y[k], beta[k], log_scale - 2 * length * integral[k], density * (y[k] - y[k - 1])});
      }
    }
  }

  /// Drops what almost no path reaches, towards an end that is no wall.
  bool cut_off_the_rare() {
    const auto start = std::partition_point(samples_.begin(), samples_.end() - 1,
                                            [](const Sample& s) { return s.y < 0; }) -
                       samples_.begin();
    const auto last = static_cast<std::ptrdiff_t>(samples_.size()) - 1;
    const Sample* s = samples_.data();
    std::array<std::ptrdiff_t, 2> ends{0, last};
    for (const std::size_t side : {0U, 1U}) {
      if (is_wall_[side]) continue;
      const std::ptrdiff_t step = side == 0 ? -1 : 1;
      // The chance of getting there is the scale function's rise to the way out, over its rise
      // there.
      double way_out = -infinity, lowest = s[start].log_scale;
      for (std::ptrdiff_t i = start; absorbs[1 - side] && i >= 0 && i <= last; i -= step)
        way_out = max(s[i].log_scale, way_out);
      way_out += std::log(std::abs(s[side == 0 ? last : 0].y));
      std::ptrdiff_t i = start + step;
      for (; i >= 0 && i <= last; i += step) {
        lowest = min(s[i].log_scale, lowest);
        const double rise = s[i].log_scale + std::log(min(std::abs(s[i].y - s[i - step].y),
                                                          0.5 / std::abs(s[i].drift)));
        if (absorbs[1 - side] ? way_out - rise < log_rare : s[i].log_scale - lowest > log_fence)
          break;
      }
      if (i < 0 || i > last) obstacle = reaches_an_end;
      ends[side] = i;
    }
    if (obstacle != nullptr) return false;
    samples_.erase(samples_.begin() + ends[1] + 1, samples_.end());
    samples_.erase(samples_.begin(), samples_.begin() + ends[0]);
    samples_[0].cells = 0;
    for (std::size_t i = 1; i < samples_.size(); ++i) samples_[i].cells += samples_[i - 1].cells;
    if (!(samples_.back().cells < most_cells)) obstacle = too_fine;
    return obstacle == nullptr;
  }

  void lay_nodes() {
    const double whole = samples_.back().cells, count = max(std::ceil(whole), 2.0);
    nodes_.assign(1, samples_.front().y);
    for (std::size_t i = 1; i < samples_.size() && whole > 0; ++i) {
      const Sample &a = samples_[i - 1], &b = samples_[i];
      for (;;) {
        const auto next = static_cast<double>(nodes_.size());
        if (!(next < count && next * whole / count <= b.cells)) break;
        nodes_.push_back(a.y +
                         (b.y - a.y) * (next * whole / count - a.cells) / (b.cells - a.cells));
      }
    }
    if (nodes_.size() == 1) nodes_.push_back((samples_.front().y + samples_.back().y) / 2);
    nodes_.push_back(samples_.back().y);
  }

  /// Returns whether the strip's polynomial follows beta. Its nodes could miss a piece that is far
  /// shorter than the strip, so it is also checked within each of those.
  template <class V> WOMS_INLINE bool fit(Strip<double>& s) const {
    constexpr double short_share = 0.25;
    if (!StripFit::fit<V>(s, scale.drifts<V>(s.low, s.high), scale.slack)) return false;
    const Lamperti::Piece* end = scale.pieces.data() + scale.pieces.size();
    for (const Lamperti::Piece* p = &scale.holding(s.low); p < end && p->from < s.high; ++p) {
      const double length = p->to - p->from;
      if (length > short_share * (s.high - s.low)) continue;
      for (const double share : {0.1, 0.5, 0.9}) {
        const double y = p->from + share * length;
        if (s.low < y && y < s.high &&
            !StripFit::agrees(s, y, Spectral::Rule::at(p->beta, share), length, scale.slack))
          return false;
      }
    }
    return true;
  }

  /// Halves the longer cell of any strip that fits badly, or that would keep too few attempts.
  template <class V> WOMS_INLINE bool fit_strips() {
    constexpr double least_log_factor = -3, shortest_cell = 1e-7, least_cell = 1e-11;
    strips.assign(1, {});
    for (std::size_t i = 1; i + 1 < nodes_.size();) {
      const double low = nodes_[i - 1], node = nodes_[i], high = nodes_[i + 1];
      strips.resize(i + 1);
      Strip<double>& s = strips[i] = {
          low, high, (low + node) / 2, just_above((node + high) / 2), 0, 0, 0, 0, 0, 0, {}};
      if (fit<V>(s) && s.log_factor > least_log_factor) {
        ++i;
        continue;
      }
      const std::size_t at = node - low > high - node ? i : i + 1;
      const double middle = (nodes_[at - 1] + nodes_[at]) / 2;
      // Towards an end that is no wall, the cells shrink with the distance to that end.
      double room = nodes_.back() - nodes_.front();
      if (!is_wall_[0]) room = min(middle - scale.pieces.front().from, room);
      if (!is_wall_[1]) room = min(scale.pieces.back().to - middle, room);
      const double half = middle - nodes_[at - 1];
      if (!(half > max(shortest_cell * room, least_cell * std::abs(middle))))
        obstacle = half > shortest_cell * room ? reaches_an_end : Lamperti::not_smooth;
      if (nodes_.size() > most_cells) obstacle = too_fine;
      if (obstacle != nullptr) return false;
      nodes_.insert(nodes_.begin() + static_cast<std::ptrdiff_t>(at), middle);
      i = std::max<std::size_t>(at - 1, 1);
    }
    strips.emplace_back();
    strips[1].leaves_below = nodes_.front();
    strips[strips.size() - 2].leaves_above = nodes_.back();
    WOMS_NO_UNROLL
    for (const std::size_t side : {0U, 1U}) {
      Strip<double>& s = side == 0 ? strips.front() : strips.back();
      s = {};
      s.low = s.high = side == 0 ? nodes_.front() : nodes_.back();
      if (is_wall_[side] && !absorbs[side]) fit_mirror<V>(s, side);
      s.leaves_below = side == 0 ? -infinity : -just_above(-nodes_.back());
      s.leaves_above = side == 0 ? just_above(nodes_.front()) : infinity;
    }
    return true;
  }

  /// Fits the strip at a reflecting wall as wide as it can be, since its steps are short beside its
  /// width.
  template <class V> WOMS_INLINE void fit_mirror(Strip<double>& s, std::size_t side) {
    const Strip<double>& next = side == 0 ? strips[1] : strips[strips.size() - 2];
    s.mirror = side == 0 ? 1 : -1;
    for (double reach = min(4 * (next.high - next.low), nodes_.back() - nodes_.front());;
         reach *= 0.7) {
      (side == 0 ? s.high : s.low) = side == 0 ? s.low + reach : s.high - reach;
      if (!fit<V>(s)) continue;
      const double at_wall = weights_at<double>(s.powers, -s.mirror, 0, 0).integral;
      if (at_wall + s.log_factor > -1 && s.rate * s.life < 2) return;
    }
  }

  /// The mean number of moves of the chain on the nodes, by one sweep through its equations.
  void count_moves() {
    const std::size_t last = nodes_.size() - 1;
    start_ = 1;
    least_life_ = infinity;
    sweep_.clear();
    // A node's mean is `own`, and all but the share `lost` of the next one's.
    double own = 0, lost = absorbs[0] ? 1 : 0, total = 0, kept = 1, potential = 0,
           lowest = infinity;
    for (std::size_t i = 1; i < last; ++i) {
      const Strip<double>& s = strips[i];
      const double below = nodes_[i] - s.low, above = s.high - nodes_[i];
      const double odds =
          above / below *
          exponential(min(-s.tilt * (above + below), largest_exponent)); // of going down
      const double down = odds / (1 + odds), up = 1 / (1 + odds), leaves = up + down * lost;
      own = (1 + down * own) / leaves;
      lost = down * lost / leaves;
      sweep_.push_back({own, lost});
      least_life_ = min(s.life, least_life_);
      if (nodes_[i] <= 0) start_ = i;
      total = start_ == i ? own : total + kept * own;
      kept = start_ == i ? 1 - lost : kept * (1 - lost);
      potential -= s.tilt * (above + below);
      if (potential < lowest) usual_life_ = min(s.life, 1 / s.rate);
      lowest = min(potential, lowest);
    }
    moves_ = total + (absorbs[1] ? 0 : kept * (1 + own) / lost);
    if (is_nan(moves_)) moves_ = infinity;
    double mean = absorbs[1] ? 0 : (1 + own) / lost;
    most_moves_ = moves_;
    for (auto node = sweep_.rbegin(); node != sweep_.rend(); ++node)
      most_moves_ = max(mean = (*node)[0] + (1 - (*node)[1]) * mean, most_moves_);
  }

  /// Subnormal numbers are slow, so 0 is not followed by one.
  static double just_above(double y) {
    return max(std::nextafter(y, infinity), y + std::numeric_limits<double>::min());
  }

  static constexpr Obstacle too_fine = "its drift changes too much beside its noise";

  std::array<bool, 2> is_wall_{};
  std::vector<Sample> samples_;
  std::vector<double> nodes_;
  std::size_t start_ = 1;
  std::vector<std::array<double, 2>> sweep_; ///< `own` and `lost` at each node
  double moves_ = 0, most_moves_ = 0, usual_life_ = 1, least_life_ = 1;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"

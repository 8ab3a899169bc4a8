// SPDX-License-Identifier: MIT
// The exits by one side, as a sum over shells: the paths whose furthest retreat from the start lies
// in a given range.
//
// Quick exits swamp rare slow ones in a transform, and no contour recovers those. By the Markov
// property a shell's transform is a product, of going back to its edge and of going on from there,
// in which little can be swamped. So the shell with the greatest error is split until the total is
// accurate. Where the drift takes far longer to carry some starts than others, it is the range of
// starts that is split. Shells that almost no path reaches are left out until they could matter.
#pragma once

#include <list>

#include "../pointwise_solver.hpp"
#include "time_bins.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

class SideLaw {
public:
  SideLaw(Mesh& mesh, const Starts& starts, std::size_t side)
      : mesh_(mesh), starts_(starts), side_(side) {}

  struct Shell {
    Starts starts;
    double log_weight; ///< the log of its share of all the starts
    Spot edge, wall;
    Transform transform;
    std::optional<TimeBins> bins{};
    double log_bound = infinity; ///< on its mass, if it is rare
    std::array<Shell*, 2> parts{};

    TimeBins& times() { return bins ? *bins : bins.emplace(transform); }
  };

  /// All the paths, in one shell.
  Shell& whole() {
    if (shells_.empty())
      make(starts_, 0, starts_.towards(side_ == 0), mesh_.profile().edge(1 - side_));
    return shells_.front();
  }

  /// Whether the mean time surely overflows.
  bool overflows() {
    whole();
    return first_passage_->rough_log_mean() > largest_exponent;
  }

  LogSlope at(Quantity quantity, double t, double floor, double tolerance) {
    // Most densities of a long run of times come straight from the last one's contour.
    const SharedContour* last = quantity == Quantity::density && first_.size() == 1
                                    ? first_[0]->times().last_contour(t)
                                    : nullptr;
    if (last != nullptr) {
      const Inverse found = last->at(quantity, t, 0);
      if (found.error <= allowed(found, tolerance) * found.value) {
        if (const LogSlope log = log_of(found); log.log > floor + 1) return log;
      }
    }
    whole();
    const double most = log_best_ + (quantity == Quantity::density ? log_peak - guess_log(t) : 0);
    if (most < floor) return {most, not_a_number, 1};
    if (first_.empty()) cut_off_the_rare();
    found_.clear();
    Inverse total;
    for (Shell* shell : first_)
      total.add(
          found_.emplace_back(shell, evaluate(*shell, quantity, t, least(total, floor, tolerance)))
              .second);
    int splits = 0;
    const auto is_done = [&](std::size_t /*worst*/) {
      if (splits > 0) total = sum_of_found();
      return splits++ >= (total.log_scale < log_far_tail ? few_splits : most_splits) ||
             is_accurate(total, floor, tolerance);
    };
    if (!is_accurate(total, floor, tolerance))
      refine_worst(
          found_, [](const auto& each) { return each.second.log_error(); }, is_done,
          [&](std::size_t worst) { return split(worst, quantity, t, floor, tolerance); });
    if (total.log_scale == -infinity) return {};
    if (total.value > 2 * total.error) return log_of(total);
    // Lost in its error, it is only a bound.
    const double bound = total.log_scale + std::log(max(total.value, total.error));
    return {bound, not_a_number, bound < floor + 1 ? 1 : max(lost_error, -bound / lost_error)};
  }

private:
  /// No finer tolerance is worth a shell.
  static constexpr double least_tolerance = 2e-8, lost_error = 10;
  /// A density may be this much above its mass over the time, in the log.
  static constexpr double log_peak = 8;
  /// Far below any floor, shells are costly and rarely settle the matter.
  static constexpr int most_splits = 24, few_splits = 2;
  static constexpr double log_far_tail = -1e5;

  static LogSlope log_of(const Inverse& total) {
    return {total.log_scale + std::log(total.value), total.slope / total.value,
            total.error / total.value};
  }

  static double allowed(const Inverse& total, double tolerance) {
    return min(max(tolerance, least_tolerance) * (1 + max(-total.log_scale, 0.0) / 10), 0.1);
  }

  static bool is_accurate(const Inverse& total, double floor, double tolerance) {
    return total.error <= allowed(total, tolerance) * total.value ||
           (total.value > 100 * total.error && total.log_error() < floor) ||
           total.log_scale < log_beyond_digits || is_nan(total.value) ||
           total.log_scale + std::log(std::abs(total.value) + total.error) < floor + 1;
  }

  /// The log of what may be dismissed beside this.
  static double least(const Inverse& total, double floor, double tolerance) {
    if (!(total.value > total.error)) return floor;
    return max(total.log_scale + guess_log(total.value * allowed(total, tolerance) / 100), floor);
  }

  static Inverse evaluate(Shell& shell, Quantity quantity, double t, double floor) {
    const double bound =
        shell.log_bound + (quantity == Quantity::density ? log_peak - guess_log(t) : 0);
    if (bound < floor) return Inverse::below(bound);
    Inverse found = shell.times().at(quantity, t, floor - shell.log_weight);
    found.log_scale += shell.log_weight;
    return found;
  }

  Shell& make(const Starts& starts, double log_weight, Spot edge, Spot wall) {
    const Profile& profile = mesh_.profile();
    const bool is_upwards = side_ == 1;

    const Spot target = profile.edge(side_);
    const End& behind =
        wall != profile.edge(1 - side_) ? Passage::absorbing : profile.ends[1 - side_];
    Shell& shell = shells_.emplace_back(Shell{starts, log_weight, edge, wall, Transform(mesh_)});
    const bool goes_back = edge != starts.towards(!is_upwards);
    if (goes_back) shell.transform.then(!is_upwards, target, profile.ends[side_], starts, edge);
    const Passage& onward =
        shell.transform.then(is_upwards, wall, behind, goes_back ? Starts{edge, edge} : starts,
                             target, profile.ends[side_]);
    if (first_passage_ == nullptr) {
      first_passage_ = &onward;
      log_best_ = onward.log_best_chance();
    }
    return shell;
  }

  void cut_off_the_rare() {
    const std::vector<double> log_shares{-45, -135, -400};
    Shell& all = whole();
    std::vector<Spot> walls = first_passage_->rare_retreats(log_shares);
    if (walls.empty()) return first_.push_back(&all);
    walls.push_back(all.wall);
    for (std::size_t i = 0; i < walls.size(); ++i) {
      first_.push_back(&make(starts_, 0, i == 0 ? all.edge : walls[i - 1], walls[i]));
      if (i > 0) first_.back()->log_bound = log_best_ + log_shares[i - 1];
    }
  }

  [[nodiscard]] Inverse sum_of_found() const {
    Inverse sum;
    for (const auto& [shell, own] : found_) sum.add(own);
    return sum;
  }

  /// Halves a shell's range of starts if the drift is strong across it, and returns whether it has.
  bool split_starts(Shell& shell) {
    constexpr double least_fall = 60; // of the potential
    const auto [low, high] = shell.starts;
    if (shell.transform.first().fall_across_starts() < least_fall) return false;
    const Profile& profile = mesh_.profile();
    const Spot middle =
        profile.spot(profile.place(low) + (profile.place(high) - profile.place(low)) / 2);
    if (!(low < middle && middle < high)) return false;
    const bool goes_back = shell.edge != shell.starts.towards(side_ == 0);
    for (const std::size_t i : {0U, 1U}) {
      const Starts half = i == 0 ? Starts{low, middle} : Starts{middle, high};
      shell.parts[i] = &make(half, shell.log_weight - ln2,
                             goes_back ? shell.edge : half.towards(side_ == 0), shell.wall);
    }
    if (side_ == 1)
      std::swap(shell.parts[0], shell.parts[1]); // the nearer half may dismiss the other
    return true;
  }

  bool split(std::size_t index, Quantity quantity, double t, double floor, double tolerance) {
    const auto worst = found_.begin() + static_cast<std::ptrdiff_t>(index);
    Shell& shell = *worst->first;
    const bool was_dismissed = worst->second.is_dismissed;
    const double log_error = worst->second.log_error();
    found_.erase(worst);
    Inverse others = sum_of_found();
    const double own_floor = least(others, floor, tolerance);
    if (was_dismissed) { // beside a total that has turned out smaller
      found_.emplace_back(&shell, evaluate(shell, quantity, t, min(own_floor, log_error - 1)));
      return true;
    }
    if (shell.parts[0] == nullptr && !split_starts(shell)) {
      const Spot middle = mesh_.between(shell.edge, shell.wall);
      if ((middle < shell.edge) == (middle < shell.wall) ||
          (shell.edge < middle) == (shell.wall < middle))
        return false;
      shell.parts = {&make(shell.starts, shell.log_weight, middle, shell.wall),
                     &make(shell.starts, shell.log_weight, shell.edge, middle)};
    }
    for (Shell* part : shell.parts)
      others.add(
          found_.emplace_back(part, evaluate(*part, quantity, t, least(others, floor, tolerance)))
              .second);
    return true;
  }

  Mesh& mesh_;
  Starts starts_;
  std::size_t side_;
  std::list<Shell> shells_;
  double log_best_ = 0;                           ///< a bound on the whole mass
  const Passage* first_passage_ = nullptr;        ///< the passage of the whole, unsplit shell
  std::vector<Shell*> first_;                     ///< the shells that every sum starts from
  std::vector<std::pair<Shell*, Inverse>> found_; ///< for the sum in hand
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"

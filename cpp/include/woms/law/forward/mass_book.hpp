// The mass that is still in the mesh, that has escaped, and that may have gone astray. It turns
// each step's shares of the first into an Entry.
#pragma once

#include "../tabulated/marcher.hpp"
#include "exit_panel.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

class MassBook {
public:
  using State = Marcher::State;

  [[nodiscard]] double log_inside() const { return log_inside_; }

  /// From now on the probabilities may be out by at least this.
  void doubt(double error) { error_ = max(error, error_); }

  /// `entry` has its times and its span. What is left is made to agree with what has gone.
  State enter_step(Entry entry, std::array<ExitPanel, 2> panels, double escaped, const Mass& left,
                   std::vector<Entry>& entries) {
    const double gone = escaped + panels[0].mass + panels[1].mass;
    const double fix = gone < 0.5 ? 1 : (1 - left.value) / gone;
    log_escaped_ = log_sum(log_escaped_, log_inside_ + std::log(max(escaped, 0.0)));
    for (const std::size_t side : {0U, 1U}) {
      ExitPanel& panel = panels[side];
      panel.scale(log_inside_ + std::log(fix));
      entry.flux[side] = panel.flux;
      entry.log_mass[side] = log_inside_ + std::log(panel.mass * fix);
      entry.log_noise[side] = log_inside_ + std::log(panel.noise);
      entry.error[side] = panel.error + faint_error(panel, side) + relapse_error(panel, side);
    }
    error_ += std::exp(log_inside_) *
              (std::abs(1 - gone - left.value) + panels[0].noise + panels[1].noise);
    return close(entry, left,
                 gone < 0.5 ? std::log1p(-gone) : std::log(max(left.value, left.noise)), entries);
  }

  State enter_jump(double t, const std::array<Mass, 2>& overtaken, const Mass& left,
                   std::vector<Entry>& entries) {
    constexpr double guess = 0.01; // of the noise, for a mass that is lost in it
    Entry entry{t, t, true, {}, {}, {}, 0, {}, 0, 0};
    for (const std::size_t side : {0U, 1U}) {
      const auto [mass, noise] = overtaken[side];
      entry.log_mass[side] = log_inside_ + std::log(mass > noise ? mass : guess * noise);
      entry.log_noise[side] = log_inside_ + std::log(noise);
      entry.error[side] = noise == 0 ? 0 : noise / max(mass, noise);
      error_ += std::exp(entry.log_noise[side]);
    }
    return close(entry, left, std::log(max(left.value, left.noise)), entries);
  }

private:
  /// A march ends once this share of the survivors is noise. No log is out by more than the second.
  static constexpr double most_noise = 0.1, most_error = -log_floor;

  /// No step is made shorter for the sake of a flux below the floor, so its small errors add up. A
  /// rising flux outgrows them, but one that has fallen, as before a retreating wall, keeps them.
  double faint_error(const ExitPanel& panel, std::size_t side) {
    constexpr double share_if_rising = 0.01, share_if_fallen = 3, least_fall = 10;
    largest_[side] = max(panel.mass, largest_[side]);
    return least_fall * panel.mass < largest_[side] ? min(share_if_fallen * panel.faintness, 0.25)
                                                    : share_if_rising * min(panel.faintness, 1.0);
  }

  /// A flux that sinks back into its noise, as after a kink, may have errors of that size for some
  /// steps more, which its own envelope does not show.
  double relapse_error(const ExitPanel& panel, std::size_t side) {
    constexpr double fading = 0.95;
    const bool is_resolved = panel.mass > 0;
    relapse_[side] *= fading;
    if (!is_resolved && was_resolved_[side]) relapse_[side] = max(panel.noise, relapse_[side]);
    was_resolved_[side] = is_resolved;
    return is_resolved ? min(relapse_[side] / panel.mass, 0.5) : 0;
  }

  State close(Entry entry, const Mass& left, double log_change, std::vector<Entry>& entries) {
    const double noise = left.noise / std::abs(left.value);
    log_inside_ += log_change;
    const bool goes_on = left.value > 0 && noise < most_noise && log_inside_ > log_floor + 4;
    entry.log_survival = log_sum(log_inside_, log_escaped_);
    if (log_inside_ > -infinity)
      entry.survival_error = min(noise, most_error) * std::exp(log_inside_ - entry.log_survival);
    entry.mass_error = error_ + (goes_on ? 0 : std::exp(log_inside_));
    entries.push_back(entry);
    return goes_on ? State::going : is_nan(log_inside_) ? State::stuck : State::spent;
  }

  double log_inside_ = 0, log_escaped_ = -infinity, error_ = 0;
  std::array<double, 2> relapse_{};
  std::array<double, 2> largest_{}; ///< the most that one step has passed through each wall
  std::array<bool, 2> was_resolved_{};
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"

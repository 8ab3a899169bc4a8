// SPDX-License-Identifier: MIT
// Turns each step of the forward equation, whose masses are shares of those in the mesh, into an
// Entry. It adds the errors that only the history of a flux can show.
#pragma once

#include "../tabulated/mass_ledger.hpp"
#include "exit_panel.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

class StepRecorder : public MassLedger {
public:
  using State = Marcher::State;

  /// From now on the probabilities may be out by at least this.
  void doubt(double error) { mass_error = max(error, mass_error); }

  /// `entry` has its times and its span. What is left is made to agree with what has gone.
  State enter_step(Entry entry, std::array<ExitPanel, 2> panels, double gone_for_good,
                   const Mass& left, std::vector<Entry>& entries) {
    const double gone = gone_for_good + panels[0].mass + panels[1].mass;
    const double fix = gone < 0.5 ? 1 : (1 - left.value) / gone;
    log_escaped = log_sum(log_escaped, log_inside + std::log(max(gone_for_good, 0.0)));
    for (const std::size_t side : {0U, 1U}) {
      ExitPanel& panel = panels[side];
      panel.scale(log_inside + std::log(fix));
      entry.flux[side] = panel.flux;
      entry.log_mass[side] = log_inside + std::log(panel.mass * fix);
      entry.log_noise[side] = log_inside + std::log(panel.noise);
      entry.error[side] = panel.error + faint_error(panel, side) + relapse_error(panel, side);
    }
    mass_error += std::exp(log_inside) *
                  (std::abs(1 - gone - left.value) + panels[0].noise + panels[1].noise);
    return close(entry, left, gone, entries);
  }

  State enter_jump(double t, const std::array<Mass, 2>& overtaken, const Mass& left,
                   std::vector<Entry>& entries) {
    constexpr double guess = 0.01; // of the noise, for a mass that is lost in it
    Entry entry{t, t, true, {}, {}, {}, 0, {}, 0, 0};
    for (const std::size_t side : {0U, 1U}) {
      const auto [mass, noise] = overtaken[side];
      entry.log_mass[side] = log_inside + std::log(mass > noise ? mass : guess * noise);
      entry.log_noise[side] = log_inside + std::log(noise);
      entry.error[side] = noise == 0 ? 0 : noise / max(mass, noise);
      mass_error += std::exp(entry.log_noise[side]);
    }
    return close(entry, left, 1, entries);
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

  State close(const Entry& entry, const Mass& left, double share_gone,
              std::vector<Entry>& entries) {
    const double noise = left.noise / std::abs(left.value);
    take(share_gone, [&] { return log_inside + std::log(max(left.value, left.noise)); });
    const bool is_noise = state() == State::going && !(left.value > 0 && noise < most_noise);
    if (is_noise || state() != State::going) mass_error += std::exp(log_inside);
    MassLedger::close(entry, min(noise, most_error), entries);
    return is_noise ? State::spent : state();
  }

  std::array<double, 2> relapse_{};
  std::array<double, 2> largest_{}; ///< the most that one step has passed through each wall
  std::array<bool, 2> was_resolved_{};
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"

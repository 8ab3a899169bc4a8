// SPDX-License-Identifier: MIT
// The limits that are choices, each with what it trades. One that belongs to a single method stands
// beside that method.
#pragma once

#include "../base/config/enter.hpp"

namespace woms::detail {

/// The log of a probability that is 0 as a double. Only a log-likelihood is resolved below it.
inline constexpr double log_floor = -750;

/// The log of the least probability that has all its digits, clear of that floor.
inline constexpr double log_least_mass = log_floor + 50;

/// The log of the share of a total that may be left out of it: less than the total's last bit.
inline constexpr double log_negligible_share = -40;

/// Below this log, the rounding of an exponent is no longer small, and refining rarely helps.
inline constexpr double log_beyond_digits = -1e13;
/// No search or table goes beyond these times, which leave room for rounding.
inline constexpr double earliest_time = 1e-305, latest_time = 1e305;

/// The relative error that the Laplace inversion aims for. Each factor of 100 costs about a tenth
/// more time, and makes a problem likelier to need shells.
inline constexpr double density_tolerance = 5e-8;     ///< at one time
inline constexpr double probability_tolerance = 1e-8; ///< at one time
inline constexpr double gradient_tolerance = 1e-9;    ///< derivatives magnify the error
inline constexpr double tabulation_tolerance = 1e-10; ///< a value that a table is fitted to

/// The error of a table's fit to a log density. Halving it takes a tenth more panels.
inline constexpr double table_fit_tolerance = 5e-9;

/// The log of the relative error that each integral over the variability of trials aims for, and
/// the tolerance of the inversions at its nodes. Three such integrals must stay within 1e-4
/// together.
inline constexpr double log_mixture_tolerance = -11;
inline constexpr double mixture_node_tolerance = 5e-8;

/// The error that such an integral's log may have instead, as a share of itself.
inline constexpr double log_tail_tolerance = 3e-7;

/// The accuracies that docs/method.md states. An answer that may miss one is reported.
namespace stated {
inline constexpr double log_likelihood = 1e-4;
/// What a far tail's log may be out by as well, as a share of itself.
inline constexpr double log_tail = 1e-9, log_tail_with_curves = 4.5e-6;
inline constexpr double cdf = 1e-8, cdf_with_curves = 1e-6;
inline constexpr double moments_with_curves = 1e-5, log_likelihood_by_forward = 1e-3;
/// The accuracy of a density times t, and of a survival, when the error is known only in the log.
inline constexpr double tail_mass = 1e-5;

/// The error that the log of a mean over trials may have, if its solvers have this accuracy.
inline double error_of_mean(double log, double accuracy = log_likelihood) {
  return accuracy + log_tail_with_curves * (log < 0 ? -log : log);
}
} // namespace stated

} // namespace woms::detail

#include "../base/config/leave.hpp"

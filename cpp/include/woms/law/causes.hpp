// SPDX-License-Identifier: MIT
// Why an answer may miss its stated accuracy, in words that say what its user can do.
#pragma once

#include "../base/config/enter.hpp"

namespace woms::detail {

/// A sentence with no full stop, or null if nothing is known.
using Cause = const char*;

namespace cause {
inline constexpr Cause far_tail =
    "The value lies too far in a tail: check that time and its units, or give the model a lapse";
inline constexpr Cause little_noise =
    "The noise is too small beside the drift or the distances for doubles: raise sigma, or "
    "measure the position from near the start";
inline constexpr Cause long_march =
    "The paths stay for more steps than the solver may take: ask about an earlier time, or use "
    "fewer knots or more noise";
inline constexpr Cause rare_exit =
    "The exits are too rare to follow: bring that boundary nearer, or raise sigma";
inline constexpr Cause survivors_remain =
    "Some paths were still inside at the latest time that could be solved, and may never leave: "
    "ask about a finite time, or write the change in time as a Curve";
inline constexpr Cause deep_well =
    "A few paths stay very long in a well after the curves have ended: ask about a finite time";
inline constexpr Cause moving_jump =
    "A jump in the drift or in sigma moves with time: smooth it, as with tanh";
inline constexpr Cause unsettled_end =
    "The functions never settle towards an absent boundary: give the problem that boundary";
inline constexpr Cause rough_function =
    "Doubles cannot resolve a jump or a singular end of the functions: shift the position so that "
    "it lies at 0";
} // namespace cause

/// The solver's own `trouble` if it knows of any, and otherwise the usual cause for such an answer.
inline Cause likely_cause(Cause trouble, bool is_in_tail, bool has_curves) {
  if (trouble != nullptr) return trouble;
  return is_in_tail ? cause::far_tail : has_curves ? cause::rare_exit : cause::little_noise;
}

} // namespace woms::detail

#include "../base/config/leave.hpp"

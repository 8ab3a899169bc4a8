// SPDX-License-Identifier: MIT
// How far a walker may look ahead along a curve with many knots, and bounds on what it sees.
#pragma once

#include "transition.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// Bounds on a curve over the coming step. A wall's are on a curve that is nowhere outside it, and
/// that begins at `start`.
template <class V> struct Lookahead {
  Extremes<V> bounds;
  V start;
};

/// A step may be shortened to this share of its length, to suit bounds that were found for the
/// whole. If that is not enough, they are found again for that share.
inline constexpr double retry_share = 0.25;

/// The most that theta's integral over a step may be, to suit the cells of transition.hpp.
inline constexpr double most_leak = 1.2;

/// Between these ratios of sigma's greatest value to its least, a step across its knots may stand
/// the walls still. Beyond the second, the squares of its ratios could overflow.
inline constexpr double least_swing = 2, most_swing = 1e40;

/// A wall is bounded by its steepest approach, or else by standing still at its innermost, which
/// serves for jumps and jagged walls. `leg` is the wall from now on, and x the walker's position.
/// Returns the longest step that the lookahead is good for, given the one that is wanted.
template <class V>
WOMS_INLINE V look_across_wall(const Cubic<V>& leg, bool is_upper, bool has_jumps, const V& x,
                               const V& sigma, const V& span, Lookahead<V>& ahead) {
  const double sign = is_upper ? 1 : -1;
  const auto [value, slope] = ahead.bounds;
  const V room = sign * (leg.c0 - x);
  const V steepening = magnitude(leg.c1 - (is_upper ? slope.low : slope.high));
  const V smooth_span = has_jumps ? 0.0 : room / steepening;
  const V innermost = is_upper ? value.low : value.high;
  const V left = sign * (innermost - x);
  const Mask<V> may_stand =
      both(0.0 < left, either(0.5 * room < left, 4.0 * sigma * sigma * span < left * left));
  const Mask<V> is_smooth = retry_share * span < smooth_span;
  ahead = {{{select(is_smooth, value.low, innermost), select(is_smooth, value.high, innermost)},
            {select(is_smooth, slope.low, 0.0), select(is_smooth, slope.high, 0.0)}},
           select(is_smooth, leg.c0, innermost)};
  return select(is_smooth, smooth_span, select(may_stand, infinity, V(0.0)));
}

/// Judges a coefficient as a wall is judged. Its range may cost the nearer wall three times its
/// gap, which is `room`. `leverage` is the change in the pull for each unit of the coefficient.
/// sigma may not fall far, which would make the lines steep; and theta's integral is at most
/// `most_leak`.
template <class V>
WOMS_INLINE V look_across_coefficient(std::size_t field, const Range<V>& range, const V& leverage,
                                      const V& room) {
  const V span = 3.0 * room / magnitude((range.high - range.low) * leverage);
  if (field == Field::sigma) return select(range.high < 8.0 * range.low, span, 0.0);
  return field == Field::theta ? min(most_leak / magnitude(greatest_size(range)), span) : span;
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"

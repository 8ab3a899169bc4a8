// SPDX-License-Identifier: MIT
// A strip for one slab of time, with the polynomials for A and true bounds on A and V. The walk is
// exact for those polynomials. A strip needs only bounds, so it may span any number of kinks.
#pragma once

#include "../strip.hpp"
#include "lamperti.hpp"
#include "upswing.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

struct Tile {
  Strip<double> strip{};
  Doubt<double> doubt{};
  std::size_t terms = 1, patches = 0;
  std::vector<Patch<double>> rows; ///< the terms of each patch in turn
  std::size_t widest = 0;          ///< the row of the widest patch
  /// A tile that moves measures y from a point with this course. Any other measures it from the
  /// anchor.
  bool moves = false;
  InTime::Powers frame{};
  Upswing upswing; ///< from the tile's node at the middle of the slab, if there is one

  [[nodiscard]] WOMS_INLINE double frame_at(double tau) const {
    return moves ? InTime::at(frame, tau) : 0;
  }

  /// The first row of the patch that holds y.
  [[nodiscard]] WOMS_INLINE const Patch<double>* holding(double y, double tau) const {
    const Patch<double>* first = rows.data();
    for (std::size_t left = patches; left > 1; left -= left / 2) {
      const Patch<double>* middle = first + left / 2 * terms;
      double start = 0;
      for (std::size_t k = terms; k-- > 0;)
        start = start * tau + (middle[k].middle - middle[k].radius);
      first = start <= y ? middle : first;
    }
    return first;
  }

  /// The weights at y and tau, which grows at this `pace`.
  [[nodiscard]] WOMS_INLINE Weights<double> weights(double y, double tau, double pace) const {
    const Patch<double>* first = holding(y, tau);
    Patch<double> patch = first[terms - 1], change{};
    const auto horner = [tau](double& value, double& slope, double term) {
      slope = slope * tau + value;
      value = value * tau + term;
    };
    for (std::size_t k = terms - 1; k-- > 0;) {
      horner(patch.middle, change.middle, first[k].middle);
      horner(patch.radius, change.radius, first[k].radius);
      for (std::size_t n = 0; n < Patch<double>::terms; ++n)
        horner(patch.powers[n], change.powers[n], first[k].powers[n]);
    }
    Weights<double> w = weights_at(patch, y, strip.tilt);
    if (terms == 1) return w;
    // This is dA/dt at a fixed y.
    const double z = (y - patch.middle) / patch.radius;
    w.potential +=
        pace * (polynomial(z, change.powers) - w.excess * (change.middle + z * change.radius));
    return w;
  }
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"

// SPDX-License-Identifier: MIT
// The survivors' density as a polynomial on each element of a mesh. Elements need not agree at
// their edges, so splitting, joining and cutting them is local, and keeps the mass.
#pragma once

#include <algorithm>
#include <vector>

#include "../../../base/numeric/quadrature.hpp"
#include "../../../base/numeric/roots.hpp"
#include "../../../base/simd/math.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

/// The Gauss nodes of an element.
inline constexpr std::size_t element_nodes = 12;
using ElementRule = Gauss<element_nodes>;
using ElementValues = ElementRule::Values;

/// The sum of a Legendre series on [0, 1].
inline double series_at(const ElementValues& series, double share) {
  const ElementValues p = legendre<element_nodes>(2 * share - 1);
  double sum = 0;
  for (std::size_t k = 0; k < element_nodes; ++k) sum += series[k] * p[k];
  return sum;
}

/// Each Legendre polynomial of [0, 1], at the nodes of the part that has this start and length.
inline std::array<ElementValues, element_nodes> legendre_at_nodes(double first, double share) {
  std::array<ElementValues, element_nodes> p;
  p[0].fill(1);
  p[1] = ElementRule::get().nodes;
  for (double& x : p[1]) x = 2 * (first + share * x) - 1;
  for (std::size_t n = 2; n < element_nodes; ++n) {
    const double inverse = 1 / static_cast<double>(n);
    for (std::size_t k = 0; k < element_nodes; ++k)
      p[n][k] = (2 - inverse) * p[1][k] * p[n - 1][k] - (1 - inverse) * p[n - 2][k];
  }
  return p;
}

inline ElementValues sum_at_nodes(const ElementValues& series,
                                  const std::array<ElementValues, element_nodes>& p) {
  ElementValues sum{};
  for (std::size_t n = 0; n < element_nodes; ++n) {
    for (std::size_t k = 0; k < element_nodes; ++k) sum[k] += series[n] * p[n][k];
  }
  return sum;
}

inline double mean_of(const ElementValues& values) {
  double sum = 0;
  for (std::size_t j = 0; j < element_nodes; ++j) sum += ElementRule::get().weights[j] * values[j];
  return sum;
}

/// The likely error of a polynomial, from the last two terms of its Legendre series.
template <class V> WOMS_INLINE V tail_size(const V& last_but_one, const V& last) {
  return fma(magnitude(last_but_one), 0.2, magnitude(last));
}

struct Element {
  double from, to;
  /// The density times the length, at the nodes; and an envelope of the errors in that.
  ElementValues values{}, noise{};
  bool is_pinned = false; ///< whether `from` is a kink or a jump of the functions
  /// The element's error in the last step, over that allowed. A new element is neither split nor
  /// joined.
  double excess = 0.5;
  /// The error of its density; and that of it and its neighbours when the step began, by which the
  /// density may jump at an edge. Refining it or shortening the step would only resolve that jump.
  double grain = 0, roughness = 0;

  [[nodiscard]] double length() const { return to - from; }
  [[nodiscard]] double edge(std::size_t side) const { return side == 0 ? from : to; }
  [[nodiscard]] double mass() const { return mean_of(values); }
  /// The mass of the values' sizes, in which nothing cancels.
  [[nodiscard]] static double size(ElementValues of) {
    for (double& value : of) value = std::abs(value);
    return mean_of(of);
  }

  /// An error that adds little to the noise that it has already.
  [[nodiscard]] double lost_in_noise() const {
    const double own = size(noise);
    return own * std::clamp(own / (size(values) + 1e-300), 0.02, 1.0);
  }

  /// Whether doubles can tell the nodes of its halves apart.
  [[nodiscard]] bool can_split() const { return length() > 0x1p-42 * max(-from, to) + 1e-290; }

  [[nodiscard]] Element part(double low, double high) const {
    Element piece{low, high, {}, {}, is_pinned && low == from};
    piece.grain = grain;
    piece.roughness = roughness;
    const double first = (low - from) / length(), share = (high - low) / length();
    const std::array<ElementValues, element_nodes> p = legendre_at_nodes(first, share);
    for (const auto field : {&Element::values, &Element::noise}) {
      piece.*field = sum_at_nodes(ElementRule::get().series(this->*field), p);
      for (double& value : piece.*field) value *= share;
    }
    return piece;
  }

  /// Makes it 0 at one edge, by its last Legendre term.
  void ground(std::size_t side) {
    const ElementRule& rule = ElementRule::get();
    const double value = series_at(rule.series(values), static_cast<double>(side));
    for (std::size_t j = 0; j < element_nodes; ++j) {
      const double x = 2 * rule.nodes[j] - 1;
      values[j] -= value * legendre<element_nodes>(side == 0 ? -x : x).back();
    }
  }

  /// Adds the projection of a mass at x.
  void add(double x, double mass) {
    const ElementValues basis = lagrange(ElementRule::get().nodes, (x - from) / length());
    for (std::size_t j = 0; j < element_nodes; ++j)
      values[j] += mass * basis[j] / ElementRule::get().weights[j];
  }

  /// The projection of two neighbours on one polynomial.
  static Element joined(const Element& low, const Element& high) {
    const ElementRule& rule = ElementRule::get();
    Element whole{low.from, high.to, {}, {}, low.is_pinned};
    // The values and the noise are projected on Legendre's polynomials.
    std::array<ElementValues, 2> moments{};
    for (const Element* own : {&low, &high}) {
      const std::array<ElementValues, element_nodes> p = legendre_at_nodes(
          (own->from - low.from) / whole.length(), own->length() / whole.length());
      for (std::size_t n = 0; n < element_nodes; ++n) {
        for (std::size_t k = 0; k < element_nodes; ++k) {
          const double weight = rule.weights[k] * p[n][k] * static_cast<double>(2 * n + 1);
          moments[0][n] += weight * own->values[k];
          moments[1][n] += weight * own->noise[k];
        }
      }
    }
    static const std::array<ElementValues, element_nodes> at_nodes = legendre_at_nodes(0, 1);
    whole.values = sum_at_nodes(moments[0], at_nodes);
    whole.noise = sum_at_nodes(moments[1], at_nodes);
    return whole;
  }
};

/// A mass, and the size of its error.
struct Mass {
  double value = 0, noise = 0;
};

class Density {
public:
  std::vector<Element> elements; ///< rising, with no gaps
  /// What lies at each edge: between it and a singular wall, or pushed there by a wall's jump.
  std::array<double, 2> lumps{};

  [[nodiscard]] Element& outermost(std::size_t side) {
    return side == 0 ? elements.front() : elements.back();
  }
  [[nodiscard]] double edge(std::size_t side) const {
    return side == 0 ? elements.front().from : elements.back().to;
  }
  [[nodiscard]] double length() const { return edge(1) - edge(0); }

  /// The element that holds x, or else the nearest.
  [[nodiscard]] std::size_t find(double x) const {
    return static_cast<std::size_t>(std::partition_point(elements.begin(), elements.end() - 1,
                                                         [x](auto& e) { return e.to <= x; }) -
                                    elements.begin());
  }

  [[nodiscard]] Mass total() const {
    Mass sum{lumps[0] + lumps[1], 0};
    for (const Element& e : elements) {
      sum.value += e.mass();
      sum.noise += Element::size(e.noise);
    }
    return sum;
  }

  void scale(double factor) {
    // Subnormal numbers are slow, and these are far below anything that is followed.
    const auto apply = [factor](double& x) { x = std::abs(x * factor) < 1e-200 ? 0 : x * factor; };
    for (Element& e : elements) {
      std::for_each(e.values.begin(), e.values.end(), apply);
      std::for_each(e.noise.begin(), e.noise.end(), apply);
      apply(e.grain);
    }
    std::for_each(lumps.begin(), lumps.end(), apply);
  }

  void note_roughness() {
    for (Element& e : elements) e.grain = max(e.lost_in_noise() / e.length(), e.grain);
    for (std::size_t i = 0; i < elements.size(); ++i) {
      Element& e = elements[i];
      e.roughness = e.grain;
      for (const std::size_t k : {i - 1, i + 1}) {
        if (k < elements.size())
          e.roughness =
              max(elements[k].grain * min(elements[k].length() / e.length(), 1.0), e.roughness);
      }
    }
  }

  /// Makes x an edge, if it is inside.
  void split_at(double x) {
    const std::size_t i = find(x);
    const Element whole = elements[i];
    if (!(whole.from < x && x < whole.to)) return;
    elements[i] = whole.part(x, whole.to);
    elements.insert(elements.begin() + static_cast<std::ptrdiff_t>(i), whole.part(whole.from, x));
  }

  /// Adds an empty element that reaches to x.
  void extend(std::size_t side, double x) {
    const double roughness = outermost(side).roughness * outermost(side).length();
    if (side == 0)
      elements.insert(elements.begin(), Element{x, edge(0)});
    else
      elements.push_back({edge(1), x});
    outermost(side).roughness = roughness / outermost(side).length();
  }

  /// Removes what lies beyond x, which must be short of the other edge, and returns it.
  Mass cut(std::size_t side, double x) {
    split_at(x);
    Mass gone{std::exchange(lumps[side], 0), 0};
    while (side == 0 ? edge(0) < x : edge(1) > x) {
      gone.value += outermost(side).mass();
      gone.noise += Element::size(outermost(side).noise);
      elements.erase(side == 0 ? elements.begin() : elements.end() - 1);
    }
    elements.front().is_pinned = false;
    return gone;
  }

  [[nodiscard]] double at(double x) const {
    if (!(edge(0) <= x && x <= edge(1))) return 0;
    const Element& e = elements[find(x)];
    return max(series_at(ElementRule::get().series(e.values), (x - e.from) / e.length()), 0.0) /
           e.length();
  }

  /// The mass at or below x.
  [[nodiscard]] double below(double x) const {
    if (x < edge(0)) return 0;
    const std::size_t i = find(x);
    double sum = lumps[0] + (x >= edge(1) ? lumps[1] : 0);
    for (std::size_t k = 0; k < i; ++k) sum += elements[k].mass();
    return sum + mass_within(elements[i], min((x - elements[i].from) / elements[i].length(), 1.0));
  }

  /// The inverse of `below`.
  [[nodiscard]] double place_of(double mass) const {
    mass -= lumps[0];
    if (mass <= 0) return edge(0);
    for (const Element& e : elements) {
      const double own = e.mass();
      if (mass > own) {
        mass -= own;
        continue;
      }
      const ElementValues series = ElementRule::get().series(e.values);
      return e.from + e.length() * solve_increasing(0, mass / own, 1, 1e-8, [&](double share) {
                        return Tangent{mass_within(e, share) - mass, series_at(series, share)};
                      });
    }
    return edge(1);
  }

  /// The length between the quantiles that are a deviation from a normal law's mean.
  [[nodiscard]] double spread() const {
    constexpr double tail = 0.16;
    return place_of(1 - tail) - place_of(tail);
  }

private:
  /// Up to a share of its length. The integral of P_k is (P_(k+1) - P_(k-1)) / (2 k + 1).
  static double mass_within(const Element& e, double share) {
    const ElementValues series = ElementRule::get().series(e.values);
    const auto p = legendre<element_nodes + 1>(2 * share - 1);
    double sum = series[0] * share;
    for (std::size_t k = 1; k < element_nodes; ++k)
      sum += series[k] * (p[k + 1] - p[k - 1]) / static_cast<double>(4 * k + 2);
    return sum;
  }
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"

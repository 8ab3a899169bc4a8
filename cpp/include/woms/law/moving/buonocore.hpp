// The integral equation of Buonocore, Nobile and Ricciardi (1987), for one or two moving
// boundaries.
//
// The density f_i of leaving by boundary i obeys a Volterra equation of the second kind,
//
//     f_i(t) = K_i(t | 0, 0) - sum_j integral of f_j(u) K_i(t | b_j(u), u) du,
//
// where K_i = p (gap / variance + pull), and p is the free Gaussian density on the boundary, whose
// mean falls `gap` short of it. This K is not singular at u = t. The equation is collocated at
// Gauss points, one panel of time after another.
#pragma once

#include <array>
#include <vector>

#include "../../base/dispatch.hpp"
#include "../table.hpp"
#include "scene.hpp"

#include "../../base/enter.hpp"

namespace woms::detail {

template <class V> WOMS_INLINE V flux(const Edge& edge, const V& mean, const V& variance) {
  const V precision = rsqrt(variance);
  const V z = (edge.position - mean) * (edge.sign * precision);
  const V exponent = -0.5 * z * z;
  const V height = exponential(exponent) * precision * (1 / std::sqrt(2 * pi));
  return select(-690.0 < exponent, height * fma(z, precision, edge.pull), 0.0);
}

class Buonocore {
public:
  static constexpr std::size_t order = 8;
  using Values = std::array<double, order>;

  /// The solution over one panel: for each wall, values at the nodes.
  struct Piece {
    Panel panel;
    std::array<Values, 2> density;
    std::array<Values, 2> gross;  ///< the size of the terms that cancel to give it
    std::array<Values, 2> misfit; ///< its error from treating it as a polynomial in this panel
  };

  Buonocore(const Scene& scene, Simd simd) : scene_(scene), simd_(simd) {}

  /// Solves the panel that follows those accepted so far.
  [[nodiscard]] Piece solve(const Panel& panel) const {
    const std::size_t walls = scene_.walls();
    const std::size_t n = walls * order;
    Piece piece{panel, {}, {}, {}};
    std::array<Weights, order> owns{};
    Matrix rows{};
    for (std::size_t k = 0; k < order; ++k) {
      const double t = panel.time(rule_.nodes[k]);
      const Flow free = scene_.flow(0, t);
      const Flow lately = scene_.flow(panel.start, t);
      std::array<Edge, 2> edges{};
      for (std::size_t i = 0; i < walls; ++i) edges[i] = scene_.edge(i, t);
      const Weights& own = owns[k] = weights(panel, t, edges);
      for (std::size_t i = 0; i < walls; ++i) {
        auto& row = rows[i * order + k];
        std::copy(own[i].begin(), own[i].end(), row.begin());
        row[i * order + k] += 1;
        Sums far{};
        dispatch<FarField>(simd_, far_, lately, edges[i], far);
        const double forcing = flux(edges[i], free.push, free.variance);
        row[n] = forcing - far.net;
        piece.gross[i][k] = std::abs(forcing) + far.gross;
      }
      for (const Piece& past : near_) {
        const Weights w = weights(past.panel, t, edges);
        for (std::size_t i = 0; i < walls; ++i) {
          for (std::size_t c = 0; c < n; ++c) {
            const double term = w[i][c] * past.density[c / order][c % order];
            rows[i * order + k][n] -= term;
            piece.gross[i][k] += std::abs(term);
          }
        }
      }
    }
    eliminate(rows, n);
    for (std::size_t c = 0; c < n; ++c) piece.density[c / order][c % order] = rows[c][n];
    for (std::size_t j = 0; j < walls; ++j) {
      const double tail = std::abs(rule_.series(piece.density[j])[order - 1]);
      for (std::size_t c = 0; c < n; ++c) {
        for (std::size_t k = 0; k < order; ++k) {
          piece.misfit[c / order][c % order] +=
              0.1 * tail * std::abs(owns[c % order][c / order][j * order + k]);
        }
      }
    }
    return piece;
  }

  void accept(const Piece& piece) {
    const double now = piece.panel.end;
    const Flow flow = scene_.flow(piece.panel.start, now);
    for (std::size_t i = 0; i < far_.count; ++i) {
      far_.mean[i] = far_.mean[i] * flow.decay + flow.push;
      far_.variance[i] = far_.variance[i] * flow.decay * flow.decay + flow.variance;
    }
    near_.push_back(piece);
    const auto far = std::stable_partition(near_.begin(), near_.end(), [now](const Piece& p) {
      return now - p.panel.end < 1.5 * (p.panel.end - p.panel.start);
    });
    std::for_each(far, near_.end(), [&](const Piece& p) { retire(p, now); });
    near_.erase(far, near_.end());
  }

private:
  using Matrix = std::array<std::array<double, 2 * order + 1>, 2 * order>;
  /// For each receiving wall, the weight of each wall's value at each node.
  using Weights = std::array<std::array<double, 2 * order>, 2>;

  /// Old exits, each a Gaussian that has moved freely up to the end of the last panel.
  struct Sources {
    static constexpr std::size_t padding = 32; ///< a multiple of every vector's width
    std::vector<double> mass, mean, variance;
    std::size_t count = 0;
  };

  struct Sums {
    double net, gross;
  };

  struct FarField {
    template <class V>
    static WOMS_INLINE void run(const Sources& s, const Flow& flow, const Edge& edge, Sums& sums) {
      V net = 0.0;
      V gross = 0.0;
      for (std::size_t i = 0; i < s.count; i += width<V>) {
        const V mean = fma(load<V>(&s.mean[i]), flow.decay, flow.push);
        const V variance = fma(load<V>(&s.variance[i]), flow.decay * flow.decay, flow.variance);
        const V term = load<V>(&s.mass[i]) * flux(edge, mean, variance);
        net = net + term;
        gross = gross + magnitude(term);
      }
      for (std::size_t lane = 0; lane < width<V>; ++lane) {
        sums.net += get_lane<double>(net, lane);
        sums.gross += get_lane<double>(gross, lane);
      }
    }
  };

  /// Replaces a panel that is far enough back for its own Gauss rule by point sources.
  void retire(const Piece& piece, double now) {
    for (std::size_t k = 0; k < order; ++k) {
      const double u = piece.panel.time(rule_.nodes[k]);
      const Flow flow = scene_.flow(u, now);
      for (std::size_t j = 0; j < scene_.walls(); ++j) {
        const std::size_t i = far_.count++;
        if (i == far_.mass.size()) {
          far_.mass.resize(i + Sources::padding, 0.0);
          far_.mean.resize(i + Sources::padding, 0.0);
          far_.variance.resize(i + Sources::padding, 1.0);
        }
        far_.mass[i] = piece.density[j][k] * rule_.weights[k] * piece.panel.stretch(rule_.nodes[k]);
        far_.mean[i] = scene_.position(j, u) * flow.decay + flow.push;
        far_.variance[i] = flow.variance;
      }
    }
  }

  /// Integrates the kernel against the polynomials of a panel that is near t or holds it.
  [[nodiscard]] Weights weights(const Panel& panel, double t,
                                const std::array<Edge, 2>& edges) const {
    Weights w{};
    const auto add = [&](double u, double du) {
      if (!(u < t)) return;
      const Flow flow = scene_.flow(u, t);
      const Values cardinals = rule_.cardinals(panel.place(u));
      for (std::size_t j = 0; j < scene_.walls(); ++j) {
        const double mean = scene_.position(j, u) * flow.decay + flow.push;
        for (std::size_t i = 0; i < scene_.walls(); ++i) {
          const double kernel = flux(edges[i], mean, flow.variance) * du;
          for (std::size_t k = 0; k < order; ++k) w[i][j * order + k] += kernel * cardinals[k];
        }
      }
    };

    // The earlier half in the panel's own variable.
    const double end = std::min(panel.end, t);
    const double middle = (panel.start + end) / 2;
    const double reach = panel.place(middle);
    for (std::size_t k = 0; k < order; ++k) {
      const double v = reach * rule_.nodes[k];
      add(panel.time(v), reach * rule_.weights[k] * panel.stretch(v));
    }
    // The rest in r = sqrt(t - u), in shrinking pieces down to the kernel's finest scale.
    const double sharpness = std::max({std::abs(edges[0].pull), std::abs(edges[1].pull),
                                       std::sqrt(std::abs(scene_.theta())), 6 / scene_.width(t)});
    const double floor = std::sqrt(t - end);
    for (double high = std::sqrt(t - middle); high > floor;) {
      const double low = floor == 0 && high * sharpness < 1 ? 0 : std::max(high / 2, floor);
      for (std::size_t k = 0; k < order; ++k) {
        const double r = low + (high - low) * rule_.nodes[k];
        add(t - r * r, 2 * r * (high - low) * rule_.weights[k]);
      }
      high = low;
    }
    return w;
  }

  /// Gauss-Jordan elimination with pivoting. The solution replaces column n.
  static void eliminate(Matrix& rows, std::size_t n) {
    for (std::size_t c = 0; c < n; ++c) {
      std::size_t best = c;
      for (std::size_t r = c; r < n; ++r) {
        if (std::abs(rows[r][c]) > std::abs(rows[best][c])) best = r;
      }
      std::swap(rows[c], rows[best]);
      const double pivot = rows[c][c];
      for (double& x : rows[c]) x /= pivot;
      for (std::size_t r = 0; r < n; ++r) {
        const double factor = r == c ? 0 : rows[r][c];
        for (std::size_t k = c; k <= n; ++k) rows[r][k] -= factor * rows[c][k];
      }
    }
  }

  const Scene& scene_;
  const Gauss<order>& rule_ = Gauss<order>::get();
  Simd simd_;
  std::vector<Piece> near_;
  Sources far_;
};

} // namespace woms::detail

#include "../../base/leave.hpp"

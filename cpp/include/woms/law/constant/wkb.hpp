// The two WKB solutions of u''/2 + m u' = lambda u, with m' = -theta, to full double precision.
//
// Their log-derivatives solve w' = 2 lambda - 2 m w - w^2. With R = +-sqrt(m^2 + 2 lambda) and
// c = m / R, that gives the asymptotic series w = (R - m) sum_k (theta / R^2)^k p_k(c). The factor
// R - m keeps w accurate to its last digit when lambda is tiny, as it is for a rare exit.
#pragma once

#include <array>

#include "jet.hpp"

#include "../../base/enter.hpp"

namespace woms::detail {

class Wkb {
public:
  /// The series reaches 1e-16 while its parameter is below this.
  static constexpr double limit = 0.01;

  /// sqrt(m^2 + 2 lambda), without overflow.
  template <class T> static T root(double m, const T& lambda) {
    using std::sqrt;
    if (std::abs(m) < 1e100) return sqrt(lambda * 2.0 + m * m);
    return sqrt(lambda * (2 / m / m) + 1.0) * std::abs(m);
  }

  /// The series' small parameter, |theta| max(1, |c|) / |R|^2.
  static double parameter(double theta, double m, const Complex& lambda) {
    if (theta == 0 || std::abs(m) > 1e100) return 0;
    const double square = modulus(2.0 * lambda + m * m);
    return std::abs(theta) * std::max(1.0, std::abs(m) / std::sqrt(square)) / square;
  }

  template <class T> struct Slopes {
    T growing, decaying; ///< as x increases
  };

  template <class T> static Slopes<T> slopes(double theta, double m, const T& lambda) {
    static const Wkb table;
    const T r = root(m, lambda);
    const T large = r + std::abs(m);
    const T small = lambda * 2.0 / large; // R - |m|
    T plus = 1.0;
    T minus = 1.0;
    const double eta = 1.5 * parameter(theta, m, value_of(lambda));
    if (eta > 0) {
      const T inverse = T(1.0) / r;
      const T c = inverse * m;
      const T c_squared = c * c;
      const T ratio = inverse * inverse * theta;
      T power = ratio;
      double bound = 1;
      for (std::size_t k = 1; k < terms && bound > 1e-16; ++k) {
        T even = 0.0;
        T odd = 0.0;
        for (std::size_t j = (k + 1) / 2; j-- > 0;) {
          even = times(even, c_squared) + table.p_[k][2 * j];
          odd = times(odd, c_squared) + table.p_[k][2 * j + 1];
        }
        plus = plus + power * (even + odd * c);
        minus = minus + power * (even - odd * c);
        power = power * ratio;
        bound *= static_cast<double>(k) * eta;
      }
    }
    return {(m > 0 ? small : large) * plus, (m > 0 ? large : small) * minus * -1.0};
  }

private:
  static constexpr std::size_t terms = 17;

  /// p_k has degree k - 1. Collecting powers of theta, with n = k - 1,
  /// 2 p_k = (1 - c^2) p_n' - (2 n c + 1) p_n - (1 - c) sum over 0 < i < k of p_i p_{k-i}.
  Wkb() {
    p_[0][0] = 1;
    for (std::size_t k = 1; k < terms; ++k) {
      const auto& last = p_[k - 1];
      auto& next = p_[k];
      for (std::size_t j = 0; j < k; ++j) {
        const auto degree = static_cast<double>(j);
        next[j] -= last[j] / 2;
        next[j + 1] -= (static_cast<double>(k - 1) + degree / 2) * last[j];
        if (j > 0) next[j - 1] += degree / 2 * last[j];
      }
      for (std::size_t i = 1; i < k; ++i) {
        for (std::size_t a = 0; a < i; ++a) {
          for (std::size_t b = 0; b < k - i; ++b) {
            const double product = p_[i][a] * p_[k - i][b] / 2;
            next[a + b] -= product;
            next[a + b + 1] += product;
          }
        }
      }
    }
  }

  std::array<std::array<double, terms + 1>, terms> p_{};
};

} // namespace woms::detail

#include "../../base/leave.hpp"

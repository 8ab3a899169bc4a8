// SPDX-License-Identifier: MIT
// One step of the forward equation, by a hybridised discontinuous Galerkin method in space
// (Cockburn, Gopalakrishnan and Lazarov, 2009) and by Radau IIA in time.
//
// With w = sigma^2 density / 2, the flux is J = p w - w', where p = 2 drift / sigma^2. So no
// derivative of the functions is needed, and mass is conserved. An element sees its neighbours only
// through w at its two faces, where the fluxes must agree. Those are upwinded.
//
// The coefficients change within the step, so the stages are found by iterating with those of its
// middle. Each element then needs four complex factorisations, and the faces a tridiagonal one.
#pragma once

#include <vector>

#include "../../base/numeric/complex.hpp"
#include "../../base/numeric/radau.hpp"
#include "../../base/simd/dispatch.hpp"
#include "mesh/element_calculus.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

using AtStages = Radau::Values;
using ElementStages = std::array<AtStages, element_nodes>;

/// Time is in units of the step, and an element's positions in units of its length.
class RadauStep {
public:
  struct alignas(32) Cell {
    // Given.
    ElementStages peclet; ///< p, for the drift past the moving mesh
    ElementStages rate;   ///< sigma^2 / 2
    AtStages inverse_length;
    // Found.
    ElementStages values;
    double change;  ///< in the last iteration
    bool is_steady; ///< whether its coefficients are the same at every stage
    bool is_idle;   ///< whether the last iteration left it alone
    // These are the iteration's working values. `flux_by_face[a][b]` is the flux through face a
    // that a change at face b causes.
    alignas(32) ElementStages work;
    std::array<ElementStages, element_nodes> factors;
    std::array<ElementStages, 2> by_face;
    std::array<std::array<AtStages, 2>, 2> flux_by_face;
    std::array<AtStages, 2> flux, flux_change;
    std::array<ElementValues, 2> flux_by_value;
    std::array<double, 2> penalty, face_scale;
  };

  /// An end of the mesh. If it absorbs, w is 0 there. Otherwise a flux `leak` w leaves, and a mass
  /// `capacity` w lies there.
  struct End {
    bool absorbs;
    AtStages leak, capacity;
    AtStages outflow, noise_outflow; ///< found
    double lump;                     ///< found, at the step's end
    /// The share of that mass which the mesh fills. The rest is withheld from the leak, which it
    /// delays.
    double filled = 1;
  };

  std::vector<Cell> cells;
  std::array<End, 2> ends{};

  /// Readies the iteration from this density. The stages are found times exp(decay t).
  void begin(const Density& density, double decay, Simd simd) {
    density_ = &density;
    decay_ = decay;
    simd_ = std::min(simd, Simd::avx2); // the four modes fill its register
    faces_.resize(cells.size() + 1);
    run<Begin>();
  }

  /// One iteration solves a steady cell exactly, so a brief iteration leaves alone those with
  /// steady neighbours, and acts through their faces. A whole iteration must follow if it returns
  /// true.
  bool iterate(bool is_brief) {
    bool has_idle = false;
    is_brief = is_brief &&
               !std::all_of(cells.begin(), cells.end(), [](const Cell& c) { return c.is_steady; });
    for (std::size_t i = 0; i < cells.size(); ++i) {
      cells[i].is_idle = is_brief && i > 0 && i + 1 < cells.size() && cells[i - 1].is_steady &&
                         cells[i].is_steady && cells[i + 1].is_steady;
      has_idle = has_idle || cells[i].is_idle;
    }
    run<Iterate>();
    return has_idle;
  }

  /// Carries the density's noise through the step, roughly, into each cell's `work`.
  void carry_noise() { run<CarryNoise>(); }

private:
  static constexpr std::size_t n = element_nodes, stages = Radau::stages, modes = Radau::modes;
  /// The stage that is nearest the middle.
  static constexpr std::size_t middle = 3;
  /// Any positive penalty on a jump at a face is stable.
  static constexpr double least_penalty = 4;

  struct alignas(32) Face {
    AtStages value; ///< w, over `unit`
    AtStages work, inverse_pivot, lower, upper;
    double unit;
  };

  template <class Kernel> void run() { dispatch_long<Narrow<Kernel>, 8>(simd_, *this); }
  template <class Kernel> struct Narrow {
    template <class V> static WOMS_LONG_INLINE void run([[maybe_unused]] RadauStep& self) {
      if constexpr (width<V> <= modes) Kernel::template run<V>(self);
    }
  };

  template <class V> static WOMS_LONG_INLINE Complex<V> get(const AtStages& z, std::size_t m) {
    return {load<V>(&z[m]), load<V>(&z[modes + m])};
  }
  template <class V>
  static WOMS_LONG_INLINE void put(AtStages& z, std::size_t m, const Complex<V>& x) {
    unload(x.re, &z[m]);
    unload(x.im, &z[modes + m]);
  }

  /// sum + matrix x
  template <class V>
  static WOMS_LONG_INLINE AtStages times(const Radau::Matrix& matrix, const AtStages& x,
                                         AtStages sum = {}) {
    WOMS_UNROLL
    for (std::size_t k = 0; k < stages; k += width<V>) {
      V own = load<V>(&sum[k]);
      WOMS_UNROLL
      for (std::size_t j = 0; j < stages; ++j) own = fma(load<V>(&matrix[j][k]), V(x[j]), own);
      unload(own, &sum[k]);
    }
    return sum;
  }

  template <class V, class Numbers>
  static WOMS_LONG_INLINE V dot(const ElementValues& row, const Numbers& x) {
    V even = 0.0, odd = 0.0;
    WOMS_UNROLL
    for (std::size_t j = 0; j < n; j += 2) {
      even = fma(x[j], V(row[j]), even);
      odd = fma(x[j + 1], V(row[j + 1]), odd);
    }
    return even + odd;
  }

  template <class V>
  static WOMS_LONG_INLINE Complex<V> mode_dot(const ElementValues& row, const ElementStages& x,
                                              std::size_t m) {
    Complex<V> sum = 0.0;
    for (std::size_t j = 0; j < n; ++j) sum = fma(get<V>(x[j], m), row[j], sum);
    return sum;
  }

  /// Solves with a cell's factors, in place. They are by columns, negated, with inverted pivots.
  template <class V>
  static WOMS_LONG_INLINE void solve(const Cell& c, ElementStages& x, std::size_t m) {
    std::array<Complex<V>, n> y;
    WOMS_UNROLL
    for (std::size_t j = 0; j < n; ++j) {
      y[j] = get<V>(x[j], m);
      WOMS_UNROLL
      for (std::size_t k = 0; k < j; ++k) y[j] = fma(get<V>(c.factors[k][j], m), y[k], y[j]);
    }
    WOMS_UNROLL
    for (std::size_t row = 1; row <= n; ++row) {
      const std::size_t j = n - row;
      WOMS_UNROLL
      for (std::size_t k = n - 1; k > j; --k) y[j] = fma(get<V>(c.factors[k][j], m), y[k], y[j]);
      y[j] = y[j] * get<V>(c.factors[j][j], m);
      put(x[j], m, y[j]);
    }
  }

  /// A cell's matrix for the change of z = rate values, and how its fluxes follow from its faces.
  template <class V> WOMS_LONG_INLINE void factorise(Cell& c, std::size_t m) const {
    const ElementCalculus& e = ElementCalculus::get();
    const Complex<V> growth = get<V>(Radau::get().eigenvalues, m) + -decay_;
    auto& a = c.factors;
    for (std::size_t k = 0; k < n; ++k) {
      const double low = c.penalty[0] * e.value[0][k], high = c.penalty[1] * e.value[1][k];
      for (std::size_t j = 0; j < n; ++j) {
        put<V>(a[k][j], m,
               e.slope[j][k] * c.peclet[k][middle] - e.bend[j][k] + e.lift[0][j] * low +
                   e.lift[1][j] * high);
      }
      put(a[k][k], m, fma(growth, 1 / c.rate[k][middle], get<V>(a[k][k], m)));
    }
    for (std::size_t k = 0; k < n; ++k) {
      const Complex<V> inverse = reciprocal(get<V>(a[k][k], m));
      for (std::size_t j = 0; j < n; ++j) {
        const Complex<V> entry = -get<V>(a[k][j], m);
        put(a[k][j], m, j == k ? inverse : j > k ? entry * inverse : entry);
      }
      for (std::size_t i = k + 1; i < n; ++i) {
        const Complex<V> top = get<V>(a[i][k], m);
        for (std::size_t j = k + 1; j < n; ++j)
          put(a[i][j], m, fma(get<V>(a[k][j], m), top, get<V>(a[i][j], m)));
      }
    }
    for (const std::size_t cause : {0U, 1U}) {
      const double outward = cause == 0 ? -1 : 1, scale = c.face_scale[cause];
      for (std::size_t j = 0; j < n; ++j) {
        put<V>(c.by_face[cause][j], m,
               scale * (outward * e.lift_slope[cause][j] + c.penalty[cause] * e.lift[cause][j]));
      }
      solve<V>(c, c.by_face[cause], m);
      for (const std::size_t f : {0U, 1U}) {
        const double direct =
            dot<double>(e.value[f], e.lift[cause]) + (f == cause ? c.penalty[f] : 0);
        put(c.flux_by_face[f][cause], m,
            mode_dot<V>(c.flux_by_value[f], c.by_face[cause], m) + -outward * scale * direct);
      }
    }
  }

  [[nodiscard]] WOMS_LONG_INLINE const End* end_at(std::size_t f) const {
    return f == 0 ? &ends[0] : f == cells.size() ? &ends[1] : nullptr; // NOLINT: both are ends
  }

  /// A face's equation is the flux that leaves it upwards, less that which comes from below.
  template <class V> WOMS_LONG_INLINE void factorise_faces(std::size_t m) {
    const Complex<V> growth = get<V>(Radau::get().eigenvalues, m) + -decay_;
    for (std::size_t f = 0; f < faces_.size(); ++f) {
      Face& face = faces_[f];
      const End* end = end_at(f);
      Complex<V> pivot = 0.0, lower = 0.0, upper = 0.0;
      if (end != nullptr)
        pivot = growth * (end->filled * end->capacity[middle] * face.unit) +
                end->leak[middle] * face.unit;
      if (f < cells.size()) {
        pivot = pivot + get<V>(cells[f].flux_by_face[0][0], m);
        upper = get<V>(cells[f].flux_by_face[0][1], m);
      }
      if (f > 0) {
        lower = get<V>(cells[f - 1].flux_by_face[1][0], m) * get<V>(faces_[f - 1].inverse_pivot, m);
        pivot = fma(lower, get<V>(faces_[f - 1].upper, m),
                    pivot - get<V>(cells[f - 1].flux_by_face[1][1], m));
      }
      put(face.lower, m, lower);
      put(face.upper, m, upper);
      put(face.inverse_pivot, m, end != nullptr && end->absorbs ? 0.0 : reciprocal(pivot));
    }
  }

  struct Begin {
    template <class V> static WOMS_LONG_INLINE void run(RadauStep& s) {
      const ElementCalculus& e = ElementCalculus::get();
      for (std::size_t f = 0; f < s.faces_.size(); ++f) {
        s.faces_[f].unit = 1 / max(s.cells[f - (f > 0 ? 1 : 0)].inverse_length[middle],
                                   s.cells[std::min(f, s.cells.size() - 1)].inverse_length[middle]);
        s.faces_[f].value = {};
      }
      for (std::size_t i = 0; i < s.cells.size(); ++i) {
        Cell& c = s.cells[i];
        const auto is_flat = [](const AtStages& own) WOMS_LAMBDA {
          return std::equal(own.begin() + 1, own.end(), own.begin());
        };
        c.is_steady = is_flat(c.inverse_length) &&
                      std::all_of(c.peclet.begin(), c.peclet.end(), is_flat) &&
                      std::all_of(c.rate.begin(), c.rate.end(), is_flat);
        for (std::size_t j = 0; j < n; ++j) c.values[j].fill(s.density_->elements[i].values[j]);
        for (const std::size_t f : {0U, 1U}) {
          const double outward = f == 0 ? -1 : 1;
          Face& face = s.faces_[i + f];
          const End* end = s.end_at(i + f);
          c.penalty[f] = least_penalty + max(-outward * c.peclet[f * (n - 1)][middle], 0.0);
          c.face_scale[f] = face.unit * c.inverse_length[middle];
          // The first guess at a face is from the shorter of its elements.
          const bool guesses = c.face_scale[f] > 1 - 1e-9 && !(end != nullptr && end->absorbs);
          if (guesses) face.value = {};
          for (std::size_t j = 0; j < n; ++j) {
            c.flux_by_value[f][j] =
                (c.peclet[j][middle] + outward * c.penalty[f]) * e.value[f][j] - e.face_slope[f][j];
            for (std::size_t k = 0; k < stages && guesses; ++k)
              face.value[k] +=
                  e.value[f][j] * c.values[j][k] * c.rate[j][k] / (face.unit * c.inverse_length[k]);
          }
        }
        for (std::size_t m = 0; m < modes; m += width<V>) s.factorise<V>(c, m);
      }
      for (std::size_t m = 0; m < modes; m += width<V>) s.factorise_faces<V>(m);
    }
  };

  /// Sets a cell's fluxes, and its `work` to what it gains, at the stages from k on.
  template <class V> WOMS_LONG_INLINE void find_gains(std::size_t i, std::size_t k) {
    const ElementCalculus& e = ElementCalculus::get();
    Cell& c = cells[i];
    std::array<V, n> z, flux;
    std::array<V, 2> outer, jump;
    for (std::size_t j = 0; j < n; ++j) z[j] = load<V>(&c.rate[j][k]) * load<V>(&c.values[j][k]);
    for (const std::size_t f : {0U, 1U}) {
      outer[f] =
          load<V>(&faces_[i + f].value[k]) * load<V>(&c.inverse_length[k]) * faces_[i + f].unit;
      jump[f] = (dot<V>(e.value[f], z) - outer[f]) * c.penalty[f];
    }
    for (std::size_t j = 0; j < n; ++j) {
      flux[j] = fma(load<V>(&c.peclet[j][k]), z[j], outer[0] * e.lift[0][j]) -
                fma(outer[1], V(e.lift[1][j]), dot<V>(e.weak_slope[j], z));
    }
    unload(dot<V>(e.value[0], flux) - jump[0], &c.flux[0][k]);
    unload(dot<V>(e.value[1], flux) + jump[1], &c.flux[1][k]);
    for (std::size_t j = 0; j < n; ++j) {
      const V loss =
          fma(jump[0], V(e.lift[0][j]), fma(jump[1], V(e.lift[1][j]), dot<V>(e.slope[j], flux)));
      unload(fma(load<V>(&c.values[j][k]), V(decay_), -loss), &c.work[j][k]);
    }
  }

  /// Turns the residuals in `work`, as modes, into the changes that mend them.
  template <class V> WOMS_LONG_INLINE void correct(std::size_t m) {
    for (std::size_t i = 0; i < cells.size(); ++i) {
      Cell& c = cells[i];
      if (c.is_idle) continue;
      solve<V>(c, c.work, m);
      for (const std::size_t f : {0U, 1U}) {
        const Complex<V> change = mode_dot<V>(c.flux_by_value[f], c.work, m);
        put(c.flux_change[f], m, change);
        put(faces_[i + f].work, m, fma(change, f == 0 ? -1 : 1, get<V>(faces_[i + f].work, m)));
      }
    }
    for (std::size_t f = 1; f < faces_.size(); ++f) {
      put(faces_[f].work, m,
          fma(get<V>(faces_[f].lower, m), get<V>(faces_[f - 1].work, m),
              get<V>(faces_[f].work, m)));
    }
    Complex<V> above = 0.0;
    for (std::size_t f = faces_.size(); f-- > 0;) {
      Face& face = faces_[f];
      const Complex<V> own =
          (get<V>(face.work, m) - get<V>(face.upper, m) * above) * get<V>(face.inverse_pivot, m);
      put(face.work, m, own);
      const auto add = [&](AtStages& to, const AtStages& low, const AtStages& high) WOMS_LAMBDA {
        return fma(get<V>(low, m), own, fma(get<V>(high, m), above, get<V>(to, m)));
      };
      if (f < cells.size() && !cells[f].is_idle) {
        Cell& c = cells[f];
        for (std::size_t j = 0; j < n; ++j)
          put(c.work[j], m,
              add(c.work[j], c.by_face[0][j], c.by_face[1][j]) * (1 / c.rate[j][middle]));
        for (const std::size_t g : {0U, 1U})
          put(c.flux_change[g], m,
              add(c.flux_change[g], c.flux_by_face[g][0], c.flux_by_face[g][1]));
      }
      above = own;
    }
  }

  /// Corrects, and turns the changes back from modes.
  template <class V> WOMS_LONG_INLINE void correct_all() {
    const Radau& radau = Radau::get();
    for (std::size_t m = 0; m < modes; m += width<V>) correct<V>(m);
    for (Cell& c : cells) {
      if (c.is_idle) continue;
      for (AtStages& own : c.work) own = times<V>(radau.from_modes, own);
    }
    for (Face& face : faces_) face.work = times<V>(radau.from_modes, face.work);
    for (AtStages* own : {&cells.front().flux_change[0], &cells.back().flux_change[1]}) // NOLINT
      *own = times<V>(radau.from_modes, *own);
  }

  /// The residual, as modes, of stages that begin at `start` and have these gains.
  template <class V>
  static WOMS_LONG_INLINE AtStages residual(const AtStages& gains, const AtStages& values,
                                            double start) {
    AtStages fall;
    for (std::size_t k = 0; k < stages; ++k) fall[k] = start - values[k];
    return times<V>(Radau::get().to_slope_modes, fall, times<V>(Radau::get().to_modes, gains));
  }

  struct Iterate {
    template <class V> static WOMS_LONG_INLINE void run(RadauStep& s) {
      const std::size_t count = s.cells.size();
      for (std::size_t i = 0; i < count; ++i) {
        Cell& c = s.cells[i];
        if (c.is_idle) continue;
        for (std::size_t k = 0; k < stages; k += width<V>) s.find_gains<V>(i, k);
        for (std::size_t j = 0; j < n; ++j)
          c.work[j] = residual<V>(c.work[j], c.values[j], s.density_->elements[i].values[j]);
      }
      for (std::size_t f = 0; f <= count; ++f) {
        Face& face = s.faces_[f];
        const End* end = s.end_at(f);
        if (end == nullptr && (s.cells[f - 1].is_idle || s.cells[f].is_idle)) {
          face.work = {};
          continue;
        }
        AtStages gains, lumps{};
        for (std::size_t k = 0; k < stages; ++k) {
          gains[k] =
              (f > 0 ? s.cells[f - 1].flux[1][k] : 0) - (f < count ? s.cells[f].flux[0][k] : 0);
          if (end == nullptr) continue;
          lumps[k] = end->filled * end->capacity[k] * face.unit * face.value[k];
          gains[k] += s.decay_ * lumps[k] - end->leak[k] * face.unit * face.value[k];
        }
        face.work = residual<V>(
            gains, lumps, end == nullptr ? 0 : end->filled * s.density_->lumps[f > 0 ? 1 : 0]);
      }
      s.correct_all<V>();
      for (Cell& c : s.cells) {
        c.change = 0;
        if (c.is_idle) continue;
        // The change was found at the middle's length. Keeping its w, as the faces do, halves the
        // error that a stretch leaves in the stiff modes.
        AtStages stretch;
        for (std::size_t k = 0; k < stages; ++k)
          stretch[k] = c.inverse_length[middle] / c.inverse_length[k];
        V most = 0.0;
        for (std::size_t j = 0; j < n; ++j) {
          for (std::size_t k = 0; k < stages; k += width<V>) {
            const V change = load<V>(&c.work[j][k]) * load<V>(&stretch[k]);
            unload(load<V>(&c.values[j][k]) + change, &c.values[j][k]);
            most = most + magnitude(change);
          }
        }
        c.change = sum_of_lanes(most) / (n * stages);
      }
      for (Face& face : s.faces_) {
        for (std::size_t k = 0; k < stages; ++k) face.value[k] += face.work[k];
      }
      for (const std::size_t side : {0U, 1U}) {
        const Face& face = s.faces_[side * count];
        End& end = s.ends[side];
        end.outflow = s.outflow(side, s.cells[side * (count - 1)].flux[side], face.value);
        end.lump = end.capacity.back() * face.unit * face.value.back();
      }
    }
  };

  /// Through an end, given the flux there before the last correction, and the face's values after.
  [[nodiscard]] WOMS_LONG_INLINE AtStages outflow(std::size_t side, const AtStages& flux,
                                                  const AtStages& values) const {
    const Cell& c = cells[side * (cells.size() - 1)];
    AtStages found;
    for (std::size_t k = 0; k < stages; ++k) {
      const End& end = ends[side];
      const double arriving = (side == 0 ? -1 : 1) * (flux[k] + c.flux_change[side][k]),
                   leaking = end.leak[k] * faces_[side * cells.size()].unit * values[k];
      found[k] = end.absorbs ? arriving : leaking - (1 / end.filled - 1) * (arriving - leaking);
    }
    return found;
  }

  struct CarryNoise {
    template <class V> static WOMS_LONG_INLINE void run(RadauStep& s) {
      const AtStages unit = residual<V>({}, {}, 1);
      for (std::size_t i = 0; i < s.cells.size(); ++i) {
        for (std::size_t j = 0; j < n; ++j) {
          for (std::size_t k = 0; k < stages; ++k)
            s.cells[i].work[j][k] = unit[k] * s.density_->elements[i].noise[j];
        }
      }
      for (Face& face : s.faces_) face.work = {};
      s.correct_all<V>();
      for (const std::size_t side : {0U, 1U})
        s.ends[side].noise_outflow = s.outflow(side, {}, s.faces_[side * s.cells.size()].work);
    }
  };

  const Density* density_ = nullptr;
  double decay_ = 0;
  Simd simd_ = Simd::scalar;
  std::vector<Face> faces_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"

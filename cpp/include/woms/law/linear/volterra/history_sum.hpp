// SPDX-License-Identifier: MIT
// The density of the paths still inside, as a sum of free Gaussians: those that spread from where
// the paths were at the last restart, less those that spread from every exit since.
//
// A Source is a line of such points, in space or in time. It is summed by a Gauss rule that is
// halved wherever the targets need it, and the halves are kept for later targets.
#pragma once

#include <optional>
#include <vector>

#include "../../../base/simd/dispatch.hpp"
#include "../../tabulated/flux.hpp"
#include "time_change.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

/// A stretch of the surviving density, at distances `from` to `to` from an edge.
struct SpatialPanel {
  double start, length; ///< the stretch that the series covers, which a jump may cut
  double from, to;
  double layer; ///< beside a wall the density also has a factor 1 - exp(-layer d); else negative
  NodalPolynomial series; ///< the rest of its log

  [[nodiscard]] double factor(double d) const {
    return layer < 0 ? 1 : layer * d < 1e-16 ? d : -std::expm1(-layer * d) / layer;
  }
  [[nodiscard]] Term at(double d) const { return {series.at((d - start) / length), factor(d)}; }
  [[nodiscard]] double log_at(double d) const { return at(d).log + std::log(at(d).weight); }
  [[nodiscard]] double log_mass(double a, double b) const {
    return log_integral(max(a, from), min(b, to), [this](double d) { return at(d); });
  }
};

/// Eight points of a source, which cover the values `from` to `to` of its parameter.
struct QuadratureBlock {
  Nodes shift, age, log, weight;
  double base;     ///< the points are at base + shift, with variance `age` and mass weight exp(log)
  double log_size; ///< of the greatest weight
  double from, to;
  std::size_t part, halves; ///< the block's panel; and the index of its first half, or 0
};

class Source {
public:
  /// A source's own coordinates are those of the moment when it was made. Since then its origin has
  /// come to `offset`, lengths have grown by `scale`, and the clock has run.
  std::size_t origin;
  double offset = 0, scale = 1, clock = 0;
  double flat_width = 0; ///< if it is uniform

  /// The point where every path starts.
  Source() : origin(start_origin), blocks_{QuadratureBlock{}}, roots_(1) {
    blocks_[0].weight = Gauss<order>::get().weights;
  }

  /// Panels that lie in this direction from an edge, which is at `edge` from the origin.
  Source(std::size_t at_origin, double edge, double direction, std::vector<SpatialPanel> panels)
      : origin(at_origin), offset(-edge), panels_(std::move(panels)), direction_(direction),
        roots_(panels_.size()) {
    blocks_.reserve(4 * roots_ + 16);
    for (std::size_t i = 0; i < roots_; ++i)
      blocks_.push_back(make(i, panels_[i].from, panels_[i].to));
  }

  /// A start that is uniform on a range of this width.
  static Source uniform(double width) {
    SpatialPanel flat{0, width, 0, width, -1, {}};
    flat.series.powers[0] = -std::log(width);
    Source source(start_origin, -width / 2, 1, {flat});
    source.flat_width = width;
    return source;
  }

  /// The exits through a wall over a panel that has just ended.
  Source(std::size_t side, const Span& span, const Flux& flux, const TimeChange& time_change,
         Simd simd)
      : origin(side), exits_(Exits{span, flux, time_change.clock, time_change.paths[side],
                                   1 / time_change.growth, simd}),
        roots_(1) {
    blocks_.reserve(9);
    blocks_.push_back(make(0, 0, 1));
  }

  [[nodiscard]] bool is_point() const { return !exits_ && panels_.empty(); }
  [[nodiscard]] double sign() const { return exits_ ? -1 : 1; }
  [[nodiscard]] std::size_t roots() const { return roots_; }
  const QuadratureBlock& operator[](std::size_t i) const { return blocks_[i]; }

  void pass(const TimeChange& time_change) {
    offset += scale * time_change.paths[origin].at_end();
    clock += scale * scale * time_change.clock.at_end();
    scale *= time_change.growth;
  }

  /// The index of a block's first half, which the second follows; 0 if doubles cannot halve it.
  WOMS_NOINLINE std::size_t halve(std::size_t i) {
    const double from = blocks_[i].from;
    const double to = blocks_[i].to;
    const double middle = from + (to - from) / 2;
    if (blocks_[i].halves == 0 && from < middle && middle < to && to - from > 1e-60) {
      blocks_[i].halves = blocks_.size();
      blocks_.push_back(make(blocks_[i].part, from, middle));
      blocks_.push_back(make(blocks_[i].part, middle, to));
    }
    return blocks_[i].halves;
  }

private:
  struct Exits {
    Span span;
    Flux flux;
    PowerSeries clock, path;
    double decay;
    Simd simd;
  };

  /// Fills in a block of exits, whose parameter runs back from the panel's end, where it needs its
  /// finest resolution.
  struct PlaceExits {
    template <class V> static WOMS_INLINE void run(const Exits& exits, QuadratureBlock& c) {
      for (std::size_t k = 0; k < order; k += width<V>) {
        const V back = fma(load<V>(&Gauss<order>::get().nodes[k]), c.to - c.from, c.from);
        const V end = 1.0, lag = exits.span.share(end, back);
        V log;
        V weight;
        exits.flux.mass(exits.span, end - back, log, weight);
        unload(log, &c.log[k]);
        unload(weight, &c.weight[k]);
        unload(exits.path.chord(end, end - lag) * lag * -exits.decay, &c.shift[k]);
        unload(exits.clock.chord(end, end - lag) * lag * (exits.decay * exits.decay), &c.age[k]);
      }
    }
  };

  [[nodiscard]] QuadratureBlock make(std::size_t part, double from, double to) const {
    const auto& rule = Gauss<order>::get();
    QuadratureBlock c{{}, {}, {}, {}, exits_ ? 0 : direction_ * from, 0, from, to, part, 0};
    if (exits_) dispatch<PlaceExits, order>(exits_->simd, *exits_, c);
    for (std::size_t k = 0; k < order; ++k) {
      if (!exits_) {
        const double along = (to - from) * rule.nodes[k];
        const Term term = panels_[part].at(from + along);
        c.shift[k] = direction_ * along;
        c.log[k] = term.log;
        c.weight[k] = term.weight;
      }
      c.weight[k] *= (to - from) * rule.weights[k];
    }
    c.log_size = guess_log(20 * max(c.weight[0], c.weight[order - 1]));
    return c;
  }

  std::optional<Exits> exits_;
  std::vector<SpatialPanel> panels_;
  double direction_ = 0;
  std::vector<QuadratureBlock> blocks_;
  std::size_t roots_;
};

/// Eight places and times, in the coordinates of the current panel's start. At each, the sum is of
/// every Gaussian's density times (bias + tilt z / deviation), where z is the target's score.
struct Targets {
  std::array<Nodes, origins> place; ///< from each origin
  Nodes clock, bias;
  double tilt;
  double floor; ///< the log of a sum too small to be worth resolving
};

/// A sum below this share of its terms is all rounding and fitting error.
inline constexpr double least_net_share = 1e-9;

/// Each sum is value exp(log). `gross` is the sum of the terms' sizes, which shows their
/// cancellation.
struct Sums {
  Nodes log, net, gross;
};

class Sources {
public:
  std::vector<Source> all{Source()};

  explicit Sources(Simd simd) : simd_(simd) {}
  [[nodiscard]] Simd simd() const { return simd_; }
  /// How many blocks have been summed, which is most of the time that a solution takes.
  [[nodiscard]] std::size_t blocks() const { return blocks_; }

  WOMS_NOINLINE Sums sum(const Targets& targets) {
    constexpr std::size_t overhead = 40; // of fitting the sums, in blocks
    blocks_ += overhead;
    Sums sums{};
    sums.log.fill(-1e250);
    const std::size_t first = sum_flat(all[0], targets, sums) ? 1 : 0;
    dispatch<Kernel, order>(simd_, *this, first, targets, sums);
    return sums;
  }

private:
  /// A uniform source that is far wider than its Gaussians would need many halvings, but has a
  /// closed form. Returns whether this is one. Like a Total, its logs leave out 1 / sqrt(2 pi).
  static bool sum_flat(const Source& source, const Targets& targets, Sums& sums) {
    constexpr double least_deviations = 4;
    const double width = source.flat_width, scale = source.scale;
    const auto deviation = [&](std::size_t k) {
      return std::sqrt(max(source.clock + targets.clock[k] * scale * scale, 1e-300));
    };
    if (!(width > 0 && width > least_deviations * deviation(order - 1))) return false;
    const double log_height = -std::log(width);
    for (std::size_t k = 0; k < order; ++k) {
      const double s = deviation(k), place = targets.place[start_origin][k] * scale + source.offset;
      const bool is_above = place > width / 2;
      // The scores of the two ends. The nearer is negative if the target is between them.
      const double near = max(min((is_above ? place - width : -place) / s, 1e100), -1e100);
      const double apart = min(width / s, 1e100), far = near + apart, beyond = max(near, 0.0);
      const double at_near = near > 0 ? 1 : std::exp(-near * near / 2);
      const double at_far = at_near * std::exp(-apart * (near + far) / 2);
      const double from_near =
          near > 0 ? mills_ratio(near) : std::sqrt(2 * pi) - at_near * mills_ratio(-near);
      const double level = (from_near - at_far * mills_ratio(far)) * targets.bias[k] * scale;
      const double slope =
          (at_near - at_far) / s * (is_above ? 1 : -1) * targets.tilt * scale * scale;
      sums.log[k] = log_height - beyond * beyond / 2;
      sums.net[k] = level + slope;
      sums.gross[k] = std::abs(level) + std::abs(slope);
      // The other sources judge what is negligible by the log alone.
      if (!(sums.gross[k] > 1e-300)) sums.net[k] = sums.gross[k] = 0;
      const double size = max(sums.gross[k], 1e-300);
      sums.log[k] += sums.gross[k] > 0 ? std::log(size) : -1e250;
      sums.net[k] /= size;
      sums.gross[k] /= size;
    }
    return true;
  }

  struct Kernel {
    /// Adds the sources from `first` on.
    template <class V>
    static WOMS_INLINE void run(Sources& sources, std::size_t first, const Targets& targets,
                                Sums& sums) {
      for (std::size_t k = 0; k < order; k += width<V>) {
        Total<V> total{load<V>(&sums.log[k]), load<V>(&sums.net[k]), load<V>(&sums.gross[k])};
        for (std::size_t i = first; i < sources.all.size(); ++i) {
          add(sources.all[i], targets, k, sources.waiting_, total);
          if (k == 0) sources.blocks_ += sources.all[i].roots() + sources.waiting_.size();
        }
        unload(total.log - 0.5 * std::log(2 * pi), &sums.log[k]);
        unload(total.net, &sums.net[k]);
        unload(total.gross, &sums.gross[k]);
      }
    }
  };

  template <class V> struct Total {
    V log, net, gross;
  };

  /// Goes through the blocks from coarse to fine, so that the total's size is known in time to tell
  /// which of them matter.
  template <class V>
  static WOMS_INLINE void add(Source& source, const Targets& targets, std::size_t first,
                              std::vector<std::size_t>& waiting, Total<V>& total) {
    const double scale = source.scale;
    const V place = fma(load<V>(&targets.place[source.origin][first]), scale, source.offset);
    // A panel that is far larger than a Gaussian looks the same through one that doubles can place.
    const V blur = place * (source.sign() > 0 && !source.is_point() ? 1e-11 : 0);
    const V clock = max(fma(load<V>(&targets.clock[first]), scale * scale, source.clock),
                        min(blur * blur, 1e300));
    const V bias = load<V>(&targets.bias[first]) * scale;
    const double tilt = targets.tilt * scale * scale;
    waiting.clear();
    for (std::size_t next = 0; next < source.roots() + waiting.size(); ++next) {
      const std::size_t index = next < source.roots() ? next : waiting[next - source.roots()];
      const QuadratureBlock& block = source[index];
      const V gap = place - block.base;
      AtNodes<V> logs;
      AtNodes<V> factors;
      WOMS_UNROLL
      for (std::size_t k = 0; k < order; ++k) {
        const V precision = rsqrt(max(clock + block.age[k], 1e-300));
        const V z = max(min((gap - block.shift[k]) * precision, 1e100), -1e100);
        logs[k] = fma(-0.5 * z, z, block.log[k]);
        factors[k] = precision * fma(z * precision, tilt, bias);
      }
      const double ages = block.age[order - 1] - block.age[0];
      const V closeness =
          ages * reciprocal(max(fma(clock + (block.age[0] - 0.02 * ages), 5.0, ages), 1e-300));
      const QuadratureError<V> estimate = quadrature_error(logs, closeness * closeness);
      const V size =
          guess_log(max(magnitude(factors[1]), magnitude(factors[order - 2]))) + block.log_size;
      if (pack(total.log + log_negligible < estimate.most + size) == 0) continue;

      const V log = max(estimate.least + size, total.log);
      if (pack(total.log < log) != 0) {
        const V shrink = exponential(total.log - log);
        total = {log, total.net * shrink, total.gross * shrink};
      }
      if (pack(max(log, targets.floor) + log_rule_tolerance < estimate.error + size) != 0 &&
          waiting.size() < most_blocks) {
        if (const std::size_t half = source.halve(index); half != 0) {
          waiting.push_back(half);
          waiting.push_back(half + 1);
          continue;
        }
      }
      V net = 0.0;
      WOMS_UNROLL
      for (std::size_t k = 0; k < order; ++k) {
        const V term = exponential_term(logs[k] - log) * (factors[k] * block.weight[k]);
        net = net + term;
        total.gross = total.gross + magnitude(term);
      }
      total.net = fma(net, source.sign(), total.net);
    }
  }

  static constexpr std::size_t most_blocks = 20000; ///< only nonsense could need more

  Simd simd_;
  std::vector<std::size_t> waiting_;
  std::size_t blocks_ = 0;
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"

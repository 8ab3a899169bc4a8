// SPDX-License-Identifier: MIT
// The free process across many knots.
//
// Its transition over each piece of the finest curve, and over aligned runs of 2, 4, 8, ... pieces,
// makes a binary tree. So a step crosses n knots, or finds where its clock runs out, in log n
// products. A batch stores the tree once. Without that, each node is computed when it is needed, to
// the same bits.
#pragma once

#include <array>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "transition_terms.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// The transition from some start until `time`.
struct Progress {
  Transition<double> transition;
  double time;
};

/// The cell in which a clock runs out: where it ends, and its own clock there.
struct Landing {
  double end, clock;
};

class TransitionTable {
public:
  using Place = CurveView::Place;
  using Curves = std::array<CurveView, 4>;

  /// theta, sigma, mu and drift, less what the weights supply.
  static Curves curves_of(const ProblemView& problem, std::size_t part) {
    const auto bare = [&](std::size_t field, bool is_wanted) {
      const CurveView& c = problem[field];
      return is_wanted && c.table != nullptr ? CurveView{c.table, c.row, 1, 0}
                                             : CurveView{nullptr, 0, 0, 0};
    };
    CurveView sigma = problem[Field::sigma];
    const double size = size_of(sigma);
    sigma = part == Part::whole && sigma.table != nullptr
                ? CurveView{sigma.table, sigma.row, sigma.scale / size, sigma.offset / size}
                : CurveView{nullptr, 0, 0, 1};
    return {problem[Field::theta], sigma, bare(Field::mu, part != Part::drift),
            bare(Field::drift, part != Part::mu)};
  }

  explicit TransitionTable(const Curves& curves) : curves_(curves) {
    double finest = infinity;
    for (std::size_t j = 0; j < curves.size(); ++j) {
      const Knots* table = curves[j].table;
      if (!curves[j].is_dense()) continue;
      const std::size_t pieces = table->count(curves[j].row) - 1;
      if (const double spacing = curves[j].last_time() / static_cast<double>(pieces);
          spacing < finest) {
        finest = spacing;
        lead_ = j;
        pieces_ = pieces;
      }
    }
    is_one_push_ = lead_ >= Field::mu;
    for (const CurveView& curve : curves) {
      is_one_push_ = is_one_push_ && (curve.table == nullptr || &curve == &curves[lead_]);
      repeats_ = repeats_ && (curve.table == nullptr ||
                              (curve.is_periodic() && curve.last_time() == lead().last_time()));
    }
  }

  /// The curve whose pieces are the leaves, if there are any.
  [[nodiscard]] const CurveView& lead() const { return curves_[lead_]; }
  [[nodiscard]] std::size_t pieces() const { return pieces_; }

  [[nodiscard]] std::size_t lead_field() const { return lead_; }
  [[nodiscard]] WOMS_INLINE Place locate(double t) const {
    return pieces_ > 0 ? lead().locate(t) : Place{};
  }

  /// Stores the tree, and returns how many leaves that took. If only the lead is periodic, each of
  /// its cycles has a tree, and about `wanted` leaves are stored.
  std::size_t store(std::size_t wanted) {
    if (pieces_ == 0) return 0;
    const std::size_t cycles = repeats_ || !lead().is_periodic() ? 1 : 1 + wanted / pieces_;
    nodes_.resize(2 * pieces_ * cycles);
    for (std::size_t cycle = 0; cycle < cycles; ++cycle) {
      TransitionTerms* nodes = &nodes_[2 * pieces_ * cycle];
      for (std::size_t k = 0; k < pieces_; ++k)
        nodes[2 * k] = leaf({static_cast<double>(cycle), k});
      for (std::size_t run = 2; run <= pieces_; run *= 2) {
        for (std::size_t k = 0; k + run <= pieces_; k += run) {
          const std::size_t i = 2 * k + run - 1;
          nodes[i] = nodes[i - run / 2].then(nodes[i + run / 2]);
        }
      }
    }
    stored_cycles_ = static_cast<double>(cycles);
    return pieces_ * cycles;
  }

  /// Carries a transition over the lead's whole pieces from `at` up to `end`. It stops before one
  /// that would take the clock beyond `clock`, and returns where it stopped.
  WOMS_INLINE Place cross(Transition<double>& transition, const TransitionWeights& weights,
                          Place at, const Place& end, double clock = infinity) const {
    for (bool has_leapt = false; at < end;) {
      if (repeats_ && at.k == 0 && at.cycle + 2 < end.cycle) {
        // If the next period still fits after a leap, its share of the clock is lost in rounding.
        if (std::exchange(has_leapt, true)) return at;
        at.cycle = cross_cycles(transition, weights, at.cycle, end.cycle, clock);
      }
      const std::size_t last = at.cycle < end.cycle ? pieces_ : end.k;
      // Runs grow as their alignment allows, and shrink from the first that is too long.
      for (std::size_t most = last; at.k < last;) {
        const std::size_t allowed = at.k | highest_power(std::min(most, last - at.k));
        const std::size_t run = allowed & (0 - allowed); // the lowest bit of `allowed`
        const Transition<double> next = transition.then(weights(node(at, run)));
        if (is_within(next, clock)) {
          transition = next;
          at.k += run;
        } else if (run == 1) {
          return at;
        } else {
          most = run / 2;
        }
      }
      if (at.cycle == end.cycle) break;
      at = {max(at.cycle + 1, just_after(at.cycle)), 0};
    }
    return end;
  }

  /// Goes on to `until`, or else to the start of the cell in which the clock reaches `clock`. `at`
  /// and `last` are the lead's places at the two ends.
  WOMS_NOINLINE Landing advance(Progress& so_far, const TransitionWeights& weights, Place at,
                                const Place& last, double until, double clock = infinity) const {
    const CurveView& curve = lead();
    for (; so_far.time < until; at = locate(so_far.time)) {
      double end = until; // of the cells to come
      if (at < last) {
        if (curve.time_of(at) < so_far.time) {
          at = curve.after(at);
          if (const auto found = by_cells(so_far, weights, min(curve.time_of(at), until), clock))
            return *found;
        }
        at = cross(so_far.transition, weights, at, last, clock);
        so_far.time = min(max(curve.time_of(at), so_far.time), until);
        if (at < last) {
          end = min(max(curve.time_of(curve.after(at)), just_after(so_far.time)), until);
          const TransitionTerms piece = node(at, 1);
          if (piece.cells == 1) return {end, weights(piece).clock()};
        }
      }
      if (const auto found = by_cells(so_far, weights, end, clock)) return *found;
      if (end == until) break;
    }
    return {until, 0};
  }

  /// The terms of the cell that starts at `time`, which moves on to its end, or to `latest`. The
  /// lead's piece may be given.
  WOMS_NOINLINE TransitionTerms next_cell(double& time, double latest,
                                          const Piece* of_lead = nullptr) const {
    std::array<Cubic<double>, 4> c;
    double end = latest;
    WOMS_UNROLL
    for (std::size_t j = 0; j < 4; ++j) {
      const Piece piece =
          j == lead_ && of_lead != nullptr ? lead().cut(*of_lead, time) : curves_[j].from(time);
      c[j] = piece.value;
      end = min(end, piece.end);
    }
    const Cell<double> cell{c[0], c[1], c[2], c[3]};
    bool is_steady = is_flat(cell.theta) && is_flat(cell.sigma);
    if (!is_steady) {
      const double longest = longest_cell(cell, end - time);
      // Nothing changes between two neighbouring doubles, however strong the leak.
      is_steady = time + 2 * longest < just_after(time);
      end = min(max(time + longest, just_after(time)), end);
    }
    const double span = end - std::exchange(time, end);
    if (!is_steady) return by_quadrature(cell, span);
    const double theta = cell.theta.c0;
    const DriftEffect<double> e = drift_effect(theta, cell.drift, span);
    const double by_mu =
        is_flat(cell.mu) ? cell.mu.c0 * e.exposure : drift_effect(theta, cell.mu, span).push;
    return closed_form(theta, cell.sigma.c0, e, by_mu, e.push);
  }

private:
  static std::size_t highest_power(std::size_t count) {
    return std::size_t{1} << static_cast<unsigned>(highest_bit(count));
  }

  /// Whether a transition takes no more than this time on the Brownian clock. One that is NaN does
  /// not.
  static WOMS_INLINE bool is_within(const Transition<double>& transition, double clock) {
    return clock == infinity ? !is_nan(transition.decay)
                             : transition.variance <= clock * transition.decay * transition.decay;
  }

  [[nodiscard]] WOMS_INLINE TransitionTerms leaf(const Place& at) const {
    const Piece piece = lead().raw_piece(at);
    if (!is_one_push_) return leaf_of_cells(piece);
    const double theta = curves_[Field::theta].offset;
    const DriftEffect<double> e = drift_effect(theta, piece.value, piece.end - piece.start);
    return lead_ == Field::mu ? closed_form(theta, 1, e, e.push, 0)
                              : closed_form(theta, 1, e, 0, e.push);
  }

  /// The leaf is NaN if it takes many cells and theta's integral is more than a step could cover.
  [[nodiscard]] WOMS_NOINLINE TransitionTerms leaf_of_cells(const Piece& piece) const {
    const double end = piece.end;
    double time = piece.start;
    TransitionTerms terms = next_cell(time, end, &piece);
    for (double turnover = 0; time < end;) {
      const TransitionTerms next = next_cell(time, end);
      terms = terms.then(next);
      turnover += std::abs(next.decay - 1);
      if (!(turnover < 20)) return {not_a_number, 0, 0, 0, 0, 0, infinity};
    }
    return terms;
  }

  /// The run of pieces from `at` on. Nodes are stored in the order of their middles.
  [[nodiscard]] WOMS_INLINE TransitionTerms node(const Place& at, std::size_t run) const {
    const double cycle = repeats_ ? 0 : at.cycle;
    if (!(cycle < stored_cycles_)) return computed({cycle, at.k}, run);
    const auto tree = static_cast<std::size_t>(static_cast<std::int64_t>(cycle));
    return nodes_[2 * (tree * pieces_ + at.k) + run - 1];
  }

  [[nodiscard]] WOMS_NOINLINE TransitionTerms computed(const Place& at, std::size_t run) const {
    const Place middle{at.cycle, at.k + run / 2};
    if (run > 2) return computed(at, run / 2).then(computed(middle, run / 2));
    return run == 1 ? leaf(at) : leaf(at).then(leaf(middle));
  }

  /// Crosses whole periods by repeated squaring, and returns the cycle that it reached.
  WOMS_NOINLINE double cross_cycles(Transition<double>& transition,
                                    const TransitionWeights& weights, double first, double end,
                                    double clock) const {
    Transition<double> period{1, 0, 0};
    for (std::size_t k = 0, run = 0; k < pieces_; k += run) {
      run = highest_power(pieces_ - k);
      period = period.then(weights(node({0, k}, run)));
    }
    // Squaring doubles the rounding error of the decay, so many periods take theirs from theta.
    const auto twice = [this](const Transition<double>& many, double count) {
      Transition<double> both = many.then(many);
      if (count >= 1024)
        both.decay =
            std::exp(-2 * count * lead().last_time() * curves_[Field::theta].ending().mean);
      return both;
    };
    double left = min(end - first, 1e300);
    for (double most = left; most >= 1 && is_within(transition.then(period), clock);) {
      Transition<double> many = period;
      double count = 1;
      while (2 * count <= most) {
        const Transition<double> more = twice(many, count);
        if (!is_within(transition.then(more), clock)) break;
        many = more;
        count *= 2;
      }
      transition = transition.then(many);
      left -= count;
      most = min(left, count / 2);
    }
    return end - left;
  }

  /// Does the work of `advance`, one cell at a time.
  std::optional<Landing> by_cells(Progress& so_far, const TransitionWeights& weights, double until,
                                  double clock) const {
    while (so_far.time < until) {
      double end = so_far.time;
      const Transition<double> cell = weights(next_cell(end, until));
      const Transition<double> next = so_far.transition.then(cell);
      if (clock < infinity && !is_within(next, clock)) return Landing{end, cell.clock()};
      so_far = {next, end};
    }
    return {};
  }

  Curves curves_;
  std::size_t lead_ = 0, pieces_ = 0;
  bool repeats_ = true;      ///< whether every curve has the lead's period
  bool is_one_push_ = false; ///< whether the lead is mu or the drift, and the only curve
  double stored_cycles_ = 0;
  std::vector<TransitionTerms> nodes_;
};

/// A sample's stored tree for each Part, or null.
using StoredTransitions = std::array<const TransitionTable*, Part::count>;

} // namespace woms::detail

#include "../../base/config/leave.hpp"

// SPDX-License-Identifier: MIT
// Cuts a stretch of time into phases, within each of which a diffusion's functions change smoothly
// and slowly. A solver that crosses no end of a phase therefore steps over no pulse.
//
// The functions are summed over a few places into one function of time, which is surveyed and
// fitted as a function of the position would be. The pieces of that fit are the phases.
#pragma once

#include "profile_fit.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

struct Phase {
  double end;
  /// The functions are to be called from `first` to `last` alone, which keeps clear of any jump.
  double first, last;
  bool follows_kink; ///< whether a kink or a jump lies at its start
};

class Timeline {
public:
  /// The functions are followed at these places, which lie between the walls. Most paths lie within
  /// `length` of each other. The problem must outlive the timeline.
  Timeline(const ProblemView& problem, const std::vector<double>& places, double length)
      : problem_(problem), length_(length), rows_((places.size() + size - 1) / size) {
    for (std::size_t i = 0; i < rows_.size() * size; ++i)
      rows_[i / size][i % size] = places[i % places.size()];
  }

  /// Whether a problem's functions may do anything between the knots of its curves.
  static bool is_needed(const ProblemView& problem) {
    const Functions* f = problem.functions;
    return f != nullptr &&
           (f->takes_time || (f->has_curves() && f->along_time.may_hide_features()));
  }

  /// Enough places to follow what is broad within a range.
  static std::vector<double> even_places(const Range<double>& range) {
    std::vector<double> places(size);
    for (std::size_t i = 0; i < size; ++i)
      places[i] = range.low + (range.high - range.low) * (static_cast<double>(i) + 0.5) / size;
    return places;
  }

  /// The phases from one time to another, between which no curve has a knot. They end sooner if the
  /// functions refuse the later times, as a table does beyond its end.
  std::vector<Phase> phases(double from, double to, const Poll& poll) {
    try {
      return fit(from, to, poll);
    } catch (const std::logic_error&) {
      double valid = std::nextafter(from, to), invalid = std::nextafter(to, from);
      if (!is_defined_at(valid) || is_defined_at(invalid)) throw;
      for (double t = 0; t = valid + (invalid - valid) / 2, valid < t && t < invalid;)
        (is_defined_at(t) ? valid : invalid) = t;
      return fit(from, invalid, poll);
    }
  }

private:
  static constexpr std::size_t size = Spectral::size;
  /// The sum is fitted to this tolerance, which is far below the error of any step in time.
  static constexpr double tolerance = 1e-9;
  /// The doubt about the time of a jump, as a share of that time.
  static constexpr double margin = 0x1p-47;

  void ask(std::size_t count, const double* times, std::size_t rows) {
    probe_.clear();
    for (std::size_t i = 0; i < count; ++i) {
      for (std::size_t row = 0; row < rows; ++row) probe_.ask(problem_, times[i], rows_[row]);
    }
  }

  bool is_defined_at(double t) {
    try {
      ask(1, &t, rows_.size());
      probe_.evaluate();
      return true;
    } catch (const std::logic_error&) {
      return false;
    }
  }

  /// Weighs the drift and the variance at each place, so that none swamps the others at the start.
  /// The weights differ, so that opposite changes at two places, or in the two functions, do not
  /// cancel.
  void weigh(double from, double span) {
    ask(1, &from, rows_.size());
    probe_.evaluate();
    weights_.resize(rows_.size() * size);
    for (std::size_t i = 0; i < weights_.size(); ++i) {
      const double drift = probe_.drift(i / size)[i % size],
                   sigma = probe_.sigma(i / size)[i % size];
      const double share = (1 + std::fmod(static_cast<double>(i * i) * ln2, 1.0)) / span;
      weights_[i] = {share / max(is_usable(drift, sigma) ? std::abs(drift) : 0, length_ / span),
                     euler * share / (is_usable(drift, sigma) ? sigma * sigma : 1), share};
    }
  }

  /// A place where the functions fail adds nothing, so that the sum jumps when they begin to.
  void sum(std::size_t count, const double* times, double* sums) {
    ask(count, times, rows_.size());
    probe_.evaluate();
    for (std::size_t i = 0; i < count; ++i) {
      double total = 0;
      for (std::size_t j = 0; j < weights_.size(); ++j) {
        const std::size_t request = i * rows_.size() + j / size;
        const double drift = probe_.drift(request)[j % size],
                     sigma = probe_.sigma(request)[j % size];
        const Weights& w = weights_[j];
        if (is_usable(drift, sigma))
          total += w.of_drift * drift + w.of_variance * sigma * sigma + w.constant;
      }
      sums[i] = std::abs(total) < largest_sum ? total : 0;
    }
  }

  /// The signals at each place, as rows over the times. One place serves if no feature moves.
  Signals signals(std::size_t count, const double* times) {
    const bool moves = problem_.functions->coupling == Coupling::place;
    const std::size_t rows = moves ? rows_.size() : 1, places = rows * size;
    ask(count, times, rows);
    probe_.watch(Axis::time);
    Signals found = probe_.signals();
    for (Signal& signal : found) {
      const std::vector<double> by_time = std::exchange(signal.values, {});
      for (std::size_t first = 0; first < by_time.size(); first += count * places) {
        for (std::size_t j = 0; j < (moves ? places : 1); ++j) {
          for (std::size_t i = 0; i < count; ++i)
            signal.values.push_back(by_time[first + i * places + j]);
        }
      }
    }
    return found;
  }

  std::vector<Phase> fit(double from, double to, const Poll& poll) {
    const double span = to - from, elapsed = from - problem_.t0;
    weigh(std::nextafter(from, to), span);
    Functions along_time{[this](std::size_t count, const double* times, const double* /*none*/,
                                double* sums, double* /*noise*/) { sum(count, times, sums); }};
    along_time.watch = [this](std::size_t count, const double* times, const double* /*none*/,
                              Axis /*own*/) { return signals(count, times); };
    along_time.along_position = problem_.functions->along_time;
    ProblemView line{{}, from, 0, {}, &along_time};
    line.curves[Field::sigma].offset = 1;
    const auto half = [&](std::size_t side) {
      return HalfLine{side, from,        side == 0 ? from : to,        false,     span,
                      0,    problem_.t0, elapsed > 0 ? elapsed : span, Axis::time};
    };
    return phases_of(fit_profile({line, 0, {half(0), half(1)}, tolerance}, poll));
  }

  /// A piece that holds a jump is so short that the functions may keep their last values over it.
  /// It goes to the phase before it.
  static std::vector<Phase> phases_of(const Profile& profile) {
    constexpr double short_share = 1e-6, negligible = 100 * tolerance;
    const double from = profile.pieces.front().from, to = profile.pieces.back().to;
    std::vector<Phase> found;
    double kept = Spectral::Rule::at(profile.pieces.front().p, 1.0);
    for (std::size_t i = 0; i < profile.pieces.size(); ++i) {
      const ProfilePiece& piece = profile.pieces[i];
      const double doubt = margin * piece.to, length = piece.length();
      const auto [least, greatest] = span_of(Spectral::sample(piece.p, 0, 1));
      const bool is_negligible = length < short_share * (to - from) &&
                                 max(greatest - kept, kept - least) * length < negligible;
      if (!is_negligible && length > 4 * doubt) {
        found.push_back(
            {0, piece.from + doubt, piece.to - doubt, i > 0 && !profile.is_smooth_before(i)});
        kept = Spectral::Rule::at(piece.p, 1.0);
      }
      if (!found.empty()) found.back().end = piece.to;
    }
    if (found.empty()) found.push_back({to, from + (to - from) / 2, from + (to - from) / 2, false});
    return found;
  }

  static constexpr double largest_sum = 1e270;

  struct Weights {
    double of_drift, of_variance, constant;
  };

  const ProblemView& problem_;
  double length_;
  std::vector<Probe::Values> rows_; ///< the places
  std::vector<Weights> weights_;
  Probe probe_;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"

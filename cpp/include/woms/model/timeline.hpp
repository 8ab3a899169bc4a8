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
  static constexpr std::size_t size = Spectral::size;

public:
  /// One problem's stretch of time, in which no curve has a knot. Its functions are followed at
  /// some places between the walls. Most paths lie within `length` of each other. The problem must
  /// outlive the line.
  class Line {
  public:
    Line(const ProblemView& problem, const std::vector<double>& places, double length, double from,
         double to)
        : problem_(&problem), length_(length), from_(from), to_(to),
          rows_((places.size() + size - 1) / size) {
      for (std::size_t i = 0; i < rows_.size() * size; ++i)
        rows_[i / size][i % size] = places[i % places.size()];
    }

  private:
    friend class Timeline;

    struct Weights {
      double of_drift, of_variance, constant;
    };

    const ProblemView* problem_;
    double length_, from_, to_;
    std::vector<Probe::Values> rows_; ///< the places
    std::vector<Weights> weights_;
  };

  /// Whether a problem's functions may have narrow features between the knots of its curves.
  static bool may_hide_features(const ProblemView& problem) {
    const Functions* f = problem.functions;
    return f != nullptr && f->has_curves() && f->along_time.may_hide_features();
  }

  /// Adds places at an even choice of the peaks within a range, and returns whether it added any.
  static bool add_peaks(std::vector<double> peaks, const Range<double>& range,
                        std::vector<double>& places) {
    constexpr std::size_t most_peaks = 32;
    const auto end = std::remove_if(peaks.begin(), peaks.end(),
                                    [&](double x) { return !(range.low < x && x < range.high); });
    const auto count = static_cast<std::size_t>(end - peaks.begin()),
               taken = std::min(count, most_peaks);
    for (std::size_t i = 0; i < taken; ++i) places.push_back(peaks[i * count / taken]);
    return taken > 0;
  }

  /// Enough places to follow what is broad within a range.
  static std::vector<double> even_places(const Range<double>& range) {
    std::vector<double> places(size);
    for (std::size_t i = 0; i < size; ++i)
      places[i] = range.low + (range.high - range.low) * (static_cast<double>(i) + 0.5) / size;
    return places;
  }

  /// The phases of each line. Their problems must have the same functions, which are called for all
  /// together. A lone line's phases end sooner if the functions refuse the later times, as a table
  /// does beyond its end.
  static std::vector<std::vector<Phase>> phases(std::vector<Line> lines, const Poll& poll) {
    Timeline all(std::move(lines));
    try {
      return all.fit(poll);
    } catch (const std::logic_error&) {
      Line& line = all.lines_[0];
      double valid = std::nextafter(line.from_, line.to_),
             invalid = std::nextafter(line.to_, line.from_);
      if (all.lines_.size() > 1 || !all.is_defined_at(valid) || all.is_defined_at(invalid)) throw;
      for (double t = 0; t = valid + (invalid - valid) / 2, valid < t && t < invalid;)
        (all.is_defined_at(t) ? valid : invalid) = t;
      line.to_ = invalid;
      return all.fit(poll);
    }
  }

private:
  /// The sum is fitted to this tolerance, which is far below the error of any step in time.
  static constexpr double tolerance = 1e-9;
  /// The doubt about the time of a jump, as a share of that time.
  static constexpr double margin = 0x1p-47;

  explicit Timeline(std::vector<Line> lines) : lines_(std::move(lines)) {}

  /// Asks for so many rows of a line's places, which repeat if it has fewer.
  void ask(const Line& line, double t, std::size_t rows) {
    for (std::size_t row = 0; row < rows; ++row)
      probe_.ask(*line.problem_, t, line.rows_[row % line.rows_.size()]);
  }

  [[nodiscard]] const Line& numbered(double number) const {
    return lines_[static_cast<std::size_t>(number)];
  }

  bool is_defined_at(double t) {
    try {
      probe_.clear();
      ask(lines_[0], t, lines_[0].rows_.size());
      probe_.evaluate();
      return true;
    } catch (const std::logic_error&) {
      return false;
    }
  }

  /// Weighs the drift and the variance at each place, so that none swamps the others at the start.
  /// The weights differ, so that opposite changes at two places, or in the two functions, do not
  /// cancel.
  void weigh() {
    probe_.clear();
    for (const Line& line : lines_)
      ask(line, std::nextafter(line.from_, line.to_), line.rows_.size());
    probe_.evaluate();
    std::size_t first = 0;
    for (Line& line : lines_) {
      const double span = line.to_ - line.from_;
      line.weights_.resize(line.rows_.size() * size);
      for (std::size_t i = 0; i < line.weights_.size(); ++i) {
        const double drift = probe_.drift(first + i / size)[i % size],
                     sigma = probe_.sigma(first + i / size)[i % size];
        const double share = (1 + fraction(static_cast<double>(i * i) * ln2)) / span;
        line.weights_[i] = {
            share / max(is_usable(drift, sigma) ? std::abs(drift) : 0, line.length_ / span),
            euler * share / (is_usable(drift, sigma) ? sigma * sigma : 1), share};
      }
      first += line.rows_.size();
    }
  }

  /// Each time belongs to the line of that number. A place where the functions fail adds nothing,
  /// so that the sum jumps when they begin to.
  void sum(std::size_t count, const double* times, const double* numbers, double* sums) {
    probe_.clear();
    for (std::size_t i = 0; i < count; ++i)
      ask(numbered(numbers[i]), times[i], numbered(numbers[i]).rows_.size());
    probe_.evaluate();
    for (std::size_t i = 0, first = 0; i < count; ++i) {
      const std::vector<Line::Weights>& weights = numbered(numbers[i]).weights_;
      double total = 0;
      for (std::size_t j = 0; j < weights.size(); ++j) {
        const double drift = probe_.drift(first + j / size)[j % size],
                     sigma = probe_.sigma(first + j / size)[j % size];
        const Line::Weights& w = weights[j];
        if (is_usable(drift, sigma))
          total += w.of_drift * drift + w.of_variance * sigma * sigma + w.constant;
      }
      sums[i] = std::abs(total) < largest_sum ? total : 0;
      first += weights.size() / size;
    }
  }

  /// The signals at each place, as rows over the times. One place serves if no feature moves.
  Signals signals(std::size_t count, const double* times, const double* numbers) {
    const bool moves = lines_[0].problem_->functions->coupling == Coupling::place;
    std::size_t rows = 1;
    for (const Line& line : lines_) rows = std::max(moves ? line.rows_.size() : 1, rows);
    const std::size_t places = rows * size;
    probe_.clear();
    for (std::size_t i = 0; i < count; ++i) ask(numbered(numbers[i]), times[i], rows);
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

  /// The sums are a function of the time, whose one parameter is the number of the line.
  std::vector<std::vector<Phase>> fit(const Poll& poll) {
    constexpr std::size_t batch = 16; // whose values stay in the cache
    weigh();
    Functions along_time{[this](std::size_t count, const double* times, const double* numbers,
                                double* sums,
                                double* /*noise*/) { sum(count, times, numbers, sums); },
                         {nullptr}};
    along_time.watch = [this](std::size_t count, const double* times, const double* numbers,
                              Axis /*own*/) { return signals(count, times, numbers); };
    along_time.along_position = lines_[0].problem_->functions->along_time;
    std::vector<std::vector<Phase>> found;
    std::vector<ProfileFit> fits;
    for (const Line& line : lines_) {
      const double from = line.from_, span = line.to_ - from, t0 = line.problem_->t0;
      ProblemView view{{}, from, 0, {}, &along_time, along_time.numbers.size()};
      along_time.numbers.push_back(static_cast<double>(view.variant));
      view.curves[Field::sigma].offset = 1;
      const auto half = [&](std::size_t side) {
        return HalfLine{side, from, side == 0 ? from : line.to_,  false,     span,
                        0,    t0,   from > t0 ? from - t0 : span, Axis::time};
      };
      fits.emplace_back(view, 0, std::array{half(0), half(1)}, tolerance);
      if (fits.size() < batch && &line != &lines_.back()) continue;
      ProfileFit::complete(fits, poll);
      for (const ProfileFit& own : fits) found.push_back(phases_of(own.result()));
      fits.clear();
    }
    return found;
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

  std::vector<Line> lines_;
  Probe probe_;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"

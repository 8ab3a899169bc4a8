// SPDX-License-Identifier: MIT
// Adaptive time stepping for the forward equation: it sizes each step, and passes knots.
//
// The density is rescaled as it falls, and errors are measured against its local size down to a
// floor, so tails keep their digits. No step crosses a knot, and none depends on what is asked.
#pragma once

#include <memory>

#include "lookout.hpp"
#include "step_recorder.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// A copy goes on by itself, but shares its working memory.
class ForwardStepper final : public Marcher {
public:
  /// The start is uniform on a range of this width around x0. The density keeps its digits down to
  /// exp(-depth) of the survivors. `fineness` scales the errors allowed in its bulk.
  ForwardStepper(const ProblemView& problem, double x0_range, double depth, const Escapes& escapes,
                 Simd simd, Poll poll, double fineness = 1)
      : problem_(problem), curves_(problem), attempt_(std::make_shared<Attempt>(simd)),
        poll_(std::move(poll)), escapes_(escapes), depth_(depth), fineness_(fineness),
        paths_(problem, x0_range, escapes.outflow_share, poll_) {
    problem.for_each_curve([this](const CurveView& curve) {
      if (curve.table != nullptr)
        work_left_ += work_a_knot * static_cast<double>(curve.table->count(curve.row));
    });
    first_span_ = opening_span();
    lookout_ = Lookout(first_window * first_span_);
  }

  [[nodiscard]] State state() const override { return state_; }
  [[nodiscard]] Cause trouble() const override {
    if (paths_.has_moving_jump()) return cause::moving_jump;
    return state_ == State::stuck && paths_.is_rough() ? cause::little_noise : nullptr;
  }
  [[nodiscard]] double log_pending() const override { return book_.log_inside; }
  [[nodiscard]] double time() const { return time_; }
  /// The survivors' density, scaled to a total of 1.
  [[nodiscard]] const Density& density() const { return paths_; }

  /// The share of the survivors that may be in error.
  [[nodiscard]] double noise() const { return paths_.total().noise + hidden_; }

  /// The square of the survivors' spread with unit noise, which is twice the time to relax in a
  /// harmonic well.
  [[nodiscard]] double memory() const override {
    constexpr double first_openings = 50;
    if (time_ == problem_.t0 || paths_.elements.empty())
      return min(first_openings * first_span_, longest_span);
    const double spread = paths_.spread();
    return spread * spread / (2 * diffusivity_);
  }
  [[nodiscard]] double noise_factor() const override {
    return std::sqrt(2 * diffusivity_) / curves_.sigma(offset_);
  }

  [[nodiscard]] double sweeping_rate() const override {
    return drift_ / (4 * diffusivity_) * drift_;
  }

  void advance(double pause, std::vector<Entry>& entries) override {
    if (problem_.functions != nullptr && !look_ahead()) {
      state_ = State::stuck;
      return;
    }
    const double stop = min(curves_.next_knot(), pause), room = (stop - curves_.knot()) - offset_;
    if (time_ >= escapes_.from) paths_.place_escapes(escapes_);
    const double span = paths_.is_rough() ? open(room) : step(room);
    if (!(span > 0)) {
      state_ = State::stuck;
      return;
    }
    const double start = time_;
    offset_ += span;
    if (elapsed_ == 0) first_span_ = span;
    elapsed_ += span;
    time_ = span == room ? stop : max(min(curves_.knot() + offset_, just_before(stop)), start);
    record(start, entries);
    if (span == room && state_ == State::going) pass_knot(entries);
  }

private:
  /// The most elements that it may solve, which is some seconds' work; and more for each knot of
  /// a curve, and for each kink in time, of which there may be no end.
  static constexpr double most_work = 2e5, work_a_knot = 2000, work_a_kink = 50;
  /// An element at a kink is the user's own doing and no sign of trouble, so it counts for less.
  static constexpr double work_of_pinned = 0.1;
  static constexpr int fair_attempts = 14, most_attempts = 60;
  /// A step may be this many times the last, and stretch by this much to reach a knot.
  static constexpr double most_gain = 4, most_stretch = 1.15;
  /// The least share of the last step that the next has, and the same after too much motion.
  static constexpr double least_gain = 0.7;
  /// A step does not grow if its iteration has taken more rounds than this.
  static constexpr int brisk_iterations = 10;
  /// After a step, an element is split if its error is over this share of that allowed.
  static constexpr double split_excess = 0.7;
  /// Times stay normal numbers between these, and a step above this share of the time moves it on.
  static constexpr double shortest_span = 1e-300, longest_span = 1e300, least_share_of_time = 1e-15;
  /// The survivors' log falls by at most this in a step, so that slower modes are still followed.
  static constexpr double most_decay = 6;
  /// An opening resolves what is rough down to this many powers of e.
  static constexpr double opening_depth = 19;
  /// The functions are surveyed again once they have caused this many refinements.
  static constexpr int most_surprises = 6;
  /// A few times what such a jump costs where it is as large as the functions.
  static constexpr double moving_jump_error = 3e-4;

  /// The lookout's first window is this many openings long.
  static constexpr double first_window = 16;
  /// Features that may change are surveyed at least once in so many phases.
  static constexpr int most_quiet_phases = 4;
  /// Below this diffusivity, as after a long annealing, no path will move again.
  static constexpr double least_diffusivity = 1e-200;
  /// A mesh that is this long has followed paths that run off, and the functions will soon
  /// overflow.
  static constexpr double longest_mesh = 1e100;

  /// Keeps the next step within a phase of the functions, and their features on the mesh. Returns
  /// whether the march can go on.
  bool look_ahead() {
    const Functions& functions = *problem_.functions;
    paths_.now = time_;
    if (!(time_ < latest_time)) return false;
    if (elapsed_ > 0 && (diffusivity_ < least_diffusivity ||
                         (!paths_.elements.empty() && paths_.length() > longest_mesh)))
      return false;
    bool may_have_changed = false;
    if (!(time_ < phase_.end)) {
      phase_ = lookout_.next(problem_, time_, curves_.next_knot(), paths_, poll_);
      if (phase_.follows_kink) note_kink();
      if (phase_.follows_kink) work_left_ += work_a_kink;
      may_have_changed = functions.has_curves() && functions.coupling != Coupling::none &&
                         (is_after_kink_ || lookout_.is_eventful() || elapsed_ == 0 ||
                          ++quiet_phases_ == most_quiet_phases);
    }
    curves_.confine(phase_);
    if (!functions.along_position.may_hide_features()) return true;
    if (may_have_changed) quiet_phases_ = 0;
    // The time is off the phase's middle, where a height that changes sign is often 0.
    constexpr double off_middle = 0.6;
    const double within = phase_.end < infinity ? time_ + off_middle * (phase_.end - time_) : time_;
    if (may_have_changed && is_after_kink_ && !lookout_.is_following()) paths_.forget_jumps();
    paths_.survey_ahead(time_, within, phase_.end, may_have_changed);
    if (paths_.has_moving_jump()) book_.doubt(moving_jump_error);
    return true;
  }

  /// The first step after a kink starts from the length that served after the last one.
  void note_kink() {
    next_span_ = min(next_span_, span_after_kink_);
    is_after_kink_ = true;
  }

  /// A deep march is made for the sake of its tails, whose errors add up over many steps. The
  /// deepest could not afford to be finer.
  [[nodiscard]] LocalTolerance tolerance(double depth) const {
    const bool is_fine = 2 * opening_depth < depth_ && depth_ < 5 * opening_depth;
    constexpr double of_bulk = 1e-5, of_tails = 2e-4, of_fine_tails = 4e-5;
    return {of_bulk * fineness_, is_fine ? of_fine_tails : of_tails, std::exp(-depth),
            std::exp(-depth_)};
  }

  /// Deep tails need the time to grow from an opening's.
  double opening_span() { return paths_.opening_span(curves_, offset_) * (opening_depth / depth_); }

  /// Takes the first steps from a density that is rough, and returns their length. Equal steps that
  /// are not judged damp what the mesh cannot hold, and leave the rest exact. The last step is
  /// judged, and if it fails all are tried again, shorter.
  double open(double room) {
    constexpr int steps = 6, fair_openings = 4;
    constexpr double retreat = 1.0 / 16, share_of_last = 1e-3, most_excess = 30,
                     doubted_errors = 10;
    const double longest =
        min(min(opening_span(), share_of_last * next_span_), min(room, longest_span));
    const Paths before = paths_;
    course_ = {};
    LocalTolerance wanted = tolerance(opening_depth);
    wanted.floor = max(wanted.floor * paths_.rough_share(), wanted.last_floor);
    for (int tries = 0; tries < most_attempts && work_left_ > 0; ++tries) {
      const double span = longest * std::pow(retreat, tries);
      paths_ = before;
      if (!(span > shortest_span) || !paths_.lay_opening(span, walls_move())) break;
      std::array<Attempt::Outflow, 2> sums{};
      int done = 0;
      for (; done < steps; ++done) {
        const double offset = offset_ + span * done / steps;
        paths_.tend(wanted.floor, walls_move());
        if (!solve(offset, span / steps, 0, wanted)) break;
        const bool is_last = done + 1 == steps;
        if (is_last) attempt_->errors.judge(paths_, wanted);
        // An error that shorter openings do not mend lies elsewhere, and is recorded.
        if (is_last && tries < fair_openings &&
            max(attempt_->errors.time_excess, attempt_->errors.space_excess) > most_excess)
          break;
        if (is_last) attempt_->errors.doubt_tails(doubted_errors * wanted.allowed(0));
        attempt_->find_outflows(paths_, is_last);
        attempt_->commit(paths_, curves_, offset + span / steps);
        for (const std::size_t side : {0U, 1U}) {
          const Attempt::Outflow& out = attempt_->outflows[side];
          sums[side].mass += out.mass;
          sums[side].noise_mass += out.noise_mass;
          sums[side].rate.back() = out.rate.back() * steps;
          sums[side].is_possible = out.is_possible;
        }
      }
      if (done < steps) continue;
      span_ = {time_, 0, std::sqrt(span)};
      for (const std::size_t side : {0U, 1U}) {
        panels_[side] = ExitPanel::of_opening(sums[side], paths_.cliffs[side], span_, wanted);
        outflows_[side] = sums[side].mass;
      }
      if (max(panels_[0].excess, panels_[1].excess) > 1) continue;
      paths_.note_smooth();
      paths_.clear_outskirts(wanted.allowed(0));
      paths_.note_roughness();
      next_span_ = span / 3;
      hazard_ = 0;
      is_after_kink_ = false; // or the next kink would start from a step as short as this
      return span;
    }
    return 0;
  }

  [[nodiscard]] std::array<bool, 2> walls_move() const {
    return {!is_flat(curves_.wall(0, offset_)), !is_flat(curves_.wall(1, offset_))};
  }

  bool solve(double offset, double span, double hazard, const LocalTolerance& wanted) {
    if (!attempt_->plan(paths_, curves_, offset, span, course_, wanted.floor)) return false;
    for (const Element& e : paths_.elements) work_left_ -= e.is_pinned ? work_of_pinned : 1;
    poll_();
    if (!attempt_->solve(paths_, curves_, offset, span, hazard, wanted)) return false;
    for (const std::size_t side : {0U, 1U}) {
      if (!attempt_->outflows[side].has_slackened) continue;
      paths_.reopen(side);
      return false;
    }
    diffusivity_ = attempt_->diffusivity;
    drift_ = attempt_->drift;
    return true;
  }

  /// Tries shorter steps on finer meshes until one is accurate, and returns its length.
  double step(double room) {
    // A rare path has spent its rarity evenly over time, so early on only shallow tails matter.
    const LocalTolerance wanted =
        tolerance(min(opening_depth * max(elapsed_ / first_span_, 1.0), depth_));
    // The controller keeps short of its limit by a safety factor, and more so after a failure.
    constexpr double safety = 0.9, safety_after_failure = 0.85, least_retreat = 0.03,
                     most_retreats = 1.7;
    Attempt& attempt = *attempt_;
    double retreat = 0.5; // the factor of the next shortening, which falls with each failure
    for (int tries = 0; tries < most_attempts && work_left_ > 0; ++tries) {
      if (surprises_ >= most_surprises && problem_.functions != nullptr) {
        paths_.survey_ahead(time_, time_, time_, true);
        surprises_ = 0;
        if (paths_.has_moving_jump()) book_.doubt(moving_jump_error);
      }
      paths_.tend(wanted.floor, walls_move());
      double span = min(next_span_, most_decay / hazard_);
      span = room < most_stretch * span ? room : min(span, room / 2);
      while (span > shortest_span &&
             !attempt.plan(paths_, curves_, offset_, span, course_, wanted.floor))
        span *= least_gain;
      if (!(span > shortest_span && (span > least_share_of_time * offset_ || span == room))) break;
      const auto shorten = [&](double gain) {
        next_span_ = span * gain;
        retreat = max(retreat / 2, least_retreat);
      };
      if (!solve(offset_, span, hazard_, wanted)) {
        shorten(retreat);
        continue;
      }
      attempt.errors.judge(paths_, wanted, tries > 0 || is_after_kink_);
      if (attempt.errors.blames_functions) ++surprises_;
      const bool overruns =
          attempt.errors.overruns(paths_, 0) || attempt.errors.overruns(paths_, 1);
      double excess = attempt.errors.time_excess;
      // An error that many tries have not mended is recorded instead.
      const double accepted =
          std::ldexp(StepErrors::most_accepted, std::max(tries - fair_attempts, 0));
      if (!overruns && max(excess, attempt.errors.space_excess) <= accepted) {
        attempt.find_outflows(paths_, true);
        span_ = ExitPanel::span_of_step(time_, span);
        for (const std::size_t side : {0U, 1U}) {
          panels_[side] = ExitPanel::of_step(attempt.outflows[side], attempt.decay, span_, wanted);
          outflows_[side] = attempt.outflows[side].mass;
          if (!attempt.outflows[side].is_escape) excess = max(panels_[side].excess, excess);
        }
        if (excess <= accepted) {
          accept(span, span == room,
                 min(max(step_gain(excess, safety), least_gain),
                     attempt.iterations > brisk_iterations ? 1 : most_gain),
                 wanted);
          if (std::exchange(is_after_kink_, false))
            span_after_kink_ = tries > 0 ? span : most_gain * max(span, span_after_kink_);
          return span;
        }
      }
      // An error in space shows in time as well, so it is mended first.
      if (excess > max(accepted, attempt.errors.space_excess / 4))
        shorten(min(max(step_gain(excess, safety_after_failure), retreat / 4),
                    most_retreats * retreat));
      paths_.refine(attempt.errors.space_excess > accepted ? accepted / 3 : accepted);
      for (const std::size_t side : {0U, 1U}) {
        if (attempt.errors.overruns(paths_, side)) paths_.grow(side);
      }
    }
    return 0;
  }

  void accept(double span, bool was_cut_short, double gain, const LocalTolerance& wanted) {
    const Attempt& attempt = *attempt_;
    course_ = attempt.course(paths_, span);
    attempt.commit(paths_, curves_, offset_ + span);
    const double total = paths_.total().value;
    hazard_ =
        max((attempt.outflows[0].rate.back() + attempt.outflows[1].rate.back()) / (total * span),
            1e-300);
    decay_ = attempt.decay;
    note_hidden(span, decay_ - std::log(total), wanted.floor);
    next_span_ = was_cut_short && gain > 1 ? max(next_span_, span * gain) : span * gain;
    paths_.clear_outskirts(wanted.allowed(0));
    paths_.coarsen(wanted);
    paths_.note_roughness();
    paths_.refine(split_excess);
  }

  /// Paths below the floor are cleared from the mesh, but where the drift is weak they could
  /// outlive the survivors. This follows a bound on their share, after a step in which the
  /// survivors' log has fallen by `decay`.
  void note_hidden(double span, double decay, double floor) {
    constexpr double times_cleared = 10, sweep_margin = 2, highest_power = 10;
    // This much doubt asks a deeper march, and still leaves an answer if that fails.
    constexpr double most_doubt = 0.01;
    if (const double sweep = attempt_->slowest_faint_sweep(floor); sweep < infinity)
      hidden_growth_ = max(hidden_growth_ + decay - sweep_margin * sweep * span, 0.0);
    // A tail that falls only as a power of the time is made of the slowest paths itself.
    if (hazard_ * elapsed_ > highest_power)
      hidden_ =
          min(times_cleared * tolerance(depth_).allowed(0) * std::exp(hidden_growth_), most_doubt);
  }

  void record(double start, std::vector<Entry>& entries) {
    Mass total = paths_.total();
    total.noise += hidden_ * total.value;
    const double factor = std::exp(-std::exchange(decay_, 0));
    double gone_for_good = 0;
    for (const std::size_t side : {0U, 1U}) {
      panels_[side].error += hidden_;
      if (!attempt_->outflows[side].is_escape) continue;
      gone_for_good += outflows_[side];
      panels_[side] = ExitPanel::none();
    }
    state_ = book_.enter_step({start, time_, false, span_, {}, {}, 0, {}, 0, 0}, panels_,
                              gone_for_good, {total.value * factor, total.noise * factor}, entries);
    if (state_ == State::going) paths_.scale(1 / total.value);
  }

  void pass_knot(std::vector<Entry>& entries) {
    if (curves_.move_to(time_)) note_kink();
    offset_ = 0;
    const std::array<double, 2> walls{curves_.wall(0, 0).c0, curves_.wall(1, 0).c0};
    if (!paths_.has_jumped(0, walls[0]) && !paths_.has_jumped(1, walls[1])) return;
    const Paths::Jump found = paths_.follow_jumps(time_, walls, tolerance(depth_).allowed(0));
    state_ = book_.enter_jump(time_, found.overtaken, found.left, entries);
    if (state_ == State::going) paths_.scale(1 / found.left.value);
  }

  ProblemView problem_;
  Coefficients curves_;
  std::shared_ptr<Attempt> attempt_;
  Poll poll_;
  Escapes escapes_;
  double depth_, fineness_;
  State state_ = State::going;
  double work_left_ = most_work;

  Paths paths_;
  Lookout lookout_{0};
  Phase phase_{-infinity, 0, 0, false};
  int surprises_ = 0, quiet_phases_ = 0;

  double time_ = problem_.t0, offset_ = 0; ///< the second is since the last knot
  double elapsed_ = 0, first_span_ = 0, next_span_ = infinity, span_after_kink_ = infinity;
  bool is_after_kink_ = false;
  double hazard_ = 0, diffusivity_ = 0, drift_ = 0;
  double hidden_ = 0, hidden_growth_ = 0; ///< the share of note_hidden, and the log of its growth
  Cubic<double> course_{};                ///< of the paths, as in MeshMotion

  // The step in hand.
  Span span_{};
  std::array<ExitPanel, 2> panels_;
  std::array<double, 2> outflows_{}; ///< what has left by each end
  double decay_ = 0;

  StepRecorder book_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"

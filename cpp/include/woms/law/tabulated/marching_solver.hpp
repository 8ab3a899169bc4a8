// The law of a problem with curves, from any Marcher. It marches as far as a question needs, and
// answers from the history, or from the cycle that repeats.
#pragma once

#include <memory>
#include <optional>

#include "../solver.hpp"
#include "periodic_tail.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// More than the knots of a problem's curves should take, once through.
inline double panels_for_knots(const ProblemView& problem) {
  constexpr double for_each = 20;
  std::size_t knots = 0;
  problem.for_each_curve([&knots](const CurveView& curve) {
    if (curve.table != nullptr) knots += curve.table->count(curve.row);
  });
  return for_each * static_cast<double>(knots);
}

class MarchingSolver final : public Solver {
public:
  /// It is stuck once its work passes `limit`, and some more for each knot.
  MarchingSolver(const ProblemView& problem, const LongRun& long_run,
                 std::unique_ptr<Marcher> marcher, Poll poll, double limit = infinity)
      : Solver(problem.t0, long_run.is_sure), problem_(problem), poll_(std::move(poll)),
        stepper_(std::move(marcher)), tail_(problem, long_run), long_run_(long_run),
        gone_{vanishing_time(problem.wall(0)), vanishing_time(problem.wall(1))},
        is_present_(walls_ahead(problem)), most_entries_(usual_entries + panels_for_knots(problem)),
        most_work_(limit + panels_for_knots(problem)) {}

  Effort effort(Quantity quantity, double t, std::size_t side) override {
    const bool is_mass = quantity == Quantity::cdf || quantity == Quantity::sf;
    if (is_mass ? !is_present_[side] : is_over(t)) return {0, infinity};
    const bool is_survival = quantity == Quantity::sf && is_sure_ && !is_present_[1 - side];
    if (quantity == Quantity::sf && !is_survival) t = infinity;
    if (is_mass) t = min(t, gone_[side]);
    const bool ends_with_bulk = t == infinity || quantity == Quantity::cdf;
    reach(t, ends_with_bulk ? log_negligible_share : -infinity);
    std::size_t count = std::min(history_.count_until(t), history_.entries.size());
    if (ends_with_bulk) count = std::min(count, bulk_.value_or(count));
    return {work_[count], count == 0 ? t0_ : history_.entries[count - 1].end,
            work_[count] >= most_work_};
  }

  double spike(double first, double last, std::size_t side) override {
    if (is_present_[side]) reach(min(last, latest()), -infinity);
    return is_present_[side] ? history_.sides[side].spike(first, last) : not_a_number;
  }

  Answer probability(std::size_t side) override {
    if (!is_present_[side] || (is_sure_ && !is_present_[1 - side]))
      return {is_present_[side] ? 1.0 : 0.0};
    const std::size_t count = bulk(side);
    if (is_trapped(count)) return with_trapped(history_.before(count, side), side);
    return checked(count, [&] {
      return min(history_.before(count, side) + std::exp(log_repeats(count, side)), 1.0);
    });
  }

  Estimate log_escape() override {
    const std::size_t count = bulk();
    const Answer log = checked(count, [&] { return log_staying(count); });
    return {log.value, log.error > 0 ? log.error / std::exp(log.value) : 0};
  }

  Moments moments(std::size_t side) override {
    if (long_run_.finite_moments[side] == 0) return {infinity, infinity};
    const std::size_t count = with_slow_tail(bulk(side), side);
    Moments found = moments_up_to(count, side);
    if (count > 0 && !has_repeats(count) && may_linger(history_.entries[count - 1], side))
      found.error = infinity;
    if (long_run_.finite_moments[side] == 1) found.deviation = infinity;
    return found;
  }

  /// Of the first `count` entries, and of the cycles that repeat after them.
  Moments moments_up_to(std::size_t count, std::size_t side) {
    const double error = error_of(count);
    if (!(error < most_error)) return {not_a_number, not_a_number, infinity};
    if (is_trapped(count)) return {infinity, infinity};
    const double log_body = std::log(history_.before(count, side));
    const double log_tail = log_repeats(count, side);
    Moments body = moments_of(0, count, side);
    body.error = error;
    if (log_tail == -infinity) return body;
    // The number of cycles after the last one solved is geometric.
    const Moments cycle = moments_of(tail_.first_entry(), count, side);
    const double life = tail_.length() / -std::expm1(tail_.log_ratio());
    const Moments tail{cycle.mean + life,
                       std::hypot(cycle.deviation, life * std::exp(tail_.log_ratio() / 2))};
    const double log_total = log_sum(log_body, log_tail);
    return mix_moments(std::exp(log_body - log_total), body, std::exp(log_tail - log_total), tail);
  }

  Answer log_laplace(double rate, std::size_t side) override {
    if (!is_present_[side]) return {-infinity};
    const auto discount = [&](double t) { return Term{-rate * (t - problem_.t0), 1}; };
    const DensityTable& table = history_.sides[side];
    double total = -infinity;
    // Under a negative rate the long run decides, however few paths see it.
    for (std::size_t i = 0; i < table.size() || extend(); ++i) {
      total = log_sum(total, table.log_sum_of(i, i + 1, discount));
      const Entry& e = history_.entries[i];
      if (e.start > gone_[side] || (rate > 0 && e.log_survival + discount(e.end).log <
                                                    max(total + log_negligible_share, log_floor)))
        return checked(i + 1, [&] { return total; });
    }
    double error_of_tail = 0;
    const Answer found = checked(table.size(), [&] {
      if (!tail_.is_settled())
        return rate > 0 ? total : with_growing_tail(total, rate, side, error_of_tail);
      if (tail_.log_mass(side) == -infinity && !is_trapped()) return total;
      const double log_ratio = tail_.log_ratio() - rate * tail_.length();
      if (log_ratio >= 0) return infinity;
      return log_sum(total, table.log_sum_of(tail_.first_entry(), table.size(), discount) +
                                log_ratio - std::log(-std::expm1(log_ratio)));
    });
    return {found.value, found.error + error_of_tail};
  }

  Estimate log_density(double t, std::size_t side, double /*floor*/) override {
    if (!is_finite(problem_.wall(side).before(t)) || is_over(t)) return {-infinity, 0};
    if (reach(t, -infinity)) return history_.sides[side].log_density(t);
    if (!tail_.is_settled()) return extrapolate(t, side);
    const Folded at = fold(t);
    return at.applied(history_.sides[side].log_density(at.time));
  }

  Estimate log_atom(double t, std::size_t side) override {
    if (!is_jump(t) || t > gone_[side]) return {-infinity, 0};
    if (reach(t, -infinity) || !tail_.is_settled()) return history_.sides[side].log_atom(t);
    const Folded at = fold(t);
    return at.applied(history_.sides[side].log_atom(at.time));
  }

  Estimate log_survival(double t, double /*floor*/) override {
    if (is_over(t)) return {-infinity, 0};
    const bool is_within = reach(t, -infinity);
    if (!is_within && !tail_.is_settled()) return extrapolate(t, either_side);
    const Folded at = is_within ? Folded{t, 0, 0, 0} : fold(t);
    Estimate e = history_.log_survival(at.time);
    if (is_within || is_sure_) {
      e = at.applied(e);
    } else { // only those that will leave become fewer
      const double staying = log_staying(history_.entries.size());
      e.log = log_sum(staying,
                      at.log_factor + e.log + std::log1p(-min(std::exp(staying - e.log), 1.0)));
    }
    if (!(e.log > -ln2)) return e;
    const Answer lower = cdf(t, 0);
    return {std::log1p(-(lower.value + cdf(t, 1).value)), e.error + lower.error};
  }

  Answer cdf(double t, std::size_t side) override {
    if (!is_present_[side]) return {0};
    t = min(t, gone_[side]);
    if (reach(t, log_negligible_share))
      return checked(history_.count_until(t), [&] { return history_.sides[side].cdf(t); });
    return checked(history_.entries.size(), [&] { return late_cdf(t, side); });
  }

  /// After the last entry.
  double late_cdf(double t, std::size_t side) {
    if (!tail_.is_settled() || is_trapped()) return history_.sides[side].cdf(t);
    const Folded at = fold(t);
    const double start = history_.before(tail_.first_entry(), side);
    if (at.log_factor < -1) { // what is still to come is the smaller part, and keeps it monotonic
      const std::size_t count = history_.entries.size();
      const double repeats = std::exp(log_repeats(count, side));
      const double rest = history_.before(count, side) - history_.sides[side].cdf(at.time);
      return (history_.before(count, side) + repeats) - std::exp(at.log_factor) * (rest + repeats);
    }
    const double whole = std::expm1(at.log_factor) / std::expm1(tail_.log_ratio());
    return start + whole * std::exp(tail_.log_mass(side)) +
           std::exp(at.log_factor) * (history_.sides[side].cdf(at.time) - start);
  }

  Answer sf(double t, std::size_t side) override {
    if (!is_present_[side] || t >= gone_[side]) return {0};
    if (is_sure_ && !is_present_[1 - side]) {
      const Estimate e = log_survival(t, log_floor);
      const double error = std::exp(e.log) * e.error;
      return {std::exp(e.log), error > stated::tail_mass ? error : 0};
    }
    std::size_t count = bulk(side);
    if (is_trapped(count)) return with_trapped(std::exp(history_.sides[side].log_later(t)), side);
    const auto log_later = [&] {
      const Folded at = t >= tail_.end() && has_repeats(count) ? fold(t) : Folded{t, 0, 0, 0};
      const double rest = history_.sides[side].log_later(at.time, count);
      return at.log_factor + log_sum(rest, log_repeats(count, side));
    };
    if (!has_repeats(count) && log_later() < log_pending_at_bulk_ + 20) {
      const DensityTable& table = history_.sides[side];
      double log_found = history_.sides[side].log_later(t); // at least
      while (log_pending() > max(log_found + log_negligible_share, log_floor) &&
             table.end() < gone_[side] && extend()) {
        if (const DensityPanel& last = table[table.size() - 1]; last.start >= t)
          log_found = max(last.log_mass, log_found);
      }
      count = history_.entries.size();
    }
    return checked(count, [&] { return std::exp(log_later()); });
  }

  /// Within the table it has no cancellation. It declines what no two values could give either: a
  /// mass below the floor, or times too near for their digits.
  Estimate log_between(double first, double last, std::size_t side, double floor) override {
    if (!(last > t0_)) return {-infinity, 0};
    if (!is_present_[side] || first >= latest()) return {-infinity, 0};
    if (problem_.wall(side).is_step()) {
      const Range<double> wall = problem_.wall(side).extremes(first, just_after(last)).value;
      if (wall.low == wall.high && !is_finite(wall.low)) return {-infinity, 0};
    }
    const double middle = (first + last) / 2;
    if (last - first < shortest_window * last &&
        !is_jump(nearest_jump(problem_, middle, last - middle)))
      return Estimate::declined();
    if (!reach(last, -infinity) && (tail_.is_settled() || is_stuck()))
      return Solver::log_between(first, last, side, floor);
    const Estimate exits = history_.sides[side].log_between(first, last);
    return exits.log > log_least_mass ? exits : Estimate::declined();
  }

  Answer ppf(double q, std::size_t side) override {
    if (q == 1 && side == either_side) return {never() == 0 ? latest() : infinity};
    while (history_.before(history_.entries.size(), side) < q && !bulk_ && extend()) {
    }
    std::size_t count = bulk_.value_or(history_.entries.size());
    if (history_.before(count, side) >= q) {
      const double t = history_.quantile(q, side, count);
      return checked(history_.count_until(t), [t] { return t; });
    }
    count = bulk();
    return checked(count, [&] { return late_quantile(q, side, count); });
  }

  [[nodiscard]] std::size_t panels() const { return history_.entries.size(); }

  /// A time in the cycle that repeats that stands for t, or else t.
  double folded(double t) { return reach(t, -infinity) || !tail_.is_settled() ? t : fold(t).time; }

  [[nodiscard]] bool is_stuck() const {
    return stepper_->state() == Marcher::State::stuck ||
           static_cast<double>(history_.entries.size()) >= most_entries_ ||
           work_.back() >= most_work_;
  }

  /// The mass that noise could have added to a side's exits, or hidden, between two times. Neither
  /// of these marches on.
  [[nodiscard]] double noise_between(double first, double last, std::size_t side) const {
    const DensityTable& table = history_.sides[side];
    double sum = 0;
    for (std::size_t i = table.after(first); i <= table.holding(last) && i < table.size(); ++i)
      sum += std::exp(history_.entries[i].log_noise[side]);
    return sum;
  }
  [[nodiscard]] double noise_before(double t, std::size_t side) const {
    return side == either_side ? noise_before(t, 0) + noise_before(t, 1)
                               : noise_between(t0_, t, side);
  }

  /// That after t, as a share of the exits after t. The side may be either_side.
  double noise_share(std::size_t side, double t) {
    double log_noise = -infinity, log_mass = -infinity;
    for (const std::size_t s : {0U, 1U}) {
      if (side == 1 - s || !is_present_[s] || t >= min(gone_[s], latest())) continue;
      std::size_t count = bulk(s);
      if (t > t0_ && !has_repeats(count)) count = history_.entries.size();
      if (is_trapped(count) || count == 0) return infinity;
      // A march that has stopped early leaves the rest unknown.
      if (count == history_.entries.size() && stepper_->state() != Marcher::State::going &&
          history_.entries.back().end < gone_[s] && stepper_->log_pending() > log_floor + 10)
        log_noise = log_sum(log_noise, log_pending());
      log_mass = log_sum(log_mass, log_repeats(count, s));
      const std::size_t cycle = has_repeats(count) ? tail_.first_entry() : count;
      for (std::size_t i = std::min(history_.sides[s].after(t), cycle); i < count; ++i) {
        const double log_times = i >= cycle ? -std::log(-std::expm1(tail_.log_ratio())) : 0;
        log_noise = log_sum(log_noise, history_.entries[i].log_noise[s] + log_times);
        log_mass = log_sum(log_mass, history_.entries[i].log_mass[s]);
      }
    }
    return log_noise == -infinity ? 0 : std::exp(log_noise - log_mass);
  }

  /// Whether a side's density has errors above `error` from the start until after t, and with no
  /// jump of its wall then rises far above what they could hide. If so, this is the first log that
  /// is accurate; otherwise NaN.
  double early_ceiling(double t, std::size_t side, double error, double share) {
    const DensityTable& table = history_.sides[side];
    double ceiling = not_a_number, hidden = -infinity;
    for (std::size_t i = 0; (i < table.size() || extend()) && i < bulk_.value_or(i + 1); ++i) {
      const DensityPanel& p = table[i];
      if (p.is_atom && is_nan(ceiling) &&
          problem_.wall(side).before(p.end) != problem_.wall(side).at(p.end))
        break;
      if (p.is_atom) continue;
      const bool is_accurate = p.flux.is_active && p.error <= error;
      if (is_accurate && is_nan(ceiling)) {
        if (p.start < t) break;
        ceiling = p.flux.log_density(p.span, 0);
        hidden = max(ceiling, hidden);
      }
      const double top = p.flux.log_density(p.span, 1);
      if (is_nan(ceiling) && p.end >= t) hidden = max(top, hidden);
      if (is_accurate && top + std::log(share) > hidden) return ceiling;
    }
    return not_a_number;
  }

private:
  static constexpr double usual_entries = 300'000; ///< some seconds' work
  /// The log of the share of a moment that may be left out.
  static constexpr double log_left_out = -18;

  /// Whether the few paths left could stay in the last well for long enough to matter to a moment.
  bool may_linger(const Entry& e, std::size_t side) {
    constexpr double shallow = 10;
    return long_run_.depth > shallow && e.end < gone_[side] && latest() == infinity &&
           e.log_survival + 2 * long_run_.depth > log_left_out;
  }

  /// A tail that falls as a power, or a deep well, may hold few paths and still much of a moment.
  /// Returns how many entries that takes, from `count` on.
  std::size_t with_slow_tail(std::size_t count, std::size_t side) {
    if (count == 0 || has_repeats(count) || !(history_.before(count, side) > 0)) return count;
    const double log_mass = std::log(history_.before(count, side));
    const double median = history_.quantile(history_.before(count, side) / 2, side, count) - t0_;
    const auto matters = [&](const Entry& e) {
      const double rate =
          log_sum(e.log_mass[side], -1e300) - std::log(e.end - e.start) + std::log(e.end - t0_);
      if (may_linger(e, side)) return true;
      return !e.is_atom &&
             rate - log_mass + long_run_.finite_moments[side] * std::log((e.end - t0_) / median) >
                 log_left_out;
    };
    while (history_.entries[count - 1].end < gone_[side] && matters(history_.entries[count - 1]) &&
           (count < history_.entries.size() || extend()))
      ++count;
    return count;
  }

  /// Of a level that the first `count` entries, which are the bulk, do not reach.
  double late_quantile(double q, std::size_t side, std::size_t count) {
    if (!has_repeats(count) || is_trapped())
      return q < history_.before(count, side) * (1 + 1e-14) ? history_.entries[count - 1].end
                                                            : infinity;
    // Find the cycle, and then the time within the one that was solved.
    const double start = history_.before(tail_.first_entry(), side);
    const double log_mass =
        side == either_side ? log_sum(tail_.log_mass(0), tail_.log_mass(1)) : tail_.log_mass(side);
    const double log_ratio = tail_.log_ratio();
    const double share = (q - start) * std::exp(std::log(-std::expm1(log_ratio)) - log_mass);
    if (!(share < 1)) return infinity;
    const double cycles = std::log1p(-share) / log_ratio;
    const double part =
        std::expm1((cycles - std::floor(cycles)) * log_ratio) / std::expm1(log_ratio);
    const double t = max(history_.quantile(start + part * std::exp(log_mass), side, count),
                         tail_.end() - tail_.length());
    const double repeated = t + std::floor(cycles) * tail_.length();
    return is_jump(t) ? nearest_jump(problem_, repeated, fold_rounding * repeated) : repeated;
  }

  /// With a greater error in its probabilities, an answer is NaN.
  static constexpr double most_error = 1e-3;
  /// As shares of the time: the error of folding it into a cycle, and the shortest window whose
  /// exits a difference gives.
  static constexpr double fold_rounding = 1e-12, shortest_window = 1e-8;

  /// The error of the first `count` entries, as in Answer. If they are all there is and the march
  /// is stuck, the paths still inside are unaccounted for.
  double error_of(std::size_t count) {
    const bool is_cut = count >= history_.entries.size() && is_stuck();
    double error = count == 0 || history_.entries.empty()
                       ? 0
                       : history_.entries[std::min(count, history_.entries.size()) - 1].mass_error;
    if (is_cut)
      error += std::exp(
          history_.entries.empty() ? 0 : tail_.log_pending(history_.entries.back().log_survival));
    return error <= stated::cdf_with_curves ? 0 : error;
  }

  template <class Find> Answer checked(std::size_t count, const Find& find) {
    const double error = error_of(count);
    return error < most_error ? Answer{find(), error} : Answer::failed();
  }

  [[nodiscard]] double log_pending() const { return tail_.log_pending(stepper_->log_pending()); }

  /// In a well too deep for any exit to show.
  [[nodiscard]] bool is_trapped() const { return tail_.is_settled() && !(tail_.log_ratio() < 0); }
  [[nodiscard]] bool is_trapped(std::size_t count) const {
    return has_repeats(count) && is_trapped();
  }

  /// A mass, with the share of the trapped paths that leaves by this side in the end.
  Answer with_trapped(double mass, std::size_t side) {
    if (is_nan(long_run_.trapped_shares[side])) return Answer::failed();
    return checked(history_.entries.size(), [&] {
      return mass + long_run_.trapped_shares[side] * std::exp(history_.entries.back().log_survival);
    });
  }

  /// Solves one more panel, if there is any more to solve.
  bool extend() {
    if (stepper_->state() != Marcher::State::going || is_stuck() || tail_.is_settled() ||
        log_pending() == -infinity)
      return false;
    if (poll_ && history_.entries.size() % 16 == 15) poll_();
    const std::size_t before = history_.entries.size();
    stepper_->advance(min(tail_.end(), latest_time), history_.entries);
    history_.update();
    work_.resize(history_.entries.size() + 1, static_cast<double>(before + 1) + stepper_->work());
    if (history_.entries.size() == before) return false;
    if (history_.entries.back().end == tail_.end()) tail_.close(history_, *stepper_);
    const std::size_t count = history_.entries.size();
    const auto mass_of = [&](std::size_t side) { // of a wall that has more exits to come
      return history_.entries.back().end < gone_[side] ? history_.before(count, side) : 1;
    };
    const double least = min(mass_of(0), mass_of(1));
    if (!bulk_ && log_pending() < max(std::log(least) + log_negligible_share, log_floor)) {
      bulk_ = count;
      log_pending_at_bulk_ = log_pending();
    }
    return true;
  }

  /// Marches to t, unless what has still to leave is by then negligible. Returns whether it got
  /// there.
  bool reach(double t, double log_share) {
    const auto is_there = [&] {
      return !history_.entries.empty() && history_.entries.back().end >= t;
    };
    while (!is_there() && !(log_share > -infinity && bulk_) && extend()) {
    }
    return is_there();
  }

  /// The number of entries that hold all but a negligible share of each side, or all that there
  /// are. It does not depend on what else has been asked.
  std::size_t bulk() {
    while (!bulk_ && extend()) {
    }
    return bulk_.value_or(history_.entries.size());
  }

  /// The same for one side, which needs nothing after its wall has gone.
  std::size_t bulk(std::size_t side) {
    if (gone_[side] == infinity || !reach(gone_[side], log_negligible_share)) return bulk();
    return std::min(history_.count_until(gone_[side]), bulk_.value_or(history_.entries.size()));
  }

  [[nodiscard]] bool has_repeats(std::size_t count) const {
    return tail_.is_settled() && count == history_.entries.size();
  }

  /// The log of the mass of all the cycles after the first `count` entries.
  [[nodiscard]] double log_repeats(std::size_t count, std::size_t side) const {
    if (!has_repeats(count) || is_trapped()) return -infinity;
    return tail_.log_mass(side) + tail_.log_ratio() - std::log(-std::expm1(tail_.log_ratio()));
  }

  [[nodiscard]] double log_staying(std::size_t count) const {
    const double inside = count == 0 ? 0 : history_.entries[count - 1].log_survival;
    const double leaving = log_sum(log_repeats(count, 0), log_repeats(count, 1));
    return leaving < inside ? inside + std::log1p(-std::exp(leaving - inside)) : -infinity;
  }

  [[nodiscard]] Moments moments_of(std::size_t first, std::size_t end, std::size_t side) const {
    const auto log_sum_of = [&](const auto& f) {
      return history_.sides[side].log_sum_of(first, end,
                                             [&](double t) { return f(t - problem_.t0); });
    };
    const double log_mass = log_sum_of([](double) { return Term{0, 1}; });
    const double mean = std::exp(log_sum_of([](double t) { return Term{0, t}; }) - log_mass);
    const double log_square =
        log_sum_of([mean](double t) { return Term{0, (t / mean - 1) * (t / mean - 1)}; });
    return {mean, mean * std::exp((log_square - log_mass) / 2)};
  }

  /// `total` is the log of the transform at a negative rate, up to where the exits underflowed. The
  /// rest diverges if the last exits die out more slowly than the payment grows.
  double with_growing_tail(double total, double rate, std::size_t side, double& error) {
    const Range<double> wall = problem_.wall(side).ending().range;
    if (!is_finite(side == 0 ? wall.high : wall.low) || latest() < infinity) return total;
    const DensityTable& table = history_.sides[side];
    std::size_t last = table.size();
    while (last > 0 && !table[last - 1].flux.is_active) --last;
    if (last == 0) return total;
    const DensityPanel& panel = table[last - 1];
    const double decay = rate - panel.flux.final_growth(panel.span);
    if (decay <= 0) return infinity;
    const double log_rest =
        panel.flux.log_density(panel.span, 1) - rate * (panel.end - problem_.t0) - std::log(decay);
    if (log_rest - total > std::log(stated::cdf_with_curves)) error = std::exp(log_rest);
    return total;
  }

  double latest() {
    if (!latest_) latest_ = closing_time(problem_);
    return *latest_;
  }

  /// Whether the walls have met before t. Marching up to their meeting is the costliest of all.
  bool is_over(double t) {
    return (history_.entries.empty() || t > history_.entries.back().end) && t > latest();
  }

  [[nodiscard]] bool is_jump(double t) const {
    return problem_.wall(0).before(t) != problem_.wall(0).at(t) ||
           problem_.wall(1).before(t) != problem_.wall(1).at(t);
  }

  /// A late time, as one in the cycle that repeats.
  struct Folded {
    double time, cycles, log_factor, error;

    [[nodiscard]] Estimate applied(const Estimate& e) const {
      return {e.log + log_factor, e.error + error};
    }
  };

  [[nodiscard]] Folded fold(double t) const {
    const double start = tail_.end() - tail_.length();
    const double phase = std::fmod(t - start, tail_.length());
    const double cycles = std::round((t - start - phase) / tail_.length());
    const double time = min(max(start + phase, just_after(start)), just_before(tail_.end()));
    const double log_factor = cycles * tail_.log_ratio();
    return {is_jump(t) ? nearest_jump(problem_, time, fold_rounding * t) : time, cycles, log_factor,
            (1 - log_factor) * tail_.error()};
  }

  /// A log density, or for either_side the log of the survivors, after the last entry.
  Estimate extrapolate(double t, std::size_t side) {
    if (t >= latest()) return {-infinity, 0};
    if (is_stuck() || history_.entries.empty()) return Estimate::failed();
    const Entry& last = history_.entries.back();
    const bool have_escaped = stepper_->log_pending() < last.log_survival + log_negligible_share;
    if (stepper_->state() == Marcher::State::going || (side == either_side && have_escaped))
      return {side == either_side ? last.log_survival : -infinity, last.survival_error};
    // Fewer than exp(log_floor) are left. They go on leaving as fast, or faster as the walls close
    // in.
    const auto squeeze = [&](double u) {
      const double ratio = stepper_->noise_factor() * problem_[Field::sigma].at(u) /
                           (problem_.wall(1).at(u) - problem_.wall(0).at(u));
      return pi * pi / 2 * ratio * ratio;
    };
    const std::size_t main = last.log_mass[1] > last.log_mass[0] ? 1 : 0;
    const double rate =
        last.is_atom ? 0 : max(-last.flux[main].final_growth(last.span) - squeeze(last.end), 0.0);
    const double fall = max(rate, stepper_->sweeping_rate()) * (t - last.end) +
                        Gauss<12>::get().integrate(last.end, t, squeeze);
    const double from = side == either_side || last.is_atom
                            ? max(last.log_survival, 2 * log_floor)
                            : last.flux[side].log_density(last.span, 1);
    return {from - fall, 1 + fall};
  }

  ProblemView problem_;
  Poll poll_;
  std::unique_ptr<Marcher> stepper_;
  PeriodicTail tail_;
  LongRun long_run_;
  SolvedExits history_;
  std::array<double, 2> gone_; ///< when each wall goes off for good
  std::array<bool, 2> is_present_;
  double most_entries_, most_work_;
  std::vector<double> work_{0}; ///< for each number of entries
  std::optional<std::size_t> bulk_;
  double log_pending_at_bulk_ = -infinity;
  std::optional<double> latest_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"

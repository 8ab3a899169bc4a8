// Single precision against doubles. An error of 1e-6 is too small for a statistical test, so both
// take the same step with the same noise.
#include <algorithm>
#include <random>

#include <woms/base/random/streams.hpp>
#include <woms/base/simd/columns.hpp>
#include <woms/walk/constant/single_precision.hpp>

#include "check.hpp"

namespace {

using namespace woms::detail;
using check::widened;

constexpr std::size_t lanes = 32;
template <template <class> class Struct> using Floats = Columns<Struct, lanes, float>;

template <class V> using WordState = Stream<Word<V>>;

struct Generate {
  template <class V> static WOMS_INLINE void run(std::array<std::uint32_t, 6>& known) {
    WordState<V> stream{1U, 2U, 3U, 4U};
    for (std::uint32_t& word : known) {
      const Word<V> all = stream();
      std::memcpy(&word, &all, sizeof word);
    }
  }
};

void the_generator_is_xoshiro128_plus() {
  // By the recurrence of Blackman and Vigna's paper, from the state {1, 2, 3, 4}.
  const std::array<std::uint32_t, 6> expected{5, 12295, 25178119, 27286542, 39879690, 1140358681};
  for (const woms::Simd simd : check::instruction_sets()) {
    if (!has_single_precision(simd)) continue;
    std::array<std::uint32_t, 6> known{};
    dispatch_in<float, Generate>(simd, known);
    CHECK(known == expected);
  }
}

struct Steps {
  Floats<GapProblem> problems;
  Floats<WordState> streams;
  Floats<Plan> plans;
  Floats<LineStep> line_steps;
  Floats<Noise> noises;
  Floats<GapWalker> after_wedge, after_line;
  std::uint64_t served = 0, near = 0;
};

struct TakeSteps {
  template <class V> static WOMS_INLINE void run(Steps& s) {
    s.served = s.near = 0;
    for (std::size_t i = 0; i < lanes; i += width<V>) {
      GapConstants<V> f;
      GapWalker<V> at;
      s.served |= pack(start_walker(s.problems.get<V>(i), f, at)) << i;
      s.near |= pack(is_near(f, at)) << i;
      WordState<V> words = s.streams.get<V>(i);
      const Noise<V> noise = draw_noise<V>(words, true);
      const Plan<V> plan = plan_step(f, at, true);
      const LineStep<V> line = plan_line_step(f, at);
      Mask<V> unsure;
      const Outcome<V> wedge = leave_wedge<FirstChances<V>>(plan.lines, noise, at.held, unsure);
      s.after_wedge.put(i, move(f, at, plan, increment_of(plan, wedge), true));
      s.after_line.put(
          i, move_briefly(
                 f, at, increment_of(line, leave_line<FirstChances<V>>(line.line, noise, unsure))));
      s.streams.put<V>(i, words);
      s.noises.put(i, noise);
      s.plans.put(i, plan);
      s.line_steps.put(i, line);
    }
  }
};

/// Errors as shares of the time, and of the longest length in the step.
struct Errors {
  double steps = 0, large = 0, time = 0, gap = 0;

  void add(const GapWalker<double>& found, const Walker<double>& exact,
           const WalkConstants<double>& f, double length) {
    const double gap_found = found.steps < 0 ? f.lower + f.upper - found.gap : found.gap;
    const double gap_error = (gap_found - (f.upper - exact.y)) / length;
    const double time_error = (found.time - exact.time) / max(exact.time, 1e-300);
    steps += 1;
    if (!(std::abs(gap_error) < 1e-5 && std::abs(time_error) < 1e-4)) {
      large += 1; // a level fell between the two chances, or the hit's time is ill-conditioned
      return;
    }
    time += time_error;
    gap += gap_error;
  }

  void check() const {
    CHECK(steps > 5000 && large <= 2);
    CHECK(std::abs(time) < 1e-7 * steps && std::abs(gap) < 2e-8 * steps);
  }
};

void both_precisions_take_the_same_step() {
  for (const woms::Simd simd : check::instruction_sets()) {
    if (!has_single_precision(simd)) continue;
    std::mt19937_64 rng(1);
    const auto decades = [&](double low, double high) {
      return std::pow(10, std::uniform_real_distribution(low, high)(rng));
    };
    const auto sign = [&] { return static_cast<double>(rng() % 3) - 1; };
    Steps s{};
    for (std::size_t cell = 0; cell < 4 * lanes; ++cell)
      unload_narrowed(std::uint64_t{rng()}, s.streams[cell % 4] + cell / 4);
    Errors wedges, lines;
    for (int round = 0; round < 2000; ++round) {
      for (std::size_t i = 0; i < lanes; ++i) {
        const double w = decades(-3, 3);
        s.problems.put_narrowed<double>(
            i, {w * decades(rng() % 2 == 0 ? -4 : -1, -0.31), sign() * decades(-2, 2) / w, 1, w,
                sign() * decades(-3, 2) / w / w, -1,
                rng() % 2 == 0 ? woms::infinity : decades(-2, 1) * w * w});
      }
      dispatch_in<float, TakeSteps>(simd, s);
      for (const std::size_t i : LaneSet{s.served}) {
        const GapProblem<double> p = widened(s.problems, i);
        const Noise<double> noise = widened(s.noises, i);
        WalkConstants<double> f{};
        const Walker<double> at = start_walker<double>(
            {p.theta, 1, 0, p.pull + p.theta * p.gap, p.gap - p.width, p.gap, 0, 0}, p.t_max, 0, f);
        const auto length = [&](const Walker<double>& to) {
          return p.gap + std::abs(to.y) + std::abs(f.drift) * to.time;
        };
        bool unsure = false;

        // Any life is as exact, so the doubles take that of the floats, but lay their own lines.
        const Plan<double> theirs = widened(s.plans, i);
        const auto [lower, upper] = walls_of(f, at);
        const Plan<double> plan = fit_wedge(
            lower, upper, p.theta, theirs.life < theirs.clock ? theirs.life : woms::infinity,
            p.t_max, clock_left(f, 0.0, true));
        const Outcome<double> outcome =
            leave_wedge<ExactChances<double>>(plan.lines, noise, nothing_held, unsure);
        const Walker<double> to = move(f, at, plan, increment_of(plan, outcome), true);
        wedges.add(widened(s.after_wedge, i), to, f, length(to));
        CHECK(std::abs(theirs.lines.upper / plan.lines.upper - 1) < 1e-6);

        if (((s.near >> i) & 1U) == 0) continue;
        const LineStep<double> line = widened(s.line_steps, i);
        const Walker<double> briefly = move_briefly(
            f, at, increment_of(line, leave_line<ExactChances<double>>(line.line, noise, unsure)));
        lines.add(widened(s.after_line, i), briefly, f, length(briefly));
        CHECK(f.lower - f.lower_pull * elapse_briefly(p.theta, line.reach * line.reach).g >
              5.7 * line.reach);
      }
    }
    wedges.check();
    lines.check();
  }
}

/// The gaps at both ends of a wedge; and what the floats make of them.
template <class V> struct Corners {
  V upper, lower, upper_end, lower_end;
};
template <class V> struct Found {
  V touch, stay, keep, log;
};

struct FindChances {
  template <class V>
  static WOMS_INLINE void run(const Floats<Corners>& corners, Floats<Found>& found) {
    using Chances = FirstChances<V>;
    for (std::size_t i = 0; i < lanes; i += width<V>) {
      const auto [u0, l0, u1, l1] = corners.get<V>(i);
      const V up = Chances::touch(u0 * u1);
      found.put<V>(i, {up, Chances::stay(up, Chances::touch(l0 * l1), u0 * l1, l0 * u1).value,
                       Chances::keep(u0, l0, u1 + l1).value, logarithm(u0)});
    }
  }
};

void chances_are_within_a_millionth() {
  using Exact = ExactChances<double>;
  for (const woms::Simd simd : check::instruction_sets()) {
    if (!has_single_precision(simd)) continue;
    std::mt19937_64 rng(2);
    const auto size = [&] { return std::pow(10, std::uniform_real_distribution(-2.5, 1.0)(rng)); };
    Floats<Corners> corners;
    Floats<Found> found{};
    for (int round = 0; round < 1000; ++round) {
      for (std::size_t i = 0; i < lanes; ++i)
        corners.put_narrowed<double>(i, {size(), size(), size(), size()});
      dispatch_in<float, FindChances>(simd, corners, found);
      for (std::size_t i = 0; i < lanes; ++i) {
        const auto [u0, l0, u1, l1] = widened(corners, i);
        const auto [touch, stay, keep, log] = widened(found, i);
        const double up = Exact::touch(u0 * u1);
        CHECK(std::abs(touch - up) < 3e-7 && std::abs(log - std::log(u0)) <= 4e-7 * std::abs(log));
        if ((u0 + l0) * (u1 + l1) < least_area) continue;
        CHECK(std::abs(stay - Exact::stay(up, Exact::touch(l0 * l1), u0 * l1, l0 * u1).value) <
              1e-6);
        // A line that starts near is hit late enough for this to matter with a chance of u0 / l0.
        CHECK(std::abs(keep - Exact::keep(u0, l0, u1 + l1).value) < 1e-6 * (u0 + l0));
      }
    }
  }
}

} // namespace

int main() {
  return check::run({the_generator_is_xoshiro128_plus, both_precisions_take_the_same_step,
                     chances_are_within_a_millionth});
}

// Steps with curves in floats, against an integration in doubles that shares no code with them:
// each line must lie inside its wall, and each move must solve the gap's equation.
#include <random>

#include <woms/base/simd/columns.hpp>
#include <woms/walk/legs/leg_step.hpp>

#include "check.hpp"

namespace {

using namespace woms::detail;

constexpr std::size_t lanes = 32;

struct Steps {
  Columns<LegConstants, lanes, float> frames;
  Columns<LegWalker, lanes, float> walkers, moved;
  Columns<Plan, lanes, float> plans;
  Columns<LineStep, lanes, float> line_steps;
};

/// Each moves for half its wedge's life, with no noise.
struct TakeSteps {
  template <class V> static WOMS_INLINE void run(Steps& s) {
    for (std::size_t i = 0; i < lanes; i += width<V>) {
      const LegConstants<V> f = s.frames.get<V>(i);
      LegWalker<V> at = s.walkers.get<V>(i);
      at = with_brief_life(f, at, further_pull(f.theta, at.width, at.pull));
      const Plan<V> plan = plan_step(f, at, true);
      s.plans.put(i, plan);
      s.line_steps.put(i, plan_line_step(f, at));
      s.moved.put(i, move(f, at, plan, Increment<V>{0.5 * plan.life, 0.0, nothing_held}, true));
    }
  }
};

double time_of(double theta, double clock) {
  return theta == 0 ? clock : std::log1p(2 * theta * clock) / (2 * theta);
}

/// The gap to the nearer wall of a path with no noise, by Runge and Kutta's classical method.
double gap_after(double theta, const LegWalker<double>& at, double t) {
  constexpr int parts = 40;
  const auto slope = [&](double u, double gap) { return -at.pull.at(u) - theta * gap; };
  const double h = t / parts;
  double gap = at.gap;
  for (int n = 0; n < parts; ++n) {
    const double u = n * h, a = slope(u, gap), b = slope(u + h / 2, gap + a * h / 2),
                 c = slope(u + h / 2, gap + b * h / 2), d = slope(u + h, gap + c * h);
    gap += h * (a + 2 * b + 2 * c + d) / 6;
  }
  return gap;
}

void lines_lie_inside_and_moves_are_right() {
  for (const woms::Simd simd : check::instruction_sets()) {
    if (!has_single_precision(simd)) continue;
    std::mt19937_64 rng(1);
    const auto decades = [&](double low, double high) {
      return std::pow(10, std::uniform_real_distribution(low, high)(rng));
    };
    const auto term = [&] { return (static_cast<double>(rng() % 3) - 1) * decades(-1, 1.5); };
    Steps s{};
    for (int round = 0; round < 300; ++round) {
      for (std::size_t i = 0; i < lanes; ++i) {
        const double w = decades(-1, 1.3);
        s.frames.put_narrowed<double>(i, {max(term() / 4, -2.0), 1e-6, 1});
        s.walkers.put_narrowed<double>(i, {w * decades(-3, -0.31),
                                           1 - decades(-2, 0),
                                           1,
                                           nothing_held,
                                           0,
                                           {term(), term(), term(), term()},
                                           {w, term(), term(), term()}});
      }
      dispatch_in<float, TakeSteps>(simd, s);
      for (std::size_t i = 0; i < lanes; ++i) {
        const double theta = check::widened(s.frames, i).theta;
        const LegWalker<double> at = check::widened(s.walkers, i);
        // How far the Brownian motion is from each wall, at a time on its clock.
        const auto room = [&](double clock) {
          const double t = time_of(theta, clock), gap = gap_after(theta, at, t);
          return Range<double>{(at.width.at(t) - gap) * std::exp(theta * t),
                               gap * std::exp(theta * t)};
        };
        const Plan<double> plan = check::widened(s.plans, i);
        const auto& [line, reach] = check::widened(s.line_steps, i);
        for (const double share : {0.01, 0.3, 0.7, 1.0}) {
          const auto is_inside = [share](double gap, double fall, double wall) {
            return gap - fall * share <= wall + 1e-6 * (gap + std::abs(fall) * share + 0.1);
          };
          const Lines<double>& l = plan.lines;
          const auto [below, above] = room(share * plan.life);
          CHECK(is_inside(l.upper, l.upper_fall, above / plan.reach));
          CHECK(is_inside(l.lower, l.lower_fall, below / plan.reach));
          const auto [far, near] = room(share * reach * reach);
          CHECK(is_inside(line.gap, line.fall, near / reach));
          CHECK(line.gap > std::sqrt(near_share) || far > 5.1 * reach);
        }
        CHECK((plan.lines.lower + plan.lines.upper) *
                  (plan.lines.lower + plan.lines.upper - plan.lines.lower_fall -
                   plan.lines.upper_fall) >
              0.999 * least_area);

        const LegWalker<double> to = check::widened(s.moved, i);
        const double t = time_of(theta, plan.life / 2), gap = gap_after(theta, at, t);
        CHECK(std::abs(to.time - at.time - t) < 3e-7);
        CHECK(std::abs((to.steps > 0 ? to.gap : to.width.c0 - to.gap) - gap) <
              2e-6 * (at.gap + std::abs(gap) + std::sqrt(t) + (to.steps > 0 ? 0 : to.width.c0)));
      }
    }
  }
}

} // namespace

int main() { return check::run({lines_lie_inside_and_moves_are_right}); }

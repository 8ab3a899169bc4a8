// The shapes stay inside their walls, and their exits have the right law.
#include <random>

#include <woms/walk/constant/constant_kind.hpp>
#include <woms/xoshiro.hpp>

#include "check.hpp"

namespace {

using namespace woms::detail;

/// The furthest that the spheroid reaches towards a wall, as a share of the gap.
double reach(double size, double gap, double pull, double theta) {
  double furthest = 0;
  for (int i = 1; i < 400; ++i) {
    const double r_squared = std::pow(1.04, i - 230); // from 1e-4 to 750
    const double s = std::exp(2 * std::log(size) - r_squared);
    const double g = 2 * s / (1 + std::sqrt(1 + 2 * theta * s));
    furthest = std::max(furthest, (std::sqrt(s * r_squared) + pull * g) / gap);
  }
  return furthest;
}

void spheroids_are_contained() {
  std::mt19937_64 rng(1);
  const auto scale = [&](double decades) {
    return std::pow(10, std::uniform_real_distribution(-decades, decades)(rng));
  };
  for (int i = 0; i < 9000; ++i) {
    const double decades = i % 2 == 0 ? 1 : 12;
    const double gap = scale(40);
    const double pull = -scale(decades) / gap;
    const double theta = scale(decades) / gap / gap;
    const double size = min(well_size(gap, pull, 1 / theta), std::sqrt(longest_step(1 / theta)));
    CHECK(reach(size, gap, pull, theta) <= 1);
    // Nor is it timid, which also shows that `reach` can fail.
    CHECK(reach(1.01 * well_size(gap, 0.0, 1 / theta), gap, 0, theta) > 1);
  }
}

/// exp(a W - a^2 s / 2) is a martingale for every a, which pins down the exit law.
template <class Draw> bool keeps_the_martingales(const Draw& draw) {
  const std::array<double, 4> rates{-1.5, -0.5, 0.3, 2};
  std::array<check::Mean, 4> means;
  for (int i = 0; i < 200000; ++i) {
    const auto [s, w] = draw();
    for (std::size_t k = 0; k < rates.size(); ++k)
      means[k].add(std::exp(rates[k] * (w - rates[k] * s / 2)));
  }
  return std::all_of(means.begin(), means.end(), [](const auto& mean) { return mean.is(1); });
}

void spheroids_have_their_law() {
  woms::Xoshiro256pp words(2);
  for (const double deadline : {woms::infinity, 0.5, 0.01}) {
    CHECK(keeps_the_martingales([&] {
      const SpheroidExit<double> exit = leave_spheroid<double>(words);
      return exit.s < deadline
                 ? exit
                 : SpheroidExit<double>{deadline, position_inside(1, deadline, words)};
    }));
  }
}

constexpr std::array<Lines<double>, 5> wedges{{{0.5, 0, 0.5, 0},
                                               {0.05, -1, 0.9, 0.7},
                                               {2, 1.5, 0.3, 0.3},
                                               {1e150, 0, 0.6, -0.4},
                                               {0.3, -2, 0.2, 0.4}}};

void wedges_have_their_law() {
  woms::Xoshiro256pp words(3);
  for (const Lines<double>& lines : wedges) {
    const auto draw = [&](bool holds_the_end) {
      Increment<double> increment{0, 0, nothing_held};
      do {
        increment =
            cross_wedge({lines, 1, 1, 0, 0}, holds_the_end ? increment.held : nothing_held, words);
      } while (increment.held < nothing_held);
      return SpheroidExit<double>{increment.s, increment.w};
    };
    CHECK(keeps_the_martingales([&] { return draw(true); }));
    if (lines.lower == 0.05) CHECK(!keeps_the_martingales([&] { return draw(false); }));
  }
}

void lines_have_their_law() {
  woms::Xoshiro256pp words(5);
  for (const Line<double>& line : {Line<double>{0.2, 0}, {0.6, -0.4}, {0.05, -2}, {1.5, 2}}) {
    CHECK(keeps_the_martingales([&] {
      const Increment<double> increment = cross_line({line, -1}, words);
      return SpheroidExit<double>{increment.s, increment.w};
    }));
  }
}

/// An approach's line stays inside the nearer wall, and the further one is out of reach.
void approaches_are_contained() {
  std::mt19937_64 rng(6);
  const auto size = [&] { return std::pow(10, std::uniform_real_distribution(-2.0, 2.0)(rng)); };
  const auto number = [&] { return rng() % 2 == 0 ? size() : -size(); };
  int tried = 0;
  for (int i = 0; i < 40000; ++i) {
    WalkConstants<double> f{};
    const ConstantProblem task{number(), 1, 0, number(), -size(), size() / 30, 0, 0};
    const Walker<double> at = start_walker(task, woms::infinity, 1e-9, f);
    if (!is_near(f, at) || f.lower < f.upper) continue;
    ++tried;
    const auto [line, reach] = plan_line_step(f, at);
    for (const double share : {0.01, 0.5, 1.0}) {
      const double s = share * reach * reach;
      const double g = 2 * s / (1 + std::sqrt(1 + 2 * f.theta * s));
      CHECK(f.upper_pull * g <= line.fall * share * reach + 1e-14 * std::abs(f.upper_pull * g));
      CHECK(f.lower - f.lower_pull * g > 8.5 * reach);
    }
  }
  CHECK(tried > 5000);
}

/// The exact chances against plain sums over the reflections, and the rough ones against those.
void chances_are_within_their_margins() {
  std::mt19937_64 rng(4);
  const auto size = [&] { return std::pow(10, std::uniform_real_distribution(-2.5, 1.0)(rng)); };
  for (int i = 0; i < 100000; ++i) {
    const double u0 = size(), l0 = size(), u1 = size(), l1 = size();
    const long double first = 0.0L + u0 + l0;
    const double last = u1 + l1;
    if (first * last < least_area) continue;
    long double stay = 0, keep = 0;
    for (int k = -12; k <= 12; ++k) {
      const long double n = k;
      stay += std::exp(-2 * n * (n * first * last + u0 * l1 - l0 * u1)) -
              std::exp(-2 * (n * first + u0) * (n * last + u1));
      keep += (u0 + 2 * n * first) * std::exp(-2 * n * last * (n * first + u0));
    }
    using Rough = FastChances<double>;
    const double a = ExactChances<double>::touch(u0 * u1), b = ExactChances<double>::touch(l0 * l1);
    CHECK(std::abs(ExactChances<double>::stay(a, b, u0 * l1, l0 * u1).value - stay) < 1e-13);
    CHECK(std::abs(ExactChances<double>::keep(u0, l0, last).value - keep) < 1e-13);
    const auto covers = [](const Chance<double>& chance, long double exact) {
      return std::abs(chance.value - exact) <= chance.margin + 1e-9;
    };
    CHECK(
        covers(Rough::stay(Rough::touch(u0 * u1), Rough::touch(l0 * l1), u0 * l1, l0 * u1), stay));
    CHECK(covers(Rough::keep(u0, l0, last), keep));
  }
}

} // namespace

int main() {
  return check::run({spheroids_are_contained, spheroids_have_their_law, wedges_have_their_law,
                     lines_have_their_law, approaches_are_contained,
                     chances_are_within_their_margins});
}

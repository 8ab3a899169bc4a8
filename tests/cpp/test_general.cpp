// Diffusion and Reflecting through the public interface, and the bounds that their walk rests on.
#include <cmath>
#include <memory>
#include <numeric>
#include <random>

#include <woms/woms.hpp>

#include "check.hpp"

namespace {

bool near(double found, double exact, double tolerance) {
  return std::abs(found / exact - 1) < tolerance;
}

woms::Problem cubic() {
  return {woms::Diffusion([](double x) { return 0.5 + 4 * x * (1 - x * x); }), 0.0, -1.0, 1.0};
}

void exact_answers() {
  woms::Law law(cubic());
  CHECK(near(law.mean(), 0.507764674176, 1e-9));
  CHECK(near(law.cdf(law.ppf(0.3, woms::Side::upper), woms::Side::upper), 0.3, 1e-8));
  CHECK(near(law.position_cdf(1, 0.4), law.sf(0.4), 1e-12));
  CHECK(law.doubts() == 0);

  const woms::Diffusion rate([](double x) { return 0.5 * (0.04 - x); },
                             [](double x) { return std::sqrt(x); });
  CHECK(near(woms::Law({rate, 0.04, woms::Reflecting(0.0), 0.16}).mean(), 6.60990375914, 1e-8));
  const woms::Problem cusum({0.0, 1.0, 0.0, -0.5}, 0.0, woms::Reflecting(0.0), 5.0);
  CHECK(near(woms::Law(cusum).mean(), 284.826318205, 1e-9));
}

/// A wall that moves along a line is a fixed one, seen from a frame that moves with it.
void curves() {
  const woms::Curve line({0.0, 100.0}, {0.0, 50.0});
  const woms::Problem moving({0.0, 1.0, 0.0, 0.0}, 0.0, woms::Reflecting(line), line + 2.0);
  woms::Law law(moving), fixed({{0.0, 1.0, 0.0, -0.5}, 0.0, woms::Reflecting(0.0), 2.0});
  CHECK(near(law.cdf(3), fixed.cdf(3), 1e-6));
  CHECK(near(law.position_pdf(2.5, 3), fixed.position_pdf(1, 3), 1e-5));
  CHECK(law.doubts() == 0 && moving.exits_surely());
  CHECK(check::throws<std::invalid_argument>("Curve", [&] { woms::sample_exits(moving, 1, 1); }));
}

/// The noise of this problem only changes the clock of a Brownian motion.
void time_as_an_argument() {
  const auto sigma = [](double, double t) { return t > 0.6 && t < 0.601 ? 2.0 : 0.2; };
  const woms::Problem problem(woms::Diffusion(0.0, sigma), 0.0, -0.2);
  woms::Law law(problem);
  CHECK(near(law.cdf(1), std::erfc(0.2 / std::sqrt(2 * (0.04 + 3.96e-3))), 1e-6));
  CHECK(law.doubts() == 0 && !problem.exits_surely());
}

void narrow_features() {
  const woms::Diffusion step([](double x) { return std::abs(x + 0.65) < 1e-3 ? -500.0 : 0.0; });
  const double rise = std::exp(2.0), below = 0.349 + (rise - 1) / 1000 + 0.649 * rise;
  CHECK(near(woms::Law({step, 0.0, -1.0, 1.0}).probability(1), below / (below + rise), 1e-8));

  const auto pulse = [](double t) { return t > 3.3 && t < 3.36 ? 100.0 : 0.0; };
  CHECK(woms::Curve::from_function(pulse, 100)(3.33) == 100);

  const woms::Diffusion single([](double x) {
    const auto y = static_cast<float>(x);
    return 0.5F + 4 * y * (1 - y * y);
  });
  CHECK(near(woms::Law({single, 0.0, -1.0, 1.0}).mean(), 0.507764674176, 1e-6));
}

void ends() {
  const woms::Diffusion share([](double x) { return -x; }, [](double x) { return x; });
  CHECK(!woms::Problem(share, 1.0, 0.0, 2.0).exits_surely());
  CHECK(cubic().exits_surely());
  CHECK(check::throws<std::invalid_argument>("sigma",
                                             [&] { woms::Law({share, 1.0, -1.0, 2.0}).mean(); }));
}

/// How many standard errors a mean of so many exits is from the cubic's.
double score(double total, std::size_t count) {
  const auto n = static_cast<double>(count);
  return (total / n - 0.507764674176) / woms::Law(cubic()).deviation() * std::sqrt(n);
}

void walks() {
  const woms::Problem problem = cubic();
  const woms::Exits exits = woms::sample_exits(problem, 20'000, 1);
  CHECK(std::abs(score(std::accumulate(exits.time.begin(), exits.time.end(), 0.0), 20'000)) < 4.5);
  std::mt19937_64 generator(1);
  double total = 0;
  for (int i = 0; i < 500; ++i) total += woms::sample_exit(problem, generator).time;
  CHECK(std::abs(score(total, 500)) < 4.5);

  const woms::Diffusion friction([](double x) { return x > 0 ? -1.0 : 1.0; });
  CHECK(check::throws<std::invalid_argument>(
      "kink", [&] { woms::sample_exit({friction, 0.2, -1.0, 1.0}, generator); }));
}

namespace detail = woms::detail;

detail::StripTable table_of(const woms::Problem& problem) {
  const detail::ProblemView view = problem.view();
  detail::StripTable table;
  table.assign(view, detail::fit_profile(view, 0, 0, [] {}), woms::Simd::scalar);
  return table;
}

/// Whether every chance of keeping an attempt lies from 0 to 1, on a grid far finer than the fit's.
bool has_true_bounds(const detail::StripTable& table) {
  for (const detail::Strip<double>& s : table.strips) {
    for (int i = 0; i <= 1000 && s.life > 0; ++i) {
      for (const int kind : {0, 1, 2, 3}) {
        const double y = s.low + (s.high - s.low) * i / 1000;
        const double chance = detail::chance_of_keeping(s, y, kind < 2 ? 0 : s.life, kind % 2 == 1);
        if (!(chance >= -1e-9 && chance <= 1 + 1e-9)) return false;
      }
    }
  }
  return true;
}

double walked_score(const detail::StripTable& table) {
  constexpr std::size_t count = 20'000;
  const auto walks = std::make_unique<detail::StripWalks>(false, 1e7, woms::active_simd());
  std::uint64_t started = 0;
  const auto next = [&] {
    if (started == count) return false;
    walks->add(0, table, 0, woms::infinity, detail::Streams(3)[started++]);
    return true;
  };
  double total = 0;
  for (walks->refill(next); walks->size() > 0; walks->refill(next))
    walks->attempt(
        [&](std::size_t, const detail::StripWalker<double>& at, int) { total += at.time; });
  return score(total, count);
}

void bounds_on_the_potential() {
  std::mt19937_64 generator(2);
  std::uniform_real_distribution<double> any(-6, 6);
  for (int i = 0; i < 40; ++i) {
    const double a = any(generator), b = any(generator), c = any(generator);
    const woms::Diffusion process([=](double x) { return a * std::sin(b * x) + c * x * x * x; },
                                  [=](double x) { return 1 + 0.5 * std::cos(a * x); });
    const detail::StripTable table = table_of({process, 0.0, woms::Reflecting(-1.0), 1.5});
    CHECK(table.obstacle == nullptr && has_true_bounds(table));
  }

  // Both checks must notice an upper bound that is too low.
  detail::StripTable table = table_of(cubic());
  CHECK(has_true_bounds(table) && std::abs(walked_score(table)) < 4.5);
  for (detail::Strip<double>& strip : table.strips) strip.rate /= 2;
  CHECK(!has_true_bounds(table) && std::abs(walked_score(table)) > 4.5);
}

} // namespace

int main() {
  return check::run({exact_answers, curves, time_as_an_argument, narrow_features, ends, walks,
                     bounds_on_the_potential});
}

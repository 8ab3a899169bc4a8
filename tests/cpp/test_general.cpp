// Diffusion and Reflecting through the public interface.
#include <cmath>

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
  CHECK(near(law.position_expect([](double x) { return x < 0.3; }, 0.4), law.position_cdf(0.3, 0.4),
             1e-8));
  CHECK(near(law.laplace(0.7, woms::Side::upper, 50), law.laplace(0.7, woms::Side::upper), 1e-8));
  CHECK(law.laplace(0, {}, 0.4) == law.cdf(0.4));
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
  CHECK(check::throws<std::invalid_argument>("reflecting wall that moves",
                                             [&] { woms::sample_exits(moving, 1, 1); }));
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

} // namespace

int main() {
  return check::run({exact_answers, curves, time_as_an_argument, narrow_features, ends});
}

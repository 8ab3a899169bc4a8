// Diffusion and Reflecting through the public interface.
#include <cmath>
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

void ends() {
  const woms::Diffusion share([](double x) { return -x; }, [](double x) { return x; });
  CHECK(!woms::Problem(share, 1.0, 0.0, 2.0).exits_surely());
  CHECK(cubic().exits_surely());
  CHECK(check::throws<std::invalid_argument>("sigma",
                                             [&] { woms::Law({share, 1.0, -1.0, 2.0}).mean(); }));
}

} // namespace

int main() { return check::run({exact_answers, ends}); }

// Every question of routes.py, through the public C++ interface. Python loads it.
#include <woms/law.hpp>

/// `numbers` is a Case of constant_problems.py. Returns whether any answer is in doubt.
extern "C" int answer(const double* numbers, double* out) {
  const double* n = numbers;
  woms::Law law({{n[0], n[1], n[2], n[3]}, n[4], n[5], n[6], n[7]});
  const double t = n[8], level = n[9], rate = 1 / (t - n[7]);
  const auto ask = [&out](const auto& question) {
    *out++ = question(-1);
    *out++ = question();
    *out++ = question(1);
  };
  for (const int side : {-1, 0, 1}) *out++ = law.log_likelihood(t, side);
  ask([&](auto... side) { return law.pdf(t, side...); });
  ask([&](auto... side) { return law.cdf(t, side...); });
  ask([&](auto... side) { return law.sf(t, side...); });
  ask([&](auto... side) { return law.ppf(level, side...); });
  ask([&](auto... side) { return law.laplace(rate, side...); });
  for (const int side : {-1, 0, 1}) *out++ = law.probability(side);
  *out++ = law.mean();
  *out = law.deviation();
  return law.doubts() > 0 ? 1 : 0;
}

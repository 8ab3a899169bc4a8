// The loops that pywoms is measured against, in plain scalar C++ with <random>. Each takes
// {theta, sigma, x0, a, b} for dX = -theta X dt + sigma dW, and fills n exit times and sides.
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <random>

namespace {

struct Problem {
  double theta, sigma, x0, a, b;
};

struct Exit {
  double time;
  std::int8_t side;
};

class Random {
public:
  explicit Random(std::uint64_t seed) : engine_(seed) {}
  double uniform() { return uniform_(engine_); }
  double normal() { return normal_(engine_); }
  double exponential() { return exponential_(engine_); }
  bool coin() { return (engine_() & 1U) != 0; }

private:
  std::mt19937_64 engine_;
  std::uniform_real_distribution<double> uniform_;
  std::normal_distribution<double> normal_;
  std::exponential_distribution<double> exponential_;
};

/// Herrmann and Massin's algorithm box, with no repeated work.
Exit textbook(const Problem& p, double eps, Random& random) {
  constexpr double e = 2.718281828459045;
  constexpr double shrink = 1 - 1e-6;
  const double scale = std::sqrt(2 * p.theta * e);
  const double noise = p.sigma / std::sqrt(2 * p.theta);
  double x = p.x0;
  double time = 0;
  while (x <= p.b - eps && x >= p.a + eps) {
    const double outward = shrink * (x >= 0 ? p.b - x : x - p.a);
    const double inward = shrink * (x >= 0 ? x - p.a : p.b - x);
    const double root = std::sqrt(p.sigma * p.sigma + 4 * p.theta * e * std::abs(x) * inward);
    const double d = scale * std::min(outward / p.sigma, 2 * inward / (root + p.sigma));
    const double u = 1 - random.uniform();
    const double n = random.normal();
    const double share = u * u * std::exp(-n * n);
    const double tau = d * d * share;
    const double psi = std::sqrt(-tau * std::log(share));
    time += std::log1p(tau) / (2 * p.theta);
    x = (x + noise * (random.coin() ? psi : -psi)) / std::sqrt(1 + tau);
  }
  return {time, static_cast<std::int8_t>(p.b - x < x - p.a ? 1 : -1)};
}

/// Euler steps with the bridge correction of Baldi, Caramellino and Iovino.
Exit corrected_euler(const Problem& p, double dt, Random& random) {
  const double decay = 1 - p.theta * dt;
  const double noise = p.sigma * std::sqrt(dt);
  const double rate = 2 / (noise * noise);
  const auto crosses = [&](double exponent) {
    return exponent <= 0 || (exponent < 37 && random.uniform() < std::exp(-exponent));
  };
  double x = p.x0;
  for (std::int64_t step = 0;; ++step) {
    const double y = decay * x + noise * random.normal();
    const double time = (static_cast<double>(step) + 0.5) * dt;
    if (crosses(rate * (p.b - x) * (p.b - y))) return {time, 1};
    if (crosses(rate * (x - p.a) * (y - p.a))) return {time, -1};
    x = y;
  }
}

/// Herrmann and Zucca's exact passage to b, with the drift f frozen below a. It needs
/// (f^2 + f') / 2 >= 0 below b, that is b <= -sigma / sqrt(theta).
Exit exact_rejection(const Problem& p, double /*unused*/, Random& random) {
  const double a = p.a / p.sigma;
  const double b = p.b / p.sigma;
  const double distance = b - p.x0 / p.sigma;
  const double ceiling = p.theta * p.theta * a * a / 2;
  for (;;) {
    const double n = random.normal();
    const double time = distance * distance / (n * n);
    // Thinning along a 3-D Bessel bridge, from the start, where rejection is likeliest.
    std::array<double, 3> bridge{distance, 0, 0};
    for (double left = time;;) {
      const double wait = random.exponential() / ceiling;
      if (wait >= left) return {time, 1};
      const double keep = 1 - wait / left;
      const double spread = std::sqrt(wait * keep);
      double square = 0;
      for (double& w : bridge) {
        w = keep * w + spread * random.normal();
        square += w * w;
      }
      left -= wait;
      const double x = b - std::sqrt(square);
      if (x < a || ceiling * random.uniform() < p.theta * (p.theta * x * x - 1) / 2) break;
    }
  }
}

} // namespace

extern "C" void run_baseline(int which, const double* numbers, double setting, std::uint64_t seed,
                             std::size_t n, double* times, std::int8_t* sides) {
  const Problem problem{numbers[0], numbers[1], numbers[2], numbers[3], numbers[4]};
  Random random(seed);
  for (std::size_t i = 0; i < n; ++i) {
    const Exit exit = which == 0   ? textbook(problem, setting, random)
                      : which == 1 ? corrected_euler(problem, setting, random)
                                   : exact_rejection(problem, setting, random);
    times[i] = exit.time;
    sides[i] = exit.side;
  }
}

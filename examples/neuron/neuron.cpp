// An event-driven, noisy, leaky integrate-and-fire neuron, in ms and mV. Between synaptic inputs
// the membrane is an Ornstein-Uhlenbeck process, so one call takes it to its next spike or next
// input.
#include <cmath>
#include <cstdio>
#include <random>

#include <woms/woms.hpp>

namespace {

constexpr double reset = 0;
constexpr double threshold = 15;
constexpr double inputs_per_ms = 0.2;

/// The mean interval between spikes, when each input adds `weight` to the potential.
double mean_interval(const woms::OrnsteinUhlenbeck& membrane, double weight, int spikes) {
  std::mt19937_64 rng(1);
  std::exponential_distribution<double> wait(inputs_per_ms);
  double now = 0;
  double next_input = wait(rng);
  double potential = reset;
  for (int fired = 0; fired < spikes;) {
    woms::Options options;
    options.t_max = std::fmax(next_input - now, 0);
    const woms::Exit exit =
        woms::sample_exit({membrane, potential, -woms::infinity, threshold}, rng, options);
    now += exit.time;
    potential = exit.position;
    if (exit.side == woms::Side::none) { // the input came first
      potential += weight;
      next_input += wait(rng);
    }
    if (potential >= threshold) {
      ++fired;
      potential = reset;
    }
  }
  return now / spikes;
}

} // namespace

int main() try {
  constexpr int spikes = 20000;
  const woms::OrnsteinUhlenbeck membrane{0.1, std::sqrt(0.15), 15};
  woms::Law law({membrane, reset, -woms::infinity, threshold});
  const double silent = mean_interval(membrane, 0, spikes);
  const double driven = mean_interval(membrane, 1, spikes);
  std::printf("mean interval: %.2f ms (exact %.2f), and %.2f ms with 1 mV inputs\n", silent,
              law.mean(), driven);
  // Inputs of no weight only interrupt the walk, which must not change its law.
  return std::abs(silent - law.mean()) < 4.5 * law.deviation() / std::sqrt(spikes) ? 0 : 1;
} catch (const std::exception& error) {
  std::puts(error.what());
  return 1;
}

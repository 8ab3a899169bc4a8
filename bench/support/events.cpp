// A simulator's event loop on one exponential neuron. Prints the seconds that an event takes.
#include <chrono>
#include <cmath>
#include <cstdio>

#include <woms/woms.hpp>

int main() try {
  const woms::Diffusion membrane(
      [](double x) { return (-52 - x + 3 * std::exp((x + 53) / 3)) / 20; }, std::sqrt(0.4));
  woms::Xoshiro256pp generator(1);
  woms::Options options;
  woms::Exit at{0, woms::Side::none, -60, 0};
  constexpr int events = 20'000;
  const auto start = std::chrono::steady_clock::now();
  for (int event = 1; event <= events; ++event) {
    options.t_max = 2.0 * event;
    do {
      const double x = at.side == woms::Side::none ? at.position : -60;
      at = woms::sample_exit({membrane, x, -woms::infinity, -35.0, at.time}, generator, options);
    } while (at.side != woms::Side::none);
  }
  const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;
  std::printf("%g\n", seconds.count() / events);
} catch (const std::exception& error) {
  std::puts(error.what());
  return 1;
}

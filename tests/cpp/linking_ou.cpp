// The half of test_linking that knows only ou.hpp.
#include <woms/ou.hpp>

woms::Problem problem_from_ou() { return {{0.1, 1.0}, 5.0, 2.0, 7.0}; }

woms::Exits sample_in_ou(const woms::Problem& problem) {
  woms::Exits exits = woms::sample_exits(problem, 20'000, 7);
  woms::Xoshiro256pp generator(8);
  for (std::size_t i = 0; i < 2000; ++i) exits.time[i] = woms::sample_exit(problem, generator).time;
  return exits;
}

// A Problem passes both ways between a file that includes woms.hpp and one that includes ou.hpp.
#include <woms/woms.hpp>

#include "check.hpp"

woms::Problem problem_from_ou();
woms::Exits sample_in_ou(const woms::Problem& problem);

namespace {

bool has_mean(const woms::Exits& exits, double exact) {
  check::Mean mean;
  for (const double time : exits.time) mean.add(time);
  return mean.is(exact);
}

void a_problem_from_ou_is_sampled_and_solved_here() {
  const woms::Problem problem = problem_from_ou();
  CHECK(std::abs(woms::Law(problem).mean() - 5.68942) < 1e-5);
  CHECK(has_mean(woms::sample_exits(problem, 20'000, 1), 5.68942));
}

void a_problem_from_here_brings_its_walk_to_ou() {
  // Brownian motion meets the line 1 - t after a mean time of 1.
  const woms::Curve line({0, 100}, {1, -99});
  CHECK(has_mean(sample_in_ou({{0.0, 1.0}, 0, -woms::infinity, line}), 1));
  // From a reflecting wall, it covers a distance d after a mean time of d^2.
  CHECK(has_mean(sample_in_ou({{0.0, 1.0}, 0, woms::Reflecting(0.0), 2.0}), 4));
  const woms::Diffusion process([](double x) { return -0.1 * x; });
  CHECK(has_mean(sample_in_ou({process, 5, 2.0, 7.0}), 5.68942));
}

} // namespace

int main() {
  return check::run(
      {a_problem_from_ou_is_sampled_and_solved_here, a_problem_from_here_brings_its_walk_to_ou});
}

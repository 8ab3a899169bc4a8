// The numerical parts of the law, each against a closed form.
#include <cmath>
#include <complex>

#include <woms/curve_table.hpp>
#include <woms/decision/log_integral.hpp>
#include <woms/law/family/family_solver.hpp>
#include <woms/law/transform/bromwich_sum.hpp>

#include "check.hpp"

namespace {

using namespace woms;
using namespace woms::detail;

bool is_near(double found, double exact, double tolerance) {
  return std::abs(found - exact) <= tolerance;
}

void a_log_integral_finds_a_narrow_peak_far_below_underflow() {
  for (const double width : {0.05, 1e-3, 1e-6}) {
    const auto f = [=](double x) { return Term{-2000 - std::pow((x - 0.5371) / width, 2) / 2, 1}; };
    CHECK(is_near(log_integral(0, 1, f), -2000 + std::log(std::sqrt(2 * pi) * width), 1e-9));
  }
}

void an_open_integral_moves_out_to_its_mass() {
  Budget budget{widest_simd()};
  const auto f = node_by_node([](double z, double) { return Estimate{20 * z, 0}; });
  const Estimate found =
      integrate_log<13>(f, {-5, 5, -infinity, infinity}, -infinity, budget, {0, 1});
  CHECK(is_near(found.log, 200, 1e-4) && found.error < 1e-4); // E exp(20 Z)
}

void a_spent_budget_gives_up_only_a_hopeless_integral() {
  for (const double level : {-100.0, -1e5}) {
    Budget budget{widest_simd(), Budget::usual_limit, Budget::usual_limit / 2};
    const auto f = node_by_node(
        [=](double x, double) { return Estimate{level - 300 * std::abs(x - 0.3), 0}; });
    const Estimate found = budget.judged(integrate_log<8>(f, {0, 1, 0, 1}, -infinity, budget));
    const double miss = std::abs(found.log - level - std::log(2.0 / 300));
    CHECK(level > Budget::log_hopeless ? max(miss, found.error) < 1e-4
                                       : found.error > max(miss, 1.0));
  }
}

void an_interpolation_halves_its_cell_or_declines() {
  std::vector<double> places(2000);
  for (std::size_t i = 0; i < places.size(); ++i) places[i] = static_cast<double>(i) / 2000;
  const Demand demand{0, 1, places, interpolation_nodes};
  Front front;
  const LogTolerance wanted{1e-9, 1e-9, -infinity};
  const auto kinked = [](double x) { return Estimate{std::sin(9 * x) + std::abs(x - 0.7), 0}; };
  CHECK(is_near(interpolate(kinked, 0.6, demand, wanted, front).log, kinked(0.6).log, 1e-9));
  CHECK(interpolate(kinked, 0.7001, demand, wanted, front).is_declined());
  const auto failing = [](double x) {
    return (x > 0.9 ? Estimate::failed() : Estimate{x, 0}).or_throw();
  };
  CHECK(interpolate(failing, 0.2, demand, wanted, front).is_declined());
}

void an_interpolation_bears_rough_nodes_and_finds_a_peak_between_them() {
  std::vector<double> places(4000);
  for (std::size_t i = 0; i < places.size(); ++i) places[i] = static_cast<double>(i) / 4000;
  const LogTolerance wanted{1e-4, 1e-4, -9};
  std::size_t solutions = 0;
  // The log of a Gaussian peak at 0.43 is only a ragged bound once it is below -20.
  const auto at = [&](double x, double width) {
    Front front;
    const auto peak = [&](double node) {
      ++solutions;
      const double z = (node - 0.43) / width;
      front.survival = std::erfc(z / std::sqrt(2.0)) / 2;
      return z * z < 40 ? Estimate{-z * z / 2, 0} : Estimate{-45 + 25 * std::sin(1e3 * node), 1};
    };
    return interpolate(peak, x, {0, 1, places, interpolation_nodes}, wanted, front);
  };
  const Estimate tail = at(0.75, 0.05);
  CHECK(!tail.is_declined() && tail.log < wanted.floor && solutions <= 3 * interpolation_nodes);
  for (const double width : {0.05, 0.004}) CHECK(is_near(at(0.43, width).log, 0, wanted.misfit));
}

void the_bromwich_sum_inverts_a_first_passage() {
  // exp(-sqrt(2 s) gap) is the transform of Levy's law. Its saddle at time 1 is gap^2 / 2.
  constexpr double gap = 6, spacing = 0.4;
  const Parabola contour{gap * gap / 2, gap, gap, 1};
  BromwichSum sum;
  do {
    for (std::size_t k = 0; k < BromwichSum::block; ++k) {
      const double w = BromwichSum::places<double>(sum.first + k) * spacing;
      const Complex<double> s = contour.at(w);
      const std::complex<double> z(s.re, s.im), value = std::exp(z - gap * std::sqrt(2.0 * z));
      sum.add<double>(k, s,
                      Complex<double>{value.real(), value.imag()} * contour.weight(w, spacing),
                      {1, 0}, 1e-15);
    }
  } while (sum.wants_more(1e-14));
  const double exact = gap / std::sqrt(2 * pi) * std::exp(-gap * gap / 2);
  CHECK(is_near(sum.value / exact, 1, 1e-12) && sum.quadrature_error() < 1e-8 * exact);
}

/// The exits of an Ornstein-Uhlenbeck process from -1 to its equilibrium, by a change of time.
void check_passage_to_equilibrium(Solver& solver, double tolerance) {
  for (const double t : {0.05, 0.4, 2.0, 6.0}) {
    const double clock = std::expm1(2 * t) / 2;
    const double log = 2 * t - 0.5 / clock - std::log(2 * pi * clock * clock * clock) / 2;
    CHECK(is_near(solver.log_of(Quantity::density, t, 1, -infinity).log, log, 100 * tolerance));
    CHECK(is_near(solver.mass(Quantity::cdf, t, 1).value, std::erfc(std::sqrt(0.5 / clock)),
                  tolerance));
  }
  CHECK(solver.log_of(Quantity::density, 0, 1, -infinity).log == -infinity);
  CHECK(solver.mass(Quantity::cdf, infinity, 0).value == 0);
}

void each_solver_has_the_passage_to_an_equilibrium() {
  const Problem problem({1.0, 1.0}, -1, -infinity, 0.0);
  const Workplace place{widest_simd(), [] {}};
  check_passage_to_equilibrium(*make_pointwise(Route::inversion, problem.view(), place), 1e-8);
  check_passage_to_equilibrium(*make_pointwise(Route::transform, problem.view(), place), 1e-8);
  check_passage_to_equilibrium(*make_whole(Route::volterra, problem.view(), place), 1e-6);
  check_passage_to_equilibrium(*make_whole(Route::forward, problem.view(), place), 1e-6);
}

void a_table_shows_each_spike() {
  const Curve upper({0, 0.3, 0.3001, 0.3002, 0.6, 0.6001, 0.6002}, {3, 3, 0.5, 3, 3, 0.4, 3});
  const Problem problem({0.0, 1.0}, 0, -infinity, upper);
  const auto spikes =
      make_whole(Route::volterra, problem.view(), {widest_simd(), [] {}})->spikes(0.2, 0.65, 1);
  for (const double t : {0.3001, 0.6001}) {
    CHECK(std::any_of(spikes.begin(), spikes.end(),
                      [t](const Spike& s) { return is_near(s.time, t, 1e-4); }));
  }
}

void a_failure_is_thrown() {
  // So little noise stops the integral equation at once.
  const Problem problem({1.0, 1e-12, 0.0, 2.0}, 0, Curve({0, 2}, {-1, -0.5}),
                        Curve({0, 2}, {1, 0.5}));
  const auto solver = make_whole(Route::volterra, problem.view(), {widest_simd(), [] {}});
  CHECK(check::throws<Unsolved>("solved",
                                [&] { solver->log_of(Quantity::density, 0.6, 1, -infinity); }));
}

} // namespace

int main() {
  return check::run(
      {a_log_integral_finds_a_narrow_peak_far_below_underflow,
       an_open_integral_moves_out_to_its_mass, a_spent_budget_gives_up_only_a_hopeless_integral,
       an_interpolation_halves_its_cell_or_declines,
       an_interpolation_bears_rough_nodes_and_finds_a_peak_between_them,
       the_bromwich_sum_inverts_a_first_passage, each_solver_has_the_passage_to_an_equilibrium,
       a_table_shows_each_spike, a_failure_is_thrown});
}

// The public C++ interface.
#include <atomic>
#include <cstdlib>
#include <random>
#include <sstream>
#include <string>
#include <tuple>

#include <woms/woms.hpp>

#include "check.hpp"

namespace {
std::atomic<long> allocations{0};
}

[[gnu::noinline]] void* operator new(std::size_t size) {
  ++allocations;
  if (void* block = std::malloc(size)) return block;
  throw std::bad_alloc();
}
[[gnu::noinline]] void* operator new(std::size_t size, const std::nothrow_t& /*tag*/) noexcept {
  return std::malloc(size);
}
[[gnu::noinline]] void operator delete(void* block) noexcept { std::free(block); }
[[gnu::noinline]] void operator delete(void* block, std::size_t /*size*/) noexcept {
  std::free(block);
}

namespace {

// The values are those of validation/data/exit_laws.json.
woms::Problem paper_walk() { return {{0.1, 1.0}, 5.0, 2.0, 7.0}; }
constexpr double paper_mean = 5.6894225085194945;
constexpr double paper_upper = 0.12200716895865735;

woms::Problem drift_reversal() {
  return {{1, 1, 0, woms::Curve({0, 0.3, 0.8}, {0, 2.5, -2}, woms::Curve::Kind::step)}, 0.1, -1, 1};
}
constexpr double reversal_upper = 0.56857561; // by t = 0.7

using check::throws;

template <class Generator> void single_draws() {
  Generator rng(1);
  const woms::Problem curved = drift_reversal();
  woms::Options deadline;
  deadline.t_max = 0.7;
  check::Mean time;
  check::Mean upper;
  check::Mean reversed;
  const long before = allocations;
  for (int i = 0; i < 20000; ++i) {
    const woms::Exit exit = woms::sample_exit(paper_walk(), rng);
    time.add(exit.time);
    upper.add(exit.position == 7 ? 1 : 0);
    reversed.add(woms::sample_exit(curved, rng, deadline).side == woms::Side::upper ? 1 : 0);
  }
  CHECK(allocations == before);
  CHECK(time.is(paper_mean) && upper.is(paper_upper) && reversed.is(reversal_upper));
  const woms::Walk path = woms::walk(curved, rng);
  CHECK(allocations > before);
  CHECK(path.time.back() == path.exit.time);
}

void batches() {
  for (const woms::Simd simd : check::instruction_sets()) {
    check::use(simd);
    CHECK(woms::active_simd() == simd);
    for (const woms::Method method : {woms::Method::woms, woms::Method::paper}) {
      woms::Options options;
      options.method = method;
      const woms::Exits exits = woms::sample_exits(paper_walk(), 6000, 42, options);
      check::Mean time;
      for (const double t : exits.time) time.add(t);
      CHECK(time.is(paper_mean));

      std::vector<double> part(777);
      options.start = 1001;
      options.threads = 3;
      woms::sample_exits(paper_walk(), part.size(), 42, woms::ExitBuffers{part.data()}, options);
      CHECK(std::equal(part.begin(), part.end(), exits.time.begin() + 1001));
      woms::sample_exits(paper_walk(), 1, 42, {part.data() + 1, nullptr}, options);
      CHECK(part[1] == part[0]);
    }
    woms::Options deadline;
    deadline.t_max = 0.7;
    const woms::Exits exits = woms::sample_exits(drift_reversal(), 6000, 1, deadline);
    check::Mean upper;
    for (std::size_t i = 0; i < exits.size(); ++i) {
      upper.add(exits.side[i] == woms::Side::upper ? 1 : 0);
      CHECK((exits.side[i] == 0) == (exits.time[i] == 0.7 && std::abs(exits.position[i]) < 1));
    }
    CHECK(upper.is(reversal_upper));
  }
}

void floats() {
  for (const woms::Simd simd : check::instruction_sets()) {
    check::use(simd);
    woms::Options options;
    options.t_max = 30;
    const woms::BasicExits<float> exits =
        woms::sample_exits<float>(paper_walk(), 6000, 42, options);
    check::Mean early;
    for (std::size_t i = 0; i < exits.size(); ++i) {
      early.add(exits.side[i] == woms::Side::lower && exits.time[i] < 5.68942F ? 1 : 0);
      CHECK((exits.side[i] == 0) ==
            (exits.time[i] == 30 && 2 < exits.position[i] && exits.position[i] < 7));
    }
    CHECK(early.is(0.5251324327640281));

    std::vector<float> part(777);
    options.start = 1001;
    options.threads = 3;
    woms::sample_exits(paper_walk(), part.size(), 42, woms::BasicExitBuffers<float>{part.data()},
                       options);
    CHECK(std::equal(part.begin(), part.end(), exits.time.begin() + 1001));
  }
}

void exact_law() {
  woms::Law law(paper_walk());
  CHECK(std::abs(law.mean() / paper_mean - 1) < 1e-10);
  CHECK(std::abs(law.cdf(5.68942, woms::Side::lower) - 0.5251324327640281) < 1e-10);
  woms::Xoshiro256pp rng(3);
  check::Mean time;
  for (int i = 0; i < 20000; ++i) time.add(law.sample(rng).time);
  CHECK(time.is(paper_mean) && law.doubts() == 0);
  woms::Law curved = law;
  CHECK(curved.mean() == law.mean());
  curved = woms::Law(drift_reversal());
  CHECK(std::abs(curved.cdf(0.7, woms::Side::upper) - reversal_upper) < 1e-6);
}

/// The first is row 0 of tests/precise.json, and the second the derivative of log(1 - exp(2
/// drift)).
void gradients() {
  for (const woms::Simd simd : check::instruction_sets()) {
    check::use(simd);
    woms::Law law({{0.343, 1.207, 0.248, -1.836}, 0.059, -0.345, 0.345});
    const woms::Gradient g = law.log_likelihood_gradient(0.092, 0);
    const std::array found{g.value, g.theta, g.sigma, g.mu,  g.drift,
                           g.x0,    g.lower, g.upper, g.time};
    const std::array exact{-1.1824424299e+00, 5.1075576287e-02, -2.2934376006e+00,
                           1.8054008053e-02,  5.2635591992e-02, -7.5271898535e-02,
                           -4.1232487052e+00, 4.1804665957e+00, -1.5904452350e+01};
    for (std::size_t j = 0; j < exact.size(); ++j) CHECK(std::abs(found[j] - exact[j]) < 1e-7);
    CHECK(law.doubts() == 0);
  }
  const woms::Gradient never = woms::Law({{0, 1, 0, -0.5}, 0, -woms::infinity, 1})
                                   .log_likelihood_gradient(woms::infinity, 0);
  CHECK(std::abs(never.drift + 2 / std::expm1(1)) < 1e-12);
  const woms::Gradient levy =
      woms::Law({{0, 1, 0, 0.25}, 0, -woms::infinity, 1}).log_likelihood_gradient(2, 1);
  CHECK(std::abs(levy.drift - 0.5) < 1e-12 && levy.lower == 0);
  CHECK(throws<std::invalid_argument>(
      "Curve", [] { woms::Law(drift_reversal()).log_likelihood_gradient(1, 1); }));
}

/// The case periodic_input of validation/data/varying_laws.json, and a barrier that is switched on.
void every_kind_of_curve() {
  using woms::Curve;
  const auto wave = [](double t) { return std::sin(8 * std::atan(1.0) * t); };
  const Curve input = 0.7 + 0.8 * Curve::from_function(wave, 1, {}, Curve::Kind::cubic, true);
  const Curve noise({0, 1}, {0.5, 0.5});
  const woms::Problem driven{{1, noise, 0, input}, 0, -woms::infinity, 1, 0.35};
  const woms::Problem switched{{0, 1}, 0, -Curve({0, 1}, {woms::infinity, 1}, Curve::Kind::step)};
  CHECK(input.is_periodic() && !input.is_cut_short() &&
        Curve::from_function(wave, 1).is_cut_short());
  CHECK(driven.process().sigma()(0) == 0.5 && driven.t0() == 0.35 && driven.exits_surely());
  for (const auto& [problem, t, exact] :
       {std::tuple{driven, 2.6, 0.51629806}, {switched, 1, 0.15865525}}) {
    woms::Law law(problem);
    CHECK(std::abs(law.cdf(t) - exact) < 3e-5 && law.doubts() == 0); // that table has 17 knots
    woms::Options options;
    options.t_max = t;
    options.eps = 0;
    for (const woms::Simd simd : check::instruction_sets()) {
      check::use(simd);
      check::Mean left;
      for (const auto side : woms::sample_exits(problem, 2000, 1, options).side)
        left.add(side * side);
      CHECK(left.is(exact));
    }
    check::Mean alone;
    woms::Xoshiro256pp rng(1);
    const long before = allocations;
    for (int i = 0; i < 1000; ++i)
      alone.add(std::abs(woms::sample_exit(problem, rng, options).side));
    CHECK(alone.is(exact) && allocations == before);
  }
}

void errors() {
  using Bad = std::invalid_argument;
  CHECK(throws<Bad>("sigma", [] { woms::OrnsteinUhlenbeck(1, 0); }));
  CHECK(throws<Bad>("theta", [] { woms::OrnsteinUhlenbeck(NAN, 1); }));
  CHECK(throws<Bad>("lower", [] { woms::Problem({1, 1}, 0, 1, -1); }));
  CHECK(throws<Bad>("lower must be below", [] { woms::Problem({1, 1}, 1, 1, -1, 0.5); }));
  CHECK(throws<Bad>("x0", [] { woms::Problem({1, 1}, 2, -1, 1); }));
  CHECK(throws<Bad>("repeated", [] { woms::Curve({0, 1, 1}, {1, 2, 3}); }));
  CHECK(throws<Bad>("sigma", [] { woms::OrnsteinUhlenbeck(1, woms::Curve({0, 1}, {1, 2}) - 1); }));
  CHECK(throws<Bad>("t0", [] { woms::Problem({1, 1}, 0, -1, 1, -1); }));
  CHECK(throws<Bad>("rate", [] { woms::Law(paper_walk()).laplace(NAN); }));
  CHECK(throws<Bad>("t_max", [] { woms::sample_exits({{-1, 1}, 0, -1}, 1, 1); }));
  CHECK(throws<Bad>("size", [] { woms::sample_exits(paper_walk(), ~std::size_t{0}, 1); }));

  woms::Options options;
  options.eps = -1;
  CHECK(throws<Bad>("eps", [&] { woms::sample_exits(paper_walk(), 1, 1, options); }));
  options.eps.reset();
  options.threads = 4;
  options.max_steps = 50;
  const woms::Problem rare{{1, 1}, 0, -9, 9};
  CHECK(throws<woms::StepLimitError>("max_steps",
                                     [&] { woms::sample_exits(rare, 9999, 1, options); }));
  options.max_steps = 1'000'000'000'000'000;
  options.progress = [](std::size_t) { throw std::runtime_error("enough"); };
  const woms::Problem slow{{1, 1}, 0, -5.5, 5.5}; // but not hopeless within so many steps
  CHECK(throws<std::runtime_error>("enough", [&] { woms::sample_exits(slow, 9999, 1, options); }));
}

void a_problem_for_each_sample() {
  const woms::Curve falling({0.0, 4.0}, {2.0, 0.5});
  std::vector<woms::Problem> problems;
  for (int i = 0; i < 900; ++i) {
    const double own = 1 + i / 900.0;
    const woms::Curve upper = i / 300 == 1 || i == 700 ? own * falling : woms::Curve(own);
    problems.emplace_back(woms::OrnsteinUhlenbeck{own - 1.5, 1.0, 0.0, own}, own / 9, -1.0, upper);
  }
  woms::Options options;
  options.t_max = 1.5;
  options.start = 7;
  const woms::Exits all = woms::sample_each(problems, 5, options);
  const auto floats = woms::sample_each<float>(problems, 5, options);
  for (std::size_t i = 0; i < problems.size(); i += 10) {
    options.start = 7 + i;
    const woms::Exits alone = woms::sample_exits(problems[i], 1, 5, options);
    CHECK(all.time[i] == alone.time[0] && all.position[i] == alone.position[0]);
    CHECK(floats.time[i] == woms::sample_exits<float>(problems[i], 1, 5, options).time[0]);
  }
  CHECK(woms::sample_each({}, 1).size() == 0);
  problems.emplace_back(woms::OrnsteinUhlenbeck{-1.0, 1.0}, 0.0, -1.0);
  CHECK(throws<std::invalid_argument>("t_max", [&] { woms::sample_each(problems, 1); }));
}

template <class A, class B, class = void> constexpr bool takes = false;
template <class A, class B>
constexpr bool takes<A, B, std::void_t<decltype(std::declval<woms::Law>().pdf(A{}, B{}))>> = true;

void sides() {
  using Side = decltype(woms::Side::upper);
  static_assert(takes<double, Side> && takes<int, Side> && takes<float, int> &&
                !takes<Side, double>);
  std::ostringstream text;
  text << woms::Exit{0.5, woms::Side::lower, -1, 3} << ' ' << woms::Side::name(woms::Side::upper);
  CHECK(text.str() == "Exit{time=0.5, side=lower, position=-1, steps=3} upper");
}

} // namespace

int main() {
  return check::run({single_draws<std::mt19937_64>, single_draws<std::minstd_rand>, batches, floats,
                     exact_law, gradients, every_kind_of_curve, errors, a_problem_for_each_sample,
                     sides});
}

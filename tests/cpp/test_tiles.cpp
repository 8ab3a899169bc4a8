// The general walk through the public interface, the bounds that it rests on, and its store.
#include <cmath>
#include <functional>
#include <numeric>
#include <random>

#include <woms/curve_table.hpp>
#include <woms/diffusion.hpp>
#include <woms/ou.hpp>

#include "check.hpp"

namespace {

namespace detail = woms::detail;
using detail::Slab;
using detail::Tile;

double cubic_drift(double x) { return 0.5 + 4 * x * (1 - x * x); }

/// How many standard errors the mean of these values is from the exact one.
double score(const std::vector<double>& values, double exact) {
  const auto n = static_cast<double>(values.size());
  const double mean = std::accumulate(values.begin(), values.end(), 0.0) / n;
  const double square = std::inner_product(values.begin(), values.end(), values.begin(), 0.0) / n;
  return std::abs(mean - exact) / std::sqrt((square - mean * mean) / n);
}

constexpr double cubic_mean = 0.507764674176;

void walks() {
  const woms::Problem problem(woms::Diffusion(cubic_drift), 0.0, -1.0, 1.0);
  CHECK(score(woms::sample_exits(problem, 20'000, 1).time, cubic_mean) < 4.5);
  std::mt19937_64 generator(1);
  std::vector<double> times(20'000);
  for (double& t : times) t = woms::sample_exit(problem, generator).time;
  CHECK(score(times, cubic_mean) < 4.5);

  // Brownian motion with the drift 2 t meets the wall 1 - t + t^2 as one with no drift meets 1 - t.
  const woms::Diffusion ramp([](double /*x*/, double t) { return 2 * t; });
  const woms::Curve wall = woms::Curve::from_function([](double t) { return 1 - t + t * t; }, 50,
                                                      1e-9, woms::Curve::Kind::cubic);
  woms::Options options;
  options.t_max = 50;
  CHECK(score(woms::sample_exits({ramp, 0.0, -woms::infinity, wall}, 20'000, 1, options).time, 1) <
        4.5);

  const woms::Diffusion stepped(0.0, [](double x) { return x > 0 ? 2.0 : 1.0; });
  CHECK(check::throws<std::invalid_argument>(
      "sigma jumps", [&] { woms::sample_exit({stepped, 0.2, -1.0, 1.0}, generator); }));
}

void an_event_loop_keeps_its_tiles() {
  std::size_t calls = 0;
  double push = 0.5;
  const woms::Diffusion process([&](double x) { return ++calls, push + 4 * x * (1 - x * x); });
  woms::Xoshiro256pp generator(2);
  const auto run = [&] {
    woms::Exit at{0, woms::Side::none, 0, 0};
    for (woms::Options options; at.side == woms::Side::none;) {
      options.t_max = at.time + 0.05;
      at = woms::sample_exit({process, at.position, -1.0, 1.0, at.time}, generator, options);
    }
    return at;
  };
  std::vector<double> times(5000);
  for (double& t : times) t = run().time;
  CHECK(score(times, cubic_mean) < 4.5);
  CHECK(calls < 100 * times.size()); // a single fit takes thousands

  push = -30; // a function that has changed is fitted afresh
  for (int i = 0; i < 100; ++i) CHECK(run().side == woms::Side::lower);
}

void the_store_is_bounded() {
  constexpr std::size_t limit = 1U << 20U;
  const woms::Problem problem(woms::Diffusion([](double x, double t) { return std::sin(t) - x; }),
                              0.0);
  detail::ProblemView view = problem.view();
  detail::Functions functions = *view.functions;
  view.functions = &functions;
  const auto walk = [&](std::size_t bytes) {
    functions.charts = std::make_shared<detail::ChartStore>(false, bytes);
    woms::Xoshiro256pp generator(3);
    woms::Options options;
    options.t_max = 300;
    detail::AnyWordSource words(generator);
    return walk_kind(problem)->walk_one(view, options, words, nullptr).position;
  };
  const double position = walk(1000 * limit);
  CHECK(functions.charts->bytes() > 2 * limit);
  CHECK(walk(limit) == position && functions.charts->bytes() <= limit);
}

/// One walker, with access to its charts.
struct Explorer {
  explicit Explorer(const woms::Problem& problem) : lattice(problem.view(), woms::active_simd()) {}

  /// Visits the tiles that so many paths step in.
  void visit(int paths, double t_max, const std::function<void(Tile&, const Slab&)>& look) {
    std::vector<const Tile*> seen;
    for (int i = 0; i < paths; ++i) {
      for (walk.start(t_max); walk.state == detail::Path::State::walks; walk.follow()) {
        if (std::find(seen.begin(), seen.end(), walk.path.tile) == seen.end()) {
          seen.push_back(walk.path.tile);
          look(const_cast<Tile&>(*walk.path.tile),
               walk.path.slab()); // NOLINT: a test may spoil a tile
        }
        while (!walk.attempt(words)) {
        }
      }
    }
  }

  detail::Lattice lattice;
  detail::Poll poll = [] {};
  detail::LoneWalk walk{lattice, woms::active_simd(), poll};
  detail::Stream<std::uint64_t> words = detail::Streams(4)[std::uint64_t{0}];
};

/// Whether, on a grid far finer than the fit's, every chance of keeping an attempt lies from 0 to
/// 1, and within the tile's doubt of the chance at the middle of its slab.
bool has_true_bounds(const Tile& tile, const Slab& slab) {
  const detail::Strip<double>& s = tile.strip;
  const double pace = 2 / (slab.window.to - slab.window.from);
  bool holds = true;
  for (int i = 0; i <= 200; ++i) {
    const double y = s.low + (s.high - s.low) * i / 200;
    for (int j = -6; j <= 6; ++j) {
      const detail::Patch<double>* patch = tile.holding(y, 0);
      const bool is_clear = tile.terms > 1 && patch->distance(y) + tile.doubt.shift <= 0;
      for (const int kind : {0, 1, 2, 3}) {
        const auto chance = [&](const detail::Weights<double>& w) {
          return detail::chance_of_keeping(s, w, kind < 2 ? 0 : s.life, kind % 2 == 1);
        };
        const auto exact = chance(tile.weights(y, j / 6.0, pace)),
                   rough = chance(detail::weights_at(*patch, y, s.tilt));
        const double miss =
            std::abs(exact.by_weight * exact.by_clock - rough.by_weight * rough.by_clock);
        holds =
            holds && exact.by_weight <= 1 + 1e-9 && exact.by_clock >= -1e-9 &&
            exact.by_clock <= 1 + 1e-9 &&
            (!is_clear ||
             miss <= rough.by_weight * (tile.doubt.chance + kind % 2 * tile.doubt.if_rung) + 1e-12);
      }
    }
  }
  return holds;
}

void bounds_on_the_potential() {
  std::mt19937_64 generator(2);
  std::uniform_real_distribution<double> any(-6, 6);
  for (int i = 0; i < 40; ++i) {
    const double a = any(generator), b = any(generator), c = any(generator);
    const double input = i % 4 > 0 ? any(generator) : 0, gain = i % 4 > 1 ? any(generator) : 0,
                 swell = i % 4 > 2 ? 1 : 0;
    const woms::Diffusion process(
        [=](double x, double t) {
          return a * std::sin(b * x) + (c + gain * t) * x * x * x + input * std::cos(5 * t);
        },
        [=](double x, double t) { return 1 + 0.5 * std::cos(a * x + swell * 3 * t); });
    const woms::Problem problem(process, 0.0, woms::Reflecting(-1.0), 1.5);
    Explorer(problem).visit(
        4, 0.5, [](const Tile& tile, const Slab& slab) { CHECK(has_true_bounds(tile, slab)); });
  }

  // Both checks must notice an upper bound that is too low.
  const woms::Problem problem(woms::Diffusion(cubic_drift), 0.0, -1.0, 1.0);
  Explorer(problem).visit(100, woms::infinity, [](Tile& tile, const Slab& slab) {
    CHECK(has_true_bounds(tile, slab));
    tile.strip.rate /= 2;
    CHECK(!has_true_bounds(tile, slab));
  });
  CHECK(score(woms::sample_exits(problem, 20'000, 1).time, cubic_mean) > 4.5);
}

/// Values of X - 3 t^2 at the exit or at time 1, from a potential with this share of dA/dt.
std::vector<double> martingales(const woms::Problem& problem, double share) {
  Explorer explorer(problem);
  detail::Path& path = explorer.walk.path;
  std::vector<double> values(20'000);
  for (double& value : values) {
    for (explorer.walk.start(1); explorer.walk.state == detail::Path::State::walks;
         explorer.walk.follow()) {
      const detail::Window& w = path.slab().window;
      const detail::Strip<double>& s = path.strip();
      detail::StripWalker<double>& at = path.at;
      for (const double steps = at.steps; at.steps == steps;) {
        at.span = detail::draw_span<double>(s, at, explorer.words());
        const auto noise = detail::draw_noise<double>(explorer.words, true);
        const auto outcome =
            detail::decide_exactly(detail::lines_of(s, at), noise, at.held, explorer.words);
        const auto end = detail::propose(s, at, outcome);
        const double pace = 2 / (w.to - w.from);
        const auto weights =
            path.tile->weights(end.y, (end.time - w.from) * pace - 1, share * pace);
        const auto keeping =
            detail::chance_of_keeping(s, weights, end.elapsed, detail::has_rung(at.span, outcome));
        at = detail::conclude(at, outcome, end, detail::uniform(explorer.words()),
                              keeping.by_weight * keeping.by_clock);
      }
    }
    value = path.exit().position - 3 * path.at.time * path.at.time;
  }
  return values;
}

void the_term_in_time() {
  const woms::Problem problem(woms::Diffusion([](double /*x*/, double t) { return 6 * t; }), 0.0,
                              -1.0, 1.0);
  CHECK(score(martingales(problem, 1), 0) < 4.5);
  CHECK(score(martingales(problem, 0), 0) > 4.5);
}

} // namespace

int main() {
  return check::run({walks, an_event_loop_keeps_its_tiles, the_store_is_bounded,
                     bounds_on_the_potential, the_term_in_time});
}

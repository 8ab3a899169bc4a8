// The generator's known answers and the stated accuracy of the vector maths, on every back end.
#include <algorithm>
#include <array>
#include <random>

#include <woms/walk/shape/clock.hpp>
#include <woms/xoshiro.hpp>

#include "check.hpp"

namespace {

using namespace woms::detail;
using Batch = std::array<double, 32>;
using WordBatch = std::array<std::uint64_t, 32>;

struct Generate {
  template <class V>
  static WOMS_INLINE void run(const WordBatch& indices, WordBatch& seeded, WordBatch& known) {
    Stream<Word<V>> stream{1U, 2U, 3U, 4U};
    for (std::size_t i = 0; i < 32; ++i) known[i] = get_lane<std::uint64_t>(stream(), i % width<V>);
    for (std::size_t i = 0; i < 32; i += width<V>) {
      unload(to_real(Streams(7)[to_word(load<V>(&indices[i]))]()), &seeded[i]);
    }
  }
};

void known_answers() {
  // From the reference code of xoshiro256++ with state {1, 2, 3, 4}, and of SplitMix64.
  const std::array<std::uint64_t, 6> expected{
      41943041U,           58720359U, 3588806011781223U, 3591011842654386U, 9228616714210784205U,
      9973669472204895162U};
  CHECK(mix(1234567 + golden_gamma) == 6457827717110365317U);
  CHECK(mix(1234567 + 2 * golden_gamma) == 3203168211198807973U);
  for (const woms::Simd simd : check::instruction_sets()) {
    WordBatch indices{};
    WordBatch seeded{};
    WordBatch known{};
    for (std::size_t i = 0; i < 32; ++i) indices[i] = i << (2 * i);
    dispatch<Generate>(simd, indices, seeded, known);
    CHECK(std::equal(expected.begin(), expected.end(), known.begin()));
    for (std::size_t i = 0; i < 32; ++i) CHECK(seeded[i] == woms::Xoshiro256pp(7, indices[i])());
  }
  CHECK(uniform(std::uint64_t{0}) == 0);
  CHECK(uniform(~std::uint64_t{0}) == 1 - 0x1p-52);
}

struct Inputs {
  Batch x, y, theta, s;
};

struct Outputs {
  Batch exp, rough, log, sin, guesses, rsqrt, reciprocal, time, decay, g, clock;
  Batch root_guess, time_guess, brief_s, brief_time, brief_decay, brief_g;
};

struct Evaluate {
  template <class V> static WOMS_INLINE void run(const Inputs& in, Outputs& out) {
    for (std::size_t i = 0; i < 32; i += width<V>) {
      const V x = load<V>(&in.x[i]);
      const V y = load<V>(&in.y[i]);
      const V theta = load<V>(&in.theta[i]);
      const Elapsed<V> elapsed = elapse(theta, 1.0 / theta, load<V>(&in.s[i]));
      unload(exponential(x), &out.exp[i]);
      unload(rough_exp2(x), &out.rough[i]);
      unload(logarithm(y), &out.log[i]);
      unload(sin_pi(x * (0.5 / 700)), &out.sin[i]);
      unload(guess_log(guess_root_of_ratio(y, magnitude(theta))), &out.guesses[i]);
      unload(clock_at(theta, inverse_of(theta), elapsed.time), &out.clock[i]);
      unload(rsqrt(y), &out.rsqrt[i]);
      unload(reciprocal(y), &out.reciprocal[i]);
      unload(elapsed.time, &out.time[i]);
      unload(elapsed.decay, &out.decay[i]);
      unload(elapsed.g, &out.g[i]);
      unload(guess_root(y), &out.root_guess[i]);
      unload(guess_time(theta, 1.0 / theta, load<V>(&in.s[i])), &out.time_guess[i]);
      const V s = min(load<V>(&in.s[i]), brief_share / magnitude(theta));
      const Elapsed<V> brief = elapse_briefly(theta, s);
      unload(s, &out.brief_s[i]);
      unload(brief.time, &out.brief_time[i]);
      unload(brief.decay, &out.brief_decay[i]);
      unload(brief.g, &out.brief_g[i]);
    }
  }
};

bool within(int ulps, double value, long double exact) {
  return std::abs(value - exact) <= ulps * 0x1p-52L * std::abs(exact);
}

void accuracy() {
  std::mt19937_64 rng(1);
  const auto between = [&](double a, double b) {
    return std::uniform_real_distribution(a, b)(rng);
  };
  for (int round = 0; round < 3000; ++round) {
    Inputs in{};
    const double spread = round % 2 == 0 ? 1 : 0.02;
    for (std::size_t i = 0; i < 32; ++i) {
      in.x[i] = spread * between(-700, 700);
      in.y[i] = std::exp(between(-1.38, spread * 700));
      in.theta[i] = std::pow(10, between(-30, 30)) * (i % 2 == 0 ? 1 : -1);
      const double s = std::pow(10, spread * between(-100, 60)) / std::abs(in.theta[i]);
      in.s[i] = std::min(s, longest_step(1 / in.theta[i]));
    }
    for (const woms::Simd simd : check::instruction_sets()) {
      Outputs out{};
      dispatch<Evaluate>(simd, in, out);
      for (std::size_t i = 0; i < 32; ++i) {
        const long double x = in.x[i];
        const long double y = in.y[i];
        const long double theta = in.theta[i];
        const long double q = std::sqrt(1 + 2 * theta * in.s[i]);
        CHECK(within(3, out.exp[i], std::exp(x)));
        CHECK(std::abs(out.rough[i] / std::exp2(x) - 1) < rough_error);
        CHECK(within(3, out.log[i], std::log(y)));
        CHECK(std::abs(out.sin[i] - std::sin(std::acos(-1.0L) * (in.x[i] * (0.5 / 700)))) < 1e-15);
        CHECK(std::abs(out.guesses[i] - std::log(y / std::abs(theta)) / 2) < 0.15);
        CHECK(within(2, out.rsqrt[i], 1 / std::sqrt(y)));
        CHECK(within(2, out.reciprocal[i], 1 / y));
        CHECK(within(8, out.time[i], std::log1p(2 * theta * in.s[i]) / (2 * theta)));
        CHECK(within(8, out.decay[i], 1 / q));
        CHECK(within(8, out.g[i], 2 * in.s[i] / (1 + q)));
        CHECK(out.root_guess[i] <= std::sqrt(y) && out.root_guess[i] > 0.94 * std::sqrt(y));
        CHECK(std::abs(out.time_guess[i] / out.time[i] - 1) < 0.15);
        const long double twice_s = 2 * out.brief_s[i];
        const long double brief_q = std::sqrt(1 + theta * twice_s);
        CHECK(within(8, out.brief_time[i], std::log1p(theta * twice_s) / (2 * theta)));
        CHECK(within(8, out.brief_decay[i], 1 / brief_q));
        CHECK(within(8, out.brief_g[i], twice_s / (1 + brief_q)));
        const long double turn = 2 * theta * out.time[i];
        CHECK(std::abs(turn) > 2 || within(8, out.clock[i], std::expm1(turn) / (2 * theta)));
      }
    }
  }
}

} // namespace

int main() { return check::run({known_answers, accuracy}); }

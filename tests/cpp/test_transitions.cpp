// The free process over cells and across knots, against a Runge-Kutta solution of its moments.
#include <random>

#include <woms/curve_table.hpp>
#include <woms/walk/curves/transition_table.hpp>

#include "check.hpp"

namespace {

using namespace woms::detail;
using woms::Curve;

struct Random {
  std::mt19937_64 engine{1};

  double operator()(double low, double high) {
    return std::uniform_real_distribution(low, high)(engine);
  }

  Curve curve(double centre, double spread, double period) {
    if (engine() % 4 == 0) return centre;
    std::vector<double> times{0}, values{centre};
    for (std::size_t k = 1 + engine() % 70; k > 0; --k) {
      times.push_back(times.back() + (*this)(0.5, 1));
      values.push_back(centre + (*this)(-spread, spread));
    }
    for (double& t : times) t *= period / times.back();
    times.back() = period;
    values.back() = centre;
    return {times, values, static_cast<Curve::Kind>(engine() % 3), engine() % 2 == 0};
  }
};

/// Carries a transition over a stretch with no knot.
Transition<long double> solved(const Cell<double>& c, double span, Transition<long double> y,
                               int steps) {
  using Moments = Transition<long double>;
  const auto rate = [&](long double t, const Moments& at, const Moments& by, long double h) {
    const auto u = static_cast<double>(t);
    const long double theta = c.theta.at(u), sigma = c.sigma.at(u);
    return Moments{-theta * (at.decay + h * by.decay),
                   c.forcing(u) - theta * (at.push + h * by.push),
                   sigma * sigma - 2 * theta * (at.variance + h * by.variance)};
  };
  const long double h = span / steps;
  for (int i = 0; i < steps; ++i) {
    const Moments k1 = rate(i * h, y, {}, 0), k2 = rate((i + 0.5L) * h, y, k1, h / 2);
    const Moments k3 = rate((i + 0.5L) * h, y, k2, h / 2), k4 = rate((i + 1) * h, y, k3, h);
    for (const auto member : {&Moments::decay, &Moments::push, &Moments::variance})
      y.*member += h / 6 * (k1.*member + 2 * (k2.*member + k3.*member) + k4.*member);
  }
  return y;
}

bool agree(const Transition<double>& found, const Transition<long double>& exact,
           double tolerance) {
  return std::abs(found.decay / exact.decay - 1) < tolerance &&
         std::abs(found.variance / exact.variance - 1) < tolerance &&
         std::abs(found.push - exact.push) < tolerance * (1 + std::abs(exact.push));
}

void a_cell_and_its_inverse() {
  Random random;
  for (int i = 0; i < 1000; ++i) {
    const auto cubic = [&](double c0) {
      const double size = std::pow(10, random(-2, 1));
      return Cubic<double>{c0, size * random(-1, 1), size * random(-1, 1), size * random(-1, 1)};
    };
    const Cell<double> cell{cubic(random(-2, 2)), cubic(1), cubic(1), cubic(-1)};
    const double span = min(
        1.0, min(longest_cell_for_theta(cell.theta, 1.0), longest_cell_for_sigma(cell.sigma, 1.0)));
    const Transition<double> whole = cell.transition(span);
    CHECK(agree(whole, solved(cell, span, {1, 0, 0}, 1000), 1e-11));
    const double clock = whole.clock() * (i % 2 == 0 ? random(0, 1) : std::pow(10, random(-20, 0)));
    double t = 0;
    Transition<double> part = cell.invert(clock, span, whole.clock(), t);
    part.variance = clock * part.decay * part.decay;
    CHECK(agree(part, solved(cell, t, {1, 0, 0}, 1000), 1e-11));
  }
}

void trees_cross_knots() {
  Random random;
  for (int i = 0; i < 150; ++i) {
    const auto period = [&] { return i % 2 == 0 ? 0.3 : random(0.2, 3); };
    const woms::Problem problem{
        {random.curve(random(-1, 2), 1, period()), 0.1 + 2 * random.curve(1, 0.1, period()),
         random.curve(1, 1, period()) - 3, 0.5 * random.curve(0, 2, period()) + 1},
        0};
    const ProblemView view = problem.view();
    const double from = random(0, 1), to = from + random(0, 2);
    const auto weights = TransitionWeights::of(view[Field::sigma], view[Field::mu],
                                               view[Field::drift], Part::whole, 0, 1);
    const auto exact_until = [&](double end) {
      Transition<long double> y{1, 0, 0};
      for (double t = from; t < end;) {
        const std::array pieces{view[0].from(t), view[1].from(t), view[2].from(t), view[3].from(t)};
        const double next =
            std::min({end, t + 0.02, pieces[0].end, pieces[1].end, pieces[2].end, pieces[3].end});
        y = solved({pieces[0].value, pieces[1].value, pieces[2].value, pieces[3].value}, next - t,
                   y, 40);
        t = next;
      }
      return y;
    };
    const auto advance = [&](const TransitionTable& table, double clock, Landing& cell) {
      Progress so_far{{1, 0, 0}, from};
      cell = table.advance(so_far, weights, table.locate(from), table.locate(to), to, clock);
      return so_far;
    };
    const TransitionTable lazy(TransitionTable::curves_of(view, Part::whole));
    TransitionTable stored = lazy;
    stored.store(100);
    Landing cell{};
    const Progress whole = advance(lazy, woms::infinity, cell);
    CHECK(whole.time == to && agree(whole.transition, exact_until(to), 1e-8));

    const double clock = random(0, 1) * whole.transition.clock();
    const Progress part = advance(lazy, clock, cell);
    CHECK(part.transition.clock() <= clock &&
          clock <
              part.transition.clock() + cell.clock / part.transition.decay / part.transition.decay);
    CHECK(part.time == from || agree(part.transition, exact_until(part.time), 1e-8));
    const Progress again = advance(stored, clock, cell);
    CHECK(again.time == part.time &&
          std::abs(again.transition.push - part.transition.push) < 1e-13);
  }
}

/// Against a table with too many rows to have an index.
void bounds_cover_their_pieces() {
  Random random;
  for (const std::size_t count : {9U, 16U, 17U, 100U, 257U}) {
    std::vector<double> times, values;
    for (std::size_t i = 0; i < 1025 * count; ++i) {
      times.push_back(static_cast<double>(i % count));
      values.push_back(i % count == 0 || i % count == count - 1 ? 0 : random(-1, 1));
    }
    for (const bool periodic : {false, true}) {
      const Knots plain(times, values, {1025, count}, Interpolation::linear, periodic);
      const Knots indexed({times.data(), times.data() + count},
                          {values.data(), values.data() + count}, {count}, Interpolation::linear,
                          periodic);
      for (int i = 0; i < 500; ++i) {
        const std::size_t first = random.engine() % (count - 1);
        const std::size_t end = first + 1 + random.engine() % (periodic ? count : count - first);
        const Range<double> exact = plain.extremes(0, first, end).value;
        const Range<double> rough = indexed.rough_extremes(0, first, end).value;
        CHECK(indexed.extremes(0, first, end).value.high == exact.high);
        CHECK(rough.low <= exact.low && rough.high >= exact.high);
        CHECK(rough.low == plain.rough_extremes(0, first, end).value.low);
      }
    }
  }
}

} // namespace

int main() {
  return check::run({a_cell_and_its_inverse, trees_cross_knots, bounds_cover_their_pieces});
}

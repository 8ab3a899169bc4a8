// The shapes stay inside their walls, and their exits have the right law.
#include <random>

#include <woms/walk/step.hpp>
#include <woms/xoshiro.hpp>

#include "check.hpp"

namespace {

using namespace woms::detail;

/// The furthest that the spheroid reaches towards a wall, as a share of the gap.
double reach(double size, double gap, double pull, double theta) {
  double furthest = 0;
  for (int i = 1; i < 400; ++i) {
    const double r_squared = std::pow(1.04, i - 230); // from 1e-4 to 750
    const double s = std::exp(2 * std::log(size) - r_squared);
    const double g = 2 * s / (1 + std::sqrt(1 + 2 * theta * s));
    furthest = std::max(furthest, (std::sqrt(s * r_squared) + pull * g) / gap);
  }
  return furthest;
}

void spheroids_are_contained() {
  std::mt19937_64 rng(1);
  const auto scale = [&](double decades) {
    return std::pow(10, std::uniform_real_distribution(-decades, decades)(rng));
  };
  for (int i = 0; i < 9000; ++i) {
    const double decades = i % 2 == 0 ? 1 : 12;
    const double gap = scale(40);
    const double pull = (i % 3 - 1) * scale(decades) / gap;
    const double theta = (i / 3 % 3 - 1) * scale(decades) / gap / gap;
    const double size = spheroid_size(gap, clearance(pull, theta, theta == 0 ? 0 : 1 / theta));
    const double largest = std::sqrt(longest_step(theta));
    CHECK(reach(std::min(size, largest), gap, pull, theta) <= 1);
    // Nor is it timid, which also shows that `reach` can fail.
    if (theta == 0 && pull >= 0) CHECK(reach(1.25 * size, gap, pull, theta) > 1);
  }
}

void envelopes_cover_their_densities() {
  for (const bool is_strip : {false, true}) {
    const auto density = is_strip ? strip_density : radius_density;
    double mass = 0;
    for (std::size_t i = 0; i < Envelopes::cells; ++i) {
      const auto cell = Envelopes::get().cell<double>(i + (is_strip ? Envelopes::cells : 0));
      constexpr int points = 100;
      for (int k = 0; k < points; ++k) {
        const double share = density(cell.left + cell.width * (k + 0.5) / points) * cell.width;
        CHECK(share <= Envelopes::area);
        CHECK(share >= cell.squeeze * Envelopes::area);
        mass += share / points;
      }
    }
    CHECK(std::abs(mass - 1) < 1e-6);
  }
}

/// exp(a W - a^2 s / 2) is a martingale for every a, which pins down the exit law.
void exits_keep_the_martingales() {
  woms::Xoshiro256pp words(2);
  for (const Shape<double>& shape :
       {Shape<double>{1, 0, false}, {1, 0, true}, {1, 0.7, true}, {0.5, -0.6, true}}) {
    for (const double deadline : {woms::infinity, 0.5, 0.01}) {
      if (shape.is_strip && deadline < 1) continue;
      const std::array<double, 3> rates{-1.5, 0.3, 2};
      std::array<check::Mean, 3> means;
      for (int i = 0; i < 200000; ++i) {
        const Draw<double> draw = draw_kept_exit(shape, Envelopes::get(), words);
        const double s = std::min(shape.size * shape.size * draw.s, deadline);
        const double w =
            s < deadline ? shape.size * draw.w - shape.tilt * s : position_inside(1, s, words);
        for (std::size_t k = 0; k < 3; ++k)
          means[k].add(std::exp(rates[k] * (w - rates[k] * s / 2)));
      }
      for (const auto& mean : means) CHECK(mean.is(1));
    }
  }
}

} // namespace

int main() {
  return check::run(
      {spheroids_are_contained, envelopes_cover_their_densities, exits_keep_the_martingales});
}

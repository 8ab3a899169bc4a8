// SPDX-License-Identifier: MIT
// The one description of a problem's numbers. The columns of an array of problems, the cache's key,
// the rules of validity and Python's names all follow from it.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "../base/config/require.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

enum class Validity : std::uint8_t { finite, positive, not_negative, wall };
inline constexpr std::array<const char*, 4> rule_names{"finite", "positive", "not negative",
                                                       "wall"};

struct Parameter {
  std::string_view name;
  Validity rule;
};

/// The process's, then the walls, then the start. All before the start may be curves.
inline constexpr std::array<Parameter, 8> parameters{{{"theta", Validity::finite},
                                                      {"sigma", Validity::positive},
                                                      {"mu", Validity::finite},
                                                      {"drift", Validity::finite},
                                                      {"lower", Validity::wall},
                                                      {"upper", Validity::wall},
                                                      {"x0", Validity::finite},
                                                      {"t0", Validity::not_negative}}};

constexpr std::size_t field_of(std::string_view name, std::size_t from = 0) {
  return parameters[from].name == name ? from : field_of(name, from + 1);
}

/// The columns of an array of problems. A curve's number is its offset, and it has a scale and a
/// row too. The variant picks the parameters of a general diffusion's functions.
struct Field {
  static constexpr std::size_t theta = field_of("theta"), sigma = field_of("sigma"),
                               mu = field_of("mu"), drift = field_of("drift"),
                               lower = field_of("lower"), upper = field_of("upper"),
                               x0 = field_of("x0"), t0 = field_of("t0");
  static constexpr std::size_t coefficients = x0, scales = parameters.size(),
                               rows = scales + coefficients, variant = rows + coefficients,
                               count = variant + 1;
};

/// What is asked of a problem is no part of it. Those columns follow its own in a Grid.
struct Asked {
  static constexpr std::size_t t_max = Field::count, eps = t_max + 1;        ///< by a walk
  static constexpr std::size_t argument = Field::count, side = argument + 1; ///< by the law
  static constexpr std::size_t is_wanted = side;     ///< in its place, for a sample by inversion
  static constexpr std::size_t position = side;      ///< in its place, for the survivors
  static constexpr std::size_t last_time = side + 1; ///< of a Laplace transform
  static constexpr std::size_t settings = side + 1;  ///< the members of Variability
};

/// Checks the least and the greatest value of a parameter that is no wall.
inline void require_valid(const Parameter& parameter, double least, double greatest) {
  const auto check = [&](bool holds, const char* rule, double value) {
    if (!holds) refuse((std::string(parameter.name) + rule).c_str(), value);
  };
  if (parameter.rule == Validity::not_negative)
    return check(least >= 0 && greatest < infinity, " must be finite and not negative", least);
  for (const double x : {least, greatest}) check(is_finite(x), " must be finite", x);
  check(parameter.rule != Validity::positive || least > 0, " must be positive", least);
}

} // namespace woms::detail

#include "../base/config/leave.hpp"

// SPDX-License-Identifier: MIT
// Errors that say what to do about them. Each interface has its own names for the remedies, and
// some lack a few, so an error keeps them apart from the fact that it reports.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "enter.hpp"

namespace woms::detail {

enum class Remedy : std::uint8_t {
  inversion,
  doubles,
  rescaling,
  deadline,
  more_steps,
  any_deadline,
  any_inversion
};

struct Advice {
  std::string fact;
  std::vector<Remedy> remedies;

  /// The message, with its remedies in the words of the C++ interface.
  [[nodiscard]] std::string text() const {
    constexpr std::array<const char*, 7> words{"sample so rare an exit with woms::Law",
                                               "sample in doubles",
                                               "rescale the problem",
                                               "set an earlier t_max",
                                               "raise max_steps",
                                               "give it a finite t_max",
                                               "sample it with woms::Law"};
    std::string all;
    for (const Remedy& remedy : remedies) {
      if (!all.empty()) all += &remedy == &remedies.back() ? ", or " : ", ";
      all += words.at(static_cast<std::size_t>(remedy));
    }
    all[0] = static_cast<char>(all[0] - 'a' + 'A');
    return fact + ". " + all + ".";
  }
};

template <class Error> struct AdvisedError : Error, Advice {
  explicit AdvisedError(Advice advice) : Error(advice.text()), Advice(std::move(advice)) {}
};

} // namespace woms::detail

#include "leave.hpp"

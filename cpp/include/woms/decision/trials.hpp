// SPDX-License-Identifier: MIT
// The questions of pywoms.decision, for a table of trials.
#pragma once

#include "../law/batch/family_batch.hpp"
#include "responses.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

enum class ResponseQuestion : std::uint8_t { log_likelihood, cdf, sf, quantile };
inline constexpr std::array<const char*, 4> response_question_names{"log_likelihood", "cdf", "sf",
                                                                    "quantile"};

/// The value, and its error if that is beyond the stated accuracy.
inline Answer respond(ResponseLaw& law, ResponseQuestion question, double argument, int side,
                      double accuracy) {
  if (question == ResponseQuestion::quantile) {
    double error = 0;
    const double rt = law.quantile(argument, side, error);
    return {rt, error > accuracy ? error : 0};
  }
  const bool is_log = question == ResponseQuestion::log_likelihood,
             is_cdf = question == ResponseQuestion::cdf;
  const Quantity quantity = is_cdf      ? Quantity::cdf
                            : side == 0 ? Quantity::survival
                            : is_log    ? Quantity::density
                                        : Quantity::sf;
  const Estimate e =
      law.log_of(quantity, argument, side, is_log ? -infinity : log_floor).or_throw();
  const double log = quantity == Quantity::density ? e.log : min(e.log, 0.0);
  const double error = e.error > stated::error_of_mean(log, accuracy) ? e.error : 0;
  if (is_log) return {log, error};
  // A cdf too small to see needs no relative accuracy, nor does an sf that underflows.
  const double mass = std::exp(log);
  const bool matters =
      is_cdf ? mass * min(error, 1.0) > stated::cdf_with_curves : log > log_least_mass;
  return {mass, matters ? error : 0};
}

/// Fills in each answer that is NaN.
inline BatchReport respond_all(const BatchQuery& query, ResponseQuestion question,
                               double* answers) {
  const auto to_one = [question](const TrialNumbers& own, Solutions& family, FamilySolver& solver,
                                 const Router& router) {
    ResponseLaw law(own.drift, own.spread, family, solver, router);
    Answer found{};
    try {
      found =
          respond(law, question, own.argument, static_cast<int>(own.side), solver.log_accuracy());
    } catch (const Unsolved&) {
      found = Answer::failed();
    }
    const Cause cause =
        found.error > 0 ? likely_cause(solver.trouble(), !is_nan(found.value), false) : nullptr;
    return TrialAnswer{found.value, found.error, law.last_route(), cause};
  };
  constexpr std::array nearest{Question::log_likelihood, Question::cdf, Question::sf,
                               Question::ppf};
  return FamilyBatch(query, nearest[static_cast<std::size_t>(question)], to_one, answers).run();
}

} // namespace woms::detail

#include "../base/config/leave.hpp"

// What Law asks of a solver. Sides are indexed 0 for lower and 1 for upper.
#pragma once

#include <functional>

#include "answers.hpp"
#include "table.hpp"

#include "../base/enter.hpp"

namespace woms::detail {

/// Called now and then during long work. It may throw to stop it.
using Poll = std::function<void()>;

class Solver {
public:
  Solver() = default;
  Solver(const Solver&) = delete;
  Solver& operator=(const Solver&) = delete;
  virtual ~Solver() = default;

  virtual double probability(std::size_t side) = 0;
  virtual double never() = 0;
  /// Only asked for if the exit is sure.
  virtual Moments moments() = 0;
  virtual Estimate log_density(double t, std::size_t side) = 0;
  /// The log of the mass after a time so late that the table has none left.
  virtual Estimate log_far_tail(double t, std::size_t side) = 0;
  /// The relative error of the survival probability that the tables give at t.
  virtual double survival_error(double t, double survival) = 0;
  /// The end of the support.
  virtual double latest() = 0;
  /// Its mass is close to probability(side), and not exactly that.
  virtual const Table& table(std::size_t side) = 0;

  /// Whether everything computed so far has the accuracy that docs/method.md states.
  [[nodiscard]] bool accurate() const { return accurate_; }
  void expect(bool holds) { accurate_ = accurate_ && holds; }

private:
  bool accurate_ = true;
};

} // namespace woms::detail

#include "../base/leave.hpp"

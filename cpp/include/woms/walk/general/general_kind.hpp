// SPDX-License-Identifier: MIT
// The walk of any diffusion that is constant in time, as driver/kinds.hpp asks for it.
#pragma once

#include <deque>
#include <memory>

#include "../../base/parallel/threads.hpp"
#include "../driver/chunk.hpp"
#include "../driver/single_step.hpp"
#include "tile_walks.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

[[noreturn]] inline void refuse_to_walk(const char* obstacle) {
  throw AdvisedError<std::invalid_argument>(
      {std::string("this problem cannot be walked, since ") + obstacle, {Remedy::any_inversion}});
}
inline constexpr const char* changes_with_time =
    "it has a function that takes the time, or a Curve beside a function or a reflecting wall";

/// Throws if a problem may not be walked to this deadline. With `may_decline`, returns false
/// instead where inverting its law would serve, or would serve better.
inline bool is_walked(const StripTable& table, double t0, double t_max, std::int64_t max_steps,
                      bool may_decline) {
  constexpr double worth_inverting = 2e4, hopeless = 30; // attempts; and those over max_steps
  if (t_max == infinity && !table.is_sure) throw_endless();
  if (may_decline) {
    return table.obstacle == nullptr && table.attempts(t_max - t0) < worth_inverting &&
           table.most_attempts(t_max - t0) < 10 * worth_inverting;
  }
  if (table.obstacle != nullptr) refuse_to_walk(table.obstacle);
  if (table.attempts(t_max - t0) > hopeless * static_cast<double>(max_steps)) {
    throw AdvisedError<StepLimitError>(
        {"a path needs more than max_steps = " + std::to_string(max_steps) + " steps",
         {Remedy::inversion, Remedy::deadline, Remedy::more_steps}});
  }
  return true;
}

struct GeneralKind {
  struct Shared {
    Shared(const Form& /*form*/, const Grid& /*grid*/) {}
  };

  template <class Real> class Bulk {
  public:
    Bulk(const Batch& batch, const Shared& /*shared*/, Chunk& chunk, Team::Member& member)
        : batch_(batch), chunk_(chunk), member_(member), streams_(batch.seed),
          walks_(std::make_unique<StripWalks>(batch.form.walls != Form{}.walls,
                                              min(static_cast<double>(batch.options.max_steps),
                                                  batch.out.is_single ? 0x1p31 - 2 : infinity),
                                              batch.simd)) {
      for (std::size_t field = 0; field < Field::count; ++field) {
        if (batch.grid.varies(field)) varying_.push_back(field);
      }
    }

    void walk_chunk() {
      if (batch_.form.has_curves()) {
        if (!batch_.may_decline) refuse_to_walk(changes_with_time);
        for (std::size_t slot = 0; slot < chunk_.size(); ++slot)
          store(batch_.out, chunk_.place(slot), {0, Side::none, 0, declined});
        return;
      }
      for (std::size_t slot = 0, rounds = 0; slot < chunk_.size();) {
        const std::size_t end = prepare(slot);
        const auto next = [&] {
          while (slot < end) {
            if (start(slot++)) return true;
          }
          return false;
        };
        for (walks_->refill(next); walks_->size() > 0; walks_->refill(next)) {
          if (++rounds % 256 == 0) member_.check_in(0);
          walks_->attempt([this](std::size_t own, const StripWalker<double>& at, int side) {
            finish(own, at, side);
          });
        }
      }
    }

  private:
    /// This many problems are fitted together, and kept.
    static constexpr std::size_t most_problems = 256, places = 4 * most_problems;

    struct Entry {
      ProblemView problem;
      StripTable table;
    };

    /// Finds or makes the tables of the samples from `first` on, and returns where that ends.
    std::size_t prepare(std::size_t first) {
      if (used_ == most_problems) {
        used_ = 0;
        known_.fill(nullptr);
      }
      const std::size_t known = used_;
      std::size_t slot = first;
      for (fits_.clear(); slot < chunk_.size() && used_ < most_problems; ++slot)
        own_[slot] = slot > first && varying_.empty() ? own_[first] : &find(slot);
      ProfileFit::complete(fits_, [this] { member_.check_in(0); });
      for (std::size_t i = 0; i < fits_.size(); ++i) {
        fits_[i].write(profile_);
        entries_[known + i].table.assign(entries_[known + i].problem, profile_, batch_.simd);
      }
      return slot;
    }

    Entry& find(std::size_t slot) {
      std::uint64_t hash = 0;
      for (const std::size_t field : varying_)
        hash = mix(hash ^ to_word(chunk_.columns[field][slot]));
      const ProblemView problem = chunk_.problem(slot);
      for (;; ++hash) {
        Entry*& entry = known_[hash % places];
        if (entry != nullptr && entry->problem == problem) return *entry;
        if (entry != nullptr) continue;
        if (used_ == entries_.size()) entries_.emplace_back();
        entry = &entries_[used_++];
        entry->problem = problem;
        fits_.emplace_back(problem, problem.t0, 0);
        return *entry;
      }
    }

    /// Returns whether the sample needs a lane.
    bool start(std::size_t slot) {
      const auto& [problem, table] = *own_[slot];
      const double t_max = chunk_.columns[Asked::t_max][slot];
      if (!is_walked(table, problem.t0, t_max, batch_.options.max_steps, batch_.may_decline)) {
        store(batch_.out, chunk_.place(slot), {0, Side::none, 0, declined});
      } else if (table.side_at_once != 0 || t_max <= problem.t0) {
        finish(slot, {0, problem.t0, 0, t_max, 0, 0}, table.side_at_once);
      } else {
        walks_->add(slot, table, problem.t0, t_max,
                    streams_[chunk_.indices[slot] + batch_.options.start]);
        return true;
      }
      return false;
    }

    void finish(std::size_t slot, const StripWalker<double>& at, int side) {
      const auto& [problem, table] = *own_[slot];
      Exit exit = exit_of(problem, table, at, side);
      if (batch_.out.is_single && side == 0)
        exit.position =
            float_between(exit.position, problem.wall(0).offset, problem.wall(1).offset);
      store(batch_.out, chunk_.place(slot), exit);
    }

    const Batch& batch_;
    Chunk& chunk_;
    Team::Member& member_;
    Streams streams_;
    std::unique_ptr<StripWalks> walks_;
    std::vector<std::size_t> varying_;
    std::deque<Entry> entries_;
    std::size_t used_ = 0;
    std::array<Entry*, places> known_{}; ///< an open hash table
    std::array<const Entry*, Chunk::capacity> own_{};
    std::vector<ProfileFit> fits_;
    Profile profile_;
  };

  /// A step is recorded as the rectangle that held it, in the problem's own units.
  class Single {
  public:
    Single(const ProblemView& problem, const Options& options)
        : problem_(problem), t_max_(options.t_max) {
      if (problem.has_curves()) refuse_to_walk(changes_with_time);
      table_.assign(problem, fit_profile(problem, problem.t0, 0, [] {}), Simd::scalar);
      is_walked(table_, problem.t0, t_max_, options.max_steps, false);
    }

    Walker<double> start() {
      if (table_.side_at_once == 0) place_ = {&table_, table_.first()};
      return {0, 0, problem_.t0, 0, nothing_held, static_cast<double>(table_.side_at_once)};
    }

    /// The walker's anchor holds the span of its attempt.
    template <class Source>
    Walker<double> step(const Walker<double>& from, Source& words, StepRecord& record) {
      const Strip<double>& strip = *place_.strip;
      StripWalker<double> at{from.y, from.time, from.steps, t_max_, from.held, from.anchor};
      at.span = draw_span<double>(strip, at, words());
      const Noise<double> noise = draw_noise<double>(words, true);
      const Outcome<double> outcome =
          strip.mirror != 0 ? reflected<double>(strip, at, {}, noise.normal.first, words())
                            : decide_exactly(lines_of(strip, at), noise, at.held, words);
      at = conclude<double>(strip, at, outcome, words());
      const int side = place_.follow(at.y);
      if (at.steps > from.steps) {
        const auto position = [this](double y) { return table_.scale.position(y); };
        const double x = position(from.y);
        const Lines<double> lines{x - position(strip.low), 0, position(strip.high) - x, 0};
        record = {{lines, strip.life, 1, t_max_, infinity},
                  true,
                  at.time,
                  side == 0 ? position(at.y) : problem_.wall(side > 0 ? 1 : 0).offset};
      }
      return {at.y, at.span, at.time, at.steps, at.held, static_cast<double>(side)};
    }

    template <class Source> Exit finish(const Walker<double>& at, Source& /*words*/) const {
      return exit_of(problem_, table_, {at.y, at.time, at.steps, t_max_, 0, 0},
                     static_cast<int>(at.side));
    }

  private:
    const ProblemView& problem_;
    double t_max_;
    StripTable table_;
    StripPlace place_{};
  };
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"

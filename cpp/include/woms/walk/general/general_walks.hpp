// SPDX-License-Identifier: MIT
// One thread's samples of any diffusion. Each gets a lane while it has a tile, and is set aside
// while it waits for one.
#pragma once

#include <deque>
#include <optional>

#include "../../base/parallel/threads.hpp"
#include "judge.hpp"
#include "tile_walks.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

class GeneralWalks {
public:
  GeneralWalks(const Batch& batch, Chunk& chunk, Team::Member& member)
      : batch_(batch), chunk_(chunk), poll_([&member] { member.check_in(0); }),
        streams_(batch.seed), limit_{min(static_cast<double>(batch.options.max_steps),
                                         batch.out.is_single ? 0x1p31 - 2 : infinity),
                                     batch.inverts != Inverts::never},
        atlas_(are_many(batch.grid) ? nullptr : store_of(batch.form.functions), batch.simd) {
    Form process = batch.form;
    process.tables[Field::lower] = process.tables[Field::upper] = nullptr;
    walks_ = std::make_unique<TileWalks>(batch.form.walls != Form{}.walls, process.has_curves(),
                                         limit_, batch.simd);
    for (std::size_t field = 0; field < Field::count; ++field) {
      if (batch.grid.varies(field)) varying_.push_back(field);
    }
    most_problems_ = varies_in_process(batch.grid) ? most_waiting : Chunk::capacity;
    entries_.reserve(std::min(most_problems_, batch.grid.distinct(Field::count)));
    known_.resize(varying_.empty() ? 1 : 2 * most_problems_);
  }

  void walk_chunk() {
    for (std::size_t slot = 0, rounds = 0; slot < chunk_.size();) {
      const std::size_t end = prepare(slot);
      const auto next = [&] {
        while (!ready_.empty()) {
          Traveller& own = *ready_.back();
          ready_.pop_back();
          if (go_on(own, own.path.settle(atlas_))) return true;
        }
        while (slot < end && waiting_.size() < most_waiting) {
          if (start(order_[slot++])) return true;
        }
        return false;
      };
      for (walks_->refill(next); walks_->size() + waiting_.size() > 0; walks_->refill(next)) {
        if (++rounds % 256 == 0) poll_();
        const std::size_t enough = slot < end ? most_waiting : walks_->size();
        if (ready_.empty() && (waiting_.size() >= enough || atlas_.is_full()))
          serve();
        else
          walks_->attempt(atlas_, [this](Traveller& own, Path::State state) { stop(own, state); });
      }
    }
  }

private:
  /// So many paths may wait for their charts, which are then fitted together.
  static constexpr std::size_t most_waiting = 256;

  /// A problem, with the start of its last sample, which the next may copy.
  struct Entry {
    Entry(const ProblemView& problem, Simd simd) : lattice(problem, simd) {}

    Lattice lattice;
    Judge judge;
    std::optional<Path> start;
    bool is_walked = false;
  };

  static bool varies_in_process(const Grid& grid) {
    bool varies = false;
    for (std::size_t field = 0; field < Field::count; ++field)
      varies = varies || (field != Field::x0 && field != Field::t0 && grid.varies(field));
    return varies;
  }

  /// Whether there are so many processes that their charts are not worth storing.
  static bool are_many(const Grid& grid) {
    constexpr std::size_t most_stored = 4096;
    return varies_in_process(grid) && grid.distinct(Field::count) > most_stored;
  }

  /// Finds or makes the entries of the samples from `first` on, and returns where that ends.
  std::size_t prepare(std::size_t first) {
    if (entries_.size() == most_problems_) {
      entries_.clear();
      std::fill(known_.begin(), known_.end(), nullptr);
      atlas_.clear();
    }
    std::size_t slot = first;
    for (; slot < chunk_.size() && entries_.size() < most_problems_; ++slot)
      own_[order_[slot] = slot] = slot > first && varying_.empty() ? own_[first] : &find(slot);
    // Paths that are at nearby times share their slabs, and so the processor's cache.
    const double* t0 = chunk_.columns[Field::t0];
    if (walks_->changes() && batch_.grid.varies(Field::t0))
      std::sort(&order_[first], order_.data() + slot,
                [t0](std::size_t a, std::size_t b) { return t0[a] < t0[b]; });
    return slot;
  }

  Entry& find(std::size_t slot) {
    std::uint64_t hash = 0;
    for (const std::size_t field : varying_)
      hash = mix(hash ^ to_word(chunk_.columns[field][slot]));
    const ProblemView problem = chunk_.problem(slot);
    for (;; ++hash) {
      Entry*& entry = known_[hash & (known_.size() - 1)];
      if (entry == nullptr) entry = &entries_.emplace_back(problem, batch_.simd);
      if (entry->lattice.problem == problem) return *entry;
    }
  }

  /// Returns whether the sample has taken a lane.
  bool start(std::size_t slot) {
    const Entry& entry = *own_[slot];
    const double t_max = chunk_.columns[Asked::t_max][slot];
    const bool is_known = entry.start && entry.start->t_max() == t_max;
    if (is_known && !entry.is_walked) {
      store(batch_.out, chunk_.place(slot), {0, Side::none, 0, declined});
      return false;
    }
    if (spare_.empty()) spare_.push_back(&travellers_.emplace_back());
    Traveller& own = *spare_.back();
    spare_.pop_back();
    own.words = streams_[chunk_.indices[slot] + batch_.options.start];
    own.slot = slot;
    own.is_judged = is_known;
    if (!is_known) return go_on(own, (own.path = Path(entry.lattice, t_max)).settle(atlas_));
    own.path = *entry.start;
    walks_->add(own);
    return true;
  }

  /// Gives a lane to a path that has a tile, and returns whether it has.
  bool go_on(Traveller& own, Path::State state) {
    const bool may_walk = state == Path::State::walks;
    if (!own.is_judged && (may_walk || state == Path::State::is_stuck)) {
      Entry& entry = *own_[own.slot];
      entry.is_walked =
          may_walk && entry.judge.is_walked(own.path, batch_.inverts, batch_.options.max_steps,
                                            batch_.simd, poll_);
      entry.start = own.path;
      own.is_judged = true;
      if (!entry.is_walked) state = Path::State::is_stuck;
    }
    if (state != Path::State::walks || limit_.is_reached(own.path)) {
      stop(own, state);
      return false;
    }
    walks_->add(own);
    return true;
  }

  void stop(Traveller& own, Path::State state) {
    if (state == Path::State::waits) return waiting_.push_back(&own);
    Path& path = own.path;
    if (state == Path::State::walks && path.at.steps >= limit_.max_steps) refuse_more_steps(path);
    if (state == Path::State::walks) path.halt();
    if (state == Path::State::is_stuck && batch_.inverts == Inverts::never) refuse_to_walk(path);
    Exit exit = path.exit();
    if (state != Path::State::has_ended) exit.steps = exit.steps == 0 ? declined : handed_over;
    if (batch_.out.is_single && exit.side == Side::none) {
      const ProblemView& problem = path.lattice().problem;
      exit.position = float_between(exit.position, problem.wall(0).at(exit.time),
                                    problem.wall(1).at(exit.time));
    }
    store(batch_.out, chunk_.place(own.slot), exit);
    path.chart = nullptr;
    spare_.push_back(&own);
  }

  void serve() {
    if (atlas_.is_full()) {
      std::vector<const Chart*> in_use;
      in_use.reserve(travellers_.size());
      for (const Traveller& own : travellers_) in_use.push_back(own.path.chart);
      for (Entry& entry : entries_) entry.start.reset();
      atlas_.keep_only(std::move(in_use));
    }
    atlas_.serve(poll_);
    ready_.assign(waiting_.rbegin(), waiting_.rend());
    waiting_.clear();
  }

  const Batch& batch_;
  Chunk& chunk_;
  Poll poll_;
  Streams streams_;
  StepLimit limit_;
  Atlas atlas_;
  std::unique_ptr<TileWalks> walks_;
  std::vector<std::size_t> varying_;
  std::size_t most_problems_; ///< that are in hand at once
  std::vector<Entry> entries_;
  std::vector<Entry*> known_; ///< an open hash table
  std::array<Entry*, Chunk::capacity> own_;
  std::array<std::size_t, Chunk::capacity> order_; ///< in which the slots start
  std::deque<Traveller> travellers_;
  std::vector<Traveller*> spare_, waiting_, ready_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"

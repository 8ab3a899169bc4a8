// SPDX-License-Identifier: MIT
// How the walkers of problems with curves start, step and finish in bulk. scheduler.hpp drives
// them.
#pragma once

#include "../../base/parallel/threads.hpp"
#include "../driver/step_kernels.hpp"
#include "../legs/left_over.hpp"
#include "curve_block.hpp"
#include "flight.hpp"
#include "shared_transitions.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

struct CurveWalks : DoubleStacks {
  /// These walks serve the samples that have the same CurveKinds as the chunk's first.
  CurveWalks(const Batch& request, Chunk& samples, const SharedTransitions& shared,
             Team::Member& member)
      : WalkerStacks(request, samples), shared_(shared), member_(member),
        block_(*this, samples.problem(0), request.grid.first(Asked::t_max),
               request.grid.first(Asked::eps)) {
    // The wedge's stages may take more lanes at a time than the block's, and so read spare plans.
    for (std::size_t k = 0; k < walker_block; ++k) plans.put<double>(k, {{1, 0, 1, 0}, 1, 1, 1, 1});
  }

  const LeftOver* left = nullptr; ///< where the chunk's walkers start, if not at x0 and t0

  WalkerStacks& stacks() { return *this; }

  /// Returns the lanes that it has started.
  std::uint64_t start(std::size_t first, std::size_t count) {
    for (std::size_t row = first_slot; row < first_slot + count && shared_.differs(); ++row)
      transitions_[row] = &shared_.find(chunk.columns, row);
    for (std::size_t k = 0; left != nullptr && k < ParameterColumns::padded(count); ++k)
      resumed_.put(k, left->at[chunk.place(first_slot + std::min(k, count - 1)) - left->first]);
    sweep<double, Seed>(stacks(), first, count);
    sweep<double, Start>(*this, first, count);
    return ~std::uint64_t{0};
  }

  void step(std::size_t /*shape*/, std::size_t first, std::size_t count) {
    if (++steps_ % 4 == 0) check_in(); // a block with curves can take far longer than others
    block_.plan(first, count);
    sweep<double, DrawNoise, CrossWedge>(stacks(), first, count);
    block_.move();
  }

  void finish(std::size_t first, std::uint64_t at_wall, std::uint64_t others) {
    const Output out = batch.out;
    for (const std::size_t lane : LaneSet{at_wall}) {
      const Walker<double> at = walkers.get<double>(first + lane);
      const CurveView wall = curve_view(batch.form, chunk.columns, Field::lower + pack(at.side > 0),
                                        slot(first + lane));
      store(out, chunk.place(slot(first + lane)),
            exit_through(wall, at.side, at.anchor + at.y, at));
    }
    for (const std::size_t lane : LaneSet{others}) {
      if (walkers.get<double>(first + lane).side == escaped) check_in(); // a flight may be long
      store_any_ending(stacks(), first + lane, 1, CurveFlight{transitions(first + lane)});
    }
  }

  // What CurveBlock asks of its host.
  [[nodiscard]] bool varies(std::size_t field) const { return batch.grid.varies(field); }
  template <class T>
  void gather(std::size_t field, std::size_t first, std::size_t count, T* out) const {
    const double* column = chunk.columns[field];
    WOMS_UNROLL_BY_8
    for (std::size_t k = 0; k < count; ++k) out[k] = static_cast<T>(column[slot(first + k)]);
  }
  [[nodiscard]] ProblemView problem(std::size_t i) const { return chunk.problem(slot(i)); }
  [[nodiscard]] const StoredTransitions& transitions(std::size_t i) const {
    return shared_.differs() ? *transitions_[slot(i)] : common_;
  }

  [[nodiscard]] bool is_single_output() const { return batch.out.is_single; }
  void check_in() { member_.check_in(0); }
  template <class Kernel, class... Arguments> void run(Arguments&... arguments) {
    dispatch_long<Kernel, 16>(batch.simd, arguments...);
  }

  template <class V>
  WOMS_INLINE void arrive(const Walker<V>& at, const V& t_max, std::size_t i, std::size_t k) {
    walkers.put(i, at);
    fates.walking |= pack(walks_on(at, t_max, V(max_steps))) << k;
    fates.at_wall |= pack(is_at_wall(at, t_max)) << k;
  }

private:
  struct Start {
    template <class V> static WOMS_INLINE void step(CurveWalks& f, std::size_t i, std::size_t k) {
      const auto read = [&](std::size_t field)
                            WOMS_LAMBDA { return f.chunk.read<V>(field, f.first_slot + k); };
      const Waypoint<V> from = f.left != nullptr
                                   ? f.resumed_.get<V>(k)
                                   : Waypoint<V>{read(Field::x0), read(Field::t0), 0.0};
      f.arrive(start_curve_walker(from.x, from.time, from.steps), read(Asked::t_max), i, k);
    }
  };

  const SharedTransitions& shared_;
  Columns<Waypoint, walker_block> resumed_;
  Team::Member& member_;
  std::size_t steps_ = 0;
  const StoredTransitions common_ =
      shared_.differs() ? StoredTransitions{} : shared_.find(chunk.columns, 0);
  std::array<const StoredTransitions*, Chunk::capacity> transitions_; ///< by slot
  CurveBlock<CurveWalks, walker_block> block_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"

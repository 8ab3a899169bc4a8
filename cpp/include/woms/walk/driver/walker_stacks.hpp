// SPDX-License-Identifier: MIT
// The walkers that one thread has under way, as columns, in a stack for each shape.
//
// They take their steps a block at a time, and are then sorted by the shape that each needs next.
// New ones start only when no stack holds a whole block, so all of them fit the first cache.
#pragma once

#include <array>
#include <bitset>

#include "../../base/random/streams.hpp"
#include "../../base/simd/columns.hpp"
#include "../constant/single_precision.hpp"
#include "chunk.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// A walker's random stream, and its sample's slot in the chunk.
template <class V> struct WalkerStream {
  Stream<Word<V>> words;
  Word<V> slot;
};

/// What a walker crosses next.
struct Shape {
  static constexpr std::size_t wedge = 0, line = 1, spheroid = 2, count = 3;
};

/// Walkers that pass through the stages together: the bits of a word.
inline constexpr std::size_t walker_block = 64;

/// What has become of the walkers of a block, as bits.
struct Fates {
  std::uint64_t walking = 0, at_wall = 0, near = 0, deep = 0;
};

/// The precision of walkers, and the columns for them and for their constants.
struct DoubleLayout {
  using Scalar = double;
  template <std::size_t N> using States = Columns<Walker, N>;
  template <std::size_t N> using Frames = Columns<WalkConstants, N>;
};
struct FloatLayout {
  using Scalar = float;
  template <std::size_t N> using States = Columns<GapWalker, N, float>;
  template <std::size_t N> using Frames = Columns<GapConstants, N, float>;
};

template <class Layout> class WalkerStacks {
public:
  using Scalar = typename Layout::Scalar;
  template <std::size_t N> using States = typename Layout::template States<N>;
  template <std::size_t N> using Frames = typename Layout::template Frames<N>;
  template <template <class> class Struct> using Block = Columns<Struct, walker_block, Scalar>;

  /// The room for a stack: every walker, and a vector that is stored after the last.
  static constexpr std::size_t room = (Shape::count + 1) * walker_block + 32;

  WalkerStacks(const Batch& request, Chunk& samples)
      : batch(request), chunk(samples), streams(request.seed), indices(samples.indices.data()),
        has_own_problems(request.grid.any_varies(Asked::eps + 1)),
        is_paper(request.options.method == Method::paper),
        has_deadline(request.grid.varies(Asked::t_max) ||
                     request.grid.first(Asked::t_max) < infinity),
        own(has_own_problems && !request.form.has_curves() ? ~std::size_t{0} : 0),
        max_steps(min(static_cast<double>(request.options.max_steps),
                      request.out.is_single ? 0x1p31 - 2 : infinity)) {
    dispatch_in<Scalar, Measure>(batch.simd, *this);
  }

  const Batch& batch;
  Chunk& chunk;
  Streams streams;
  const std::uint64_t* indices; ///< of each slot's stream
  const bool has_own_problems, is_paper;
  bool has_deadline;
  /// All ones; or 0 if the samples share their constants, which then do not move with them.
  std::size_t own;
  const double max_steps;

  // The stacks, one after another.
  States<Shape::count * room> walkers;
  Columns<WalkerStream, Shape::count * room, Scalar> walker_streams;
  Frames<Shape::count * room> frames;

  // These members belong to the block in hand.
  States<walker_block> starts;
  Block<Plan> plans;
  Block<LineStep> line_steps;
  Block<Noise> noises;
  Block<SpheroidNoise> spheroid_noises;
  alignas(64) std::array<Scalar, walker_block> exponents;
  Block<SpheroidExit> spheroid_exits;
  Block<Increment> increments;
  Fates fates;
  std::size_t first_slot = 0; ///< if it is new
  bool has_two_lines = true;

  /// How many walkers there are to start.
  [[nodiscard]] std::size_t size() const { return chunk.size(); }

  template <class V> [[nodiscard]] WOMS_INLINE auto frame(std::size_t i) const {
    return frames.template get<V>(i & own);
  }

  [[nodiscard]] WOMS_INLINE std::size_t slot(std::size_t i) const {
    typename Format<Scalar>::Unsigned word = 0;
    std::memcpy(&word, walker_streams[words_in<Stream<std::uint64_t>>] + i, sizeof word);
    return static_cast<std::size_t>(word);
  }

  /// Lends walker i's stream to scalar code.
  template <class Use> WOMS_NOINLINE auto with_words(std::size_t i, const Use& use) {
    WalkerStream<double> stream = walker_streams.template get<double>(i);
    const auto result = use(stream.words);
    walker_streams.put(i, stream);
    return result;
  }

  [[nodiscard]] std::size_t height(std::size_t shape) const { return tops_[shape] - shape * room; }

  /// The place after the last walker of a stack.
  [[nodiscard]] std::size_t top(std::size_t shape) const { return tops_[shape]; }

  /// Takes walkers off a stack, and returns the place of the first.
  std::size_t pop(std::size_t shape, std::size_t count) {
    const std::size_t first = tops_[shape] -= count;
    // The last vector is filled up with copies, so that its spare lanes hold sensible numbers.
    for (std::size_t k = count; (k & (lanes_ - 1)) != 0; ++k) copy(first, first + k);
    return first;
  }

  /// Puts the chosen walkers of the block at `first` on a stack, which may end where that begins.
  WOMS_INLINE void push(std::size_t shape, std::size_t first, std::uint64_t chosen) {
    std::size_t to = tops_[shape];
    const std::size_t count = count_bits(chosen);
    tops_[shape] += count;
    // On the walkers' own stack, only those beyond its new top have to move, into the holes below
    // it.
    const std::uint64_t settled = to != first || count == 0 ? 0 : first_bits(count);
    const std::uint64_t moving = chosen & ~settled;
    if (count_bits(moving) > most_single_copies_) {
      dispatch_in<Scalar, Compress>(batch.simd, *this, first, chosen, to);
    } else if (settled == 0) {
      for (const std::size_t lane : LaneSet{moving}) copy(first + lane, to++);
    } else {
      LaneSet holes{~chosen};
      for (const std::size_t lane : LaneSet{moving}) {
        copy(first + lane, first + *holes);
        ++holes;
      }
    }
  }

private:
  WOMS_INLINE void copy(std::size_t from, std::size_t to) {
    walker_streams.copy(from, to);
    walkers.copy(from, to);
    if (own != 0) frames.copy(from, to);
  }

  struct Measure {
    template <class V> static WOMS_INLINE void run(WalkerStacks& stacks) {
      stacks.lanes_ = width<V>;
      if constexpr (Lanes<V>::can_compress)
        stacks.most_single_copies_ = walker_block / Lanes<V>::width;
    }
  };

  /// Stream compaction, a register at a time.
  struct Compress {
    template <class V>
    static WOMS_INLINE void run(WalkerStacks& stacks, [[maybe_unused]] std::size_t from,
                                [[maybe_unused]] std::uint64_t chosen,
                                [[maybe_unused]] std::size_t to) {
      [[maybe_unused]] const bool has_frames = stacks.own != 0;
      if constexpr (Lanes<V>::can_compress) {
        using Isa = Lanes<V>;
        for (; chosen != 0; chosen >>= Isa::width, from += Isa::width) {
          const auto lanes = static_cast<unsigned>(chosen) & ((1U << Isa::width) - 1);
          typename Isa::Words places;
          Isa::order(places, lanes);
          stacks.walker_streams.template permute<Isa>(from, to, places);
          stacks.walkers.template permute<Isa>(from, to, places);
          if (has_frames) stacks.frames.template permute<Isa>(from, to, places);
          to += std::bitset<Isa::width>(lanes).count();
        }
      }
    }
  };

  std::array<std::size_t, Shape::count> tops_{0, room, 2 * room};
  std::size_t lanes_ = 1;
  std::size_t most_single_copies_ = walker_block; ///< beyond this, compaction is cheaper
};

using DoubleStacks = WalkerStacks<DoubleLayout>;

} // namespace woms::detail

#include "../../base/config/leave.hpp"

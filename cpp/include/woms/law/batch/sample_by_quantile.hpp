// SPDX-License-Identifier: MIT
// Samples every element of a grid of problems by inverting its law.
#pragma once

#include "query.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// Two hashed words are all that a draw needs, so two of its stream's state words serve.
struct HashDraws {
  template <class V, std::size_t N>
  static WOMS_INLINE void run(const Streams& streams, std::uint64_t start,
                              const std::uint64_t* indices, std::size_t count, Draws<N>& draws) {
    for (std::size_t k = 0; k < count; k += width<V>) {
      const Stream<Word<V>> state = streams[to_word(load<V>(indices + k)) + start];
      unload(to_real(state.a), &draws.side_words[k]);
      unload(to_real(state.b), &draws.level_words[k]);
    }
  }
};

/// Stores a column at a time, which is quicker where the places are consecutive.
template <class Real, std::size_t N>
void store_draws(const BasicExitBuffers<Real>& out, const Draws<N>& draws,
                 const std::uint64_t* places, std::size_t count, bool is_in_order) {
  const auto write = [&](auto* column, const std::array<double, N>& values) {
    using T = std::remove_pointer_t<decltype(column)>;
    if (column == nullptr) return;
    if (is_in_order) {
      std::transform(values.data(), values.data() + count, column + places[0],
                     [](double x) { return static_cast<T>(x); });
    } else {
      for (std::size_t k = 0; k < count; ++k) column[places[k]] = static_cast<T>(values[k]);
    }
  };
  write(out.time, draws.times);
  write(out.side, draws.sides);
  write(out.position, draws.positions);
}

/// Samples by inversion. The output's `steps` are left as they are, and so is any sample that is
/// not wanted.
inline BatchReport sample_by_quantile(const BatchQuery& query, std::uint64_t seed,
                                      std::uint64_t start, const Output& out) {
  const Streams streams(seed);
  return for_each_block(query, Question::sample, [&](Block& block, const Router& router) {
    std::array<std::uint64_t, Block::capacity + ParameterColumns::padding> indices;
    query.grid.read_streams(block.first, block.count, indices.data());
    shift_streams(block.columns[Field::t0], query.grid.varies(Field::t0), block.count,
                  indices.data());
    std::fill_n(&indices[block.count], ParameterColumns::padding, 0);
    Draws<256> draws;
    for (std::size_t i = 0; i < block.count;) {
      if (block.columns[Asked::is_wanted][i] == 0) {
        ++i;
        continue;
      }
      Invertible& law = block.law(i);
      for (const std::size_t end = block.run_end(i);
           i < end && block.columns[Asked::is_wanted][i] != 0;) {
        const double* deadlines = block.columns[Asked::t_max] + i;
        std::size_t count = std::min(draws.times.size(), end - i);
        if (query.grid.varies(Asked::t_max)) // which is all that `is_wanted` can differ by
          count = static_cast<std::size_t>(std::find_if(deadlines, deadlines + count,
                                                        [&](double t) { return t != *deadlines; }) -
                                           deadlines);
        const std::uint64_t* own = &indices[i];
        dispatch<HashDraws>(query.simd, streams, start, own, count, draws);
        law.invert(draws, count, *deadlines);
        if (out.is_single) {
          if (std::any_of(draws.times.data(), draws.times.data() + count,
                          [](double t) { return t > largest_float; }))
            throw_float_overflow();
          store_draws(out.floats, draws, &block.places[i], count, router.is_one_problem);
        } else {
          store_draws(out.doubles, draws, &block.places[i], count, router.is_one_problem);
        }
        block.note(law, i, count);
        i += count;
      }
    }
  });
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"

// SPDX-License-Identifier: MIT
// One walk at a time, from any standard generator.
#pragma once

#include "base/random/random_bits.hpp"
#include "exit.hpp"
#include "options.hpp"

#ifdef WOMS_DEFINES_HEAVY
#include "walk/constant/constant_kind.hpp"
#include "walk/driver/kinds.hpp"
#endif

#include "base/config/enter.hpp"

namespace woms {

namespace detail {

#ifdef WOMS_COMPILED
template <class Generator> using SourceFor = AnyWordSource;
#else
template <class Generator> using SourceFor = WordSource<Generator>;
#endif

template <class Source>
Exit walk_to_exit(const Problem& problem, Source words, const Options& options);
template <class Source>
Walk record_walk(const Problem& problem, Source words, const Options& options);

#ifdef WOMS_DEFINES_HEAVY
template <class Source>
Exit walk_to_exit(const Problem& problem, Source words, const Options& options) {
  const ProblemView view = checked_view(problem, options);
  if (const WalkKind* kind = walk_kind(problem))
    return kind->walk_one(view, options, erased(words), nullptr);
  return run_walk<ConstantKind>(view, options, words, [](const StepRecord&) {});
}

template <class Source>
Walk record_walk(const Problem& problem, Source words, const Options& options) {
  const ProblemView view = checked_view(problem, options);
  return trace(view, [&](const OnStep& record) {
    const WalkKind* kind = walk_kind(problem);
    return kind != nullptr ? kind->walk_one(view, options, erased(words), &record)
                           : run_walk<ConstantKind>(view, options, words, record);
  });
}
#endif

} // namespace detail

/// One exit, for a simulator's event loop. A linear problem allocates nothing.
template <class Generator>
Exit sample_exit(const Problem& problem, Generator& generator, const Options& options = {}) {
  return detail::walk_to_exit(problem, detail::SourceFor<Generator>{generator}, options);
}

/// One exit, with every step that led to it.
template <class Generator>
Walk walk(const Problem& problem, Generator& generator, const Options& options = {}) {
  return detail::record_walk(problem, detail::SourceFor<Generator>{generator}, options);
}

} // namespace woms

#include "base/config/leave.hpp"

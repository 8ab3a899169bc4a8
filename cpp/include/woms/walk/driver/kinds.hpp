// SPDX-License-Identifier: MIT
// The kinds of walk. The sample loop and the single walk know them by this contract alone:
//
//     Kind::Shared(form, grid)      what the threads of a batch share
//     Kind::Bulk<Real>{batch, shared, chunk, member}
//         .walk_chunk()             stores the exit of each sample in the chunk
//     Kind::Single(problem, options)
//         .start()                  the Walker at the start
//         .step(at, words, record)  the Walker after one try at a step, which it describes
//         .finish(at, words)        the Exit of a Walker that has stopped
//
// A program compiles only the kinds that it names. The constant walk is called directly, and any
// other through the WalkKind that a Curve's table, a Diffusion or a Reflecting wall brings.
#pragma once

#include "../../base/random/random_bits.hpp"
#include "sample_loop.hpp"
#include "single_walk.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

struct WalkKind {
  /// The recorder may be null.
  Exit (*walk_one)(const ProblemView&, const Options&, AnyWordSource, const OnStep*);
  void (*walk_in_doubles)(const Batch&);
  void (*walk_in_floats)(const Batch&);

  template <class Kind> static const WalkKind& of() {
    static constexpr WalkKind kind{&one<Kind>, &run_batch<Kind, double>, &run_batch<Kind, float>};
    return kind;
  }

  void walk_batch(const Batch& batch) const {
    (batch.out.is_single ? walk_in_floats : walk_in_doubles)(batch);
  }

private:
  template <class Kind>
  static Exit one(const ProblemView& problem, const Options& options, AnyWordSource words,
                  const OnStep* record) {
    return run_walk<Kind>(problem, options, words, [record](const StepRecord& step) {
      if (record != nullptr) (*record)(step);
    });
  }
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"

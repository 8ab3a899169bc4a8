// The kinds of walk. The sample loop and the single walk know them by this contract alone:
//
//     Kind::Shared(form, grid)      what the threads of a batch share
//     Kind::Bulk<Real>{batch, shared, chunk, member}
//         .walk_chunk()             stores the exit of each sample in the chunk
//     Kind::Single(problem, options)
//         .start()                  the Walker at the start
//         .step(at, words, record)  the Walker after one try at a step, which it describes
//         .finish(at, words)        the Exit of a Walker that has stopped
#pragma once

#include "../constant/constant_kind.hpp"
#include "../curves/curve_kind.hpp"
#include "../general/general_kind.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

template <class Visit> auto with_kind_of(const Form& form, const Visit& visit) {
  if (form.is_general()) return visit(GeneralKind{});
  return form.has_curves() ? visit(CurveKind{}) : visit(ConstantKind{});
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"

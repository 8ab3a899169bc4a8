// SPDX-License-Identifier: MIT
// The library woms::compiled: the heavy functions that the headers declare under WOMS_COMPILED.
#ifndef WOMS_COMPILED
#define WOMS_COMPILED
#endif
#define WOMS_BUILDS_LIBRARY

#include <woms/woms.hpp>

namespace woms {

template void sample_exits(const Problem&, std::size_t, std::uint64_t,
                           const BasicExitBuffers<double>&, const Options&);
template void sample_exits(const Problem&, std::size_t, std::uint64_t,
                           const BasicExitBuffers<float>&, const Options&);
template void sample_each(const Problem*, std::size_t, std::uint64_t,
                          const BasicExitBuffers<double>&, const Options&);
template void sample_each(const Problem*, std::size_t, std::uint64_t,
                          const BasicExitBuffers<float>&, const Options&);

namespace detail {

template Exit walk_to_exit(const Problem&, AnyWordSource, const Options&);
template Walk record_walk(const Problem&, AnyWordSource, const Options&);

} // namespace detail
} // namespace woms

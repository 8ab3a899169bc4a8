// SPDX-License-Identifier: MIT
// Runs a kernel on the instruction set that was chosen at run time.
#pragma once

#include <type_traits>

#include "lanes.hpp"

#include "../config/enter.hpp"

namespace woms {

/// `baseline` is two lanes: SSE2 on x86-64, NEON on aarch64.
enum class Simd : std::uint8_t { scalar, baseline, avx2, avx512 };

namespace detail {

template <class Isa> struct OneRegister : Isa {
  static constexpr std::size_t registers = 1;
};

/// Calls Kernel::run<V>(args...) compiled for `simd`, with at most 16 or 8 lanes. Kernel::run must
/// be WOMS_INLINE.
template <class Kernel, std::size_t MostLanes = 16, class... Args>
void dispatch([[maybe_unused]] Simd simd, Args&... args) {
#ifdef WOMS_AVX
  using Widest = Real<std::conditional_t<MostLanes == 8, OneRegister<Avx512>, Avx512>>;
  if (simd == Simd::avx512) return Avx512::run<Kernel, Widest>(args...);
  if (simd == Simd::avx2) return Avx2::run<Kernel, Real<Avx2>>(args...);
#endif
#ifdef WOMS_VECTORS
  if (simd == Simd::baseline) return Baseline::run<Kernel, Real<Baseline>>(args...);
#endif
  return Kernel::template run<double>(args...);
}

/// A kernel that loops over a block. `Stage::step<V>(data, i, k)` takes the vector of elements at
/// i, which is at k in the block.
template <class Stage> struct Sweep {
  template <class V, class Data>
  static WOMS_INLINE void run(Data& data, std::size_t first, std::size_t count) {
    for (std::size_t k = 0; k < count; k += width<V>) Stage::template step<V>(data, first + k, k);
  }
};

/// Whether `simd` has lanes of floats.
inline bool has_single_precision(Simd simd) { return simd != Simd::scalar; }

/// Runs a kernel as `dispatch` does, with lanes of doubles, or with at most 32 of floats. Without
/// optimisation, floats keep to the baseline, which compiles far sooner.
template <class Scalar, class Kernel, class... Args>
void dispatch_in([[maybe_unused]] Simd simd, Args&... args) {
  if constexpr (std::is_same_v<Scalar, double>) {
    dispatch<Kernel>(simd, args...);
  } else {
#if defined(WOMS_AVX) && defined(__OPTIMIZE__)
    if (simd == Simd::avx512) return Avx512::run<Kernel, Real<Avx512Single>>(args...);
    if (simd == Simd::avx2) return Avx2::run<Kernel, Real<Avx2Single>>(args...);
#endif
#ifdef WOMS_VECTORS
    Baseline::run<Kernel, Real<BaselineSingle>>(args...);
#endif
    (static_cast<void>(args), ...);
  }
}

/// Runs a kernel that is long and has many live values. The kernel takes one register at a time
/// where there are only 16. Without optimisation it is scalar, since its vector forms would take
/// minutes to compile.
template <class Kernel, std::size_t MostLanes, class... Args>
void dispatch_long([[maybe_unused]] Simd simd, Args&... args) {
#if defined(WOMS_AVX) && defined(__OPTIMIZE__)
  using Widest = Real<std::conditional_t<MostLanes == 8, OneRegister<Avx512>, Avx512>>;
  if (simd == Simd::avx512) return Avx512::run<Kernel, Widest>(args...);
  if (simd == Simd::avx2) return Avx2::run<Kernel, Real<OneRegister<Avx2>>>(args...);
#endif
#if defined(WOMS_VECTORS) && defined(__OPTIMIZE__)
  if (simd == Simd::baseline) return Baseline::run<Kernel, Real<OneRegister<Baseline>>>(args...);
#endif
  return Kernel::template run<double>(args...);
}

} // namespace detail
} // namespace woms

#include "../config/leave.hpp"

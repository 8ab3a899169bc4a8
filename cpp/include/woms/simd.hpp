// Which instruction set sample_exits runs on. It is chosen at run time.
#pragma once

#include <algorithm>
#include <array>
#include <cstdlib>
#include <stdexcept>
#include <string>

#include "detail/lanes.hpp"

namespace woms {

/// `baseline` is two lanes: SSE2 on x86-64, NEON on aarch64.
enum class Simd : std::uint8_t { scalar, baseline, avx2, avx512 };

inline const char* name(Simd simd) {
  constexpr std::array<const char*, 4> names{"scalar", "baseline", "avx2", "avx512"};
  return names.at(static_cast<std::size_t>(simd));
}

/// The widest set that this build and this CPU both have.
inline Simd widest_simd() {
#if defined(WOMS_X86)
  __builtin_cpu_init();
  if (detail::Avx512::available()) return Simd::avx512;
  return detail::Avx2::available() ? Simd::avx2 : Simd::baseline;
#elif defined(WOMS_VECTORS)
  return Simd::baseline;
#else
  return Simd::scalar;
#endif
}

/// The widest set, capped by the environment variable PYWOMS_SIMD.
inline Simd active_simd() {
  const char* cap = std::getenv("PYWOMS_SIMD");
  if (cap == nullptr || *cap == '\0') return widest_simd();
  for (const Simd simd : {Simd::scalar, Simd::baseline, Simd::avx2, Simd::avx512}) {
    if (std::string(cap) == name(simd)) return std::min(simd, widest_simd());
  }
  throw std::invalid_argument("PYWOMS_SIMD must be scalar, baseline, avx2 or avx512, got '" +
                              std::string(cap) + "'");
}

namespace detail {

/// Calls Kernel::run<V>(args...) compiled for `simd`. Kernel::run must be WOMS_INLINE.
template <class Kernel, class... Args> void dispatch([[maybe_unused]] Simd simd, Args&... args) {
#ifdef WOMS_X86
  if (simd == Simd::avx512) return Avx512::run<Kernel, Real<Avx512>>(args...);
  if (simd == Simd::avx2) return Avx2::run<Kernel, Real<Avx2>>(args...);
#endif
#ifdef WOMS_VECTORS
  if (simd == Simd::baseline) return Baseline::run<Kernel, Real<Baseline>>(args...);
#endif
  return Kernel::template run<double>(args...);
}

} // namespace detail
} // namespace woms

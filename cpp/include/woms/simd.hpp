// SPDX-License-Identifier: MIT
// Which instruction set sample_exits runs on. It is chosen at run time.
#pragma once

#include <algorithm>
#include <array>
#include <cstdlib>
#include <stdexcept>
#include <string>

#include "base/simd/dispatch.hpp"

#include "base/config/enter.hpp"

namespace woms {

inline const char* name(Simd simd) {
  constexpr std::array<const char*, 4> names{"scalar", "baseline", "avx2", "avx512"};
  return names.at(static_cast<std::size_t>(simd));
}

/// The widest set that this build and this CPU both have.
WOMS_HEAVY Simd widest_simd();

#ifdef WOMS_DEFINES_HEAVY
// NOLINTBEGIN(misc-definitions-in-headers): inline, or else in one file alone
WOMS_HEAVY Simd widest_simd() {
#if defined(WOMS_AVX)
  __builtin_cpu_init();
  if (detail::Avx512::available()) return Simd::avx512;
  return detail::Avx2::available() ? Simd::avx2 : Simd::baseline;
#elif defined(WOMS_VECTORS)
  return Simd::baseline;
#else
  return Simd::scalar;
#endif
}
// NOLINTEND(misc-definitions-in-headers)
#endif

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

} // namespace woms

#include "base/config/leave.hpp"

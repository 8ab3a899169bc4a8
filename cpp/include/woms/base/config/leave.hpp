// SPDX-License-Identifier: MIT
// Gives the including program back what enter.hpp set aside.

#pragma pop_macro("near")
#pragma pop_macro("far")
#pragma pop_macro("small")
#pragma pop_macro("min")
#pragma pop_macro("max")

#if defined(__clang__)
#if defined(__x86_64__) || __clang_major__ >= 17
#pragma float_control(pop)
#endif
#elif defined(__GNUC__) && defined(WOMS_RESTORES_IEEE)
#pragma GCC pop_options
#undef WOMS_RESTORES_IEEE
#endif

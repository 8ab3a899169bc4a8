// SPDX-License-Identifier: MIT
// Under WOMS_COMPILED the public headers only declare their heavy functions, and src/woms.cpp
// defines them. Otherwise they are inline.
#pragma once

#ifdef WOMS_COMPILED
#define WOMS_HEAVY
#else
#define WOMS_HEAVY inline
#endif

#if !defined(WOMS_COMPILED) || defined(WOMS_BUILDS_LIBRARY)
#define WOMS_DEFINES_HEAVY
#endif

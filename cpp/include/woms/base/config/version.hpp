// SPDX-License-Identifier: MIT
// The release. CMake checks that it is the one in pyproject.toml.
#pragma once

#define WOMS_VERSION_MAJOR 2
#define WOMS_VERSION_MINOR 0
#define WOMS_VERSION_PATCH 0
#define WOMS_VERSION_STRING "2.0.0"

/// For comparisons in the preprocessor: 1.2.3 is 10203.
#define WOMS_VERSION (WOMS_VERSION_MAJOR * 10000 + WOMS_VERSION_MINOR * 100 + WOMS_VERSION_PATCH)

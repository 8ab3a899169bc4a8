// SPDX-License-Identifier: MIT
// When, and on which side, a diffusion leaves an interval: the whole library. A file compiles only
// the parts that it names.
#pragma once

#include "curve_table.hpp"
#include "diffusion.hpp"
#include "law.hpp"
#include "ou.hpp"

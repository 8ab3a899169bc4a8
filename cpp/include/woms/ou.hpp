// SPDX-License-Identifier: MIT
// The sampler alone, for an Ornstein-Uhlenbeck process between fixed boundaries. woms.hpp adds
// curves, any diffusion and the exact law. Both have the same types, and their files link together.
//
// The method is the Walk on Moving Spheres of S. Herrmann and N. Massin, "Exit problem for
// Ornstein-Uhlenbeck processes: a random walk approach".
#pragma once

#include "sample.hpp"
#include "walk.hpp"
#include "xoshiro.hpp"

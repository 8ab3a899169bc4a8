// When, and on which side, a diffusion leaves an interval.
//
// The method is the Walk on Moving Spheres of S. Herrmann and N. Massin, "Exit problem for
// Ornstein-Uhlenbeck processes: a random walk approach".
#pragma once

#include "law.hpp"
#include "sample.hpp"
#include "walk.hpp"
#include "xoshiro.hpp"

// One step of the walk (the algorithm of Herrmann and Massin, section 4), for one lane or many:
// choose a shape that fits between the walls, draw its exit, and move there.
//
// Space is measured from an anchor in units of sigma (setup.hpp), so the noise is 1.
#pragma once

#include "clock.hpp"
#include "envelope.hpp"
#include "spheroid.hpp"
#include "strip.hpp"

#include "../base/enter.hpp"

namespace woms::detail {

/// A boundary, in its own outward direction: the lower wall's numbers have their signs reversed.
template <class V> struct Wall {
  V at;
  V pull; ///< the outward drift at the wall; if it varies, an upper bound over the coming step
  V stop; ///< the walk ends beyond this point, eps short of the wall
  Clearance<V> clearance;
};

/// What a step needs to know about its surroundings.
template <class V> struct Frame {
  Wall<V> lower, upper;
  V largest; ///< the largest spheroid size allowed
  V theta, inverse_theta;
  V drift; ///< at the anchor
  V t_max;
};

template <class V> struct Walker {
  V y, time, steps;
};

template <class V> struct Shape {
  V size; ///< a spheroid's d, or a strip's half-width
  V tilt; ///< 0 for a spheroid
  Mask<V> is_strip;
};

/// A proposed exit from the shape of size 1. A rejected proposal is a step that goes nowhere.
///
/// It is kept if a uniform level falls below its acceptance. Only the level's first bits are drawn,
/// and the acceptance is only bracketed, unless that leaves the outcome open: see `settle`.
template <class V> struct Draw {
  V s, w;
  V level;       ///< the top of the level's range, which is level_step wide
  V least, most; ///< bounds on the acceptance; equal for a spheroid
  V x, width;    ///< the point in the envelope, and its rectangle's width
};

inline constexpr double level_step = 0x1p-20;

template <class V> WOMS_INLINE Shape<V> choose_shape(const Frame<V>& f, const Walker<V>& at) {
  const V below = f.lower.at + at.y;
  const V above = f.upper.at - at.y;
  const V size =
      min(min(spheroid_size(below, f.lower.clearance), spheroid_size(above, f.upper.clearance)),
          f.largest);

  // The strip lies along the nearer wall, and must stay clear of the other and of the deadline.
  const V gap = min(below, above);
  const V life = strip_life * gap * gap;
  const V down = strip_slope(f.lower.pull, f.theta, life);
  const V up = strip_slope(f.upper.pull, f.theta, life);
  const Mask<V> upper_is_nearer = above < below;
  const V pull = select(upper_is_nearer, f.upper.pull, f.lower.pull);
  const Mask<V> clears_wall = fma(down + up, life, -1e-300) < magnitude(above - below);
  const Mask<V> ends_in_time = life < min(f.largest * f.largest, 0.5 * (f.t_max - at.time));
  const Mask<V> is_strip =
      both(both(clears_wall, ends_in_time), magnitude(pull) * gap < strip_peclet);
  return {select(is_strip, gap, size), select(is_strip, select(upper_is_nearer, up, -down), 0.0),
          is_strip};
}

/// The paper's choice: always a spheroid, of the paper's size.
template <class V> WOMS_INLINE Shape<V> choose_paper_shape(const Frame<V>& f, const Walker<V>& at) {
  const V drift = fma(-f.theta, at.y, f.drift);
  const V size = min(paper_size(f.lower.at + at.y, -drift), paper_size(f.upper.at - at.y, drift));
  return {min(size, f.largest), 0.0, V(1.0) < V(0.0)};
}

/// One random word gives, from its top: 32 bits for a point along a rectangle, 20 for the level,
/// which also pad the point, a sign, a spare bit, and 10 for the rectangle. The draw is written in
/// place because compilers copy a returned struct of this size through memory.
template <class V>
WOMS_INLINE void draw_exit(const Shape<V>& shape, const Envelopes& envelopes, const Word<V>& word,
                           Draw<V>& draw) {
  const Word<V> first_cell = to_word(select(shape.is_strip, V(to_real(Envelopes::cells)), 0.0));
  const auto cell = envelopes.cell<V>((word & (Envelopes::cells - 1)) | first_cell);
  const V x = max(fma(uniform(word), cell.width, cell.left), 0.0);
  const Word<V> sign = (word << 52U) & sign_bit;
  draw.level = to_real((word & 0xfffff000) | to_word(0x1p20)) - (0x1p20 - level_step);
  draw.x = x;
  draw.width = cell.width;

  const V strip_s = min(x, strip_life);
  const V along_end = select(x < strip_life, 1.0, (x - strip_life) * strip_end_scale);
  const V strip_w = to_real(to_word(along_end) ^ sign);

  // One exponential serves both shapes.
  const V square = x * x;
  const V log_weight = strip_log_weight(shape.tilt * shape.size, strip_s, strip_w);
  const V e = exponential(select(shape.is_strip, log_weight, -0.5 * square));
  const V spheroid_height = square * cell.width * (std::sqrt(2 / pi) / Envelopes::area);
  draw.s = select(shape.is_strip, strip_s, e * e);
  draw.w = select(shape.is_strip, strip_w, to_real(to_word(e * x) ^ sign));
  draw.least = e * select(shape.is_strip, cell.squeeze, spheroid_height);
  draw.most = select(shape.is_strip, e, draw.least);
}

template <class V> WOMS_INLINE Mask<V> is_kept(const Draw<V>& draw) {
  return draw.level < draw.least;
}

/// The lanes, about one in fifty, that are neither surely kept nor surely rejected.
template <class V> WOMS_INLINE std::uint64_t unsettled(const Draw<V>& draw) {
  return pack(draw.level < draw.most + level_step) & ~pack(is_kept(draw));
}

/// Decides such a draw with its exact acceptance, and the rest of the level's bits from `word`.
/// Returns a new `least`: one that keeps the draw, or one that does not.
WOMS_NOINLINE double settle(const Draw<double>& draw, std::uint64_t word) {
  const double height =
      draw.least < draw.most ? strip_density(draw.x) * draw.width / Envelopes::area : 1;
  return draw.level - level_step * uniform(word) < draw.most * height ? 2 : 0;
}

/// A single walker simply draws until one is kept.
template <class Source>
Draw<double> draw_kept_exit(const Shape<double>& shape, const Envelopes& envelopes, Source& words) {
  for (Draw<double> draw{};;) {
    draw_exit(shape, envelopes, words(), draw);
    if (unsettled(draw) != 0) draw.least = settle(draw, words());
    if (is_kept(draw)) return draw;
  }
}

/// The walker after clock time s, over which the Brownian motion moved by w.
template <class V>
WOMS_INLINE Walker<V> advance(const Frame<V>& f, const Walker<V>& at, const V& s, const V& w) {
  const Elapsed<V> elapsed = elapse(f.theta, f.inverse_theta, s);
  return {(at.y + fma(f.drift, elapsed.g, w)) * elapsed.decay, at.time + elapsed.time,
          at.steps + 1.0};
}

template <class V>
WOMS_INLINE Walker<V> move(const Frame<V>& f, const Walker<V>& at, const Shape<V>& shape,
                           const Draw<V>& draw) {
  const V s = shape.size * shape.size * draw.s;
  const Walker<V> to = advance(f, at, s, fma(-shape.tilt, s, shape.size * draw.w));
  const Mask<V> kept = is_kept(draw);
  return {select(kept, to.y, at.y), select(kept, to.time, at.time),
          select(kept, to.steps, at.steps)};
}

/// Whether the walk goes on. A NaN ends it.
template <class V>
WOMS_INLINE Mask<V> walks_on(const Frame<V>& f, const Walker<V>& at, const V& max_steps) {
  return both(both(at.y < f.upper.stop, -at.y < f.lower.stop),
              both(at.time < f.t_max, at.steps < max_steps));
}

} // namespace woms::detail

#include "../base/leave.hpp"

// One step of the walk (the algorithm of Herrmann and Massin, section 4), for one lane or many:
// choose a shape that fits between the walls, draw its exit, and move there.
//
// Space is measured from an anchor in units of sigma (detail/setup.hpp), so the noise is 1.
#pragma once

#include "clock.hpp"
#include "detail/envelope.hpp"
#include "spheroid.hpp"
#include "strip.hpp"

namespace woms::detail {

/// A boundary, in its own outward direction: the lower wall's numbers have their signs reversed.
template <class V> struct Wall {
  V at;
  V pull; ///< the outward drift at the wall; if it varies, an upper bound over the coming step
  V stop; ///< the walk ends beyond this point, eps short of the wall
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
template <class V> struct Draw {
  V s, w;
  V level;   ///< the draw is kept if level < ceiling
  V ceiling; ///< for a strip only a lower bound, until `settle` has been called
  V weight;  ///< for a strip, an upper bound on the ceiling; otherwise 0
  V x, width;
};

template <class V> WOMS_INLINE Shape<V> choose_shape(const Frame<V>& f, const Walker<V>& at) {
  const V below = f.lower.at + at.y;
  const V above = f.upper.at - at.y;
  const V size = min(min(spheroid_size(below, f.lower.pull, f.theta, f.inverse_theta),
                         spheroid_size(above, f.upper.pull, f.theta, f.inverse_theta)),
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

/// Uses two random words: a rectangle, a sign and a point along it; and a height.
template <class V, class Source>
WOMS_INLINE Draw<V> draw_exit(const Shape<V>& shape, const Envelopes& envelopes, Source& words) {
  const Word<V> word = words();
  const Word<V> first_cell = to_word(select(shape.is_strip, V(to_real(Envelopes::cells)), 0.0));
  const auto cell = envelopes.cell<V>((word & (Envelopes::cells - 1)) | first_cell);
  const V x = max(fma(uniform(word), cell.width, cell.left), 0.0);
  const Word<V> sign = (word << 52U) & sign_bit;

  const V strip_s = min(x, strip_life);
  const V along_end = select(x < strip_life, 1.0, (x - strip_life) * strip_end_scale);
  const V strip_w = to_real(to_word(along_end) ^ sign);

  // One exponential serves both shapes.
  const V square = x * x;
  const V log_weight = strip_log_weight(shape.tilt * shape.size, strip_s, strip_w);
  const V e = exponential(select(shape.is_strip, log_weight, -0.5 * square));
  const V spheroid_height = square * cell.width * (std::sqrt(2 / pi) / Envelopes::area);
  return {select(shape.is_strip, strip_s, e * e),
          select(shape.is_strip, strip_w, to_real(to_word(e * x) ^ sign)),
          uniform(words()),
          e * select(shape.is_strip, cell.squeeze, spheroid_height),
          select(shape.is_strip, e, 0.0),
          x,
          cell.width};
}

/// The lanes, about one in a hundred, whose fate needs the strip's exact density.
template <class V> WOMS_INLINE std::uint64_t unsettled(const Draw<V>& draw) {
  return pack(draw.level < draw.weight) & ~pack(draw.level < draw.ceiling);
}

/// The exact ceiling of an unsettled draw.
WOMS_NOINLINE double settle(double weight, double x, double width) {
  return weight * strip_density(x) * width * (1 / Envelopes::area);
}

/// A single walker simply draws until one is kept.
template <class Source>
Draw<double> draw_kept_exit(const Shape<double>& shape, const Envelopes& envelopes, Source& words) {
  for (;;) {
    Draw<double> draw = draw_exit(shape, envelopes, words);
    if (unsettled(draw) != 0) draw.ceiling = settle(draw.weight, draw.x, draw.width);
    if (draw.level < draw.ceiling) return draw;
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
  const Mask<V> kept = draw.level < draw.ceiling;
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

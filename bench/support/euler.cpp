// The time grid that a user would pick for curves or a cubic drift, made as fast as we can: lanes
// of floats, both of Box and Muller's normals, tabulated coefficients, and no lane wasted on paths
// that have left. It borrows the library's vector maths.
#include <algorithm>
#include <cstdint>
#include <memory>

#include <woms/base/random/streams.hpp>
#include <woms/base/simd/columns.hpp>
#include <woms/base/simd/math.hpp>
#include <woms/simd.hpp>

namespace {

using namespace woms::detail;

/// One step takes x to decay x + push + noise Z. The path leaves when it reaches `upper`.
struct Step {
  double decay, push, noise, upper;
};

template <class V> struct Path {
  Stream<Word<V>> words;
  V x, exit; ///< the number of its last step, or infinity
};

constexpr std::size_t capacity = 1024, stride = 16;
using Paths = Columns<Path, capacity, float>;
constexpr std::size_t x_column = 4, exit_column = 5;

/// Makes `stride` steps. With a cube, each also adds cube x^3, and there is a wall at -upper too.
template <bool has_cube> struct Advance {
  template <class V>
  static WOMS_INLINE void run(Paths& paths, std::size_t count, const Step* steps, double cube,
                              double done) {
    for (std::size_t j = 0; j < stride; j += 2) {
      for (std::size_t i = 0; i < count; i += width<V>) {
        Path<V> p = paths.get<V>(i);
        const Word<V> radius = p.words();
        const Normals<V> z = normals(radius, p.words());
        const auto take = [&](std::size_t k, const V& normal) WOMS_LAMBDA {
          const Step& s = steps[k];
          const V decay = has_cube ? fma(p.x * p.x, cube, s.decay) : V(s.decay);
          p.x = fma(normal, s.noise, fma(p.x, decay, s.push));
          p.exit = select((has_cube ? magnitude(p.x) : p.x) < s.upper, p.exit,
                          min(p.exit, done + static_cast<double>(k + 1)));
        };
        take(j, z.first);
        take(j + 1, times_sign(root(z.square), to_real(radius << 23U)));
        paths.put(i, p);
      }
    }
  }
};

} // namespace

/// Writes how many steps each of n paths took, in any order. One that outlasts the table gets its
/// length.
extern "C" void run_euler(const Step* steps, std::size_t length, double cube, double x0,
                          std::uint64_t seed, std::size_t n, double* counts) {
  const auto paths = std::make_unique<Paths>();
  const woms::Simd simd = woms::active_simd();
  for (std::size_t first = 0; first < n; first += capacity) {
    std::size_t count = std::min(capacity, n - first);
    for (std::size_t i = 0; i < count; ++i) {
      const auto [a, b, c, d] = Streams(seed)[std::uint64_t{first + i}];
      std::size_t column = 0;
      for (const std::uint64_t word : {a, b, c, d}) unload_narrowed(word, (*paths)[column++] + i);
      unload_narrowed(x0, (*paths)[x_column] + i);
      unload_narrowed(woms::infinity, (*paths)[exit_column] + i);
    }
    for (std::size_t done = 0; count > 0 && done + stride <= length; done += stride) {
      const Step* next = steps + done;
      const auto so_far = static_cast<double>(done);
      if (cube == 0)
        dispatch_in<float, Advance<false>>(simd, *paths, count, next, cube, so_far);
      else
        dispatch_in<float, Advance<true>>(simd, *paths, count, next, cube, so_far);
      for (std::size_t i = count; i-- > 0;) {
        if (!((*paths)[exit_column][i] < woms::infinity)) continue;
        *counts++ = (*paths)[exit_column][i];
        paths->copy(--count, i);
      }
    }
    counts = std::fill_n(counts, count, static_cast<double>(length));
  }
}

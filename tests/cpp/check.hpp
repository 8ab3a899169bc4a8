// The little that the C++ tests need, so that they build wherever the header does.
#pragma once

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <initializer_list>
#include <string>
#include <vector>

#include <woms/base/simd/columns.hpp>
#include <woms/simd.hpp>

#define CHECK(condition) check::record(condition, #condition, __LINE__)

namespace check {

inline int failures = 0;

inline void record(bool holds, const char* text, int line) {
  if (!holds && ++failures <= 20) std::printf("line %d: %s\n", line, text);
}

inline int run(std::initializer_list<void (*)()> tests) {
  try {
    for (const auto test : tests) test();
  } catch (const std::exception& error) {
    record(false, error.what(), 0);
  }
  std::printf("%d failed checks, up to %s\n", failures, woms::name(woms::widest_simd()));
  return failures == 0 ? 0 : 1;
}

template <class Error, class Action> bool throws(const char* word, const Action& action) {
  try {
    action();
  } catch (const Error& error) {
    return std::string(error.what()).find(word) != std::string::npos;
  }
  return false;
}

inline std::vector<woms::Simd> instruction_sets() {
  using woms::Simd;
  std::vector<Simd> sets;
  for (const Simd simd : {Simd::scalar, Simd::baseline, Simd::avx2, Simd::avx512}) {
    if (simd <= woms::widest_simd()) sets.push_back(simd);
  }
  return sets;
}

inline void use(woms::Simd simd) {
#ifdef _WIN32
  _putenv_s("PYWOMS_SIMD", woms::name(simd));
#else
  setenv("PYWOMS_SIMD", woms::name(simd), 1);
#endif
}

/// A running mean, compared at 4.5 standard errors.
class Mean {
public:
  void add(double x) {
    count_ += 1;
    sum_ += x;
    squares_ += x * x;
  }
  [[nodiscard]] bool is(double expected) const {
    const double mean = sum_ / count_;
    return std::abs(mean - expected) <= 4.5 * std::sqrt((squares_ / count_ - mean * mean) / count_);
  }

private:
  double count_ = 0, sum_ = 0, squares_ = 0;
};

/// Element i of columns of floats, in doubles.
template <template <class> class Struct, std::size_t Length>
Struct<double> widened(const woms::detail::Columns<Struct, Length, float>& columns, std::size_t i) {
  std::array<double, woms::detail::words_in<Struct<double>>> members{};
  for (std::size_t c = 0; c < members.size(); ++c) members[c] = columns[c][i];
  Struct<double> value;
  std::memcpy(&value, members.data(), sizeof value);
  return value;
}

} // namespace check

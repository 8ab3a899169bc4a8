// The library inside someone else's build: after <windows.h>, and under any floating-point flags.
// Its own checks use bits and finite numbers, so that those flags cannot blunt them.
#include <bits/stdc++.h> // GNU's library cannot itself follow macros named min and max

#ifdef _WIN32
#include <windows.h>
#else
#define near
#define far
#define small char
#endif
#undef min
#undef max
#define min(a, b) ((a) < (b) ? (a) : (b))
#define max(a, b) ((a) > (b) ? (a) : (b))

#include <woms/base/parallel/cgroup.hpp>
#include <woms/law.hpp>
#include <woms/sample.hpp>

#include "check.hpp"

#if !defined(near) || !defined(max)
#error "the program's macros were not restored"
#endif

#if defined(_OPENMP) && defined(__linux__) && !defined(__clang__)
#define OLD_RUNTIME
// What libgomp answers before GCC 11, though nesting is off.
extern "C" int omp_get_max_active_levels() noexcept { return 0x7fffffff; }
#endif

namespace {

double from_bits(std::uint64_t bits) {
  const volatile std::uint64_t hidden = bits;
  const std::uint64_t word = hidden;
  double x = 0;
  std::memcpy(&x, &word, sizeof x);
  return x;
}

void agree(const woms::Problem& problem, double mean) {
  CHECK(std::abs(woms::Law(problem).mean() / mean - 1) < 1e-6);
  for (const woms::Simd simd : check::instruction_sets()) {
    check::use(simd);
    check::Mean time;
    for (const double t : woms::sample_exits(problem, 100'000, 1).time) time.add(t);
    CHECK(time.is(mean));
  }
}

void answers_are_right() {
  agree({{0.1, 1.0}, 5.0, 2.0, 7.0}, 5.6894225085194945);
  agree({{0, 1, 0, 2}, 0, from_bits(0xfff0000000000000), 1}, 0.5);
  agree({{0, 1, 0, 1}, 0, from_bits(0xfff0000000000000), woms::Curve({0, 50}, {1, -49})}, 0.5);
  woms::Law law({{0.1, 1.0}, 5.0, 2.0, 7.0});
  CHECK(std::abs(law.cdf(5.68942, woms::Side::lower) - 0.5251324327640281) < 1e-10);
  CHECK(law.doubts() == 0);
}

void bad_numbers_are_refused() {
  for (const std::uint64_t bits : {0x7ff8000000000000U, 0x7ff0000000000000U}) {
    CHECK(check::throws<std::invalid_argument>(
        "theta", [&] { woms::OrnsteinUhlenbeck(from_bits(bits), 1); }));
  }
}

void container_limits_are_read() {
  namespace fs = std::filesystem;
  const fs::path root =
      fs::temp_directory_path() / ("woms" + std::to_string(std::random_device()()));
  const auto write = [&](const char* name, const char* text) {
    fs::create_directories((root / name).parent_path());
    std::ofstream(root / name) << text;
  };
  const auto read = [&](const char* membership) {
    write("membership", membership);
    return woms::detail::read_allowance((root / "membership").string(), root.string());
  };
  write("pod/cpu.max", "150000 100000\n");
  write("pod/memory.max", "max\n");
  write("pod/job/cpu.max", "max 100000\n");
  write("pod/job/memory.max", "4096\n");
  write("cpu,cpuacct/cpu.cfs_quota_us", "300000\n");
  write("cpu,cpuacct/cpu.cfs_period_us", "100000\n");
  write("memory/job/memory.limit_in_bytes", "8192\n");
  const auto second = read("0::/pod/job\n");
  CHECK(second.cpus == 1.5 && second.bytes == 4096);
  const auto first = read("4:memory:/job\n1:cpu,cpuacct:/not/mounted\n");
  CHECK(first.cpus == 3 && first.bytes == 8192);
  CHECK(read("0::/\n").cpus > 1e300);
  fs::remove_all(root);
}

void a_parallel_host_gets_no_more_threads() {
#ifdef OLD_RUNTIME
  std::atomic<int> threads{0};
#pragma omp parallel num_threads(2)
  threads += woms::detail::usable_threads(4);
  CHECK(threads == 2 && woms::detail::usable_threads(4) == 4);
#endif
}

} // namespace

int main() {
  return check::run({answers_are_right, bad_numbers_are_refused, container_limits_are_read,
                     a_parallel_host_gets_no_more_threads});
}

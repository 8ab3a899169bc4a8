// SPDX-License-Identifier: MIT
// The share of the machine that Linux's control groups, and so most containers, give this process.
#pragma once

#include <algorithm>
#include <cstdlib>
#include <fstream>
#include <string>

#include "../config/constants.hpp"

#include "../config/enter.hpp"

namespace woms::detail {

/// Infinite where there is no limit, as on other systems.
struct Allowance {
  double cpus = infinity;
  double bytes = infinity;
};

/// Word `index` of a file, if it is a positive number. "max", -1 and no file all mean no limit.
inline double read_limit(const std::string& path, int index = 0) {
  std::ifstream file(path);
  std::string word;
  for (int i = 0; i <= index; ++i) file >> word;
  const double limit = file ? std::strtod(word.c_str(), nullptr) : 0;
  return limit > 0 ? limit : infinity;
}

/// The tightest limits on the process's groups and their ancestors, under versions 1 and 2.
inline Allowance read_allowance(const std::string& membership = "/proc/self/cgroup",
                                const std::string& mount = "/sys/fs/cgroup") {
  Allowance allowed;
  const auto limit_cpus = [&allowed](double quota, double period) {
    if (period < infinity) allowed.cpus = std::min(allowed.cpus, quota / period);
  };
  std::ifstream groups(membership);
  for (std::string id, controllers, path; std::getline(groups, id, ':') &&
                                          std::getline(groups, controllers, ':') &&
                                          std::getline(groups, path);) {
    // A container may see its own group at the root of the mount, so missing levels are passed.
    for (path += '/'; path.find('/') != std::string::npos; path.erase(path.rfind('/'))) {
      std::string at = mount;
      at.append("/").append(controllers).append(path, 0, path.rfind('/') + 1);
      limit_cpus(read_limit(at + "cpu.max"), read_limit(at + "cpu.max", 1));
      limit_cpus(read_limit(at + "cpu.cfs_quota_us"), read_limit(at + "cpu.cfs_period_us"));
      allowed.bytes = std::min(
          {allowed.bytes, read_limit(at + "memory.max"), read_limit(at + "memory.limit_in_bytes")});
    }
  }
  return allowed;
}

} // namespace woms::detail

#include "../config/leave.hpp"

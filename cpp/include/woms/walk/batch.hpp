// The description of many samples: their problems, their streams and where their results go.
#pragma once

#include <algorithm>
#include <cstdint>

#include "../base/response.hpp"
#include "../exit.hpp"
#include "../options.hpp"

#include "../base/enter.hpp"

namespace woms::detail {

/// Hands out the samples of a batch, a run at a time. Called from several threads at once.
class TaskSource {
public:
  TaskSource() = default;
  TaskSource(const TaskSource&) = delete;
  TaskSource& operator=(const TaskSource&) = delete;
  virtual ~TaskSource() = default;

  /// Writes the problems of samples first to first + count.
  virtual void read_tasks(std::size_t first, std::size_t count, Task* tasks) const = 0;

  /// Writes their stream indices, counted from Options::start.
  virtual void read_streams(std::size_t first, std::size_t count, std::uint64_t* streams) const {
    for (std::size_t i = 0; i < count; ++i) streams[i] = first + i;
  }
};

/// One task for every sample.
class Repeated final : public TaskSource {
public:
  explicit Repeated(const Task& task) : task_(task) {}

  void read_tasks(std::size_t /*first*/, std::size_t count, Task* tasks) const override {
    std::fill_n(tasks, count, task_);
  }

private:
  Task task_;
};

struct Batch {
  const TaskSource& source;
  std::size_t size;
  bool same_task;  ///< every sample has the same task
  bool same_theta; ///< or at least the same theta
  Curves curves;
  std::uint64_t seed;
  const Options& options; ///< but t_max and eps come from the tasks
  ExitBuffers out;
};

} // namespace woms::detail

#include "../base/leave.hpp"

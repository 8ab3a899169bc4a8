// SPDX-License-Identifier: MIT
// The owner of something that any thread may make when it is first needed. Threads that race make
// equal ones, and the first is kept.
#pragma once

#include <atomic>
#include <memory>

#include "../config/enter.hpp"

namespace woms::detail {

template <class T> class Lazy {
public:
  Lazy() = default;
  Lazy(const Lazy&) = delete;
  Lazy& operator=(const Lazy&) = delete;
  ~Lazy() { delete get(); }

  [[nodiscard]] const T* get() const { return value_.load(std::memory_order_acquire); }

  const T* set(std::unique_ptr<T> made) const {
    T* earlier = nullptr;
    return value_.compare_exchange_strong(earlier, made.get()) ? made.release() : earlier;
  }

private:
  mutable std::atomic<T*> value_{nullptr};
};

} // namespace woms::detail

#include "../config/leave.hpp"

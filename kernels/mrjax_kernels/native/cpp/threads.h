// Shares numbered tasks between the calling thread and XLA's pool.
#pragma once

#include <atomic>
#include <exception>
#include <memory>
#include <mutex>
#include <thread>

#include "problem.h"

namespace mrjax {

// Calls `work(next)` on up to `threads` threads. `next()` gives a task, or -1 when none is left.
// The caller waits only for threads that have a task, so a busy pool cannot hold it up.
template <class Work>
void share_out(ffi::ThreadPool& pool, Index threads, Index tasks, const Work& work) {
  struct Shared {
    std::atomic<Index> taken{0}, working{0};
    std::mutex failing;
    std::exception_ptr failure;
  };
  const auto shared = std::make_shared<Shared>();
  auto join = [shared, tasks, job = &work] {
    ++shared->working;
    try {
      // A thread that comes late must not touch the work, which may be gone.
      if (shared->taken < tasks) {
        (*job)([&] {
          const Index task = shared->taken++;
          return task < tasks ? task : -1;
        });
      }
    } catch (...) {
      const std::lock_guard<std::mutex> lock(shared->failing);
      shared->failure = std::current_exception(), shared->taken = tasks;
    }
    --shared->working;
  };
  for (Index n = 1; n < std::min(threads, tasks); ++n) pool.Schedule(decltype(join)(join));
  join();
  while (shared->working > 0) std::this_thread::yield();
  if (shared->failure) std::rethrow_exception(shared->failure);
}

}  // namespace mrjax

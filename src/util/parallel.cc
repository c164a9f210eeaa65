#include "util/parallel.h"

#include <omp.h>

#include <atomic>
#include <exception>
#include <mutex>

#include "util/fail.h"
#include "util/stop.h"

namespace mgs {

int ResolveThreads(int requested) {
  constexpr int kMaxThreads = 1024;
  if (requested < 0 || requested > kMaxThreads) {
    FailUsage("--threads: {} is not between 1 and {}", requested, kMaxThreads);
  }
  return requested == 0 ? omp_get_max_threads() : requested;
}

void ParallelFor(size_t count, int threads, const std::function<void(size_t, int)>& work) {
  if (threads <= 1 || count <= 1) {
    for (size_t index = 0; index < count; ++index) work(index, 0);
    return;
  }
  std::atomic<size_t> first_failed = count;
  std::exception_ptr error;
  std::mutex error_mutex;
  const std::stop_token stop = CurrentStopToken();
#pragma omp parallel for schedule(dynamic) num_threads(threads)
  for (size_t index = 0; index < count; ++index) {
    if (index > first_failed) continue;
    try {
      const StopScope scope(stop);
      work(index, omp_get_thread_num());
    } catch (...) {
      const std::lock_guard lock(error_mutex);
      if (index < first_failed) {
        first_failed = index;
        error = std::current_exception();
      }
    }
  }
  if (error) std::rethrow_exception(error);
}

}  // namespace mgs

#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>

namespace mgs {

// `requested`, or the number of cores if that is 0.
int ResolveThreads(int requested);

// Calls work(index, worker) for each index below `count`, where worker < threads tells the threads
// apart. If calls throw, the error of the lowest index is rethrown, whatever the timing was.
void ParallelFor(size_t count, int threads, const std::function<void(size_t, int)>& work);

// Calls work(begin, end) to cover [0, count) items of `item_size` elements each. Threads share them
// only if there are enough elements to make waking them worth it.
template <typename Work>
void ParallelRanges(size_t count, size_t item_size, int threads, Work&& work) {
  constexpr size_t kLeastElements = size_t{1} << 15;
  const size_t parts = std::min({count * item_size / kLeastElements, count, size_t(threads)});
  if (parts <= 1) return work(size_t{0}, count);
  ParallelFor(parts, threads, [&](size_t part, int /*worker*/) {
    work(count * part / parts, count * (part + 1) / parts);
  });
}

}  // namespace mgs

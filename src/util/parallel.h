#pragma once

#include <cstddef>
#include <functional>

namespace mgs {

// `requested`, or the number of cores if that is 0.
int ResolveThreads(int requested);

// Whole images side by side scale best. With few images, the threads share each one's layers.
struct ThreadSplit {
  ThreadSplit(int threads, size_t image_count)
      : images(2 * image_count > static_cast<size_t>(threads) ? threads : 1),
        within_image(threads / images) {}

  int images;
  int within_image;
};

// Calls work(index, worker) for each index below `count`, where worker < threads tells the threads
// apart. If calls throw, the error of the lowest index is rethrown, whatever the timing was.
void ParallelFor(size_t count, int threads, const std::function<void(size_t, int)>& work);

}  // namespace mgs

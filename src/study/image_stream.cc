#include "study/image_stream.h"

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <map>
#include <mutex>
#include <thread>

#include "util/packing.h"
#include "util/stop.h"

namespace mgs {

bool ImageTally::Add(const ImageResult& result) {
  if (!result.problem.empty()) {
    unreadable.push_back({result.name, result.problem});
    return false;
  }
  ++images;
  if (result.label) ++labelled;
  return true;
}

// This rank's images. Threads take them as they come free, and results wait here until they are
// asked for. So neither the output nor the error that is reported depends on the timing.
class ImageStream::Queue {
 public:
  Queue(ImageStream& stream, const Work& work) : stream_(stream), work_(work) {
    // A lone worker stays on this thread, whose OpenMP pool calibration has already started.
    if (stream.workers_.count() == 1 && stream.workload_.ranks().size() == 1) return;
    thread_ = std::thread([this, stop = CurrentStopToken()] {
      const StopScope scope(stop);
      RunWorkers();
    });
  }
  Queue(const Queue&) = delete;
  Queue& operator=(const Queue&) = delete;

  ~Queue() {
    {
      const std::lock_guard lock(mutex_);
      stopping_ = true;
    }
    has_room_.notify_all();
    if (thread_.joinable()) thread_.join();
  }

  int Owner(size_t index) const {
    return static_cast<int>(index % stream_.workload_.ranks().size());
  }

  // Nothing if a stream ends before `index`.
  std::optional<ImageResult> Take(size_t index) {
    std::unique_lock lock(mutex_);
    if (!thread_.joinable()) RunNext(lock, 0);
    // Waking for each image would slow the smallest models.
    while (!waiting_.contains(index)) has_results_.wait_for(lock, std::chrono::milliseconds(20));
    Entry entry = std::move(waiting_.extract(index).mapped());
    if (entry.result) waiting_bytes_ -= entry.result->payload.size();
    has_room_.notify_all();
    if (entry.error) std::rethrow_exception(entry.error);
    return std::move(entry.result);
  }

 private:
  struct Entry {
    std::optional<ImageResult> result;
    std::exception_ptr error;
  };
  static constexpr size_t kBatch = 64;
  static constexpr size_t kMaxWaiting = 4 * kBatch;
  static constexpr size_t kMaxWaitingBytes = 1 << 26;

  bool IsFull() const {
    return waiting_.size() >= kMaxWaiting || waiting_bytes_ >= kMaxWaitingBytes;
  }

  void RunWorkers() {
    const int count = stream_.workers_.count();
    ParallelFor(count, count, [&](size_t, int worker) { RunWorker(worker); });
  }

  bool IsMine(size_t index) const {
    return index >= stream_.first_ && Owner(index) == stream_.workload_.ranks().rank() &&
           stream_.is_wanted_(index);
  }

  void RunWorker(int worker) {
    std::unique_lock lock(mutex_);
    do {
      if (waiting_.size() >= kBatch || IsFull()) has_results_.notify_one();
      has_room_.wait(lock, [&] { return stopping_ || !IsFull(); });
    } while (RunNext(lock, worker));
    has_results_.notify_one();
  }

  // Returns false if there is no more to do.
  bool RunNext(std::unique_lock<std::mutex>& lock, int worker) {
    while (next_ < stream_.total_ && !IsMine(next_)) ++next_;
    if (stopping_ || next_ == stream_.total_) return false;
    const size_t index = next_++;
    Entry entry;
    try {
      for (; read_ < index; ++read_) stream_.data_.Skip();
      const std::optional<Sample> sample = stream_.data_.Next();
      ++read_;
      if (sample) {
        lock.unlock();
        entry.result = Process(index, *sample, worker);
      }
    } catch (...) {
      entry.error = std::current_exception();
    }
    if (!lock.owns_lock()) lock.lock();
    stopping_ = stopping_ || !entry.result;
    if (entry.result) waiting_bytes_ += entry.result->payload.size();
    waiting_.emplace(index, std::move(entry));
    return true;
  }

  ImageResult Process(size_t index, const Sample& sample, int worker) const {
    ImageResult result{index, sample.name, sample.label};
    const Feed feed = stream_.workload_.Load(sample, result.problem);
    if (feed.empty()) return result;
    result.payload = PrefixErrors(sample.name, [&] { return work_(result, feed, worker); });
    return result;
  }

  ImageStream& stream_;
  const Work& work_;

  std::mutex mutex_;  // guards the data set and all below
  std::condition_variable has_room_;
  std::condition_variable has_results_;
  size_t next_ = 0;
  size_t read_ = 0;
  bool stopping_ = false;
  std::map<size_t, Entry> waiting_;
  size_t waiting_bytes_ = 0;
  std::thread thread_;
};

ImageStream::ImageStream(const Workload& workload, Dataset data, size_t first, size_t limit)
    : workload_(workload),
      data_(std::move(data)),
      first_(first),
      total_(std::min({data_.size().value_or(SIZE_MAX), workload.limit(), limit})),
      workers_(workload.network(), workload.device().isa, workload.device().threads,
               ImagesOfOneRank()) {}

// Whether there are more than threads is all that matters, so a stream is not counted further.
size_t ImageStream::ImagesOfOneRank() {
  const size_t ranks = workload_.ranks().size();
  if (data_.size()) return CeilDiv(total_ - first_, ranks);
  return data_.CountUpTo(std::min<size_t>(total_, workload_.device().threads));
}

void ImageStream::Run(const Work& work, const Deliver& deliver) {
  const Ranks& ranks = workload_.ranks();
  const bool is_counted = data_.size().has_value();
  Queue queue(*this, work);
  size_t unreadable = 0;
  for (size_t index = first_; index < total_; ++index) {
    if (!is_wanted_(index)) {
      if (index + 1 == total_) workload_.monitor().on_progress(total_, total_);
      continue;
    }
    ImageResult result{.index = index};
    if (queue.Owner(index) == ranks.rank()) {
      std::optional<ImageResult> taken = queue.Take(index);
      if (!taken) break;
      result = std::move(*taken);
      if (!ranks.is_root()) {
        ranks.SendToRoot(PackAll(result.name, result.label, result.problem, result.payload));
      }
    } else if (ranks.is_root()) {
      UnpackAll(ranks.ReceiveFrom(queue.Owner(index)), result.name, result.label, result.problem,
                result.payload);
    }
    if (!ranks.is_root()) continue;
    if (!result.problem.empty()) {
      workload_.Warning(fmt::format("{}: left out: {}", result.name, result.problem));
      if (++unreadable == total_) Fail("none of the {} images is readable", total_);
    }
    deliver(result);
    workload_.monitor().on_progress(index + 1, is_counted ? total_ : 0);
  }
}

}  // namespace mgs

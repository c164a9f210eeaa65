#include "study/loop/sample_loop.h"

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <map>
#include <mutex>
#include <thread>

#include "util/parallel.h"
#include "util/stop.h"

namespace mgs {

bool SamplesRun::Add(const SampleInfo& sample) {
  if (!sample.problem.empty()) {
    unreadable.push_back({sample.name, sample.problem});
    return false;
  }
  ++images;
  if (sample.label || sample.has_target) ++labelled;
  return true;
}

// This rank's samples. Threads take them as they come free, and results wait here until they are
// asked for. So neither the output nor the error that is reported depends on the timing.
class SampleLoop::Queue {
 public:
  struct Entry {
    SampleInfo info;
    std::string packed;
    std::exception_ptr error;
    bool is_past_end = false;  // of a reader
  };

  Queue(SampleLoop& loop, const Work& work)
      : loop_(loop),
        workload_(loop.workload_),
        work_(work),
        crew_(workload_.backend().CrewFor(workload_.network(), loop.SamplesOfOneRank(),
                                          Speed::kAsAsked)) {
    const auto workers = static_cast<int>(crew_.workspaces.size());
    const ReferenceModel* other = workload_.reference_model();
    while (other != nullptr && std::ssize(other_workspaces_) < workers) {
      Crew more =
          workload_.backend().CrewFor(other->network(), loop.SamplesOfOneRank(), Speed::kAsAsked);
      std::ranges::move(more.workspaces, std::back_inserter(other_workspaces_));
    }
    // A lone worker stays on this thread, whose OpenMP pool calibration has already started.
    if (workers == 1 && workload_.ranks().size() == 1) return;
    thread_ = std::thread([this, workers, stop = CurrentStopToken()] {
      const StopScope scope(stop);
      ParallelFor(workers, workers, [&](size_t, int worker) { RunWorker(worker); });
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

  int Owner(size_t position) const { return static_cast<int>(position % workload_.ranks().size()); }

  Entry Take(size_t position) {
    std::unique_lock lock(mutex_);
    if (!thread_.joinable() && !waiting_.contains(position)) RunNext(lock, 0);
    // Waking for each sample would slow the smallest models.
    while (!waiting_.contains(position)) has_results_.wait_for(lock, std::chrono::milliseconds(20));
    Entry entry = std::move(waiting_.extract(position).mapped());
    waiting_bytes_ -= entry.packed.size();
    has_room_.notify_all();
    if (entry.error) std::rethrow_exception(entry.error);
    return entry;
  }

 private:
  static constexpr size_t kWorthWaking = 64;
  static constexpr size_t kMaxWaitingBytes = 1 << 26;

  bool IsFull() const {
    return waiting_.size() >= 4 * std::max(kWorthWaking, crew_.batch) ||
           waiting_bytes_ >= kMaxWaitingBytes;
  }

  bool IsMine(size_t position) const {
    return position >= loop_.first_ && Owner(position) == workload_.ranks().rank() &&
           loop_.is_wanted_(position);
  }

  void RunWorker(int worker) {
    std::unique_lock lock(mutex_);
    do {
      if (waiting_.size() >= kWorthWaking || IsFull()) has_results_.notify_one();
      has_room_.wait(lock, [&] { return stopping_ || !IsFull(); });
    } while (RunNext(lock, worker));
    has_results_.notify_one();
  }

  // Returns false if there is no more to do.
  bool RunNext(std::unique_lock<std::mutex>& lock, int worker) {
    std::vector<Entry> entries;
    std::vector<Sample> samples;  // the last entry may have none
    for (; !stopping_ && next_ < loop_.total_ && entries.size() < crew_.batch; ++next_) {
      if (!IsMine(next_)) continue;
      Entry& entry = entries.emplace_back(Entry{{next_}});
      try {
        for (; read_ < next_; ++read_) loop_.data_.Skip();
        std::optional<Sample> sample = loop_.data_.BeginNext();
        ++read_;
        entry.is_past_end = !sample;
        if (sample) samples.push_back(std::move(*sample));
      } catch (...) {
        entry.error = std::current_exception();
      }
      stopping_ = samples.size() < entries.size();
    }
    lock.unlock();
    Process(samples, entries, worker);
    lock.lock();
    for (Entry& entry : entries) {
      stopping_ = stopping_ || entry.error;
      waiting_bytes_ += entry.packed.size();
      const size_t position = entry.info.position;
      waiting_.emplace(position, std::move(entry));
    }
    return !entries.empty();
  }

  struct Loaded {
    Entry* entry;
    const Sample* sample;
    Feed feed;
  };

  void Process(std::span<Sample> samples, std::span<Entry> entries, int worker) const {
    std::vector<Loaded> readable;
    for (size_t i = 0; i < samples.size(); ++i) {
      SampleInfo& info = entries[i].info;
      info.name = samples[i].name;
      info.label = samples[i].label;
      info.has_target = samples[i].target != nullptr;
      try {
        samples[i].Complete();
        Feed feed = workload_.Load(samples[i], info.problem);
        if (!feed.empty()) readable.push_back({&entries[i], &samples[i], std::move(feed)});
      } catch (...) {
        entries[i].error = std::current_exception();
      }
    }
    const std::exception_ptr error = readable.empty() ? nullptr : Try(readable, worker);
    if (!error) return;
    // A batch that failed runs again one by one, to find the first sample at fault. If there is
    // none, the job still fails, since totals may have been given some samples twice.
    for (size_t i = 0; readable.size() > 1 && i < readable.size(); ++i) {
      readable[i].entry->error = Try({&readable[i], 1}, worker);
      if (readable[i].entry->error) return;
    }
    readable[0].entry->error = error;
  }

  std::exception_ptr Try(std::span<Loaded> samples, int worker) const try {
    PrefixErrors(samples[0].entry->info.name, [&] { RunBatch(samples, worker); });
    return nullptr;
  } catch (...) {
    return std::current_exception();
  }

  void RunBatch(std::span<Loaded> samples, int worker) const {
    std::vector<Batch::Item> items(samples.size());
    std::vector<Batch::Item*> pointers;
    for (size_t i = 0; i < samples.size(); ++i) {
      items[i] = {i, samples[i].entry->info.position, samples[i].sample, &samples[i].feed};
      pointers.push_back(&items[i]);
    }
    Workspace* other = other_workspaces_.empty() ? nullptr : other_workspaces_[worker].get();
    std::vector<std::string> packed =
        work_({workload_.task(), *crew_.workspaces[worker], other, std::move(pointers)});
    for (size_t i = 0; i < samples.size(); ++i) samples[i].entry->packed = std::move(packed[i]);
  }

  SampleLoop& loop_;
  const Workload& workload_;
  const Work& work_;
  const Crew crew_;
  std::vector<std::unique_ptr<Workspace>> other_workspaces_;  // for a reference model
  std::mutex mutex_;                                          // guards the data set and all below
  std::condition_variable has_room_;
  std::condition_variable has_results_;
  size_t next_ = 0;
  size_t read_ = 0;
  bool stopping_ = false;
  std::map<size_t, Entry> waiting_;
  size_t waiting_bytes_ = 0;
  std::thread thread_;
};

SampleLoop::SampleLoop(const Workload& workload, Dataset data, size_t first, size_t limit)
    : workload_(workload),
      data_(std::move(data)),
      first_(first),
      total_(std::min({data_.size().value_or(SIZE_MAX), workload.limit(), limit})) {}

// A reader would have to keep what is counted, so it is counted only as far as that helps.
size_t SampleLoop::SamplesOfOneRank() {
  if (!data_.size())
    return data_.CountUpTo(std::min<size_t>(total_, workload_.backend().SamplesToKeepBusy()));
  size_t wanted = 0;
  for (size_t position = first_; position < total_; ++position)
    wanted += is_wanted_(position) ? 1 : 0;
  return CeilDiv<size_t>(wanted, workload_.ranks().size());
}

void SampleLoop::RunPacked(const Work& work, const Deliver& deliver) {
  const Ranks& ranks = workload_.ranks();
  const bool is_counted = data_.size().has_value();
  Queue queue(*this, work);
  size_t unreadable = 0;
  for (size_t position = first_; position < total_; ++position) {
    if (!is_wanted_(position)) {
      if (position + 1 == total_) workload_.monitor().on_progress(total_, total_);
      continue;
    }
    Queue::Entry entry{{position}};
    SampleInfo& info = entry.info;
    if (queue.Owner(position) == ranks.rank()) {
      entry = queue.Take(position);
      if (entry.is_past_end) break;
      if (!ranks.is_root())
        ranks.SendToRoot(
            PackAll(info.name, info.label, info.has_target, info.problem, entry.packed));
    } else if (ranks.is_root()) {
      UnpackAll(ranks.ReceiveFrom(queue.Owner(position)), info.name, info.label, info.has_target,
                info.problem, entry.packed);
    }
    if (!ranks.is_root()) continue;
    if (!info.problem.empty()) {
      workload_.Warning(fmt::format("{}: left out: {}", info.name, info.problem));
      if (++unreadable == total_) Fail("none of the {} images is readable", total_);
    }
    deliver(info, entry.packed);
    workload_.monitor().on_progress(position + 1, is_counted ? total_ : 0);
  }
}

}  // namespace mgs

// The one loop over a data set. It deals samples out to ranks and threads, loads them, hands them
// to a study in batches, and brings the study's results back in the order of the data set.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "study/loop/batch.h"
#include "study/workload/workload.h"
#include "util/packing.h"

namespace mgs {

struct SampleInfo {
  size_t position = 0;
  std::string name;
  std::optional<int64_t> label;
  std::string problem;  // if not empty, the sample was unreadable and has no result
  bool has_target = false;
};

// What became of the samples so far.
struct SamplesRun : ImageCounts {
  // Returns whether the sample ran.
  bool Add(const SampleInfo& sample);
  size_t done() const { return images + unreadable.size(); }
};

class SampleLoop {
 public:
  // Covers the samples from `first` up to the workload's limit or `limit`.
  SampleLoop(const Workload& workload, Dataset data, size_t first = 0, size_t limit = SIZE_MAX);

  // Leaves out the positions at which `wanted` is false. A reader must have kept all its samples.
  void Keep(std::function<bool(size_t position)> wanted) { is_wanted_ = std::move(wanted); }
  // For a reader, the most that there can be.
  size_t total() const { return total_; }

  // `work` runs on any thread and rank, and fills in a result for each item, at its index.
  // `deliver` gets them on the root's main thread. A Result is a value of util/packing.h.
  // The loop warns of unreadable samples, and fails if none is readable.
  template <typename Result>
  void Run(const std::function<void(const Batch&, std::span<Result>)>& work,
           const std::function<void(const SampleInfo&, Result&)>& deliver) {
    const auto packing = [&](const Batch& batch) {
      std::vector<Result> results(batch.items().size());
      work(batch, results);
      std::vector<std::string> packed(results.size());
      for (size_t i = 0; i < results.size(); ++i) packed[i] = PackAll(results[i]);
      return packed;
    };
    RunPacked(packing, [&](const SampleInfo& sample, const std::string& packed) {
      Result result;
      if (sample.problem.empty()) UnpackAll(packed, result);
      deliver(sample, result);
    });
  }

 private:
  class Queue;
  using Work = std::function<std::vector<std::string>(const Batch&)>;
  using Deliver = std::function<void(const SampleInfo&, const std::string& packed)>;

  size_t SamplesOfOneRank();
  void RunPacked(const Work& work, const Deliver& deliver);

  const Workload& workload_;
  Dataset data_;
  const size_t first_;
  const size_t total_;
  std::function<bool(size_t)> is_wanted_ = [](size_t) { return true; };
};

}  // namespace mgs

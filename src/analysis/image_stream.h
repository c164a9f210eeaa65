// Shares a data set's images among threads and ranks, and brings the results back in their order.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "analysis/study.h"
#include "engine/image_workers.h"

namespace mgs {

struct ImageResult {
  size_t index = 0;
  std::string name;
  std::optional<int64_t> label;
  std::string problem;  // if not empty, the image was unreadable and has no payload
  std::string payload;
};

using Progress = std::function<void(size_t done, size_t total)>;

// What became of the images so far.
struct ImageTally {
  struct Unreadable {
    std::string input;
    std::string problem;
  };

  // Returns whether the image ran.
  bool Add(const ImageResult& result);
  size_t done() const { return images + unreadable.size(); }
  // Nothing without labels.
  std::optional<double> Accuracy(size_t hits) const;

  size_t images = 0;
  size_t labelled = 0;
  std::vector<Unreadable> unreadable;
};

class ImageStream {
 public:
  // Runs on any thread and rank, and returns the payload.
  using Work = std::function<std::string(size_t index, std::span<const float> input, int worker)>;
  // Runs on the root's main thread, in the order of the images.
  using Deliver = std::function<void(const ImageResult&)>;

  // Covers the images from `first` up to the study's limit or `limit`.
  ImageStream(const Study& study, Dataset data, size_t first = 0, size_t limit = SIZE_MAX);

  size_t total() const { return total_; }
  ImageWorkers& workers() { return workers_; }

  // Warns of unreadable images, and fails if no image is readable.
  void Run(const Work& work, const Deliver& deliver, const Progress& progress);

 private:
  class Queue;

  const Study& study_;
  Dataset data_;
  const size_t first_;
  const size_t total_;
  ImageWorkers workers_;
};

}  // namespace mgs

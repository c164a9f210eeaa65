// What a model is for, and so how its results are judged.
//
// A *task* turns a sample into the network's inputs, and scores the outputs into a *tally*: a few
// whole numbers, such as the top-1 hits. Tallies add up to the same total in any order, so threads,
// ranks and journals need not know what they mean. At the end the task turns the total into
// *metrics*, such as top-1 accuracy.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "mgs/results.h"
#include "tasks/paired_loss.h"
#include "tasks/sample_loader.h"

namespace mgs {

struct Tally {
  Tally& operator+=(const Tally& other) {
    sums.resize(std::max(sums.size(), other.sums.size()));
    for (size_t i = 0; i < other.sums.size(); ++i) sums[i] += other.sums[i];
    return *this;
  }

  std::vector<uint64_t> sums;  // one for each of Task::TallyNames()
};

struct Metric {
  enum class Unit { kShare, kNumber, kCount };

  // "91.20%", "17.32" or "-".
  std::string Text() const;

  const char* key;      // in JSON
  const char* heading;  // in text; null if tables leave it out
  // Nothing if the samples cannot tell, as accuracy without labels.
  std::optional<double> value;
  Unit unit = Unit::kShare;
  // Whether it measures against the baseline's outputs, and not against labels.
  bool compares = false;
  std::optional<std::array<double, 2>> interval;  // with 95% confidence
};

// Best first. The first with a value is the one that sweeps rank by.
using Metrics = std::vector<Metric>;

// Fails if none has a value.
const Metric& Headline(const Metrics& metrics);
// Nothing if there is no such metric, or it has no value.
std::optional<double> ValueOf(const Metrics& metrics, std::string_view key);

// What a network gave for one sample.
struct Answer {
  std::span<const float> output;
  // Of the numerics that all others are compared with. It may be `output` itself.
  std::span<const float> baseline;
  const Feed& feed;
  std::optional<int64_t> label;
  int threads = 1;  // that scoring may use
  bool is_fp32 =
      false;  // if so, a divergence is measured from the output, and not from the baseline
};

// Threads may share it.
class Task {
 public:
  explicit Task(std::unique_ptr<const SampleLoader> loader) : loader_(std::move(loader)) {}
  virtual ~Task() = default;

  const SampleLoader& loader() const { return *loader_; }
  const std::shared_ptr<const Network>& network() const { return loader_->network(); }
  // What turns a data set's labels into those that Score() takes; null if it takes none.
  virtual const Classes* classes() const = 0;
  // What messages call a sample: "image".
  virtual const char* noun() const = 0;
  // The tokens of a sample, if the task is to predict each from those before; else 0.
  virtual size_t context() const { return 0; }

  // As journals store them.
  virtual std::span<const char* const> TallyNames() const = 0;
  virtual Tally Score(const Answer& answer) const = 0;
  virtual Metrics Finish(const Tally& total, const ImageCounts& images) const = 0;
  // Of the headline, against the baseline. `z` sets the confidence of the bounds.
  virtual Loss LossOf(const Tally& total, const ImageCounts& images, double z) const = 0;
  // How far an output is from the baseline's, in the units of the loss, which is seldom as large.
  // It varies far less from one sample to the next, so it can rank numerics on a few.
  virtual double Distance(const Answer& answer) const = 0;
  // Journals of version 0.1 lack the last few tallies. This adds them to one that was read from
  // there, so that the loss is right and its bounds are no narrower than the right ones.
  virtual void CompleteOldTally(Tally& /*total*/, const Tally& /*baseline*/,
                                const ImageCounts& /*images*/) const {}
  // Whether the headline is little or no better than guessing would have made it. `commonest`
  // is the share of the samples that have the commonest label, or 0 if that is not known.
  virtual bool IsAtChance(const Metrics& metrics, const ImageCounts& images,
                          double commonest) const = 0;

  // A warning for that case, with its likely causes.
  virtual std::string ExplainChance(const Metrics& metrics, const ImageCounts& images,
                                    double commonest) const = 0;

  // Fills in a prediction from its tally, or with the `top` best answers from its output.
  virtual void Explain(const Tally& tally, size_t top, Prediction& prediction) const = 0;

 private:
  const std::unique_ptr<const SampleLoader> loader_;
};

// How many of the task's samples tell about as much as so many images. It is at least one.
size_t SamplesWorth(const Task& task, size_t images);

}  // namespace mgs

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

#include "mgs/options.h"
#include "mgs/results.h"
#include "program/program.h"
#include "tasks/loaders/sample_loader.h"
#include "tasks/paired_loss.h"

namespace mgs {

struct Tally {
  Tally& operator+=(const Tally& other) {
    sums.resize(std::max(sums.size(), other.sums.size()));
    for (size_t i = 0; i < other.sums.size(); ++i) sums[i] += other.sums[i];
    return *this;
  }

  auto Fields() { return std::tie(sums); }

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
  const Ran& ran;
  const Ran& baseline;  // of the numerics that all others are compared with; it may be `ran` itself
  std::optional<int64_t> label;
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
  // What is scored one by one within a sample, if anything is: its 128 tokens.
  struct Parts {
    const char* noun;
    size_t count;
  };
  virtual std::optional<Parts> parts() const { return {}; }
  // Sets the options that the task has decided for itself.
  virtual void FillIn(DataOptions& /*data*/) const {}
  // For a calibration that was made on samples of another shape: the end of "it is for ...".
  virtual std::string ExplainOtherShape(const Shape& other) const;

  // How many samples tell about as much as so many images do. It is at least one.
  virtual size_t SamplesWorth(size_t images) const { return images; }
  // How many are enough to rank numerics by their Distance().
  virtual size_t SamplesToRank() const = 0;

  // What Score() needs of a run.
  virtual Wanted Wants() const = 0;
  // The names of a tally's sums, as journals store them.
  virtual std::span<const char* const> TallyNames() const = 0;
  virtual Tally Score(const Answer& answer) const = 0;
  virtual Metrics Finish(const Tally& total, const ImageCounts& samples) const = 0;
  // Of the headline, against the baseline. `z` sets the confidence of the bounds.
  virtual Loss LossOf(const Tally& total, const ImageCounts& samples, double z) const = 0;
  // How far an output is from the baseline's, in the units of the loss, which is seldom as large.
  // It varies far less from one sample to the next, so it can rank numerics on a few.
  virtual double Distance(const Answer& answer) const = 0;
  // Journals of version 0.1 lack the last few tallies. This adds them to one that was read from
  // there, so that the loss is right and its bounds are no narrower than the right ones.
  virtual void CompleteOldTally(Tally& /*total*/, const Tally& /*baseline*/,
                                const ImageCounts& /*samples*/) const {}
  // A *noise floor* is how far the last bits of sums alone move the headline; see
  // study/probes/noise_floor.h. This gives it for `results`, from the tally of a run against its
  // twin on `samples`.
  virtual bool has_noise_floor() const { return false; }
  virtual std::optional<NoiseFloor> FloorOfTwins(const Tally& /*tally*/, uint64_t /*samples*/,
                                                 const Metrics& /*results*/) const {
    return {};
  }

  // How many answers were judged right or wrong.
  virtual uint64_t JudgedAnswers(const ImageCounts& samples) const { return samples.labelled; }
  // Whether a loss still means what it says against a baseline that is at chance.
  virtual bool has_loss_at_chance() const { return false; }
  // Whether the headline is little or no better than guessing would have made it. `commonest`
  // is the share of the samples that have the commonest label, or 0 if that is not known.
  virtual bool IsAtChance(const Metrics& metrics, const ImageCounts& samples,
                          double commonest) const = 0;

  // A warning for that case, with its likely causes.
  virtual std::string ExplainChance(const Metrics& metrics, const ImageCounts& samples,
                                    double commonest) const = 0;

  // Fills in a prediction from its tally, or with the `top` best answers from its output.
  virtual void Explain(const Tally& tally, size_t top, Prediction& prediction) const = 0;
  // The columns of a table of predictions, after the sample's name.
  virtual std::vector<std::string> PredictionColumns(size_t top) const = 0;

 private:
  const std::unique_ptr<const SampleLoader> loader_;
};

}  // namespace mgs

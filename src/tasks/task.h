// What a model is for, and so how its results are judged.
//
// A *task* turns a sample into the network's inputs, and scores the outputs into a tally. At the
// end it turns the total into *metrics*, such as top-1 accuracy, and into a *loss*: how much worse
// the first of them is than that of the *reference*, which is usually the same model in FP32.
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
#include "tasks/statistics/losses.h"
#include "tasks/tally.h"
#include "util/names.h"

namespace mgs {

std::span<const Named<MetricName>> Names(MetricName);

struct Metric {
  enum class Unit { kShare, kNumber, kCount, kDecibels };

  // "91.20%", "17.32", "31.50 dB" or "-".
  std::string Text() const { return TextOf(value); }
  std::string TextOf(std::optional<double> number) const;

  const char* key;      // in JSON
  const char* heading;  // in text; null if tables leave it out
  // Nothing if the samples cannot tell, as accuracy without labels. Infinite for no noise at all.
  std::optional<double> value;
  Unit unit = Unit::kShare;
  // Whether it is listed only beside a reference, against whose outputs it measures.
  bool compares = false;
  std::optional<std::array<double, 2>> interval;  // with 95% confidence
  bool lists_interval = true;                     // else only the JSON's `metric` has it
};

// Best first. The first with a value is the one that sweeps rank by.
using Metrics = std::vector<Metric>;

// Fails if none has a value.
const Metric& Headline(const Metrics& metrics);
// Nothing if there is no such metric, or it has no value.
std::optional<double> ValueOf(const Metrics& metrics, std::string_view key);

// What a Loss counts. Users give and read the first two in hundredths. The last is the power of the
// error over that of the reference's outputs, which they give and read as an SNR in decibels.
enum class LossUnit { kPoints, kPercent, kDecibels, kNoise };

// What a task measures.
struct Scoring {
  std::string name;   // as --metric has it
  std::string title;  // as a sentence has it: "top-1"
  LossUnit loss_unit = LossUnit::kPoints;
  // Why the engine chose it, as the end of a sentence. Empty if the user did, or if it is obvious.
  std::string reason;
};

// What a network gave for one sample.
struct Answer {
  std::optional<int64_t> label() const { return sample != nullptr ? sample->label : std::nullopt; }

  const Ran& ran;
  const Ran& baseline;  // what it is compared with; it may be `ran` itself
  // Both are null for the noise floor.
  const Sample* sample = nullptr;
  const Feed* feed = nullptr;
};

// Threads may share it.
class Task {
 public:
  Task(std::shared_ptr<const SampleLoader> loader, Scoring scoring)
      : loader_(std::move(loader)), scoring_(std::move(scoring)) {}
  virtual ~Task() = default;

  const SampleLoader& loader() const { return *loader_; }
  const std::shared_ptr<const Network>& network() const { return loader_->network(); }
  const Scoring& scoring() const { return scoring_; }

  // The samples.

  // What turns a data set's labels into those that Score() takes; null if it takes no classes.
  virtual const Classes* classes() const { return nullptr; }
  // Whether it takes them as arrays instead; see data/sources/targets.h.
  virtual bool takes_targets() const { return false; }
  // What messages call a sample: "image".
  virtual const char* noun() const;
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
  virtual size_t SamplesToRank() const { return 64; }

  // Scoring.

  // What Score() needs of a run.
  virtual Wanted Wants() const { return {.output = true}; }
  // Whether a run says nothing unless the reference runs beside it.
  virtual bool needs_reference() const { return false; }
  // The names of a tally's sums, as journals store them.
  virtual std::span<const char* const> TallyNames() const = 0;
  virtual Tally Score(const Answer& answer) const = 0;
  virtual Metrics Finish(const Tally& total, const ImageCounts& samples) const = 0;
  // Of the headline. `z` sets the confidence of the bounds.
  virtual Loss LossOf(const Tally& total, const ImageCounts& samples, double z) const = 0;
  // With the bounds on which a promise of 95% can rest.
  virtual Loss PromisedLoss(const Tally& total, const ImageCounts& samples) const {
    return LossOf(total, samples, kZ95);
  }
  // How far the outputs are from the reference's, in the units of the loss, which is seldom as
  // large. It varies far less from one sample to the next, so it can rank numerics on a few.
  virtual double Distance(const Tally& total, const ImageCounts& samples) const;
  // Older journals lack the details of a tally, and those of version 0.1 its last few sums too.
  // This adds them, so that the loss is right and its bounds are no narrower than the right ones.
  // It returns false if that cannot be done.
  virtual bool CompleteOldTally(Tally& /*total*/, const Tally& /*baseline*/,
                                const ImageCounts& /*samples*/) const {
    return false;
  }
  // A *noise floor* is how far the last bits of sums alone move the headline; see
  // study/probes/noise_floor.h. This gives it for `results`, from the tally of a run against its
  // twin on `samples`.
  virtual bool has_noise_floor() const { return false; }
  virtual std::optional<NoiseFloor> FloorOfTwins(const Tally& /*tally*/, uint64_t /*samples*/,
                                                 const Metrics& /*results*/) const {
    return {};
  }

  // Whether the scores mean anything.

  // How many answers were judged right or wrong.
  virtual uint64_t JudgedAnswers(const ImageCounts& samples) const { return samples.labelled; }
  // Whether a loss still means what it says against a reference that is at chance.
  virtual bool has_loss_at_chance() const { return false; }
  // Whether the headline is little or no better than guessing would have made it. `commonest`
  // is the share of the samples that have the commonest label, or 0 if that is not known.
  virtual bool IsAtChance(const Metrics& /*metrics*/, const ImageCounts& /*samples*/,
                          double /*commonest*/) const {
    return false;
  }
  // A warning for that case, with its likely causes.
  virtual std::string ExplainChance(const Metrics& /*metrics*/, const ImageCounts& /*samples*/,
                                    double /*commonest*/) const {
    return "";
  }
  // A metric is *stuck* if a network that ignores its input would stay within `limit`. This says
  // why it is, from the tally of the reference, whose name is `who`. Empty if it is not.
  virtual std::string WhyStuck(const Tally& /*reference*/, double /*limit*/,
                               const std::string& /*who*/) const {
    return "";
  }

  // Predictions.

  // Fills in a prediction from its tally, or with the `top` best answers from its output.
  virtual void Explain(const Tally& tally, size_t top, Prediction& prediction) const = 0;
  // The columns of a table of predictions, after the sample's name.
  virtual std::vector<std::string> PredictionColumns(size_t top) const = 0;
  // Whether the classes of a prediction are worth printing.
  virtual bool lists_classes() const { return false; }

 private:
  const std::shared_ptr<const SampleLoader> loader_;
  const Scoring scoring_;
};

// A network that ignores its input passes any limit that is large enough, and a user who sets one
// above this means to. So WhyStuck() goes by this at the most.
inline constexpr double kMostLimitToBeStuck = 0.05;

// The loss that --max-loss or --min-snr allows. Nothing under `snr` without --min-snr.
std::optional<double> LossLimit(const Task& task, double max_loss, std::optional<double> min_snr);

}  // namespace mgs

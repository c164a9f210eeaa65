// SNR and PSNR. Both add up the squared error over all samples before they take its logarithm.
#include <cmath>
#include <numeric>

#include "tasks/outputs/tasks.h"

namespace mgs {
namespace {

double Decibels(double ratio) { return ratio > 0 ? 10 * std::log10(ratio) : -HUGE_VAL; }

// A power cannot be negative, so its bounds are those of its logarithm.
Loss BoundsOfPower(double power, const RatioSums& sums, double z) {
  constexpr double kMostExponent = 40;
  if (sums.Margin(z) == kNoBound) return {power, 0, kNoBound};
  if (!(power > 0)) return {0, 0, 0};
  const auto factor = [&](double side) {
    return std::exp(std::min(sums.MarginWithSkew(side * z) / power, kMostExponent));
  };
  return {power, power / factor(-1), std::min(power * factor(1), std::max(power, kNoBound))};
}

// `noise` is the power of the error, over that of the signal or of the peak.
Metric InDecibels(const char* key, const char* heading, const RatioSums& noise) {
  Metric metric{key, heading, {}, Metric::Unit::kDecibels};
  if (!(noise.wholes() > 0)) return metric;
  metric.value = -Decibels(noise.value());
  const Loss bounds = BoundsOfPower(noise.value(), noise, kTwoSidedZ95);
  if (bounds.lower > 0) metric.interval = {-Decibels(bounds.upper), -Decibels(bounds.lower)};
  return metric;
}

// Their losses have no worst case.
class DecibelTask : public OutputTask {
 public:
  using OutputTask::OutputTask;

  Loss PromisedLoss(const Tally& total, const ImageCounts& samples) const final {
    Loss loss = LossOf(total, samples, kZ99);
    if (total.loss.samples() < kLeastSamplesToPromise) loss.upper = kNoBound;
    return loss;
  }

 private:
  std::optional<double> ValueOn(const Tally& tally) const final {
    return OwnMetrics(tally)[0].value;
  }
};

// Its tally's `loss` has the power of the error, over that of the reference's outputs. `value` has
// a weighted sum of those outputs, which shows whether they differ from sample to sample.
class SnrTask : public DecibelTask {
 public:
  using DecibelTask::DecibelTask;

  bool needs_reference() const override { return true; }

  Loss LossOf(const Tally& total, const ImageCounts& /*samples*/, double z) const override {
    return BoundsOfPower(total.loss.value(), total.loss, z);
  }

  double Distance(const Tally& total, const ImageCounts& /*samples*/) const override {
    return total.loss.value();
  }

  std::string WhyStuck(const Tally& reference, double /*limit*/,
                       const std::string& who) const override {
    if (reference.value.samples() < 2) return "";
    if (!(reference.loss.wholes() > 0)) return fmt::format("all outputs of {} are zero", who);
    if (reference.value.standard_error() * std::sqrt(reference.value.samples()) >
        1e-6 * std::abs(reference.value.value()))
      return "";
    return fmt::format("{} gives the same outputs for all {}s", who, noun());
  }

 private:
  void Add(const Outputs& outputs, const Answer& /*answer*/, Tally& tally) const override {
    tally.loss = {PowerOfDifference(outputs.ours, outputs.reference), PowerOf(outputs.reference)};
    double checksum = 0;
    for (size_t i = 0; i < outputs.reference.size(); ++i)
      checksum += std::isinf(outputs.reference[i])
                      ? 0
                      : outputs.reference[i] * static_cast<double>(1 + i % 61);
    tally.value = {checksum, 1};
  }

  Metrics OwnMetrics(const Tally& total) const override {
    return {InDecibels("snr", "SNR", total.loss)};
  }
};

// Its tally's `value` has the power of the error, over that of the peak. `loss` has by how much
// that exceeds the reference's error, over the reference's.
class PsnrTask : public DecibelTask {
 public:
  PsnrTask(SharedLoader loader, std::string reason, double peak)
      : DecibelTask(std::move(loader), {"psnr", "PSNR", LossUnit::kDecibels, std::move(reason)}),
        peak_(peak) {}

  bool takes_targets() const override { return true; }

  Loss LossOf(const Tally& total, const ImageCounts& /*samples*/, double z) const override {
    if (!(total.loss.wholes() > 0)) return {total.loss.parts() > 0 ? kNoBound : 0, 0, kNoBound};
    const Loss rise = BoundsOfPower(1 + total.loss.value(), total.loss, z);
    const auto decibels = [](double ratio) {
      return ratio >= kNoBound ? kNoBound : std::max(Decibels(ratio), -kNoBound);
    };
    return {decibels(rise.value), decibels(rise.lower), decibels(rise.upper)};
  }

  // The loss, if the two errors were independent.
  double Distance(const Tally& total, const ImageCounts& /*samples*/) const override {
    return total.loss.wholes() > 0 ? Decibels(1 + total.distance / total.loss.wholes()) : 0;
  }

  // The reference's `distance` is the error of answering with each target's mean.
  std::string WhyStuck(const Tally& reference, double /*limit*/,
                       const std::string& who) const override {
    if (!(reference.loss.wholes() > 0))
      return fmt::format(
          "{} gives the very targets, so any error is an endless loss of PSNR. Take "
          "--metric snr",
          who);
    if (!(reference.distance > 0) || reference.loss.wholes() < reference.distance) return "";
    return fmt::format(
        "{} is further from the targets than their own means are. Are they in the order of the "
        "inputs, and in the units and the layout of the output?",
        who);
  }

 private:
  void Add(const Outputs& outputs, const Answer& answer, Tally& tally) const override {
    const std::span<const float> target = answer.sample->target->floats();
    const std::span ours = outputs.ours.first(Elements(network()->output().shape));
    if (target.size() != ours.size())
      Fail("its target has {} values, and the output {}", target.size(), ours.size());
    const double error = PowerOfDifference(ours, target);
    const double usual_error = PowerOfDifference(target, outputs.reference);
    tally.value = {error, peak_ * peak_ * static_cast<double>(target.size())};
    tally.loss = {error - usual_error, usual_error};
    tally.distance = PowerOfDifference(ours, outputs.reference);
    // Of a few values, the mean would be an unfair guess.
    constexpr size_t kLeastValues = 16;
    if (&answer.ran != &answer.baseline || target.size() < kLeastValues) return;
    const double sum = std::accumulate(target.begin(), target.end(), 0.0);
    tally.distance = PowerOf(target) - sum * sum / static_cast<double>(target.size());
  }

  Metrics OwnMetrics(const Tally& total) const override {
    return {InDecibels("psnr", "PSNR", total.value)};
  }

  const double peak_;
};

}  // namespace

std::unique_ptr<const Task> MakeSnrTask(SharedLoader loader, std::string reason, Beside beside) {
  return std::make_unique<SnrTask>(std::move(loader),
                                   Scoring{"snr", "SNR", LossUnit::kNoise, std::move(reason)},
                                   std::move(beside));
}

std::unique_ptr<const Task> MakePsnrTask(SharedLoader loader, std::string reason, double peak) {
  return std::make_unique<PsnrTask>(std::move(loader), std::move(reason), peak);
}

}  // namespace mgs

#include "study/workload.h"

#include "numerics/settings.h"
#include "study/digests.h"
#include "study/energy_probe.h"
#include "study/rank_agreement.h"
#include "tasks/task_choice.h"
#include "util/stop.h"
#include "util/stopwatch.h"

namespace mgs {
namespace {

// A kept calibration takes the place of the calibration options, and its preprocessing lies under
// the job's own.
Options WithKeptCalibration(Options options) {
  Check(options.calibration.settings);
  const std::optional<Calibration> kept = options.calibration.kept;
  if (!kept) return options;
  const CalibrationOptions& given = options.calibration;
  const CalibrationOptions& made = kept->state()->options;
  if (!given.inputs.empty() ||
      (given.limit != CalibrationOptions().limit && given.limit != made.limit) ||
      (given.settings != CalibrationSettings() && given.settings != made.settings)) {
    FailUsage("--calib: a kept calibration has its own images and method, so give no others");
  }
  options.calibration = made;
  options.calibration.kept = kept;
  const ImageOptions& images = kept->state()->images;
  options.images = {"", Combine(Combine({}, images), options.images),
                    images.exif || options.images.exif};
  if (options.model_output.empty()) options.model_output = kept->state()->model_output;
  return options;
}

}  // namespace

Workload::Workload(const Model& model, Inputs inputs, Options options)
    : model_(model.source()),
      inputs_(std::move(inputs)),
      options_(WithKeptCalibration(std::move(options))),
      input_list_(inputs_, SampleFormFor(*model_, options_.data)),
      calibration_inputs_(options_.calibration.kept ? Inputs() : options_.calibration.inputs),
      calibration_list_(calibration_inputs_, SampleFormLike(input_list_)),
      device_(Device::For(options_.execution)),
      energy_model_(LoadEnergyModel(options_.energy)),
      task_(MakeTask()) {
  if (ranks().size() > 1) {
    RequireSameOnRanks(ranks(), "model", ModelDigest(*model_));
    RequireSameOnRanks(ranks(), "energy table", energy_model_.table->digest());
    RequireSameOnRanks(ranks(), "preprocessing", PreprocessDigest(*this));
    RequireSameDataOnRanks(ranks(), OpenInputs(), limit(), task_->noun());
  }
  if (!options_.calibration.kept) return;
  CheckKeptCalibration();
  calibration_ = options_.calibration.kept->state()->data;
}

std::unique_ptr<const Task> Workload::MakeTask() const {
  if (options_.data.sample && options_.data.limit)
    FailUsage("--sample: it takes the place of --limit; give one of them");
  const Warn warn = std::bind_front(&Workload::Warning, this);
  std::optional<bool> input_is_unsigned;
  if (const std::optional<Calibration>& kept = options_.calibration.kept) {
    input_is_unsigned = kept->state()->network->input().range.min >= 0;
  }
  return mgs::MakeTask(*model_, input_list_, calibration_list_, options_, input_is_unsigned, warn);
}

std::string Workload::Counted(uint64_t samples) const {
  return mgs::Counted(samples, task_->noun());
}

void Workload::CheckKeptCalibration() const {
  const Calibration::State& kept = *options_.calibration.kept->state();
  if (kept.model != model_ && ModelDigest(*kept.model) != ModelDigest(*model_)) {
    FailUsage("--calib: the calibration is for another model, {}", kept.model->name());
  }
  const std::vector<ScoreOutput> outputs = model_->Outputs();
  if (ChooseOutput(outputs, kept.model_output).scores !=
      ChooseOutput(outputs, options_.model_output).scores) {
    FailUsage("--calib: the calibration is for another output of the model");
  }
  if (kept.network->input().shape != network().input().shape) {
    FailUsage("--calib: the calibration is for inputs of shape {}, and these have {}",
              ToString(kept.network->input().shape), ToString(network().input().shape));
  }
  if (kept.preprocess && *kept.preprocess != task_->loader().preprocess()) {
    FailUsage("--calib: the calibration was made with another preprocessing; calibrate again");
  }
}

Options Workload::OptionsAsRun() const {
  Options options = options_;
  Preprocess& preprocess = options.images.preprocess = task_->loader().preprocess();
  if (!task_->loader().preprocesses()) {
    // Tensors went through none of what was asked for.
    const Preprocess asked = Combine({}, options_.images);
    if (!asked.mean.empty()) preprocess.mean.clear();
    if (!asked.std.empty()) preprocess.std.clear();
    if (!asked.resize.empty()) preprocess.resize.clear();
    preprocess.channel_order.reset();
  }
  preprocess.interpolation = preprocess.interpolation.value_or(Interpolation::kBilinear);
  preprocess.channel_order = preprocess.channel_order.value_or(ChannelOrder::kRgb);
  if (task_->context() != 0) options.data.context = task_->context();
  options.execution = {NameOf(device_.isa), device_.threads};
  if (inputs_.front().labels) options.data.labels = "<labels>";
  return options;
}

Dataset Workload::OpenSampled(const InputList& inputs, const std::string& labels) const {
  Dataset data = inputs.Open({task_->classes(), labels, std::bind_front(&Workload::Warning, this)});
  if (options_.data.sample) data.Spread(*options_.data.sample);
  if (const std::string few = data.FewClassesInFirst(limit()); !few.empty()) {
    Warning(
        fmt::format("--limit: the first {} of {} hold only {}; --sample {} spreads them over all",
                    Counted(limit()), inputs.names().front(), few, limit()));
  }
  return data;
}

Dataset Workload::OpenInputs() const { return OpenSampled(input_list_, options_.data.labels); }

Dataset Workload::Open(const InputList& other) const {
  if (ranks().size() > 1)
    RequireSameDataOnRanks(ranks(), OpenSampled(other, ""), limit(), task_->noun());
  return OpenSampled(other, "");
}

Dataset Workload::OpenToCalibrate() const {
  const size_t count = options_.calibration.limit;
  const bool has_own = !calibration_list_.empty();
  const InputList& inputs = has_own ? calibration_list_ : input_list_;
  // The labels of other images need not be of this model's classes.
  Dataset data =
      inputs.Open({has_own ? nullptr : task_->classes(), has_own ? "" : options_.data.labels,
                   has_own ? std::bind_front(&Workload::Warning, this) : LabelOptions().warn});
  if (!has_own) data.CountUpTo(count);  // a stream keeps them, since they are run afterwards
  try {
    if (has_own && data.size() > count) data.TakeClassesFrom(inputs.Open({task_->classes()}));
  } catch (const Error&) {
    ThrowIfStopped();  // otherwise they are labels of other classes
  }
  if (options_.data.sample && data.size()) data.Spread(count);
  if (const std::string few = data.FewClassesInFirst(count); !few.empty()) {
    Warning(
        fmt::format("calibration takes the first {} of {}, which hold only {}; --sample "
                    "spreads them over all",
                    Counted(count), inputs.names().front(), few));
  }
  return data;
}

Feed Workload::Load(const Sample& sample, std::string& problem) const {
  ThrowIfStopped();
  const Stopwatch running;
  Feed feed = PrefixErrors(sample.name, [&] { return task_->loader().Load(sample, problem); });
  ++loads_;
  load_time_ += running.Nanoseconds();
  return feed;
}

// Unreadable images among the inputs get their warning when they are run.
std::vector<Feed> Workload::LoadCalibrationSamples(bool warns) {
  const InputList& inputs = calibration_list_.empty() ? input_list_ : calibration_list_;
  Dataset data = OpenToCalibrate();
  std::vector<Feed> samples;
  std::string problem;
  std::string last_problem;
  while (samples.size() < options_.calibration.limit) {
    const std::optional<Sample> sample = data.Next();
    if (!sample) break;
    Feed feed = Load(*sample, problem);
    if (!feed.empty()) {
      samples.push_back(std::move(feed));
      calibration_names_.insert(sample->name);
      continue;
    }
    last_problem = fmt::format("{}: {}", sample->name, problem);
    if (warns) Warning("left out of calibration: " + last_problem);
  }
  if (samples.empty()) {
    Fail("{}: none of its images is readable; {}", inputs.names().front(), last_problem);
  }
  return samples;
}

const std::vector<Feed>& Workload::CalibrationSamples() {
  if (!calibration_ && samples_to_calibrate_on_.empty()) {
    samples_to_calibrate_on_ = LoadCalibrationSamples(!options_.calibration.inputs.empty());
  }
  const std::vector<Feed>& samples =
      calibration_ ? calibration_->samples : samples_to_calibrate_on_;
  calibration_images_ = samples.size();
  return samples;
}

const CalibrationData& Workload::Calibrated() {
  const std::vector<Feed>& samples = CalibrationSamples();
  if (ranks().size() > 1)
    RequireSameOnRanks(ranks(), "calibration",
                       CalibrationDigest(options_.calibration.settings, samples));
  if (calibration_) return *calibration_;
  calibration_ = PrefixErrors(model_->name(), [&] {
    return CalibrateNetwork(network(), std::move(samples_to_calibrate_on_),
                            options_.calibration.settings, device_.threads);
  });
  return *calibration_;
}

const CalibrationData& Workload::CalibratedBy(CalibrationMethod method) {
  const CalibrationData& usual = Calibrated();
  if (method == usual.settings.method) return usual;
  std::shared_ptr<const CalibrationData>& other = by_other_methods_[method];
  if (!other) {
    CalibrationSettings settings = usual.settings;
    settings.method = method;
    std::vector<Feed> samples;
    for (const Feed& feed : usual.samples)
      std::ranges::transform(feed, std::back_inserter(samples.emplace_back()), &Tensor::Clone);
    other = CalibrateNetwork(network(), std::move(samples), settings, device_.threads);
  }
  return *other;
}

Calibration Workload::CalibrateOnInputs() {
  if (options_.calibration.kept || !options_.calibration.inputs.empty()) {
    FailUsage("--calib: a new calibration is made on the inputs, and takes no others");
  }
  if (!network().arrives_quantized() || LeavesInputsInFloat(network())) {
    samples_to_calibrate_on_ = LoadCalibrationSamples(true);
    Calibrated();
  }
  Calibration::State state{model_,          task_->network(),
                           calibration_,    options_.calibration,
                           options_.images, options_.model_output};
  for (const std::string& name : input_list_.names()) state.options.inputs.emplace_back(name);
  if (task_->loader().preprocesses()) state.preprocess = task_->loader().preprocess();
  return Calibration(std::make_shared<const Calibration::State>(std::move(state)));
}

std::unique_ptr<Emulation> Workload::Emulate(std::vector<LayerSetup> setups) {
  return Emulate(std::move(setups), options_.calibration.settings.method);
}

std::unique_ptr<Emulation> Workload::Emulate(std::vector<LayerSetup> setups,
                                             CalibrationMethod method) {
  for (const std::string& warning : Fp32Warnings(network(), setups)) Warning(warning);
  const CalibrationData* calibration = NeedsCalibration(setups) ? &CalibratedBy(method) : nullptr;
  return PrefixErrors(model_->name(), [&] {
    return std::make_unique<Emulation>(network(), std::move(setups), calibration, device_);
  });
}

}  // namespace mgs

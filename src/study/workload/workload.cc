#include "study/workload/workload.h"

#include "backends/choice.h"
#include "calibrations/kept_calibration.h"
#include "numerics/settings.h"
#include "quantize/quantize.h"
#include "study/workload/rank_agreement.h"
#include "tasks/task_choice.h"
#include "util/digest.h"
#include "util/parallel.h"
#include "util/stop.h"
#include "util/stopwatch.h"

namespace mgs {

Workload::Workload(const Model& model, Inputs inputs, Options options)
    : model_(model.source()),
      inputs_(std::move(inputs)),
      options_(WithKeptCalibration(std::move(options))),
      input_list_(inputs_, SampleFormFor(*model_, options_.data)),
      calibration_inputs_(options_.calibration.kept ? Inputs() : options_.calibration.inputs),
      calibration_list_(calibration_inputs_, SampleFormLike(input_list_)),
      backend_(BackendFor(options_.execution)),
      energy_model_(EnergyModel::Load(options_.energy)),
      task_(MakeTask()) {
  if (names_reference() && !has_exact_reference()) {
    reference_model_ = std::make_unique<ReferenceModel>(
        options_.scoring.reference, TaskSources{*model_, input_list_, calibration_list_, options_},
        *task_, std::bind_front(&Workload::Warning, this));
  }
  for (const std::string& note : backend_->NotesOn(network())) Warning(note);
  if (ranks().size() > 1) {
    if (options_.scoring.own) FailUsage("--metric: a program's own metric runs on one rank only");
    RequireSameOnRanks(ranks(), "model", model_->ContentDigest());
    RequireSameOnRanks(
        ranks(), "reference",
        reference_model_ ? reference_model_->model().ContentDigest() : reference_name());
    RequireSameOnRanks(ranks(), "energy table", energy_model_.table->digest());
    RequireSameOnRanks(ranks(), "array", energy_model_.machine().Text());
    RequireSameOnRanks(ranks(), "preprocessing", PreprocessDigest());
    RequireSameDataOnRanks(ranks(), OpenInputs(), limit(), task_->noun());
  }
  if (options_.calibration.kept)
    calibration_ = CheckedCalibration(options_, *model_, *task_, *backend_);
}

std::unique_ptr<const Task> Workload::MakeTask() const {
  if (options_.data.sample && options_.data.limit)
    FailUsage("--sample: it takes the place of --limit; give one of them");
  const Warn warn = std::bind_front(&Workload::Warning, this);
  std::optional<bool> input_is_unsigned;
  if (const std::optional<Calibration>& kept = options_.calibration.kept) {
    input_is_unsigned = kept->state()->subject.input_is_unsigned;
  }
  return mgs::MakeTask({*model_, input_list_, calibration_list_, options_, input_is_unsigned},
                       warn);
}

Reference Workload::ReferenceFor(const Emulation* quantized) const {
  if (has_exact_reference())
    return {quantized->With(WithoutCounts(WithExactSums(quantized->setups())))};
  const Network& own = reference_model_ ? reference_model_->network() : network();
  return {mgs::Emulate(own, {.format = Format::kFp32}, nullptr, *backend_), reference_model_.get()};
}

std::string Workload::reference_name() const {
  return has_exact_reference() ? "exact sums"
         : names_reference()   ? options_.scoring.reference
                               : "FP32";
}

std::string Workload::Counted(uint64_t samples) const {
  return mgs::Counted(samples, task_->noun());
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
  task_->FillIn(options.data);
  options.execution = backend_->execution();
  if (input_list_.has_labels_in_memory()) options.data.labels = "<labels>";
  return options;
}

Dataset Workload::OpenSampled(const InputList& inputs, const std::string& labels) const {
  Dataset data = inputs.Open({task_->classes(), labels, std::bind_front(&Workload::Warning, this),
                              task_->takes_targets()});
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
  if (!has_own) data.CountUpTo(count);  // a reader keeps them, since they are run afterwards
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

Workload::Few Workload::LoadFew(size_t count, bool spreads) const {
  Dataset data = OpenInputs();
  const size_t total = data.CountUpTo(std::min(limit(), data.size() ? SIZE_MAX : count));
  count = std::min(count, total);
  Few few;
  std::string problem;
  for (size_t position = 0; position < total && few.feeds.size() < count; ++position) {
    // After an unreadable sample, the next one takes its place.
    if (spreads && position < few.feeds.size() * total / count) {
      data.Skip();
    } else if (Feed feed = Load(data.Next().value(), problem); !feed.empty()) {
      few.feeds.push_back(std::move(feed));
      few.positions.push_back(position);
    }
  }
  return few;
}

SampleKeys Workload::KeysOf(Dataset data, size_t limit) const {
  constexpr size_t kMostAtOnce = 64;
  monitor().on_status("Reading the inputs");
  SampleKeys keys(data.CountUpTo(limit));
  for (size_t first = 0; first < keys.size(); first += kMostAtOnce) {
    std::vector<Sample> read;
    while (read.size() < std::min(kMostAtOnce, keys.size() - first))
      read.push_back(data.Next().value());
    ParallelFor(read.size(), backend_->threads(), [&](size_t i, int /*worker*/) {
      std::string problem;
      if (const Feed feed = Load(read[i], problem); !feed.empty()) keys[first + i] = KeyOf(feed);
    });
  }
  return keys;
}

const SampleKeys& Workload::InputKeys() const {
  if (input_keys_.empty()) input_keys_ = KeysOf(OpenInputs(), limit());
  return input_keys_;
}

std::string Workload::PreprocessDigest() const {
  const Preprocess& settings = task().loader().preprocess();
  Digest digest;
  digest.AddValues<double>(settings.mean)
      .AddValues<double>(settings.std)
      .AddValues<int64_t>(settings.resize)
      .AddValues<int64_t>(settings.crop)
      .Add(NameOf(settings.interpolation.value_or(Interpolation::kBilinear)))
      .Add(options().images.exif ? "exif" : "");
  if (settings.channel_order == ChannelOrder::kBgr) digest.Add("bgr");
  return digest.Hex();
}

std::vector<Feed> Workload::LoadRandomSamples() {
  const bool has_own = !calibration_list_.empty();
  const auto open = [&] { return has_own ? calibration_list_.Open({}) : OpenInputs(); };
  std::vector<size_t> chosen = ShuffledDistinct(has_own ? KeysOf(open(), SIZE_MAX) : InputKeys());
  if (chosen.empty())
    Fail("{}: none of its images is readable",
         (has_own ? calibration_list_ : input_list_).names().front());
  chosen.resize(std::min(chosen.size(), options_.calibration.limit));
  std::map<size_t, size_t> places;
  for (const size_t position : chosen) places.emplace(position, places.size());
  std::vector<Feed> samples(chosen.size());
  Dataset data = open();
  size_t next = 0;
  for (const auto& [position, place] : places) {
    while (next++ < position) data.Skip();
    const Sample sample = data.Next().value();
    std::string problem;
    samples[place] = Load(sample, problem);
    if (samples[place].empty()) Fail("{}: {}", sample.name, problem);
    calibration_names_.insert(sample.name);
  }
  return samples;
}

// Unreadable samples among the inputs get their warning when they are run.
std::vector<Feed> Workload::LoadCalibrationSamples(bool warns) {
  if (options_.calibration.from == CalibrateFrom::kRandom) return LoadRandomSamples();
  const InputList& inputs = calibration_list_.empty() ? input_list_ : calibration_list_;
  Dataset data = OpenToCalibrate();
  std::vector<Feed> samples;
  std::string last_problem;
  for (bool has_more = true; has_more && samples.size() < options_.calibration.limit;) {
    constexpr size_t kMostAtOnce = 64;
    std::vector<Sample> read;
    while (has_more &&
           read.size() < std::min(options_.calibration.limit - samples.size(), kMostAtOnce)) {
      std::optional<Sample> sample = data.Next();
      has_more = sample.has_value();
      if (sample) read.push_back(std::move(*sample));
    }
    std::vector<Feed> feeds(read.size());
    std::vector<std::string> problems(read.size());
    ParallelFor(read.size(), backend_->threads(),
                [&](size_t i, int /*worker*/) { feeds[i] = Load(read[i], problems[i]); });
    for (size_t i = 0; i < read.size(); ++i) {
      if (!feeds[i].empty()) {
        samples.push_back(std::move(feeds[i]));
        calibration_names_.insert(read[i].name);
        continue;
      }
      last_problem = fmt::format("{}: {}", read[i].name, problems[i]);
      if (warns) Warning("left out of calibration: " + last_problem);
    }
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
  calibration_size_ = samples.size();
  return samples;
}

const CalibrationData& Workload::Calibrated(std::span<const std::vector<LayerSetup>> corrected) {
  const std::vector<Feed>& samples = CalibrationSamples();
  if (ranks().size() > 1 && !std::exchange(has_compared_calibration_, true))
    RequireSameOnRanks(ranks(), "calibration",
                       CalibrationDigest(options_.calibration.settings, samples));
  if (calibration_) return *calibration_;
  const CalibrationSettings& settings = options_.calibration.settings;
  std::vector<QuantizationSpec> specs;
  for (const std::vector<LayerSetup>& setups : corrected)
    specs.emplace_back(setups, settings.method);
  calibration_ = PrefixErrors(model_->name(), [&] {
    return CalibrateNetwork(network(), std::move(samples_to_calibrate_on_), settings, *backend_,
                            specs);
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
    other = CalibrateAgain(network(), usual, settings, *backend_);
  }
  return *other;
}

void Workload::CalibrateFor(std::span<const std::vector<LayerSetup>> setups) {
  if (!calibration_ && std::ranges::any_of(setups, NeedsCalibration)) Calibrated(setups);
}

Calibration Workload::CalibrateOnInputs(std::span<const std::vector<LayerSetup>> corrected) {
  if (options_.calibration.kept || !options_.calibration.inputs.empty()) {
    FailUsage("--calib: a new calibration is made on the inputs, and takes no others");
  }
  if (!network().arrives_quantized() || LeavesInputsInFloat(network())) {
    samples_to_calibrate_on_ = LoadCalibrationSamples(true);
    Calibrated(corrected);
  }
  for (const std::vector<LayerSetup>& setups : corrected) Emulate(setups);
  Calibration::State state{SubjectOf(*model_, network()),
                           task_->network(),
                           calibration_,
                           options_.calibration,
                           options_.images,
                           options_.model_output,
                           {},
                           calibration_names_};
  for (const std::string& name : input_list_.names()) state.options.inputs.emplace_back(name);
  if (task_->loader().preprocesses()) state.preprocess = task_->loader().preprocess();
  return Calibration(std::make_shared<const Calibration::State>(std::move(state)));
}

Emulation Workload::Emulate(std::vector<LayerSetup> setups,
                            std::optional<CalibrationMethod> method) {
  for (const std::string& warning : Fp32Warnings(network(), setups)) Warning(warning);
  const CalibrationMethod usual = options_.calibration.settings.method;
  if (std::ranges::none_of(setups, UsesCalibrationMethod)) method = usual;
  const QuantizationSpec spec(setups, method.value_or(usual));
  if (spec.method == usual) CalibrateFor({&setups, 1});
  const CalibrationData* calibration =
      NeedsCalibration(setups) ? &CalibratedBy(spec.method) : nullptr;
  return PrefixErrors(model_->name(), [&] {
    const auto make = [&] {
      return QuantizeNetwork(
          network(), spec, calibration, *backend_, [&](size_t done, size_t total) {
            monitor().on_status(
                fmt::format("Fitting the weights of layer {} of {}", done + 1, total));
          });
    };
    return Emulation(programs_.Find(spec, *backend_, make), std::move(setups));
  });
}

}  // namespace mgs

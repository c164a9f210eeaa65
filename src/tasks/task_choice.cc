#include "tasks/task_choice.h"

#include <cmath>

#include "tasks/classify/classify.h"
#include "tasks/language/language.h"
#include "tasks/loaders/array_loaders.h"
#include "tasks/loaders/image_loader.h"
#include "tasks/model/output_form.h"
#include "tasks/model/token_networks.h"
#include "tasks/outputs/tasks.h"
#include "util/stop.h"

namespace mgs {
namespace {

void WarnOfFlagsOfOtherTasks(SampleForm::Kind kind, const InputList& inputs, const Options& options,
                             const Warn& warn) {
  const DataOptions& data = options.data;
  if (kind != SampleForm::Kind::kSequence && data.context) {
    const std::string& why = inputs.form().why_no_sequences;
    warn("--context does not apply, because the model is no causal language model" +
         (why.empty() ? "" : ": " + why));
  }
  if (kind != SampleForm::Kind::kOneArray &&
      (Combine({}, options.images) != Preprocess() || options.images.exif))
    warn("the flags for preprocessing do not apply, because the model takes arrays as they are");
  if (kind == SampleForm::Kind::kSequence &&
      (!data.classes.empty() || !data.labels.empty() || data.label_offset != 0)) {
    warn("classes and labels do not apply, because a language model is scored on its next tokens");
  }
}

// For a model that is no language model.
class TaskChooser {
 public:
  TaskChooser(const TaskSources& sources, const Warn& warn)
      : sources_(sources),
        options_(sources.options),
        warn_(warn),
        loader_(MakeLoader(sources, options_.model_output, warn)),
        output_(sources.model, *loader_->network(), options_.model_output),
        targets_(sources.inputs.TargetsOf(0, options_.data.labels)) {
    if (targets_) labels_ = targets_->Peek();
  }

  std::unique_ptr<const Task> Make() {
    using enum MetricName;
    if (const std::optional<OwnMetric>& own = options_.scoring.own) {
      const SharedLoader loader = LoaderOfAllOutputs();
      return MakeOwnTask(loader, *own, LabelledOnlyIfSure(ClassifierBeside(loader)));
    }
    const MetricName metric = options_.scoring.metric ? *options_.scoring.metric : Choose();
    if (metric == kPerplexity) {
      const std::string& why = sources_.inputs.form().why_no_sequences;
      FailUsage("--metric: perplexity needs a causal language model{}",
                why.empty() ? "" : "; " + why);
    }
    if (metric == kSnr) return MakeSnr();
    if (!output_.others().empty()) {
      warn_(
          fmt::format("the model has {} outputs, and the scores are taken from the first, '{}'; "
                      "--model-output chooses it or another: {}",
                      sources_.model.Outputs().size(), sources_.model.Outputs()[0].name,
                      Listed(output_.others())));
    }
    if (metric == kTop1) return MakeClassifyTask(loader_, OwnClasses(), reason_);
    return metric == kAuc ? MakeAuc() : metric == kPsnr ? MakePsnr() : MakePositions();
  }

 private:
  MetricName Because(MetricName metric, std::string reason) {
    reason_ = std::move(reason);
    return metric;
  }

  bool has_array_labels() const { return labels_ && !WithoutOnes(labels_->row).empty(); }
  bool has_given_labels() const {
    return !options_.data.labels.empty() || sources_.inputs.has_labels_in_memory();
  }

  MetricName Choose() {
    using enum MetricName;
    const Shape& shape = output_.shape();
    if (labels_ && WithoutOnes(labels_->row) == shape) {
      const bool are_binary = labels_->are_whole && labels_->largest <= 1;
      const bool are_classes = shape.empty() ? labels_->are_whole : shape.size() == 1 && are_binary;
      if (shape.size() > 1 && are_binary && labels_->are_integers)
        return Because(kPositions, "the labels are masks of 0 and 1");
      if (!are_classes) return Because(kPsnr, "the labels have the shape of the output");
    }
    if (shape.size() > 1 && has_array_labels()) return Because(kPositions, "the labels are masks");
    if (output_.has_classes_at_positions())
      return Because(kPositions, "the output has scores for classes at each position");
    const std::string doubt = output_.WhyNoClasses();
    if (shape.size() > 1) return Because(kSnr, doubt);
    if (shape.empty()) {
      return LargestLabel()
                 ? Because(kAuc, "the output is one score, and the labels are two classes")
                 : Because(kSnr, "the output is one score, and there are no labels");
    }
    if (!doubt.empty() && !HasLabelsOfItsClasses()) return Because(kSnr, doubt);
    return Because(kTop1, fmt::format("the output is one list of {} numbers, which are taken for "
                                      "class scores",
                                      WithCommas(shape[0])));
  }

  Classes OwnClasses() const {
    return LoadClasses(sources_.model, sources_.inputs, options_,
                       Elements(loader_->network()->output().shape), warn_);
  }

  std::optional<int64_t> LargestLabel() const {
    const Classes classes = OwnClasses();
    try {
      return sources_.inputs.Open({&classes, options_.data.labels}).LargestLabel();
    } catch (const UsageError&) {
      throw;
    } catch (const Error& error) {
      ThrowIfStopped();
      if (std::string_view(error.what()).find("label") == std::string_view::npos) throw;
      Fail("{}; --metric snr needs no labels, and --metric psnr takes them as numbers",
           error.what());
    }
  }

  // An autoencoder's inputs often come with labels, but of far fewer classes than it has outputs.
  bool HasLabelsOfItsClasses() const {
    if (has_given_labels() || !options_.data.classes.empty() ||
        !sources_.model.Description().classes.empty())
      return true;
    try {
      return 4 * (LargestLabel().value_or(-1) + 1) > output_.shape()[0];
    } catch (const Error&) {
      ThrowIfStopped();
      return false;
    }
  }

  SharedLoader LoaderOfAllOutputs() const {
    if (output_.others().empty()) return loader_;
    try {
      return MakeLoader(sources_, kAllOutputs, warn_);
    } catch (const Error& error) {
      ThrowIfStopped();
      warn_(
          fmt::format("only the first of the model's outputs is scored, since the others do not "
                      "run: {}",
                      error.what()));
      return loader_;
    }
  }

  Beside ClassifierBeside(const SharedLoader& loader) const {
    if (output_.shape().size() > 1) return {};
    return {MakeClassifyTask(loader, OwnClasses()), output_.WhyNoClasses().empty()};
  }

  // For a metric that needs no classes, labels that do not fit them are no error.
  Beside LabelledOnlyIfSure(Beside beside) const {
    beside.takes_labels = beside.is_shown && output_.shape().size() == 1 && !has_array_labels() &&
                          (!labels_ || labels_->are_whole);
    return beside;
  }

  std::unique_ptr<const Task> MakeSnr() const {
    const SharedLoader loader = LoaderOfAllOutputs();
    Beside beside = LabelledOnlyIfSure(ClassifierBeside(loader));
    if (has_given_labels() && !(beside.classifier && beside.takes_labels))
      warn_("the labels are not used, because snr measures against the reference's outputs");
    return MakeSnrTask(loader, reason_, std::move(beside));
  }

  std::unique_ptr<const Task> MakeAuc() const {
    if (Elements(output_.shape()) > 2)
      FailUsage("--metric: auc needs one score or two, and the output has the shape {}",
                output_.ShapeText());
    if (!LargestLabel()) FailUsage("--metric: auc needs labels of two classes; see --labels");
    return MakeAucTask(loader_, reason_, ClassifierBeside(loader_));
  }

  std::unique_ptr<const Task> MakePsnr() const {
    if (!labels_ || !targets_)
      FailUsage("--metric: psnr needs targets, as a NumPy array; see --labels");
    if (WithoutOnes(labels_->row) != output_.shape()) {
      Fail("{}: each target has the shape {}, and the output {}", targets_->name(),
           ToString(labels_->row), output_.ShapeText());
    }
    const double peak = options_.scoring.peak;
    if (labels_->largest > 2 * peak)
      warn_(fmt::format("the targets reach {:g}, and --peak is {:g}", labels_->largest, peak));
    return MakePsnrTask(loader_, reason_, peak);
  }

  std::unique_ptr<const Task> MakePositions() const {
    if (!has_array_labels() || !labels_ || !targets_) {
      if (has_given_labels()) warn_("the labels are not used, because they are no masks");
      return MakePositionsTask(loader_, reason_, output_.ClassAxis({}), false);
    }
    const auto axis = [&] { return output_.ClassAxis(labels_->row); };
    return MakePositionsTask(loader_, reason_, PrefixErrors(targets_->name(), axis), true);
  }

  const TaskSources& sources_;
  const Options& options_;
  const Warn& warn_;
  const SharedLoader loader_;
  const OutputForm output_;
  std::optional<Targets> targets_;
  std::optional<Targets::Form> labels_;
  std::string reason_;
};

}  // namespace

std::span<const Named<CalibrateFrom>> Names(CalibrateFrom) {
  static constexpr auto kNames = std::to_array<Named<CalibrateFrom>>(
      {{CalibrateFrom::kFirst, "first"}, {CalibrateFrom::kRandom, "random"}});
  return kNames;
}

SampleForm SampleFormFor(ModelSource& model, const DataOptions& data) {
  SampleForm form = PrefixErrors(model.name(), [&] { return model.Samples(); });
  form.context = data.context.value_or(form.context);
  form.warns_of_rest = !data.limit && !data.sample;
  return form;
}

SampleForm SampleFormLike(const InputList& inputs) {
  SampleForm form = inputs.form();
  form.warns_of_rest = false;
  if (form.kind == SampleForm::Kind::kSequence && !inputs.empty()) form.context = ContextOf(inputs);
  return form;
}

std::shared_ptr<const SampleLoader> MakeLoader(const TaskSources& sources,
                                               const std::string& output, const Warn& warn) {
  const auto& [model, inputs, calibration, options, input_is_unsigned] = sources;
  const SampleForm::Kind kind = inputs.form().kind;
  if (kind == SampleForm::Kind::kSequence) return MakeSequenceLoader(model, inputs, output);
  if (kind == SampleForm::Kind::kNamedArrays) return MakeNamedLoader(model, inputs, output);
  Options own = options;
  own.model_output = output;
  return std::make_shared<ImageLoader>(model, inputs, calibration, own, input_is_unsigned, warn);
}

std::unique_ptr<const Task> MakeTask(const TaskSources& sources, const Warn& warn) {
  const ScoringOptions& scoring = sources.options.scoring;
  if (sources.inputs.empty()) FailUsage("there is no input to run");
  if (!(scoring.peak > 1e-30 && scoring.peak < 1e30))
    FailUsage("--peak: {} is not above 0, or is out of range", scoring.peak);
  const SampleForm::Kind kind = sources.inputs.form().kind;
  WarnOfFlagsOfOtherTasks(kind, sources.inputs, sources.options, warn);
  std::unique_ptr<const Task> task;
  if (kind != SampleForm::Kind::kSequence) {
    task = TaskChooser(sources, warn).Make();
    if (const std::string& why = sources.inputs.form().why_no_sequences;
        !why.empty() && LooksLikeLanguageModel(*task->network()))
      warn(fmt::format("{} is not run as a language model: {}", sources.model.name(), why));
  } else if (const SharedLoader loader = MakeLoader(sources, sources.options.model_output, warn);
             scoring.own) {
    task = MakeOwnTask(loader, *scoring.own, {});
  } else if (scoring.metric == MetricName::kSnr) {
    task = MakeSnrTask(loader, "", {});
  } else if (scoring.metric.value_or(MetricName::kPerplexity) == MetricName::kPerplexity) {
    task = MakeLanguageTask(loader);
  } else {
    FailUsage("--metric: a causal language model is scored by perplexity or snr");
  }
  if (scoring.peak != ScoringOptions().peak && task->scoring().name != NameOf(MetricName::kPsnr))
    warn(fmt::format("--peak does not apply, because the metric is {}", task->scoring().name));
  return task;
}

}  // namespace mgs

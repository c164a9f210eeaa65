#include "tasks/task_choice.h"

#include "tasks/classify/classify.h"
#include "tasks/language/language.h"
#include "tasks/loaders/array_loaders.h"
#include "tasks/loaders/image_loader.h"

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

}  // namespace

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

std::unique_ptr<const Task> MakeTask(ModelSource& model, const InputList& inputs,
                                     const InputList& calibration, const Options& options,
                                     std::optional<bool> input_is_unsigned, const Warn& warn) {
  if (inputs.empty()) FailUsage("there is no input to run");
  const SampleForm::Kind kind = inputs.form().kind;
  WarnOfFlagsOfOtherTasks(kind, inputs, options, warn);
  if (kind == SampleForm::Kind::kSequence)
    return MakeLanguageTask(MakeSequenceLoader(model, inputs, options.model_output));
  std::unique_ptr<const SampleLoader> loader;
  if (kind == SampleForm::Kind::kNamedArrays) {
    loader = MakeNamedLoader(model, inputs, options.model_output);
  } else {
    loader =
        std::make_unique<ImageLoader>(model, inputs, calibration, options, input_is_unsigned, warn);
  }
  return MakeClassifyTask(model, std::move(loader), inputs, options, warn);
}

}  // namespace mgs

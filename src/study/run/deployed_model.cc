#include "study/run/deployed_model.h"

namespace mgs {

WrittenModel DeployedModel(const Workload& workload, const Emulation& emulation, bool wants_qonnx) {
  constexpr size_t kImagesToCheck = 4;
  const Options& options = workload.options();
  const Task& task = workload.task();
  ModelDescription description = workload.model().Description();
  if (task.loader().preprocesses()) description.preprocess = task.loader().preprocess();
  if (const Classes* classes = task.classes(); classes != nullptr && !options.data.classes.empty())
    description.classes = classes->names();
  if (workload.inputs().form().kind == SampleForm::Kind::kSequence) description.is_causal = true;

  std::vector<std::string> lost;
  if (options.images.exif) lost.emplace_back("--exif");
  if (CropRuleOf(options.images) == CropRule::kTransformers) lost.emplace_back("--preprocess");
  if (!lost.empty())
    workload.Warning(fmt::format("the written model cannot hold {}, so give that again to run it",
                                 Listed(lost)));

  ModelLabels labels{workload.network().graph().metadata,
                     workload.model().NameOfOutput(options.model_output)};
  WriteDescription(description, labels.metadata);
  const std::vector<Feed> samples =
      workload.LoadFew(task.SamplesWorth(kImagesToCheck), false).feeds;
  return PrefixErrors(workload.model().name(), [&] {
    return WriteModel(emulation, labels, wants_qonnx, Numbered(samples));
  });
}

}  // namespace mgs

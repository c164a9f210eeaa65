#include "study/workload/reference.h"

#include "tasks/outputs/output_task.h"

namespace mgs {
namespace {

std::string OutputShapes(const Network& network) {
  std::vector<std::string> shapes;
  for (const ValueId id : network.graph().outputs)
    shapes.push_back(ToString(WithoutOnes(network.graph().values[id].shape)));
  return Listed(shapes);
}

}  // namespace

ReferenceModel::ReferenceModel(const std::string& path, const TaskSources& own, const Task& task,
                               const Warn& warn)
    : model_(std::make_unique<ModelSource>(path, std::nullopt)), own_(*task.network()) {
  PrefixErrors("--reference", [&] {
    const SampleForm form = SampleFormFor(*model_, own.options.data);
    const SampleForm& usual = own.inputs.form();
    const auto is_given = [&](const std::string& name) {
      return std::ranges::count(usual.names, name) != 0;
    };
    if (form.kind != usual.kind ||
        (form.kind == SampleForm::Kind::kNamedArrays && !std::ranges::all_of(form.names, is_given)))
      Fail("{}: it takes other inputs than {}", path, own.model.name());
    const std::string& named = own.options.model_output;
    const bool has_all = named.empty() && own_.graph().outputs.size() > 1;
    loader_ = MakeLoader({*model_, own.inputs, own.calibration, own.options},
                         has_all ? kAllOutputs : named,
                         [&](const std::string& message) { warn(path + ": " + message); });
    if (OutputShapes(network()) != OutputShapes(own_)) {
      Fail("{}: its output has the shape {}, and that of {} has {}", path, OutputShapes(network()),
           own.model.name(), OutputShapes(own_));
    }
  });
}

Feed ReferenceModel::Load(const Sample& sample) const {
  std::string problem;
  Feed feed = PrefixErrors(model_->name(), [&] { return loader_->Load(sample, problem); });
  if (feed.empty()) Fail("{}: {}", model_->name(), problem);
  return feed;
}

void ReferenceModel::Convert(Ran& ran) const {
  ToRealOutputs(network(), ran.output);
  ToOutputCodes(own_, ran.output);
}

}  // namespace mgs

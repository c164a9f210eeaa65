#include "tasks/model/output_form.h"

#include <algorithm>

#include "util/fail.h"
#include "util/text.h"

namespace mgs {
namespace {

bool HasAnyOf(const std::string& text, std::initializer_list<const char*> parts) {
  const std::string lower = Lowercase(text);
  return std::ranges::any_of(parts,
                             [&](const char* part) { return lower.find(part) != lower.npos; });
}

// A vector that is divided by its length, and not a softmax that is written out.
bool HasUnitLength(const Graph& graph, const Node& last) {
  if (HasAnyOf(last.source_op, {"lpnormalization", "layernormalization"})) return true;
  if (last.op != "Div" || graph.Constant(last.inputs[1]) != nullptr) return false;
  const Node* before = LastStepTo(graph, last.inputs[0]);
  return before == nullptr || before->op != "Exp";
}

}  // namespace

OutputForm::OutputForm(ModelSource& model, const Network& network, const std::string& wanted)
    : network_(network),
      chosen_(ChooseOutput(model.Outputs(), wanted)),
      shape_(WithoutOnes(network.output().shape)) {
  for (const ScoreOutput& output : wanted.empty() ? model.Outputs() : std::vector<ScoreOutput>()) {
    if (output.scores != chosen_.scores) others_.push_back(output.name);
  }
}

std::string OutputForm::ShapeText() const {
  return ToString(WithoutBatch(network_.output().shape));
}

std::string OutputForm::WhyNoClasses() const {
  // An identity of a few values is more likely a test than an autoencoder.
  constexpr int64_t kLeastToRebuild = 16;
  if (!chosen_.candidates.empty())
    return "the model is a detector, which is scored before its suppression";
  if (shape_.size() > 1)
    return fmt::format("the output has the shape {}, and is no list of class scores", ShapeText());
  for (const std::string& name : others_) {
    if (HasAnyOf(name, {"box"}))
      return fmt::format("the output '{}' seems to be a detector's", name);
  }
  const Graph& graph = network_.graph();
  const Node* last = LastStepTo(graph, graph.outputs[0]);
  if (chosen_.has_head || last == nullptr || last->op.ends_with("Softmax")) return "";
  if (HasAnyOf(chosen_.name,
               {"embed", "feature", "hidden_state", "pooler", "latent", "recon", "box"}))
    return fmt::format("the output is named '{}'", chosen_.name);
  const bool measures =
      shape_.empty() && HasAnyOf(last->op, {"reduce", "sqrt", "abs", "pow", "softplus"});
  if (measures || last->op == "Tanh" || (!shape_.empty() && HasUnitLength(graph, *last)))
    return fmt::format("the output comes from {}, as class scores seldom do", last->Label());
  const int64_t count = Elements(shape_);
  if (count >= kLeastToRebuild && graph.inputs.size() == 1 && !graph.reads_tokens &&
      count == Elements(network_.input().shape))
    return "the output is as large as the input, as an autoencoder's is";
  return "";
}

bool OutputForm::has_classes_at_positions() const {
  const Shape& whole = network_.output().shape;
  return shape_.size() > 1 && others_.empty() && chosen_.class_axis &&
         whole[ResolveAxis(*chosen_.class_axis, whole.size())] > 1;
}

std::optional<size_t> OutputForm::ClassAxis(const std::optional<Shape>& mask) const {
  const Shape& whole = network_.output().shape;
  const Shape& input = network_.input().shape;
  const bool has_pixels = whole.size() > 3 || (whole.size() == 3 && input.size() == 4);
  const bool has_channels_last =
      !has_pixels || (input.size() == whole.size() && input.back() < input[1]);
  // In the order of how likely they are.
  std::vector<size_t> axes;
  if (chosen_.class_axis) axes.push_back(ResolveAxis(*chosen_.class_axis, whole.size()));
  if (has_channels_last) axes.push_back(whole.size() - 1);
  axes.push_back(whole.size() > 1 && whole[0] == 1 ? 1 : 0);
  axes.push_back(whole.size() - 1);
  for (const size_t axis : axes) {
    Shape rest = whole;
    rest[axis] = 1;
    if (mask && WithoutOnes(rest) != WithoutOnes(*mask)) continue;
    return whole[axis] == 1 ? std::nullopt : std::optional(axis);
  }
  const bool is_flat = shape_.size() <= (network_.graph().reads_tokens ? 1U : 2U);
  if (is_flat && WithoutOnes(mask.value()) == shape_) return {};
  Fail(
      "each has the shape {}, and the output {}. A mask has one class number at each position, and "
      "a "
      "target for --metric psnr has the output's shape",
      ToString(mask.value()), ShapeText());
}

}  // namespace mgs

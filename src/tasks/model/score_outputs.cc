#include "tasks/model/score_outputs.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "tasks/model/suppression.h"
#include "util/fail.h"
#include "util/text.h"
#include "util/wording.h"

namespace mgs {
namespace {

using Producers = std::map<ValueId, const Node*>;

Producers ProducersIn(const Graph& graph) {
  Producers producers;
  for (const Node& node : graph.nodes) {
    for (const ValueId id : node.outputs) producers[id] = &node;
  }
  producers.erase(kNoValue);
  return producers;
}

bool PassesOn(const Node& node) {
  static const std::set<std::string_view> ops = {"Cast",     "DequantizeLinear", "Flatten",
                                                 "Identity", "QuantizeLinear",   "Reshape",
                                                 "Squeeze",  "Unsqueeze"};
  return ops.contains(node.op);
}

void SetNumbers(const Shape& numbers, ScoreOutput& output) {
  output.classes.clear();
  for (size_t i = 0; i < numbers.size(); ++i) {
    output.classes.push_back(std::to_string(numbers[i]));
    output.classes_are_numbers =
        output.classes_are_numbers || numbers[i] != static_cast<int64_t>(i);
  }
  if (!output.classes_are_numbers) output.classes.clear();
}

// Returns whether `table` is a constant list of labels.
bool ReadLabelTable(const Graph& graph, const Producers& producers, ValueId table,
                    ScoreOutput& output) {
  const Tensor* numbers = graph.Constant(table);
  if (const auto found = producers.find(table); found != producers.end()) {
    const Node& node = *found->second;
    if (node.op != "Constant" || node.attributes.size() != 1) return false;
    const Attribute& value = node.attributes.begin()->second;
    if (const auto* texts = std::get_if<Texts>(&value)) {
      output.classes = *texts;
      return true;
    }
    if (const auto* tensor = std::get_if<std::shared_ptr<const Tensor>>(&value))
      numbers = tensor->get();
  }
  if (numbers == nullptr || !numbers->info().is_integer || numbers->rank() != 1) return false;
  SetNumbers(numbers->ToInts(), output);
  return true;
}

ScoreOutput BeforeHead(const Graph& graph, const Producers& producers, ValueId id) {
  ScoreOutput whole{graph.values[id].name, id};
  if (whole.candidates = BeforeSuppression(graph, id); !whole.candidates.empty()) {
    whole.scores = whole.candidates.front();
    whole.has_head = true;
    return whole;
  }
  if (const auto last = producers.find(id);
      last != producers.end() && last->second->op.ends_with("Softmax"))
    whole.class_axis = last->second->Int("axis", last->second->opset < 13 ? 1 : -1);
  ScoreOutput cut = whole;
  for (auto at = producers.find(id); at != producers.end();) {
    const Node& node = *at->second;
    const bool is_zip_map = node.op == "ai.onnx.ml.ZipMap";
    if ((is_zip_map || node.op == "ArgMax" || (node.op == "TopK" && node.Flag("largest", true))) &&
        node.Input(0) != kNoValue) {
      if (is_zip_map) cut.classes = node.Get<Texts>("classlabels_strings", Texts());
      if (node.Has("classlabels_int64s")) SetNumbers(node.Ints("classlabels_int64s"), cut);
      if (node.op == "ArgMax") cut.class_axis = node.Int("axis", 0);
      cut.scores = node.inputs[0];
      cut.has_head = true;
      return cut;
    }
    const bool looks_up = node.op == "Gather" || node.op == "ai.onnx.ml.ArrayFeatureExtractor";
    const bool keeps_order =
        PassesOn(node) || node.op == "Softmax" || node.op == "LogSoftmax" || node.op == "Sigmoid";
    if (looks_up ? !ReadLabelTable(graph, producers, node.Input(0), cut) : !keeps_order) break;
    at = producers.find(node.Input(looks_up ? 1 : 0));
  }
  return whole;
}

}  // namespace

std::vector<ScoreOutput> FindScoreOutputs(const Graph& graph) {
  const Producers producers = ProducersIn(graph);
  const auto source_of = [&](ValueId id) {
    for (auto at = producers.find(id);
         at != producers.end() && at->second->op == "Identity" && at->second->Input(0) != kNoValue;
         at = producers.find(id)) {
      id = at->second->inputs[0];
    }
    return id;
  };
  std::vector<ScoreOutput> outputs;
  std::map<ValueId, size_t> with_classes;
  for (const ValueId id : graph.outputs) {
    ScoreOutput& output = outputs.emplace_back(BeforeHead(graph, producers, id));
    output.scores = source_of(output.scores);
    if (!output.classes.empty()) with_classes.emplace(output.scores, outputs.size() - 1);
  }
  // One output may name the classes of another.
  for (ScoreOutput& output : outputs) {
    if (!with_classes.contains(output.scores)) continue;
    const ScoreOutput named = outputs[with_classes[output.scores]];
    output.classes = named.classes;
    output.classes_are_numbers = named.classes_are_numbers;
  }
  return outputs;
}

const ScoreOutput& ChooseOutput(const std::vector<ScoreOutput>& outputs,
                                const std::string& wanted) {
  std::vector<std::string> names;
  for (const ScoreOutput& output : outputs) {
    if (names.emplace_back(output.name) == wanted || wanted.empty() || wanted == kAllOutputs)
      return output;
  }
  const int64_t index = ParseInteger(wanted).value_or(-1);
  if (index < 0 || index >= std::ssize(outputs)) {
    FailUsage("--model-output: there is no output '{}'; the model has {}", wanted, Listed(names));
  }
  return outputs[index];
}

std::vector<ValueId> ValuesToScore(const Graph& graph, const std::string& wanted) {
  std::vector<ScoreOutput> outputs = FindScoreOutputs(graph);
  if (wanted != kAllOutputs) outputs = {ChooseOutput(outputs, wanted)};
  std::vector<ValueId> values;
  for (const ScoreOutput& output : outputs) {
    for (const ValueId id :
         output.candidates.empty() ? std::vector{output.scores} : output.candidates) {
      if (std::ranges::count(values, id) == 0) values.push_back(id);
    }
  }
  return values;
}

CodeScale CodeScale::Of(const Graph& graph, ValueId output) {
  const Producers producers = ProducersIn(graph);
  CodeScale code;
  if (!Info(graph.values[output].type).is_integer) return code;
  auto at = producers.find(output);
  while (at != producers.end() && PassesOn(*at->second) && at->second->op != "QuantizeLinear")
    at = producers.find(at->second->inputs[0]);
  if (at == producers.end() || !at->second->op.ends_with("QuantizeLinear")) return code;
  const Tensor* scale = graph.Constant(at->second->Input(1));
  const Tensor* zero_point = graph.Constant(at->second->Input(2));
  if (scale != nullptr && scale->size() == 1) code.scale = static_cast<float>(scale->Scalar());
  if (zero_point != nullptr && zero_point->size() == 1)
    code.zero_point = static_cast<float>(zero_point->Scalar());
  return code;
}

const Node* LastStepTo(const Graph& graph, ValueId id) {
  const Producers producers = ProducersIn(graph);
  auto at = producers.find(id);
  while (at != producers.end() && PassesOn(*at->second)) at = producers.find(at->second->inputs[0]);
  return at == producers.end() ? nullptr : at->second;
}

SingleScore::SingleScore(const Graph& graph) : code_(CodeScale::Of(graph, graph.outputs[0])) {
  const Producers producers = ProducersIn(graph);
  for (ValueId id = graph.outputs[0];;) {
    const Value& value = graph.values[id];
    if (value.type == DataType::kBool || (value.range.min >= 0 && !Info(value.type).is_integer)) {
      kind_ = Kind::kProbability;
      return;
    }
    const auto found = producers.find(id);
    if (found == producers.end()) break;
    const Node& node = *found->second;
    if (node.op == "Log") {
      const auto before = producers.find(node.inputs[0]);
      if (before != producers.end() && before->second->op == "Sigmoid")
        kind_ = Kind::kLogProbability;
      return;
    }
    if (!PassesOn(node) && !node.op.ends_with("uantizeLinear") && node.op != "Reciprocal") break;
    id = node.inputs[0];
  }
}

std::array<float, 2> SingleScore::Probabilities(float output) const {
  const float score = code_.Real(output);
  if (kind_ == Kind::kLogit) return {1 / (1 + std::exp(score)), 1 / (1 + std::exp(-score))};
  const float probability = kind_ == Kind::kProbability ? score : std::exp(score);
  return {1 - probability, probability};
}

}  // namespace mgs

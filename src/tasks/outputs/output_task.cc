#include "tasks/outputs/output_task.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace mgs {
namespace {

bool HasCodes(const Network& network) {
  const Graph& graph = network.graph();
  return std::ranges::any_of(graph.outputs,
                             [&](ValueId id) { return Info(graph.values[id].type).is_integer; });
}

template <typename Convert>
void ConvertCodes(const Network& network, std::span<float> outputs, Convert convert) {
  const Graph& graph = network.graph();
  for (const ValueId id : graph.outputs) {
    const size_t count = Elements(graph.values[id].shape);
    if (Info(graph.values[id].type).is_integer) {
      const CodeScale code = CodeScale::Of(graph, id);
      for (float& value : outputs.first(count)) value = convert(code, value);
    }
    outputs = outputs.subspan(count);
  }
}

}  // namespace

void ToRealOutputs(const Network& network, std::span<float> outputs) {
  ConvertCodes(network, outputs, [](CodeScale code, float own) { return code.Real(own); });
}

void ToOutputCodes(const Network& network, std::span<float> outputs) {
  ConvertCodes(network, outputs,
               [](CodeScale code, float real) { return real / code.scale + code.zero_point; });
}

double PowerOf(std::span<const float> values) {
  double power = 0;
  for (const double value : values) power += std::isinf(value) ? 0 : value * value;
  return power;
}

double PowerOfDifference(std::span<const float> values, std::span<const float> others) {
  double power = 0;
  for (size_t i = 0; i < values.size(); ++i) {
    if (values[i] == others[i]) continue;
    const double difference = std::min<double>(std::abs(double{values[i]} - others[i]),
                                               std::numeric_limits<float>::max());
    power += difference * difference;
  }
  return power;
}

OutputTask::OutputTask(std::shared_ptr<const SampleLoader> loader, Scoring scoring, Beside beside)
    : Task(std::move(loader), std::move(scoring)), beside_(std::move(beside)) {}

const Classes* OutputTask::classes() const {
  return beside_.classifier && beside_.takes_labels ? beside_.classifier->classes() : nullptr;
}

const char* OutputTask::noun() const {
  return network()->input().shape.size() == 4 || lists_classes() ? Task::noun() : "input";
}

std::span<const char* const> OutputTask::TallyNames() const {
  return beside_.classifier ? beside_.classifier->TallyNames() : std::span<const char* const>();
}

Tally OutputTask::Score(const Answer& answer) const {
  std::array<std::vector<float>, 2> copies;
  const auto real = [&](const Ran& ran, std::vector<float>& copy) -> std::span<const float> {
    if (std::ranges::any_of(ran.output, [](float value) { return std::isnan(value); }))
      Fail("the model's output is NaN");
    if (!HasCodes(*network())) return ran.output;
    ToRealOutputs(*network(), copy = ran.output);
    return copy;
  };
  Tally tally;
  if (beside_.classifier) tally.sums = beside_.classifier->Score(answer).sums;
  Add({real(answer.ran, copies[0]), real(answer.baseline, copies[1])}, answer, tally);
  return tally;
}

// Every report has "top1" and "top5", even where they have no value.
Metrics OutputTask::Finish(const Tally& total, const ImageCounts& samples) const {
  Metrics metrics = OwnMetrics(total);
  const ImageCounts counted{samples.images, classes() != nullptr ? samples.labelled : 0, {}};
  for (Metric metric : beside_.classifier ? beside_.classifier->Finish(total, counted)
                                          : Metrics{{"top1", nullptr}, {"top5", nullptr}}) {
    if (!beside_.is_shown || !metric.value) metric.heading = nullptr;
    metrics.push_back(metric);
  }
  return metrics;
}

void OutputTask::Explain(const Tally& tally, size_t top, Prediction& prediction) const {
  if (beside_.classifier) return beside_.classifier->Explain(tally, top, prediction);
  prediction.metric = ValueOn(tally);
}

std::vector<std::string> OutputTask::PredictionColumns(size_t top) const {
  return beside_.classifier ? beside_.classifier->PredictionColumns(top)
                            : std::vector{scoring().name};
}

}  // namespace mgs

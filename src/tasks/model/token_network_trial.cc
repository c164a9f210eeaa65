#include "tasks/model/token_network_trial.h"

#include <algorithm>
#include <cmath>

#include "backends/choice.h"
#include "data/sources/named_sources.h"
#include "quantize/quantize.h"
#include "tasks/model/classifier_network.h"
#include "tasks/model/token_networks.h"
#include "util/stop.h"
#include "util/wording.h"

namespace mgs {
namespace {

// A model's own dynamic quantizers take their scales from all tokens, so that each token moves all
// scores a little. In the result they keep the scales that they have for `ids`.
Graph WithFrozenScales(const Graph& prepared, std::span<const float> ids) {
  Graph graph = prepared;
  std::vector<ValueId> scales;
  for (Node& node : graph.nodes) {
    if (node.op == "DynamicQuantizeLinear") {
      node.outputs.resize(3, kNoValue);
      for (ValueId& id : std::span(node.outputs).subspan(1)) {
        if (id == kNoValue) id = graph.AddValue(node.name);
        scales.push_back(id);
      }
      graph.values[scales.back()].type = DataType::kUint8;
    } else if ((node.op == "ReduceMax" || node.op == "ReduceMin") &&
               Elements(graph.values[node.outputs[0]].shape) == 1 &&
               !Info(graph.values[node.outputs[0]].type).held_as_int64()) {
      scales.push_back(node.outputs[0]);
    }
  }
  if (scales.empty()) return graph;

  graph.outputs = scales;
  const Network watched(graph);
  const std::array feeds = {FeedOf(watched, ids)};
  const std::vector<Ran> found =
      Emulate(watched, {.format = Format::kFp32}, nullptr, *BackendFor({.threads = 1}))
          .RunAll(Numbered(feeds), {.output = true}, Speed::kFastest);
  for (size_t i = 0; i < scales.size(); ++i) {
    Value& value = graph.values[scales[i]];
    Tensor scale(value.type, value.shape);
    scale.SetReal(0, found[0].output[i]);
    value.constant = std::make_shared<const Tensor>(std::move(scale));
  }
  std::erase_if(graph.nodes, [&](const Node& node) {
    return node.op.starts_with("Reduce") && graph.Constant(node.outputs[0]) != nullptr;
  });
  for (Node& node : graph.nodes) {
    if (node.op != "DynamicQuantizeLinear") continue;
    node.op = "QuantizeLinear";
    node.inputs = {node.inputs[0], node.outputs[1], node.outputs[2]};
    node.outputs.resize(1);
  }
  graph.outputs = prepared.outputs;
  return graph;
}

// Of one layout.
class LayoutTrial {
 public:
  LayoutTrial(const Graph& graph, LanguageLayout layout) : layout_(std::move(layout)) {
    constexpr int64_t kTrialContext = 4;
    const int64_t declared = layout_.ids[layout_.token_axis];
    ids_.resize(declared > 0 ? declared : kTrialContext);
    const Graph prepared = PrepareLanguage(graph, layout_, std::ssize(ids_), "", 0);
    // Ids at either end are often special, and a model may hide padding from attention.
    vocabulary_ = VocabularyOf(prepared, prepared.inputs[0]).value_or(1);
    for (int64_t i = 0; i < std::ssize(ids_); ++i) ids_[i] = IdAfterMiddle(i % 5);
    network_ = std::make_unique<const Network>(WithFrozenScales(prepared, ids_));
    scores_ = RunAsDefined(*network_, ids_);
  }

  const LanguageLayout& layout() const { return layout_; }
  bool SeesEarlierTokens() const { return MovesOtherScores(0); }
  bool SeesLaterTokens() const { return MovesOtherScores(ids_.size() - 1); }

  // Then they are as good as empty.
  bool IgnoresFixedCaches(const Graph& graph) const {
    LanguageLayout layout = layout_;
    const Network other(
        WithFrozenScales(PrepareLanguage(graph, layout, std::ssize(ids_), "", 1), ids_));
    return std::ranges::equal(RunAsDefined(other, ids_), scores_, [](float a, float b) {
      return a == b || std::abs(a - b) <= 1e-5F * (1 + std::abs(b));
    });
  }

 private:
  float IdAfterMiddle(int64_t steps) const {
    return static_cast<float>((vocabulary_ / 2 + steps) % vocabulary_);
  }

  // A model's rounding may hide what one other token does, so several take the place in turn.
  bool MovesOtherScores(size_t position) const {
    constexpr size_t kTokensToTry = 128;
    const size_t tries =
        network_->arrives_quantized() ? std::max<size_t>(kTokensToTry / ids_.size(), 1) : 1;
    std::vector<float> ids;
    for (size_t i = 0; i < tries; ++i) {
      ids.insert(ids.end(), ids_.begin(), ids_.end());
      ids[i * ids_.size() + position] = IdAfterMiddle(static_cast<int64_t>(position % 5 + 1 + i));
    }
    const std::vector<float> all = RunAsDefined(*network_, ids);
    const size_t width = network_->output().shape.back();
    std::vector<bool> has_moved(scores_.size() / width);
    for (size_t i = 0; i < all.size(); ++i) {
      const size_t at = i % scores_.size();
      if (std::abs(all[i] - scores_[at]) > 0) has_moved[at / width] = true;
    }
    // It has a row of its own for each sequence of the batch.
    return std::cmp_greater(std::ranges::count(has_moved, true), has_moved.size() / ids_.size());
  }

  LanguageLayout layout_;
  std::vector<float> ids_;
  int64_t vocabulary_ = 0;
  std::unique_ptr<const Network> network_;
  std::vector<float> scores_;
};

LayoutTrial WithEmptyCaches(const Graph& graph, LanguageLayout layout, const std::string& cache) {
  using enum LanguageLayout::FixedCaches;
  if (cache.empty()) return {graph, layout};
  std::string cause = "its scores depend on what that holds";
  for (const LanguageLayout::FixedCaches way : {kOverwritten, kBeforeTokens, kShrunk}) {
    layout.fixed_caches = way;
    try {
      LayoutTrial trial(graph, layout);
      if (trial.IgnoresFixedCaches(graph)) return trial;
    } catch (const Error& error) {
      ThrowIfStopped();
      if (way == kShrunk) cause = error.what();
    }
  }
  Fail(
      "its input '{}' is a cache of a fixed shape, which no mask hides, and without it {}; export "
      "the model without caches",
      cache, cause);
}

// Along the batch, no token sees another. So it is along the tokens of a model that only knows
// pairs of them, which is why that axis can only be the usual one, the last.
LanguageLayout LayoutByTrial(const Graph& graph, const LanguageInputs& inputs, const Shape& ids,
                             bool is_known_causal) {
  const bool has_past =
      inputs.has_states || inputs.has_growing_caches || !inputs.fixed_cache.empty();
  std::optional<LanguageLayout> usual;
  std::string first_cause;
  for (size_t axis = ids.size(); axis-- > 0;) {
    if (ids[axis] == 1) continue;
    std::optional<LayoutTrial> trial;
    try {
      trial.emplace(WithEmptyCaches(graph, {ids, axis}, inputs.fixed_cache));
    } catch (const Error& error) {
      ThrowIfStopped();
      if (first_cause.empty()) first_cause = error.what();
      continue;
    }
    if (!is_known_causal && trial->SeesLaterTokens())
      Fail("its scores depend on later tokens, so it has no perplexity");
    if (trial->SeesEarlierTokens()) return trial->layout();
    if (axis + 1 == ids.size() && !has_past) usual = trial->layout();
  }
  if (usual) return *usual;
  if (first_cause.empty() || (has_past && ids.back() == 1))
    Fail("it takes one token at a time; export it for whole sequences");
  throw Error(first_cause);
}

}  // namespace

std::optional<LanguageLayout> FindLanguageLayout(const Graph& graph,
                                                 const ModelDescription& description) {
  const LanguageInputs inputs(graph);
  if (inputs.ids == kNoValue && !inputs.has_growing_caches) return {};
  if (!description.is_causal.value_or(true)) Fail("it has one list of scores for a whole text");
  if (inputs.ids == kNoValue) Fail("none of its inputs is token ids");
  if (!inputs.unknown.empty()) {
    Fail("the engine cannot fill in its input{} {}", inputs.unknown.size() > 1 ? "s" : "",
         Listed(inputs.unknown));
  }
  const Value& input = graph.values[inputs.ids];
  const Shape ids = input.shape.empty() ? Shape(2, kOpenSize) : input.shape;
  // A trial of a large model takes seconds, which the usual exports are spared.
  const bool is_usual =
      ids.size() == 2 && ids[1] != 1 && inputs.fixed_cache.empty() &&
      (inputs.has_growing_caches ? ids[0] == 1 || input.name == kTokenIds
                                 : ids[0] == 1 && description.is_causal.has_value());
  const LanguageLayout layout =
      is_usual ? LanguageLayout{ids}
               : LayoutByTrial(graph, inputs, ids, description.is_causal.has_value());
  for (size_t axis = 0; axis < ids.size(); ++axis) {
    if (axis != layout.token_axis && ids[axis] > 1)
      Fail("its batch is fixed at {}; export it with a batch of 1 or a dynamic one", ids[axis]);
  }
  return layout;
}

}  // namespace mgs

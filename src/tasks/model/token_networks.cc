#include "tasks/model/token_networks.h"

#include <algorithm>
#include <cmath>

#include "data/sources/named_sources.h"
#include "ops/op.h"
#include "passes/prepare.h"
#include "passes/ranges.h"
#include "tasks/model/classifier_network.h"
#include "util/stop.h"
#include "util/wording.h"

namespace mgs {
namespace {

bool IsCache(const Value& input) {
  return input.name.starts_with("past") && input.shape.size() >= 3;
}

bool IsPositions(const Value& input) {
  return (input.name == "position_ids" && input.shape.size() == 2) ||
         (input.name == "cache_position" && input.shape.size() == 1);
}

bool IsMask(const Value& input) { return input.name == kTokenMask && input.shape.size() == 2; }

bool CanFillIn(const Value& input) {
  return IsCache(input) || IsPositions(input) || IsMask(input) || input.name == "use_cache_branch";
}

Tensor FilledIn(const Value& input, int64_t context) {
  Shape shape = input.shape;
  if (IsCache(input)) {
    if (shape.end()[-2] > 0) {
      Fail(
          "its input '{}' is a cache of the fixed shape {}, which cannot be left empty; export the "
          "model without caches",
          input.name, ToString(shape));
    }
    shape.end()[-2] = 0;
  } else if (IsMask(input) || IsPositions(input)) {
    shape.back() = context;
  }
  std::ranges::replace(shape, kOpenSize, 1);
  Tensor tensor(input.type, shape);
  for (int64_t i = 0; i < Elements(shape); ++i)
    tensor.SetInt(i, IsPositions(input) ? i : IsMask(input));
  return tensor;
}

// With the passes that save memory on long sequences. `inputs` describes their sizes, for errors.
std::unique_ptr<const Network> PrepareForTokens(Graph graph, const std::string& inputs) {
  RemoveUnused(graph);
  RefuseUnsupported(graph);
  const std::string output = graph.values[graph.outputs[0]].name;
  return PrefixErrors("it cannot take " + inputs, [&] {
    Graph prepared = Prepare(std::move(graph));
    KeepScores(prepared, output);
    FuseIntoSoftmax(prepared);
    ShareTiedEmbeddings(prepared);
    ReleaseFreedMemory();
    return std::make_unique<const Network>(std::move(prepared));
  });
}

void CheckScoresEachToken(const Network& network) {
  const Value& output = network.output();
  const std::optional<int64_t> vocabulary =
      VocabularyOf(network.graph(), network.graph().inputs[0]);
  // Some models pad one of the two for speed.
  if (!vocabulary || output.constant || output.shape.size() < 2 || Info(output.type).is_integer ||
      Elements(output.shape) != network.input().shape[1] * output.shape.back() ||
      std::abs(output.shape.back() - *vocabulary) > *vocabulary / 16) {
    Fail(
        "its output has the shape {}, and is not a score for each token of its vocabulary at each "
        "position",
        ToString(output.shape));
  }
}

// Changing the last token must leave the scores before it alone.
void CheckIsCausal(const Network& network) {
  const auto scores_after = [&](float last) {
    std::vector<float> ids(network.input().shape[1], 1);
    ids.back() = last;
    return RunAsDefined(network, ids);
  };
  const std::vector<float> first = scores_after(0);
  const std::vector<float> second = scores_after(1);
  std::array<float, 2> changes{};  // before the last position, and at it
  for (size_t i = 0; i < first.size(); ++i) {
    float& change = changes[i + network.output().shape.back() < first.size() ? 0 : 1];
    change = std::max(change, std::abs(first[i] - second[i]));
  }
  // A model's own dynamic quantizers take their scales from all tokens.
  if (changes[0] > (network.arrives_quantized() ? changes[1] / 10 : 0))
    Fail("its scores depend on later tokens, so it has no perplexity");
}

}  // namespace

const Value* TokenInput(const Graph& graph) {
  const Value* ids = nullptr;
  for (const ValueId id : graph.inputs) {
    const Value& input = graph.values[id];
    if (CanFillIn(input)) continue;
    if (ids != nullptr || !Info(input.type).held_as_int64() || input.shape.size() != 2)
      return nullptr;
    ids = &input;
  }
  return ids;
}

std::string WhyNotCausal(const Graph& graph, const ModelDescription& description) {
  constexpr int64_t kTrialContext = 4;
  const auto is_cache = [&](ValueId id) { return IsCache(graph.values[id]); };
  if (description.is_causal.value_or(std::ranges::any_of(graph.inputs, is_cache))) return "";
  const auto rank = graph.declared_ranks.find(LanguageOutput(FindScoreOutputs(graph), "").name);
  if (description.is_causal || (rank != graph.declared_ranks.end() && rank->second == 2))
    return "it has one list of scores for a whole text";
  try {
    const int64_t declared = TokenInput(graph)->shape[1];
    CheckIsCausal(*MakeLanguageNetwork(graph, declared > 0 ? declared : kTrialContext, ""));
    return "";
  } catch (const Error& error) {
    ThrowIfStopped();
    return error.what();
  }
}

const ScoreOutput& LanguageOutput(const std::vector<ScoreOutput>& outputs,
                                  const std::string& wanted) {
  const auto logits = std::ranges::find(outputs, "logits", &ScoreOutput::name);
  return wanted.empty() && logits != outputs.end() ? *logits : ChooseOutput(outputs, wanted);
}

std::unique_ptr<const Network> MakeLanguageNetwork(Graph graph, int64_t context,
                                                   const std::string& output) {
  const auto ids = static_cast<ValueId>(TokenInput(graph) - graph.values.data());
  Shape& shape = graph.values[ids].shape;
  if (shape[0] > 1)
    Fail("its batch is fixed at {}; export it with a batch of 1 or a dynamic one", shape[0]);
  if (shape[1] != kOpenSize && shape[1] != context)
    Fail("its context is fixed at {} tokens, and not {}; see --context", shape[1], context);
  if (context < 2) Fail("a context of one token leaves none to predict");
  shape = {1, context};
  for (const ValueId id : std::exchange(graph.inputs, {ids})) {
    Value& input = graph.values[id];
    if (id == ids) continue;
    input.constant = std::make_shared<const Tensor>(FilledIn(input, context));
    input.shape = input.constant->shape();
  }
  graph.outputs = {LanguageOutput(FindScoreOutputs(graph), output).scores};
  graph.reads_tokens = true;
  auto network = PrepareForTokens(std::move(graph), "a context of " + Counted(context, "token"));
  CheckScoresEachToken(*network);
  return network;
}

std::unique_ptr<const Network> MakeNamedNetwork(Graph graph, const std::vector<Shape>& shapes,
                                                const std::string& output) {
  for (size_t i = 0; i < shapes.size(); ++i) {
    Value& input = graph.values[graph.inputs[i]];
    input.shape = shapes[i];
    if (!Info(input.type).is_signed) input.range.min = 0;
    graph.reads_tokens = graph.reads_tokens || input.name == kTokenIds;
  }
  graph.outputs = ValuesToScore(graph, output);
  return PrepareForTokens(std::move(graph), "inputs of shape " + ToString(shapes[0]));
}

std::optional<int64_t> VocabularyOf(const Graph& graph, ValueId input) {
  std::set<ValueId> ids = {input};
  for (const Node& node : graph.nodes) {
    const Tensor* table = graph.Constant(node.Input(0));
    if (node.op == "Gather" && table != nullptr && ids.contains(node.inputs[1]))
      return table->shape()[ResolveAxis(node.Int("axis", 0), table->rank())];
    // TensorFlow's exports wrap negative ids with a Where.
    if (((OnlyMoves(node) || node.op == "Cast" || node.op == "Clip") &&
         ids.contains(node.Input(0))) ||
        (node.op == "Where" && (ids.contains(node.Input(1)) || ids.contains(node.Input(2))))) {
      ids.insert(node.outputs[0]);
    }
  }
  return {};
}

void CheckTokenIds(const Tensor& ids, int64_t vocabulary) {
  for (size_t i = 0; i < ids.size(); ++i) {
    const double id = ids.RealAt(i);
    if (id != std::floor(id)) Fail("token {} is {}, and a token id is a whole number", i, id);
    if (id < 0 || id >= static_cast<double>(vocabulary)) {
      Fail(
          "token {} has the id {}, which is outside the model's vocabulary, 0 to {}; is it from "
          "another tokenizer?",
          i, ids.IntAt(i), vocabulary - 1);
    }
  }
}

}  // namespace mgs

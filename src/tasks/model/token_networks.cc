#include "tasks/model/token_networks.h"

#include <algorithm>
#include <cmath>

#include "data/sources/named_sources.h"
#include "ops/op.h"
#include "passes/graph_builder.h"
#include "passes/prepare.h"
#include "program/probabilities.h"
#include "tasks/model/classifier_network.h"
#include "util/wording.h"

namespace mgs {
namespace {

// With the passes that save memory on long sequences. `inputs` describes their sizes, for errors.
Graph PrepareForTokens(Graph graph, const std::string& inputs) {
  RemoveUnused(graph);
  RefuseUnsupported(graph);
  const std::string output = graph.values[graph.outputs[0]].name;
  return PrefixErrors("it cannot take " + inputs, [&] {
    Graph prepared = Prepare(std::move(graph));
    KeepScores(prepared, output);
    FuseIntoSoftmax(prepared);
    ShareTiedEmbeddings(prepared);
    ReleaseFreedMemory();
    return prepared;
  });
}

// Some models pad their table or their output for speed.
bool IsAboutVocabulary(int64_t size, std::optional<int64_t> vocabulary) {
  return vocabulary && std::abs(size - *vocabulary) <= *vocabulary / 16;
}

void AppendToOutput(Graph& prepared, const char* op, Attributes attributes) {
  const ValueId last = prepared.outputs[0];
  const std::string name = prepared.values[last].name;
  prepared.outputs[0] = prepared.AddValue(name);
  GraphBuilder builder(prepared);
  builder.Add({name, op, op, 1, {last}, prepared.outputs, std::move(attributes)});
  builder.Finish();
}

// Rounded probabilities are zero for most tokens, which would leave no perplexity.
void StopBeforeRoundedSoftmax(Graph& prepared) {
  const Value& output = prepared.values[prepared.outputs[0]];
  const Node* last = LastStepTo(prepared, prepared.outputs[0]);
  if (last == nullptr || last->op != "Softmax" || last->inputs.size() != 1 ||
      (!output.is_quantized && output.type == DataType::kFloat))
    return;
  prepared.outputs[0] = last->inputs[0];
  RemoveUnused(prepared);
}

// Gives the output the shape [1, rows, vocabulary].
void PutScoresInRows(Graph& prepared, int64_t rows, std::optional<bool>& has_vocabulary_first) {
  const Value output = prepared.values[prepared.outputs[0]];
  const std::optional<int64_t> vocabulary = VocabularyOf(prepared, prepared.inputs[0]);
  const Shape sizes = WithoutOnes(output.shape);
  const int64_t width = Elements(sizes) / rows;
  if (sizes.size() == 1 && IsAboutVocabulary(sizes[0], vocabulary))
    Fail("it scores only the token after the last; export it with the logits of all positions");
  if (sizes.size() == 1 && sizes[0] != rows) Fail("it has one list of scores for a whole text");
  if (!has_vocabulary_first) has_vocabulary_first = !sizes.empty() && sizes.back() != width;
  if (sizes.size() < 2 || Info(output.type).is_integer || Elements(sizes) != rows * width ||
      !IsAboutVocabulary(width, vocabulary) ||
      (*has_vocabulary_first ? sizes.front() : sizes.back()) != width) {
    Fail(
        "its output has the shape {}, and is not a score for each token of its vocabulary at each "
        "position",
        ToString(output.shape));
  }
  if (*has_vocabulary_first) {
    AppendToOutput(prepared, "Reshape", {{"shape", Shape{1, width, rows}}});
    AppendToOutput(prepared, "Transpose", {{"perm", Shape{0, 2, 1}}});
  } else if (WithoutBatch(output.shape) != Shape{rows, width}) {
    AppendToOutput(prepared, "Reshape", {{"shape", Shape{1, rows, width}}});
  }
}

// Whether an exponential lies between the output and the last layers, with no logarithm after it.
bool EndsInExponentials(const Graph& prepared) {
  std::set<ValueId> sources = {prepared.outputs[0]};
  for (size_t index = prepared.nodes.size(); index-- > 0;) {
    const Node& node = prepared.nodes[index];
    if (!sources.contains(node.outputs[0]) || node.op.find("Log") != node.op.npos) continue;
    if (node.op == "Softmax" || node.op == "Exp") return true;
    if (!IsLayer(node)) sources.insert(node.inputs.begin(), node.inputs.end());
  }
  return false;
}

// The proofs of ranges do not follow a softmax that is spelled out, or a mixture of several.
void MarkProbabilities(Graph& prepared) {
  Value& output = prepared.values[prepared.outputs[0]];
  if (!EndsInExponentials(prepared)) return;
  const std::vector<float> ids(prepared.values[prepared.inputs[0]].shape[1]);
  if (output.range.min >= 0 || std::ranges::min(RunAsDefined(Network(prepared), ids)) >= 0)
    output.range = {0, 1};
}

}  // namespace

const ScoreOutput& LanguageOutput(const std::vector<ScoreOutput>& outputs,
                                  const std::string& wanted) {
  const auto logits = std::ranges::find(outputs, "logits", &ScoreOutput::name);
  return wanted.empty() && logits != outputs.end() ? *logits : ChooseOutput(outputs, wanted);
}

Graph PrepareLanguage(Graph graph, LanguageLayout& layout, int64_t context,
                      const std::string& output, float in_caches) {
  TakeIdsAlone(graph, layout, context, in_caches);
  graph.outputs = {LanguageOutput(FindScoreOutputs(graph), output).scores};
  graph.reads_tokens = true;
  Graph prepared = PrepareForTokens(std::move(graph), "a context of " + Counted(context, "token"));
  StopBeforeRoundedSoftmax(prepared);
  Shape ids = layout.ids;
  ids[layout.token_axis] = context;
  std::ranges::replace(ids, kOpenSize, 1);
  PutScoresInRows(prepared, Elements(ids), layout.has_vocabulary_first);
  return prepared;
}

std::unique_ptr<const Network> MakeLanguageNetwork(Graph graph, LanguageLayout layout,
                                                   int64_t context, const std::string& output) {
  if (const int64_t fixed = layout.ids[layout.token_axis]; fixed != kOpenSize && fixed != context)
    Fail("its context is fixed at {} tokens, and not {}; see --context", fixed, context);
  if (context < 2) Fail("a context of one token leaves none to predict");
  Graph prepared = PrepareLanguage(std::move(graph), layout, context, output, 0);
  MarkProbabilities(prepared);
  return std::make_unique<const Network>(std::move(prepared));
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
  return std::make_unique<const Network>(
      PrepareForTokens(std::move(graph), "inputs of shape " + ToString(shapes[0])));
}

std::optional<int64_t> VocabularyOf(const Graph& graph, ValueId input) {
  const std::set<ValueId> ids = CopiesOf(graph, input);
  for (const Node& node : graph.nodes) {
    const Tensor* table = graph.Constant(node.Input(0));
    if (node.op == "Gather" && table != nullptr && ids.contains(node.inputs[1]))
      return table->shape()[ResolveAxis(node.Int("axis", 0), table->rank())];
  }
  return {};
}

bool LooksLikeLanguageModel(const Network& network) {
  return std::ranges::any_of(network.graph().inputs, [&](ValueId input) {
    const std::optional<int64_t> vocabulary = VocabularyOf(network.graph(), input);
    // A table of two rows is for the types of tokens.
    return vocabulary > 2 && std::ranges::any_of(network.output().shape, [&](int64_t size) {
             return IsAboutVocabulary(size, vocabulary);
           });
  });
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

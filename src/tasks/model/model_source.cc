#include "tasks/model/model_source.h"

#include "graph/onnx_loader.h"
#include "tasks/model/model_folder.h"
#include "tasks/model/token_network_trial.h"
#include "tasks/model/token_networks.h"
#include "util/fail.h"
#include "util/stop.h"
#include "util/wording.h"

namespace mgs {

// The digest is of what was parsed, since the file may be replaced while a program keeps the model.
Graph ModelSource::Parse() {
  Digest digest;
  Graph graph =
      bytes_ ? ParseOnnx(*bytes_, "", &digest) : ParseOnnx(InputFile(name_), name_, &digest);
  for (const Value& value : graph.values) {
    if (!value.constant) continue;
    value.constant->Visit(
        [&]<typename T>(T /*type*/) { digest.AddValues(value.constant->elements<T>()); });
  }
  if (!digest_.empty() && digest_ != digest.Hex()) {
    Fail("it has changed since it was loaded; load it again");
  }
  digest_ = digest.Hex();
  return graph;
}

const Graph& ModelSource::WholeGraph() {
  if (!unused_graph_) unused_graph_ = Parse();
  return *unused_graph_;
}

const Graph& ModelSource::Outline() {
  if (outline_) return *outline_;
  const Graph& graph = WholeGraph();
  outputs_ = FindScoreOutputs(graph);
  Graph& outline = outline_.emplace();
  outline.data_files = graph.data_files;
  outline.metadata = graph.metadata;
  outline.declared_ranks = graph.declared_ranks;
  for (const ValueId id : graph.inputs) {
    outline.inputs.push_back(outline.AddValue(graph.values[id].name));
    outline.values.back() = graph.values[id];
  }
  return outline;
}

ModelDescription ModelSource::Description() {
  const std::lock_guard lock(mutex_);
  return ReadDescription(Outline());
}

std::optional<int64_t> ModelSource::MaxContext() {
  const std::optional<int64_t> own = ReadDescription(Outline()).max_context;
  return own || bytes_ ? own : MaxContextBeside(name_);
}

const SampleForm& ModelSource::KnownSamples() {
  constexpr int64_t kUsualContext = 1024;
  if (samples_) return *samples_;
  const Graph& outline = Outline();
  SampleForm form;
  for (const Value& input : outline.values) form.names.push_back(input.name);
  if (form.names.size() > 1) form.kind = SampleForm::Kind::kNamedArrays;
  const ModelDescription description = ReadDescription(outline);
  const Graph& graph = WholeGraph();
  try {
    layout_ = FindLanguageLayout(graph, description);
  } catch (const Error& error) {
    ThrowIfStopped();
    form.why_no_sequences = error.what();
  }
  if (layout_) {
    const size_t fixed = std::max<int64_t>(layout_->ids[layout_->token_axis], 0);
    const size_t usual =
        std::clamp<int64_t>(MaxContext().value_or(kUsualContext), 2, kUsualContext);
    const std::string& name = graph.values[LanguageInputs(graph).ids].name;
    form = {SampleForm::Kind::kSequence, {name}, fixed, fixed != 0 ? fixed : usual};
    if (!bytes_) form.start_tokens = TokenizersStartBeside(name_);
    form.tokenizer_adds_start = !form.start_tokens.empty();
    if (!bytes_ && !form.tokenizer_adds_start) form.start_tokens = ConfigsStartBeside(name_);
  }
  return samples_.emplace(std::move(form));
}

SampleForm ModelSource::Samples() {
  const std::lock_guard lock(mutex_);
  return KnownSamples();
}

std::vector<Value> ModelSource::DeclaredInputs() {
  const std::lock_guard lock(mutex_);
  return Outline().values;
}

Shape ModelSource::DeclaredShape() {
  const std::lock_guard lock(mutex_);
  return ImageInput(Outline()).shape;
}

bool ModelSource::TakesIntegers() {
  const std::lock_guard lock(mutex_);
  return Info(ImageInput(Outline()).type).is_integer;
}

std::vector<ScoreOutput> ModelSource::Outputs() {
  const std::lock_guard lock(mutex_);
  Outline();
  return outputs_;
}

std::vector<std::string> ModelSource::DataFiles() {
  const std::lock_guard lock(mutex_);
  std::vector<std::string> files = bytes_ ? std::vector<std::string>() : DescriptionsBeside(name_);
  files.insert(files.end(), Outline().data_files.begin(), Outline().data_files.end());
  return files;
}

std::string ModelSource::OutputName(const std::string& wanted) {
  const bool is_language = KnownSamples().kind == SampleForm::Kind::kSequence;
  if (is_language) return LanguageOutput(outputs_, wanted).name;
  return wanted == kAllOutputs ? wanted : ChooseOutput(outputs_, wanted).name;
}

std::string ModelSource::NameOfOutput(const std::string& wanted) {
  const std::lock_guard lock(mutex_);
  return OutputName(wanted);
}

std::vector<UnsupportedOp> ModelSource::Unsupported(const std::string& output) {
  const std::lock_guard lock(mutex_);
  const std::string name = OutputName(output);
  const ScoreOutput& chosen = ChooseOutput(outputs_, name);
  for (const auto& [form, network] : networks_) {
    if (form.output == chosen.name) return {};
  }
  Graph graph = WholeGraph();
  graph.outputs = ValuesToScore(graph, name);
  RemoveUnused(graph);
  return FindUnsupported(graph);
}

std::unique_ptr<const Network> ModelSource::MakeNetwork(const NetworkForm& form) {
  using enum SampleForm::Kind;
  const SampleForm& samples = KnownSamples();
  if (samples.kind == kNamedArrays && form.named_shapes.empty())
    Fail("it has {} inputs, whose shapes only the data can give", samples.names.size());
  const int64_t context = form.sample_shape.empty() ? static_cast<int64_t>(samples.usual_context)
                                                    : Elements(form.sample_shape);
  if (const auto most = samples.kind == kSequence ? MaxContext() : std::nullopt;
      most && context > *most) {
    Fail("a context of {} tokens is too long for it; pass --context {} or less",
         WithCommas(context), *most);
  }
  // Each length of text would otherwise keep a copy of the weights.
  if (samples.kind != kOneArray) networks_.clear();
  WholeGraph();
  Graph graph = std::move(*unused_graph_);
  unused_graph_.reset();
  if (layout_) return MakeLanguageNetwork(std::move(graph), *layout_, context, form.output);
  if (samples.kind == kNamedArrays)
    return MakeNamedNetwork(std::move(graph), form.named_shapes, form.output);
  return MakeClassifier(std::move(graph), form);
}

std::shared_ptr<const Network> ModelSource::NetworkFor(NetworkForm form) {
  const std::lock_guard lock(mutex_);
  if (KnownSamples().kind == SampleForm::Kind::kOneArray) {
    // A size that the model fixes is the same network, whether it is named or not.
    const Shape& declared = ImageInput(Outline()).shape;
    if (!declared.empty() && form.sample_shape == Shape(declared.begin() + 1, declared.end()))
      form.sample_shape = {};
  }
  form.output = OutputName(form.output);
  for (const auto& [known, network] : networks_) {
    if (known == form) return network;
  }
  std::shared_ptr<const Network> network = MakeNetwork(form);
  networks_.emplace_back(form, network);
  return network;
}

std::string ModelSource::ContentDigest() {
  const std::lock_guard lock(mutex_);
  PrefixErrors(name_, [&] { Outline(); });
  return digest_;
}

}  // namespace mgs

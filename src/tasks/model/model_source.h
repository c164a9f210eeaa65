#pragma once

#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "data/sources/source.h"
#include "network/network.h"
#include "passes/prepare.h"
#include "tasks/model/classifier_network.h"
#include "tasks/model/model_description.h"
#include "tasks/model/score_outputs.h"
#include "tasks/model/token_network_inputs.h"
#include "util/files.h"

namespace mgs {

// What is behind a Model: ONNX in a file or in memory. It is read when it is first needed, and each
// form of it gets its network once. Threads may share it. Errors give the cause but not the name.
class ModelSource {
 public:
  // Without `bytes`, `name` is a path.
  ModelSource(std::string name, std::optional<std::string> bytes)
      : name_(std::move(name)), bytes_(std::move(bytes)) {}

  const std::string& name() const { return name_; }
  ModelDescription Description();
  // What a sample is to this model: an image, a sequence of tokens, or named arrays.
  SampleForm Samples();
  // As the file declares them.
  std::vector<Value> DeclaredInputs();
  // Of the only input, with kOpenSize where a size is open.
  Shape DeclaredShape();
  bool TakesIntegers();
  std::vector<ScoreOutput> Outputs();
  // Of the one that --model-output chooses.
  std::string NameOfOutput(const std::string& wanted);
  // Among the operators that this output needs.
  std::vector<UnsupportedOp> Unsupported(const std::string& output);
  std::shared_ptr<const Network> NetworkFor(NetworkForm form);
  // The other files that belong to it: those with its weights, its configs and its tokenizer.
  std::vector<std::string> DataFiles();
  // Of the contents, with any weights in files of their own. Its errors have the model's name.
  std::string ContentDigest();

 private:
  // These need the lock.
  const SampleForm& KnownSamples();
  std::optional<int64_t> MaxContext();
  std::string OutputName(const std::string& wanted);
  std::unique_ptr<const Network> MakeNetwork(const NetworkForm& form);
  Graph Parse();
  const Graph& Outline();
  const Graph& WholeGraph();

  const std::string name_;
  const std::optional<BytesInMemory> bytes_;
  std::mutex mutex_;
  std::optional<Graph> unused_graph_;  // a network uses it up, so another form parses again
  std::optional<Graph> outline_;       // only the inputs, the metadata and the data files
  std::vector<ScoreOutput> outputs_;
  std::optional<SampleForm> samples_;
  std::optional<LanguageLayout> layout_;  // known with `samples_`
  std::vector<std::pair<NetworkForm, std::shared_ptr<const Network>>> networks_;
  std::string digest_;
};

}  // namespace mgs

// A *sample* is what the network takes at once, such as an image or a sequence of tokens. A
// *source* reads the samples of one input, such as a folder or an array, by their index.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <variant>

#include "data/files/file_tree.h"
#include "data/images/image.h"
#include "data/labels/classes.h"
#include "graph/tensor.h"
#include "util/digest.h"

namespace mgs {

using Warn = std::function<void(const std::string&)>;

// Not decoded yet, so that threads can share that work.
struct ImageFile {
  bool in_data_set = true;           // if so, being unreadable need not end the run
  std::optional<std::string> bytes;  // only for a member of an archive
};

// For a model with several inputs, or the ids and the mask of a sequence.
using NamedTensors = std::map<std::string, Tensor, std::less<>>;

struct Sample {
  // The contents of an ImageFile.
  std::string FileBytes() const;
  // Reads what Source::Begin() has left for later. Any thread may do that.
  void Complete();

  std::string name;              // for an ImageFile without bytes, its path
  std::optional<int64_t> label;  // an index of the model's output
  std::variant<ImageFile, Image, Tensor, NamedTensors> content;
  std::shared_ptr<const Tensor> target;  // in place of the label; see data/sources/targets.h
  size_t index = 0;                      // among all the samples of a job's inputs
  std::function<Tensor()> unread;
};

// The content of a sample that a program has handed over.
Tensor TensorOfValues(Shape shape, std::span<const float> values, bool was_uint8);

// Adds a sample's label and its content.
void AddSample(const Sample& sample, Digest& digest);

class Source {
 public:
  Source() = default;
  Source(const Source&) = delete;
  Source& operator=(const Source&) = delete;
  virtual ~Source() = default;

  virtual size_t size() const = 0;
  // Indices must rise from call to call, since archives and gzipped files are read forward.
  virtual Sample Read(size_t index) = 0;
  // The same, but it may leave a large tensor unread, so that threads can share that work.
  virtual Sample Begin(size_t index) { return Read(index); }
  // A number that is equal for samples of one class, if that is known: the label, or else a
  // negative number made from the name of the sample's folder.
  virtual std::optional<int64_t> ClassOf(size_t index) const = 0;
  // The names that come with the data: one list for each way in which they are labelled.
  virtual std::vector<std::vector<std::string>> ClassNames() const { return {}; }
  // The array of labels that comes with it, if it is one of an archive's arrays.
  virtual std::optional<DataFile> LabelArray() const { return {}; }
};

struct LabelOptions {
  const Classes* classes = nullptr;  // null if labels are not wanted
  std::filesystem::path file;        // --labels
  Warn warn = [](const std::string&) {};
  bool takes_targets = false;  // whether the labels are wanted as arrays
};

// What a model's samples are, which decides how its inputs are read.
struct SampleForm {
  // One array is an image or any other single input.
  enum class Kind { kOneArray, kNamedArrays, kSequence };

  Kind kind = Kind::kOneArray;
  std::vector<std::string> names;  // of the model's inputs; of a language model, only its ids
  size_t context = 0;              // tokens in a sequence; 0 leaves it to the array
  size_t usual_context = 0;        // the default for an array that is one long row
  bool warns_of_rest = false;      // about tokens left over after the last whole sequence
  std::string why_no_sequences;    // why a model that looks like a language model is none
  // Such as BOS. If the tokenizer adds them, a text without them is likely to be a mistake.
  std::vector<int64_t> start_tokens;
  bool tokenizer_adds_start = false;
};

// For a model with one input that is not token ids. Tells the kind of file from its content.
std::unique_ptr<Source> OpenSource(const std::filesystem::path& path, const LabelOptions& labels,
                                   InputFiles& files);

// The data set in a folder or an archive: its images, or else the files of CIFAR, MNIST or a .npz.
// Of several splits it takes the test split, and says so.
std::unique_ptr<Source> OpenTree(const std::shared_ptr<FileTree>& tree, const LabelOptions& labels);

}  // namespace mgs

// From the inputs that a user names to samples.
//
// An input is a path, an array in memory or a *reader*: a function of the user's that gives one
// sample at each call, and so has no known end and cannot start again. An InputList holds the
// inputs of a job. Each *pass* over them, as to calibrate or to score, opens a Dataset of its own.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "data/sources/reader_source.h"
#include "data/sources/source.h"
#include "data/sources/targets.h"
#include "data/subset.h"

namespace mgs {

// Samples are read only as they are asked for.
class Dataset {
 public:
  // Nothing for a reader.
  std::optional<size_t> size() const;
  // How many samples there are, up to `most`. A reader's are kept for later passes.
  size_t CountUpTo(size_t most);
  // Nothing after the last.
  std::optional<Sample> Next();
  // The same, but the caller must Complete() it.
  std::optional<Sample> BeginNext();
  // Passes over a sample without reading it. Not for a reader.
  void Skip() { ++position_; }

  // Keeps a subset of `count` samples, spread over the whole and its classes, the same each time.
  void Spread(size_t count);
  // If the first `count` samples have far fewer classes than a spread would, says how many of how
  // many: "1 of the 10 classes". Else empty.
  std::string FewClassesInFirst(size_t count) const;
  // The share of the first `count` samples' labels that the commonest has; 0 if that is not known.
  double CommonestShareInFirst(size_t count) const;
  // Nothing if it has none. Of a reader, only the first sample counts.
  std::optional<int64_t> LargestLabel();
  // Lets a pass without labels spread its samples as one with labels does.
  void TakeClassesFrom(const Dataset& labelled) { known_classes_ = labelled.AllClasses(); }

 private:
  friend class InputList;

  // Which source has the sample at this position, and its index there.
  std::pair<size_t, size_t> Locate(size_t position) const;
  SampleClasses AllClasses() const { return ClassesOfFirst(SIZE_MAX); }
  SampleClasses ClassesOfFirst(size_t count) const;

  std::vector<std::unique_ptr<Source>> sources_;
  std::vector<Targets> targets_;    // of each source or the reader; empty if there are none
  std::vector<size_t> ends_;        // of each source, counting through all
  std::vector<size_t> kept_;        // by Spread(); empty for all
  SampleClasses known_classes_;     // of all sources; empty if they are to be asked
  ReaderSource* reader_ = nullptr;  // in place of the sources
  const Classes* classes_ = nullptr;
  size_t position_ = 0;
};

// `inputs` must outlive this and its passes.
class InputList {
 public:
  explicit InputList(const Inputs& inputs, SampleForm form = {});

  const SampleForm& form() const { return form_; }

  bool empty() const { return inputs_.empty(); }
  std::vector<std::string> names() const;
  Dataset Open(const LabelOptions& labels) const;
  // The labels of one of the inputs, if they are an array. `file` is that of --labels, or empty.
  std::optional<Targets> TargetsOf(size_t input, const std::filesystem::path& file) const;
  // Whether the caller has handed over labels with the first input.
  bool has_labels_in_memory() const { return inputs_[0].labels || inputs_[0].targets; }
  // The first sample of one of the inputs, without its label.
  Sample FirstOf(size_t input) const;
  size_t size() const { return inputs_.size(); }
  // The names that come with the first input; see Source::ClassNames().
  std::vector<std::vector<std::string>> ClassNames() const;
  // The files, other than images, that have been opened without the user naming them: labels, say.
  const std::vector<std::string>& FilesBeside() const { return files_.beside(); }

 private:
  std::unique_ptr<Source> OpenInput(const Input& input, const LabelOptions& labels) const;
  void AddTargets(const std::filesystem::path& file, Dataset& data) const;

  const Inputs& inputs_;
  const SampleForm form_;
  mutable InputFiles files_;
  std::unique_ptr<ReaderSource> reader_;
};

}  // namespace mgs

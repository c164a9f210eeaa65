#include "data/dataset.h"

#include <algorithm>

#include "data/sources/array_sources.h"
#include "data/sources/named_sources.h"
#include "util/fail.h"

namespace mgs {
std::optional<size_t> Dataset::size() const {
  if (reader_ != nullptr) return {};
  return kept_.empty() ? ends_.back() : kept_.size();
}

size_t Dataset::CountUpTo(size_t most) {
  return reader_ != nullptr ? reader_->CountAhead(most) : std::min(size().value_or(0), most);
}

std::pair<size_t, size_t> Dataset::Locate(size_t position) const {
  const size_t overall = kept_.empty() ? position : kept_[position];
  const size_t source = std::ranges::upper_bound(ends_, overall) - ends_.begin();
  return {source, overall - (source == 0 ? 0 : ends_[source - 1])};
}

std::optional<Sample> Dataset::Next() {
  std::optional<Sample> sample = BeginNext();
  if (sample) sample->Complete();
  return sample;
}

std::optional<Sample> Dataset::BeginNext() {
  if (reader_ == nullptr && position_ >= size()) return {};
  const auto [source, index] =
      reader_ != nullptr ? std::pair<size_t, size_t>(0, position_) : Locate(position_);
  std::optional<Sample> sample =
      reader_ != nullptr ? reader_->Read(index, classes_) : sources_[source]->Begin(index);
  if (!targets_.empty()) {
    Targets& targets = targets_[source];
    if (sample ? index >= targets.size() : index != targets.size())
      Fail("{}: there are {} labels for {} inputs", targets.name(), targets.size(),
           sample ? "more" : std::to_string(index));
    if (sample) sample->target = std::make_shared<const Tensor>(targets.Row(index));
  }
  if (!sample) return {};
  sample->index = kept_.empty() ? position_ : kept_[position_];
  ++position_;
  return sample;
}

std::optional<int64_t> Dataset::LargestLabel() {
  if (reader_ != nullptr) return CountUpTo(1) == 0 ? std::nullopt : Next().value().label;
  const SampleClasses classes = AllClasses();
  const std::optional<int64_t> largest = classes.empty() ? std::nullopt : std::ranges::max(classes);
  return largest.value_or(-1) < 0 ? std::nullopt : largest;
}

SampleClasses Dataset::ClassesOfFirst(size_t count) const {
  SampleClasses classes(std::min(size().value_or(0), count));
  for (size_t position = 0; position < classes.size(); ++position) {
    const auto [source, index] = Locate(position);
    classes[position] = known_classes_.empty()
                            ? sources_[source]->ClassOf(index)
                            : known_classes_[kept_.empty() ? position : kept_[position]];
  }
  return classes;
}

double Dataset::CommonestShareInFirst(size_t count) const {
  std::map<int64_t, size_t> sizes;
  size_t labelled = 0;
  size_t most = 0;
  for (const std::optional<int64_t>& own : ClassesOfFirst(count)) {
    if (own.value_or(-1) < 0) continue;
    ++labelled;
    most = std::max(most, ++sizes[own.value_or(0)]);
  }
  return labelled == 0 ? 0 : static_cast<double>(most) / static_cast<double>(labelled);
}

void Dataset::Spread(size_t count) {
  if (reader_ != nullptr)
    FailUsage("--sample: a stream has no known end to spread it to; use --limit");
  if (count >= size()) return;
  std::vector<size_t> positions = SpreadPositions(AllClasses(), count);
  for (size_t& position : positions) position = kept_.empty() ? position : kept_[position];
  kept_ = std::move(positions);
}

std::string Dataset::FewClassesInFirst(size_t count) const {
  return reader_ != nullptr || count >= size() ? "" : DescribeFewClasses(AllClasses(), count);
}

std::unique_ptr<Source> InputList::OpenInput(const Input& input, const LabelOptions& labels) const {
  if (form_.kind != SampleForm::Kind::kOneArray)
    return OpenNamedSource(input, form_, labels, files_);
  if (!input.named_rows.empty())
    Fail("{}: the model has one input, so it takes one array", input.name);
  return std::holds_alternative<Input::Rows>(input.content)
             ? OpenRows(input, labels)
             : OpenSource(input.name, labels, files_);
}

InputList::InputList(const Inputs& inputs, SampleForm form)
    : inputs_(inputs), form_(std::move(form)) {
  for (const Input& input : inputs) {
    if (input.labels && std::holds_alternative<std::monostate>(input.content)) {
      FailUsage("{}: the labels of a path come from a file, which --labels names", input.name);
    }
    if (!std::holds_alternative<SampleReader>(input.content)) continue;
    if (inputs.size() > 1) FailUsage("{}: a stream must be the only input", input.name);
    if (form_.kind == SampleForm::Kind::kNamedArrays)
      FailUsage("{}: the model has several inputs, and a stream has one", input.name);
    reader_ = std::make_unique<ReaderSource>(input);
  }
}

std::vector<std::string> InputList::names() const {
  std::vector<std::string> names;
  for (const Input& input : inputs_) names.push_back(input.name);
  return names;
}

Dataset InputList::Open(const LabelOptions& labels) const {
  if (!labels.file.empty()) {
    if (inputs_.size() > 1) FailUsage("--labels goes with a single INPUT");
    if (reader_ || has_labels_in_memory()) {
      FailUsage("--labels: {} takes its labels from memory, not from a file", inputs_.front().name);
    }
  }
  Dataset data;
  data.classes_ = labels.classes;
  data.reader_ = reader_.get();
  for (const Input& input : inputs_) {
    if (input.targets && labels.classes != nullptr) {
      Fail("labels: they have the shape {}, and this metric takes one whole number for each input",
           ToString(input.targets->shape));
    }
    if (reader_) break;
    const size_t size = data.sources_.emplace_back(OpenInput(input, labels))->size();
    data.ends_.push_back((data.ends_.empty() ? 0 : data.ends_.back()) + size);
  }
  if (labels.takes_targets) AddTargets(labels.file, data);
  return data;
}

std::optional<Targets> InputList::TargetsOf(size_t input, const std::filesystem::path& file) const {
  const Input& own = inputs_[input];
  if (own.targets) return Targets(own);
  if (!file.empty()) {
    const auto open = [&] { return std::make_shared<InputFile>(file); };
    return Targets::InFile({file.string(), PrefixErrors(file.string(), open)});
  }
  // Other data sets have none, and some take long to open.
  const bool has_arrays = own.name.ends_with(".npz") || form_.kind != SampleForm::Kind::kOneArray;
  const std::optional<DataFile> array =
      has_arrays && !reader_ ? OpenInput(own, {})->LabelArray() : std::nullopt;
  return array ? Targets::InFile(*array) : std::nullopt;
}

void InputList::AddTargets(const std::filesystem::path& file, Dataset& data) const {
  for (size_t input = 0; input < size(); ++input) {
    std::optional<Targets> targets = TargetsOf(input, file);
    if (!targets)
      Fail("{}: it has no array of labels, as the first input has", inputs_[input].name);
    if (!reader_ && targets->size() != data.sources_[input]->size()) {
      Fail("{}: there are {} labels for {} inputs", targets->name(), targets->size(),
           data.sources_[input]->size());
    }
    data.targets_.push_back(std::move(*targets));
  }
}

std::vector<std::vector<std::string>> InputList::ClassNames() const {
  if (reader_) return {};
  return OpenInput(inputs_.front(), {})->ClassNames();
}

Sample InputList::FirstOf(size_t input) const {
  if (!reader_) return OpenInput(inputs_[input], {})->Read(0);
  reader_->CountAhead(1);
  return reader_->Read(0, nullptr).value();
}

}  // namespace mgs

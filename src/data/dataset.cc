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

std::pair<Source*, size_t> Dataset::Locate(size_t position) const {
  const size_t overall = kept_.empty() ? position : kept_[position];
  const size_t source = std::ranges::upper_bound(ends_, overall) - ends_.begin();
  return {sources_[source].get(), overall - (source == 0 ? 0 : ends_[source - 1])};
}

std::optional<Sample> Dataset::Next() {
  if (reader_ != nullptr) {
    std::optional<Sample> sample = reader_->Read(position_, classes_);
    if (sample) ++position_;
    return sample;
  }
  if (position_ >= size()) return {};
  const auto [source, index] = Locate(position_++);
  return source->Read(index);
}

SampleClasses Dataset::ClassesOfFirst(size_t count) const {
  SampleClasses classes(std::min(size().value_or(0), count));
  for (size_t position = 0; position < classes.size(); ++position) {
    const auto [source, index] = Locate(position);
    classes[position] = known_classes_.empty()
                            ? source->ClassOf(index)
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
    if (reader_ || inputs_.front().labels) {
      FailUsage("--labels: {} takes its labels from memory, not from a file", inputs_.front().name);
    }
  }
  Dataset data;
  data.classes_ = labels.classes;
  data.reader_ = reader_.get();
  if (reader_) return data;
  for (const Input& input : inputs_) {
    const size_t size = data.sources_.emplace_back(OpenInput(input, labels))->size();
    data.ends_.push_back((data.ends_.empty() ? 0 : data.ends_.back()) + size);
  }
  return data;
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

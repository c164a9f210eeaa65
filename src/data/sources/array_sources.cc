#include "data/sources/array_sources.h"

#include <algorithm>

#include "data/arrays/idx.h"
#include "data/labels/label_list.h"
#include "util/fail.h"

namespace mgs {
namespace {

std::optional<DataFile> SiblingLabels(const DataFile& images) {
  const std::string own = std::filesystem::path(images.name).filename();
  std::string name = own;
  for (const auto& [from, to] : {std::pair{"images", "labels"}, {"idx3", "idx1"}}) {
    const size_t at = name.rfind(from);
    if (at != name.npos) name.replace(at, std::string_view(from).size(), to);
  }
  if (name == own) return {};
  if (name.ends_with(".gz")) name.resize(name.size() - 3);
  const std::optional<DataFile> plain = images.sibling(name);
  return plain ? plain : images.sibling(name + ".gz");
}

class IdxSource : public ArraySource {
 public:
  IdxSource(const DataFile& file, const LabelOptions& labels) : reader_(file.bytes) {
    const Shape& shape = reader_.shape();
    if (shape.size() == 1) Fail("it holds labels; give the file of images");
    if (shape.size() != 3 && !(shape.size() == 4 && (shape[3] == 1 || shape[3] == 3))) {
      Fail("it has the shape {}, not [images, height, width]", ToString(shape));
    }
    CheckImageSize(shape[1], shape[2]);
    Start(file.name, shape[0], labels);
    if (!WantsOwnLabels(labels)) return;
    if (const std::optional<DataFile> own = SiblingLabels(file)) {
      SetLabels(*own, *labels.classes);
    } else {
      labels.warn(file.name + ": no labels lie beside it; --labels names their file");
    }
  }

 private:
  void Fill(size_t index, Sample& sample) override {
    const Shape& shape = reader_.shape();
    Image image(shape[1], shape[2], shape.size() == 4 ? static_cast<int>(shape[3]) : 1);
    for (; read_ <= index; ++read_) reader_.Read(image.pixels);
    sample.content = std::move(image);
  }

  IdxReader reader_;
  size_t read_ = 0;
};

class NpySource : public ArraySource {
 public:
  NpySource(const DataFile& file, const LabelOptions& labels,
            const std::optional<DataFile>& own_labels)
      : rows_(NpyReader(file.bytes)) {
    StartRows(file.name, rows_.reader().shape(), labels);
    label_array_ = own_labels;
    if (own_labels && WantsOwnLabels(labels)) SetLabels(*own_labels, *labels.classes);
  }

 private:
  void Fill(size_t index, Sample& sample) override {
    sample.unread = rows_.RowLater(index);
    if (!sample.unread) sample.content = rows_.Row(index);
  }

  ArrayRows rows_;
};

class MemorySource : public ArraySource {
 public:
  MemorySource(const Input& input, const LabelOptions& labels)
      : rows_(std::get<Input::Rows>(input.content)) {
    StartRows(input.name, rows_.shape, labels);
    const size_t row = Elements(Shape(rows_.shape.begin() + 1, rows_.shape.end()));
    if (rows_.values.size() % row != 0 || rows_.values.size() / row != size()) {
      Fail("{} values do not fill its shape {}", rows_.values.size(), ToString(rows_.shape));
    }
    if (input.labels && labels.classes != nullptr) SetLabels(*input.labels, *labels.classes);
  }

 private:
  void Fill(size_t index, Sample& sample) override {
    const size_t count = rows_.values.size() / size();
    sample.unread = [&rows = rows_, index, count] {
      return TensorOfValues({rows.shape.begin() + 1, rows.shape.end()},
                            rows.values.subspan(index * count, count), rows.was_uint8);
    };
  }

  const Input::Rows& rows_;
};

}  // namespace

Sample ArraySource::Read(size_t index) {
  Sample sample = Begin(index);
  sample.Complete();
  return sample;
}

Sample ArraySource::Begin(size_t index) {
  Sample sample{fmt::format("{}#{}", name_, index), {}, {}};
  PrefixErrors(sample.name, [&] { Fill(index, sample); });
  if (!labels_.empty()) sample.label = labels_[index];
  return sample;
}

std::optional<int64_t> ArraySource::ClassOf(size_t index) const {
  return labels_.empty() ? std::nullopt : std::optional(labels_[index]);
}

void ArraySource::Start(const std::string& name, size_t size, const LabelOptions& labels) {
  name_ = name;
  size_ = size;
  if (size == 0) Fail("it holds no images");
  if (labels.classes == nullptr || labels.file.empty()) return;
  labels_ = ReadLabelColumn(labels.file, size, *labels.classes);
}

void ArraySource::StartRows(const std::string& name, const Shape& shape,
                            const LabelOptions& labels) {
  if (shape.size() < 2 || std::count(shape.begin() + 1, shape.end(), 0) != 0) {
    Fail("it has the shape {}, not [images, ...]", ToString(shape));
  }
  Start(name, shape[0], labels);
}

void ArraySource::SetLabels(std::span<const int64_t> numbers, const Classes& classes) {
  for (const int64_t label : numbers) labels_.push_back(classes.FromNumber(label));
  if (labels_.size() != size_) Fail("there are {} labels for {} inputs", labels_.size(), size_);
}

void ArraySource::SetLabels(const DataFile& file, const Classes& classes) {
  labels_ = ReadLabelColumn(file, size_, classes);
}

Tensor ArrayRows::Row(size_t index) {
  constexpr size_t kChunkElements = size_t{1} << 20;
  const Shape& shape = reader_.shape();
  Tensor row(reader_.type() == DataType::kUint8 ? DataType::kUint8 : DataType::kFloat,
             Shape(shape.begin() + 1, shape.end()));
  if (index < first_ || (index - first_) * row.size() >= chunk_.size()) {
    first_ = index;
    const size_t rows = std::min<size_t>(CeilDiv(kChunkElements, row.size()), shape[0] - index);
    chunk_ = reader_.ReadRows(static_cast<int64_t>(index), static_cast<int64_t>(rows));
  }
  chunk_.Visit([&]<typename T>(T) {
    std::ranges::transform(chunk_.elements<T>().subspan((index - first_) * row.size(), row.size()),
                           row.floats().begin(), [](T value) { return static_cast<float>(value); });
  });
  return row;
}

std::function<Tensor()> ArrayRows::RowLater(size_t index) const {
  constexpr int64_t kLargeRow = 1 << 11;
  const Shape shape(reader_.shape().begin() + 1, reader_.shape().end());
  const bool keeps_type = reader_.type() == DataType::kUint8 || reader_.type() == DataType::kFloat;
  if (!keeps_type || !reader_.HasRowsApart() || Elements(shape) < kLargeRow) return {};
  return [reader = reader_, shape, index] {
    Tensor row = reader.ReadRows(static_cast<int64_t>(index), 1);
    row.CopyFrom(row, shape);
    return row;
  };
}

std::unique_ptr<Source> OpenRows(const Input& input, const LabelOptions& labels) {
  return PrefixErrors(input.name, [&] { return std::make_unique<MemorySource>(input, labels); });
}

std::unique_ptr<Source> OpenIdx(const DataFile& file, const LabelOptions& labels) {
  return std::make_unique<IdxSource>(file, labels);
}

std::unique_ptr<Source> OpenNpy(const DataFile& file, const LabelOptions& labels,
                                const std::optional<DataFile>& own_labels) {
  return std::make_unique<NpySource>(file, labels, own_labels);
}

}  // namespace mgs

#include "data/arrays/pickle.h"
#include "data/labels/classes.h"
#include "data/sources/array_sources.h"
#include "util/fail.h"
#include "util/limits.h"
#include "util/text.h"

namespace mgs {
namespace {

using NameLists = std::vector<std::vector<std::string>>;

constexpr int64_t kSide = 32;
constexpr size_t kImageBytes = 3 * kSide * kSide;
constexpr int64_t kCoarseClasses = 20;

template <typename Planes>
Image FromPlanes(const Planes& planes) {
  Image image(kSide, kSide, 3);
  for (size_t i = 0; i < kImageBytes; ++i) {
    image.pixels[i] = static_cast<uint8_t>(planes[i % 3 * (kImageBytes / 3) + i / 3]);
  }
  return image;
}

// Calls read(file, lists) for each of these files that lies beside the batch.
template <typename Read>
NameLists NamesBeside(const DataFile& batch, std::initializer_list<const char*> names, Read read) {
  NameLists lists;
  for (const char* name : names) {
    try {
      if (const std::optional<DataFile> file = batch.sibling(name)) read(*file, lists);
    } catch (const Error&) {
      continue;  // it belongs to something else
    }
  }
  return lists;
}

// A record is one label byte (CIFAR-100: a coarse and a fine one), then three colour planes.
class BinaryBatch : public ArraySource {
 public:
  BinaryBatch(const DataFile& file, const LabelOptions& labels)
      : file_(file), classes_(WantsOwnLabels(labels) ? labels.classes : nullptr) {
    const uint64_t size = file.bytes->size();
    const bool fits_10 = size % (kImageBytes + 1) == 0;
    const bool fits_100 = size % (kImageBytes + 2) == 0;
    if (!fits_10 && !fits_100) {
      Fail("it is truncated, or not a CIFAR batch: {} bytes are not a multiple of {} or {}", size,
           kImageBytes + 1, kImageBytes + 2);
    }
    label_bytes_ = fits_10 && (!fits_100 || HasTenClasses()) ? 1 : 2;
    Start(file.name, size / (kImageBytes + label_bytes_), labels);
  }

  std::optional<int64_t> ClassOf(size_t index) const override {
    if (const std::optional<int64_t> given = ArraySource::ClassOf(index)) return given;
    return LabelIn(file_.bytes->Read(index * (kImageBytes + label_bytes_), label_bytes_));
  }

  NameLists ClassNames() const override {
    return NamesBeside(
        file_, {"batches.meta.txt", "fine_label_names.txt", "coarse_label_names.txt"},
        [](const DataFile& file, NameLists& lists) {
          lists.push_back(ParseClassList(DecodeText(file.bytes->All(limits::kTextFileBytes)), 1));
        });
  }

 private:
  // For the sizes that both formats can have.
  bool HasTenClasses() const {
    for (size_t record = 0; record < 100; ++record) {
      if (static_cast<uint8_t>(file_.bytes->Read(record * (kImageBytes + 1), 1)[0]) >= 10)
        return false;
    }
    return true;
  }

  uint8_t LabelIn(std::string_view record) const {
    return record[classes_ != nullptr && classes_->count() == kCoarseClasses ? 0
                                                                             : label_bytes_ - 1];
  }

  void Fill(size_t index, Sample& sample) override {
    const size_t record_bytes = kImageBytes + label_bytes_;
    const std::string record = file_.bytes->Read(index * record_bytes, record_bytes);
    sample.content = FromPlanes(std::string_view(record).substr(label_bytes_));
    if (classes_ != nullptr) sample.label = classes_->FromNumber(LabelIn(record));
  }

  DataFile file_;
  const Classes* classes_;
  size_t label_bytes_;
};

// A dict with the array "data", [images, 3072], and lists of labels.
class PickledBatch : public ArraySource {
 public:
  PickledBatch(const DataFile& file, const Pickle& pickle, const LabelOptions& labels)
      : file_(file), rows_(ImagesIn(pickle)) {
    Start(file.name, rows_.reader().shape()[0], labels);
    if (!WantsOwnLabels(labels)) return;
    const PickleObject* own = pickle.Find("labels");
    if (own == nullptr)
      own =
          pickle.Find(labels.classes->count() == kCoarseClasses ? "coarse_labels" : "fine_labels");
    if (own == nullptr) Fail("it is a batch without labels; --labels names their file");
    SetLabels(pickle.Integers(*own), *labels.classes);
  }

  NameLists ClassNames() const override {
    return NamesBeside(file_, {"batches.meta", "meta"}, [](const DataFile& file, NameLists& lists) {
      const Pickle meta(file.bytes);
      for (const char* key : {"label_names", "fine_label_names", "coarse_label_names"}) {
        if (const PickleObject* names = meta.Find(key)) lists.push_back(meta.Texts(*names));
      }
    });
  }

 private:
  static NpyReader ImagesIn(const Pickle& pickle) {
    if (const PickleObject* data = pickle.Find("data")) {
      NpyReader reader = pickle.Array(*data);
      const Shape& shape = reader.shape();
      if (reader.type() == DataType::kUint8 && shape == Shape{shape[0], kImageBytes}) return reader;
    }
    Fail(
        "it is a Python pickle, but not a batch of CIFAR; save its images and labels with "
        "numpy.savez, as x and y");
  }

  void Fill(size_t index, Sample& sample) override {
    sample.content = FromPlanes(rows_.Row(index).floats());
  }

  DataFile file_;
  ArrayRows rows_;
};

}  // namespace

std::unique_ptr<Source> OpenCifar(const DataFile& file, const LabelOptions& labels) {
  return std::make_unique<BinaryBatch>(file, labels);
}

std::unique_ptr<Source> OpenCifarPickle(const DataFile& file, const LabelOptions& labels) {
  return std::make_unique<PickledBatch>(file, Pickle(file.bytes), labels);
}

}  // namespace mgs

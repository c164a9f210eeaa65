// Files that hold many samples of one size.
#pragma once

#include "data/arrays/npy.h"
#include "data/sources/source.h"

namespace mgs {

// Labels come from the file beside it that has "labels-idx1" for "images-idx3" in its name.
std::unique_ptr<Source> OpenIdx(const DataFile& file, const LabelOptions& labels);
// The batches of CIFAR-10 and CIFAR-100, in both forms that their authors publish.
std::unique_ptr<Source> OpenCifar(const DataFile& file, const LabelOptions& labels);
std::unique_ptr<Source> OpenCifarPickle(const DataFile& file, const LabelOptions& labels);
// --labels overrides `own_labels`.
std::unique_ptr<Source> OpenNpy(const DataFile& file, const LabelOptions& labels,
                                const std::optional<DataFile>& own_labels = {});
// `input` holds Input::Rows, and outlives the source.
std::unique_ptr<Source> OpenRows(const Input& input, const LabelOptions& labels);

// The base of all sources whose samples are rows of arrays. It names them, and holds their labels.
class ArraySource : public Source {
 public:
  size_t size() const final { return size_; }
  Sample Read(size_t index) final;
  Sample Begin(size_t index) final;
  std::optional<int64_t> ClassOf(size_t index) const override;
  std::optional<DataFile> LabelArray() const override { return label_array_; }

 protected:
  // Both take the labels of --labels, if there are any.
  void Start(const std::string& name, size_t size, const LabelOptions& labels);
  void StartRows(const std::string& name, const Shape& shape, const LabelOptions& labels);
  // Whether the data's own labels are to be read.
  static bool WantsOwnLabels(const LabelOptions& labels) {
    return labels.classes != nullptr && labels.file.empty();
  }
  void SetLabels(std::span<const int64_t> numbers, const Classes& classes);
  void SetLabels(const DataFile& file, const Classes& classes);
  // Sets its content, or how to read that later.
  virtual void Fill(size_t index, Sample& sample) = 0;

  std::optional<DataFile> label_array_;

 private:
  std::string name_;
  size_t size_ = 0;
  std::vector<int64_t> labels_;
};

// The rows of an array, read several at a time, because in Fortran order each read touches the
// whole file.
class ArrayRows {
 public:
  explicit ArrayRows(NpyReader reader) : reader_(std::move(reader)) {}

  const NpyReader& reader() const { return reader_; }
  // As float32, unless it is uint8.
  Tensor Row(size_t index);
  // The same on any thread. Empty unless the rows are large, and can be read one by one.
  std::function<Tensor()> RowLater(size_t index) const;

 private:
  NpyReader reader_;
  Tensor chunk_;
  size_t first_ = 0;
};

}  // namespace mgs

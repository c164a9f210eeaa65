#include "data/labels/label_list.h"

#include <cmath>

#include "data/arrays/idx.h"
#include "data/arrays/npy.h"
#include "data/labels/text_table.h"
#include "util/fail.h"
#include "util/limits.h"
#include "util/text.h"

namespace mgs {
namespace {

// A row of several numbers is one-hot.
std::vector<int64_t> LabelsInArray(const Tensor& array, size_t count) {
  std::vector<int64_t> numbers;
  for (size_t i = 0; i < array.size(); ++i) {
    const double value = array.RealAt(i);
    if (value != std::floor(value) || std::abs(value) > 0x1p53)
      Fail("it holds {}, but labels are integers", value);
    numbers.push_back(static_cast<int64_t>(value));
  }
  if (array.rank() != 2 || numbers.size() == count || array.shape()[1] < 2) return numbers;
  const int64_t width = array.shape()[1];
  std::vector<int64_t> labels;
  for (auto row = numbers.begin(); row != numbers.end(); row += width) {
    if (std::count(row, row + width, 0) != width - 1 || std::count(row, row + width, 1) != 1) {
      Fail("its row {} has {} numbers, but is not one-hot", labels.size(), width);
    }
    labels.push_back(std::find(row, row + width, 1) - row);
  }
  return labels;
}

std::vector<int64_t> ReadLabelNumbers(const DataFile& file, bool is_npy, size_t count) {
  if (is_npy) return LabelsInArray(NpyReader(file.bytes).ReadAll(), count);
  IdxReader reader(file.bytes);
  if (reader.shape().size() != 1) Fail("it holds images, not labels");
  std::vector<uint8_t> bytes(Elements(reader.shape()));
  reader.Read(bytes);
  return {bytes.begin(), bytes.end()};
}

// The file of the ImageNet development kit, by its name or by its first three lines.
bool HoldsIlsvrcIds(const DataFile& file, const std::vector<TextRow>& rows) {
  return file.name.ends_with("validation_ground_truth.txt") ||
         (rows.size() > 2 && rows[0].text == "490" && rows[1].text == "361" &&
          rows[2].text == "171");
}

std::vector<int64_t> ReadLabelLines(const DataFile& file, size_t count, const Classes& classes) {
  const std::string text = DecodeText(file.bytes->All(limits::kTextFileBytes));
  const std::vector<TextRow> rows = NonEmptyRows(text);
  if (HoldsIlsvrcIds(file, rows)) {
    Fail(
        "its numbers are ILSVRC ids, which are not in the order of any model's outputs; use a list "
        "of synsets, such as LOC_val_solution.csv");
  }
  std::vector<int64_t> labels;
  for (size_t i = 0; i < rows.size(); ++i) {
    const std::string label = JoinFields(rows[i].text);
    const bool may_be_heading = labels.empty() && i < kMaxHeadingRows && i + count < rows.size();
    if (may_be_heading && !ParseInteger(label) && !classes.Find(label)) continue;
    labels.push_back(PrefixErrors(fmt::format("line {}", rows[i].line),
                                  [&] { return classes.FromText(label); }));
  }
  return labels;
}

}  // namespace

std::vector<int64_t> ReadLabelColumn(const DataFile& file, size_t count, const Classes& classes) {
  return PrefixErrors(file.name, [&] {
    const std::string start = file.bytes->Start(kNpyMagic.size());
    std::vector<int64_t> labels;
    if (start == kNpyMagic || LooksLikeIdx(start)) {
      labels = ReadLabelNumbers(file, start == kNpyMagic, count);
      for (int64_t& label : labels) label = classes.FromNumber(label);
    } else {
      labels = ReadLabelLines(file, count, classes);
    }
    if (labels.size() != count) Fail("it has {} labels for {} images", labels.size(), count);
    return labels;
  });
}

std::vector<int64_t> ReadLabelColumn(const std::filesystem::path& path, size_t count,
                                     const Classes& classes) {
  const auto bytes = PrefixErrors(path.string(), [&] { return std::make_shared<InputFile>(path); });
  return ReadLabelColumn(DataFile{path.string(), bytes}, count, classes);
}

}  // namespace mgs

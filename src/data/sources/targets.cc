#include "data/sources/targets.h"

#include <algorithm>
#include <cmath>

#include "util/fail.h"

namespace mgs {

std::optional<Targets> Targets::InFile(const DataFile& file) {
  return PrefixErrors(file.name, [&]() -> std::optional<Targets> {
    if (file.bytes->Start(kNpyMagic.size()) != kNpyMagic) return {};
    Targets targets;
    const NpyReader& reader = targets.file_.emplace(NpyReader(file.bytes)).reader();
    targets.name_ = file.name;
    targets.shape_ = reader.shape();
    targets.are_integers_ = Info(reader.type()).is_integer;
    if (targets.shape_.empty() || std::ranges::count(targets.shape_, 0) != 0) return {};
    return targets;
  });
}

Targets::Targets(const Input& input)
    : name_("the labels of " + input.name),
      shape_(input.targets.value().shape),
      are_integers_(input.targets_are_integers),
      values_(input.targets.value().values) {
  if (shape_.empty() || values_.empty() || std::cmp_not_equal(Elements(shape_), values_.size()))
    Fail("{}: {} values do not make an array of shape {}", name_, values_.size(), ToString(shape_));
}

Tensor Targets::Row(size_t index) {
  return PrefixErrors(name_, [&] {
    const size_t count = values_.size() / size();
    Tensor row = file_ ? file_->Row(index)
                       : Tensor::Floats({shape_.begin() + 1, shape_.end()},
                                        values_.subspan(index * count, count));
    if (!std::ranges::all_of(row.floats(), [](float value) { return std::isfinite(value); }))
      Fail("its row {} holds a value that is NaN or infinite", index);
    return row;
  });
}

Targets::Form Targets::Peek() {
  constexpr size_t kEnoughValues = 1 << 18;
  Form form{{shape_.begin() + 1, shape_.end()}, are_integers_};
  for (size_t index = 0, seen = 0; index < size() && seen < kEnoughValues; ++index) {
    const Tensor row = Row(index);
    seen += row.size();
    for (const float value : row.floats()) {
      form.are_whole = form.are_whole && value == std::floor(value);
      form.largest = std::max<double>(form.largest, value);
    }
  }
  return form;
}

}  // namespace mgs

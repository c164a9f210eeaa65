#include "tasks/classify/classify.h"

#include "data/labels/classes.h"
#include "data/labels/text_table.h"
#include "util/text.h"

namespace mgs {
namespace {

using NameList = std::vector<std::string>;

// A model with one score may have one name, which is that of class 1.
NameList WithOpposite(NameList names, bool has_one_score) {
  if (has_one_score && names.size() == 1) names.insert(names.begin(), "not " + names[0]);
  return names;
}

NameList ReadClassFile(const std::string& path, size_t expected, const Warn& warn) {
  NameList names = ParseClassList(ReadTextFile(path), expected);
  if (names.empty()) Fail("it holds no class names");
  if (names.size() > 2 && std::ranges::all_of(names, StartsWithSynset) &&
      !std::ranges::is_sorted(names)) {
    warn(
        fmt::format("{}: its synsets are not sorted, as those of most ImageNet models are; a list "
                    "in the order of ILSVRC's ids, such as map_clsloc.txt, gives wrong labels",
                    path));
  }
  return names;
}

}  // namespace

Classes LoadClasses(ModelSource& model, const InputList& inputs, const Options& options,
                    int64_t outputs, const Warn& warn) {
  const DataOptions& data = options.data;
  const int64_t count = std::max<int64_t>(outputs, 2);
  const int64_t named = count - std::clamp<int64_t>(data.label_offset, 0, count - 1);
  const auto classes = [&](const std::string& source, const NameList& names) {
    return PrefixErrors(source, [&] {
      return Classes(WithOpposite(names, outputs == 1), count, data.label_offset);
    });
  };
  if (!data.classes.empty()) {
    return classes(data.classes, PrefixErrors(data.classes, [&] {
                     return ReadClassFile(data.classes, named, warn);
                   }));
  }
  const ModelDescription description = model.Description();
  if (!description.classes.empty()) return classes(model.name(), description.classes);
  const ScoreOutput output = ChooseOutput(model.Outputs(), options.model_output);
  if (!output.classes.empty()) {
    Classes listed = classes(model.name(), output.classes);
    if (output.classes_are_numbers) listed.TakeNumbersAsNames();
    return listed;
  }
  std::vector<NameList> candidates = inputs.ClassNames();
  candidates.insert(candidates.begin(), description.other_names);
  for (const NameList& names : candidates) {
    const int64_t size = std::ssize(names);
    if (size == count || size == named || size == outputs) return classes(model.name(), names);
  }
  return classes(model.name(), {});
}

}  // namespace mgs

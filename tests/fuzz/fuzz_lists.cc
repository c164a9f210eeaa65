// The text files that users write.
#include "data/images/preprocess.h"
#include "data/labels/classes.h"
#include "data/labels/label_list.h"
#include "settings/layer_rules.h"
#include "support.h"
#include "util/text.h"

namespace mgs {
namespace {

void ReadClassList(const std::string& text) {
  const std::vector<std::string> names = ParseClassList(text, 3);
  Classes(names, std::ssize(names) + 1, 1).FromText("dog");
}

void ReadLabelList(const std::string& text) {
  const Classes classes({"n00000001 cat, tabby", "dog", "sea lion"}, 3, 0);
  const auto is_file = [](const std::string& path) { return path.size() % 5 == 0; };
  for (const ListEntry& entry : ParseLabelList(text, is_file)) classes.FromText(entry.label);
}

void ReadPreprocessing(const std::string& text) { ParseProcessorConfig(text); }

void ReadConfig(const std::string& text) { LayerRules::Parse(text); }

}  // namespace
}  // namespace mgs

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const std::string bytes(data, data + size);
  mgs::Printable(bytes);
  for (const auto read :
       {mgs::ReadClassList, mgs::ReadLabelList, mgs::ReadPreprocessing, mgs::ReadConfig}) {
    mgs::AllowingRefusal([&] { read(mgs::DecodeText(bytes)); });
  }
  return 0;
}

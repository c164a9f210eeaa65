#include <set>

#include "ops/op.h"
#include "passes/lowering.h"
#include "passes/prepare.h"
#include "support.h"
#include "util/text.h"

namespace mgs {
namespace {

std::set<std::string> OperatorsOfModels() {
  std::set<std::string> names = {"If"};
  for (const auto& [name, function] : Operators()) names.emplace(name);
  for (const auto& [name, function] : Lowerings()) names.emplace(name);
  names.erase(kFinnTypeOp);
  return names;
}

TEST(OperatorTable, DocsListExactlyWhatTheCodeHas) {
  const std::string page = ReadTextFile(MGS_SOURCE_DIR "/docs/reference/operators.md");
  std::set<std::string> documented;
  for (const std::string_view line : SplitLines(page)) {
    if (line == "## Types") break;
    if (!line.starts_with("| ")) continue;
    const std::vector<std::string> pieces = SplitFields(line, '`');
    for (size_t i = 1; i < pieces.size(); i += 2) documented.insert(pieces[i]);
  }
  EXPECT_THAT(documented, testing::ContainerEq(OperatorsOfModels()));
}

TEST(OperatorTable, EveryOperatorRefusesAnUnknownAttribute) {
  for (const std::string& op : OperatorsOfModels()) {
    const Node node{.op = op, .opset = 40, .attributes = {{"slope", 0.5F}}};
    EXPECT_THAT([&] { CheckSignature(node); }, FailsWith("'slope' is not known")) << op;
  }
}

}  // namespace
}  // namespace mgs

#include "report/sweep_report.h"
#include "util/fail.h"
#include "util/json_input.h"
#include "util/text.h"

namespace mgs {

std::string PathOfOtherRun(const std::string& labelled_path) {
  const size_t equals = labelled_path.find('=');
  if (equals == 0 || equals >= labelled_path.size() - 1)
    FailUsage("--beside: '{}' is not LABEL=FILE", labelled_path);
  return labelled_path.substr(equals + 1);
}

Json ReadOtherRun(const std::string& labelled_path) {
  const std::string path = PathOfOtherRun(labelled_path);
  return PrefixErrors(path, [&]() -> Json {
    const nlohmann::json run = ParseJson(ReadTextFile(path));
    try {
      const nlohmann::json& total = run.at("total");
      if (run.at("top1").is_null() || total.at("avg_bits").is_null()) {
        Fail("that run had no labels or no counts, so it is not a point of the plot");
      }
      return {{"label", labelled_path.substr(0, labelled_path.find('='))},
              {"model", run.at("settings").at("model").get<std::string>()},
              {"images", run.at("images").get<uint64_t>()},
              {"top1", run.at("top1").get<double>()},
              {"avg_bits", total.at("avg_bits").get<double>()}};
    } catch (const nlohmann::json::exception&) {
      Fail("it is not what `run --json` writes");
    }
  });
}

}  // namespace mgs

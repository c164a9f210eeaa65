#include "outputs.h"

#include "util/fail.h"

namespace mgs::cli {
namespace {

bool IsSameFile(const std::filesystem::path& a, const std::filesystem::path& b) {
  namespace fs = std::filesystem;
  std::error_code error;
  if (b.empty() || fs::is_other(a, error)) return false;
  return a == b || fs::equivalent(a, b, error) ||
         (fs::weakly_canonical(fs::absolute(a), error) ==
              fs::weakly_canonical(fs::absolute(b), error) &&
          !error);
}

}  // namespace

Outputs::Outputs(const OutputPaths& paths, std::vector<std::string> inputs) {
  const auto open = [&](std::string_view flag, const std::string& path) {
    if (path.empty()) return std::unique_ptr<OutputFile>();
    for (const std::string& other : inputs) {
      if (IsSameFile(path, other))
        FailUsage("{}: '{}' is already an input or an output", flag, path);
    }
    inputs.push_back(path);
    if (path == "-") console.MuteResults();
    return std::make_unique<OutputFile>(path);
  };
  json = open("--json", paths.json);
  csv = open("--csv", paths.csv);
  npy = open("--output", paths.npy);
}

void Outputs::Commit() {
  for (const auto step : {&OutputFile::Stage, &OutputFile::Commit}) {
    for (OutputFile* file : {json.get(), csv.get(), npy.get()}) {
      if (file != nullptr) (file->*step)();
    }
  }
}

}  // namespace mgs::cli

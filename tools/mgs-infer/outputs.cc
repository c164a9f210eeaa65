#include "outputs.h"

#include "report/csv.h"
#include "report/page.h"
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

Outputs::Outputs(const OutputPaths& paths, std::vector<std::string> inputs, const Ranks& ranks)
    : caller_(paths.caller) {
  if (!ranks.is_root()) {
    console.MuteAll();
    return;
  }
  const auto open = [&](std::string_view flag, const std::string& path) {
    if (path.empty()) return std::unique_ptr<OutputFile>();
    for (const std::string& other : inputs) {
      if (IsSameFile(path, other))
        FailUsage("{}: '{}' is already an input or an output", flag, path);
    }
    inputs.push_back(path);
    if (path == "-") console.MuteResults();
    auto file = std::make_unique<OutputFile>(path);
    files_.push_back(file.get());
    return file;
  };
  json = open("--json", paths.json);
  csv = open("--csv", paths.csv);
  html = open("--html", paths.html);
  npy = open("--output", paths.npy);
  plan = open("--out", paths.plan);
  if (caller_ == nullptr) return;
  console.Redirect(caller_->on_warning, caller_->on_progress);
  // Standard output's spool is a file without a name, and these two are never committed to it.
  if (!json) json = std::make_unique<OutputFile>("-", "a temporary file");
  if (!npy && caller_->wants_outputs) npy = std::make_unique<OutputFile>("-", "a temporary file");
}

void Outputs::Write(const Json& document) {
  if (json) json->Write(Serialize(document));
  if (html) html->Write(HtmlPage(document));
}

void Outputs::Write(const Json& document, const char* list) {
  Write(document);
  if (csv) csv->Write(CsvOf(document[list]));
}

void Outputs::Stage() {
  for (OutputFile* file : files_) file->Stage();
}

void Outputs::Commit() {
  Stage();
  for (OutputFile* file : files_) file->Commit();
  if (caller_ == nullptr) return;
  caller_->json = json->Contents();
  if (npy) caller_->npy = npy->Contents();
}

}  // namespace mgs::cli

#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "graph/tensor.h"
#include "util/output_file.h"

namespace mgs {

enum class OutputKind { kJson, kCsv, kHtml, kArray, kSavedLayers, kCalibration, kModel };

// Whether writing to `output` would replace `other`.
bool IsSameFile(const std::filesystem::path& output, const std::filesystem::path& other);
// Fails if `path` is an array whose rows have `input_shape`, and not `output_shape`.
void CheckIsNoInput(std::string_view flag, const std::string& path, const Shape& input_shape,
                    const Shape& output_shape);

// The files that one call writes. They are opened first, so that a bad path shows before the work
// is done, and they appear together.
class OutputFiles {
 public:
  // No file may replace one of these, whether it is opened before or after.
  void Protect(const std::string& path);
  // Null for an empty path. `flag` is for messages. It may replace only a file of its own kind.
  OutputFile* Open(std::string_view flag, const std::string& path, OutputKind kind);

  void Stage();
  void Commit();

 private:
  struct Opened {
    std::string flag;
    std::string path;
    std::unique_ptr<OutputFile> file;
  };

  std::vector<std::string> read_;
  std::vector<Opened> files_;
};

}  // namespace mgs

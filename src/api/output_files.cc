#include "api/output_files.h"

#include <sys/stat.h>
#include <unistd.h>

#include "calibrations/calibration_file.h"
#include "data/arrays/npy.h"
#include "data/sources/image_files.h"
#include "graph/onnx_writer.h"
#include "study/probes/saved_layers.h"
#include "util/fail.h"
#include "util/text.h"

namespace mgs {
namespace {

namespace fs = std::filesystem;

bool IsOpenAs(const fs::path& path, int descriptor) {
  struct stat named {};
  struct stat open {};
  return stat(path.c_str(), &named) == 0 && fstat(descriptor, &open) == 0 &&
         named.st_dev == open.st_dev && named.st_ino == open.st_ino;
}

// Our CSV files list images too, but under a header of our own.
bool IsListOfImages(std::string_view text) {
  if (text.starts_with("input,")) return false;
  std::string words(text);
  std::ranges::replace_if(
      words,
      [](char c) { return std::string_view("\t\r\n,;\"").find(c) != std::string_view::npos; }, ' ');
  return std::ranges::any_of(SplitFields(words, ' '), HasImageExtension);
}

// By its name, or by how it starts.
bool IsTextOfKind(const fs::path& path, std::string_view start, OutputKind kind) {
  const std::string extension = Lowercase(path.extension().string());
  switch (kind) {
    case OutputKind::kJson:
      return extension == ".json" || start.starts_with('{');
    case OutputKind::kCsv:
      return (extension == ".csv" ||
              std::ranges::count(start.substr(0, start.find('\n')), ',') > 1) &&
             !IsListOfImages(start);
    case OutputKind::kHtml:
      return extension.starts_with(".htm") || start.starts_with("<!DOCTYPE html>");
    case OutputKind::kSavedLayers:
    case OutputKind::kCalibration:
    case OutputKind::kModel:
      return false;
    case OutputKind::kArray:
      break;
  }
  return extension == ".npy";
}

// What an existing file holds, if it is not something that an output may replace; else "".
std::string_view ForeignContent(const fs::path& path, OutputKind kind) {
  constexpr size_t kProbeBytes = 4096;
  const std::string extension = Lowercase(path.extension().string());
  const std::string start = InputFile(path).Start(kProbeBytes);
  if (HasImageExtension(extension) || LooksLikeImage(start)) return "an image";
  // The producer's name follows the IR version, a tag and a length.
  constexpr size_t kProducerAt = 4;
  if (kind == OutputKind::kModel && start.find(kOnnxProducer) == kProducerAt) return "";
  if (extension == ".onnx") return "a model";
  if (start.starts_with(kCalibrationMark))
    return kind == OutputKind::kCalibration ? "" : "a calibration";
  if (start.starts_with(kNpyMagic)) {
    if (kind != OutputKind::kArray) return "an array";
    const bool holds_floats = start.find("'<f") != std::string::npos;
    return holds_floats ? "" : "an array of another type than scores have";
  }
  // In a ZIP file, the name of the first member starts here.
  constexpr size_t kFirstName = 30;
  if (kind == OutputKind::kSavedLayers && start.find(kSavedLayersMark) == kFirstName) return "";
  if (!LooksLikeText(start)) return "a binary file, such as a model or a data set";
  if (!start.empty() && (IsOpenAs(path, STDOUT_FILENO) || IsOpenAs(path, STDERR_FILENO))) {
    return "the log that this command prints to";
  }
  return Trim(start).empty() || IsTextOfKind(path, start, kind) ? ""
                                                                : "a text file of another kind";
}

// The usual slip is a flag without its value, which then takes the first input for one.
void CheckReplaceable(std::string_view flag, const std::string& path, OutputKind kind) {
  std::error_code ignored;
  if (DescriptorOf(path) || !fs::is_regular_file(path, ignored)) return;
  const std::string_view content =
      PrefixErrors(path, [&] { return ForeignContent(DestinationOf(path), kind); });
  if (content.empty()) return;
  FailUsage("{}: '{}' is {}, and would be lost; name another file", flag, path, content);
}

[[noreturn]] void FailOnTaken(std::string_view flag, const std::string& path) {
  FailUsage("{}: '{}' is already an input or an output", flag, path);
}

}  // namespace

bool IsSameFile(const fs::path& output, const fs::path& other) {
  std::error_code error;
  if (other.empty() || fs::is_other(output, error)) return false;
  return output == other || fs::equivalent(output, other, error) ||
         (DestinationOf(output) == fs::weakly_canonical(fs::absolute(other), error) && !error);
}

void CheckIsNoInput(std::string_view flag, const std::string& path, const Shape& input_shape,
                    const Shape& output_shape) {
  std::error_code ignored;
  if (DescriptorOf(path) || !fs::is_regular_file(path, ignored)) return;
  Shape row;
  bool holds_ids = false;
  try {
    const NpyReader reader{fs::path(path)};
    row = reader.shape();
    holds_ids = Info(reader.type()).is_integer && row.size() <= 2 && input_shape.size() == 1;
  } catch (const Error&) {
    return;  // it is no input, then
  }
  if (row.empty()) return;
  row.erase(row.begin());
  if (holds_ids || (row != output_shape && std::ranges::is_permutation(row, input_shape))) {
    FailUsage("{}: '{}' is an array of inputs for this model, and would be lost; name another file",
              flag, path);
  }
}

void OutputFiles::Protect(const std::string& path) {
  for (const Opened& output : files_) {
    if (IsSameFile(output.path, path)) FailOnTaken(output.flag, output.path);
  }
  read_.push_back(path);
}

OutputFile* OutputFiles::Open(std::string_view flag, const std::string& path, OutputKind kind) {
  if (path.empty()) return nullptr;
  for (const std::string& other : read_) {
    if (IsSameFile(path, other)) FailOnTaken(flag, path);
  }
  for (const Opened& other : files_) {
    if (IsSameFile(path, other.path) || IsSameFile(other.path, path)) FailOnTaken(flag, path);
  }
  CheckReplaceable(flag, path, kind);
  files_.push_back({std::string(flag), path, std::make_unique<OutputFile>(path)});
  return files_.back().file.get();
}

void OutputFiles::Stage() {
  for (const Opened& output : files_) output.file->Stage();
}

void OutputFiles::Commit() {
  Stage();
  for (const Opened& output : files_) output.file->Commit();
}

}  // namespace mgs

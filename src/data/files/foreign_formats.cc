#include "data/files/foreign_formats.h"

#include <array>

#include "util/fail.h"
#include "util/text.h"

namespace mgs {
namespace {

using namespace std::string_view_literals;

struct ForeignFormat {
  std::string_view what;
  std::string_view way_out;
  std::string_view extension;
  std::string_view mark;
  size_t mark_offset = 0;
};

constexpr auto kWithDatasets =
    "load it with Hugging Face's `datasets` and pass that to mgs_infer in Python, or save its images in class folders"sv;
constexpr auto kAsArrays = "save its images and labels with numpy.savez, as x and y"sv;
constexpr auto kUnpack = "unpack it, or pack it again as zip or tar"sv;
constexpr auto kConvert = "convert it to PNG or JPEG"sv;

constexpr auto kForeignFormats = std::to_array<ForeignFormat>({
    {"a Parquet table", kWithDatasets, ".parquet", "PAR1\x15"},
    {"an Arrow table", kWithDatasets, ".arrow", "ARROW1\0"sv},
    {"a MATLAB file", kAsArrays, ".mat", "MATLAB 5.0 MAT"},
    {"an HDF5 file", kAsArrays, ".h5", "\x89HDF"},
    {"an HDF5 file", kAsArrays, ".hdf5"},
    {"a TFRecord file", kAsArrays, ".tfrecord"},
    {"a TFRecord file", kAsArrays, ".tfrecords"},
    {"an LMDB database", kAsArrays, ".mdb", "\xDE\xC0\xEF\xBE", 16},
    {"an MXNet RecordIO file", kAsArrays, ".rec", "\x0A\x23\xD7\xCE"},
    {"a PyTorch file", kAsArrays, ".pt"},
    {"a PyTorch file", kAsArrays, ".pth"},
    {"a safetensors file", kAsArrays, ".safetensors"},
    {"a 7-Zip archive", kUnpack, ".7z", "7z\xBC\xAF"},
    {"a RAR archive", kUnpack, ".rar", "Rar!\x1A"},
    {"a HEIC image", kConvert, ".heic", "ftyphei", 4},
    {"an AVIF image", kConvert, ".avif", "ftypavif", 4},
    {"a JPEG XL image", kConvert, ".jxl", "\xFF\x0A"},
    {"a JPEG 2000 image", kConvert, ".jp2", "jP  \r\n", 4},
    {"a DICOM image", kConvert, ".dcm", "DICM", 128},
    {"an ONNX model", "give one model, and then the images", ".onnx"},
    {"a Git LFS pointer", "run `git lfs pull`", "", "version https://git-lfs"},
});

}  // namespace

std::string DescribeForeignFormat(std::string_view name, std::string_view first_bytes) {
  const std::string lower = Lowercase(name);
  // The content decides first. TensorFlow's shards are named like test.tfrecord-00000-of-00004.
  for (const bool by_mark : {true, false}) {
    for (const auto& [what, way_out, extension, mark, offset] : kForeignFormats) {
      const bool is_marked =
          !mark.empty() &&
          first_bytes.substr(std::min(offset, first_bytes.size())).starts_with(mark);
      const bool is_named =
          !extension.empty() &&
          (lower.ends_with(extension) || lower.find(fmt::format("{}-0", extension)) != lower.npos);
      if (by_mark ? is_marked : is_named)
        return fmt::format("{}, which cannot be read as input; {}", what, way_out);
    }
  }
  return "";
}

}  // namespace mgs

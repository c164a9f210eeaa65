// The binary inputs: .npy, IDX, CIFAR, and images with their EXIF data.
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>

#include "data/array_sources.h"
#include "data/codecs.h"
#include "data/resample.h"

namespace mgs {
namespace {

template <typename Work>
void AllowingRefusal(Work work) {
  try {
    work();
  } catch (const Error&) {
    return;
  }
}

std::string AsFile(std::string_view bytes) {
  static const int file = memfd_create("fuzz", 0);
  if (ftruncate(file, 0) != 0 || pwrite(file, bytes.data(), bytes.size(), 0) != std::ssize(bytes)) {
    std::abort();
  }
  return fmt::format("/proc/self/fd/{}", file);
}

void ReadEveryWay(std::string_view bytes) {
  const std::string path = AsFile(bytes);
  const Classes classes({}, 100, 0);
  for (const auto open : {OpenCifar, OpenIdx, OpenNpy}) {
    AllowingRefusal([&] {
      const std::unique_ptr<Source> source = open(path, {&classes});
      for (size_t i = 0; i < std::min<size_t>(source->size(), 4); ++i) source->Read(i);
    });
  }
  AllowingRefusal([&] { ReadLabelColumn(path, 2, classes); });
  AllowingRefusal([&] {
    ResizeAndCrop(DecodeImage(bytes, true), {9, 12}, {10, 7}, Interpolation::kBicubic);
  });
  ApplyExifOrientation(Image(2, 3, 1), bytes);
}

}  // namespace
}  // namespace mgs

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  mgs::ReadEveryWay({reinterpret_cast<const char*>(data), size});
  return 0;
}

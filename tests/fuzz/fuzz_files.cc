// The binary inputs: .npy, IDX, CIFAR, and images with their EXIF data.
#include "data/images/codecs/codecs.h"
#include "data/images/resize.h"
#include "data/labels/label_list.h"
#include "data/sources/array_sources.h"
#include "support.h"

namespace mgs {
namespace {

void ReadEveryWay(const std::string& bytes) {
  const DataFile file{"images-idx3", std::make_shared<BytesInMemory>(bytes),
                      [](const std::string&) { return std::nullopt; }};
  const Classes classes({}, 100, 0);
  AllowingRefusal([&] { ReadFirstSamples(*OpenCifar(file, {&classes})); });
  AllowingRefusal([&] { ReadFirstSamples(*OpenIdx(file, {&classes})); });
  AllowingRefusal([&] { ReadFirstSamples(*OpenNpy(file, {&classes})); });
  AllowingRefusal([&] { ReadLabelColumn(file, 2, classes); });
  AllowingRefusal([&] {
    ResizeAndCrop(DecodeImage(bytes, true), {9, 12}, {10, 7}, Interpolation::kBicubic);
  });
  TurnUpright(Image(2, 3, 1), OrientationOf({.exif = bytes, .xmp = bytes}));
}

}  // namespace
}  // namespace mgs

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  mgs::ReadEveryWay({data, data + size});
  return 0;
}

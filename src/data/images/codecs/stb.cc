#include "data/images/codecs/codecs.h"

// A private copy, because a program that links us may have its own, with other global settings.
#define STB_IMAGE_STATIC
#define STB_IMAGE_IMPLEMENTATION
#define STBI_ONLY_BMP
#define STBI_ONLY_PNM
#define STBI_ONLY_TGA
#define STBI_NO_LINEAR
#define STBI_NO_STDIO
#include <stb/stb_image.h>

#include <algorithm>
#include <memory>

#include "util/fail.h"

namespace mgs {

Image DecodeWithStb(std::string_view file, int channels) {
  int width = 0;
  int height = 0;
  const std::unique_ptr<stbi_uc, void (*)(void*)> pixels(
      stbi_load_from_memory(reinterpret_cast<const stbi_uc*>(file.data()),
                            static_cast<int>(file.size()), &width, &height, nullptr, channels),
      stbi_image_free);
  if (!pixels) Fail("stb_image cannot decode it: {}", stbi_failure_reason());
  Image image(height, width, channels);
  std::copy_n(pixels.get(), image.pixels.size(), image.pixels.begin());
  return image;
}

}  // namespace mgs

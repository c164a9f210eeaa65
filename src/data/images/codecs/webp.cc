#include <webp/demux.h>

#include <memory>

#include "data/images/codecs/codecs.h"
#include "util/fail.h"

namespace mgs {
namespace {

std::string WebpChunk(const WebPDemuxer* file, const char* name) {
  WebPChunkIterator found{};
  if (WebPDemuxGetChunk(file, name, 1, &found) == 0) return "";
  std::string bytes(found.chunk.bytes, found.chunk.bytes + found.chunk.size);
  WebPDemuxReleaseChunkIterator(&found);
  return bytes;
}

}  // namespace

// The decoder of animations takes still images too.
DecodedImage DecodeWebp(std::string_view bytes) {
  const auto require = [](bool succeeded) {
    if (!succeeded) Fail("it is a damaged or truncated WebP");
  };
  const WebPData data{reinterpret_cast<const uint8_t*>(bytes.data()), bytes.size()};
  const std::unique_ptr<WebPDemuxer, void (*)(WebPDemuxer*)> file(WebPDemux(&data),
                                                                  WebPDemuxDelete);
  require(file != nullptr);
  Image image(WebPDemuxGetI(file.get(), WEBP_FF_CANVAS_HEIGHT),
              WebPDemuxGetI(file.get(), WEBP_FF_CANVAS_WIDTH), 3);
  const std::unique_ptr<WebPAnimDecoder, void (*)(WebPAnimDecoder*)> decoder(
      WebPAnimDecoderNew(&data, nullptr), WebPAnimDecoderDelete);
  uint8_t* rgba = nullptr;
  int time = 0;
  require(decoder && WebPAnimDecoderGetNext(decoder.get(), &rgba, &time) != 0);
  for (size_t i = 0; i < image.pixels.size(); ++i) image.pixels[i] = rgba[i / 3 * 4 + i % 3];
  return {std::move(image), WebpChunk(file.get(), "EXIF"), WebpChunk(file.get(), "XMP ")};
}

}  // namespace mgs

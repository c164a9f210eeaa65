#include <gif_lib.h>

#include <array>
#include <memory>

#include "data/images/codecs/codecs.h"
#include "util/fail.h"

namespace mgs {
namespace {

class GifReader {
 public:
  explicit GifReader(std::string_view bytes)
      : unread_(bytes), gif_(DGifOpen(this, Supply, nullptr), Close) {
    Require(gif_ ? GIF_OK : GIF_ERROR);
  }
  GifReader(const GifReader&) = delete;  // giflib points to it
  GifReader& operator=(const GifReader&) = delete;

  // The first frame, on a screen of its transparent colour or else its colour 0.
  Image Read() {
    const int background = SkipToFrame();
    const GifImageDesc& frame = gif_->Image;
    CheckImageSize(frame.Height, frame.Width);
    Image image(std::max(gif_->SHeight, frame.Top + frame.Height),
                std::max(gif_->SWidth, frame.Left + frame.Width), 3);
    for (size_t i = 0; i < image.pixels.size(); i += 3) Paint(background, &image.pixels[i]);
    // The first row and the step of each pass.
    using Passes = std::vector<std::array<int, 2>>;
    std::vector<GifPixelType> line(frame.Width);
    for (const auto [first, step] :
         frame.Interlace ? Passes{{0, 8}, {4, 8}, {2, 4}, {1, 2}} : Passes{{0, 1}}) {
      for (int y = first; y < frame.Height; y += step) {
        Require(DGifGetLine(gif_.get(), line.data(), frame.Width));
        for (int64_t x = 0; x < frame.Width; ++x)
          Paint(line[x], image.Row(frame.Top + y) + 3 * (frame.Left + x));
      }
    }
    return image;
  }

 private:
  static int Supply(GifFileType* gif, GifByteType* to, int count) {
    std::string_view& unread = static_cast<GifReader*>(gif->UserData)->unread_;
    const size_t copied = unread.copy(reinterpret_cast<char*>(to), count);
    unread.remove_prefix(copied);
    return static_cast<int>(copied);
  }
  static void Close(GifFileType* gif) { DGifCloseFile(gif, nullptr); }
  static void Require(int status) {
    if (status != GIF_OK) Fail("it is a damaged or truncated GIF");
  }

  int SkipToFrame() {
    GraphicsControlBlock control{.TransparentColor = 0};
    for (GifRecordType record = UNDEFINED_RECORD_TYPE; record != IMAGE_DESC_RECORD_TYPE;) {
      Require(record == TERMINATE_RECORD_TYPE ? GIF_ERROR : DGifGetRecordType(gif_.get(), &record));
      if (record != EXTENSION_RECORD_TYPE) continue;
      int code = 0;
      GifByteType* part = nullptr;
      Require(DGifGetExtension(gif_.get(), &code, &part));
      if (code == GRAPHICS_EXT_FUNC_CODE && part != nullptr)
        DGifExtensionToGCB(part[0], part + 1, &control);
      while (part != nullptr) Require(DGifGetExtensionNext(gif_.get(), &part));
    }
    Require(DGifGetImageDesc(gif_.get()));
    return std::max(control.TransparentColor, 0);
  }

  void Paint(int index, uint8_t* rgb) const {
    const ColorMapObject* map =
        gif_->Image.ColorMap != nullptr ? gif_->Image.ColorMap : gif_->SColorMap;
    const auto grey = static_cast<GifByteType>(map == nullptr ? index : 0);
    const GifColorType colour = map != nullptr && index < map->ColorCount
                                    ? map->Colors[index]
                                    : GifColorType{grey, grey, grey};
    std::ranges::copy(std::array{colour.Red, colour.Green, colour.Blue}, rgb);
  }

  std::string_view unread_;
  std::unique_ptr<GifFileType, void (*)(GifFileType*)> gif_;
};

}  // namespace

DecodedImage DecodeGif(std::string_view bytes) { return {GifReader(bytes).Read()}; }

}  // namespace mgs

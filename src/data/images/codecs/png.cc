#include <png.h>

#include <charconv>
#include <csetjmp>
#include <cstring>

#include "data/images/codecs/codecs.h"
#include "util/fail.h"

namespace mgs {
namespace {

// libpng reports errors by longjmp, so all that needs destroying is a member.
class PngReader {
 public:
  explicit PngReader(std::string_view bytes)
      : unread_(bytes),
        png_(png_create_read_struct(PNG_LIBPNG_VER_STRING, this, Stop, Ignore)),
        info_(png_create_info_struct(png_)) {}
  PngReader(const PngReader&) = delete;
  PngReader& operator=(const PngReader&) = delete;
  ~PngReader() { png_destroy_read_struct(&png_, &info_, nullptr); }

  DecodedImage Read() {
    if (info_ == nullptr) Fail("libpng could not start");
    if (setjmp(png_jmpbuf(png_)) != 0) Fail("it is a damaged or truncated PNG ({})", message_);
    png_set_read_fn(png_, this, Supply);
    png_read_info(png_, info_);
    Image& image = result_.image;
    const bool colour = (png_get_color_type(png_, info_) & PNG_COLOR_MASK_COLOR) != 0;
    image =
        Image(png_get_image_height(png_, info_), png_get_image_width(png_, info_), colour ? 3 : 1);
    // Like Pillow, drop alpha without blending, and ignore gamma.
    png_set_expand(png_);
    png_set_strip_16(png_);
    png_set_strip_alpha(png_);
    const int passes = png_set_interlace_handling(png_);
    png_read_update_info(png_, info_);
    if (static_cast<int64_t>(png_get_rowbytes(png_, info_)) != image.width * image.channels) {
      png_error(png_, "unexpected row size");
    }
    for (int64_t row = 0; row < passes * image.height; ++row) {
      png_read_row(png_, image.Row(row % image.height), nullptr);
    }
    KeepOrientation();
    // Some programs write it after the pixels. Damage there spoils no pixel.
    if (setjmp(png_jmpbuf(png_)) == 0) png_read_end(png_, info_);
    KeepOrientation();
    return std::move(result_);
  }

 private:
  // ImageMagick's form: a line each for the name and the length, and then hexadecimal digits.
  static std::string FromRawProfile(std::string_view text) {
    for (int line = 0; line < 3; ++line) text.remove_prefix(text.find('\n') + 1);
    std::string bytes;
    for (size_t at = 0; at + 1 < text.size(); at += text[at] == '\n' ? 1 : 2) {
      uint8_t byte = 0;
      if (std::from_chars(&text[at], &text[at] + 2, byte, 16).ec == std::errc())
        bytes += static_cast<char>(byte);
    }
    return bytes;
  }

  void KeepOrientation() {
    png_textp texts = nullptr;
    const int count = png_get_text(png_, info_, &texts, nullptr);
    for (const png_text& text : std::span(texts, count)) {
      if (text.text == nullptr) continue;
      if (std::strcmp(text.key, "Raw profile type exif") == 0)
        result_.exif = FromRawProfile(text.text);
      if (std::strcmp(text.key, "XML:com.adobe.xmp") == 0) result_.xmp = text.text;
    }
    png_uint_32 size = 0;
    png_bytep exif = nullptr;
    if (png_get_eXIf_1(png_, info_, &size, &exif) != 0) result_.exif.assign(exif, exif + size);
  }
  static void Stop(png_structp png, png_const_charp message) {
    static_cast<PngReader*>(png_get_error_ptr(png))->message_ = message;
    png_longjmp(png, 1);
  }
  static void Ignore(png_structp /*png*/, png_const_charp /*warning*/) {}
  static void Supply(png_structp png, png_bytep to, size_t count) {
    std::string_view& unread = static_cast<PngReader*>(png_get_io_ptr(png))->unread_;
    if (count > unread.size()) png_error(png, "the data end early");
    std::memcpy(to, unread.data(), count);
    unread.remove_prefix(count);
  }

  std::string_view unread_;
  std::string message_;
  png_structp png_;
  png_infop info_;
  DecodedImage result_;
};

}  // namespace

DecodedImage DecodePng(std::string_view bytes) { return PngReader(bytes).Read(); }

}  // namespace mgs

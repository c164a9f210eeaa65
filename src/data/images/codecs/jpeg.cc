#include <csetjmp>
#include <cstdio>

// These need <cstdio> before them, and each other in this order.
#include <jpeglib.h>

#include <jerror.h>

#include <array>

#include "data/images/codecs/codecs.h"
#include "util/fail.h"

namespace mgs {
namespace {

constexpr int kExifMarker = JPEG_APP0 + 1;
constexpr std::string_view kExifPrefix("Exif\0\0", 6);

// libjpeg stores ink inverted, so a level is the light that the ink lets through.
void InkToRgb(const uint8_t* cmyk, int64_t width, uint8_t* rgb) {
  for (int64_t x = 0; x < width; ++x, cmyk += 4) {
    for (int c = 0; c < 3; ++c) *rgb++ = cmyk[3] - ((255 - cmyk[c]) * cmyk[3] + 127) / 255;
  }
}

// libjpeg reports errors by longjmp, so all that needs destroying is a member.
class JpegReader {
 public:
  JpegReader() {
    info_.err = jpeg_std_error(&errors_);
    info_.client_data = this;
    errors_.error_exit = Stop;
    errors_.emit_message = OnMessage;
  }
  JpegReader(const JpegReader&) = delete;
  JpegReader& operator=(const JpegReader&) = delete;
  ~JpegReader() { jpeg_destroy_decompress(&info_); }

  DecodedImage Read(std::string_view bytes) {
    if (setjmp(jump_) != 0) Fail("it is a damaged or truncated JPEG ({})", message_.data());
    jpeg_create_decompress(&info_);
    jpeg_mem_src(&info_, reinterpret_cast<const unsigned char*>(bytes.data()), bytes.size());
    jpeg_save_markers(&info_, kExifMarker, 0xFFFF);
    jpeg_read_header(&info_, TRUE);
    for (auto* marker = info_.marker_list; marker != nullptr; marker = marker->next) {
      const std::string_view data(reinterpret_cast<char*>(marker->data), marker->data_length);
      if (data.starts_with(kExifPrefix)) {
        result_.exif += data.substr(kExifPrefix.size());  // long ones go on in further markers
      } else {
        result_.xmp += data;
      }
    }
    const int components = info_.num_components;
    info_.out_color_space = components == 1 ? JCS_GRAYSCALE : components == 4 ? JCS_CMYK : JCS_RGB;
    Image& image = result_.image;
    image = Image(info_.image_height, info_.image_width, components == 1 ? 1 : 3);
    ink_.resize(components == 4 ? 4 * image.width : 0);
    jpeg_start_decompress(&info_);
    for (int64_t y = 0; y < image.height; ++y) {
      JSAMPROW row = ink_.empty() ? image.Row(y) : ink_.data();
      jpeg_read_scanlines(&info_, &row, 1);
      if (!ink_.empty()) InkToRgb(ink_.data(), image.width, image.Row(y));
    }
    return std::move(result_);
  }

 private:
  static void Stop(j_common_ptr info) {
    auto* reader = static_cast<JpegReader*>(info->client_data);
    info->err->format_message(info, reader->message_.data());
    std::longjmp(reader->jump_, 1);
  }

  // libjpeg fills missing pixels with grey and only warns. Its other warnings are about files that
  // are untidy but whole, of which ImageNet has some.
  static void OnMessage(j_common_ptr info, int level) {
    const int code = info->err->msg_code;
    const bool loses_pixels = code == JWRN_JPEG_EOF || code == JWRN_HIT_MARKER ||
                              code == JWRN_HUFF_BAD_CODE || code == JWRN_MUST_RESYNC;
    if (level < 0 && loses_pixels) Stop(info);
  }

  jpeg_decompress_struct info_{};
  jpeg_error_mgr errors_{};
  std::jmp_buf jump_{};
  std::array<char, JMSG_LENGTH_MAX> message_{};
  std::vector<uint8_t> ink_;
  DecodedImage result_;
};

}  // namespace

DecodedImage DecodeJpeg(std::string_view bytes) { return JpegReader().Read(bytes); }

}  // namespace mgs

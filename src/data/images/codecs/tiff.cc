#include <tiffio.h>

#include <array>
#include <cstdio>
#include <memory>

#include "data/images/codecs/codecs.h"
#include "util/buffer.h"
#include "util/fail.h"
#include "util/limits.h"

namespace mgs {
namespace {

class TiffReader {
 public:
  explicit TiffReader(std::string_view bytes) : bytes_(bytes) {
    const std::unique_ptr<TIFFOpenOptions, void (*)(TIFFOpenOptions*)> options(
        TIFFOpenOptionsAlloc(), TIFFOpenOptionsFree);
    TIFFOpenOptionsSetErrorHandlerExtR(options.get(), OnError, this);
    TIFFOpenOptionsSetWarningHandlerExtR(options.get(), OnWarning, this);
    TIFFOpenOptionsSetMaxSingleMemAlloc(options.get(), 8 * limits::kImagePixels);
    const auto close = [](thandle_t) { return 0; };
    const auto size = [](thandle_t self) -> toff_t {
      return static_cast<TiffReader*>(self)->bytes_.size();
    };
    tiff_.reset(TIFFClientOpenExt("TIFF", "rm", this, Supply, Supply, Seek, close, size, nullptr,
                                  nullptr, options.get()));
    if (!tiff_) FailOnDamage();
  }
  TiffReader(const TiffReader&) = delete;  // libtiff points to it
  TiffReader& operator=(const TiffReader&) = delete;

  Image Read() {
    const auto photometric = Tag<uint16_t>(TIFFTAG_PHOTOMETRIC);
    const bool is_grey =
        photometric == PHOTOMETRIC_MINISBLACK || photometric == PHOTOMETRIC_MINISWHITE;
    Image image(Tag<uint32_t>(TIFFTAG_IMAGELENGTH), Tag<uint32_t>(TIFFTAG_IMAGEWIDTH),
                is_grey ? 1 : 3);
    const auto bits = Tag<uint16_t>(TIFFTAG_BITSPERSAMPLE);
    const auto format = Tag<uint16_t>(TIFFTAG_SAMPLEFORMAT);
    if (bits > 16 || (format != SAMPLEFORMAT_UINT && format != SAMPLEFORMAT_VOID)) {
      Fail(
          "it is a TIFF of signed, floating-point or 32-bit samples; convert it to 8 bits, or feed "
          "a .npy tensor");
    }
    if (photometric == PHOTOMETRIC_CIELAB)
      Fail("it is a TIFF in CIELAB colours; convert it to RGB");
    const int colours = is_grey ? 1 : photometric == PHOTOMETRIC_SEPARATED ? 4 : 3;
    const auto bands = Tag<uint16_t>(TIFFTAG_SAMPLESPERPIXEL);
    if (bands > colours + 1)
      Fail("it is a TIFF of {} bands; choose three, or feed a .npy tensor", bands);
    const bool is_plain = photometric == PHOTOMETRIC_MINISBLACK || photometric == PHOTOMETRIC_RGB ||
                          photometric == PHOTOMETRIC_SEPARATED;
    const int orientation = Tag<uint16_t>(TIFFTAG_ORIENTATION);
    message_ = {};
    if (is_plain && (bits == 8 || bits == 16) && bands >= colours) {
      ReadBands(image, bands, bits / 8, colours);
    } else {
      ReadAnyKind(image, orientation);
    }
    if (message_[0] != '\0') FailOnDamage();
    return TurnUpright(std::move(image), orientation);
  }

 private:
  static int OnError(TIFF* /*tiff*/, void* self, const char* /*module*/, const char* format,
                     va_list values) {
    auto& message = static_cast<TiffReader*>(self)->message_;
    std::vsnprintf(message.data(), message.size(), format, values);
    return 1;
  }
  // The JPEG and fax decoders fill in what is missing, and only warn.
  static int OnWarning(TIFF* tiff, void* self, const char* module, const char* format,
                       va_list values) {
    const std::string_view source = module != nullptr ? module : "";
    return source == "JPEGLib" || source.starts_with("Fax")
               ? OnError(tiff, self, module, format, values)
               : 1;
  }
  static tmsize_t Supply(thandle_t handle, void* to, tmsize_t count) {
    TiffReader& self = *static_cast<TiffReader*>(handle);
    if (self.at_ > self.bytes_.size()) return 0;
    const size_t copied = self.bytes_.copy(static_cast<char*>(to), count, self.at_);
    self.at_ += copied;
    return static_cast<tmsize_t>(copied);
  }
  static toff_t Seek(thandle_t handle, toff_t offset, int from) {
    TiffReader& self = *static_cast<TiffReader*>(handle);
    return self.at_ = offset + (from == SEEK_CUR   ? self.at_
                                : from == SEEK_END ? self.bytes_.size()
                                                   : 0);
  }

  [[noreturn]] void FailOnDamage() const {
    Fail("it is a damaged TIFF, or of a kind that cannot be read ({})", message_.data());
  }

  template <typename T>
  T Tag(uint32_t tag) const {
    T value = 0;
    TIFFGetFieldDefaulted(tiff_.get(), tag, &value);
    return value;
  }

  // Calls set(pixel, band, high byte of its level) for all of them. TIFF stores pixels in
  // rectangles that it calls tiles, or in strips, which are tiles as wide as the image.
  template <typename Set>
  void ForEachLevel(const Image& image, int64_t bands, int64_t bytes, Set set) {
    TIFF* tiff = tiff_.get();
    const bool is_tiled = TIFFIsTiled(tiff) != 0;
    const int64_t across = is_tiled ? Tag<uint32_t>(TIFFTAG_TILEWIDTH) : image.width;
    const int64_t down = is_tiled
                             ? Tag<uint32_t>(TIFFTAG_TILELENGTH)
                             : std::min<int64_t>(Tag<uint32_t>(TIFFTAG_ROWSPERSTRIP), image.height);
    CheckImageSize(down, across);
    const int64_t together =
        Tag<uint16_t>(TIFFTAG_PLANARCONFIG) == PLANARCONFIG_SEPARATE ? 1 : bands;
    const int64_t tiles_across = CeilDiv(image.width, across);
    const int64_t tiles_in_plane = tiles_across * CeilDiv(image.height, down);
    std::vector<uint8_t> tile(across * down * together * bytes);
    for (int64_t index = 0; index < tiles_in_plane * (bands / together); ++index) {
      const int64_t left = index % tiles_across * across;
      const int64_t top = index % tiles_in_plane / tiles_across * down;
      const int64_t rows = std::min(down, image.height - top);
      const auto read = is_tiled ? TIFFReadEncodedTile : TIFFReadEncodedStrip;
      if (read(tiff, index, tile.data(), std::ssize(tile)) < rows * across * together * bytes)
        FailOnDamage();
      for (int64_t y = 0; y < rows; ++y) {
        for (int64_t i = 0; i < std::min(across, image.width - left) * together; ++i) {
          set((top + y) * image.width + left + i / together, index / tiles_in_plane + i % together,
              tile[(y * across * together + i + 1) * bytes - 1]);
        }
      }
    }
  }

  // libtiff's own conversion would multiply by alpha, and round 16-bit levels and inks differently.
  void ReadBands(Image& image, int64_t bands, int64_t bytes, int colours) {
    std::vector<uint8_t> all(image.height * image.width * bands);
    ForEachLevel(image, bands, bytes, [&](int64_t pixel, int64_t band, uint8_t value) {
      all[pixel * bands + band] = value;
    });
    uint16_t extras = 0;
    uint16_t* kinds = nullptr;
    TIFFGetFieldDefaulted(tiff_.get(), TIFFTAG_EXTRASAMPLES, &extras, &kinds);
    const bool is_premultiplied =
        colours == 3 && bands > 3 && extras > 0 && kinds[0] == EXTRASAMPLE_ASSOCALPHA;
    for (size_t i = 0; i < image.pixels.size(); ++i) {
      const uint8_t* pixel = &all[i / image.channels * bands];
      int value = pixel[i % image.channels];
      if (colours == 4) value = 255 - pixel[3] - (value * (255 - pixel[3]) + 127) / 255;
      if (is_premultiplied) value = pixel[3] == 0 ? 0 : std::min(value * 255 / pixel[3], 255);
      image.pixels[i] = value;
    }
  }

  // Asking for the file's own orientation leaves the rows as they are stored.
  void ReadAnyKind(Image& image, int orientation) {
    std::vector<uint32_t> raster(image.height * image.width);
    if (TIFFReadRGBAImageOriented(tiff_.get(), image.width, image.height, raster.data(),
                                  orientation, 1) == 0)
      FailOnDamage();
    for (size_t i = 0; i < image.pixels.size(); ++i) {
      image.pixels[i] = raster[i / image.channels] >> 8 * (i % image.channels);
    }
  }

  const std::string_view bytes_;
  uint64_t at_ = 0;
  std::array<char, 200> message_{};
  std::unique_ptr<TIFF, void (*)(TIFF*)> tiff_{nullptr, TIFFClose};
};

}  // namespace

DecodedImage DecodeTiff(std::string_view bytes) { return {TiffReader(bytes).Read()}; }

}  // namespace mgs

// Hugging Face's preprocessor_config.json.
#include <map>
#include <set>

#include "data/images/preprocess.h"
#include "util/json_input.h"

namespace mgs {
namespace {

using nlohmann::json;

class ProcessorConfig {
 public:
  explicit ProcessorConfig(const json& document) {
    for (const auto& [key, value] : document.items()) {
      if (!value.is_null()) fields_[key] = value;
    }
  }

  Preprocess Read() const {
    static const std::set<std::string> known_steps = {
        "do_resize",      "do_center_crop",        "do_rescale",       "do_normalize",
        "do_convert_rgb", "do_flip_channel_order", "do_flip_channels", "do_reduce_labels"};
    if (!Has("size") && !Has("image_mean"))
      Fail("it is not a preprocessor_config.json: it has no size or image_mean");
    for (const auto& [key, value] : fields_.items()) {
      if (key.starts_with("do_") && value != false && !known_steps.contains(key)) {
        Fail("its step {} is not supported; preprocess the images yourself, and feed a .npy tensor",
             key);
      }
    }
    Preprocess settings;
    ReadSizes(settings);
    // Otherwise they are the defaults of a class, which the engine cannot know, and so warns of.
    if (Has("do_normalize") || Has("image_mean") || Is("MobileViT")) ReadLevels(settings);
    if (fields_.value("do_flip_channel_order",
                      fields_.value("do_flip_channels", Is("MobileViT")))) {
      settings.channel_order = ChannelOrder::kBgr;
    }
    Check(settings, "");
    return settings;
  }

 private:
  bool Has(const char* key) const { return fields_.contains(key); }
  bool Is(std::string_view kind) const {
    return fields_.value("image_processor_type", fields_.value("feature_extractor_type", ""))
        .starts_with(kind);
  }

  static int64_t Side(double size) { return static_cast<int64_t>(std::clamp(size, 0.0, 1e9)); }

  static Shape Size(const json& size, bool number_is_short_side) {
    if (size.is_number()) return Shape(number_is_short_side ? 1 : 2, Side(size));
    if (size.is_array()) return {Side(size.at(0)), Side(size.at(1))};
    if (size.size() == 1 && size.contains("shortest_edge")) return {Side(size["shortest_edge"])};
    return {Side(size.at("height")), Side(size.at("width"))};
  }

  void ReadSizes(Preprocess& settings) const {
    static const std::map<int, Interpolation> pillows_filters = {
        {0, Interpolation::kNearest}, {2, Interpolation::kBilinear}, {3, Interpolation::kBicubic}};
    constexpr int64_t kConvNextWarpsFrom = 384;
    constexpr double kUsualCrop = 224.0 / 256;
    if (Has("crop_size") && fields_.value("do_center_crop", true))
      settings.crop = Size(fields_["crop_size"], false);
    if (!fields_.value("do_resize", true) || !Has("size")) {
      Fail("it resizes no image, but the engine always does; give --mean and --std instead");
    }
    const bool crops_a_share = Has("crop_pct") || Is("ConvNext") || Is("Levit");
    settings.resize =
        Size(fields_["size"], crops_a_share || Is("CLIP") || Is("Mobile") || Is("Bit"));
    if (Is("ConvNext") && settings.resize[0] >= kConvNextWarpsFrom) {
      settings.resize.assign(2, int64_t{settings.resize[0]});
    } else if (crops_a_share && !(Is("Levit") && settings.resize.size() == 2)) {
      if (settings.crop.empty()) settings.crop = settings.resize;
      const double share = fields_.value("crop_pct", kUsualCrop);
      if (!(share > 0)) Fail("its crop_pct is not above 0");
      for (int64_t& side : settings.resize) side = Side(static_cast<double>(side) / share);
    }
    const int resample = static_cast<int>(Side(fields_.value("resample", 2.0)));
    if (!pillows_filters.contains(resample)) {
      Fail(
          "its resample is {}, and not nearest (0), bilinear (2) or bicubic (3); change it to the "
          "closest of those",
          resample);
    }
    settings.interpolation = pillows_filters.at(resample);
  }

  std::vector<double> Colours(const char* key, double otherwise) const {
    if (!fields_.value("do_normalize", Has("image_mean"))) return std::vector(3, otherwise);
    const json& value = fields_.at(key);
    std::vector<double> colours =
        value.is_array() ? value.get<std::vector<double>>() : std::vector<double>{value};
    if (colours.size() == 1) colours.assign(3, double{colours[0]});
    if (colours.size() != 3) Fail("its {} is not one or three numbers", key);
    return colours;
  }

  // Its steps come to (pixel * factor - offset - mean) / std.
  void ReadLevels(Preprocess& settings) const {
    const bool rescales = fields_.value("do_rescale", true);
    const double factor = 255 * (rescales ? fields_.value("rescale_factor", 1.0 / 255) : 1);
    const double offset = rescales && fields_.value("rescale_offset", false) ? 1 : 0;
    settings.mean = Colours("image_mean", 0);
    settings.std = Colours("image_std", 1);
    for (double& mean : settings.mean) mean = (mean + offset) / factor;
    // EfficientNet's processor divides twice.
    for (double& std : settings.std)
      std = std * (fields_.value("include_top", false) ? std : 1) / factor;
  }

  json fields_ = json::object();
};

}  // namespace

Preprocess ParseProcessorConfig(std::string_view text) {
  try {
    return ProcessorConfig(ParseJson(text)).Read();
  } catch (const json::exception& error) {
    const std::string_view message = error.what();
    Fail("a field of it is missing or has the wrong type: {}",
         message.substr(message.find(' ') + 1));
  } catch (const UsageError& error) {
    Fail("{}", error.what());  // a fault in a file is bad input
  }
}

}  // namespace mgs

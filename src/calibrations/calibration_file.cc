#include "calibrations/calibration_file.h"

#include <bit>
#include <cmath>
#include <cstring>

#include "data/images/preprocess.h"
#include "numerics/fields.h"
#include "numerics/settings.h"
#include "util/digest.h"
#include "util/files.h"
#include "util/json_input.h"
#include "util/names.h"
#include "util/text.h"

namespace mgs {
namespace {

using nlohmann::json;
constexpr std::string_view kCalibrationVersion = "1";
static_assert(std::endian::native == std::endian::little);

template <typename Enum>
json NameOrNull(const std::optional<Enum>& value) {
  return value ? json(NameOf(*value)) : json();
}

template <typename Enum>
std::optional<Enum> NamedBy(const json& object, const char* key) {
  if (object.at(key).is_null()) return {};
  return ParseName<Enum>(key, object.at(key).get<std::string>());
}

json StoredPreprocess(const Preprocess& steps) {
  return {{"mean", steps.mean},
          {"std", steps.std},
          {"resize", steps.resize},
          {"crop", steps.crop},
          {"interpolation", NameOrNull(steps.interpolation)},
          {"channel_order", NameOrNull(steps.channel_order)}};
}

Preprocess PreprocessFrom(const json& stored) {
  Preprocess steps{stored.at("mean"),
                   stored.at("std"),
                   OnlyIntegers(stored.at("resize")),
                   OnlyIntegers(stored.at("crop")),
                   NamedBy<Interpolation>(stored, "interpolation"),
                   NamedBy<ChannelOrder>(stored, "channel_order")};
  Check(steps, "it is damaged: ");
  return steps;
}

// Arrays lie after the header, which has the offset and the length of each.
class Blobs {
 public:
  Blobs() = default;
  explicit Blobs(std::string_view bytes) : read_(bytes) {}

  template <typename T>
  json Add(std::span<const T> values) {
    json place = {written_.size(), values.size()};
    if (!values.empty())
      written_.append(reinterpret_cast<const char*>(values.data()), values.size_bytes());
    return place;
  }
  const std::string& written() const { return written_; }

  template <typename T>
  std::vector<T> At(const json& place) const {
    const auto [offset, count] = OnlyIntegers(place).get<std::array<size_t, 2>>();
    if (offset > read_.size() || count > (read_.size() - offset) / sizeof(T))
      Fail("it is damaged: an array lies outside it");
    std::vector<T> values(count);
    if (count != 0) std::memcpy(values.data(), read_.data() + offset, count * sizeof(T));
    if (!std::ranges::all_of(values, [](T value) { return std::isfinite(value); }))
      Fail("it is damaged: a number in it is NaN or infinite");
    return values;
  }

 private:
  std::string written_;
  std::string_view read_;
};

json StoredTensor(const Tensor& tensor, Blobs& blobs) {
  json stored = {{"type", static_cast<int>(tensor.type())}, {"shape", tensor.shape()}};
  tensor.Visit([&]<typename T>(T /*type*/) { stored["values"] = blobs.Add(tensor.elements<T>()); });
  return stored;
}

Tensor TensorFrom(const json& stored, const Blobs& blobs) {
  OnlyIntegers(stored);
  Tensor tensor(TypeFromOnnx(stored.at("type")), stored.at("shape"));
  tensor.Visit([&]<typename T>(T /*type*/) {
    const std::vector<T> values = blobs.At<T>(stored.at("values"));
    if (values.size() != tensor.size()) Fail("it is damaged: a sample does not fill its shape");
    std::ranges::copy(values, tensor.elements<T>().begin());
  });
  for (size_t i = 0; tensor.info().is_integer && i < tensor.size(); ++i) {
    const double value = tensor.RealAt(i);
    tensor.SetFrom(i, tensor, i);
    if (tensor.RealAt(i) != value) Fail("it is damaged: a sample is not of its type");
  }
  return tensor;
}

Magnitudes MagnitudesFrom(const json& stored, const Blobs& blobs) {
  Magnitudes seen(stored.at("min"), stored.at("max"), blobs.At<uint64_t>(stored.at("histogram")));
  const bool is_range = seen.min() <= 0 && seen.max() >= 0 && std::isfinite(seen.largest());
  Magnitudes of_largest;
  if (is_range) of_largest.Add(std::array{seen.largest()}, true);
  if (!is_range || seen.histogram().size() > of_largest.histogram().size())
    Fail("it is damaged: an operand has a range that cannot be");
  return seen;
}

json StoredLayer(const CalibrationData& data, size_t index, Blobs& blobs) {
  json stored = {{"input_means", blobs.Add<double>(data.layers[index].input_means)},
                 {"errors", json::array()}};
  for (const Magnitudes& seen : data.layers[index].operands) {
    stored["operands"].push_back({{"min", seen.min()},
                                  {"max", seen.max()},
                                  {"histogram", blobs.Add<uint64_t>(seen.histogram())}});
  }
  for (const auto& [numerics, error] : data.errors.OfLayer(index)) {
    json entry = {{"means", blobs.Add<float>(error.means)},
                  {"noise_and_signal", blobs.Add<double>(std::array{error.squares, error.signal})}};
    for (const NumericsField& field : NumericsFields()) {
      const int value = field.Of(numerics);
      entry["numerics"][std::string(field.name)] =
          field.is_choice() ? json(field.Text(value)) : json(value);
    }
    stored["errors"].push_back(std::move(entry));
  }
  return stored;
}

void AddStoredLayer(const json& stored, const Blobs& blobs, CalibrationData& data) {
  const auto operand = [&](size_t side) {
    return MagnitudesFrom(stored.at("operands").at(side), blobs);
  };
  for (const json& entry : stored.at("errors")) {
    Numerics numerics{.counts = false};
    for (const NumericsField& field : NumericsFields()) {
      const auto value = entry.at("numerics").find(field.name);
      if (value == entry.at("numerics").end()) continue;  // it came after the file
      field.access.set(numerics, field.is_choice()
                                     ? field.ParseChoice(field.name, value->get<std::string>())
                                     : OnlyIntegers(*value).get<int>());
    }
    const std::vector<double> sums = blobs.At<double>(entry.at("noise_and_signal"));
    if (sums.size() != 2 || sums[0] < 0 || sums[1] < 0)
      Fail("it is damaged: an error lacks one of its two sums of squares");
    data.errors.Add(data.layers.size(), numerics,
                    {blobs.At<float>(entry.at("means")), sums[0], sums[1]});
  }
  data.layers.push_back({{operand(0), operand(1)}, blobs.At<double>(stored.at("input_means"))});
}

Calibration::State StateFrom(const json& header, const Blobs& blobs) {
  Calibration::State state;
  state.subject = {header.at("model"), header.at("model_digest"),
                   OnlyIntegers(header.at("input_shape")), header.at("input_is_unsigned"),
                   header.at("layers_digest")};
  state.model_output = header.at("model_output");
  state.options.limit = OnlyIntegers(header.at("calib_limit"));
  state.options.settings.method =
      ParseName<CalibrationMethod>("calib_method", header.at("calib_method").get<std::string>());
  state.options.settings.percentile = header.at("calib_percentile");
  state.options.settings.bias_correction = header.at("bias_correction");
  PrefixErrors("it is damaged", [&] { Check(state.options.settings); });
  state.images = {header.value("crops_like_transformers", false) ? kTransformersPreset : "",
                  PreprocessFrom(header.at("preprocess_asked")), header.at("exif")};
  if (!header.at("preprocess").is_null())
    state.preprocess = PreprocessFrom(header.at("preprocess"));
  header.at("sample_names").get_to(state.sample_names);
  if (header.at("samples").empty()) return state;
  const auto data = std::make_shared<CalibrationData>();
  data->settings = state.options.settings;
  for (const json& sample : header.at("samples")) {
    Feed& feed = data->samples.emplace_back();
    for (const json& tensor : sample) feed.push_back(TensorFrom(tensor, blobs));
  }
  for (const json& layer : header.at("layers")) AddStoredLayer(layer, blobs, *data);
  state.data = data;
  return state;
}

std::string_view TakeLine(std::string_view& bytes) {
  const std::string_view line = bytes.substr(0, bytes.find('\n'));
  bytes.remove_prefix(std::min(line.size() + 1, bytes.size()));
  return line;
}

}  // namespace

bool IsCalibrationFile(const std::string& path) {
  std::error_code ignored;
  if (!std::filesystem::is_regular_file(path, ignored)) return false;
  try {
    return InputFile(path).Start(kCalibrationMark.size()) == kCalibrationMark;
  } catch (const Error&) {
    return false;
  }
}

std::string CalibrationBytes(const Calibration::State& state) {
  const CalibrationSettings& settings = state.options.settings;
  json header = {{"model", state.subject.model_name},
                 {"model_digest", state.subject.model_digest},
                 {"input_shape", state.subject.input_shape},
                 {"input_is_unsigned", state.subject.input_is_unsigned},
                 {"layers_digest", state.subject.layers_digest},
                 {"model_output", state.model_output},
                 {"calib_limit", state.options.limit},
                 {"calib_method", NameOf(settings.method)},
                 {"calib_percentile", settings.percentile},
                 {"bias_correction", settings.bias_correction},
                 {"preprocess_asked", StoredPreprocess(Combine({}, state.images))},
                 {"exif", state.images.exif},
                 {"preprocess", state.preprocess ? StoredPreprocess(*state.preprocess) : json()},
                 {"sample_names", state.sample_names},
                 {"samples", json::array()},
                 {"layers", json::array()}};
  if (CropRuleOf(state.images) == CropRule::kTransformers) header["crops_like_transformers"] = true;
  Blobs blobs;
  if (state.data) {
    for (const Feed& feed : state.data->samples) {
      json& sample = header["samples"].emplace_back();
      for (const Tensor& tensor : feed) sample.push_back(StoredTensor(tensor, blobs));
    }
    for (size_t index = 0; index < state.data->layers.size(); ++index)
      header["layers"].push_back(StoredLayer(*state.data, index, blobs));
  }
  const std::string body =
      header.dump(-1, ' ', false, json::error_handler_t::replace) + "\n" + blobs.written();
  return fmt::format("{}{}\n{}\n", kCalibrationMark, kCalibrationVersion,
                     Digest().Add(body).Hex()) +
         body;
}

Calibration ReadCalibration(const std::string& path) {
  Calibration::State state = PrefixErrors(path, [&] {
    const std::string bytes = ReadFile(path, SIZE_MAX);
    std::string_view rest = bytes;
    const std::string_view first_line = TakeLine(rest);
    const std::string_view version =
        Trim(first_line.substr(std::min(kCalibrationMark.size(), first_line.size()), 20));
    if (version != kCalibrationVersion)
      Fail("it is a calibration of version '{}'; this release reads {}", Printable(version),
           kCalibrationVersion);
    if (const std::string_view checksum = TakeLine(rest); checksum != Digest().Add(rest).Hex())
      Fail("it is damaged: its checksum is wrong; calibrate again");
    try {
      const json header = ParseJson(TakeLine(rest));
      return StateFrom(header, Blobs(rest));
    } catch (const json::exception&) {
      Fail("it is damaged: a field is missing or has the wrong type");
    } catch (const UsageError& error) {
      Fail("{}", error.what());  // a fault in a file is bad input
    }
  });
  state.options.inputs = {path};
  return Calibration(std::make_shared<const Calibration::State>(std::move(state)));
}

}  // namespace mgs

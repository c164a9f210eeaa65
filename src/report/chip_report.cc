#include "report/chip_report.h"

#include <fmt/ranges.h>

#include "report/loss_words.h"
#include "settings/written_config.h"
#include "util/text.h"

namespace mgs {
namespace {

constexpr size_t kMostNamedLayers = 8;

// `describe` gives what follows a layer's name.
template <typename Describe>
std::string NamedLayers(const Json& layers, Describe describe) {
  std::vector<std::string> names;
  for (const Json& layer : layers) {
    if (names.size() == kMostNamedLayers) break;
    names.push_back(Printable(layer["name"].get<std::string>()) + describe(layer));
  }
  const size_t others = layers.size() - names.size();
  return Listed(names) + (others == 0 ? "" : fmt::format(", and {} more", others));
}

Json AgainstTwinJson(const Network& network, const AgainstTwin& measured) {
  Json json = LossJson(measured.loss);
  json["exact_sums"] = measured.twins_loss ? LossJson(*measured.twins_loss) : Json();
  json["stopped"] = StopsJson(network, measured.stops);
  return json;
}

// As the end of a sentence that has the chip as its subject.
std::string DescribeLoss(const LossWords& words, const Json& measured) {
  const auto figure = [&](const Json& loss) {
    const Json& first = loss[words.is_snr() ? "loss_upper" : "loss_lower"];
    const Json& last = loss[words.is_snr() ? "loss_lower" : "loss_upper"];
    return fmt::format("{} (95% interval {} to {})", words.WithUnit(loss["loss"]),
                       words.Cell(first), words.Cell(last));
  };
  const Json& exact = measured["exact_sums"];
  if (words.is_snr() && !exact.is_null()) {
    return fmt::format("has an SNR of {} against {}, where exact sums have {}", figure(measured),
                       words.reference(), figure(exact));
  }
  if (exact.is_null())
    return fmt::format("loses {} of {} against exact sums", figure(measured), words.title());
  return fmt::format("loses {} of {}, where exact sums lose {}", figure(measured), words.title(),
                     figure(exact));
}

// Whether the interval reaches much beyond what exact sums lose: by a point or a percent, by a
// tenth of a decibel of PSNR, or to twice their noise.
bool LeavesDoubt(const Json& document, const Json& measured) {
  const Json& unit = document["scoring"]["loss_unit"];
  const double upper = measured["loss_upper"];
  const double exact =
      measured["exact_sums"].is_null() ? 0.0 : measured["exact_sums"].value("loss", 0.0);
  if (unit == "noise") return upper > 2 * exact;
  return upper - exact > (unit == "dB" ? 0.1 : 0.01);
}

}  // namespace

Json StopsJson(const Network& network, std::span<const Stops> stops) {
  Json json = Json::array();
  for (size_t layer = 0; layer < stops.size(); ++layer) {
    if (stops[layer].samples == 0) continue;
    json.push_back({{"name", network.layers()[layer].node->name},
                    {"images", stops[layer].samples},
                    {"infinite_sums", stops[layer].infinite_sums}});
  }
  return json;
}

std::string DescribeStops(const Json& stops, std::string_view noun) {
  uint64_t samples = 0;
  for (const Json& layer : stops) samples += layer["images"].get<uint64_t>();
  const auto counts = [&](const Json& layer) {
    return fmt::format(" ({} in {})", Counted(layer["infinite_sums"], "sum"),
                       Counted(layer["images"], noun));
  };
  return fmt::format("{} stopped at infinite sums, and scored as wrong: {}", Counted(samples, noun),
                     NamedLayers(stops, counts));
}

Json DiagnosisJson(const Network& network, const Diagnosis& diagnosis) {
  Json json = {{"survives", diagnosis.survives}, {"has_exact_sums", diagnosis.has_exact_sums}};
  json.update(AgainstTwinJson(network, diagnosis.measured));
  json["layers"] = Json::array();
  for (const auto& [layer, decibels] : diagnosis.culprits) {
    json["layers"].push_back(
        {{"name", network.layers()[layer].node->name}, {"accumulator_db", OrNull(decibels)}});
  }
  json["failed_cures"] = diagnosis.failed_cures;
  json["cure"] = Json();
  if (const std::optional<Cure>& cure = diagnosis.cure) {
    json["cure"] = {{"kind", cure->kind}, {"description", cure->description}};
    json["cure"].update(AgainstTwinJson(network, diagnosis.cured));
    json["cure"]["config"] = Json::parse(ConfigText(network, cure->setups));
  }
  return json;
}

std::vector<std::string> ChipVerdictLines(const Json& document, const Json& comparison,
                                          std::string_view noun) {
  const LossWords words(document);
  const std::string chip = comparison["chip"];
  const Json& verdict = comparison["verdict"];
  if (verdict["has_exact_sums"])
    return {fmt::format("The model survives {}, which adds these operands exactly.", chip)};
  if (verdict["survives"]) {
    std::vector<std::string> lines = {
        fmt::format("The model survives {}, as far as {} can tell. It {}.", chip,
                    Counted(document["images"], noun), DescribeLoss(words, verdict))};
    if (LeavesDoubt(document, verdict))
      lines.push_back(
          fmt::format("That leaves room for a real loss, which more {}s would show.", noun));
    return lines;
  }
  std::vector<std::string> lines = {
      fmt::format("The model fails on {}. It {}.", chip, DescribeLoss(words, verdict))};
  if (!verdict["stopped"].empty()) lines.push_back(DescribeStops(verdict["stopped"], noun) + ".");
  const auto own_error = [](const Json& layer) -> std::string {
    const Json& decibels = layer["accumulator_db"];
    if (decibels.is_null()) return "";
    return decibels <= kLeastDecibels
               ? " (infinite sums)"
               : fmt::format(" (its sums have an SNR of {:.1f} dB)", decibels.get<double>());
  };
  const bool is_one = verdict["layers"].size() == 1;
  lines.push_back(fmt::format("The cause is in {}: {}.", Counted(verdict["layers"].size(), "layer"),
                              NamedLayers(verdict["layers"], own_error)));
  if (const std::vector<std::string> failed = verdict["failed_cures"]; !failed.empty())
    lines.push_back(fmt::format("Tried without success: {}.", fmt::join(failed, "; ")));
  if (const Json& cure = verdict["cure"]; !cure.is_null()) {
    lines.push_back(fmt::format("The cure for {} is {}. The model then {}.",
                                is_one ? "that layer" : "those layers",
                                cure["description"].get<std::string>(), DescribeLoss(words, cure)));
  }
  return lines;
}

}  // namespace mgs

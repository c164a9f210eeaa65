#include <algorithm>
#include <functional>

#include "report/cells.h"
#include "report/energy_report.h"
#include "report/profile_report.h"
#include "report/study_report.h"
#include "util/text.h"

namespace mgs {
namespace {

struct LayerColumn {
  const char* heading;
  bool is_shown;
  std::function<std::string(const Json& layer)> cell;
};

std::string LayerTable(const Json& profile) {
  const auto any_has = [&](const char* key) {
    return std::ranges::any_of(
        profile["layers"], [&](const Json& layer) { return !layer.value(key, Json()).is_null(); });
  };
  const auto of = [](const char* key, auto format) {
    return [=](const Json& layer) { return format(layer[key]); };
  };
  const auto share = [](const char* key, const char* whole) {
    return [=](const Json& layer) { return ShareCell(layer.value(key, Json()), layer[whole]); };
  };
  const auto error = [](const char* key) {
    return [=](const Json& layer) {
      return layer["macs"] == 0 ? "-" : DecibelCell(layer["error"][key]);
    };
  };
  const auto figure = [](const Json& value) { return FigureCell(value); };
  const bool has_registers = any_has("needed_bits");
  const bool has_blocks = any_has("truncated");
  std::vector<LayerColumn> columns = {
      {"layer", true, [](const Json& layer) { return layer["name"].get<std::string>(); }},
      {"K", true, of("k", CountCell)},
      {"MACs", true, [](const Json& layer) { return Abbreviated(layer["macs"]); }},
      {"overflows", has_registers, of("overflow_rate", PercentCell)},
      {"transient", has_registers, share("transient", "dots")},
      {"persistent", has_registers, share("persistent", "dots")},
      {"truncated", has_blocks, share("truncated", "macs")},
      {"vanished", has_blocks, share("vanished", "macs")},
      {"infinite", any_has("infinite_sums"),
       [](const Json& layer) { return CountCell(layer.value("infinite_sums", Json())); }},
      {"avg bits", true, of("avg_bits", BitsCell)},
      {"run", has_registers, of("run_length", figure)},
      {"predicted", has_registers, of("predicted_run_length", figure)},
      {"sum bits", has_registers, of("needed_bits", CountCell)},
      {"zeros", true, of("zero_products", PercentCell)},
      {"fJ/MAC", any_has("energy"), of("energy", FemtojouleCell)},
      {"operands dB", true, error("operands_db")},
      {"acc dB", true, error("accumulator_db")},
      {"best width", profile["widths"].size() > 1, of("best_acc_bits", CountCell)}};
  std::erase_if(columns, [](const LayerColumn& column) { return !column.is_shown; });
  std::vector<std::string> cells(columns.size());
  std::ranges::transform(columns, cells.begin(), &LayerColumn::heading);
  Table table(cells, 1);
  for (const Json& layer : profile["layers"]) {
    for (size_t i = 0; i < cells.size(); ++i) cells[i] = columns[i].cell(layer);
    table.AddRow(cells);
  }
  std::string text = table.Render();
  if (has_registers) {
    text +=
        "overflows: a share of the additions. transient, persistent: of the dot products.\n"
        "run: additions for each overflow. sum bits: the width that every running sum fits.\n";
  }
  if (has_blocks)
    text += "truncated, vanished: terms that lose some or all of their bits, for each MAC.\n";
  return text + "dB: the signal over the noise of rounding the operands, and of the accumulator.\n";
}

std::string ErrorLine(const Json& profile) {
  const Json& error = profile["error"];
  const auto part = [&](const char* key) {
    return error[key].is_null() ? "no noise" : DecibelCell(error[key]) + " dB";
  };
  return fmt::format(
      "On {}, the mean layer has {} from its operands, and {} from its accumulator.\n",
      Counted(profile["error_images"], NounOf(profile)), part("operands_db"),
      part("accumulator_db"));
}

std::string WidthTable(const Json& profile) {
  Table table({"width", "overflows", "avg bits", "fJ/MAC", "um2", "run", "prediction off by"}, 0);
  for (const Json& width : profile["widths"]) {
    const Json& error = width["prediction_error"];
    table.AddRow(
        {CountCell(width["acc_bits"]), ShareCell(width["overflows"], width["additions"]),
         BitsCell(width["avg_bits"]), FemtojouleCell(width["energy"]), AreaCell(width["energy"]),
         width["overflows"] == 0 ? "-" : FigureCell(Ratio(width["additions"], width["overflows"])),
         error.is_null() ? "-" : fmt::format("{:+.1f}%", 100 * error["network"].get<double>())});
  }
  return table.Render();
}

}  // namespace

std::string EnergyText(const Json& profile, const Json& shown) {
  if (shown.is_null()) return "";
  std::string text =
      fmt::format("On {}: {}.\n", shown["unit"].get<std::string>(), DescribeEnergy(shown));
  Json energies = Json::array({shown});
  const Json* least = nullptr;
  for (const Json& width : profile["widths"]) {
    const Json& energy = energies.emplace_back(width["energy"]);
    const Json& so_far = least == nullptr ? shown : (*least)["energy"];
    if (!energy.is_null() && energy["fj_per_mac"] < so_far["fj_per_mac"]) least = &width;
  }
  const auto is_tied = [&](const Json& energy) {
    return shown["fj_per_mac"].get<double>() <= kEnergyTie * energy["fj_per_mac"].get<double>();
  };
  if (least != nullptr && !is_tied((*least)["energy"]) &&
      profile["settings"].value("objective", "bits") == "bits") {
    text += fmt::format(
        "The fewest bits are not the least energy: {} bits for all layers take {} fJ a MAC.{}\n",
        CountCell((*least)["acc_bits"]), FemtojouleCell((*least)["energy"]),
        profile["command"] == "plan" ? " See --objective energy." : "");
  }
  return text + EnergyNote(profile["energy_basis"], energies, NounOf(profile));
}

std::string GainText(const Json& gain, const Json& profile) {
  if (profile["settings"].value("objective", "bits") == "energy") {
    return fmt::format(
        "{} fJ a MAC with a width for each layer, against {} with {} bits for all.\n",
        FemtojouleCell(gain["energy"]), FemtojouleCell(gain["single_energy"]),
        CountCell(gain["single_acc_bits"]));
  }
  return fmt::format(
      "{} bits on average with a width for each layer, against {} with {} bits for all: a gain of "
      "{}.\n",
      BitsCell(gain["avg_bits"]), BitsCell(gain["single_avg_bits"]),
      CountCell(gain["single_acc_bits"]), BitsCell(gain["gain_bits"]));
}

std::string ProfileText(const Json& profile, const Metrics& metrics) {
  const bool has_range = profile["widths"].size() > 1;
  const Json& total = profile["total"];
  std::string text = LayerTable(profile) + "\n";
  if (has_range) text += WidthTable(profile) + "\nThe layers above are at the best single width.\n";
  text += fmt::format("{}: {}, {} bits on average", profile["numerics"].get<std::string>(),
                      total.contains("truncated")
                          ? DescribeLostTerms(total["truncated"], total["vanished"], total["macs"])
                          : fmt::format("{} overflows in {} ({})", Abbreviated(total["overflows"]),
                                        DescribeAdditions(total["additions"], total["macs"]),
                                        ShareCell(total["overflows"], total["additions"])),
                      BitsCell(total["avg_bits"]));
  if (metrics[0].value) text += ", " + DescribeMetric(metrics[0]);
  text += "\n";
  text += ErrorLine(profile);
  if (has_range) text += GainText(profile["plan"], profile);
  if (const Json& error = profile["prediction_error"]; !error.is_null()) {
    text += fmt::format(
        "Predicted runs are off by {:.1f}% in the median layer, and at worst by {:+.1f}% ({}).\n",
        100 * error["median"].get<double>(), 100 * error["worst"].get<double>(),
        Printable(error["worst_layer"].get<std::string>()));
  }
  return text + EnergyText(profile, total["energy"]);
}

}  // namespace mgs

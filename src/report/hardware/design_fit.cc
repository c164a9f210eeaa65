// What `run --design` says about a model on hardware that was made for others.
#include "numerics/settings.h"
#include "report/cells.h"
#include "report/loss_words.h"
#include "report/run_report.h"
#include "util/text.h"

namespace mgs {

Json DesignFitJson(const Workload& workload, const Variant& variant, const Evaluation& evaluation) {
  const EnergyModel& model = workload.energy_model();
  std::vector<std::string> problems;
  int needed = 0;
  int bits = INT32_MAX;
  const auto note = [&](const std::string& problem) {
    if (std::ranges::count(problems, problem) == 0) problems.push_back(problem);
  };
  for (size_t index = 0; index < variant.setups().size(); ++index) {
    const Numerics& numerics = variant.setups()[index].numerics;
    const Layer& layer = workload.network().layers()[index];
    const std::optional<PricedLayer> priced =
        index < variant.price.layers.size() ? variant.price.layers[index] : std::nullopt;
    if (!priced) {
      note(fmt::format("{} runs as {}, which the unit cannot", layer.node->Label(),
                       Describe(numerics)));
      continue;
    }
    const BuiltUnit& built = priced->built;
    if (model.ports && !built.unit.is_fp8() && built.ports() != *model.ports) {
      note(fmt::format("its operands need the ports {}, and the design has {}",
                       built.ports().Name(), model.ports->Name()));
    }
    if (!HasWideRegister(numerics) && !HasNarrowRegister(numerics)) continue;
    needed = std::max(needed, ProvenBits(layer, *variant.emulation.layer(index),
                                         variant.setups()[index].numerics));
    bits = std::min(bits, HasWideRegister(numerics) ? WideBitsOf(numerics) : numerics.acc_bits);
  }
  const Evaluated& measured = evaluation.results[0];
  const Counts& counts = measured.total.counts;
  if (counts.wide_overflows != 0)
    note(fmt::format("{} wrapped in the {}-bit register", Counted(counts.wide_overflows, "sum"),
                     bits));
  const Numerics commonest = CommonestNumerics(variant.setups());
  if (commonest.acc == Accumulator::kWrap && counts.overflows != 0)
    note(fmt::format("{} wrapped in the {}-bit register", Counted(counts.overflows, "addition"),
                     bits));
  const bool has_register = needed != 0;
  Json json = {{"fits", problems.empty()},
               {"problems", problems},
               {"registers_proved", has_register ? Json(needed <= bits) : Json()},
               {"needed_bits", has_register ? Json(needed) : Json()},
               {"register_bits", has_register ? Json(bits) : Json()}};
  json.update(LossJson(measured.loss));
  return json;
}

std::string DesignFitText(const Json& document) {
  const Json& design = document["design"];
  const LossWords words(document);
  std::string text = "\nThe model fits the design.\n";
  if (design["fits"] == false) {
    text = "\nThe model does not fit the design:\n";
    for (const Json& problem : design["problems"])
      text += fmt::format("- {}\n", Printable(problem.get<std::string>()));
    text +=
        "The figures are for hardware whose ports and units fit, with the design's registers.\n";
  }
  if (design["registers_proved"] == true) {
    text += fmt::format("Its sums are proved to fit {} bits, and the registers have {}.\n",
                        CountCell(design["needed_bits"]), CountCell(design["register_bits"]));
  } else if (design["registers_proved"] == false) {
    text += fmt::format(
        "Other inputs may overflow the registers: they have {} bits, and a proof needs {}.\n",
        CountCell(design["register_bits"]), CountCell(design["needed_bits"]));
  }
  if (words.is_snr()) return text;
  return text + fmt::format("Against {}, it loses {} of {} (95% interval {} to {}).\n",
                            words.reference(), words.WithUnit(design["loss"]), words.title(),
                            words.Cell(design["loss_lower"]), words.Cell(design["loss_upper"]));
}

}  // namespace mgs

#include "report/design_files.h"

#include "numerics/settings.h"
#include "report/json.h"
#include "report/stream_files.h"
#include "settings/layer_rules.h"

namespace mgs {
namespace {

struct RtlFile {
  const char* name;
  std::string_view text;
};

constexpr auto kRtlFiles = std::to_array<RtlFile>({
#include "rtl.inc"
});
constexpr const char* kDesignTop = "rtl/recommended_mac.sv";
constexpr const char* kDesignConfig = "config.json";

std::string TopModule(const BuiltUnit& built) {
  const bool is_fp8 = built.unit.is_fp8();
  const int result_bits = is_fp8 ? 32 : std::max(built.wide_bits, built.narrow_bits);
  std::string parameters = fmt::format(".NAME(\"{}\")", built.unit.Name());
  const auto add = [&](const char* name, int value) {
    parameters += fmt::format(",\n      .{}({})", name, value);
  };
  if (is_fp8) {
    add("EXP_BITS", Fp8Of(built.format).exponent_bits);
    add("PIPELINED", 1);
  } else {
    add("W_BITS", built.w.bits);
    add("W_SIGNED", built.w.is_signed ? 1 : 0);
    add("X_BITS", built.x.bits);
    add("X_SIGNED", built.x.is_signed ? 1 : 0);
    add("X_MIXED", built.x.mixed ? 1 : 0);
    add("RESULT_BITS", result_bits);
  }
  if (built.narrow_bits != 0) add("NARROW_BITS", built.narrow_bits);
  // A unit without a wide register extends its sum to that width, which would leave bits unused.
  if (built.wide_bits != 0 || !is_fp8) add("WIDE_BITS", is_fp8 ? built.wide_bits : result_bits);
  const auto form = [&](bool is_encoded) {
    return is_fp8 ? NameOf(built.format) : is_encoded ? "sign-magnitude" : "two's complement";
  };
  return fmt::format(
      R"(// The unit that `mgs-infer recommend` chose. The manual's page on the RTL units describes its ports.
module recommended_mac (
    input  wire clk,
    input  wire rst,
    input  wire in_valid,
    output wire in_ready,
    input  wire in_last,
    input  wire [{}:0] w,  // {}
    input  wire [{}:0] x,  // {}
    output wire out_valid,
    input  wire out_ready,
    output wire [{}:0] result,  // {}
    output wire overflow
);
  mac_unit #(
      {}
  ) unit (.*);
endmodule
)",
      built.w.bits - 1,
      built.w.has_sign() ? form(built.unit.encoding != SignMagnitude::kNeither) : "unsigned",
      built.x.port_bits() - 1,
      built.x.has_sign() ? form(built.unit.encoding == SignMagnitude::kBoth) : "unsigned",
      result_bits - 1, is_fp8 ? "FP32" : "two's complement", parameters);
}

std::string ConfigOf(const Numerics& numerics) {
  Json rule = {{"pattern", "*"}};
  for (const NumericsField& field : NumericsFields()) {
    if (field.applies(numerics) && field.is_listed(numerics))
      rule[std::string(field.name)] = FieldJson(field, numerics);
  }
  return Serialize({{"version", kConfigVersion}, {"layers", Json::array({rule})}});
}

}  // namespace

std::vector<std::string> DesignFileNames() {
  std::vector<std::string> names = {kDesignTop, kDesignConfig};
  names.insert(names.end(), kDesignReports.begin(), kDesignReports.end());
  for (const RtlFile& file : kRtlFiles) names.push_back(std::string("rtl/") + file.name);
  for (const std::string& name : StreamFileNames()) names.push_back(kDesignStreams + name);
  return names;
}

void WriteDesign(const Candidate& candidate, OutputFolder& folder) {
  for (const RtlFile& file : kRtlFiles)
    folder.File(std::string("rtl/") + file.name).Write(file.text);
  folder.File(kDesignTop).Write(TopModule(candidate.built()));
  folder.File(kDesignConfig).Write(ConfigOf(candidate.numerics));
}

}  // namespace mgs

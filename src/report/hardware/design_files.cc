#include "report/hardware/design_files.h"

#include <fmt/ranges.h>

#include <filesystem>
#include <set>

#include "numerics/settings.h"
#include "report/hardware/array_streams.h"
#include "report/hardware/stream_files.h"
#include "report/json.h"
#include "settings/layer_rules.h"
#include "util/text.h"

namespace mgs {
namespace {

struct RtlFile {
  const char* name;
  std::string_view text;
};

constexpr auto kRtlFiles = std::to_array<RtlFile>({
#include "rtl.inc"
});
constexpr auto kArrayRtlFiles = std::to_array<RtlFile>({
#include "array_rtl.inc"
});
constexpr auto kMacTestbench = std::to_array<RtlFile>({
#include "testbench.inc"
});
constexpr auto kArrayTestbench = std::to_array<RtlFile>({
#include "array_testbench.inc"
});

constexpr std::string_view kRtlSources =
#include "rtl_sources.inc"
    ;

constexpr const char* kMacTop = "rtl/recommended_mac.sv";
constexpr const char* kArrayTop = "rtl/recommended_array.sv";
constexpr const char* kFileList = "files.f";
constexpr const char* kIcarusOptions = "tb/icarus.f";
constexpr const char* kArrayFile = "array.json";
constexpr const char* kPortsFile = "streams/ports.hex";

int ResultBits(const BuiltUnit& built) {
  constexpr int kFp32Bits = 32;
  return built.unit.is_fp8() ? kFp32Bits : std::max(built.wide_bits, built.narrow_bits);
}

// Those that mac_unit and its testbench have in common.
Json MacParameters(const BuiltUnit& built) {
  const bool is_fp8 = built.unit.is_fp8();
  Json parameters = is_fp8 ? Json{{"EXP_BITS", Fp8Of(built.format).exponent_bits}, {"PIPELINED", 1}}
                           : Json{{"W_BITS", built.w.bits},
                                  {"W_SIGNED", built.w.is_signed ? 1 : 0},
                                  {"X_BITS", built.x.bits},
                                  {"X_SIGNED", built.x.is_signed ? 1 : 0},
                                  {"X_MIXED", built.x.mixed ? 1 : 0}};
  if (built.narrow_bits != 0) parameters["NARROW_BITS"] = built.narrow_bits;
  // A unit without a wide register extends its sum to that width, which would leave bits unused.
  if (built.wide_bits != 0 || !is_fp8)
    parameters["WIDE_BITS"] = is_fp8 ? built.wide_bits : ResultBits(built);
  return parameters;
}

std::string ParameterList(const Json& values) {
  std::vector<std::string> parameters;
  for (const auto& [name, value] : values.items())
    parameters.push_back(fmt::format("      .{}({})", name, value.dump()));
  return fmt::format("{}", fmt::join(parameters, ",\n"));
}

std::string MacTop(const BuiltUnit& built) {
  const bool is_fp8 = built.unit.is_fp8();
  Json parameters = {{"NAME", built.unit.Name()}};
  parameters.update(MacParameters(built));
  if (!is_fp8) parameters["RESULT_BITS"] = ResultBits(built);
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
      ResultBits(built) - 1, is_fp8 ? "FP32" : "two's complement", ParameterList(parameters));
}

std::string ArrayTop(const BuiltUnit& built, const ArraySpec& array) {
  const Factors widths = FactorsOf(built);
  const int units = array.rows * array.columns;
  const int address = std::max(static_cast<int>(widths.address_bits), 1);
  const int in_sram = array.partial_sums == PartialSums::kSram ? units : 0;
  std::vector<std::string> ports;
  const auto add = [&](const char* direction, int bits, const std::string& name) {
    ports.push_back(fmt::format("    {:6} wire [{}:0] {}", direction, std::max(bits, 1) - 1, name));
  };
  for (const char* name : {"clk", "rst", "in_valid", "in_first", "in_last"})
    ports.push_back(fmt::format("    input  wire {}", name));
  add("input", address, "in_address");
  add("input", array.rows, "in_rows");
  add("input", array.columns, "in_columns");
  add("input", array.columns, "w_load");
  add("input", array.columns * built.lanes * built.w.bits, "w");
  add("input", array.rows * built.lanes * built.x.port_bits(), "x");
  add("input", 1, "start");
  add("output", units, "out_valid");
  add("output", units * ResultBits(built), "result");
  add("output", units, "overflow");
  for (const auto& [part, bits] :
       {std::pair<std::string, int>{"low", widths.register_bits}, {"high", widths.high_bits}}) {
    for (const std::string way : {"_read", "_write"}) {
      add("output", units, part + way);
      add("output", bits == 0 ? 0 : in_sram * address, part + way + "_address");
      add(way == "_read" ? "input" : "output", in_sram * bits, part + way + "_data");
    }
  }
  return fmt::format(
      "// The array that `mgs-infer recommend` chose. The manual's page on the RTL describes its "
      "ports.\n"
      "module recommended_array (\n{}\n);\n  dot_array #(\n{}\n  ) array (.*);\nendmodule\n",
      fmt::join(ports, ",\n"), ParameterList(ArrayParameters(built, array)));
}

std::string_view TextOfRtl(const std::string& name) {
  for (const std::span<const RtlFile> files :
       {std::span<const RtlFile>(kArrayRtlFiles), std::span<const RtlFile>(kRtlFiles)}) {
    const auto found =
        std::ranges::find_if(files, [&](const RtlFile& file) { return name == file.name; });
    if (found != files.end()) return found->text;
  }
  Fail("this build has no RTL file {}", name);
}

// Writes the modules that hw/rtl/sources.json has in these lists of `family`, and then the top.
void WriteRtl(const char* family, std::initializer_list<std::string> lists, const char* top_file,
              const std::string& top, OutputFolder& folder) {
  const Json sources = Json::parse(kRtlSources).at(family);
  std::set<std::string> modules;
  for (const std::string& list : lists) {
    for (const Json& module : sources.at(list)) modules.insert(module.get<std::string>());
  }
  for (const std::string& module : modules) {
    folder.File("rtl/" + module + ".sv").Write(TextOfRtl(module + ".sv"));
    folder.File(kFileList).Write("rtl/" + module + ".sv\n");
  }
  folder.File(top_file).Write(top);
  folder.File(kFileList).Write(top_file + std::string("\n"));
}

void WriteTestbench(const char* top, std::span<const RtlFile> files, const Json& parameters,
                    OutputFolder& folder) {
  std::string options = "+define+DELIVERED\n";
  for (const auto& [name, value] : parameters.items())
    options += fmt::format("+parameter+{}.{}={}\n", top, name, value.dump());
  for (const RtlFile& file : files) {
    folder.File(std::string("tb/") + file.name).Write(file.text);
    options += fmt::format("tb/{}\n", file.name);
  }
  folder.File(kIcarusOptions).Write(options);
}

void WriteMac(const BuiltUnit& built, const DrawnStreams& streams, const Json& manifest,
              OutputFolder& folder) {
  WriteRtl("mac_unit", {"all", built.unit.is_fp8() ? "fp8" : "int", Unit{built.unit.design}.Name()},
           kMacTop, MacTop(built), folder);
  Json parameters = MacParameters(built);
  parameters.update(Json{{"NAMES", built.unit.Name()},
                         {"MACS", manifest["macs"]},
                         {"DOTS", manifest["dots"]},
                         {"READS_PORTS", 1}});
  WriteTestbench("testbench", kMacTestbench, parameters, folder);
  for (const OperandStream& stream : streams.streams)
    folder.File(kPortsFile).Write(PortLines(stream, built));
}

void WriteArray(const BuiltUnit& built, const ArraySpec& array, const Json& manifest,
                OutputFolder& folder) {
  Json parameters = manifest["parameters"];
  WriteRtl("dot_array",
           {"all", parameters["PARTIAL_SUMS"].get<std::string>(),
            parameters["STORE"].get<std::string>()},
           kArrayTop, ArrayTop(built, array), folder);
  parameters.update(Json{{"STEPS", manifest["steps"]},
                         {"LOADS", manifest["loads"]},
                         {"RESULTS", manifest["results"]}});
  WriteTestbench("array_testbench", kArrayTestbench, parameters, folder);
}

// Files are named by their whole paths, so that the config works from any folder.
Json SettingValue(const Setting& setting, const std::string& text) {
  std::error_code ignored;
  if (setting.type == Setting::Type::kPath && std::filesystem::exists(text, ignored))
    return std::filesystem::absolute(text).lexically_normal().string();
  const std::optional<int64_t> integer =
      setting.type == Setting::Type::kInteger ? ParseInteger(text) : std::nullopt;
  return integer ? Json(*integer) : Json(text);
}

}  // namespace

std::vector<FolderForm> DesignForms() {
  std::vector<FolderForm> forms = {{{kMacTop}},
                                   {{kArrayTop, kFileList, kIcarusOptions}, {kArrayFile}}};
  for (FolderForm& form : forms) {
    const bool of_array = &form == &forms.back();
    form.required.emplace_back(kDesignConfig);
    form.required.insert(form.required.end(), kDesignReports.begin(), kDesignReports.end());
    for (const std::string& name : StreamFileNames(of_array))
      form.required.push_back(kDesignStreams + name);
    form.optional.emplace_back(kDesignModel);
    for (const char* name : {kDesignConfig, kDesignModel})
      form.optional.push_back(std::string("workloads/*/") + name);
    for (const RtlFile& file : kRtlFiles) form.optional.push_back(std::string("rtl/") + file.name);
  }
  // Version 0.2 wrote none of these.
  forms.front().optional.insert(forms.front().optional.end(),
                                {kFileList, kIcarusOptions, kPortsFile});
  for (const RtlFile& file : kMacTestbench)
    forms.front().optional.push_back(std::string("tb/") + file.name);
  for (const RtlFile& file : kArrayRtlFiles)
    forms.back().optional.push_back(std::string("rtl/") + file.name);
  for (const RtlFile& file : kArrayTestbench)
    forms.back().optional.push_back(std::string("tb/") + file.name);
  return forms;
}

void WriteDesign(const Candidate& candidate, const EnergyModel& model, const DrawnStreams& streams,
                 const Json& manifest, OutputFolder& folder) {
  if (!candidate.unit.is_for_arrays())
    return WriteMac(candidate.built(), streams, manifest, folder);
  WriteArray(candidate.built(), model.machine(), manifest, folder);
  if (!model.array) return;
  ArraySpec array = *model.array;
  array.lanes = candidate.numerics.lanes;
  array.k_order = candidate.numerics.k_order;
  folder.File(kArrayFile).Write(array.Text());
}

std::string ConfigOf(const Candidate& candidate, std::span<const std::string> flags,
                     const std::string& up) {
  Json rule = {{"pattern", "*"}};
  for (const NumericsField& field : NumericsFields()) {
    if (field.applies(candidate.numerics) && field.is_listed(candidate.numerics))
      rule[std::string(field.name)] = FieldJson(field, candidate.numerics);
  }
  Json settings;
  for (size_t i = 0; i < flags.size(); ++i) {
    const Setting& setting = SettingNamed("run", flags[i].substr(2));
    const Json value =
        setting.type == Setting::Type::kSwitch ? Json(true) : SettingValue(setting, flags[++i]);
    if (setting.name != "config" && setting.name != "passes" &&
        std::ranges::count(NumericsFields(), setting.name, &NumericsField::name) == 0)
      settings[setting.name] = value;
  }
  if (settings.contains("array")) settings["array"] = up + kArrayFile;
  if (!candidate.unit.is_fp8()) settings["ports"] = candidate.built().ports().Name();
  Json layers = Json::array({rule});
  if (!candidate.rules.empty()) {
    const Json own = Json::parse(candidate.rules.text())["layers"];
    layers.insert(layers.end(), own.begin(), own.end());
  }
  return Serialize(
      {{"version", kConfigWithSettingsVersion}, {"settings", settings}, {"layers", layers}});
}

}  // namespace mgs

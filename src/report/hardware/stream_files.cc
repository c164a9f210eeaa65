#include "report/hardware/stream_files.h"

#include <algorithm>
#include <bit>

#include "cost/energy.h"
#include "numerics/settings.h"
#include "report/cells.h"
#include "report/energy_report.h"
#include "report/hardware/array_streams.h"
#include "util/text.h"

namespace mgs {
namespace {

constexpr const char* kOperandsFile = "operands.hex";
constexpr const char* kExpectedFile = "expected.hex";
constexpr const char* kExpectedMacFile = "expected_mac.hex";
constexpr const char* kOverflowsFile = "overflows.hex";
constexpr const char* kManifestFile = "manifest.json";

// The bits of the result, by the scalar rule.
uint32_t ResultWord(const Numerics& numerics, std::span<const int16_t> w,
                    std::span<const int16_t> x, Counts& counts) {
  const double sum = SumOfCodes(numerics, std::vector<int32_t>(w.begin(), w.end()),
                                std::vector<int32_t>(x.begin(), x.end()), {counts});
  return HasIntegerOperands(numerics) ? static_cast<uint32_t>(static_cast<int32_t>(sum))
                                      : std::bit_cast<uint32_t>(static_cast<float>(sum));
}

// A line for each MAC, in the order of the additions. The functions give each operand's field.
std::string OperandLines(const OperandStream& stream, auto w_field, auto x_field) {
  const size_t length = stream.layer->shape.length;
  const SumOrder order = stream.layer->shape.OrderUnder(stream.numerics);
  const std::vector<int16_t> w = order.Arranged(stream.w), x = order.Arranged(stream.x);
  std::string lines;
  for (size_t i = 0; i < w.size(); ++i)
    lines += fmt::format("{:d}{:03x}{:03x}\n", (i + 1) % length == 0, w_field(w[i]), x_field(x[i]));
  return lines;
}

auto FieldOf(int bits, bool is_sign_magnitude) {
  return [=](int code) {
    return is_sign_magnitude && code < 0 ? -code | 1 << (bits - 1) : code & ((1 << bits) - 1);
  };
}

// Returns the overflows.
uint64_t WriteDots(const OperandStream& stream, OutputFolder& folder, const std::string& prefix) {
  const auto field = FieldOf(12, false);
  folder.File(prefix + kOperandsFile).Write(OperandLines(stream, field, field));
  const size_t length = stream.layer->shape.length;
  Numerics conventional = stream.numerics;
  conventional.acc = Accumulator::kWide;
  if (!HasWideRegister(conventional)) conventional.wide_bits = 0;
  const auto write_word = [&](const char* file, uint64_t word) {
    folder.File(prefix + file).Write(fmt::format("{:08x}\n", word));
  };
  uint64_t overflows = 0;
  const SumOrder order = stream.layer->shape.OrderUnder(stream.numerics);
  const std::array arranged = {order.Arranged(stream.w), order.Arranged(stream.x)};
  for (size_t first = 0; first < stream.w.size(); first += length) {
    const auto w = std::span(arranged[0]).subspan(first, length);
    const auto x = std::span(arranged[1]).subspan(first, length);
    Counts counts;
    write_word(kExpectedFile, ResultWord(stream.numerics, w, x, counts));
    write_word(kOverflowsFile, counts.overflows);
    overflows += counts.overflows;
    write_word(kExpectedMacFile, ResultWord(conventional, w, x, counts));
  }
  return overflows;
}

// Streams that version 1 can describe keep that number, so that its readers still take them.
int FormatVersionOf(const DrawnStreams& drawn) {
  const auto needs_2 = [](const OperandStream& stream) {
    return !IsMgs(stream.numerics) || WideBitsOf(stream.numerics) != UsualWideBits(stream.numerics);
  };
  return std::ranges::any_of(drawn.streams, needs_2) ? 2 : 1;
}

void DescribeOperand(const std::string& name, Format format, CodeRange range, Json& entry) {
  const OperandType type = OperandType::Of(range);
  entry[name + "_bits"] = type.bits;
  entry[name + "_signed"] = type.is_signed || FamilyOf(format) != Family::kInteger;
}

// What one unit for all the streams does with each, and what the table makes of that.
void AddActivity(const DrawnStreams& drawn, const EnergyModel& model, Json& entries) {
  constexpr size_t kMostMacs = 1 << 20;
  std::vector<ListedDots> listed;
  for (const OperandStream& stream : drawn.streams) {
    const size_t length = stream.layer->shape.length;
    const auto macs =
        static_cast<ptrdiff_t>(std::min(stream.dots(), CeilDiv(kMostMacs, length)) * length);
    listed.push_back({length,
                      stream.w_range,
                      stream.x_range,
                      {stream.w.begin(), stream.w.begin() + macs},
                      {stream.x.begin(), stream.x.begin() + macs}});
  }
  std::vector<LayerToPrice> layers;
  for (const OperandStream& stream : drawn.streams)
    layers.push_back({stream.numerics, &stream.layer->shape, &listed[layers.size()]});
  const NetworkPrice price = model.Price(layers, 1);
  for (size_t i = 0; i < layers.size(); ++i) {
    const std::optional<PricedLayer>& priced = price.layers[i];
    if (!priced) {
      FailUsage("--unit: {} does not fit {}, which runs as {}", model.unit->Name(),
                drawn.streams[i].layer->node->Label(), Describe(layers[i].numerics));
    }
    for (const FactorField& field : FactorFields())
      entries[i]["factors"][field.name] = priced->factors.*field.member;
    entries[i]["energy"] = EnergyJson(priced->energy);
  }
}

}  // namespace

std::vector<std::string> StreamFileNames(bool of_array) {
  if (!of_array)
    return {kOperandsFile, kExpectedFile, kExpectedMacFile, kOverflowsFile, kManifestFile};
  std::vector<std::string> names(kArrayStreamFiles.begin(), kArrayStreamFiles.end());
  names.emplace_back(kManifestFile);
  return names;
}

Json WriteStreams(const DrawnStreams& drawn, const EnergyModel& model, Json document,
                  OutputFolder& folder, const std::string& prefix) {
  if (drawn.has_tiles) {
    document.update(WriteArrayStreams(drawn, model, folder, prefix));
    folder.File(prefix + kManifestFile).Write(Serialize(document));
    return document;
  }
  Json entries = Json::array();
  size_t dots = 0;
  size_t macs = 0;
  for (const OperandStream& stream : drawn.streams) {
    const Format format = stream.numerics.format;
    Json entry = {{"layer", stream.layer->node->name},
                  {"kind", NameOf(stream.layer->kind)},
                  {"format", NameOf(format)}};
    DescribeOperand("w", format, stream.w_range, entry);
    DescribeOperand("x", format, stream.x_range, entry);
    entry.update(Json{{"acc_bits", stream.numerics.acc_bits},
                      {"wide_bits", WideBitsOf(stream.numerics)},
                      {"k", stream.layer->shape.length},
                      {"first_dot", dots},
                      {"dots", stream.dots()},
                      {"first_mac", macs},
                      {"macs", stream.w.size()},
                      {"overflows", WriteDots(stream, folder, prefix)},
                      {"acc", NameOf(stream.numerics.acc)}});
    entries.push_back(entry);
    dots += stream.dots();
    macs += stream.w.size();
  }
  if (model.unit) {
    AddActivity(drawn, model, entries);
    document["unit"] = model.unit->Name();
  }
  document.update(Json{{"format_version", FormatVersionOf(drawn)},
                       {"images", drawn.images},
                       {"dots", dots},
                       {"macs", macs},
                       {"streams", entries}});
  folder.File(prefix + kManifestFile).Write(Serialize(document));
  return document;
}

std::string PortLines(const OperandStream& stream, const BuiltUnit& built) {
  const SignMagnitude encoding = built.unit.encoding;
  return OperandLines(stream, FieldOf(built.w.bits, encoding != SignMagnitude::kNeither),
                      FieldOf(built.x.port_bits(), encoding == SignMagnitude::kBoth));
}

std::string ManifestText(const Json& manifest, const std::string& folder) {
  Table table({"layer", "format", "acc", "acc bits", "K", "dot products", "MACs", "overflows"}, 3);
  for (const Json& stream : manifest["streams"]) {
    std::vector<std::string> row = {stream["layer"], stream["format"], stream["acc"]};
    row.push_back(WithCommas(stream[stream["acc"] == "wide" ? "wide_bits" : "acc_bits"]));
    for (const char* key : {"k", "dots", "macs", "overflows"}) {
      row.push_back(WithCommas(stream[key]));
    }
    table.AddRow(row);
  }
  return fmt::format(
      "{}\nWrote {} MACs from {} to {}.\n`mgs-hw replay` runs them on the RTL, and so does "
      "hw/replay in a checkout.\n",
      table.Render(), WithCommas(manifest["macs"]), Counted(manifest["images"], NounOf(manifest)),
      Printable(folder));
}

}  // namespace mgs

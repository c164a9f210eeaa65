#include "report/hardware/array_streams.h"

#include <bit>
#include <deque>

#include "numerics/settings.h"
#include "numerics/split_store.h"
#include "report/energy_report.h"

namespace mgs {
namespace {

// A port's value, built from its lowest bits up.
class PortWord {
 public:
  void Append(uint64_t value, int bits) {
    for (int bit = 0; bit < bits; ++bit, ++size_) {
      if (size_ % 4 == 0) digits_.push_back(0);
      digits_.back() |= (value >> bit & 1) << size_ % 4;
    }
  }
  std::string Line() const {
    std::string line;
    for (auto digit = digits_.rbegin(); digit != digits_.rend(); ++digit)
      line += "0123456789abcdef"[*digit];
    return line + "\n";
  }

 private:
  std::vector<uint8_t> digits_;
  size_t size_ = 0;
};

// What the scalar rule makes of one sum.
struct ExpectedSum {
  uint64_t result = 0;
  std::vector<bool> overflows;  // for each group
  HighAccesses high;
};

class TileWriter {
 public:
  TileWriter(const BuiltUnit& built, const ArraySpec& array, OutputFolder& folder,
             const std::string& prefix)
      : built_(built), array_(array) {
    for (size_t i = 0; i < files_.size(); ++i)
      files_[i] = &folder.File(prefix + kArrayStreamFiles[i]);
  }

  void Write(const Tile& tile, const Numerics& numerics) {
    const size_t groups = tile.length / built_.lanes;
    std::vector<ExpectedSum> sums;
    for (size_t position = 0; position < tile.positions; ++position) {
      for (size_t channel = 0; channel < tile.channels; ++channel)
        sums.push_back(Expect(numerics, tile.Weights(channel), tile.Activations(position)));
    }
    for (const ExpectedSum& sum : sums) {
      overflows += std::ranges::count(sum.overflows, true);
      if (!array_.weights_stay()) continue;
      high += sum.high;
      low_accesses += groups - 1;
    }
    for (size_t group = 0; group < groups; ++group) {
      for (size_t address = 0; address < (array_.weights_stay() ? tile.positions : 1); ++address)
        WriteStep(tile, sums, group, address);
    }
  }

  // So far.
  uint64_t steps = 0;
  uint64_t loads = 0;
  uint64_t results = 0;
  // Since they were last cleared.
  uint64_t overflows = 0;
  uint64_t low_accesses = 0;  // reads, and as many writes
  HighAccesses high;

 private:
  enum File { kControl, kActivations, kWeights, kOverflows, kExpected };

  ExpectedSum Expect(const Numerics& numerics, std::span<const int16_t> w,
                     std::span<const int16_t> x) const {
    const bool is_split = built_.unit.info().has_narrow_bits;
    Counts counts;
    Trace trace;
    const double sum =
        SumOfCodes(numerics, std::vector<int32_t>(w.begin(), w.end()),
                   std::vector<int32_t>(x.begin(), x.end()), {counts, is_split ? &trace : nullptr});
    ExpectedSum expected{built_.unit.is_fp8() ? std::bit_cast<uint32_t>(static_cast<float>(sum))
                                              : static_cast<uint64_t>(static_cast<int64_t>(sum)),
                         std::vector<bool>(w.size() / built_.lanes)};
    std::vector<int64_t> addends;
    for (const TraceStep& step : trace) {
      expected.overflows[addends.size()] = !step.event.empty();
      addends.push_back(static_cast<int64_t>(step.addend));
    }
    expected.high = HighAccessesOf(numerics, addends);
    return expected;
  }

  void WriteStep(const Tile& tile, std::span<const ExpectedSum> sums, size_t group,
                 size_t address) {
    constexpr int kAddressBits = 16;
    const size_t lanes = built_.lanes;
    const size_t columns = array_.columns;
    const size_t rows = array_.rows;
    const size_t rows_on = array_.weights_stay() ? 1 : tile.positions;
    const bool is_last = (group + 1) * lanes == tile.length;
    std::array<PortWord, kArrayStreamFiles.size()> words;
    words[kControl].Append((group == 0 ? 1 : 0) | (is_last ? 2 : 0) | (address == 0 ? 4 : 0), 4);
    words[kControl].Append(address, kAddressBits);
    for (size_t column = 0; column < columns; ++column) {
      const bool is_on = column < tile.channels;
      words[kControl].Append(is_on ? 1 : 0, 1);
      for (size_t lane = 0; address == 0 && lane < lanes; ++lane)
        words[kWeights].Append(is_on ? tile.Weights(column)[group * lanes + lane] : 0,
                               built_.w.bits);
    }
    for (size_t row = 0; row < rows; ++row) {
      words[kControl].Append(row < rows_on ? 1 : 0, 1);
      for (size_t lane = 0; lane < lanes; ++lane) {
        words[kActivations].Append(
            row < rows_on ? tile.Activations(address + row)[group * lanes + lane] : 0,
            built_.x.port_bits());
      }
      for (size_t column = 0; column < columns; ++column) {
        const bool is_on = row < rows_on && column < tile.channels;
        const ExpectedSum* sum = is_on ? &sums[(address + row) * tile.channels + column] : nullptr;
        words[kOverflows].Append(is_on && sum->overflows[group] ? 1 : 0, 1);
        if (is_last)
          words[kExpected].Append(is_on ? sum->result : 0,
                                  built_.unit.is_fp8() ? 32 : built_.wide_bits);
      }
    }
    for (const File file : {kControl, kActivations, kOverflows})
      files_[file]->Write(words[file].Line());
    if (address == 0) files_[kWeights]->Write(words[kWeights].Line());
    if (is_last) files_[kExpected]->Write(words[kExpected].Line());
    ++steps;
    loads += address == 0 ? 1 : 0;
    results += is_last ? 1 : 0;
  }

  const BuiltUnit& built_;
  const ArraySpec& array_;
  std::array<OutputFile*, kArrayStreamFiles.size()> files_{};
};

ArrayWork WorkOfStream(const OperandStream& stream, const ArraySpec& array) {
  const Schedule schedule(stream.layer->shape, stream.numerics, array);
  ArrayWork work;
  for (const Tile& tile : stream.tiles) work += schedule.WorkOf(tile.channels, tile.positions);
  return work;
}

// The logic alone, on just these tiles. All streams must have the same unit.
std::vector<PricedLayer> PriceStreams(const DrawnStreams& drawn, EnergyModel model) {
  if (model.array) model.array->prices.reset();
  std::deque<ListedDots> ranges;
  std::deque<TileActivity> tiles;
  std::vector<LayerToPrice> layers;
  for (const OperandStream& stream : drawn.streams) {
    layers.push_back({stream.numerics, &stream.layer->shape,
                      &ranges.emplace_back(ListedDots{0, stream.w_range, stream.x_range}),
                      &tiles.emplace_back(stream.tiles), WorkOfStream(stream, model.machine())});
  }
  std::vector<PricedLayer> all;
  for (const std::optional<PricedLayer>& priced : model.Price(layers, 1).layers) {
    const OperandStream& stream = drawn.streams[all.size()];
    if (!priced || (!all.empty() && priced->built != all.front().built)) {
      FailUsage("--layer: {} runs as {}, which {}", stream.layer->node->Label(),
                Describe(stream.numerics),
                priced ? "takes other hardware than the layers before it; export them apart"
                       : "--unit does not fit");
    }
    all.push_back(*priced);
  }
  return all;
}

}  // namespace

Json ArrayParameters(const BuiltUnit& built, const ArraySpec& array) {
  const std::string name = built.unit.Name();
  Json parameters = {{"LANES", built.lanes},   {"COLUMNS", array.columns},
                     {"ROWS", array.rows},     {"PARTIAL_SUMS", NameOfPlace(array.partial_sums)},
                     {"STRIPE", array.stripe}, {"STORE", name.substr(name.rfind('_') + 1)}};
  if (built.unit.is_fp8()) {
    parameters["EXP_BITS"] = Fp8Of(built.format).exponent_bits;
  } else {
    parameters.update(Json{{"W_BITS", built.w.bits},
                           {"W_SIGNED", built.w.is_signed ? 1 : 0},
                           {"X_BITS", built.x.bits},
                           {"X_SIGNED", built.x.is_signed ? 1 : 0},
                           {"X_MIXED", built.x.mixed ? 1 : 0}});
  }
  if (built.narrow_bits != 0) parameters["NARROW_BITS"] = built.narrow_bits;
  parameters["WIDE_BITS"] = built.wide_bits;
  return parameters;
}

Json WriteArrayStreams(const DrawnStreams& drawn, const EnergyModel& model, OutputFolder& folder,
                       const std::string& prefix) {
  const ArraySpec& array = model.machine();
  const std::vector<PricedLayer> priced = PriceStreams(drawn, model);
  const BuiltUnit& built = priced.front().built;
  TileWriter writer(built, array, folder, prefix);
  Json entries = Json::array();
  ArrayWork total;
  for (const OperandStream& stream : drawn.streams) {
    const std::array firsts = {writer.steps, writer.loads, writer.results};
    for (const Tile& tile : stream.tiles) writer.Write(tile, stream.numerics);
    const ArrayWork work = WorkOfStream(stream, array);
    const uint64_t low = std::exchange(writer.low_accesses, 0);
    const HighAccesses high = std::exchange(writer.high, {});
    Json entry = {{"layer", stream.layer->node->name},
                  {"kind", NameOf(stream.layer->kind)},
                  {"format", NameOf(stream.numerics.format)},
                  {"acc", NameOf(stream.numerics.acc)},
                  {"acc_bits", stream.numerics.acc_bits},
                  {"wide_bits", built.wide_bits},
                  {"k", stream.layer->shape.length},
                  {"tiles", stream.tiles.size()},
                  {"first_step", firsts[0]},
                  {"steps", writer.steps - firsts[0]},
                  {"first_load", firsts[1]},
                  {"loads", writer.loads - firsts[1]},
                  {"first_result", firsts[2]},
                  {"results", writer.results - firsts[2]},
                  {"dots", work.sums},
                  {"macs", work.macs},
                  {"additions", work.steps},
                  {"overflows", std::exchange(writer.overflows, 0)},
                  {"accesses",
                   {{"low_reads", low},
                    {"low_writes", low},
                    {"high_reads", high.reads},
                    {"high_writes", high.writes}}}};
    const PricedLayer& own = priced[entries.size()];
    for (const FactorField& field : FactorFields())
      entry["factors"][field.name] = own.factors.*field.member;
    entry["energy"] = EnergyJson(own.energy);
    entries.push_back(entry);
    total += work;
  }
  return {{"format_version", 3},
          {"unit", built.unit.Name()},
          {"parameters", ArrayParameters(built, array)},
          {"images", drawn.images},
          {"steps", writer.steps},
          {"loads", writer.loads},
          {"results", writer.results},
          {"dots", total.sums},
          {"macs", total.macs},
          {"streams", entries}};
}

}  // namespace mgs

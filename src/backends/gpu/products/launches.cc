#include "backends/gpu/products/launches.h"

#include <algorithm>

#include "backends/gpu/products/self_test.h"
#include "numerics/settings.h"

namespace mgs::gpu {

SmallFloat SmallFloatOf(Format format) {
  if (FamilyOf(format) == Family::kFp8) {
    const Fp8Format& fp8 = Fp8Of(format);
    return {fp8.mantissa_bits, fp8.min_exponent(), -fp8.max, fp8.max};
  }
  if (FamilyOf(format) != Family::kFloat) return {};
  const FloatType& type = FloatTypeOf(format);
  return {type.mantissa_bits, type.min_exponent, type.min, type.max};
}

size_t BytesOfCodes(Coding coding, size_t elements) {
  return elements * (coding == Coding::kHalves ? 2 : 4);
}

void Encode(Station& station, const Arrangement& arrangement, const EncodeCall& call,
            const Block& codes) {
  constexpr size_t kStrip = 16;
  const OperandLayout& layout = arrangement.layout(call.operand);
  // Where a plane's elements lie far apart, a group takes a short *strip* of it from many channels.
  const bool is_turned = arrangement.SideOf(call.operand) == kRowOperand;
  const size_t strip = is_turned ? std::min(layout.plane, kStrip) : layout.plane;
  const size_t strips = CeilDiv(layout.plane, strip);
  EncodeArguments a = call.rule;
  a.count = Word(layout.matrices * strips * layout.words(call.coding) * strip);
  a.strip = DivisorOf(strip);
  a.words = DivisorOf(layout.words(call.coding));
  a.strips = DivisorOf(strips);
  a.plane = Word(layout.plane);
  a.channels = Word(layout.channels);
  a.matrix_stride = Word(layout.matrix_stride);
  a.channel_stride = Word(layout.channel_stride);
  a.source_sample_stride = Word(call.source.sample_stride);
  a.sample_stride = Word(arrangement.Elements(call.operand, call.coding, false));
  station.Cover("encode", a.count, call.coding == Coding::kQuads ? 2 : 4, call.samples,
                {call.source.block, &arrangement.Sources(call.operand), call.parameters,
                 call.largest, &codes, station.results()},
                a, DefinitionsOf(call.coding));
}

Block UploadOperand(Gpu& gpu, const Arrangement& arrangement, size_t operand, Format format,
                    Coding coding, const void* codes) {
  const Family family = FamilyOf(format);
  const OperandLayout& layout = arrangement.layout(operand);
  const size_t given = BytesOfCodes(PlainCoding(format), layout.matrices * layout.matrix_stride);
  const Block source = UploadConstant(gpu, {static_cast<const std::byte*>(codes), given});
  const size_t bytes = BytesOfCodes(coding, arrangement.Elements(operand, coding, false));
  Block arranged{gpu.driver().Allocate(bytes), bytes};
  Station station(gpu);
  const int kind = family == Family::kInteger ? kTakesIntegers
                   : family == Family::kFp8   ? kTakesFp8
                                              : kKeepsBits;
  Encode(station, arrangement,
         {operand, coding, {&source}, 1, {.kind = kind, .type = SmallFloatOf(format)}}, arranged);
  station.Finish();
  return arranged;
}

ProductArguments SizesOf(const Arrangement& arrangement, Coding coding, const ProductCall& call) {
  const bool share_weights = call.operands[kW].sample_stride == 0;
  const bool is_turned = arrangement.shape().channels_in_lanes;
  ProductArguments a = call.ending;
  a.steps = Word(arrangement.Steps(coding));
  a.rows = Word(arrangement.rows());
  a.columns = Word(arrangement.positions() * (share_weights ? call.samples : 1));
  a.positions = DivisorOf(arrangement.positions());
  a.products = DivisorOf(arrangement.shape().matrices.size());
  a.w_sample_stride = Word(call.operands[kW].sample_stride);
  a.x_sample_stride = Word(call.operands[kX].sample_stride);
  a.output_sample_stride = Word(arrangement.shape().outputs());
  a.output_row_stride = is_turned ? 1 : Word(arrangement.positions());
  a.output_position_stride = is_turned ? a.rows : 1;
  a.channels = Word(arrangement.shape().channels);
  return a;
}

void Multiply(Station& station, const Arrangement& arrangement, const KernelChoice& choice,
              const ProductCall& call, const Kernel* kernel) {
  // Some drivers end a kernel that runs for seconds.
  constexpr uint64_t kMacsOfProcessor = uint64_t{1} << 31;
  Gpu& gpu = station.gpu();
  if (kernel == nullptr)
    kernel =
        &gpu.KernelOf(choice.variant, [&](const Kernel& built) { SelfTest(gpu, choice, built); });
  const Numerics& numerics = choice.kind.numerics;
  const LayerShape& shape = arrangement.shape();
  const Block& tables =
      arrangement.Tables(choice.coding, arrangement.Unfolds(numerics),
                         choice.follows_order ? shape.OrderUnder(numerics) : SumOrder{shape.length},
                         choice.follows_order ? numerics.flush_every / numerics.lanes : 0);
  ProductArguments a = SizesOf(arrangement, choice.coding, call);
  a.row_tiles = DivisorOf(CeilDiv<size_t>(a.rows, choice.tile.rows()));
  a.column_tiles = DivisorOf(CeilDiv<size_t>(a.columns, choice.tile.columns()));
  a.rule = RuleOf(choice.kind);
  constexpr size_t kWords = size_t{2} * kCounters;
  a.counts_at = station.Claim(
      call.samples * kWords,
      [numerics, samples = call.samples, take = call.take_counts](const uint32_t* words) {
        for (size_t sample = 0; take && sample < samples; ++sample)
          take(sample, CountsOf(numerics, words + sample * kWords));
      });
  const size_t groups = size_t{a.row_tiles.value} * a.column_tiles.value * a.products.value *
                        (a.w_sample_stride == 0 ? 1 : call.samples);
  const size_t most = CeilDiv(station.abilities().processors * kMacsOfProcessor,
                              choice.tile.rows() * choice.tile.columns() * shape.length);
  for (size_t first = 0; first < groups; first += most) {
    a.first_group = Word(first);
    station.Launch(*kernel, std::min(most, groups - first), 1,
                   {call.operands[kW].block, call.operands[kX].block, &tables, call.stage,
                    call.largest[kW], call.largest[kX], call.output, station.results()},
                   a);
  }
}

Counts WorkOf(const LayerShape& shape, const Numerics& numerics) {
  Counts counts = shape.WithWork(numerics);
  if (numerics.flush_every != 0)
    counts.flushes = shape.outputs() * CeilDiv<size_t>(shape.OrderUnder(numerics).groups(),
                                                       numerics.flush_every / numerics.lanes);
  return counts;
}

}  // namespace mgs::gpu

// The plane layout is shared by the reference and the kernels, so here both face a convolution
// that is written out in loops.
#include "backends/products/conv_sums.h"
#include "backends/products/multiplier.h"
#include "kernels/integers/int_dot.h"
#include "kernels/integers/quad_dot.h"
#include "layers/cpu/slabs.h"
#include "numerics/policy.h"
#include "support.h"

namespace mgs {
namespace {

struct ConvCase {
  explicit ConvCase(Random& random) {
    const int64_t groups = random.OneOf({1, 1, 2, 5});
    const int64_t per_group = random.OneOf({1, 1, 3});
    input = {random.OneOf({1, 1, 2}), groups * per_group};
    weights = {groups * random.OneOf({1, 1, 2, 7}), per_group};
    for (size_t axis = 0; axis < 2; ++axis) {
      weights.push_back(random.Between(1, 4));
      strides.push_back(random.Between(1, 4));
      dilations.push_back(random.OneOf({1, 1, 2, 3}));
      input.push_back((weights.back() - 1) * dilations.back() + random.OneOf({1, 2, 7, 40}));
    }
    for (size_t side = 0; side < 4; ++side) pads.push_back(random.OneOf({0, 0, 1, 5}));
    node.attributes = {
        {"group", groups}, {"strides", strides}, {"dilations", dilations}, {"pads", pads}};
  }

  // One that Winograd's method takes.
  static ConvCase Plain3x3(Random& random) {
    ConvCase conv(random);
    const int64_t groups = random.OneOf({1, 1, 2});
    conv.weights = {groups * random.OneOf({16, 17, 29, 53}), random.OneOf({16, 18}), 3, 3};
    conv.input = {random.OneOf({1, 1, 2}), groups * conv.weights[1], random.OneOf({3, 4, 7, 12}),
                  random.OneOf({3, 4, 9, 18, 37})};
    conv.strides = conv.dilations = {1, 1};
    for (int64_t& pad : conv.pads) pad = random.OneOf({0, 1, 1, 2});
    conv.node.attributes = {{"group", groups}, {"pads", conv.pads}};
    return conv;
  }

  // Of one output, in the order of the weights.
  std::vector<int64_t> Products(const int16_t* x, const int16_t* w,
                                std::array<int64_t, 4> at) const {
    const auto [image, channel, out_y, out_x] = at;
    const int64_t group = channel / (weights[0] / node.Int("group", 1));
    w += channel * Elements(weights, 1, 4);
    std::vector<int64_t> products;
    for (int64_t c = group * weights[1]; c < (group + 1) * weights[1]; ++c) {
      for (int64_t i = 0; i < weights[2]; ++i) {
        for (int64_t j = 0; j < weights[3]; ++j) {
          const int64_t row = out_y * strides[0] + i * dilations[0] - pads[0];
          const int64_t column = out_x * strides[1] + j * dilations[1] - pads[1];
          const bool inside = row >= 0 && row < input[2] && column >= 0 && column < input[3];
          const int64_t index = ((image * input[1] + c) * input[2] + row) * input[3] + column;
          products.push_back(int64_t{*w++} * (inside ? x[index] : 0));
        }
      }
    }
    return products;
  }

  Node node;
  Shape input, weights, strides, dilations, pads;
};

const int16_t* Fill(Buffer& buffer, const Shape& shape, Random& random, int min, int max) {
  const std::span values(buffer.Reserve<int16_t>(Elements(shape)), Elements(shape));
  for (int16_t& value : values) value = static_cast<int16_t>(random.Between(min, max));
  return values.data();
}

TEST(Conv, EqualsPlainLoopsInSumsAndCounts) {
  Random random(1);
  for (int round = 0; round < 200; ++round) {
    const ConvCase conv(random);
    const Numerics numerics{
        .acc = random.OneOf({Accumulator::kMgs, Accumulator::kClip, Accumulator::kWrap}),
        .acc_bits = random.Between(12, 20)};
    Buffer x_buffer;
    Buffer w_buffer;
    const int16_t* x = Fill(x_buffer, conv.input, random, 0, 255);
    const int16_t* w = Fill(w_buffer, conv.weights, random, -127, 127);
    const LayerLayout layout = LayerLayout(ConvShape(conv.node, conv.input, conv.weights));
    const Shape& shape = layout.output_shape;
    const Shape strides = StridesOf(shape);

    std::vector<int32_t> expected;
    Counts expected_counts;
    for (int64_t i = 0; i < Elements(shape); ++i) {
      const auto products = conv.Products(
          x, w,
          {i / strides[0], i / strides[1] % shape[1], i / strides[2] % shape[2], i % shape[3]});
      expected.push_back(static_cast<int32_t>(Accumulate(numerics, products, {expected_counts})));
      expected_counts.macs += products.size();
    }
    for (const Isa isa : AllTargets()) {
      LayerContext context(isa, 2);
      std::vector<int32_t> sums(expected.size());
      const Counts counts = ForEachSlab<int32_t, int16_t>(
          layout, w, layout.ArrangeLanes<int16_t>(x, {}, context.planes), context,
          [&](const IntSlab& block, const SlabPlace& place, Buffer& panel) {
            const Counts found = IntDot(isa, numerics, 127 * 255, block, panel,
                                        {.overflow_is_rare = round % 2 == 0});
            place.CopySums(block, sums.data());
            return found;
          });
      ASSERT_TRUE(sums == expected) << "round " << round << ", " << NameOf(isa);
      ASSERT_EQ(counts, expected_counts) << "round " << round << ", " << NameOf(isa);
    }
  }
}

TEST(Conv, EqualsPlainLoopsBehindTreesInEachOrder) {
  Random random(3);
  for (int round = 0; round < 90; ++round) {
    const ConvCase conv = round % 9 == 0 ? ConvCase::Plain3x3(random) : ConvCase(random);
    const Numerics numerics{.acc = random.OneOf({Accumulator::kMgs, Accumulator::kClip,
                                                 Accumulator::kWrap, Accumulator::kAgs}),
                            .acc_bits = random.Between(12, 20),
                            .lanes = random.OneOf({1, 2, 8}),
                            .k_order = random.OneOf({KOrder::kChw, KOrder::kHwc, KOrder::kHwc})};
    Buffer x_buffer;
    Buffer w_buffer;
    const int16_t* x = Fill(x_buffer, conv.input, random, 0, 255);
    const int16_t* w = Fill(w_buffer, conv.weights, random, -127, 127);
    const LayerLayout layout = LayerLayout(ConvShape(conv.node, conv.input, conv.weights));
    const Shape& shape = layout.output_shape;
    const Shape strides = StridesOf(shape);
    const size_t taps = numerics.k_order == KOrder::kHwc ? conv.weights[2] * conv.weights[3] : 1;

    std::vector<int64_t> expected;
    Counts expected_counts{.macs = layout.macs()};
    for (int64_t i = 0; i < Elements(shape); ++i) {
      const auto products = conv.Products(
          x, w,
          {i / strides[0], i / strides[1] % shape[1], i / strides[2] % shape[2], i % shape[3]});
      std::vector<int64_t> addends;
      for (size_t tap = 0; tap < taps; ++tap) {
        for (size_t channel = 0; channel < products.size() / taps; ++channel) {
          if (channel % numerics.lanes == 0) addends.push_back(0);
          addends.back() += products[channel * taps + tap];
        }
      }
      expected.push_back(Accumulate(numerics, addends, {expected_counts}));
      expected_counts.additions += addends.size();
    }
    for (const Isa isa : AllTargets()) {
      LayerContext context(isa, 2);
      const LayerCodes codes{&layout,
                             {w, layout.ArrangeLanes<int16_t>(x, {}, context.planes)},
                             {CodeRange{-127, 127}, CodeRange{0, 255}}};
      std::vector<int64_t> sums(layout.outputs());
      const Counts counts = CpuMultiplier()
                                .Prepare({&layout, Format::kInt, {w, nullptr}})
                                ->Run(numerics, codes, sums.data(), context);
      ASSERT_TRUE(sums == expected) << "round " << round << ", " << NameOf(isa);
      ASSERT_EQ(layout.WithWork(numerics, counts), expected_counts)
          << "round " << round << ", " << NameOf(isa);
    }
  }
}

TEST(Conv, WinogradEqualsTheReferenceUnderEveryPolicyThatUsesIt) {
  Random random(2);
  for (int round = 0; round < 36; ++round) {
    const ConvCase conv = ConvCase::Plain3x3(random);
    const Numerics numerics = std::array<Numerics, 6>{{
        {.acc = Accumulator::kWide},
        {.acc = Accumulator::kWide, .wide_bits = 17},
        {.acc_bits = 12},
        {.acc = Accumulator::kCounter, .acc_bits = 12},
        {.acc = Accumulator::kWrap, .acc_bits = 17, .counts = false},
        {.acc = Accumulator::kAgs, .acc_bits = 15},
    }}[round % 6];
    ASSERT_TRUE(UsesExactSums(numerics));
    const CodeRange x_range{random.OneOf({-255, 0, 250}), 255};
    const CodeRange w_range{-128, random.OneOf({127, -120})};
    Buffer x_buffer;
    Buffer w_buffer;
    const int16_t* x = Fill(x_buffer, conv.input, random, x_range.min, x_range.max);
    const int16_t* w = Fill(w_buffer, conv.weights, random, w_range.min, w_range.max);
    const LayerLayout layout = LayerLayout(ConvShape(conv.node, conv.input, conv.weights));
    const FixedLayer fixed{&layout, Format::kInt, {w, nullptr}};
    const auto run = [&](Isa isa) {
      LayerContext context(isa, 1 + round % 5);
      const LayerCodes codes{
          &layout, {w, layout.ArrangeLanes<int16_t>(x, {}, context.planes)}, {w_range, x_range}};
      EXPECT_EQ(ConvSums(fixed).Find(codes, context) == nullptr,
                isa == Isa::kReference || FitsQuads(isa, codes.ranges));
      std::vector<int64_t> sums(layout.outputs());
      const Counts counts =
          CpuMultiplier().Prepare(fixed)->Run(numerics, codes, sums.data(), context);
      return std::pair(sums, counts);
    };
    const auto expected = run(Isa::kReference);
    for (const Isa isa : SimdTargets())
      ASSERT_TRUE(run(isa) == expected) << "round " << round << ", " << NameOf(isa);
  }
}

TEST(Conv, WinogradIsRefusedWhereFourTimesASumMayNotFit) {
  EXPECT_TRUE((WinogradConv{16, 1840, 7, 7}.IsExactFor(127, 255)));
  EXPECT_FALSE((WinogradConv{16, 1842, 7, 7}.IsExactFor(127, 255)));
  EXPECT_FALSE((WinogradConv{16, 16, 7, 7}.IsExactFor(3641, 1)));
  EXPECT_FALSE((WinogradConv{16, 16, 7, 7}.IsExactFor(1, 8192)));
}

}  // namespace
}  // namespace mgs

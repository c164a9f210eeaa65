
#include <algorithm>
#include <cmath>
#include <random>

#include "backends/opencl/device_layer.h"
#include "backends/products/multiplier.h"
#include "numerics/settings.h"

namespace mgs::opencl {
namespace {

// Large and small, so that every kind of event occurs, but no sum is too large.
int32_t RandomCode(Format format, std::mt19937& random) {
  const int32_t number = static_cast<int32_t>(random() % 255) - 127;
  if (random() % 8 == 0) return 0;
  if (FamilyOf(format) == Family::kInteger) return number / (random() % 2 == 0 ? 1 : 5);
  if (FamilyOf(format) == Family::kFp8) {
    const Fp8Format& fp8 = Fp8Of(format);
    return (std::abs(number) % (fp8.Encode(fp8.max) + 1)) | (number < 0 ? kFp8SignBit : 0);
  }
  const float value = std::ldexp(static_cast<float>(number), -static_cast<int>(random() % 24));
  return EncodeFloat(FloatTypeOf(format), value, std::abs(value), 1);
}

template <typename Code>
const Code* RandomCodes(Format format, size_t count, std::mt19937& random, Buffer& buffer) {
  std::generate_n(buffer.Reserve<Code>(count), count,
                  [&] { return static_cast<Code>(RandomCode(format, random)); });
  return buffer.As<Code>();
}

}  // namespace

void SelfTest(const DeviceContext& device, const BuiltKernel& program, const Numerics& numerics,
              const LayerCodes& like) {
  // More than one work group each way and more than two tiles, none of them whole.
  const auto rows = static_cast<int64_t>(program.rows + 1);
  const auto lanes = static_cast<int64_t>(program.lanes + 3);
  constexpr int64_t kLength = 75;
  const LayerLayout layout = LayerLayout(MatMulShape({rows, kLength}, {kLength, lanes}));
  const Format format = numerics.format;
  std::mt19937 random(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp): every device gets the same test
  std::array<Buffer, 2> buffers;
  LayerCodes codes{
      &layout, {}, {CodeRange::Symmetric(8), CodeRange::Symmetric(8)}, like.zero_points};
  for (size_t side = 0; side < 2; ++side) {
    const size_t count = kLength * (side == 0 ? rows : lanes);
    if (FamilyOf(format) == Family::kFloat) {
      codes.float_data[side] = RandomCodes<FloatCode>(format, count, random, buffers[side]);
    } else {
      codes.data[side] = RandomCodes<int16_t>(format, count, random, buffers[side]);
    }
  }
  const std::vector<float> addends(layout.outputs(), 0.3F);
  if (like.addends != nullptr) codes.addends = addends.data();

  // The kernel also serves other widths, and a wide register would never overflow here.
  std::vector<Numerics> tested = {numerics};
  if (HasNarrowRegister(numerics))
    tested.emplace_back(numerics).acc_bits = HasIntegerOperands(numerics) ? 13 : 5;
  const FixedLayer fixed{&layout, format};
  const DeviceLayer layer(device, fixed);
  LayerContext context(Isa::kReference, 1);
  for (const Numerics& each : tested) {
    std::vector<double> expected(layout.outputs());
    std::vector<double> found(layout.outputs());
    const Counts counts =
        CpuMultiplier().Prepare(fixed)->Run(each, codes, expected.data(), context);
    const auto run = [&] {
      return layer.Run(program, ChooseKernel(each, codes), each, codes, found.data(), context.isa);
    };
    if (PrefixErrors("the self-test of OpenCL", run) == counts &&
        std::ranges::equal(std::as_bytes(std::span(found)), std::as_bytes(std::span(expected)))) {
      continue;
    }
    Fail(
        "the OpenCL device {} failed its self-test: under {} it does not equal the scalar "
        "reference; use --backend cpu, or another driver",
        device.name(), Describe(each));
  }
}

}  // namespace mgs::opencl

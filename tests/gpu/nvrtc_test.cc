// The kernels as NVIDIA's compiler sees them. This needs no GPU.
#include "backends/gpu/drivers/nvrtc.h"
#include "backends/gpu/products/kernel_choice.h"
#include "device_support.h"
#include "numerics/settings.h"

namespace mgs::gpu {
namespace {

// Each way through each kernel of products/, in the squarest tiles, which hold the most registers.
// The commonest numerics also come in the other tiles.
std::vector<ProductKind> KindsOfProducts() {
  using enum Accumulator;
  using enum Format;
  std::vector<ProductKind> kinds;
  const auto add = [&](const Numerics& numerics, Goal goal = Goal::kSums,
                       size_t rows = 256) -> ProductKind& {
    return kinds.emplace_back(ProductKind{Resolve(numerics),
                                          goal,
                                          {CodeRange::Symmetric(8), CodeRange::Unsigned(8)},
                                          {},
                                          rows,
                                          576,
                                          9});
  };
  for (const size_t rows : {1, 16, 256}) {
    add({.acc = kWide}, Goal::kSums, rows);
    add({.acc_bits = 12}, Goal::kCounts, rows);
    add({.format = kE4m3}, Goal::kSums, rows);
    add({.format = kE4m3, .acc = kH100, .counts = false}, Goal::kSums, rows);
  }
  add({.format = kFp32});
  add({.acc = kClip, .flush_every = 64}).zero_points = {0, -128};
  add({.acc = kCounter, .lanes = 16, .k_order = KOrder::kHwc});
  add({.counts = false}, Goal::kSumBits);
  add({.format = kE4m3, .counts = false});
  add({.format = kE4m3, .counts = false}, Goal::kSumBits);
  add({.format = kE5m2});
  add({.format = kE4m3, .acc = kKulisch});
  add({.format = kFp16, .acc = kH100});
  add({.format = kFp16, .acc = kH100, .sum_format = SumFormat::kFp16});
  for (const Accumulator policy : {kMi100, kMi250, kMi300}) add({.format = kFp16, .acc = policy});
  add({.format = kE4m3Fnuz, .acc = kMi300});
  add({.format = kNvfp4, .acc = kB200Fp4});
  add({.acc = kAvx2});
  add({.format = kMxfp4, .acc = kWide}, Goal::kExactDoubles);
  return kinds;
}

std::set<KernelVariant> AllVariants(const Abilities& abilities) {
  std::set<KernelVariant> variants;
  std::set<std::string> of_products;
  for (const ProductKind& kind : KindsOfProducts())
    of_products.insert(variants.insert(ChooseKernel(kind, abilities).variant).first->name);
  for (const std::string& name : KernelNames()) {
    if (!of_products.contains(name))
      variants.insert(PlainVariant(name, abilities, 4, DefinitionsOf(Coding::kHalves)));
  }
  variants.insert(PlainVariant("encode", abilities, 2, DefinitionsOf(Coding::kQuads)));
  return variants;
}

class WithNvrtc : public testing::TestWithParam<int> {};

TEST_P(WithNvrtc, EveryKernelCompilesAndKeepsItsValuesInRegisters) {
  constexpr int kNewestMajor = 13;
  if (std::getenv("MGS_TEST_ALL") == nullptr) GTEST_SKIP() << "MGS_TEST_ALL is not set";
  const std::optional<Nvrtc> compiler = Nvrtc::Find(kNewestMajor);
  ASSERT_TRUE(compiler.has_value()) << "NVRTC is not installed";
  const Abilities abilities{.sm = GetParam()};
  for (const KernelVariant& variant : AllVariants(abilities)) {
    const auto [code, log] =
        compiler->Compile(TextOf(variant, abilities), abilities.sm, {"--ptxas-options=-v"});
    EXPECT_THAT(
        log, testing::HasSubstr(" 0 bytes stack frame, 0 bytes spill stores, 0 bytes spill loads"))
        << variant.name << " " << variant.definitions;
  }
}

INSTANTIATE_TEST_SUITE_P(Sm, WithNvrtc, testing::Values(80, 90));

}  // namespace
}  // namespace mgs::gpu

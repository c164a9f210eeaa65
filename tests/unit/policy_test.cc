#include <set>

#include "numerics/settings.h"
#include "support.h"

namespace mgs {
namespace {

struct CodePair {
  std::vector<int32_t> w;
  std::vector<int32_t> x;
};

// A third of x is zero.
CodePair RandomCodes(Format format, Random& random) {
  const auto code = [&] {
    if (FamilyOf(format) == Family::kInteger) return random.Between(-127, 127);
    if (FamilyOf(format) == Family::kFloat) {
      const float value = random.Floats(1, 4)[0];
      return EncodeFloat(FloatTypeOf(format), value, 4, 1);
    }
    return random.Between(IsFnuz(format) ? 1 : 0, 0x5F) | random.OneOf({0, 0x80});
  };
  CodePair codes;
  for (int k = random.Between(1, 60); k > 0; --k) {
    codes.w.push_back(code());
    codes.x.push_back(random.OneOf({0, code(), code()}));
  }
  return codes;
}

double RuleSum(const Numerics& numerics, const CodePair& codes, Counts& counts) {
  return SumOfCodes(Resolve(numerics), codes.w, codes.x, {counts});
}

// Calls check(numerics, codes) on random cases of every rule that states `shortcut`.
template <typename Check>
void ForRulesThatState(bool Shortcuts::*shortcut, Check check) {
  Random random(1);
  int rules = 0;
  for (const FormatInfo& format : kFormats) {
    for (const Named<Accumulator>& policy : Names(Accumulator())) {
      Numerics numerics{.format = format.id, .acc = policy.value};
      if (!(FactsOf(numerics).shortcuts.*shortcut)) continue;
      ++rules;
      SCOPED_TRACE(fmt::format("{} {}", format.name, policy.name));
      for (int trial = 0; trial < 300; ++trial) {
        const WidthRange widths = AllowedWidths(numerics);
        if (HasNarrowRegister(numerics)) numerics.acc_bits = random.Between(widths.min, widths.max);
        check(numerics, RandomCodes(format.id, random));
      }
    }
  }
  EXPECT_GT(rules, 0);
}

TEST(Policies, AreListedInTheOrderOfTheEnum) {
  using enum Accumulator;
  const std::map<Accumulator, std::string> names = {
      {kMgs, "mgs"},           {kWide, "wide"},        {kClip, "clip"},
      {kWrap, "wrap"},         {kAgs, "ags"},          {kSorted, "sorted"},
      {kKahan, "kahan"},       {kMgsClip, "mgs-clip"}, {kSequential, "sequential"},
      {kPairwise, "pairwise"}, {kCounter, "counter"},  {kBlock, "block"},
      {kV100, "v100"},         {kA100, "a100"},        {kAda, "ada"},
      {kH100, "h100"},         {kB200, "b200"},        {kKulisch, "kulisch"}};
  for (const auto& [policy, name] : names) EXPECT_EQ(AccumulatorNamed(name), policy);
  std::set<std::string_view> distinct;
  for (const Policy* policy : Policies()) EXPECT_TRUE(distinct.insert(policy->name).second);
  EXPECT_THAT([] { Resolve({.acc = static_cast<Accumulator>(Policies().size())}); },
              FailsWith("there is no policy number"));
}

TEST(Policies, ThoseThatStateAnExactSumGiveIt) {
  ForRulesThatState(&Shortcuts::sum_is_exact, [](const Numerics& numerics, const CodePair& codes) {
    Counts counts;
    EXPECT_EQ(RuleSum(numerics, codes, counts), RuleSum(WithExactSum(numerics), codes, counts));
  });
}

TEST(Policies, ThoseThatStateItAreExactInTheLeastRegisterThatHoldsEverything) {
  ForRulesThatState(&Shortcuts::exact_if_all_fits, [](Numerics numerics, const CodePair& codes) {
    numerics.acc_bits = kMinIntAccBits;
    int64_t sum = 0;
    for (size_t k = 0; k < codes.w.size(); ++k) {
      const int64_t product = int64_t{codes.w[k]} * codes.x[k];
      sum += product;
      for (const int64_t value : {product, sum}) {
        while (RegisterRange(numerics.acc_bits).Saturate(value) != value) ++numerics.acc_bits;
      }
    }
    Counts counts;
    EXPECT_EQ(RuleSum(numerics, codes, counts), sum);
    EXPECT_EQ(counts, Counts());
  });
}

TEST(Policies, ThoseThatStateItIgnoreZeros) {
  ForRulesThatState(&Shortcuts::ignores_zeros, [](const Numerics& numerics, const CodePair& codes) {
    CodePair without;
    for (size_t k = 0; k < codes.x.size(); ++k) {
      if (codes.x[k] == 0) continue;
      without.w.push_back(codes.w[k]);
      without.x.push_back(codes.x[k]);
    }
    Counts counts;
    EXPECT_EQ(RuleSum(numerics, codes, counts), RuleSum(numerics, without, counts));
  });
}

}  // namespace
}  // namespace mgs

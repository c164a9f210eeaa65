// The cases come from an independent implementation of docs/reference/numerics.md.
#include <fstream>
#include <nlohmann/json.hpp>

#include "numerics/settings.h"
#include "support.h"

namespace mgs {
namespace {

template <typename T>
Matrix<T> ToMatrix(const nlohmann::json& rows) {
  Matrix<T> matrix{rows.size(), rows[0].size(), {}};
  for (const auto& row : rows) matrix.values.insert(matrix.values.end(), row.begin(), row.end());
  return matrix;
}

TEST(Golden, EveryCaseOnEveryTarget) {
  const auto cases =
      nlohmann::json::parse(std::ifstream(MGS_SOURCE_DIR "/tests/data/dot_cases.json"));
  int checked = 0;
  for (const auto& entry : cases) {
    const std::string policy = entry["acc"];

    const Numerics numerics{
        .format = ParseName<Format>("format", entry["format"].get<std::string>()),
        .acc = ParseName<Accumulator>("acc", policy),
        .acc_bits = entry["acc_bits"],
        .flush_every = entry["flush_every"]};
    const nlohmann::json& expected = entry["expected"];
    for (const Execution& where : AllExecutions()) {
      SCOPED_TRACE(
          fmt::format("case {}, {}, {} {}", checked, Describe(numerics), where.backend, where.isa));
      const auto [sums, counts] =
          Dot(ToMatrix<int32_t>(entry["w"]), ToMatrix<int32_t>(entry["x"]), numerics, where);
      EXPECT_EQ(sums.values, ToMatrix<double>(expected["sums"]).values);
      const std::map<std::string, uint64_t> counted = {{"overflows", counts.overflows},
                                                       {"spills", counts.spills},
                                                       {"bypasses", counts.bypasses},
                                                       {"skipped", counts.skipped},
                                                       {"saturated", counts.saturated}};
      for (const auto& [name, value] : expected.items()) {
        if (name == "sums") continue;
        EXPECT_EQ(counted.at(name), value.get<uint64_t>()) << name;
      }
    }
    ++checked;
  }
  EXPECT_EQ(checked, 98);
}

}  // namespace
}  // namespace mgs

#include "kernels/fp8/fp8_tables.h"

#include <cmath>

namespace mgs {
namespace {

template <typename Predicate>
int FirstFrom(int start, Predicate holds) {
  while (!holds(start)) ++start;
  return start;
}

ProductTables::ForFactor TablesFor(const Fp8Format& format, uint8_t w_code, int max_code) {
  const double w = format.Decode(w_code);
  const int first_rank =
      FirstFrom(-255, [&](int rank) { return w * ValueOfRank(format, rank) >= format.tiny(); });
  const int per_octave = 1 << format.mantissa_bits;
  const auto code_at = [&](int rank) {
    return static_cast<int8_t>(format.Encode(format.RoundProduct(w * ValueOfRank(format, rank))));
  };
  ProductTables::ForFactor tables{};
  for (int i = 0; i < 8; ++i) {
    const int normal_rank = first_rank + format.mantissa_bits * per_octave + i;
    tables.to_normal[normal_rank & 7] = static_cast<int8_t>(code_at(normal_rank) - normal_rank);
    tables.first_octave[(first_rank + i) & 7] = code_at(first_rank + i % per_octave);
  }
  for (int i = 0; i < 16; ++i) tables.subnormal[i] = code_at(first_rank + per_octave + i);
  tables.to_subnormal.fill(static_cast<int8_t>(-first_rank - per_octave));
  const auto last_code = [&](auto holds) {
    return static_cast<int8_t>(FirstFrom(0, [&](int x) { return x == max_code || !holds(x + 1); }));
  };
  tables.last_gated.fill(last_code([&](int x) { return format.IsGated(w_code, x); }));
  tables.last_zero.fill(last_code([&](int x) { return w * format.Decode(x) < format.tiny(); }));
  tables.last_in_range.fill(last_code([&](int x) { return w * format.Decode(x) <= format.max; }));
  return tables;
}

ProductTables MakeTables(const Fp8Format& format) {
  ProductTables tables{};
  tables.max_code = static_cast<int8_t>(format.Encode(format.max));
  for (int code = 1; code < 16; ++code) {
    tables.low_ranks[code] = static_cast<int8_t>(
        FirstFrom(1, [&](int rank) { return ValueOfRank(format, rank) == format.Decode(code); }));
  }
  tables.rank_offset = static_cast<int8_t>(tables.low_ranks[15] - 15);
  tables.factors[0].last_gated.fill(INT8_MAX);
  tables.factors[0].last_zero.fill(INT8_MAX);
  tables.factors[0].last_in_range.fill(INT8_MAX);
  for (int code = 1; code <= tables.max_code; ++code) {
    tables.factors[code] = TablesFor(format, code, tables.max_code);
  }
  return tables;
}

}  // namespace

double ValueOfRank(const Fp8Format& format, int rank) {
  const int per_octave = 1 << format.mantissa_bits;
  const double fraction = static_cast<double>((rank - 1) & (per_octave - 1)) / per_octave;
  return std::ldexp(format.tiny() * (1 + fraction), (rank - 1) >> format.mantissa_bits);
}

const ProductTables& ProductTablesOf(Format format) {
  static const std::array tables = {MakeTables(kE4m3), MakeTables(kE5m2)};
  return tables[format == Format::kE4m3 ? 0 : 1];
}

}  // namespace mgs

#include "cost/arrays/chip_energy.h"

#include <cmath>
#include "util/wording.h"

namespace mgs {

Energy ChipEnergy(const EnergyTable& table, const ArraySpec& array, const BuiltUnit& built,
                  const Factors& factors, const ArrayWork& work, PackedBits packed, int passes) {
  const Unit unit = built.unit;
  const double multipliers = passes * table.FemtojoulesOfMultipliers(unit, factors);
  Energy energy{
      .unit = unit.Name(),
      .area_um2 = table.SquareMicrometres(unit, factors) * array.columns * array.rows,
      .extrapolated = !table.Covers(unit, factors),
      .parts = {{"multipliers", multipliers},
                {"accumulators", passes * table.FemtojoulesPerMac(unit, factors) - multipliers}},
      .cycles = work.cycles * passes,
      .idle_lanes = 1 - Ratio(work.macs, (work.steps + work.idle_steps) * built.lanes)};
  const auto in_passes = [=](uint64_t count) { return static_cast<double>(count * passes); };
  const auto macs = static_cast<double>(work.macs);
  const auto outputs = static_cast<double>(work.sums);
  if (array.prices) {
    const double low = array.weights_stay() ? in_passes(work.steps - work.sums) : 0;
    const double high_reads = array.weights_stay() ? factors.high_reads * in_passes(work.macs) : 0;
    const double high_writes =
        array.weights_stay() ? factors.high_writes * in_passes(work.macs) : 0;
    // The high part's counts have been through a division, which must not show in whole ones.
    const auto tidy = [](double count) { return std::round(count * 1024) / 1024; };
    energy.accesses = {{"weight_reads", in_passes(work.weight_reads)},
                       {"activation_reads", in_passes(work.activation_reads)},
                       {"output_writes", in_passes(work.sums)},
                       {"low_reads", low},
                       {"low_writes", low},
                       {"high_reads", tidy(high_reads)},
                       {"high_writes", tidy(high_writes)}};
    const auto add = [&](const char* memory, double bits, double price) {
      energy.bytes.emplace_back(memory, tidy(bits / 8));
      energy.parts.emplace_back(memory, bits * price / macs);
    };
    add("partial_sums",
        2 * low * factors.register_bits + (high_reads + high_writes) * factors.high_bits,
        array.prices->partial_sums);
    add("weights", in_passes(work.weight_reads) * packed.weights, array.prices->weights);
    add("activations", in_passes(work.activation_reads) * packed.activations,
        array.prices->activations);
    // Between passes, an output's total so far waits in that memory. The shifts make it wider.
    const int total_bits = built.wide_bits + packed.weights + packed.activations;
    add("outputs", outputs * (packed.outputs + 2 * (passes - 1) * total_bits),
        array.prices->outputs);
  }
  for (const auto& [name, femtojoules] : energy.parts) energy.fj_per_mac += femtojoules;
  energy.uj_per_input = energy.fj_per_mac * macs * kMicrojoulesInAFemtojoule;
  return energy;
}

}  // namespace mgs

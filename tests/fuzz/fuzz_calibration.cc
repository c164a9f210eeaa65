// The calibration file, and the networks that are quantized by it.
#include "calibrations/calibration_file.h"
#include "jobs.h"
#include "support.h"
#include "util/digest.h"

namespace mgs {
namespace {

std::string WithRightChecksum(std::string file) {
  const size_t start = file.find('\n') + 1;
  const size_t end = file.find('\n', start);
  if (end == file.npos) return file;
  return file.replace(start, end - start, Digest().Add(file.substr(end + 1)).Hex());
}

// The file has the errors of the first two, and the last has to measure its own.
const std::array<Numerics, 4> kNumerics = {{{.acc_bits = 12},
                                            {.format = Format::kE4m3, .operands = Operands::kAuto},
                                            {.operands = Operands::kStored},
                                            {.weight_bits = 4, .act_bits = 12}}};

void QuantizeBy(const std::string& file) {
  const FuzzJob& job = JobNamedIn(file);
  Options options = job.options;
  options.calibration = {.kept = ReadCalibration(AsFile(WithRightChecksum(file)))};
  Workload workload(job.model, job.inputs, options);
  Numerics numerics = kNumerics.at(Digest().Add(file).number() % kNumerics.size());
  numerics.act_scale = ActScale::kTensor;
  const Emulation emulation = workload.Emulate(SetUpLayers(workload.network(), numerics));
  emulation.RunAll(Numbered(workload.LoadFew(1, false).feeds), workload.task().Wants());
}

}  // namespace
}  // namespace mgs

// If an untouched file were refused, the fuzzer would test nothing.
extern "C" int LLVMFuzzerInitialize(int* /*argc*/, char*** /*argv*/) {
  for (const mgs::FuzzJob& job : mgs::FuzzJobs())
    mgs::QuantizeBy(mgs::ReadFile(job.folder / "calibration", SIZE_MAX));
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  mgs::AllowingRefusal([&] { mgs::QuantizeBy({data, data + size}); });
  return 0;
}

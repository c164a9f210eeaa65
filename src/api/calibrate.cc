#include "api/call.h"
#include "calibrations/calibration_file.h"
#include "numerics/fields.h"
#include "study/sweep/sweep.h"

namespace mgs {

size_t Calibration::images() const { return state_->data ? state_->data->samples.size() : 0; }

const CalibrationSettings& Calibration::settings() const { return state_->options.settings; }

size_t Calibration::passes() const { return state_->data ? state_->data->passes.load() : 0; }

Calibration Calibrate(const Model& model, const Inputs& inputs, const Options& options,
                      const CalibrateOptions& calibrate) {
  Request request{.options = options, .grid = calibrate.grid, .calibration_file = calibrate.out};
  request.options.calibration.limit = options.data.sample.value_or(options.calibration.limit);
  request.options.files = {};
  Call call("calibrate", request);
  std::vector<Numerics> points = PointsOf(calibrate.grid, options.named.contains("acc"));
  if (calibrate.out.empty() && points == PointsOf({})) points.clear();
  if (calibrate.out == "-") FailUsage("--out: it needs a file");
  call.OpenFiles(model, inputs);
  OutputFile* file = call.Open("--out", calibrate.out, OutputKind::kCalibration);
  Workload workload(model, inputs, call.options());
  call.ReadsAllOf(workload);
  std::vector<std::vector<LayerSetup>> setups;
  setups.reserve(points.size());
  for (const Numerics& numerics : points) {
    setups.push_back(SetUpLayers(workload.network(), numerics));
    call.Runs(WithExactSums(setups.back()));
  }
  call.monitor().on_status("Calibrating");
  Calibration made = workload.CalibrateOnInputs(setups);
  if (file != nullptr) file->Write(CalibrationBytes(*made.state()));
  call.Commit();
  return made;
}

}  // namespace mgs

#include "commands.h"

namespace mgs::cli {

std::vector<std::string> Request::FilesRead() const {
  std::vector<std::string> files = {study.model, study.classes, study.labels, config,
                                    check,       dot.w,         dot.x};
  files.insert(files.end(), study.inputs.begin(), study.inputs.end());
  files.insert(files.end(), study.calibration_inputs.begin(), study.calibration_inputs.end());
  return files;
}

}  // namespace mgs::cli

// MGS_TEST_BACKEND names the device to test. It is OpenCL's first by default.
#pragma once

#include <cstdlib>

#include "../unit/support.h"
#include "backends/gpu/device/gpu.h"

namespace mgs {

inline std::string TestedBackend() {
  const char* named = std::getenv("MGS_TEST_BACKEND");
  return named != nullptr ? named : "opencl";
}

class OnDevice : public testing::Test {
 protected:
  void SetUp() override {
    if (TestedBackend() == "opencl" && gpu::OpenClDevices().devices.empty())
      GTEST_SKIP() << gpu::OpenClDevices().why_empty;
  }
};

}  // namespace mgs

// OpenCL's C interface. It is loaded on first use, so that the program starts without it.
#pragma once

#define CL_TARGET_OPENCL_VERSION 120
#include <CL/cl.h>

#include <memory>
#include <string>
#include <string_view>
#include <type_traits>

namespace mgs::gpu::opencl {

// clang-format off
#define MGS_OPENCL_FUNCTIONS(X) \
  X(clGetPlatformIDs) X(clGetPlatformInfo) X(clGetDeviceIDs) X(clGetDeviceInfo) \
  X(clCreateContext) X(clReleaseContext) X(clCreateCommandQueue) X(clReleaseCommandQueue) \
  X(clCreateBuffer) X(clReleaseMemObject) X(clEnqueueWriteBuffer) X(clEnqueueReadBuffer) \
  X(clCreateProgramWithSource) X(clBuildProgram) X(clGetProgramBuildInfo) X(clReleaseProgram) \
  X(clCreateKernel) X(clGetKernelWorkGroupInfo) X(clSetKernelArg) X(clReleaseKernel) \
  X(clEnqueueNDRangeKernel) X(clFinish)
// clang-format on

struct Api {
#define MGS_DECLARE(name) decltype(&::name) name;  // NOLINT(bugprone-macro-parentheses)
  MGS_OPENCL_FUNCTIONS(MGS_DECLARE)
#undef MGS_DECLARE
};

// Null if this machine has no OpenCL library.
const Api* FindApi();
// For code that already has a device.
inline const Api& Cl() { return *FindApi(); }

// Throws unless it is CL_SUCCESS. `doing` completes "OpenCL failed to".
void Check(cl_int status, std::string_view doing);

struct Release {
  void operator()(cl_context handle) const { Cl().clReleaseContext(handle); }
  void operator()(cl_command_queue handle) const { Cl().clReleaseCommandQueue(handle); }
  void operator()(cl_mem handle) const { Cl().clReleaseMemObject(handle); }
  void operator()(cl_program handle) const { Cl().clReleaseProgram(handle); }
  void operator()(cl_kernel handle) const { Cl().clReleaseKernel(handle); }
};

template <typename Handle>
using Owned = std::unique_ptr<std::remove_pointer_t<Handle>, Release>;

// Calls one of the clCreate functions, whose last parameter takes the status.
template <typename Function, typename... Arguments>
auto Create(std::string_view doing, Function function, Arguments... arguments) {
  cl_int status = CL_SUCCESS;
  const auto handle = function(arguments..., &status);
  Check(status, doing);
  return Owned<std::remove_const_t<decltype(handle)>>(handle);
}

// These call one of the clGet...Info functions.
template <typename T, typename Function, typename... Arguments>
T Ask(Function function, Arguments... arguments) {
  T value{};
  Check(function(arguments..., sizeof(value), &value, nullptr), "answer a query");
  return value;
}

template <typename Function, typename... Arguments>
std::string AskText(Function function, Arguments... arguments) {
  size_t size = 0;
  Check(function(arguments..., 0, nullptr, &size), "answer a query");
  std::string text(size, '\0');
  Check(function(arguments..., size, text.data(), nullptr), "answer a query");
  text.erase(text.find_last_not_of(std::string_view(" \n\0", 3)) + 1);
  return text;
}

}  // namespace mgs::gpu::opencl

// Preloaded ahead of Oclgrind. Its record of which bytes of a buffer are set gets the wrong size in
// two cases, and it then reports values as uninitialised that are not. This avoids both.
#define CL_TARGET_OPENCL_VERSION 120
#include <CL/cl.h>
#include <dlfcn.h>

#include <cstring>
#include <vector>

// NOLINTNEXTLINE(bugprone-macro-parentheses)
#define OF_OCLGRIND(name) reinterpret_cast<decltype(&name)>(dlsym(RTLD_NEXT, #name))

// The next buffer would get this one's number, and its record.
cl_int clReleaseMemObject(cl_mem /*buffer*/) { return CL_SUCCESS; }

// The record would be only as large as the part that is written.
cl_int clEnqueueWriteBuffer(cl_command_queue queue, cl_mem buffer, cl_bool /*blocks*/,
                            size_t offset, size_t size, const void* part, cl_uint /*waits*/,
                            const cl_event* /*events*/, cl_event* /*event*/) {
  size_t bytes = 0;
  OF_OCLGRIND(clGetMemObjectInfo)(buffer, CL_MEM_SIZE, sizeof(bytes), &bytes, nullptr);
  if (offset + size > bytes) return CL_INVALID_VALUE;
  std::vector<char> whole(bytes);
  OF_OCLGRIND(clEnqueueReadBuffer)
  (queue, buffer, CL_TRUE, 0, bytes, whole.data(), 0, nullptr, nullptr);
  std::memcpy(&whole[offset], part, size);
  return OF_OCLGRIND(clEnqueueWriteBuffer)(queue, buffer, CL_TRUE, 0, bytes, whole.data(), 0,
                                           nullptr, nullptr);
}

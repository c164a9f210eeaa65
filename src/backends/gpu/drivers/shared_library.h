#pragma once

#include <dlfcn.h>

namespace mgs::gpu {

// Returns whether the library has it.
template <typename Function>
bool FindFunction(void* library, const char* name, Function& function) {
  function = reinterpret_cast<Function>(dlsym(library, name));
  return function != nullptr;
}

}  // namespace mgs::gpu

#pragma once

#include <functional>
#include <string>

namespace mgs::gpu {

// What compile() gives, from the user's cache folder if it was kept there under the same `recipe`.
// A file that is damaged is made again, and a folder that cannot be written is no error.
std::string CachedKernel(const std::string& recipe, const std::function<std::string()>& compile);

}  // namespace mgs::gpu

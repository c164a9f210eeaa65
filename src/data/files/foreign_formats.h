// Formats that data come in and that the engine does not read.
#pragma once

#include <string>
#include <string_view>

namespace mgs {

// What a file with this name and start is, and the way out: "a Parquet table; read it with ...".
// Empty if it is none of them.
std::string DescribeForeignFormat(std::string_view name, std::string_view first_bytes);

}  // namespace mgs

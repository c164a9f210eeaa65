#pragma once

#include <filesystem>

#include "graph/graph.h"
#include "util/digest.h"
#include "util/files.h"

namespace mgs {

// The graph as the file has it, sorted, with local functions written out. Operators are not yet
// checked. Errors give the cause but not the path.
// `path` is where the bytes are from, which external data need; it may be empty.
// `digest` gets the bytes as they are parsed, a piece at a time, so that they are never all in
// memory.
Graph ParseOnnx(const Bytes& bytes, const std::filesystem::path& path, Digest* digest = nullptr);

}  // namespace mgs

// Python's pickles, read as data. A pickle is a program for a small stack machine, and Python would
// call whatever functions it names. Here a call is only noted, with its arguments.
#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "data/arrays/npy.h"

namespace mgs {

struct PickleObject {
  enum class Kind { kNothing, kInteger, kReal, kBytes, kText, kName, kList, kDict, kCall };

  Kind kind = Kind::kNothing;
  int64_t integer = 0;  // of a real number, its bits
  // Of bytes, a text or a name: where they are in the file.
  uint64_t offset = 0;
  uint64_t size = 0;
  // Of a dict, keys and values in turn. Of a call, the function, its arguments, and any state.
  std::vector<PickleObject*> items;
};

class Pickle {
 public:
  explicit Pickle(std::shared_ptr<const Bytes> bytes);

  // What the pickled dict has under `key`; null if it has nothing, or is no dict.
  const PickleObject* Find(std::string_view key) const;
  // These fail for an object of another kind.
  NpyReader Array(const PickleObject& object) const;
  // Of a list, each item may also be a NumPy scalar, or a list or an array of one number.
  std::vector<int64_t> Integers(const PickleObject& list_or_array) const;
  std::vector<std::string> Texts(const PickleObject& list) const;

 private:
  class Machine;
  std::string Text(const PickleObject& object) const;
  std::string Contents(const PickleObject& object) const;
  // These two take a dtype.
  std::string CodeOf(const PickleObject& dtype) const;
  ArrayLayout LayoutOf(const PickleObject& dtype) const;
  bool IsScalar(const PickleObject& object) const;
  int64_t Integer(const PickleObject& object) const;

  std::shared_ptr<const Bytes> bytes_;
  std::deque<PickleObject> objects_;
  std::vector<std::pair<std::string, const PickleObject*>> fields_;
};

// Of protocol 2 or later.
bool LooksLikePickle(std::string_view first_bytes);

}  // namespace mgs

// The one order in which an array goes through a layer.
//
// A layer is some matrix products of channels by positions; see array.h. A *tile* is the part of
// one product that the array works on at once: as many channels as it has columns, by a stripe or
// its rows. From the outside in, the loops are over products, blocks of channels, blocks of
// positions, the groups of K, and the positions of a stripe. In one cycle, each unit that is on
// takes a *step*.
#pragma once

#include "cost/arrays/array.h"
#include "layers/shape.h"

namespace mgs {

struct TilePlace {
  size_t product;
  size_t first_channel;
  size_t channels;
  size_t first_position;
  size_t positions;
};

// What some tiles take.
struct ArrayWork {
  ArrayWork& operator+=(const ArrayWork& other);

  uint64_t macs = 0;
  uint64_t sums = 0;
  uint64_t cycles = 0;
  uint64_t steps = 0;              // of all units together, which are the additions
  uint64_t load_steps = 0;         // those among them that have new weights
  uint64_t idle_steps = 0;         // of units that are off
  uint64_t idle_column_steps = 0;  // those among them whose row is on
  uint64_t idle_row_steps = 0;     // and those whose column is on
  uint64_t weight_reads = 0;
  uint64_t activation_reads = 0;
};

class Schedule {
 public:
  // `numerics` have a unit. The shape and the array outlive it.
  Schedule(const LayerShape& shape, const Numerics& numerics, const ArraySpec& array);

  const ArraySpec& array() const { return array_; }
  const SumOrder& order() const { return order_; }
  size_t products() const { return shape_.matrices.size(); }
  // Of one product.
  size_t channels() const {
    return shape_.channels_in_lanes ? shape_.outputs_per_row : shape_.rows;
  }
  size_t positions() const {
    return shape_.channels_in_lanes ? shape_.rows : shape_.outputs_per_row;
  }

  size_t tiles() const;
  TilePlace TileAt(size_t tile) const;
  // The index in the layer's output.
  uint64_t OutputAt(size_t product, size_t channel, size_t position) const;

  // Of a tile of that size.
  ArrayWork WorkOf(size_t channels, size_t positions) const;
  // Of the whole layer on one sample.
  ArrayWork Work() const;

 private:
  const LayerShape& shape_;
  const ArraySpec& array_;
  SumOrder order_;
};

}  // namespace mgs

// Kernels compute on eight lanes at a time. `Lanes<T>` is a vector on a CPU and one number per
// thread on a GPU; code that keeps to the operations of both ports gives the same bits on each.
#pragma once
#ifdef __CUDACC__
#include "lanes_device.h"
#else
#include "lanes_host.h"
#endif

namespace gpude {

// Folds the lanes in a fixed order, ((0 4) (2 6)) ((1 5) (3 7)), since rounding depends on it.
template <class Fold, class V> GPUDE_INLINE Element<V> fold_lanes(V value) {
  value = Fold::of(value, swap_lanes<4>(value));
  value = Fold::of(value, swap_lanes<2>(value));
  value = Fold::of(value, swap_lanes<1>(value));
  return lane_value<0>(value);
}

// Lane i becomes the sum of lanes 0 to i.
template <class V> GPUDE_INLINE V scan_lanes(V value) {
  const V lane = convert<Element<V>>(lane_index());
  value = value + select(lane >= 1, shift_lanes_up<1>(value), V(0));
  value = value + select(lane >= 2, shift_lanes_up<2>(value), V(0));
  return value + select(lane >= 4, shift_lanes_up<4>(value), V(0));
}

} // namespace gpude

// What kernels need from the scheduler. Every kernel includes this, so it includes nothing.
#pragma once

#define SIMULATOR_EXPORT __attribute__((visibility("default")))

struct dim3 {
  unsigned x, y, z;
};
SIMULATOR_EXPORT extern dim3 threadIdx, blockIdx, blockDim, gridDim;

namespace simulator {

constexpr int WARP_SIZE = 32;
using Word = unsigned long long;

struct Place {
  const char* file;
  int line;
};

// The running thread's index in its warp.
SIMULATOR_EXPORT extern int lane;

SIMULATOR_EXPORT void wait_for_block(Place place);

// Waits for the lanes in `mask`, and returns the value that lane `source` brought.
SIMULATOR_EXPORT Word exchange(unsigned mask, Word value, int source, Place place);

} // namespace simulator

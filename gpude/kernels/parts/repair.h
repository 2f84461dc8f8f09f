// Repairs bring a mutant's coordinates back within the bounds.
#pragma once
#include "../run.h"

namespace gpude {

GPUDE_INLINE Reals clip(Reals value, Reals low, Reals high) {
  return smaller(larger(value, low), high);
}

template <class Self> struct Clip {
  static GPUDE_INLINE Reals apply(const Run& run, const Stream&, i32 column, Reals mutant, Reals) {
    return clip(mutant, load(run.job.low + column), load(run.job.high + column));
  }
};

template <class Self> struct Reflect {
  static GPUDE_INLINE Reals apply(const Run& run, const Stream&, i32 column, Reals mutant, Reals) {
    const Reals low = load(run.job.low + column), high = load(run.job.high + column);
    const Reals nearest = clip(mutant, low, high);
    return clip(nearest + (nearest - mutant), low, high);
  }
};

} // namespace gpude

// The kernel that evaluates given points in full, without noise.
// The generated source has defined Objective.
#pragma once
#include "stages.h"
#include "team.h"

namespace gpude {

struct Points {
  const Real* points;
  Real* values;
  Real* workspace;
  const Real* constants;
  const i32* integers;
  i64 count;
  i64 dim;
  i64 cache_size;
  i64 scratch_size;
};

GPUDE_INLINE void evaluate_points(const Points& job) {
  const Tables tables = {job.constants, job.integers, i32(job.dim)};
  Real* cache = job.workspace + team::group() * (job.cache_size + job.scratch_size);
  team::share(i32(job.count), [&](i32 point) {
    const Real* x = job.points + point * job.dim;
    const Real value =
        Objective::evaluate({tables, x, {0, tables.dim}, cache, cache + job.cache_size, 0});
    publish(job.values[point], canonical(value));
  });
}

} // namespace gpude

#ifdef __CUDACC__
extern "C" __global__ void __launch_bounds__(256, 2) evaluate(const gpude::Points job) {
  gpude::evaluate_points(job);
}
#else
extern "C" void evaluate(const gpude::Points* job, gpude::i64) { gpude::evaluate_points(*job); }
#endif

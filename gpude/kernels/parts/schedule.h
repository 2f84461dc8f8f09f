// Steps that change the size of the population.
#pragma once
#include "../engine.h"
#include "mutation.h"

namespace gpude {

// Wang, Rahnamayan and Wu (2011), algorithm 1, lines 21 to 41.
template <class Self> struct VariablePopulation : Step {
  static constexpr bool RANKED = true;

  static GPUDE_INLINE i32 count(const Run& run) { return i32(run.number(Self::is_stalled)); }

  static GPUDE_INLINE void plan(const Run& run, const Stream& stream, TrialBlock& trials) {
    const i32 size = run.size();
    Proposal proposal(run, run.ranking()[0]);
    Donors donors(stream);
    add_differences<0, 1>(run, donors, run.number(Self::scale), proposal); // eq. 3
    proposal.target = size < i32(run.number(Self::largest)) ? size : run.ranking()[size - 1];
    proposal.write<1>(trials);
  }

  template <class Objective, class Repair>
  static GPUDE_INLINE void build(const Run& run, Trial trial) {
    build_mutant<Objective, Repair, 1, false>(run, trial);
  }

  static GPUDE_INLINE void learn(const Run& run) {
    publish(run.counters().size, smaller(run.size() + 1, i32(run.number(Self::largest))));
    publish(run.number(Self::is_stalled), 0);
  }

  static GPUDE_INLINE void after_generation(const Run& run) {
    const bool ends_window = run.counters().generation % i64(run.number(Self::window)) == 0;
    const Real improvements = run.number(Self::improvements) + Real(run.has_improved());
    const bool shrinks = ends_window && improvements > 1 && run.size() > run.number(Self::smallest);
    if (shrinks)
      rank(run);
    team::barrier();
    if (team::is_leader()) {
      publish(run.number(Self::improvements), ends_window ? 0 : improvements);
      publish(run.number(Self::is_stalled), ends_window && improvements == 0);
      if (shrinks) {
        const i32 last = run.size() - 1;
        move_member(run, last, run.ranking()[last]);
        publish(run.counters().size, last);
      }
    }
    team::barrier();
  }
};

} // namespace gpude

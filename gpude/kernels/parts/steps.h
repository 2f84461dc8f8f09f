// The two steps that every algorithm has: the start, and the generation.
#pragma once
#include "../engine.h"
#include "proposal.h"

namespace gpude {

// A point uniform in the starting box.
GPUDE_INLINE Reals random_point(const Run& run, const Stream& stream, Purpose purpose, i32 column) {
  const Reals low = load(run.job.start_low + column), high = load(run.job.start_high + column);
  const Draw draw = stream.draw(purpose, lane_index() + column);
  return smaller(low + fine_unit(draw.word[0], draw.word[1]) * (high - low), high);
}

// Fills the population. The caller may have written the first `given` rows.
template <class Self> struct Start : Step {
  static GPUDE_INLINE i32 count(const Run& run) {
    return run.size() == 0 ? i32(run.number(Self::population)) : 0;
  }

  static GPUDE_INLINE void plan(const Run& run, const Stream& stream, TrialBlock& trials) {
    Proposal(run, stream.trial).write<0>(trials);
  }

  template <class Objective, class Repair>
  static GPUDE_INLINE void build(const Run& run, Trial trial) {
    const Stream stream = run.stream(trial.number);
    build_trial<Objective>(run, trial, [&](i32 column, Reals given) {
      return trial.number < run.job.given ? given
                                          : random_point(run, stream, Purpose::START, column);
    });
  }

  static GPUDE_INLINE void learn(const Run& run) {
    publish(run.counters().size, run.trial_count());
  }
};

template <class Self> struct Strategy {
  using Mutation = typename Self::mutation;
  using Crossover = typename Self::crossover;
};

// What the most demanding of several strategies needs.
template <class Strategies> struct Demands;
template <class... Strategies> struct Demands<List<Strategies...>> {
  static constexpr bool RANKED = (Strategies::Mutation::RANKED || ...);
  static constexpr bool MASKED = (Strategies::Crossover::MASKED || ...);
  template <int COUNT>
  static constexpr int BEYOND = ((Strategies::Mutation::DIFFERENCES > COUNT) || ...);
  static constexpr int DIFFERENCES = 1 + BEYOND<1> + BEYOND<2> + BEYOND<3>;
};

template <class Self> struct Generation : Step {
  using Strategies = typename Self::strategies;
  using Chooser = typename Self::chooser;
  using Needs = Demands<Strategies>;

  static constexpr bool IS_GENERATION = true;
  static constexpr bool RANKED = Needs::RANKED;
  static constexpr bool TIES_WIN = Self::ties_win;
  static constexpr int RIVALS = Chooser::TRIES_ALL ? Strategies::SIZE : 1;

  static GPUDE_INLINE i32 count(const Run& run) { return run.size() * RIVALS; }

  static GPUDE_INLINE void plan(const Run& run, const Stream& stream, TrialBlock& trials) {
    const Ints member = stream.trial / RIVALS;
    const Ints strategy = Chooser::template choose<Strategies::SIZE>(run, stream, member);
    const Reals scale = Self::scale::draw(run, stream, SCALE, member);
    const Reals rate = Self::rate::draw(run, stream, RATE, member);
    Donors donors(stream);
    donors.exclude(member);
    // Every lane works out every strategy and keeps its own: no branch, and shared draws.
    Strategies::each([&](auto candidate, int position) {
      Proposal proposal(run, member);
      decltype(candidate)::Mutation::mutate(run, stream, donors, scale, proposal);
      decltype(candidate)::Crossover::cross(run, stream, rate, proposal);
      proposal.write<Needs::DIFFERENCES>(trials, [&](auto value, auto* place) {
        return position == 0 ? value : select(strategy == position, value, load(place));
      });
    });
    store(trials.strategy, strategy);
    store(trials.parameter[SCALE], scale);
    store(trials.parameter[RATE], rate);
  }

  template <class Objective, class Repair>
  static GPUDE_INLINE void build(const Run& run, Trial trial) {
    build_mutant<Objective, Repair, Needs::DIFFERENCES, Needs::MASKED>(run, trial);
  }

  static GPUDE_INLINE void learn(const Run& run) {
    Self::scale::learn(run, SCALE);
    Self::rate::learn(run, RATE);
    Chooser::template learn<Strategies::SIZE>(run);
  }
};

} // namespace gpude

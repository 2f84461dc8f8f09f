// Choosers say which of a generation's strategies each trial uses.
#pragma once
#include "../run.h"

namespace gpude {

template <int STRATEGIES>
GPUDE_INLINE Ints draw_by_shares(const Stream& stream, const Real* shares) {
  const Reals drawn = unit(stream.draw(Purpose::STRATEGY).word[0]);
  Ints strategy = 0;
  Real passed = 0;
  GPUDE_UNROLL
  for (int k = 0; k < STRATEGIES - 1; ++k) {
    passed += shares[k];
    strategy = select(drawn >= passed, Ints(k + 1), strategy);
  }
  return strategy;
}

template <class Self> struct EveryStrategy {
  static constexpr bool TRIES_ALL = true;

  template <int STRATEGIES>
  static GPUDE_INLINE Ints choose(const Run&, const Stream& stream, Ints member) {
    return stream.trial - member * STRATEGIES;
  }
  template <int STRATEGIES> static GPUDE_INLINE void learn(const Run&) {}
};

template <class Self> struct FixedShares {
  static constexpr bool TRIES_ALL = false;

  template <int STRATEGIES>
  static GPUDE_INLINE Ints choose(const Run& run, const Stream& stream, Ints) {
    return draw_by_shares<STRATEGIES>(stream, run.field(Self::shares));
  }
  template <int STRATEGIES> static GPUDE_INLINE void learn(const Run&) {}
};

// Yang, Tang and Yao (2011), eqs. 8 and 9, over a sliding window of generations.
template <class Self> struct SuccessRates {
  static constexpr bool TRIES_ALL = false;

  template <int STRATEGIES>
  static GPUDE_INLINE Ints choose(const Run& run, const Stream& stream, Ints) {
    return draw_by_shares<STRATEGIES>(stream, run.field(Self::shares));
  }

  template <int STRATEGIES> static GPUDE_INLINE void learn(const Run& run) {
    const i32 window = i32(run.number(Self::window));
    const i64 generation = run.counters().generation;
    const i32 newest = i32(generation % window);
    Real rate[STRATEGIES], total = 0;
    GPUDE_UNROLL
    for (int k = 0; k < STRATEGIES; ++k) {
      // Enters this generation's count of the strategy's trials, and gives that of the window.
      const auto tally = [&](int field, auto counted) {
        Real* counts = run.field(field) + k * window;
        publish(counts[newest], run.fold_trials<Sum>([&](const TrialBlock& trials) {
          return select(load(trials.strategy) == k, counted(trials), Reals(0));
        }));
        return fold<Sum>(window, [&](i32 first) { return load(counts + first); });
      };
      const Real successes =
          tally(Self::successes, [](const TrialBlock& trials) { return load(trials.won); });
      const Real attempts = tally(Self::attempts, [](const TrialBlock&) { return Reals(1); });
      rate[k] = successes / larger(attempts, Real(1)) + run.number(Self::epsilon); // eq. 9
      total += rate[k];
    }
    if (generation + 1 >= window) {
      GPUDE_UNROLL
      for (int k = 0; k < STRATEGIES; ++k)
        publish(run.field(Self::shares)[k], rate[k] / total); // eq. 8
    }
  }
};

} // namespace gpude

// Controls that draw round a centre, and move it towards the values that succeed.
#pragma once
#include "control.h"

namespace gpude {

// Yang, Tang and Yao (2011). Drawn is eq. 30.
template <class Self> struct GeneralizedAdaptation : Drawn<Self> {
  static GPUDE_INLINE void learn(const Run& run, Parameter parameter) {
    const Real successes = count_successes(run);
    const Real mean =
        mean_over_successes<true>(run, parameter, [](Reals x) { return x; }); // eq. 33
    Real &centre = run.number(Self::centre), &experience = run.number(Self::experience);
    const Real weight = successes / (successes + experience); // eq. 32
    if (mean == mean)
      publish(centre, (1 - weight) * centre + weight * mean);                         // eq. 31
    publish(experience, (1 - run.number(Self::forgetting)) * experience + successes); // eq. 34
  }
};

// Tanabe and Fukunaga (2016), eqs. 5 and 6, or with a random rate 8 and 9.
template <class Self> struct MovingMean : Drawn<Self> {
  static GPUDE_INLINE void learn(const Run& run, Parameter parameter) {
    const Real mean = Self::mean::of(run, parameter);
    Real rate = run.number(Self::learning_rate);
    if constexpr (Self::random_rate)
      rate *= run.uniform(Purpose::LEARNING, parameter);
    if (mean == mean)
      publish(run.number(Self::centre), (1 - rate) * run.number(Self::centre) + rate * mean);
  }
};

// Yang, Tang and Yao (2011), eqs. 11, 14 and 15.
template <class Self> struct PeriodicMean : Drawn<Self> {
  static GPUDE_INLINE void learn(const Run& run, Parameter parameter) {
    const Real gains = sum_gains(run), total = run.number(Self::gains) + gains;
    Real mean = run.number(Self::mean_so_far);
    if (gains > 0)
      mean += (mean_over_successes<true>(run, parameter, [](Reals x) { return x; }) - mean) *
              (gains / total);
    const bool ends_period = (run.counters().generation + 1) % run.whole(Self::period) == 0;
    if (ends_period && total > 0)
      publish(run.number(Self::centre), mean);
    publish(run.number(Self::mean_so_far), mean);
    publish(run.number(Self::gains), ends_period ? 0 : total);
  }
};

// Each strategy's centre is the median of its successful values in the last `window` generations.
template <class Self> struct WindowMedian : Control {
  static GPUDE_INLINE Reals draw(const Run& run, const Challenge& challenge, Parameter parameter) {
    const Reals centre = gather(run.field(Self::centres), challenge.strategy);
    return Self::sampler::round(run, challenge.stream, parameter, centre);
  }

  // Folds `term(values)` over the log, in which other strategies' values read as NaN.
  template <class Fold, class Term>
  static GPUDE_INLINE Real fold_log(const Run& run, Real owner, Term term) {
    const Real *values = run.field(Self::values), *owners = run.field(Self::owners);
    return fold<Fold>(run.length_of(Self::values), [&](i32 at) {
      return term(select(load(owners + at) == owner, load(values + at), Reals(not_a_number())));
    });
  }

  static GPUDE_INLINE Real count_up_to(const Run& run, Real owner, Real limit) {
    return fold_log<Sum>(run, owner,
                         [&](Reals x) { return select(x <= limit, Reals(1), Reals(0)); });
  }
  static GPUDE_INLINE Real last_up_to(const Run& run, Real owner, Real limit) {
    return fold_log<Maximum>(run, owner,
                             [&](Reals x) { return select(x <= limit, x, Reals(-infinity())); });
  }
  static GPUDE_INLINE Real first_above(const Run& run, Real owner, Real limit) {
    return fold_log<Minimum>(run, owner,
                             [&](Reals x) { return select(x > limit, x, Reals(infinity())); });
  }

  // Bisects, snapping each end to a logged value, so that nothing has to be sorted.
  static GPUDE_INLINE Real median(const Run& run, Real owner, Real count) {
    Real low = first_above(run, owner, -infinity()), high = last_up_to(run, owner, infinity());
    while (low < high) {
      const Real halfway = low + (high - low) / 2, pivot = halfway < high ? halfway : low;
      if (2 * count_up_to(run, owner, pivot) >= count)
        high = last_up_to(run, owner, pivot);
      else
        low = first_above(run, owner, pivot);
    }
    return 2 * count_up_to(run, owner, low) > count ? low
                                                    : (low + first_above(run, owner, low)) / 2;
  }

  static GPUDE_INLINE void learn(const Run& run, Parameter parameter) {
    const i32 window = run.whole(Self::window), width = run.length_of(Self::values) / window;
    const i32 newest = i32(run.counters().generation % window) * width;
    for (i32 first = 0; first < width; first += LANES) {
      const TrialBlock& trials = run.block_of(first < run.trial_count() ? first : 0);
      const auto counts = (lane_index() < run.trial_count() - first) & (load(trials.won) != 0);
      const Reals owner = convert<Real>(load(trials.choice[STRATEGY]) + 1);
      store(run.field(Self::owners) + newest + first, select(counts, owner, Reals(0)));
      store(run.field(Self::values) + newest + first,
            select(counts, load(trials.parameter[parameter]), Reals(0)));
    }
    sync_lanes();
    if (run.counters().generation + 1 >= window)
      for (i32 strategy = 0; strategy < run.length_of(Self::centres); ++strategy)
        if (const Real count = count_up_to(run, Real(strategy + 1), infinity()); count > 0)
          publish(run.field(Self::centres)[strategy], median(run, Real(strategy + 1), count));
  }
};

} // namespace gpude

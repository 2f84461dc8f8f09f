// Controls draw one parameter, F or CR, for each trial, and may learn from the outcome. Equation
// numbers are those of Yang, Tang and Yao (2011).
#pragma once
#include "../elementary.h"
#include "../run.h"

namespace gpude {

GPUDE_INLINE Purpose purpose_of(Parameter parameter) {
  return parameter == SCALE ? Purpose::SCALE : Purpose::RATE;
}

template <class Self> struct Cauchy {
  static GPUDE_INLINE Reals deviate(const Run& run, Words first, Words) {
    const Reals turn = unit(first) - Real(0.5);
    return run.number(Self::scale) * (sinpi_unit(turn) / cospi_unit(turn));
  }
};

template <class Self> struct Normal {
  static GPUDE_INLINE Reals deviate(const Run& run, Words first, Words second) {
    return run.number(Self::deviation) * standard_normal(first, second);
  }
};

constexpr int MAX_ATTEMPTS = 64;

// Draws round the centre until the value is in (low, high]. After MAX_ATTEMPTS it is the centre.
template <class Distribution>
GPUDE_INLINE Reals draw_within(const Run& run, const Stream& stream, Purpose purpose, Reals centre,
                               Real low, Real high) {
  Reals value = not_a_number();
  Draw draw{};
  for (int attempt = 0; attempt < MAX_ATTEMPTS && any(value != value); ++attempt) {
    if (attempt % 2 == 0)
      draw = stream.draw(purpose, attempt / 2);
    const Reals candidate = centre + Distribution::deviate(run, draw.word[0], draw.word[1]);
    value = select((value != value) & (candidate > low) & (candidate <= high), candidate, value);
    draw.word[0] = draw.word[2];
    draw.word[1] = draw.word[3];
  }
  return select(value == value, value, centre);
}

template <class Self> struct Fixed {
  static GPUDE_INLINE Reals draw(const Run& run, const Stream&, Parameter, Ints) {
    return run.number(Self::value);
  }
  static GPUDE_INLINE void learn(const Run&, Parameter) {}
};

// Pools of F and of CR read the same draw, so pools of one length give matched pairs.
template <class Self> struct Pool {
  static GPUDE_INLINE Reals draw(const Run& run, const Stream& stream, Parameter, Ints) {
    const Words word = stream.draw(Purpose::SETTING).word[0];
    return gather(run.field(Self::values), below(word, run.length_of(Self::values)));
  }
  static GPUDE_INLINE void learn(const Run&, Parameter) {}
};

template <class Self> struct GeneralizedAdaptation {
  // Eq. 30.
  static GPUDE_INLINE Reals draw(const Run& run, const Stream& stream, Parameter parameter, Ints) {
    return draw_within<typename Self::distribution>(run, stream, purpose_of(parameter),
                                                    run.number(Self::centre), run.number(Self::low),
                                                    run.number(Self::high));
  }

  static GPUDE_INLINE void learn(const Run& run, Parameter parameter) {
    const Real successes =
        run.fold_trials<Sum>([](const TrialBlock& trials) { return load(trials.won); });
    const Real gains =
        run.fold_trials<Sum>([](const TrialBlock& trials) { return load(trials.gain); });
    Real &centre = run.number(Self::centre), &experience = run.number(Self::experience);
    if (gains > 0) {
      const Real mean = run.fold_trials<Sum>([&](const TrialBlock& trials) {
        return load(trials.parameter[parameter]) * (load(trials.gain) / gains); // eq. 33
      });
      const Real weight = successes / (successes + experience); // eq. 32
      publish(centre, (1 - weight) * centre + weight * mean);   // eq. 31
    }
    publish(experience, (1 - run.number(Self::forgetting)) * experience + successes); // eq. 34
  }
};

} // namespace gpude

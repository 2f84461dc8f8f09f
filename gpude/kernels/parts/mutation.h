// Mutations choose the rows and weights of a mutant. Equation numbers are those of Yang, Tang and
// Yao (2011). `donors` already excludes the member itself.
#pragma once
#include "proposal.h"

namespace gpude {

// Fills differences FIRST to END - 1 with F (x_a - x_b), for fresh donors a and b.
template <int FIRST, int END>
GPUDE_INLINE void add_differences(const Run& run, Donors& donors, Reals scale, Proposal& proposal) {
  GPUDE_UNROLL
  for (int k = FIRST; k < END; ++k) {
    const Ints plus = donors.another_of(run.size());
    proposal.set_difference(k, scale, plus, donors.another_of(run.size()));
  }
}

// Eqs. 1 and 5.
template <class Self> struct Rand {
  static constexpr int DIFFERENCES = Self::differences;
  static constexpr bool RANKED = false;

  static GPUDE_INLINE void mutate(const Run& run, const Stream& stream, Donors donors, Reals scale,
                                  Proposal& proposal) {
    proposal.origin = donors.another_of(run.size());
    add_differences<0, DIFFERENCES>(run, donors, scale, proposal);
    if constexpr (Self::random_first_weight)
      proposal.weight[0] = unit(stream.draw(Purpose::MUTATION).word[0]);
  }
};

// Eqs. 2 and 4.
template <class Self> struct Best {
  static constexpr int DIFFERENCES = Self::differences;
  static constexpr bool RANKED = true;

  static GPUDE_INLINE void mutate(const Run& run, const Stream&, Donors donors, Reals scale,
                                  Proposal& proposal) {
    proposal.origin = run.ranking()[0];
    add_differences<0, DIFFERENCES>(run, donors, scale, proposal);
  }
};

// Eq. 3.
template <class Self> struct CurrentToBest {
  static constexpr int DIFFERENCES = 1 + Self::differences;
  static constexpr bool RANKED = true;

  static GPUDE_INLINE void mutate(const Run& run, const Stream&, Donors donors, Reals scale,
                                  Proposal& proposal) {
    proposal.set_difference(0, scale, run.ranking()[0], proposal.target);
    add_differences<1, DIFFERENCES>(run, donors, scale, proposal);
  }
};

// Eq. 36.
template <class Self> struct CurrentToPBest {
  static constexpr int DIFFERENCES = 2;
  static constexpr bool RANKED = true;

  static GPUDE_INLINE void mutate(const Run& run, const Stream&, Donors donors, Reals scale,
                                  Proposal& proposal) {
    const i32 elite = larger(i32(run.number(Self::share) * Real(run.size()) + Real(0.5)), 1);
    proposal.set_difference(0, scale, gather(run.ranking(), donors.any_of(elite)), proposal.target);
    add_differences<1, 2>(run, donors, scale, proposal);
  }
};

// x_i + K (x_a - x_i) + F (x_b - x_c), with K uniform on (0, 1).
template <class Self> struct CurrentToRand {
  static constexpr int DIFFERENCES = 2;
  static constexpr bool RANKED = false;

  static GPUDE_INLINE void mutate(const Run& run, const Stream& stream, Donors donors, Reals scale,
                                  Proposal& proposal) {
    const auto donor = [&]() {
      return Self::distinct ? donors.another_of(run.size()) : donors.any_of(run.size());
    };
    const Ints towards = donor(), plus = donor(), minus = donor();
    proposal.set_difference(0, unit(stream.draw(Purpose::MUTATION).word[0]), towards,
                            proposal.target);
    proposal.set_difference(1, scale, plus, minus);
  }
};

} // namespace gpude

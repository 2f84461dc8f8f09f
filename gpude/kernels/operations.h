// NumPy's elementwise operations, as traced code calls them. Truths are the numbers 0 and 1.
#pragma once
#include "real.h"
#include "elementary.h"

namespace gpude {

template <class V, class Truth> GPUDE_INLINE V one_if(Truth truth) {
  return select(truth, V(1), V(0));
}

template <class V> GPUDE_INLINE V sign(V x) {
  return select(x > 0, V(1), select(x < 0, V(-1), x + 0));
}

template <class V> GPUDE_INLINE V truncate(V x) { return select(x < 0, -floor(-x), floor(x)); }

// The remainder with the sign of the divisor. It is exact while the quotient is below 2^53 (2^24 in
// float32), and beyond that only stays between zero and the divisor.
template <class V> GPUDE_INLINE V modulo(V x, V divisor) {
  const V size = abs(divisor);
  V rest = select(divisor < 0, -x, x);
  const V quotient = floor(rest / size);
  const V first_try = fma(-quotient, size, rest);
  rest = select(first_try < 0, fma(1 - quotient, size, rest), first_try);
  rest = select(abs(rest) > size, V(0), abs(rest));
  return select(divisor < 0, -rest, rest);
}

} // namespace gpude

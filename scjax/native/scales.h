// How many steps of a number make a unit, at each stage of a panel's update. In floats all are one.
#pragma once

#include <cstdint>

#include "buffers.h"
#include "lanes.h"
#include "narrow.h"

namespace scjax::SCJAX_NAMESPACE {

struct Scales {
  float in = 1;       // of g times its row's gain
  float adjoint = 1;  // of A^H·g, without the section's gain
  float logit = 1;    // of a bit
  int halvings = 0;   // which took `logit` from its largest value
  float beta = 1;     // of β times the section's gain, within a strip
  float out = 1;      // of the same, summed over the strips
};

#ifdef SCJAX_NARROW

// A sum with random signs exceeds so many deviations with a chance below 3e-14, by Hoeffding's
// bound. That would upset one logit in one iteration.
constexpr float kDeviations = 8;
constexpr float kMostRounding = 1e-4F;  // its variance, over that of the noise or of a section

// A power of two that holds a sum of so many terms of at most one, with random signs.
inline float headroom(Index terms) {
  const auto count = static_cast<float>(terms);
  float room = 1;
  while (room < count && room * room < kDeviations * kDeviations * count) room *= 2;
  return room;
}

// Finds the scales for 16 bits, and returns whether they are fine enough. `weight` is the
// precision of a section whose gain is one.
inline bool narrow_scales(const Design& A, const Problem& problem, Index panel, const float* g,
                          float weight, Scales& to) {
  constexpr float kRange = 32000;  // the rest is for rounding
  const Index size = A.depth * A.width;
  const float *rows = A.row_gains + panel * size, *gains = A.section_gains + panel * A.sections;
  const auto squared = [](auto x) { return x * x; };
  const auto larger = [](float a, float b) { return a > b ? a : b; };
  float gain = 0;
  for (Index s = 0; s < A.sections; ++s) gain = larger(gains[s], gain);

  // An entry of A^H·g is noise of this deviation; that of a sent or believed symbol has a mean too.
  const float energy =
      Narrow::Wide::total(size, [=](auto at) { return squared(at(rows) * at(g)); });
  const float deviation = __builtin_sqrtf(energy), parts = static_cast<float>(A.dimensions);
  const float mean = gain * larger(weight, __builtin_sqrtf(weight * parts) * deviation);
  const float signed_sum = __builtin_sqrtf(static_cast<float>(A.k)) * deviation;  // Cauchy-Schwarz
  const float largest = larger(mean + kDeviations * deviation, signed_sum);
  to.in = kRange / signed_sum, to.adjoint = kRange / largest;
  to.halvings = problem.log_prior == nullptr ? 0 : 1;  // room for the floors of several checks
  to.logit = Narrow::kPerBit / static_cast<float>(1 + to.halvings);
  for (; to.logit * kLog2e * parts * gain > to.adjoint; to.logit /= 2) {
    if (++to.halvings > Narrow::kMostHalvings) return false;
  }
  // A section's β sums to at most one, and so does each entry of its transform. Powers of two keep
  // a certain section exact.
  to.beta = 16384 / (gain * headroom(A.strip / A.M)),
  to.out = 16384 / (gain * headroom(A.sections));

  const auto rounding = [=](Index terms, float steps) {
    return static_cast<float>(terms) / (12 * squared(steps));
  };
  const float there = rounding(size, to.in * deviation) + rounding(A.strip, to.adjoint * deviation);
  const float back = rounding(A.M, to.beta * gain) + rounding(1, to.out * gain);
  return there < kMostRounding && back < kMostRounding && weight > 0;  // false for a NaN
}

#endif

}  // namespace scjax::SCJAX_NAMESPACE

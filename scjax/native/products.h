// Products with one panel of the Hadamard design: `designs/hadamard.py`, with the columns of a
// section along the vector lanes. A complex β has kParts = 2, real then imaginary.
#pragma once

#include "buffers.h"
#include "lanes.h"
#include "permutations.h"
#include "scales.h"
#include "transform.h"

namespace scjax::SCJAX_NAMESPACE {

// A section inside its strip. On entry it holds A^H·g, without the section's gain and
// its column signs; it is left holding β with them.
template <class Number>
struct Section {
  Index index;  // in the whole code
  Number* re;
  Number* im;
  const std::uint16_t* signs;
  unsigned shift;  // which brings this strip's bit of `signs` to the top
};

// A β that has only one entry, which need not be written out. With the column kWhole, β is `re`
// times what the section holds.
struct Entry {
  Index column;
  float re, im;
};
constexpr Index kWhole = -1;

// L is `Lanes` or `Narrow`.
template <class L, int kParts>
class Products {
  using Number = typename L::Number;
  using Values = typename L::Values;
  using Bits = typename L::Bits;
  static constexpr int V = L::kLanes;

 public:
  Products(const Design& design, const Scales& steps, float* scratch)
      : A(design),
        scales(steps),
        pitch(A.strip + kPadding),
        sums(A.k * pitch),
        in(reinterpret_cast<Number*>(scratch)),
        out(in + kParts * sums),
        tile(out + kParts * sums),
        moved(tile + kParts * kBlock * pitch),
        result(scratch + scratch_size(A) - A.depth * A.width) {}

  // Gives each section of the panel to `visit`, and returns A·β, (depth, width), for the β that it
  // leaves or returns. Without g the sections arrive with no values.
  template <class Visit>
  const float* through(Index panel, const float* g, Visit visit) {
    if (g != nullptr) scatter(panel, g);
    clear(out, kParts * sums);
    Index t = 0;
    for (; t + kBlock <= A.strips; t += kBlock) block<kBlock>(panel, t, g != nullptr, visit);
    for (; t + 4 <= A.strips; t += 4) block<4>(panel, t, g != nullptr, visit);
    for (; t + 2 <= A.strips; t += 2) block<2>(panel, t, g != nullptr, visit);
    for (; t < A.strips; ++t) block<1>(panel, t, g != nullptr, visit);
    gather(panel);
    return result;
  }

 private:
  const Design A;
  const Scales scales;
  const Index pitch, sums;
  Number *const in, *const out, *const tile, *const moved;
  float* const result;

  static void clear(Number* x, Index size) { __builtin_memset(x, 0, size * sizeof(Number)); }

  // Each row of g to its place; the imaginary part of A^H·g is the real part of A^H·(−i·g).
  SCJAX_APART void scatter(Index panel, const float* g) {
    const Index size = A.depth * A.width;
    const float *gain = A.row_gains + panel * size, steps = scales.in;
    clear(in, kParts * sums);
    for (Index part = 0; part < kParts; ++part) {
      for (Index i = 0; part == 1 && i < size; i += 2) result[i] = g[i + 1], result[i + 1] = -g[i];
      const float* from = part == 0 ? g : result;
      L::assign(moved, size, [=](auto at) { return steps * at(gain) * at(from); });
      move<true>(panel, moved, in + part * sums);
    }
    if (A.copies == 1) return;
    for (Index part = 0; part < kParts; ++part) {
      for (Number* x = in + part * sums; x < in + part * sums + A.k * A.strip; x += A.copies) {
        for (Index j = 0; j < A.copies; j += V) L::store(x + j, L::all(x[0]));
      }
    }
  }

  // The transpose of `scatter`.
  SCJAX_APART void gather(Index panel) {
    for (Index part = 0; part < kParts && A.copies > 1; ++part) {
      for (Number* x = out + part * sums; x < out + part * sums + A.k * A.strip; x += A.copies) {
        Values total{};
        for (Index j = 0; j < A.copies; j += V) total += L::load(x + j);
        x[0] = L::sum(total);
      }
    }
    const Index size = A.depth * A.width;
    const float *gain = A.row_gains + panel * size, unit = 1 / scales.out;
    for (Index part = 0; part < kParts; ++part) {
      move<false>(panel, out + part * sums, moved);
      if (part == 0) L::to_floats(result, moved, gain, unit, size);
      for (Index i = 0; part == 1 && i < size; i += 2) {
        result[i] -= unit * gain[i + 1] * moved[i + 1], result[i + 1] += unit * gain[i] * moved[i];
      }
    }
  }

  // Moves each row of a panel to its place, or from it.
  template <bool kToPlaces>
  SCJAX_INLINE void move(Index panel, const Number* from, Number* to) const {
    const auto* places = reinterpret_cast<const std::uint32_t*>(A.places);
    permute<kToPlaces>(from, to, A.depth * A.width, places, A.shifts[panel]);
  }

  // B strips from strip t on, there and back while they are in the cache.
  template <int B, class Visit>
  void block(Index panel, Index t, bool adjoint, Visit& visit) {
    const std::uint16_t* signs = A.signs + t / 16 * (A.k + 1) * pitch;
    const unsigned shift = 16 - B - t % 16;  // which brings the last strip's bit to the top
    for (Index part = 0; part < kParts && adjoint; ++part) {
      expand<B>(in + part * sums, signs, shift, tile + part * kBlock * pitch);
    }
    for (unsigned b = 0; b < B; ++b) {
      Number *re = tile + b * pitch, *im = re + kBlock * pitch;
      if (adjoint) transform(re, im, A.strip, A.copies, One{});
      for (Index j = 0, s = t + b; j < A.strip; j += A.M, s += A.strips) {
        const Section<Number> section{panel * A.sections + s, re + j, im + j,
                                      signs + A.k * pitch + j, shift + B - 1 - b};
        const Entry beta = s < A.sections ? visit(section) : Entry{};
        if (beta.column == kWhole) {
          transform(section.re, section.im, A.M, A.copies, scales.beta * beta.re);
          continue;
        }
        for (Index part = 0; part < kParts; ++part) {
          const Number value = L::number(scales.beta * (part == 0 ? beta.re : beta.im));
          Walsh<L>::of_entry(part == 0 ? section.re : section.im, A.M, A.copies, beta.column,
                             value);
        }
      }
      if (A.strip > A.M) transform(re, im, A.strip, A.M, One{});  // joins the sections
    }
    for (Index part = 0; part < kParts; ++part) {
      contract<B>(tile + part * kBlock * pitch, signs, shift, out + part * sums);
    }
  }

  template <class Factor>
  static SCJAX_APART void transform(Number* re, Number* im, Index size, Index stride, Factor by) {
    for (Index part = 0; part < kParts; ++part) {
      Walsh<L>::transform(part == 0 ? re : im, size, stride, by);
    }
  }

  static SCJAX_INLINE Values rescaled(Values x, Values factor) {
    return L::kExact ? x : L::times(x, factor);
  }

  // x_b = Σ_m ±from_m.
  template <int B>
  SCJAX_APART void expand(const Number* from, const std::uint16_t* signs, unsigned shift,
                          Number* x) const {
    const Index strip = A.strip, k = A.k, step = pitch;
    const Values factor = L::factor(scales.adjoint / scales.in);
    for (Index j = 0; j < strip; j += V) {
      Values plain{}, parts[B] = {};
      for (Index m = 0; m < k; ++m) {
        const Values term = L::load(from + staggered(m, j, strip));
        const Bits bits = L::signs(signs + m * step + j, shift);
        plain += L::plain(term);
        SCJAX_UNROLL for (int b = 0; b < B; ++b) parts[b] += L::part(term, bits, b);
      }
      SCJAX_UNROLL for (int b = 0; b < B; ++b) {
        L::store(x + (B - 1 - b) * step + j, rescaled(plain + L::weighted(parts[b], b), factor));
      }
    }
  }

  // to_m += Σ_b ±x_b.
  template <int B>
  SCJAX_APART void contract(const Number* x, const std::uint16_t* signs, unsigned shift,
                            Number* to) const {
    const Index strip = A.strip, k = A.k, step = pitch;
    const Values factor = L::factor(scales.out / scales.beta);
    for (Index j = 0; j < strip; j += V) {
      Values plain{}, term[B];
      SCJAX_UNROLL for (int b = 0; b < B; ++b) {
        term[b] = rescaled(L::load(x + (B - 1 - b) * step + j), factor);
        plain += L::plain(term[b]);
        term[b] = L::weighted(term[b], b);
      }
      for (Index m = 0; m < k; ++m) {
        const Index at = staggered(m, j, strip);
        const Bits bits = L::signs(signs + m * step + j, shift);
        Values total[2] = {L::load(to + at), plain};
        SCJAX_UNROLL for (int b = 0; b < B; ++b) total[b % 2] += L::part(term[b], bits, b);
        L::store(to + at, total[0] + total[1]);
      }
    }
  }
};

}  // namespace scjax::SCJAX_NAMESPACE

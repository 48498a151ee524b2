// Products with one panel of the Hadamard design: `designs/hadamard.py`, with the columns of a
// section along the vector lanes. A complex β has kParts = 2, real then imaginary.
#pragma once

#include "buffers.h"
#include "lanes.h"

namespace scjax::SCJAX_NAMESPACE {

// A section inside its strip. On entry it holds A^H·g, without the section's gain and
// its column signs; it is left holding β with them.
struct Section {
  Index index;  // in the whole code
  float* re;
  float* im;
  const std::uint32_t* signs;
  unsigned shift;  // which brings this strip's bit of `signs` to the top
};

// A β that has only one entry, which need not be written out. With the column kWhole, β is `re`
// times what the section holds.
struct Entry {
  Index column;
  float re, im;
};
constexpr Index kWhole = -1;

template <int V, int kParts>
class Products {
  using L = Lanes<V>;
  using Floats = typename L::Floats;
  using Bits = typename L::Bits;

 public:
  Products(const Design& design, float* scratch)
      : A(design),
        pitch(A.strip + kPadding),
        sums(A.k * pitch),
        in(scratch),
        out(in + 2 * sums),
        tile(out + 2 * sums),
        result(tile + 2 * kBlock * pitch) {}

  // Gives each section of the panel to `visit`, and returns A·β, (depth, width), for the β that it
  // leaves or returns. Without g the sections arrive with no values.
  template <class Visit>
  const float* through(Index panel, const float* g, Visit visit) {
    if (g != nullptr) scatter(panel, g);
    clear(out, kParts * sums);
    Index t = 0;
    for (; t + kBlock <= A.strips; t += kBlock) block<kBlock>(panel, t, g != nullptr, visit);
    for (; t + 2 <= A.strips; t += 2) block<2>(panel, t, g != nullptr, visit);
    for (; t < A.strips; ++t) block<1>(panel, t, g != nullptr, visit);
    gather(panel);
    return result;
  }

 private:
  const Design A;
  const Index pitch, sums;
  float *const in, *const out, *const tile, *const result;

  static void clear(float* x, Index size) { __builtin_memset(x, 0, size * sizeof(float)); }

  // Each row of g to its place; the imaginary part of A^H·g is the real part of A^H·(−i·g).
  SCJAX_APART void scatter(Index panel, const float* __restrict g) {
    const Index size = A.depth * A.width;
    const float* gain = A.row_gains + panel * size;
    clear(in, kParts * sums);
    for (Index part = 0; part < kParts; ++part) {
      if (part == 0) L::assign(result, size, [=](auto at) { return at(gain) * at(g); });
      for (Index i = 0; part == 1 && i < size; i += 2) {
        result[i] = gain[i] * g[i + 1], result[i + 1] = -gain[i + 1] * g[i];
      }
      each_place(panel, [to = in + part * sums, from = result](Index i, Index place) {
        __builtin_memcpy(to + place, from + i, sizeof(float));
      });
    }
    if (A.copies == 1) return;
    for (Index part = 0; part < kParts; ++part) {
      for (float* x = in + part * sums; x < in + part * sums + A.k * A.strip; x += A.copies) {
        for (Index j = 0; j < A.copies; j += V) L::store(x + j, L::all(x[0]));
      }
    }
  }

  // The transpose of `scatter`.
  SCJAX_APART void gather(Index panel) {
    for (Index part = 0; part < kParts && A.copies > 1; ++part) {
      for (float* x = out + part * sums; x < out + part * sums + A.k * A.strip; x += A.copies) {
        Floats total{};
        for (Index j = 0; j < A.copies; j += V) total += L::load(x + j);
        x[0] = L::sum(total);
      }
    }
    const Index size = A.depth * A.width;
    const float* gain = A.row_gains + panel * size;
    each_place(panel, [to = result, from = out](Index i, Index place) {
      __builtin_memcpy(to + i, from + place, sizeof(float));
    });
    if (kParts == 1) return L::assign(result, size, [&](auto at) { return at(gain) * at(result); });
    const auto shift = static_cast<std::uint32_t>(A.shifts[panel]);
    for (Index i = 0; i < size; i += 2) {
      const float re = result[i], im = result[i + 1];
      result[i] = gain[i] * re - gain[i + 1] * out[sums + (unsigned(A.places[i + 1]) ^ shift)];
      result[i + 1] = gain[i + 1] * im + gain[i] * out[sums + (unsigned(A.places[i]) ^ shift)];
    }
  }

  // Calls move(row, place) for each row of a panel.
  template <class Move>
  SCJAX_INLINE void each_place(Index panel, Move move) const {
    const Index size = A.depth * A.width;
    const auto* places = reinterpret_cast<const std::uint32_t*>(A.places);
    const auto shift = static_cast<std::uint32_t>(A.shifts[panel]);
    SCJAX_UNROLL_4 for (Index i = 0; i < size; ++i) move(i, places[i] ^ shift);
  }

  // B strips from strip t on, there and back while they are in the cache.
  template <int B, class Visit>
  void block(Index panel, Index t, bool adjoint, Visit& visit) {
    const std::uint32_t* signs = A.signs + t / 32 * (A.k + 1) * pitch;
    const unsigned shift = 32 - B - t % 32;  // which brings the last strip's bit to the top
    for (Index part = 0; part < kParts && adjoint; ++part) {
      expand<B>(in + part * sums, signs, shift, tile + part * kBlock * pitch);
    }
    for (unsigned b = 0; b < B; ++b) {
      float *re = tile + b * pitch, *im = re + kBlock * pitch;
      if (adjoint) transform(re, im, A.strip, A.copies, One{});
      for (Index j = 0, s = t + b; j < A.strip; j += A.M, s += A.strips) {
        const Section section{panel * A.sections + s, re + j, im + j, signs + A.k * pitch + j,
                              shift + B - 1 - b};
        const Entry beta = s < A.sections ? visit(section) : Entry{};
        if (beta.column == kWhole) {
          transform(section.re, section.im, A.M, A.copies, beta.re);
        } else {
          L::transform_entry(section.re, A.M, A.copies, beta.column, beta.re);
          if (kParts == 2) L::transform_entry(section.im, A.M, A.copies, beta.column, beta.im);
        }
      }
      if (A.strip > A.M) transform(re, im, A.strip, A.M, One{});  // joins the sections
    }
    for (Index part = 0; part < kParts; ++part) {
      contract<B>(tile + part * kBlock * pitch, signs, shift, out + part * sums);
    }
  }

  template <class Factor>
  static SCJAX_APART void transform(float* re, float* im, Index size, Index stride, Factor factor) {
    for (Index part = 0; part < kParts; ++part) {
      L::transform(part == 0 ? re : im, size, stride, factor);
    }
  }

  // x_b = Σ_m ±from_m. A signed sum is the plain sum less twice its negative terms, which takes one
  // multiply-add a term.
  template <int B>
  SCJAX_APART void expand(const float* from, const std::uint32_t* signs, unsigned shift,
                          float* x) const {
    const Index strip = A.strip, k = A.k, step = pitch;
    for (Index j = 0; j < strip; j += V) {
      Floats plain{}, negative[B] = {};
      for (Index m = 0; m < k; ++m) {
        const Floats term = L::load(from + staggered(m, j, strip));
        const Bits bits = L::load(signs + m * step + j) << shift;
        plain += term;
        SCJAX_UNROLL for (int b = 0; b < B; ++b) negative[b] += L::bit(bits, b) * term;
      }
      SCJAX_UNROLL for (int b = 0; b < B; ++b) {
        L::store(x + (B - 1 - b) * step + j, plain - 2 / L::unit(b) * negative[b]);
      }
    }
  }

  // to_m += Σ_b ±x_b.
  template <int B>
  SCJAX_APART void contract(const float* x, const std::uint32_t* signs, unsigned shift,
                            float* to) const {
    const Index strip = A.strip, k = A.k, step = pitch;
    for (Index j = 0; j < strip; j += V) {
      Floats plain{}, term[B];
      SCJAX_UNROLL for (int b = 0; b < B; ++b) {
        plain += term[b] = L::load(x + (B - 1 - b) * step + j);
      }
      SCJAX_UNROLL for (int b = 0; b < B; ++b) term[b] *= -2 / L::unit(b);
      for (Index m = 0; m < k; ++m) {
        const Index at = staggered(m, j, strip);
        const Bits bits = L::load(signs + m * step + j) << shift;
        Floats total[2] = {L::load(to + at), plain};
        SCJAX_UNROLL for (int b = 0; b < B; ++b) total[b % 2] += L::bit(bits, b) * term[b];
        L::store(to + at, total[0] + total[1]);
      }
    }
  }
};

}  // namespace scjax::SCJAX_NAMESPACE

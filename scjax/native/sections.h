// The denoiser of one panel's sections, in the numbers of L. Read it beside `priors/one_hot.py`.
#pragma once

#include <cstdint>
#include <type_traits>

#include "buffers.h"
#include "lanes.h"
#include "products.h"
#include "scales.h"

namespace scjax::SCJAX_NAMESPACE {

// Unlike std::max and fmaxf, this keeps a NaN in x.
inline float at_least(float x, float least) { return least > x ? least : x; }

// In pairs, so that no term waits for all those before it.
template <class T>
SCJAX_INLINE T added(const T (&x)[4]) {
  return (x[0] + x[1]) + (x[2] + x[3]);
}
template <class T>
SCJAX_INLINE T added(const T (&x)[1]) {
  return x[0];
}

// kK is K, except that 4 stands for every complex constellation.
template <class L, int kK>
struct Sections {
  using Number = typename L::Number;
  using Values = typename L::Values;
  using Bits = typename L::Bits;
  using Word = typename L::Each::value_type;
  static constexpr int V = L::kLanes, kParts = kK > 2 ? 2 : 1;
  static constexpr float kDoubt = 0.01F;
  static constexpr float kSure =
      0.25F;  // `stopping._SURE`: with more doubt, no check ends decoding

  const Design& A;
  const Problem& problem;
  const State& state;
  const Scales scales;
  const Index panel;

  // Brings the panel's weights into these numbers, in place. Certain sections need none.
  SCJAX_APART void adopt() const {
    const Index q = A.K * A.M, first = panel * A.sections;
    const bool narrow = state.unit[panel] != 0;
    state.unit[panel] = L::kExact ? 0 : 1 / scales.logit;
    if (narrow != L::kExact) return;
    float* floats = state.posterior + first * q;
    auto* integers = reinterpret_cast<std::int16_t*>(floats);
    for (Index turn = 0; turn < A.sections; ++turn) {
      const Index s = L::kExact ? A.sections - 1 - turn : turn;  // so as to overwrite what is read
      if (state.scale[first + s] == 0) continue;
      if constexpr (L::kExact) {
        for (Index j = (s + 1) * q - V; j >= s * q; j -= V) {
          L::store(floats + j, L::widened(integers + j));
        }
      } else {
        L::assign(integers + s * q, q, [=](auto at) { return INT16_MAX * at(floats + s * q); });
        state.scale[first + s] /= INT16_MAX;
      }
    }
  }

  // β = η(β/ς + A^H·g) and ψ = 1 − ‖β‖², for one section.
  //
  // Where one symbol leads so far that the others vanish in rounding, the section is *certain*: its
  // logits are kept in place of its posterior, and β is one entry.
  [[nodiscard]] SCJAX_APART Entry denoise(const Section<Number>& section, float precision,
                                          bool decisive) const {
    const Section<Number> s = section;
    const Index M = A.M, K = kK > 2 ? A.K : kK, first = panel * A.sections;
    Number* p =
        reinterpret_cast<Number*>(state.posterior + first * K * M) + (s.index - first) * K * M;
    // Integers leave half of the panel's room, which keeps the logits if a coupling may read them.
    Number* kept = !L::kExact && problem.decide ? p + A.sections * K * M : p;
    const float* prior = problem.log_prior ? problem.log_prior + s.index * K * M : nullptr;
    const float* points = A.points;
    const float gain = A.section_gains[s.index];
    const float bits = kLog2e * static_cast<float>(A.dimensions) * scales.logit;
    const auto along = [=](Values x, Index label,
                           Index part) {  // times a part of the label's point
      if (kK <= 2) return label == 0 ? x : -x;
      return L::times(x, L::factor(points[2 * label + part]));
    };
    const auto mean = [=](Index j, Index part) {
      Values beta = along(L::load(p + j), 0, part);
      for (Index k = 1; k < K; ++k) beta += along(L::load(p + k * M + j), k, part);
      return beta;
    };
    const auto with_signs = [=](Values x, Index j) {
      return L::flip(x, L::signs(s.signs + j, s.shift));
    };

    // The logits. If the section was certain, its β/ς goes in as part of A^H·g.
    const float scale = state.scale[s.index];
    if (scale == 0) {
      const Entry old = entry(A, s, state.best[s.index], scales.adjoint * precision / gain);
      s.re[old.column] = L::number(s.re[old.column] + old.re);
      if (kK > 2) s.im[old.column] = L::number(s.im[old.column] + old.im);
    }
    const Values of_adjoint = L::factor(bits * gain / scales.adjoint);
    const Values of_beta = L::factor(bits * precision * scale);
    const float per_nat = kLog2e * scales.logit;
    const auto logits = [=](auto from_posterior, auto with_prior) {
      Values most = L::all(L::kLowest);
      SCJAX_UNROLL_4 for (Index j = 0; j < M; j += V) {
        Values evidence[2] = {};
        for (Index part = 0; part < kParts; ++part) {
          Values& x = evidence[part];
          x = L::times(with_signs(L::load((part == 0 ? s.re : s.im) + j), j), of_adjoint);
          if (from_posterior) x = L::plus(x, L::times(mean(j, part), of_beta));
        }
        for (Index k = 0; k < K; ++k) {
          __builtin_prefetch(p + (K + k) * M + j, 1);
          if (!L::kExact) __builtin_prefetch(kept + (K + k) * M + j, 1);
          Values logit = along(evidence[0], k, 0);
          if (kK > 2) logit += along(evidence[1], k, 1);
          if (with_prior) logit = L::plus(logit, L::from_floats(prior + k * M + j, per_nat));
          L::store(kept + k * M + j, logit);
          most = logit > most ? logit : most;
        }
      }
      return L::largest(most);
    };
    // Constant arguments take the branches out of the loop.
    const Values most = prior != nullptr ? logits(scale != 0, std::true_type{})
                        : scale != 0     ? logits(std::true_type{}, std::false_type{})
                                         : logits(std::false_type{}, std::false_type{});

    // The decision can wait while the section is in doubt, unless this iteration may be the last.
    const bool decided = decisive || state.psi[s.index] < kDoubt;
    if (decided && decide(kept, K, most, state.best[s.index])) {
      state.scale[s.index] = state.psi[s.index] = 0;
      return entry(A, s, state.best[s.index], gain);
    }

    typename L::Wide::Floats total{}, norm{};
    side_by_side<V>(M, [&, halvings = scales.halvings](Index start, auto count) {
      constexpr int kCount = count;
      Values beta[kCount][2] = {};
      typename L::Wide::Floats sum[kCount] = {}, squares[kCount] = {};
      for (Index k = 0; k < K; ++k) {
        const Index at = k * M + start;
        Values weight[kCount];
        SCJAX_UNROLL for (Index i = 0; i < kCount; ++i) weight[i] = L::load(kept + at + i * V);
        L::weights(weight, most, halvings);
        SCJAX_UNROLL for (Index i = 0; i < kCount; ++i) {
          L::store(p + at + i * V, weight[i]);
          sum[i] = k == 0 ? L::terms(weight[i]) : sum[i] + L::terms(weight[i]);
          for (Index part = 0; part < kParts; ++part) {
            const Values term = along(weight[i], k, part);
            beta[i][part] = k == 0 ? term : beta[i][part] + term;
          }
        }
      }
      SCJAX_UNROLL for (Index i = 0; i < kCount; ++i) {
        for (Index part = 0, j = start + i * V; part < kParts; ++part) {
          const auto square = L::products(beta[i][part], beta[i][part]);
          squares[i] = part == 0 ? square : squares[i] + square;
          L::store((part == 0 ? s.re : s.im) + j, with_signs(beta[i][part], j));
        }
      }
      total += added(sum), norm += added(squares);
    });
    const float inverse = state.scale[s.index] = 1 / L::Wide::sum(total);
    state.psi[s.index] = at_least(1 - inverse * inverse * L::Wide::sum(norm), 0);
    if (!decided && kept != p && state.psi[s.index] < kSure)
      decide(kept, K, most, state.best[s.index]);
    return {kWhole, gain * inverse, 0};
  }

  // The β of one symbol, times a factor and its column's sign.
  static Entry entry(const Design& A, const Section<Number>& s, Index symbol, float factor) {
    const Index K = kK > 2 ? A.K : kK, j = symbol / K, label = symbol % K;
    factor = (unsigned{s.signs[j]} << s.shift & 0x8000U) == 0 ? factor : -factor;
    return {j, factor * A.points[2 * label], factor * A.points[2 * label + 1]};
  }

  // Finds the likeliest symbol, and returns whether it is certain.
  SCJAX_INLINE bool decide(const Number* logits, Index K, Values most, std::int32_t& best) const {
    const Index M = A.M;
    const Values out_of_reach = L::plus(most, L::all(L::number(-scales.logit * L::lead(K * M))));
    Bits found{}, rivals{}, symbol = L::numbers(typename L::Each{}) * static_cast<Word>(K);
    SCJAX_UNROLL_4 for (Index j = 0; j < M; j += V, symbol += static_cast<Word>(V * K)) {
      for (Index k = 0; k < K; ++k) {
        const Values logit = L::load(logits + k * M + j);
        found = logit == most ? symbol + static_cast<Word>(k) : found;
        rivals = logit <= out_of_reach ? rivals : rivals + 1;
      }
    }
    best = static_cast<std::int32_t>(L::largest(found)[0]);
    return L::sum(rivals) == 1;
  }
};

}  // namespace scjax::SCJAX_NAMESPACE

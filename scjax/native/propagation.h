// One round of belief propagation, a check at a time. Read it beside `outer/propagation.py`.
#pragma once

#include <cfloat>
#include <cstdint>

#include "buffers.h"
#include "lanes.h"
#include "permutations.h"
#include "transform.h"

namespace scjax::SCJAX_NAMESPACE {

// From (rows, columns) to (columns, rows). AMP keeps a section as (K, M), and a check as (M, K).
inline void transpose(float* x, Index rows, Index columns, float* spare) {
  if (rows == 1 || columns == 1) return;
  __builtin_memcpy(spare, x, rows * columns * sizeof(float));
  for (Index r = 0; r < rows; ++r) {
    for (Index c = 0; c < columns; ++c) x[c * rows + r] = spare[r * columns + c];
  }
}

// Each section's posterior, from the form in which `State` keeps it.
template <int V>
void chances(const Graph& graph, const Kept& state, float* p, float* spare) {
  using L = Lanes<V>;
  const Index q = graph.K * graph.M;
  for (Index section = 0; section < graph.L; ++section, p += q) {
    const float *kept = state.posterior + section * q, unit = state.unit[section / state.sections];
    const auto from_logits = [=](auto logit, float step) {
      auto most = logit(0);
      SCJAX_UNROLL_4 for (Index x = 0; x < q; x += V) most = logit(x) > most ? logit(x) : most;
      most = L::largest(most);
      side_by_side<V>(q, [=](Index x, auto count) {
        constexpr Index kCount = count;
        typename L::Floats weights[kCount];
        SCJAX_UNROLL for (Index j = 0; j < kCount; ++j) {
          weights[j] = step * (logit(x + j * V) - most);
        }
        L::exp2(weights);
        SCJAX_UNROLL for (Index j = 0; j < kCount; ++j) L::store(p + x + j * V, weights[j]);
      });
    };
    if (unit != 0) {
      const Index place = section % state.sections;
      const auto* logits = reinterpret_cast<const std::int16_t*>(kept - place * q);
      logits += (state.sections + place) * q;
      from_logits([=](Index x) { return L::widened(logits + x); }, unit);
    } else if (const float scale = state.scale[section]; scale == 0) {
      from_logits([=](Index x) { return L::load(kept + x); }, 1);
    } else {
      L::assign(p, q, [=](auto at) { return scale * at(kept); });
    }
    transpose(p, graph.K, graph.M, spare);
  }
}

// `log_prior`: the logarithm of the product of each section's messages.
template <int V>
void log_products(const Graph& graph, const float* messages, float* sum, float* spare) {
  using L = Lanes<V>;
  constexpr Index kFactors = 5;  // floors that multiply without underflow
  const Index q = graph.K * graph.M;
  for (Index section = 0; section < graph.L; ++section, sum += q) {
    const std::int32_t* edges = graph.edges + section * graph.most;
    for (Index i = 0; i == 0 || i < graph.most;) {
      const float* heard[kFactors];
      const bool more = i > 0;
      Index count = 0;
      for (const Index end = i + kFactors; i < end; ++i) {
        if (i < graph.most && edges[i] < graph.checks * graph.degree) {
          heard[count++] = messages + edges[i] * q;
        }
      }
      side_by_side<V>(q, [&](Index x, auto run) {
        constexpr Index kCount = run;
        typename L::Floats terms[kCount];
        SCJAX_UNROLL for (Index j = 0; j < kCount; ++j) terms[j] = L::all(1);
        for (Index factor = 0; factor < count; ++factor) {
          const float* message = heard[factor] + x;
          SCJAX_UNROLL for (Index j = 0; j < kCount; ++j) terms[j] *= L::load(message + j * V);
        }
        SCJAX_UNROLL for (Index j = 0; j < kCount; ++j) terms[j] = 1 / kLog2e * L::log2(terms[j]);
        for (Index j = 0; more && j < kCount; ++j) terms[j] += L::load(sum + x + j * V);
        SCJAX_UNROLL for (Index j = 0; j < kCount; ++j) L::store(sum + x + j * V, terms[j]);
      });
    }
    transpose(sum, graph.M, graph.K, spare);
  }
}

// The messages of one check. A term h·x that is *known*, in that its other values vanish in
// rounding, only shifts the sum of the others, and so needs no transform either way.
template <int V>
class Check {
  using L = Lanes<V>;
  using Floats = typename L::Floats;
  static constexpr std::uint32_t kInDoubt = ~0U;

 public:
  Check(const Graph& outer, float* scratch)
      : graph(outer),
        q(graph.K * graph.M),
        product(scratch),
        spare(product + q),
        spectra(spare + 2 * q),
        table(reinterpret_cast<std::uint32_t*>(spare + q)),
        terms(reinterpret_cast<std::uint32_t*>(spectra + graph.degree * q)) {}

  void update(Index check, const float* posterior, float* messages) const {
    const Index degree = graph.degree, q = this->q;
    const std::int32_t* members = graph.members + check * degree;
    const auto* weights = reinterpret_cast<const std::uint32_t*>(graph.weights) + check * degree;
    messages += check * degree * q;

    // Each term's spectrum; the product of those before it waits in the place of its message.
    float* spectrum = spectra;
    std::uint32_t known = 0;
    Walsh<L>::of_entry(product, q, 1, 0, 1);
    for (Index e = 0; e < degree; ++e) {
      if (weights[e] == 0) continue;
      const float* next = posterior + members[e + 1 < degree ? e + 1 : e] * q;
      terms[e] = hear(posterior + members[e] * q, next, messages + e * q, weights[e], spectrum);
      if (terms[e] != kInDoubt) {
        known ^= terms[e];
        continue;
      }
      const float scale = 1 / spectrum[0];
      for (Index x = 0; x < q; x += V) {
        const Floats factor = scale * L::load(spectrum + x), before = L::load(product + x);
        L::store(spectrum + x, factor);
        L::store(messages + e * q + x, before);
        L::store(product + x, before * factor);
      }
      spectrum += q;
    }
    // Times the product of the known terms and of those after it, and back.
    Walsh<L>::of_entry(product, q, 1, known, 1 / static_cast<float>(q));
    for (Index e = degree - 1; e >= 0; --e) {
      if (weights[e] == 0 || terms[e] != kInDoubt) continue;
      spectrum -= q;
      for (Index x = 0; x < q; x += V) {
        const Floats after = L::load(product + x);
        L::store(spare + x, L::load(messages + e * q + x) * after);
        L::store(product + x, after * L::load(spectrum + x));
      }
      to_chances(spare);
      tell(spare, weights[e], 0, messages + e * q);
    }
    to_chances(product);  // of the whole sum
    for (Index e = 0; e < degree; ++e) {
      if (weights[e] == 0 || terms[e] == kInDoubt) continue;
      tell(product, weights[e], terms[e], messages + e * q);
    }
  }

 private:
  const Graph graph;
  const Index q;
  float *const product, *const spare, *const spectra;
  std::uint32_t *const table, *const terms;

  // Returns a section's term if it is known; else writes its spectrum.
  std::uint32_t hear(const float* p, const float* next, const float* message, std::uint32_t h,
                     float* spectrum) const {
    const Index q = this->q;  // which a store could otherwise change
    float* own = h == 1 ? spectrum : spare;
    Floats total{}, most{};
    SCJAX_UNROLL_4 for (Index x = 0; x < q; x += V) {
      __builtin_prefetch((x / V % 2 == 0 ? message + q : next) + x);
      const Floats chance = L::load(p + x) / L::load(message + x) + FLT_MIN;
      L::store(own + x, chance);
      total += chance;
      most = chance > most ? chance : most;
    }
    most = L::largest(most);
    if (L::sum(total) == most[0]) {
      typename L::Bits found{}, symbol = L::numbers(typename L::Each{});
      for (Index x = 0; x < q; x += V, symbol += V)
        found = L::load(own + x) == most ? symbol : found;
      return times(h, L::largest(found)[0]);
    }
    if (h > 1) rearrange<V>(graph, graph.inverses[h], 0, own, spectrum, table);
    Walsh<L>::transform(spectrum, q, 1, One{});
    return kInDoubt;
  }

  [[nodiscard]] std::uint32_t times(std::uint32_t h, std::uint32_t x) const {
    std::uint32_t sum = 0;
    for (Index bit = 1; bit < q; bit *= 2, x /= 2, h = doubled(graph, h)) sum ^= x % 2 * h;
    return sum;
  }

  void to_chances(float* spectrum) const {
    Walsh<L>::transform(spectrum, q, 1, One{});
    L::assign(spectrum, q, [=, floor = graph.floor](auto at) {
      return floor > at(spectrum) ? floor : at(spectrum);
    });
  }

  // message[x] = sum[h·x + offset].
  void tell(const float* __restrict sum, std::uint32_t h, std::uint32_t offset,
            float* __restrict message) const {
    if (h == 1 && offset == 0) return L::assign(message, q, [=](auto at) { return at(sum); });
    rearrange<V>(graph, h, offset, sum, message, table);
  }
};

}  // namespace scjax::SCJAX_NAMESPACE

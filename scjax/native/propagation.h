// One round of belief propagation, a check at a time. Read it beside `outer/propagation.py`.
#pragma once

#include <cfloat>
#include <cstdint>

#include "buffers.h"
#include "lanes.h"
#include "transform.h"

namespace scjax::SCJAX_NAMESPACE {

// table[x] = h·x + offset for every x in the field.
template <int V>
void multiples(const Graph& graph, std::uint32_t h, std::uint32_t offset, std::uint32_t* table) {
  table[0] = offset;
  for (Index bit = 1, q = graph.K * graph.M; bit < q; bit *= 2) {
    Index x = 0;
    for (; x + V <= bit; x += V) Lanes<V>::store(table + bit + x, Lanes<V>::load(table + x) ^ h);
    for (; x < bit; ++x) table[bit + x] = table[x] ^ h;
    h = 2 * h < q ? 2 * h : (2 * h) ^ graph.polynomial;
  }
}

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
    const float scale = unit == 0 ? state.scale[section] : 0;
    if (unit != 0) {
      const Index place = section % state.sections;
      const auto* logits = reinterpret_cast<const std::int16_t*>(kept - place * q);
      logits += (state.sections + place) * q;
      for (Index x = 0; x < q; x += V) L::store(p + x, unit * L::widened(logits + x));
      kept = p;
    }
    if (scale != 0) {
      L::assign(p, q, [=](auto at) { return scale * at(kept); });
    } else {
      auto most = L::load(kept);
      for (Index x = V; x < q; x += V) most = L::load(kept + x) > most ? L::load(kept + x) : most;
      most = L::largest(most);
      for (Index x = 0; x < q; x += V) {
        typename L::Floats weight[1] = {L::load(kept + x) - most};
        L::exp2(weight);
        L::store(p + x, weight[0]);
      }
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
      for (Index x = 0; x < q; x += V) {
        auto product = L::all(1);
        for (Index factor = 0; factor < count; ++factor) product *= L::load(heard[factor] + x);
        L::store(sum + x, 1 / kLog2e * L::log2(product) + (more ? L::load(sum + x) : L::all(0)));
      }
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
      terms[e] = hear(posterior + members[e] * q, messages + e * q, weights[e], spectrum);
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
  std::uint32_t hear(const float* p, const float* message, std::uint32_t h, float* spectrum) const {
    const Index q = this->q;  // which a store could otherwise change
    float* own = h == 1 ? spectrum : spare;
    Floats total{}, most{};
    SCJAX_UNROLL_4 for (Index x = 0; x < q; x += V) {
      __builtin_prefetch(message + q + x);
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
    if (h > 1) {
      multiples<V>(graph, h, 0, table);
      permute<true>(own, spectrum, q, table);
    }
    Walsh<L>::transform(spectrum, q, 1, One{});
    return kInDoubt;
  }

  [[nodiscard]] std::uint32_t times(std::uint32_t h, std::uint32_t x) const {
    std::uint32_t sum = 0;
    for (; x != 0; x /= 2, h = 2 * h < q ? 2 * h : (2 * h) ^ graph.polynomial) sum ^= x % 2 * h;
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
    multiples<V>(graph, h, offset, table);
    permute<false>(sum, message, q, table);
  }
};

}  // namespace scjax::SCJAX_NAMESPACE

// One round of belief propagation: `propagate` of `outer/propagation.py`, a check at a time.
#pragma once

#include <cfloat>
#include <cstdint>

#include "buffers.h"
#include "lanes.h"

namespace scjax::SCJAX_NAMESPACE {

// table[x] = h·x for every x in the field.
inline void multiples(const Graph& graph, std::uint32_t h, std::uint32_t* table) {
  table[0] = 0;
  for (Index bit = 1; bit < graph.symbols; bit *= 2) {
    for (Index x = 0; x < bit; ++x) table[bit + x] = table[x] ^ h;
    h = 2 * h < graph.symbols ? 2 * h : (2 * h) ^ graph.polynomial;
  }
}

template <int V>
void propagate(const Graph& graph, const float* posterior, float* messages, float* scratch) {
  using L = Lanes<V>;
  const Index q = graph.symbols, degree = graph.degree;
  float *spectra = scratch, *product = spectra + degree * q, *spare = product + q;
  auto* table = reinterpret_cast<std::uint32_t*>(spare + q);
  const auto fill = [=](float* x) {
    L::assign(x, q, [](auto at) { return decltype(at(nullptr)){} + 1; });
  };

  for (Index first = 0; first < graph.checks * degree; first += degree) {
    // Each term's spectrum; the product of those before it waits in the place of its message.
    fill(product);
    for (Index e = first; e < first + degree; ++e) {
      float *message = messages + e * q, *spectrum = spectra + (e - first) * q;
      const float* p = posterior + graph.members[e] * q;
      const auto h = static_cast<std::uint32_t>(graph.weights[e]);
      L::assign(h > 1 ? spare : spectrum, q,
                [=](auto at) { return at(p) / at(message) + FLT_MIN; });
      if (h > 1) multiples(graph, h, table);
      for (Index x = 0; x < q && h > 1; ++x) spectrum[table[x]] = spare[x];
      L::transform(spectrum, q, 1, One{});
      const float scale = 1 / spectrum[0];
      h == 0 ? fill(spectrum)
             : L::assign(spectrum, q, [=](auto at) { return scale * at(spectrum); });
      L::assign(message, q, [=](auto at) { return at(product); });
      L::assign(product, q, [=](auto at) { return at(product) * at(spectrum); });
    }
    // Times the product of those after it, and back.
    fill(product);
    for (Index e = first + degree - 1; e >= first; --e) {
      float *message = messages + e * q, *spectrum = spectra + (e - first) * q;
      const auto h = static_cast<std::uint32_t>(graph.weights[e]);
      L::assign(spare, q, [=](auto at) { return at(message) * at(product); });
      L::assign(product, q, [=](auto at) { return at(product) * at(spectrum); });
      L::transform(spare, q, 1, One{});
      L::assign(h == 1 ? message : spare, q, [&](auto at) {
        const auto chance = at(spare) * (1 / static_cast<float>(q));
        return graph.floor > chance ? graph.floor : chance;
      });
      if (h != 1) multiples(graph, h, table);
      for (Index x = 0; x < q && h != 1; ++x) message[x] = spare[table[x]];
    }
  }
}

}  // namespace scjax::SCJAX_NAMESPACE

// The kernel as XLA calls it: checks every shape and index, and picks the instruction set.

#include <algorithm>
#include <array>
#include <cstdint>
#include <initializer_list>
#include <memory>
#include <new>
#include <numeric>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#ifdef __x86_64__
#include <xmmintrin.h>
#endif

#include "buffers.h"
#include "xla/ffi/api/ffi.h"

#ifdef _WIN32
#define SCJAX_EXPORT extern "C" __declspec(dllexport)
#else
#define SCJAX_EXPORT extern "C" __attribute__((visibility("default")))
#endif

namespace scjax {
namespace {

namespace ffi = xla::ffi;
using Shape = std::initializer_list<Index>;

const Kernel* find_kernel(std::string_view name) {
#ifdef SCJAX_X86
  const bool wide = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  const bool wider = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                     __builtin_cpu_supports("avx512bw");
  if (name == "avx512" && wide && wider) return &avx512;
  if (name == "avx2" && wide) return &avx2;
#endif
  return name == "baseline" ? &baseline : nullptr;
}

// Hands out the arguments in turn, and remembers the first that is not as expected.
class Arguments {
 public:
  explicit Arguments(ffi::RemainingArgs all) : all(all) {}

  // An axis of the argument that comes `ahead` places after the next; 0 if there is none.
  [[nodiscard]] Index axis(std::size_t ahead, std::size_t index) const {
    const auto buffer = all.get<ffi::AnyBuffer>(next + ahead);
    return buffer.has_value() && index < buffer->dimensions().size() ? buffer->dimensions()[index]
                                                                     : 0;
  }

  template <class T>
  T* take(const char* name, ffi::DataType type, Shape shape) {
    const auto buffer = all.get<ffi::AnyBuffer>(next++);
    const bool good = buffer.has_value() && matches(*buffer, type, shape);
    require(good, name);
    return good ? static_cast<T*>(buffer->untyped_data()) : nullptr;
  }

  const float* floats(const char* name, Shape shape) { return take<float>(name, ffi::F32, shape); }

  // Null for an empty vector.
  const float* floats_or_none(const char* name, Shape shape) {
    if (axis(0, 0) != 0) return floats(name, shape);
    floats(name, {0});
    return nullptr;
  }

  // Integers in [0, bound).
  const std::int32_t* indices(const char* name, Shape shape, Index bound) {
    const auto* values = take<std::int32_t>(name, ffi::S32, shape);
    Index size = 1;
    for (const Index length : shape) size *= length;
    require(within(values, size, bound), name);
    return values;
  }

  static bool within(const std::int32_t* values, Index size, Index bound) {
    const auto last = static_cast<std::uint32_t>(std::clamp<Index>(bound, 0, INT32_MAX) - 1);
    std::uint32_t faults = values == nullptr ? ~0U : 0;  // the top bit marks one
    const auto* words = reinterpret_cast<const std::uint32_t*>(values);
    for (Index i = 0; values != nullptr && i < size; ++i) faults |= words[i] | (last - words[i]);
    return faults >> 31U == 0;
  }

  // An argument that is updated in place, and so must also be this result.
  template <class T>
  T* state(const char* name, ffi::DataType type, Shape shape, ffi::RemainingRets results) {
    T* data = take<T>(name, type, shape);
    auto result = results.get<ffi::AnyBuffer>(updated++);
    require(result.has_value() && (*result)->untyped_data() == data, name);
    return data;
  }

  void require(bool good, const char* name) {
    if (!good && wrong == nullptr) wrong = name;
  }

  static bool matches(const ffi::AnyBuffer& buffer, ffi::DataType type, Shape shape) {
    const auto axes = buffer.dimensions();
    return buffer.element_type() == type &&
           std::equal(axes.begin(), axes.end(), shape.begin(), shape.end());
  }

  const char* wrong = nullptr;

 private:
  ffi::RemainingArgs all;
  std::size_t next = 0, updated = 0;
};

bool power_of_two(Index n) { return n > 0 && __builtin_popcountll(n) == 1; }

Design take_design(Arguments& in, Index M, Index strips, Index copies) {
  Design A{};
  const Index Mr = in.axis(0, 2);
  A.M = M, A.strips = strips, A.copies = copies;
  A.panels = in.axis(0, 0), A.depth = in.axis(0, 1), A.dimensions = in.axis(0, 3);
  A.width = Mr * A.dimensions, A.k = in.axis(3, 1) - 1, A.strip = in.axis(3, 2) - kPadding;
  A.sections = in.axis(4, 1), A.K = in.axis(5, 0);
  A.row_gains = in.floats("row_gains", {A.panels, A.depth, Mr, A.dimensions});
  in.require(A.k > 0 && A.strip > 0, "signs");
  A.places = in.indices("places", {A.depth, Mr, A.dimensions}, A.k * A.strip);
  A.shifts = in.indices("shifts", {A.panels}, A.strip);
  const Shape words = {(strips + 15) / 16, A.k + 1, A.strip + kPadding};
  A.signs = in.take<std::uint16_t>("signs", ffi::U16, words);
  A.section_gains = in.floats("section_gains", {A.panels, A.sections});
  A.points = in.floats("points", {A.K, 2});
  in.require(M > 1 && power_of_two(M) && power_of_two(A.strip) && A.strip >= M, "M");
  in.require(A.k > 0 && (copies == 1 || copies == M), "copies");
  in.require(M > 1 && strips > 0 && strips * (A.strip / M) >= A.sections, "strips");
  in.require(A.K > 0 && (A.dimensions == 2 || (A.dimensions == 1 && A.K <= 2)), "points");
  return A;
}

// Calls action(kernel, scratch) if all is well, with denormal numbers flushed, as XLA has them.
template <class Action>
ffi::Error run(const Arguments& in, Index floats, std::string_view set, Action action) {
  const Kernel* kernel = find_kernel(set);
  if (in.wrong != nullptr || kernel == nullptr) {
    const std::string what = in.wrong != nullptr ? in.wrong : "instruction_set";
    return ffi::Error::InvalidArgument("scjax kernel: wrong shape, type or range of " + what);
  }
  struct alignas(64) Line {
    float floats[16];
  };
  const std::unique_ptr<Line[]> scratch(new (std::nothrow) Line[floats / 16 + 1]);
  if (!scratch) return {ffi::ErrorCode::kResourceExhausted, "scjax kernel: out of memory"};
#ifdef __x86_64__
  const unsigned flags = _mm_getcsr();
  _mm_setcsr(flags | 0x8040U);
#endif
  action(*kernel, reinterpret_cast<float*>(scratch.get()));
#ifdef __x86_64__
  _mm_setcsr(flags);
#endif
  return ffi::Error::Success();
}

ffi::Error iterate(ffi::RemainingArgs arguments, ffi::RemainingRets out, std::string_view set,
                   Index M, Index strips, Index copies, bool measured, bool decide) {
  Arguments in(arguments);
  const Design A = take_design(in, M, strips, copies);
  const Index Lr = in.axis(0, 0), Mr = A.width / std::max<Index>(A.dimensions, 1);
  const ffi::DataType signal = A.dimensions == 2 ? ffi::C64 : ffi::F32;
  const Shape blocks = {A.panels, A.depth}, sections = {A.panels, A.sections};
  const Shape symbols = {A.panels, A.sections, A.K, M}, parts = {A.panels, A.depth, Mr};

  Problem problem{};
  problem.Lr = Lr, problem.measured = measured, problem.decide = decide;
  problem.y = in.take<float>("y", signal, {Lr, Mr});
  problem.block_rows = in.floats("block_rows", {Lr});
  problem.rows = in.indices("rows", blocks, Lr);
  problem.row_power = in.floats("row_power", blocks);
  problem.section_power = in.floats("section_power", sections);
  const float* noise_var = in.floats("noise_var", {});
  const float* least_phi = in.floats("least_phi", {});
  const float* guard = in.floats("guard", {});
  problem.gain = in.floats_or_none("gain", {Lr, A.width});
  problem.offset = in.floats_or_none("offset", {Lr, A.width});
  problem.rest = in.floats_or_none("rest", {Lr, A.width});
  in.require(problem.gain == nullptr || (problem.offset != nullptr && problem.rest != nullptr),
             "samples");
  problem.log_prior = in.floats_or_none("log_prior", symbols);
  problem.order = in.indices("order", {A.panels}, A.panels);
  problem.active = in.take<bool>("active", ffi::PRED, {A.panels});
  const bool* sweep = in.take<bool>("sweep", ffi::PRED, {});
  const bool* rough = in.take<bool>("rough", ffi::PRED, {});

  State state{};
  state.posterior = in.state<float>("posterior", ffi::F32, symbols, out);
  state.psi = in.state<float>("psi", ffi::F32, sections, out);
  state.gamma = in.state<float>("gamma", ffi::F32, blocks, out);
  state.u = in.state<float>("u", signal, parts, out);
  state.g = in.state<float>("g", signal, parts, out);
  state.z = in.state<float>("z", signal, {Lr, Mr}, out);
  state.interference = in.state<float>("interference", ffi::F32, {Lr}, out);
  state.best = in.state<std::int32_t>("best", ffi::S32, sections, out);
  in.require(Arguments::within(state.best, A.panels * A.sections, A.K * M), "best");
  state.scale = in.state<float>("scale", ffi::F32, sections, out);
  state.unit = in.state<float>("unit", ffi::F32, {A.panels}, out);
  return run(in, scratch_size(A), set, [&](const Kernel& kernel, float* scratch) {
    problem.noise_var = *noise_var, problem.least_phi = *least_phi, problem.guard = *guard;
    problem.sweep = *sweep, problem.rough = *rough;
    kernel.iterate(A, problem, state, scratch);
  });
}

ffi::Error encode(ffi::RemainingArgs arguments, ffi::RemainingRets out, std::string_view set,
                  Index M, Index strips, Index copies) {
  Arguments in(arguments);
  const Design A = take_design(in, M, strips, copies);
  const std::int32_t* symbols = in.indices("symbols", {A.panels, A.sections}, A.K * M);
  const Index Lr = in.axis(1, 0), Mr = A.width / std::max<Index>(A.dimensions, 1);
  const std::int32_t* rows = in.indices("rows", {A.panels, A.depth}, Lr);
  auto* x = in.state<float>("x", A.dimensions == 2 ? ffi::C64 : ffi::F32, {Lr, Mr}, out);
  return run(in, scratch_size(A), set, [&](const Kernel& kernel, float* scratch) {
    kernel.encode(A, symbols, rows, x, scratch);
  });
}

ffi::Error extrinsic(ffi::RemainingArgs arguments, ffi::RemainingRets out, std::string_view set,
                     Index polynomial, float floor) {
  Arguments in(arguments);
  const Index panels = in.axis(0, 0), sections = in.axis(0, 1);
  Graph graph{};
  graph.L = panels * sections, graph.K = in.axis(0, 2), graph.M = in.axis(0, 3);
  graph.checks = in.axis(3, 0), graph.degree = in.axis(3, 1), graph.most = in.axis(5, 1);
  graph.polynomial = static_cast<std::uint32_t>(polynomial), graph.floor = floor;
  const Index q = graph.K * graph.M, edges = graph.checks * graph.degree;
  const Shape symbols = {panels, sections, graph.K, graph.M};
  const Kept kept{sections, in.floats("posterior", symbols), in.floats("scale", {panels, sections}),
                  in.floats("unit", {panels})};
  graph.members = in.indices("members", {graph.checks, graph.degree}, graph.L);
  graph.weights = in.indices("weights", {graph.checks, graph.degree}, q);
  graph.edges = in.indices("edges", {graph.L, graph.most}, edges + 1);
  graph.inverses = in.indices("inverses", {q}, q);
  auto* messages = in.state<float>("messages", ffi::F32, {graph.checks, graph.degree, q}, out);
  auto prior = out.get<ffi::AnyBuffer>(1);
  in.require(prior.has_value() && Arguments::matches(**prior, ffi::F32, symbols), "log_prior");
  in.require(q > 1 && q <= 65536 && power_of_two(q) && polynomial / q == 1, "polynomial");
  return run(in, scratch_size(graph), set, [&](const Kernel& kernel, float* scratch) {
    auto* log_prior = static_cast<float*>((*prior)->untyped_data());
    kernel.extrinsic(graph, kept, messages, log_prior, scratch);
  });
}

ffi::Error distances(ffi::RemainingArgs arguments, ffi::RemainingRets out, std::string_view set,
                     Index dimensions) {
  Arguments in(arguments);
  const Index Lr = in.axis(0, 0), Mr = in.axis(0, 1), panels = in.axis(1, 0), depth = in.axis(1, 1);
  const ffi::DataType signal = dimensions == 2 ? ffi::C64 : ffi::F32;
  const Index width = dimensions == 2 ? 2 * Mr : Mr;
  const float* g = in.take<float>("g", signal, {Lr, Mr});
  const float* seen = in.take<float>("seen", signal, {panels, depth, Mr});
  const std::int32_t* rows = in.indices("rows", {panels, depth}, Lr);
  auto sums = out.get<ffi::AnyBuffer>(0);
  in.require(sums.has_value() && Arguments::matches(**sums, ffi::F32, {panels, depth}), "sums");
  return run(in, 0, set, [&](const Kernel& kernel, float* /*scratch*/) {
    auto* sum = static_cast<float*>((*sums)->untyped_data());
    for (Index d = 0; d < panels * depth; ++d) {
      sum[d] = kernel.distance(g + rows[d] * width, seen + d * width, width);
    }
  });
}

ffi::Error walk(ffi::RemainingArgs arguments, ffi::RemainingRets out, std::string_view set,
                Index step, bool walking) {
  Arguments in(arguments);
  Ring ring{};
  const Index panels = in.axis(0, 0);
  ring.blocks = in.axis(0, 1), ring.width = in.axis(0, 2), ring.M = in.axis(8, 1);
  ring.sections = in.axis(12, 0), ring.groups = in.axis(12, 1);
  const auto shift = static_cast<unsigned>(std::clamp<Index>(step, 0, 30));
  ring.ways = static_cast<Index>(std::size_t{1} << shift);
  in.require(step > 0 && ring.ways <= kMostWays, "step");
  in.require(power_of_two(ring.M) && ring.M / ring.ways >= ring.ways * kTileLanes, "M");
  in.require(panels > 0 && panels == ring.sections * ring.groups, "fugacity");
  const Shape entries = {panels, ring.blocks, ring.width};
  const Shape rows = {ring.sections * ring.blocks, ring.width};
  ring.picks = in.indices("picks", entries, ring.M);
  ring.gains = in.floats("gains", entries);
  ring.power = in.floats("power", {panels, ring.blocks});
  ring.block_rows = in.floats("block_rows", {ring.sections * ring.blocks});
  ring.y = in.floats("y", rows);
  ring.padding = in.indices("padding", {ring.sections}, ring.M);
  ring.plain_fugacity = in.floats("plain_fugacity", {ring.sections});
  const float* numbers = in.floats("numbers", {5});
  ring.beta = in.state<float>("beta", ffi::F32, {panels, ring.M, 1}, out);
  ring.z = in.state<float>("z", ffi::F32, rows, out);
  ring.sent = in.state<float>("sent", ffi::F32, {ring.sections, ring.groups, 2, ring.M}, out);
  ring.ends = in.state<float>("ends", ffi::F32, {2, ring.groups, 2, ring.M / ring.ways}, out);
  ring.fugacity = in.state<float>("fugacity", ffi::F32, {ring.sections, ring.groups}, out);
  return run(in, scratch_size(ring), set, [&](const Kernel& kernel, float* scratch) {
    ring.users = numbers[0], ring.least_phi = numbers[1], ring.slack = numbers[2];
    ring.largest = numbers[3], ring.sharpest = numbers[4];
    kernel.walk(ring, walking, scratch);
  });
}

ffi::Error smooth(ffi::RemainingArgs arguments, ffi::RemainingRets out, std::string_view set,
                  Index window) {
  Arguments in(arguments);
  Trellis rings{};
  rings.sections = in.axis(0, 0), rings.chips = in.axis(0, 1), rings.tracks = in.axis(4, 0);
  rings.step = std::clamp<Index>(in.axis(2, 1), 0, 12);
  rings.M = static_cast<Index>(std::size_t{1} << unsigned(std::clamp<Index>(window, 0, 24)));
  in.require(rings.step >= 4 && window >= 2 * rings.step && window <= 24, "window");
  const Shape one = {rings.sections, rings.chips}, each = {rings.tracks};
  const Shape all = {rings.tracks, rings.sections, rings.chips};
  rings.picks = in.indices("picks", one, rings.M);
  rings.scrambling = in.take<std::uint32_t>("scrambling", ffi::U32, one);
  rings.known = in.floats("known", {rings.sections, rings.step});
  const float* floor = in.floats("floor", {});
  rings.seeds = in.take<std::uint32_t>("seeds", ffi::U32, each);
  rings.heard = in.floats("heard", all);
  rings.own = in.floats("own", each);
  rings.due = in.take<bool>("due", ffi::PRED, each);
  rings.means = in.state<float>("chips", ffi::F32, all, out);
  rings.bits = in.state<float>("bits", ffi::F32, {rings.tracks, rings.sections, rings.step}, out);
  rings.sureness = in.state<float>("sureness", ffi::F32, each, out);
  rings.support = in.state<float>("support", ffi::F32, each, out);
  return run(in, scratch_size(rings), set, [&](const Kernel& kernel, float* scratch) {
    rings.floor = *floor;
    kernel.smooth(rings, scratch);
  });
}

// A stable argsort, by bytes. XLA's own takes as long as three iterations.
ffi::Error argsort(ffi::BufferR1<ffi::U32> keys, ffi::ResultBufferR1<ffi::S32> result) {
  const std::size_t size = keys.element_count();
  if (result->element_count() != size) return ffi::Error::InvalidArgument("scjax kernel: argsort");
  std::vector<std::int32_t> spare(size);
  std::int32_t *from = result->typed_data(), *to = spare.data();
  std::iota(from, from + size, 0);
  for (unsigned shift = 0; shift < 32; shift += 8, std::swap(from, to)) {
    const auto digit = [&](std::size_t i) { return (keys.typed_data()[from[i]] >> shift) & 255U; };
    std::array<std::size_t, 257> next{};
    for (std::size_t i = 0; i < size; ++i) ++next[digit(i) + 1];
    std::partial_sum(next.begin(), next.end(), next.begin());
    for (std::size_t i = 0; i < size; ++i) to[next[digit(i)]++] = from[i];
  }
  return ffi::Error::Success();
}

template <class Binding>
auto with_design(Binding binding) {
  return std::move(binding)
      .template Attr<std::string_view>("instruction_set")
      .template Attr<Index>("M")
      .template Attr<Index>("strips")
      .template Attr<Index>("copies");
}

}  // namespace

SCJAX_EXPORT bool scjax_supports(const char* name) { return find_kernel(name) != nullptr; }

SCJAX_EXPORT XLA_FFI_Error* scjax_iterate(XLA_FFI_CallFrame* frame) {
  static const auto handler = with_design(ffi::Ffi::Bind().RemainingArgs().RemainingRets())
                                  .Attr<bool>("measured")
                                  .Attr<bool>("decide")
                                  .To(iterate);
  return handler->Call(frame);
}

SCJAX_EXPORT XLA_FFI_Error* scjax_encode(XLA_FFI_CallFrame* frame) {
  static const auto handler =
      with_design(ffi::Ffi::Bind().RemainingArgs().RemainingRets()).To(encode);
  return handler->Call(frame);
}

SCJAX_EXPORT XLA_FFI_Error* scjax_extrinsic(XLA_FFI_CallFrame* frame) {
  static const auto handler = ffi::Ffi::Bind()
                                  .RemainingArgs()
                                  .RemainingRets()
                                  .Attr<std::string_view>("instruction_set")
                                  .Attr<Index>("polynomial")
                                  .Attr<float>("floor")
                                  .To(extrinsic);
  return handler->Call(frame);
}

SCJAX_EXPORT XLA_FFI_Error* scjax_distances(XLA_FFI_CallFrame* frame) {
  static const auto handler = ffi::Ffi::Bind()
                                  .RemainingArgs()
                                  .RemainingRets()
                                  .Attr<std::string_view>("instruction_set")
                                  .Attr<Index>("dimensions")
                                  .To(distances);
  return handler->Call(frame);
}

SCJAX_EXPORT XLA_FFI_Error* scjax_walk(XLA_FFI_CallFrame* frame) {
  static const auto handler = ffi::Ffi::Bind()
                                  .RemainingArgs()
                                  .RemainingRets()
                                  .Attr<std::string_view>("instruction_set")
                                  .Attr<Index>("step")
                                  .Attr<bool>("walking")
                                  .To(walk);
  return handler->Call(frame);
}

SCJAX_EXPORT XLA_FFI_Error* scjax_smooth(XLA_FFI_CallFrame* frame) {
  static const auto handler = ffi::Ffi::Bind()
                                  .RemainingArgs()
                                  .RemainingRets()
                                  .Attr<std::string_view>("instruction_set")
                                  .Attr<Index>("window")
                                  .To(smooth);
  return handler->Call(frame);
}

SCJAX_EXPORT XLA_FFI_Error* scjax_argsort(XLA_FFI_CallFrame* frame) {
  static const auto handler =
      ffi::Ffi::Bind().Arg<ffi::BufferR1<ffi::U32>>().Ret<ffi::BufferR1<ffi::S32>>().To(argsort);
  return handler->Call(frame);
}

}  // namespace scjax

#pragma once

// A vector register's worth of columns, for the instruction set that this translation unit is compiled for.

#ifdef __aarch64__
#include <arm_neon.h>
#else
#include <immintrin.h>
#endif
#include <sleef.h>

#include <array>

#include "kernels/kernel.hpp"

namespace ergomf {

#ifdef __AVX512F__
inline namespace avx512 {
constexpr int vector_bytes = 64;
#define ERGOMF_SLEEF(name, ulp, ...) \
  (pick(Sleef_##name##f16_##ulp##avx512f, Sleef_##name##d8_##ulp##avx512f)(__VA_ARGS__))
#elif defined(__aarch64__)
inline namespace neon {
constexpr int vector_bytes = 16;
#define ERGOMF_SLEEF(name, ulp, ...) \
  (pick(Sleef_##name##f4_##ulp##advsimd, Sleef_##name##d2_##ulp##advsimd)(__VA_ARGS__))
#else
inline namespace avx2 {
constexpr int vector_bytes = 32;
#define ERGOMF_SLEEF(name, ulp, ...) (pick(Sleef_##name##f8_##ulp##avx2, Sleef_##name##d4_##ulp##avx2)(__VA_ARGS__))
#endif

/// With `Partial`, only the first `count` lanes touch memory.
template <class T, bool Partial>
class VectorLanes {
 public:
  using Value [[gnu::vector_size(vector_bytes)]] = T;
  struct Pair {
    Value sine;
    Value cosine;
  };
  static constexpr Index width = vector_bytes / sizeof(T);

  ERGOMF_KERNEL explicit VectorLanes(Index count) : count_(static_cast<int>(count)) {}

  ERGOMF_KERNEL Value load(const T* from) const {
    if constexpr (!Partial) return *reinterpret_cast<const Unaligned*>(from);
#ifdef __AVX512F__
    if constexpr (single) return _mm512_maskz_loadu_ps(mask(), from);
    if constexpr (!single) return _mm512_maskz_loadu_pd(mask(), from);
#elif defined(__aarch64__)
    Value value{};
    for (int lane = 0; lane < width - 1 && lane < count_; ++lane) value[lane] = from[lane];
    return value;
#else
    if constexpr (single) return _mm256_maskload_ps(from, mask());
    if constexpr (!single) return _mm256_maskload_pd(from, mask());
#endif
  }

  ERGOMF_KERNEL void store(T* to, Value value) const {
    if constexpr (!Partial) *reinterpret_cast<Unaligned*>(to) = value;
#ifdef __AVX512F__
    if constexpr (Partial && single) _mm512_mask_storeu_ps(to, mask(), value);
    if constexpr (Partial && !single) _mm512_mask_storeu_pd(to, mask(), value);
#elif defined(__aarch64__)
    if constexpr (Partial) scatter(to, 1, value);
#else
    if constexpr (Partial) store_in_pieces(reinterpret_cast<float*>(to), reinterpret_cast<__m256>(value));
#endif
  }

  template <class To>
  ERGOMF_KERNEL void scatter(To* to, Index stride, Value value) const {
    using Converted [[gnu::vector_size(width * sizeof(To))]] = To;
    const auto converted = __builtin_convertvector(value, Converted);
    for (int lane = 0; lane < (Partial ? count_ : width); ++lane) to[lane * stride] = converted[lane];
  }

  ERGOMF_KERNEL static void foresee(const T* here) { __builtin_prefetch(here + 128 / sizeof(T), 0, 2); }
  ERGOMF_KERNEL static Value splat(T value) { return value - Value{}; }
  ERGOMF_KERNEL static Value rounded(Value value) {
#ifdef __aarch64__
    asm("" : "+w"(value));
#else
    asm("" : "+v"(value));
#endif
    return value;
  }
  ERGOMF_KERNEL static Value sin(Value a) { return ERGOMF_SLEEF(sin, u35, a); }
  ERGOMF_KERNEL static Value cos(Value a) { return ERGOMF_SLEEF(cos, u35, a); }
  ERGOMF_KERNEL static Value tan(Value a) { return ERGOMF_SLEEF(tan, u35, a); }
  ERGOMF_KERNEL static Value atan(Value a) { return ERGOMF_SLEEF(atan, u35, a); }
  ERGOMF_KERNEL static Value erf(Value a) { return ERGOMF_SLEEF(erf, u10, a); }
  ERGOMF_KERNEL static Value exp(Value a) { return ERGOMF_SLEEF(exp, u10, a); }
  ERGOMF_KERNEL static Value log(Value a) { return ERGOMF_SLEEF(log, u35, a); }
  ERGOMF_KERNEL static Value log1p(Value a) { return ERGOMF_SLEEF(log1p, u10, a); }
  ERGOMF_KERNEL static Value pow(Value a, Value b) { return ERGOMF_SLEEF(pow, u10, a, b); }

  ERGOMF_KERNEL static Value sqrt(Value a) {
#ifdef __AVX512F__
    if constexpr (single) return _mm512_maskz_sqrt_ps(0xFFFF, a);
    if constexpr (!single) return _mm512_maskz_sqrt_pd(0xFF, a);
#elif defined(__aarch64__)
    if constexpr (single) return vsqrtq_f32(a);
    if constexpr (!single) return vsqrtq_f64(a);
#else
    if constexpr (single) return _mm256_sqrt_ps(a);
    if constexpr (!single) return _mm256_sqrt_pd(a);
#endif
  }

  ERGOMF_KERNEL static Value floor(Value a) {
#ifdef __AVX512F__
    if constexpr (single) return _mm512_floor_ps(a);
    if constexpr (!single) return _mm512_floor_pd(a);
#elif defined(__aarch64__)
    if constexpr (single) return vrndmq_f32(a);
    if constexpr (!single) return vrndmq_f64(a);
#else
    if constexpr (single) return _mm256_floor_ps(a);
    if constexpr (!single) return _mm256_floor_pd(a);
#endif
  }

  ERGOMF_KERNEL static Pair sincos(Value a) {
    const auto both = ERGOMF_SLEEF(sincos, u35, a);
    return {both.x, both.y};
  }

  /// Its absolute error is a few roundings. That is all a network's activation needs.
  ERGOMF_KERNEL static Value tanh(Value a) {
    if constexpr (!single) return 1 - 2 / (exp(a + a) + 1);
    // With Padé's exp(2x) ≈ q(x)/q(−x), tanh x is the odd part of q over the even part. It saves a call.
    constexpr auto q = pade_coefficients();
    const Value flat = splat(9);
    const Value x = a > flat ? flat : a < -flat ? -flat : a;
    Value odd = splat(q[pade_degree]);
    Value even = splat(q[pade_degree - 1]);
#pragma GCC unroll 6
    for (int k = pade_degree - 2; k > 0; k -= 2) {
      odd = odd * (x * x) + q[k];
      even = even * (x * x) + q[k - 1];
    }
    return x * odd / even;
  }

 private:
  using Unaligned [[gnu::vector_size(vector_bytes), gnu::aligned(sizeof(T))]] = T;
  static constexpr bool single = sizeof(T) == 4;
  static constexpr int pade_degree = 13;  // Within 4e-8 of tanh.

  static constexpr std::array<T, pade_degree + 1> pade_coefficients() {
    std::array<T, pade_degree + 1> q{};
    double coefficient = 1;
    for (int k = 0; k <= pade_degree; ++k) {
      q[k] = static_cast<T>(coefficient);
      coefficient *= 2.0 * (pade_degree - k) / ((2 * pade_degree - k) * (k + 1));
    }
    return q;
  }

  template <class ForFloat, class ForDouble>
  ERGOMF_KERNEL static auto pick(ForFloat for_float, ForDouble for_double) {
    if constexpr (single) return for_float;
    if constexpr (!single) return for_double;
  }

#ifdef __AVX512F__
  ERGOMF_KERNEL std::uint16_t mask() const { return (1U << static_cast<unsigned>(count_)) - 1; }
#elif !defined(__aarch64__)
  ERGOMF_KERNEL __m256i mask() const {
    return _mm256_cmpgt_epi32(_mm256_set1_epi32(single ? count_ : 2 * count_),
                              _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
  }

  /// These are faster than one masked store on AMD's processors.
  ERGOMF_KERNEL void store_in_pieces(float* to, __m256 value) const {
    const auto words = static_cast<unsigned>(single ? count_ : 2 * count_);
    __m128 rest = _mm256_castps256_ps128(value);
    if ((words & 4U) != 0) {
      _mm_storeu_ps(to, rest);
      rest = _mm256_extractf128_ps(value, 1);
    }
    if ((words & 2U) != 0) {
      _mm_storeu_si64(to + (words & 4U), _mm_castps_si128(rest));
      rest = _mm_movehl_ps(rest, rest);
    }
    if ((words & 1U) != 0) _mm_store_ss(to + (words & 6U), rest);
  }
#endif

  int count_;
};

#undef ERGOMF_SLEEF

}  // namespace avx512, neon, avx2
}  // namespace ergomf

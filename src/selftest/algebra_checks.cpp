// A device's linear algebra and all-reduce, against plain loops.

#include <fmt/format.h>

#include "device/cpu/cpu_device.hpp"
#include "device/plain_algebra.hpp"
#include "selftest/selftest.hpp"
#include "selftest/workbench.hpp"

namespace ergomf {
namespace {

constexpr Index size = 37;
constexpr Index inner = 53;
constexpr Index stride = 59;
constexpr Index capacity = 3 * stride * stride;

/// The work runs twice: once on the device, and once with `plain` set, on host memory.
template <class Work>
Comparison check(Device& device, const std::string& name, double limit, const Work& work) {
  CpuDevice host(Ranks(), 1);
  Workbench found(device);
  Workbench wanted(host);
  work(found, false);
  work(wanted, true);
  return compare(device.ranks(), name, found.contents(), wanted.contents(), limit);
}

template <class T>
void check_products(Device& device, std::vector<Comparison>& all) {
  const char* type = sizeof(T) == 4 ? "float" : "double";
  const double limit = sizeof(T) == 8 ? 1e-13 : device.rounds_products() ? 5e-3 : 1e-5;
  const auto add = [&](const std::string& name, Product<T> product) {
    all.push_back(check(device, fmt::format("{}, {}", name, type), limit, [&](Workbench& bench, bool plain) {
      product.a.data = bench.random<T>(capacity);
      product.b.data = bench.random<T>(capacity);
      product.c.data = bench.random<T>(capacity);
      plain ? plain::multiply(product) : bench.device().multiply(product);
    }));
  };
  using Kind = std::tuple<const char*, Index, Index, Index>;
  for (const auto& [name, rows, columns, terms] : {Kind{"product", size, 19, inner}, Kind{"row of", 1, 19, inner},
                                                   Kind{"column of", size, 1, inner}, Kind{"outer", size, 19, 1}}) {
    for (const bool a : {false, true}) {
      for (const bool b : {false, true}) {
        add(fmt::format("{} A{} B{}", name, a ? "'" : "", b ? "'" : ""),
            {rows, columns, terms, {nullptr, stride, a}, {nullptr, stride, b}, {nullptr, stride}, a || terms == 1});
      }
    }
  }
  add("wide product", {67, 71, 65, {nullptr, 73, true}, {nullptr, 79}, {nullptr, 72}, true});
  add("batched product", {5, 7, 11, {nullptr, 15, true, 5}, {nullptr, 21, false, 7}, {nullptr, 7, false, 41}, true, 3});
  add("convolution", {inner, 8, 12, {nullptr, 12}, {nullptr, 8}, {nullptr, 8}, false, 1, true});
  add("filter gradient", {12, 8, inner, {nullptr, 12, true}, {nullptr, 8}, {nullptr, 8}, true, 1, true});
}

/// Solves (A Aᵀ + B Bᵀ) x = b. Only b is compared: what is left of the matrix differs between libraries.
void solve_normal_equations(Workbench& bench, bool plain) {
  Device& device = bench.device();
  const Buffer<double> normal(device, size * size);
  for (const bool transposed : {false, true}) {
    const Matrix<const double> a{bench.random<double>(capacity), stride, transposed};
    plain ? plain::gram(size, inner, a, {normal.data(), size}, transposed)
          : device.gram(size, inner, a, normal.data(), transposed);
  }
  auto* b = bench.random<double>(size);
  if (!plain) device.solve_positive(size, normal.data(), b);
  if (plain && plain::factorise(size, {normal.data(), size})) plain::substitute(size, {normal.data(), size}, b);
}

Comparison check_indefinite(Device& device) {
  const Buffer<double> a(device, {1, 2, 2, 1});
  const Buffer<double> b(device, {1, 1});
  device.solve_on_root(2, a.data(), b.data());
  std::vector<double> spoilt = b.to_host();
  for (double& value : spoilt) value = std::isnan(value) ? 1 : 0;
  return compare(device.ranks(), "an indefinite matrix gives NaN", spoilt, {1, 1}, 1e-13);
}

/// Rank a sends rank b the number 1 + a + 100 b, 1 + a + 2 b times.
Comparison check_all_to_all(Device& device) {
  const Index own = device.ranks().rank();
  std::vector<Index> sent;
  std::vector<Index> received;
  std::vector<double> out;
  std::vector<double> wanted;
  for (Index other = 0; other < device.ranks().size(); ++other) {
    out.insert(out.end(), sent.emplace_back(1 + own + 2 * other), static_cast<double>(1 + own + 100 * other));
    wanted.insert(wanted.end(), received.emplace_back(1 + other + 2 * own), static_cast<double>(1 + other + 100 * own));
  }
  const Buffer<double> from(device, out);
  const Buffer<double> to(device, length(wanted));
  device.all_to_all(from.data(), sent, to.data(), received);
  return compare(device.ranks(), "all-to-all", to.to_host(), wanted, 1e-13);
}

Comparison check_all_reduce(Device& device, Reduction reduction) {
  const auto ranks = static_cast<double>(device.ranks().size());
  std::vector<double> own = HostRandom(1).uniforms(1001, 1, 2);
  std::vector<double> wanted = own;
  for (double& value : own) value *= static_cast<double>(1 + device.ranks().rank());
  for (double& value : wanted) value *= reduction == Reduction::sum ? ranks * (ranks + 1) / 2 : ranks;
  const Buffer<double> values(device, own);
  device.all_reduce(values.data(), values.size(), reduction);
  return compare(device.ranks(), reduction == Reduction::sum ? "all-reduce, sum" : "all-reduce, maximum",
                 values.to_host(), wanted, 1e-13);
}

}  // namespace

std::vector<Comparison> compare_linear_algebra(Device& device) {
  std::vector<Comparison> all;
  check_products<float>(device, all);
  check_products<double>(device, all);
  all.push_back(check(device, "Gram matrix and Cholesky solve", 1e-12, solve_normal_equations));
  all.push_back(check_indefinite(device));
  all.push_back(check_all_to_all(device));
  for (const Reduction reduction : {Reduction::sum, Reduction::max}) {
    all.push_back(check(device, reduction == Reduction::sum ? "row sums" : "row maxima", 1e-13,
                        [&](Workbench& bench, bool plain) {
                          const auto* rows = bench.random<double>(capacity);
                          auto* out = bench.random<double>(size);
                          plain ? plain::reduce_rows(reduction, {size, inner}, rows, stride, out)
                                : bench.device().reduce_rows(reduction, {size, inner}, rows, stride, out);
                        }));
    all.push_back(check_all_reduce(device, reduction));
  }
  return all;
}

}  // namespace ergomf

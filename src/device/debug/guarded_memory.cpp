#include "device/debug/guarded_memory.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <cstring>
#include <numeric>

#include "device/cpu/kernel_loops.hpp"
#include "kernels/catalog.hpp"
#include "support/error.hpp"

namespace ergomf {
namespace {

constexpr Index capacity = Index{8} << 30;
constexpr Index alignment = 256;

bool is_mapped(char* address) {
  const auto page = static_cast<std::uintptr_t>(sysconf(_SC_PAGESIZE));
  const auto number = reinterpret_cast<std::uintptr_t>(address);
  unsigned char resident = 0;
  return number >= (std::uintptr_t{1} << 32U) && mincore(address - number % page, 1, &resident) == 0;
}

}  // namespace

GuardedMemory::GuardedMemory()
    : base_(
          static_cast<char*>(mmap(nullptr, capacity, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0))) {
  if (reinterpret_cast<std::intptr_t>(base_) == -1)
    fail<std::runtime_error>("cannot reserve the debug device's memory");
}

GuardedMemory::~GuardedMemory() { munmap(base_, capacity); }

void* GuardedMemory::allocate(Index bytes) {
  Index offset = 0;
  for (const auto& [start, size] : sizes_) {
    if (offset + bytes < start) break;
    offset = round_up(start + size + 1, alignment);
  }
  if (offset + bytes > capacity) fail<std::runtime_error>("out of memory on the debug device");
  sizes_[offset] = bytes;
  return base_ + offset;
}

void GuardedMemory::release(void* memory) noexcept { sizes_.erase(static_cast<char*>(memory) - base_); }

void GuardedMemory::unlocked(FunctionRef<void()> work) {
  // Each change costs time for every page, so only those in use change, and only in the outermost call.
  if (is_unlocked_ || sizes_.empty()) return work();
  const Index used = sizes_.rbegin()->first + sizes_.rbegin()->second;
  mprotect(base_, used, PROT_READ | PROT_WRITE);
  is_unlocked_ = true;
  work();
  is_unlocked_ = false;
  mprotect(base_, used, PROT_NONE);
}

void GuardedMemory::require(const void* first, Index bytes, const char* what) const {
  const Index offset = static_cast<const char*>(first) - base_;
  const auto next = sizes_.upper_bound(offset);
  if (bytes > 0 && (next == sizes_.begin() || offset + bytes > std::prev(next)->first + std::prev(next)->second)) {
    fail<std::logic_error>("{} is not within one allocation of device memory", what);
  }
}

void GuardedMemory::run_shuffled(Index id, Index rows, Index columns, const void* kernel) {
  constexpr auto sizes = kernel_table([]<class Kernel>() { return sizeof(Kernel); });
  for (std::size_t offset = 0; offset < sizes[id]; offset += sizeof(char*)) {
    char* field = nullptr;
    std::memcpy(&field, static_cast<const char*>(kernel) + offset, sizeof field);
    if ((field < base_ || field > base_ + capacity) && is_mapped(field)) {
      fail<std::logic_error>("kernel {} holds a host address at byte {}", id, offset);
    }
  }
  // A stride that is prime to the count visits every element once.
  const Index count = rows * columns;
  Index stride = count * 5 / 8 + ++launches_ % 7;
  while (std::gcd(stride, count) != 1) ++stride;
  const KernelLoop loop = scalar_kernel_loops()[id];
  unlocked([&] {
    for (Index done = 0, i = launches_ % count; done < count; ++done, i = (i + stride) % count) {
      loop(kernel, {i / columns, i / columns + 1}, {i % columns, i % columns + 1});
    }
  });
}

}  // namespace ergomf

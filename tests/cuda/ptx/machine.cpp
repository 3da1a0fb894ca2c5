#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>

#include "program.hpp"
#include "support/error.hpp"

namespace ergomf::ptx {
namespace {

constexpr Index warp_size = 32;
constexpr Bits garbage = 0xFFF7'DEAD'BEEF'DEAD;  // What is read before it is written shows as NaN.
__extension__ using Wide = __int128;

/// To 64 bits, with the sign of a signed type.
Bits widened(Bits value, Type type) {
  const unsigned spare = 64 - type.bits;
  return type.kind == 's' ? static_cast<Bits>(static_cast<Index>(value << spare) >> spare) : value << spare >> spare;
}
Wide whole(Bits value, Type type) {
  return type.kind == 's' ? Wide{static_cast<Index>(widened(value, type))} : Wide{widened(value, type)};
}
double real(Bits value, Type type) {
  return type.bits == 64 ? std::bit_cast<double>(value) : std::bit_cast<float>(static_cast<std::uint32_t>(value));
}
Bits bits_of(double value, Type type) {
  return type.bits == 64 ? std::bit_cast<Bits>(value) : std::bit_cast<std::uint32_t>(static_cast<float>(value));
}

/// But for a fused product, a single-precision result rounds alike by way of double precision.
double compute_real(const Statement& s, double a, double b, double c) {
  switch (s.opcode) {
    case Opcode::add: return a + b;
    case Opcode::sub: return a - b;
    case Opcode::mul: return a * b;
    case Opcode::mad:
      return s.type.bits == 64 ? std::fma(a, b, c)
                               : std::fma(static_cast<float>(a), static_cast<float>(b), static_cast<float>(c));
    case Opcode::div: return a / b;
    case Opcode::neg: return -a;
    case Opcode::abs: return std::abs(a);
    case Opcode::min: return std::fmin(a, b);
    case Opcode::max: return std::fmax(a, b);
    case Opcode::sqrt: return std::sqrt(a);
    case Opcode::ex2: return std::exp2(a);
    case Opcode::copysign: return std::copysign(b, a);
    case Opcode::rcp: {
      const auto upper_half = [](double x) { return std::bit_cast<double>(std::bit_cast<Bits>(x) >> 32U << 32U); };
      return s.is_approximate && s.type.bits == 64 ? upper_half(1 / upper_half(a)) : 1 / a;
    }
    default: fail<std::logic_error>("a PTX operation has no form for real numbers");
  }
}

Bits convert(const Statement& s, Bits from) {
  if (s.source.kind != 'f') {
    const Wide value = whole(from, s.source);
    return s.type.kind == 'f' ? bits_of(static_cast<double>(value), s.type) : static_cast<Bits>(value);
  }
  double value = real(from, s.source);
  if (s.rounding != 0)
    value = s.rounding == 'n' ? std::nearbyint(value) : s.rounding == 'z' ? std::trunc(value) : std::floor(value);
  if (s.type.kind == 'f') return bits_of(value, s.type);
  const double range = std::ldexp(1, static_cast<int>(s.type.bits) - (s.type.kind == 's' ? 1 : 0));
  return std::isnan(value)
             ? 0
             : static_cast<Bits>(static_cast<Wide>(std::clamp(value, s.type.kind == 's' ? -range : 0, range - 1)));
}

template <class Number>
Bits holds(unsigned relation, Number a, Number b) {
  return (relation & (a < b ? 1U : a == b ? 2U : a > b ? 4U : 8U)) != 0 ? 1 : 0;
}

struct Block {
  std::vector<char> shared;
  void (*check)(Bits, Index);
};

class Thread {
 public:
  Thread(const Function& function, Block& block)
      : function_(function),
        block_(block),
        registers_(function.registers, garbage),
        frame_(function.frame_bytes / 8 + 1, garbage) {}

  void start(Index thread, Index block, Index blocks) {
    next_ = 0;
    registers_[thread_index] = thread;
    registers_[lane_index] = thread % warp_size;
    registers_[block_index] = block;
    registers_[block_count] = blocks;
  }
  char* parameter(Index which) { return reinterpret_cast<char*>(frame_.data()) + function_.parameters.at(which).begin; }

  /// Up to the end, a barrier or a shuffle, which it returns.
  const Statement& advance() {
    for (;;) {
      const Statement& s = function_.statements[next_++];
      if (s.guard >= 0 && ((registers_[s.guard] & 1U) != 0) != s.guard_value) continue;
      if (s.opcode == Opcode::ret || s.opcode == Opcode::bar || s.opcode == Opcode::shfl) return s;
      execute(s);
    }
  }

  Bits get(const Statement& s, Index which) const {
    if (which >= length(s.operands)) return 0;
    const Operand& operand = s.operands[which];
    if (operand.base == Operand::Base::reg) return registers_[operand.reg] + operand.constant;
    return operand.constant + (operand.base == Operand::Base::frame ? reinterpret_cast<Bits>(frame_.data()) : 0);
  }
  void set(const Statement& s, Index which, Bits value) { registers_[s.operands[which].reg] = value; }

 private:
  void execute(const Statement& s) {
    const Bits a = get(s, 1);
    const Bits b = get(s, 2);
    const Type type = s.type;
    switch (s.opcode) {
      case Opcode::mov: return set(s, 0, a);
      case Opcode::pack: return set(s, 0, widened(a, {'u', type.bits / 2}) | b << type.bits / 2);
      case Opcode::unpack: set(s, 0, b); return set(s, 1, b >> type.bits / 2);
      case Opcode::cvt: return set(s, 0, convert(s, a));
      case Opcode::ld:
      case Opcode::st: return access(s);
      case Opcode::selp: return set(s, 0, (get(s, 3) & 1U) != 0 ? a : b);
      case Opcode::setp:
        return set(s, 0,
                   type.kind == 'f' ? holds(s.relation, real(a, type), real(b, type))
                                    : holds(s.relation, whole(a, type), whole(b, type)));
      case Opcode::bra: next_ = s.target; return;
      case Opcode::call: return call(s);
      default:
        set(s, 0,
            type.kind == 'f' ? bits_of(compute_real(s, real(a, type), real(b, type), real(get(s, 3), type)), type)
                             : static_cast<Bits>(compute_whole(s, whole(a, type), whole(b, type))));
    }
  }

  Wide compute_whole(const Statement& s, Wide a, Wide b) {
    const unsigned bits = s.type.bits;
    const Wide carry = s.reads_carry ? carry_ : 0;
    const auto with_carry = [&](Wide sum) {
      if (s.writes_carry) carry_ = static_cast<Index>(sum >> bits & 1);
      return sum;
    };
    const auto product = [&]() -> Wide {
      __extension__ using Unsigned = unsigned __int128;
      const auto all = static_cast<Wide>(static_cast<Unsigned>(a) * static_cast<Unsigned>(b));
      return s.part == 'w' ? all : whole(static_cast<Bits>(s.part == 'h' ? all >> bits : all), s.type);
    };
    const auto amount = [&](Index which) { return std::min<Bits>(widened(get(s, which), {'u', 32}), bits); };
    switch (s.opcode) {
      case Opcode::add: return with_carry(a + b + carry);
      case Opcode::sub: return with_carry(a - b - carry);
      case Opcode::mul: return product();
      case Opcode::mad:
        return with_carry(product() + whole(get(s, 3), {s.type.kind, s.part == 'w' ? 2 * bits : bits}) + carry);
      case Opcode::div: return a / b;
      case Opcode::rem: return a % b;
      case Opcode::neg: return -a;
      case Opcode::abs: return a < 0 ? -a : a;
      case Opcode::min: return std::min(a, b);
      case Opcode::max: return std::max(a, b);
      case Opcode::bit_and: return a & b;
      case Opcode::bit_or: return a | b;
      case Opcode::bit_xor: return a ^ b;
      case Opcode::bit_not: return ~a;
      case Opcode::shl: return a << amount(2);
      case Opcode::shr: return a >> amount(2);
      case Opcode::clz: return std::countl_zero(static_cast<Bits>(a)) - (64 - static_cast<int>(bits));
      case Opcode::bfi: {
        const Wide field = ((Wide{1} << amount(4)) - 1) << amount(3);
        return (b & ~field) | (a << amount(3) & field);
      }
      default: fail<std::logic_error>("a PTX operation has no form for whole numbers");
    }
  }

  void access(const Statement& s) {
    const bool loads = s.opcode == Opcode::ld;
    const Index count = length(s.operands) - 1;
    const Index size = s.type.bits / 8;
    Bits address = get(s, loads ? count : 0);
    if (s.space == 'g') block_.check(address, count * size);
    if (s.space == 's') {
      address = widened(address, {'u', 32});
      if (address + count * size > block_.shared.size()) fail<std::logic_error>("an access lies outside shared memory");
      address += reinterpret_cast<Bits>(block_.shared.data());
    }
    for (Index i = 0; i < count; ++i, address += size) {
      Bits value = loads ? 0 : get(s, 1 + i);
      auto* place = reinterpret_cast<void*>(address);
      loads ? std::memcpy(&value, place, size) : std::memcpy(place, &value, size);
      if (loads) set(s, i, widened(value, s.type));
    }
  }

  void call(const Statement& s) {
    Thread callee(*s.callee, block_);
    const auto place = [&](Index which) { return reinterpret_cast<void*>(get(s, which)); };
    for (Index i = 1; i < length(s.operands); ++i)
      std::memcpy(callee.parameter(i), place(i), s.callee->parameters[i].size());
    callee.advance();
    std::memcpy(place(0), callee.parameter(0), s.callee->parameters[0].size());
  }

  const Function& function_;
  Block& block_;
  std::vector<Bits> registers_;
  std::vector<Bits> frame_;
  Index next_ = 0;
  Index carry_ = 0;
};

/// Each lane takes the value of the one some places up, or keeps its own where that lies beyond the last.
void shuffle_down(const Statement& s, Thread* warp) {
  std::vector<Bits> offered(warp_size);
  for (Index lane = 0; lane < warp_size; ++lane) offered[lane] = warp[lane].get(s, 1);
  for (Index lane = 0; lane < warp_size; ++lane) {
    const Bits from = lane + warp[lane].get(s, 2) % warp_size;
    warp[lane].set(s, 0, offered[from <= warp[lane].get(s, 3) % warp_size ? from : lane]);
  }
}

/// From barrier to barrier, a warp at a time. All threads must meet at the same statements.
void run_together(std::vector<Thread>& threads) {
  for (const Statement* stop = nullptr; stop == nullptr || stop->opcode != Opcode::ret;) {
    stop = nullptr;
    for (Index first = length(threads) - warp_size; first >= 0; first -= warp_size) {
      const Statement* here = nullptr;
      do {
        here = &threads[first].advance();
        for (Index lane = 1; lane < warp_size; ++lane) {
          if (&threads[first + lane].advance() != here) fail<std::logic_error>("the lanes of a warp do not meet");
        }
        if (here->opcode == Opcode::shfl) shuffle_down(*here, &threads[first]);
      } while (here->opcode == Opcode::shfl);
      if (stop != nullptr && stop != here) fail<std::logic_error>("the warps of a block do not meet");
      stop = here;
    }
  }
}

}  // namespace

void run(const Function& kernel, const std::vector<std::string>& arguments, Index blocks, Index threads,
         void (*check)(Bits, Index)) {
  Block block{{}, check};
  Thread first(kernel, block);
  for (Index i = 0; i < length(arguments); ++i) arguments[i].copy(first.parameter(i), arguments[i].size());
  std::vector<Thread> all(kernel.has_rendezvous ? threads : 0, first);
  for (Index b = blocks - 1; b >= 0; --b) {
    block.shared.assign(kernel.shared_bytes, -1);
    for (Index t = threads - 1; t >= 0; --t) {
      (all.empty() ? first : all[t]).start(t, b, blocks);
      if (all.empty()) first.advance();
    }
    if (!all.empty()) run_together(all);
  }
}

}  // namespace ergomf::ptx

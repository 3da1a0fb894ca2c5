#pragma once

// PTX, the assembly language that nvcc compiles a kernel to, as far as ours need it. Anything else is refused by name.

#include <cstdint>
#include <deque>
#include <map>
#include <string>
#include <vector>

#include "support/index.hpp"

namespace ergomf::ptx {

/// What a register holds, whatever its type.
using Bits = std::uint64_t;

struct Type {
  char kind = 'u';  ///< 's', 'f', or anything else for unsigned.
  unsigned bits = 64;
};

enum class Opcode {
  mov,
  pack,
  unpack,
  cvt,
  ld,
  st,
  selp,
  setp,
  bra,
  call,
  ret,
  bar,
  shfl,
  add,
  sub,
  mul,
  mad,
  div,
  rem,
  neg,
  abs,
  min,
  max,
  sqrt,
  rcp,
  ex2,
  copysign,
  bit_and,
  bit_or,
  bit_xor,
  bit_not,
  shl,
  shr,
  bfi,
  clz,
};

/// The registers that every function starts with.
enum Special : Index { thread_index, lane_index, block_index, block_count, special_count };

/// A register or the thread's own frame, plus a constant; or the constant alone.
struct Operand {
  enum class Base { none, reg, frame } base = Base::none;
  Index reg = 0;
  Bits constant = 0;
};

struct Function;

struct Statement {
  Opcode opcode = Opcode::ret;
  Type type;
  Type source;  ///< Of a conversion.
  std::vector<Operand> operands;
  Index guard = -1;  ///< The predicate's register.
  bool guard_value = true;
  char space = 0;     ///< Of an access: 'g' for global memory, 's' for shared, and 0 for the thread's own or constants.
  char rounding = 0;  ///< To a whole number: 'n' for the nearest, 'z' towards zero, 'm' down.
  char part = 'l';    ///< Of a product: 'l' for the low half, 'h' for the high one, 'w' for both.
  bool reads_carry = false;
  bool writes_carry = false;
  bool is_approximate = false;
  /// The outcomes for which a comparison holds: 1 less, 2 equal, 4 greater, 8 unordered.
  unsigned relation = 0;
  std::string label;  ///< Of a branch, or the function that is called.
  Index target = 0;
  const Function* callee = nullptr;
};

struct Function {
  /// Places in the frame. A result comes first.
  std::vector<Range> parameters;
  Index frame_bytes = 0;
  Index shared_bytes = 0;
  Index registers = special_count;
  bool has_rendezvous = false;  ///< A barrier or a shuffle.
  std::vector<Statement> statements;
};

struct Program {
  std::map<std::string, Function> functions;
  std::deque<std::vector<Bits>> constants;
};

Program parse(const std::string& text);

/// Runs every thread of a launch, the last block first. `check` sees the address and size of each global access.
void run(const Function& kernel, const std::vector<std::string>& arguments, Index blocks, Index threads,
         void (*check)(Bits, Index));

}  // namespace ergomf::ptx

#include "device/strands.hpp"

#include <algorithm>
#include <bit>
#include <map>
#include <set>

#include "kernels/tape_kernel.hpp"

namespace ergomf {
namespace {

/// A strand computes one value as a tree, and repeats what it shares with other strands of its stage. Longer strands
/// need fewer launches, and repeat more.
constexpr Index longest_strand = 31;
static_assert(std::bit_width(std::uint64_t{longest_strand}) <= RunStrands::registers);

class Cutter {
 public:
  explicit Cutter(const Tape& tape) {
    read(tape);
    schedule();
  }

  Strands finish() {
    for (Index stage = 0; stage < length(roots_); ++stage) {
      for (const Index root : roots_[stage]) emit_strand(root, stage);
      // A row is free only once every strand of its last stage has read it.
      free_rows_.insert(free_rows_.end(), released_[stage].begin(), released_[stage].end());
      if (!roots_[stage].empty()) strands_.stage_starts.push_back(length(strands_.starts) - 1);
    }
    return std::move(strands_);
  }

 private:
  /// What one instruction computes. A load or a constant has no operands.
  struct Value {
    Instruction step;
    Index a = -1;
    Index b = -1;
    Index stage = 0;
    Index size = 1;  ///< Of its tree within its stage.
    /// A load that any stage may repeat, because no store overwrites its row.
    bool is_free = false;
    Index last_reader = -1;  ///< The last later stage that reads it.
    bool is_visited = false;
    std::int32_t carried_row = -1;
    std::vector<std::int32_t> targets;  ///< The rows that its own strand writes it to.
  };

  void read(const Tape& tape) {
    std::vector<Index> held(tape.registers, -1);
    for (const Instruction& step : tape.instructions) {
      if (step.op == Op::store_row) {
        stores_[step.a] = held[step.target];
        continue;
      }
      const bool computes = step.op != Op::constant && step.op < Op::load_row;
      values_.push_back({step, computes ? held[step.a] : -1, computes ? held[step.b] : -1});
      held[step.target] = length(values_) - 1;
      if (step.op == Op::load_row) loaded_rows_.insert(step.a);
    }
  }

  bool is_inside(Index id, Index stage) const { return values_[id].is_free || values_[id].stage == stage; }
  Index size_in(Index id, Index stage) const { return is_inside(id, stage) ? values_[id].size : 1; }

  void schedule() {
    Index last_stage = 0;
    for (Value& value : values_) {
      value.is_free = value.a < 0 && !(value.step.op == Op::load_row && stores_.contains(value.step.a));
      if (value.a < 0) continue;
      const auto size = [&] {
        return 1 + size_in(value.a, value.stage) + (value.b == value.a ? 0 : size_in(value.b, value.stage));
      };
      value.stage = std::max(values_[value.a].stage, values_[value.b].stage);
      if (size() > longest_strand) ++value.stage;
      value.size = size();
      last_stage = std::max(last_stage, value.stage);
    }
    for (const auto& [row, id] : stores_) {
      if (!loaded_rows_.contains(row)) {
        values_[id].targets.push_back(row);
      } else {  // Such a row is read in the first stage, so it is written in a later one, by a copy.
        values_.push_back({.step = {Op::variable}, .a = id, .b = id, .stage = values_[id].stage + 1, .targets = {row}});
        last_stage = std::max(last_stage, values_.back().stage);
      }
    }
    roots_.resize(last_stage + 1);
    released_.resize(last_stage + 1);
    for (Index id = length(values_) - 1; id >= 0; --id) {
      Value& value = values_[id];
      const bool is_root = value.last_reader >= 0 || !value.targets.empty();
      if (is_root) roots_[value.stage].push_back(id);
      if (value.a < 0 || !(is_root || value.is_visited)) continue;
      for (const Index operand : {value.a, value.b}) {
        Value& other = values_[operand];
        other.is_visited = true;
        if (!is_inside(operand, value.stage)) other.last_reader = std::max(other.last_reader, value.stage);
      }
    }
  }

  /// The larger operand goes first, so a tree of n instructions takes at most log₂(n + 1) registers.
  void emit(Index id, Index stage, std::int32_t target) {
    const Value& value = values_[id];
    if (!is_inside(id, stage)) return strands_.instructions.push_back({Op::load_row, target, value.carried_row, 1, 0});
    if (value.a < 0)
      return strands_.instructions.push_back({value.step.op, target, value.step.a, 0, value.step.constant});
    const bool a_first = size_in(value.a, stage) >= size_in(value.b, stage);
    emit(a_first ? value.a : value.b, stage, target);
    if (value.step.op == Op::variable) return;
    const std::int32_t other = value.a == value.b ? target : target + 1;
    if (other != target) emit(a_first ? value.b : value.a, stage, other);
    strands_.instructions.push_back({value.step.op, target, a_first ? target : other, a_first ? other : target, 0});
  }

  void emit_strand(Index root, Index stage) {
    emit(root, stage, 0);
    Value& value = values_[root];
    for (const std::int32_t row : value.targets) strands_.instructions.push_back({Op::store_row, 0, row, 0, 0});
    if (value.last_reader >= 0) {
      if (free_rows_.empty()) free_rows_.push_back(static_cast<std::int32_t>(strands_.carried_rows++));
      value.carried_row = free_rows_.back();
      free_rows_.pop_back();
      released_[value.last_reader].push_back(value.carried_row);
      strands_.instructions.push_back({Op::store_row, 0, value.carried_row, 1, 0});
    }
    strands_.starts.push_back(length(strands_.instructions));
  }

  std::vector<Value> values_;
  std::map<std::int32_t, Index> stores_;  ///< The last value that goes to each row.
  std::set<std::int32_t> loaded_rows_;
  std::vector<std::vector<Index>> roots_;  ///< The values that have a strand, by stage.
  std::vector<std::vector<std::int32_t>> released_;
  std::vector<std::int32_t> free_rows_;
  Strands strands_;
};

}  // namespace

std::optional<Strands> cut_into_strands(const Tape& tape) {
  const auto sets_a_scalar = [](const Instruction& step) { return step.op == Op::store_scalar; };
  if (std::any_of(tape.instructions.begin(), tape.instructions.end(), sets_a_scalar)) return std::nullopt;
  return Cutter(tape).finish();
}

}  // namespace ergomf

#include "expression/tape.hpp"

#include <algorithm>
#include <stdexcept>
#include <unordered_map>

#include "expression/node_map.hpp"

namespace ergomf {
namespace {

/// The load that reads a variable.
using BoundInputs = std::unordered_map<NodeId, Instruction>;

/// Emits nodes depth first and reuses a register after its last use, so that few values are alive at once.
class Emitter {
 public:
  Emitter(const Exprs& roots, BoundInputs binding)
      : graph_(*roots[0].graph), binding_(std::move(binding)), values_(roots) {
    for (const NodeId id : values_.ids()) {
      const Node node = graph_[id];
      if (arity(node.op) == 0) continue;
      ++values_[node.a].uses;
      ++values_[node.b].uses;
    }
    for (const Expr root : roots) ++values_[root.id].uses;
  }

  void emit_if_used(Expr part) {
    if (values_.contains(part.id)) emit(part.id);
  }

  void store(Expr value, Op op, std::int32_t place) {
    emit(value.id);
    tape_.instructions.push_back({op, release(value.id), place, 0, 0});
  }

  Tape finish() { return std::move(tape_); }

 private:
  struct Value {
    Index uses = 0;
    std::int32_t place = -1;
  };

  void emit(NodeId root) {
    stack_.push_back(root);
    while (!stack_.empty()) {
      const NodeId id = stack_.back();
      const Node node = graph_[id];
      if (values_[id].place >= 0) {
        stack_.pop_back();
      } else if (arity(node.op) > 0 && values_[node.b].place < 0) {
        stack_.push_back(node.b);
      } else if (arity(node.op) > 0 && values_[node.a].place < 0) {
        stack_.push_back(node.a);
      } else {
        Instruction instruction = instruction_for(id, node);
        instruction.target = values_[id].place = acquire();
        tape_.instructions.push_back(instruction);
      }
    }
  }

  Instruction instruction_for(NodeId id, const Node& node) {
    if (node.op == Op::constant) return {Op::constant, 0, 0, 0, node.value};
    if (node.op != Op::variable) return {node.op, 0, release(node.a), release(node.b), 0};
    if (!binding_.empty()) return binding_.at(id);
    if (node.symbol() == Symbol::scalar) return {Op::load_scalar, 0, node.b, 0, 0};
    if (node.symbol() == Symbol::row || node.symbol() == Symbol::x) return {Op::load_row, 0, node.b, 0, 0};
    throw std::logic_error("a variable without a place on the tape");
  }

  std::int32_t acquire() {
    if (free_.empty()) return static_cast<std::int32_t>(tape_.registers++);
    const std::int32_t place = free_.back();
    free_.pop_back();
    return place;
  }

  std::int32_t release(NodeId id) {
    Value& value = values_[id];
    if (--value.uses == 0) free_.push_back(value.place);
    return value.place;
  }

  const Graph& graph_;
  BoundInputs binding_;
  NodeMap<Value> values_;
  std::vector<NodeId> stack_;
  std::vector<std::int32_t> free_;
  Tape tape_;
};

}  // namespace

Tape compile(const std::vector<Assignment>& assignments, const Exprs& schedule) {
  if (assignments.empty()) return {};
  Exprs values;
  for (const Assignment& assignment : assignments) values.push_back(assignment.value);
  Emitter emitter(values, {});
  for (const Expr part : schedule) emitter.emit_if_used(part);
  for (const auto& [target, value] : assignments) {
    emitter.emit_if_used(target);
    emitter.store(value, target.node().symbol() == Symbol::scalar ? Op::store_scalar : Op::store_row, target.node().b);
  }
  return emitter.finish();
}

HostFunction::HostFunction(const Exprs& outputs, const Exprs& inputs)
    : input_count_(length(inputs)), output_count_(length(outputs)) {
  if (outputs.empty()) return;
  BoundInputs binding;
  for (std::int32_t i = 0; i < input_count_; ++i) binding[inputs[i].id] = {Op::load_row, 0, i, 0, 0};
  Emitter emitter(outputs, std::move(binding));
  for (std::int32_t i = 0; i < output_count_; ++i) emitter.store(outputs[i], Op::store_row, i);
  tape_ = emitter.finish();
}

std::vector<double> HostFunction::operator()(std::span<const double> inputs) const {
  const Index points = length(inputs) / input_count_;
  std::vector<double> outputs(points * output_count_);
  evaluate(inputs.data(), points, outputs.data());
  return outputs;
}

void HostFunction::evaluate(const double* inputs, Index points, double* outputs) const {
  const Index block = std::min<Index>(points, 32);
  std::vector<double> registers(tape_.registers * block);
  for (Index first = 0; first < points; first += block) {
    const Index count = std::min(block, points - first);
    for (const Instruction& step : tape_.instructions) {
      double* target = &registers[step.target * block];
      const auto fill = [&](const auto& value) {
        for (Index i = 0; i < count; ++i) target[i] = value(i);
      };
      const auto a = [&](Index i) { return registers[step.a * block + i]; };
      const auto b = [&](Index i) { return registers[step.b * block + i]; };
      switch (step.op) {
        case Op::store_row:
          for (Index i = 0; i < count; ++i) outputs[(first + i) * output_count_ + step.a] = target[i];
          break;
        case Op::load_row: fill([&](Index i) { return inputs[(first + i) * input_count_ + step.a]; }); break;
        case Op::constant: fill([&](Index) { return step.constant; }); break;
        case Op::add: fill([&](Index i) { return a(i) + b(i); }); break;
        case Op::multiply: fill([&](Index i) { return a(i) * b(i); }); break;
        default: fill([&](Index i) { return evaluate_op(step.op, a(i), b(i)); });
      }
    }
  }
}

}  // namespace ergomf

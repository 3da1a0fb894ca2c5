#include "expression/tape.hpp"

#include <algorithm>
#include <array>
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
  Emitter(const Exprs& roots, BoundInputs binding, Fusion fusion)
      : graph_(*roots[0].graph), binding_(std::move(binding)), fuses_(fusion == Fusion::pairs), values_(roots) {
    for (const NodeId id : values_.ids()) {
      const Node node = graph_[id];
      if (arity(node.op) == 0) continue;
      ++values_[node.a].uses;
      ++values_[node.b].uses;
      if (node.op == Op::sin) values_[node.a].sine = id;
      if (node.op == Op::cos) values_[node.a].cosine = id;
    }
    for (const Expr root : roots) ++values_[root.id].uses;
  }

  void emit_if_used(Expr part) {
    if (values_.contains(part.id)) emit(part.id);
  }

  /// Short of a product that may yet join its sum.
  void prepare(Expr part) {
    if (!values_.contains(part.id) || !is_lone_product(part.id)) return emit_if_used(part);
    const Form form = product_form(part.node());
    if (form.b != none) emit(form.b);
    emit(form.a);
  }

  void store(Expr value, Op op, std::int32_t place) {
    emit(value.id);
    tape_.instructions.push_back({op, release(value.id), place, 0, 0});
  }

  Tape finish() { return std::move(tape_); }

 private:
  static constexpr NodeId none = -1;

  struct Value {
    Index uses = 0;
    std::int32_t place = -1;
    NodeId sine = none;
    NodeId cosine = none;
  };

  /// op(a, b, c), where `factor` is a constant or a scalar that needs no register.
  struct Form {
    Op op;
    NodeId a = none;
    NodeId b = none;
    NodeId c = none;
    NodeId factor = none;
  };

  bool is_constant(NodeId id) const { return graph_[id].op == Op::constant; }
  bool is_scalar(NodeId id) const { return graph_[id].op == Op::variable && graph_[id].symbol() == Symbol::scalar; }

  bool is_lone_product(NodeId id) {
    return fuses_ && graph_[id].op == Op::multiply && values_[id].uses == 1 && values_[id].place < 0;
  }

  Form product_form(const Node& node) const {
    if (is_constant(node.a)) return {.op = Op::scale, .a = node.b, .factor = node.a};
    if (is_scalar(node.a)) return {.op = Op::weigh, .a = node.b, .factor = node.a};
    if (is_scalar(node.b)) return {.op = Op::weigh, .a = node.a, .factor = node.b};
    return {Op::multiply, node.a, node.b};
  }

  /// sum ± product, if nothing else needs the product.
  std::optional<Form> sum_form(NodeId sum, NodeId product, bool deducts) {
    if (!is_lone_product(product)) return std::nullopt;
    Form form = product_form(graph_[product]);
    if (deducts && form.op != Op::multiply) return std::nullopt;
    (form.op == Op::scale ? form.b : form.c) = sum;
    form.op = form.op == Op::scale   ? Op::scale_add
              : form.op == Op::weigh ? Op::weigh_add
              : deducts              ? Op::multiply_deduct
                                     : Op::multiply_add;
    return form;
  }

  Form form_of(const Node& node) {
    if (arity(node.op) == 0) return {node.op};
    const Form plain{node.op, node.a, node.b};
    if (!fuses_) return plain;
    switch (node.op) {
      case Op::multiply: return product_form(node);
      case Op::subtract: return sum_form(node.a, node.b, true).value_or(plain);
      case Op::add: return sum_form(node.b, node.a, false).value_or(sum_form(node.a, node.b, false).value_or(plain));
      default: return plain;
    }
  }

  void emit(NodeId root) {
    stack_.push_back(root);
    while (!stack_.empty()) {
      const NodeId id = stack_.back();
      if (values_[id].place >= 0) {
        stack_.pop_back();
        continue;
      }
      const Form form = form_of(graph_[id]);
      const std::array operands{form.c, form.b, form.a};
      const auto* missing = std::find_if(operands.begin(), operands.end(),
                                         [&](NodeId operand) { return operand != none && values_[operand].place < 0; });
      missing != operands.end() ? stack_.push_back(*missing) : append(id, form);
    }
  }

  void append(NodeId id, const Form& form) {
    const bool is_wave = form.op == Op::sin || form.op == Op::cos;
    if (fuses_ && is_wave && values_[form.a].sine != none && values_[form.a].cosine != none) {
      Value& angle = values_[form.a];
      angle.uses -= 3;  // Each of the two has it as both operands.
      const std::int32_t from = release(form.a);
      const std::int32_t sine = values_[angle.sine].place = acquire();
      const std::int32_t cosine = values_[angle.cosine].place = acquire();
      return tape_.instructions.push_back({Op::sine_and_cosine, sine, from, cosine, 0});
    }
    Instruction instruction = form.a == none ? load_of(id) : instruction_for(form);
    instruction.target = values_[id].place = acquire();
    tape_.instructions.push_back(instruction);
  }

  Instruction instruction_for(const Form& form) {
    Instruction instruction{form.op, 0, release(form.a), form.b == none ? 0 : release(form.b), 0};
    if (form.c != none) instruction.constant = release(form.c);
    if (form.factor == none) return instruction;
    release(form.factor);
    const Node factor = graph_[form.factor];
    if (factor.op == Op::constant) instruction.constant = factor.value;
    if (factor.op == Op::variable) instruction.b = factor.b;
    return instruction;
  }

  Instruction load_of(NodeId id) const {
    const Node node = graph_[id];
    if (node.op == Op::constant) return {Op::constant, 0, 0, 0, node.value};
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
    if (--value.uses == 0 && value.place >= 0) free_.push_back(value.place);
    return value.place;
  }

  const Graph& graph_;
  BoundInputs binding_;
  bool fuses_;
  NodeMap<Value> values_;
  std::vector<NodeId> stack_;
  std::vector<std::int32_t> free_;
  Tape tape_;
};

}  // namespace

Tape compile(const std::vector<Assignment>& assignments, const Exprs& schedule, Fusion fusion) {
  if (assignments.empty()) return {};
  Exprs values;
  for (const Assignment& assignment : assignments) values.push_back(assignment.value);
  // A fused product reads its scalar late, when that may have been overwritten.
  const bool sets_scalars = std::any_of(assignments.begin(), assignments.end(), [](const Assignment& assignment) {
    return assignment.target.node().symbol() == Symbol::scalar;
  });
  Emitter emitter(values, {}, sets_scalars ? Fusion::none : fusion);
  for (const Expr part : schedule) emitter.prepare(part);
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
  Emitter emitter(outputs, std::move(binding), Fusion::none);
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

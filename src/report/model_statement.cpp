#include "report/model_statement.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "expression/calculus.hpp"
#include "problem/model_reader.hpp"
#include "problem/parameter_reader.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

/// Of the entries of a list, of parameters and of moments.
constexpr Index most_listed = 12;

Formula words(const std::string& text) {
  return {text, {"<mtext>" + replaced(html_escaped(text), " ", "&#160;") + "</mtext>"}};
}

class Statement {
 public:
  explicit Statement(const Problem& problem)
      : document_(problem.document),
        wider_(problem.key_beyond_model ? &*problem.wider : nullptr),
        model_(wider_ != nullptr ? problem.model.copy() : read_model_as_written(document_, repeated_warnings_)),
        dynamics_(model_.dynamics),
        parameters_(read_parameters(document_, model_.dimension)) {}

  std::vector<StatementLine> lines() && {
    add("problem", words(fmt::format("{} in dimension d = {}",
                                     model_.kind == Kind::game ? "a game (Nash equilibrium)" : "control (a planner)",
                                     model_.dimension)));
    add("domain", words(excerpt(model_.domain.describe(), 300)));
    if (wider_ == nullptr) {
      add_dynamics();
      add_equations();
    } else {
      add_wider_equations();
    }
    add_data();
    add_named("moments", "problem.moments");
    add_prices();
    add_named("observables", "observables");
    add_named("parameters", "parameters");
    add_key("start", "p", "initial.p");
    add_key("start", "ν", "initial.nu");
    if (const Value* from = document_.find("initial.from"))
      add("start", words("from " + excerpt(from->to_plain(), 200)));
    add_key("exact", "p", "exact.p");
    add_key("exact", "ν", "exact.nu");
    add_key("exact", "λ", "exact.lambda");
    return std::move(lines_);
  }

 private:
  void add(const std::string& label, Formula formula) {
    lines_.push_back({label == last_label_ ? "" : label, std::move(formula)});
    last_label_ = label;
  }
  void add(const std::string& label, const std::string& notation) { add(label, from_notation(notation)); }

  bool has_drift() const {
    return std::any_of(dynamics_.drift.begin(), dynamics_.drift.end(), [](Expr b) { return !b.is_zero(); });
  }
  bool depends_on(Symbol symbol) const {
    Exprs parts = dynamics_.drift;
    append(parts, {dynamics_.kinetic, model_.coupling});
    return std::any_of(parts.begin(), parts.end(), [&](Expr part) { return uses(part, symbol); });
  }
  bool has_gain() const { return dynamics_.gain.value_or(1) != 1; }
  /// ∇b̃ + B, or what there is of it.
  std::string drift() const {
    const std::string gradient = dynamics_.drift_potential.is_zero() ? "" : "∇b̃";
    return !has_drift() ? gradient : gradient.empty() ? "B" : gradient + " + B";
  }

  void add_dynamics() {
    const bool uniform = dynamics_.has_uniform_diffusion();
    add("dynamics", fmt::format("{},   b = {}α{}", uniform ? "dX = b dt + σ dW" : "dX_i = b_i dt + σ_i dW_i",
                                has_gain() ? "b_0 " : "", drift().empty() ? "" : " + " + drift()));
    add("control", !dynamics_.gain ? "α = −∂K/∂(∇p)"
                                   : fmt::format("α = {}∇p,   \"at the cost \"|α|²/2", has_gain() ? "b_0 " : ""));
  }

  void add_equations() {
    const bool uniform = dynamics_.has_uniform_diffusion();
    std::string hamiltonian = !dynamics_.gain ? "K" : has_gain() ? "−b_0² |∇p|²/2" : "−|∇p|²/2";
    if (!drift().empty())
      hamiltonian += " − " + (drift().find('+') == std::string::npos ? drift() : "(" + drift() + ")") + "·∇p";
    if (!model_.potential.is_zero()) hamiltonian += " + V";
    if (!model_.coupling.is_zero()) hamiltonian += " + f";
    if (!model_.kernel.is_zero()) hamiltonian += " + ∫ k(x, y) ν(y) dy";
    const std::string externality = planner_term();
    add("Hamiltonian", "H = " + hamiltonian);
    add("HJB", fmt::format("0 = λ + {} − H{},   {}", uniform ? "(σ²/2) Δp" : "Σ_i (σ_i²/2) ∂_i² p",
                           externality.empty() ? "" : " − G",
                           model_.domain.has(Axis::Kind::space) ? "∫ p ν dx = 0" : "∫ p dx = 0"));
    add("Fokker-Planck", fmt::format("0 = {} − ∇·(ν b),   ∫ ν dx = 1", uniform ? "(σ²/2) Δν" : "Σ_i ∂_i² (σ_i² ν/2)"));
    if (!externality.empty()) add("planner's term", "G = " + externality);
    if (model_.domain.has(Axis::Kind::box))
      add("walls", fmt::format("∂_i p = 0,   ν b_i = {}", uniform ? "(σ²/2) ∂_i ν" : "∂_i (σ_i² ν/2)"));
    add("cost", externality.empty() ? "λ" : "λ − ∫ G ν dx");
  }

  bool has(const char* key) const { return document_.find(key) != nullptr; }

  void add_wider_equations() {
    const bool has_walls = std::ranges::any_of(model_.domain.axes(), &Axis::has_a_wall);
    if (wider_->population_count() > 1)
      add("populations",
          words(fmt::format("{}, each with its own p and ν; their masses add up to 1", wider_->population_count())));
    add("dynamics", fmt::format("dX = b dt + σ dW,   b = {}∇b̃ + B", has("problem.running_cost")   ? ""
                                                                    : has("problem.control_gain") ? "b_0 α + "
                                                                                                  : "α + "));
    add("Hamiltonian",
        fmt::format("H = {} + V + f + ∫ k ν", has("problem.hamiltonian")
                                                  ? "K − (∇b̃ + B)·∇p"
                                                  : fmt::format("\"the least over the control of \"({} − b·∇p)",
                                                                has("problem.running_cost") ? "L" : "|α|²/2")));
    add("HJB", fmt::format("0 = λ{} + Σ:∇²p/2{} − H{}", wider_->discount > 0 ? " − ρ p" : "",
                           wider_->switches ? " + Σ_l Q_l (p_l − p)" : "",
                           model_.kind == Kind::control && wider_->is_coupled() ? " − G" : ""));
    add("Fokker-Planck", "ν\" is the stationary law of that process\"");
    if (has_walls)
      add("walls", has("problem.reflection") ? "Σ_i R_i ∂_i p = 0,\" by the wall's column of \"R" : "∂_i p = 0");
  }

  /// A formula, or a table as it is written.
  void add_table(const std::string& label, const std::string& symbol, const std::string& key) {
    const Value* value = document_.find(key);
    if (value == nullptr || value->as<Value::List>() == nullptr) return add_key(label, symbol, key);
    add(label, from_notation(symbol.empty() ? "" : symbol + " = ") + words(excerpt(value->to_toml(), 200)));
  }

  void add_prices() {
    for (const MeanField& field : wider_ == nullptr ? std::vector<MeanField>() : wider_->fields) {
      if (!field.clears) continue;
      add("prices", from_name(field.name) +
                        words(fmt::format(" between {} and {}, such that 0 = ", field.range.lower, field.range.upper)) +
                        from_expression(document_.find("problem.prices." + field.name + ".clears")->to_plain()));
    }
  }

  std::string planner_term() const {
    if (model_.kind == Kind::game) return "";
    std::vector<std::string> terms;
    if (depends_on(Symbol::m)) terms.emplace_back("ν ∂H/∂m");
    if (!model_.kernel.is_zero()) terms.emplace_back("∫ k(y, x) ν(y) dy");
    if (depends_on(Symbol::moment))
      terms.emplace_back("Σ_j φ_j(x) ∫ (∂H/∂s_j) ν,   \"over the moments \"s_j = ∫ φ_j ν");
    return joined(terms, " + ");
  }

  void add_data() {
    if (!has("problem.sigma") && !has("problem.covariance")) add("noise", "σ = 1");
    add_table("noise", "Σ", "problem.covariance");
    add_table("reflection", "R", "problem.reflection");
    add_key("discount", "ρ", "problem.discount");
    add_table("shares", "", "problem.shares");
    add_table("switching", "Q", "problem.switching");
    add_key("running cost", "L", "problem.running_cost");
    add_table("control bounds", "", "problem.control_bounds");
    add_components("noise", dynamics_.has_uniform_diffusion() ? "σ" : "σ_i", "σ", "problem.sigma");
    add_key("gain", "b_0", "problem.control_gain");
    add_key("kinetic term", "K", "problem.hamiltonian");
    add_key("drift", "b̃", "problem.drift_potential");
    add_components("drift", model_.dimension == 1 ? "B" : "B_i", "B", "problem.drift");
    if (lowercase(trimmed(document_.text("problem.potential").value_or(""))) == "manufactured") {
      add("potential", "V\" is such that the exact \"p\" solves the equations\"");
    } else {
      add_key("potential", "V", "problem.potential");
    }
    add_key("coupling", "f", "problem.coupling");
    add_key("kernel", "k(x, y)", "problem.kernel");
    std::vector<std::string> meanings;
    if (depends_on(Symbol::m)) meanings.emplace_back("m = ν(x)");
    if (!dynamics_.gain && uses(dynamics_.kinetic, Symbol::q)) meanings.emplace_back("q = |∇p|²");
    if (!meanings.empty()) add("where", joined(meanings, ",   "));
  }

  void add_key(const std::string& label, const std::string& symbol, const std::string& key) {
    if (const Value* value = document_.find(key))
      add(label, from_notation(symbol + " = ") + from_expression(value->to_plain()));
  }

  /// One expression in i, or a list.
  void add_components(const std::string& label, const std::string& general, const std::string& symbol,
                      const std::string& key) {
    const Value* value = document_.find(key);
    const Value::List* list = value == nullptr ? nullptr : value->as<Value::List>();
    if (list == nullptr) return add_key(label, general, key);
    for (Index i = 0; i < std::min(length(*list), most_listed); ++i) {
      add(label, from_name(fmt::format("{}_{}", symbol, i + 1)) + from_notation(" = ") +
                     from_expression((*list)[i].to_plain()));
    }
    add_rest(label, length(*list));
  }

  void add_named(const std::string& label, const std::string& table) {
    const std::vector<std::string> names = document_.keys_in(table);
    for (Index k = 0; k < std::min(length(names), most_listed); ++k) {
      const Value& value = *document_.find(table + "." + names[k]);
      const Formula left = from_name(names[k]) + from_notation(" = ");
      if (table == "parameters") {
        add(label, left + (value.as<Value::List>() != nullptr ? array_of(value) : number_of(names[k], value)));
      } else {
        const Formula integrand = from_expression(value.to_plain());
        const bool is_sum = integrand.pieces.size() > 1;
        add(label,
            left + from_notation(is_sum ? "∫ (" : "∫ ") + integrand + from_notation(is_sum ? ") ν dx" : " ν dx"));
      }
    }
    add_rest(label, length(names));
  }

  /// An expression is followed by its value.
  Formula number_of(const std::string& name, const Value& value) const {
    Formula formula = from_expression(value.to_plain());
    if (parse_number(value.to_plain()) || parameters_.is_list(name)) return formula;
    return formula + from_notation(" = ") + from_expression(fmt::format("{:.6g}", parameters_.number(name)));
  }

  static Formula array_of(const Value& value) {
    const Value::List& list = *value.as<Value::List>();
    const Value::List* first_row = list.empty() ? nullptr : list[0].as<Value::List>();
    const std::string shape = first_row == nullptr ? fmt::format("a list of {}", list.size())
                                                   : fmt::format("a table of {} by {}", list.size(), first_row->size());
    return words(fmt::format("{}   ({})", excerpt(value.to_toml()), shape));
  }

  void add_rest(const std::string& label, Index count) {
    if (count > most_listed) add(label, words(fmt::format("and {} more", count - most_listed)));
  }

  const Document& document_;
  const WiderModel* wider_;
  std::vector<std::string> repeated_warnings_;
  Model model_;
  const Dynamics& dynamics_;
  Parameters parameters_;
  std::vector<StatementLine> lines_;
  std::string last_label_;
};

}  // namespace

std::vector<StatementLine> state_model(const Problem& problem) { return Statement(problem).lines(); }

}  // namespace ergomf

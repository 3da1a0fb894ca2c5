#include <algorithm>
#include <cctype>
#include <string_view>

#include "program.hpp"
#include "support/error.hpp"

namespace ergomf::ptx {
namespace {

using Tokens = std::vector<std::string>;

Tokens tokens_of(const std::string& text) {
  const auto in_word = [](char c) {
    return std::isalnum(c) != 0 || std::string_view("_.%$-").find(c) != std::string_view::npos;
  };
  Tokens tokens;
  for (std::size_t at = 0; at < text.size();) {
    std::size_t end = at + 1;
    if (text.compare(at, 2, "//") == 0) {
      end = text.find('\n', at);
    } else if (std::isspace(text[at]) == 0 && text[at] != ',') {
      while (in_word(text[at]) && in_word(text[end])) ++end;
      tokens.push_back(text.substr(at, end - at));
    }
    at = end;
  }
  return tokens;
}

bool is_type(const std::string& word) {
  return word == "pred" || (word.size() > 1 && std::string_view("busf").find(word[0]) != std::string_view::npos &&
                            std::isdigit(word[1]) != 0);
}

Type type_of(const std::string& word) {
  return word == "pred" ? Type{'u', 1} : Type{word[0], static_cast<unsigned>(std::stoi(word.substr(1)))};
}

Bits number_of(const std::string& word) {
  if (word.starts_with("0d") || word.starts_with("0f")) return std::stoull(word.substr(2), nullptr, 16);
  return std::stoull(word, nullptr, 0);
}

/// Reads a name such as "madc.lo.cc.u32".
void decode(const std::string& name, Statement& made) {
  using enum Opcode;
  static const std::map<std::string, Opcode> opcodes{
      {"mov", mov},     {"cvta", mov},  {"cvt", cvt},     {"ld", ld},       {"st", st},   {"selp", selp},
      {"setp", setp},   {"bra", bra},   {"call", call},   {"ret", ret},     {"bar", bar}, {"shfl", shfl},
      {"add", add},     {"addc", add},  {"sub", sub},     {"subc", sub},    {"mul", mul}, {"mad", mad},
      {"madc", mad},    {"fma", mad},   {"div", div},     {"rem", rem},     {"neg", neg}, {"abs", abs},
      {"min", min},     {"max", max},   {"sqrt", sqrt},   {"rcp", rcp},     {"ex2", ex2}, {"copysign", copysign},
      {"and", bit_and}, {"or", bit_or}, {"xor", bit_xor}, {"not", bit_not}, {"shl", shl}, {"shr", shr},
      {"bfi", bfi},     {"clz", clz}};
  static const std::map<std::string, unsigned> relations{{"lt", 1},   {"eq", 2},   {"le", 3},  {"gt", 4},   {"ne", 5},
                                                         {"ge", 6},   {"nan", 8},  {"ltu", 9}, {"equ", 10}, {"leu", 11},
                                                         {"gtu", 12}, {"neu", 13}, {"geu", 14}};
  static const Tokens without_effect{"rn", "ftz", "uni", "sync", "down", "to", "local", "param", "v2", "v4"};
  Tokens words(1);
  for (const char c : name) c == '.' ? void(words.emplace_back()) : words.back().push_back(c);
  if (!opcodes.contains(words[0])) fail<std::runtime_error>("unknown PTX: {}", name);
  made.opcode = opcodes.at(words[0]);
  made.reads_carry = words[0] == "addc" || words[0] == "subc" || words[0] == "madc";
  for (Index i = 1, types = 0; i < length(words); ++i) {
    const std::string& word = words[i];
    if (is_type(word)) {
      (types++ == 0 ? made.type : made.source) = type_of(word);
    } else if (made.opcode == setp && relations.contains(word)) {
      made.relation = relations.at(word);
    } else if (word == "global" || word == "shared" || word == "nc") {
      made.space = word == "nc" ? '\0' : word[0];  // Only the mathematical library's tables are read as constants.
    } else if (word == "rni" || word == "rzi" || word == "rmi") {
      made.rounding = word[1];
    } else if (word == "lo" || word == "hi" || word == "wide") {
      made.part = word[0];
    } else if (word == "cc" || word == "approx") {
      (word == "cc" ? made.writes_carry : made.is_approximate) = true;
    } else if (std::count(without_effect.begin(), without_effect.end(), word) == 0) {
      fail<std::runtime_error>("unknown PTX: {}", name);
    }
  }
}

class Parser {
 public:
  explicit Parser(const std::string& text) : tokens_(tokens_of(text)), scopes_(1) {
    scopes_[0] = {{"%tid.x", {Operand::Base::reg, thread_index}},
                  {"%laneid", {Operand::Base::reg, lane_index}},
                  {"%ctaid.x", {Operand::Base::reg, block_index}},
                  {"%nctaid.x", {Operand::Base::reg, block_count}}};
  }

  Program finish() {
    while (next_ < tokens_.size()) {
      const std::string& word = take();
      if (word == ".global") read_constant();
      if (word == ".entry" || word == ".func") read_function();
    }
    for (auto& [name, function] : program_.functions) {
      for (Statement& statement : function.statements) {
        if (statement.opcode == Opcode::call) statement.callee = &program_.functions.at(statement.label);
      }
    }
    return std::move(program_);
  }

 private:
  const std::string& take() { return tokens_.at(next_++); }
  bool accept(const char* word) { return tokens_.at(next_) == word && ++next_ > 0; }

  /// As in ".align 8 .b8 name[16]". Returns the name and the bytes.
  std::pair<std::string, Index> read_variable() {
    if (accept(".align")) take();
    Index bytes = type_of(take().substr(1)).bits / 8;
    const std::string name = take();
    if (accept("[")) {
      bytes *= std::stol(take());
      take();
    }
    return {name, bytes};
  }

  void read_constant() {
    const auto [name, bytes] = read_variable();
    auto* data = reinterpret_cast<unsigned char*>(program_.constants.emplace_back(bytes / 8 + 1).data());
    scopes_[0][name] = {.constant = reinterpret_cast<Bits>(data)};
    if (!accept("=")) return;
    for (take(); !accept("}");) *data++ = static_cast<unsigned char>(number_of(take()));
  }

  Range place_variable(Index& used, Operand::Base base) {
    constexpr Index alignment = 16;
    const auto [name, bytes] = read_variable();
    const Range place{used, used + bytes};
    used = round_up(place.end, alignment);
    scopes_.back()[name] = {base, 0, static_cast<Bits>(place.begin)};
    return place;
  }

  void read_function() {
    Function function;
    scopes_.emplace_back();
    const auto read_parameters = [&] {
      if (!accept("(")) return;
      while (accept(".param"))
        function.parameters.push_back(place_variable(function.frame_bytes, Operand::Base::frame));
      take();
    };
    read_parameters();
    const std::string name = take();
    read_parameters();
    if (accept(";")) return scopes_.pop_back();
    while (!accept("{")) take();
    std::map<std::string, Index> labels;
    while (scopes_.size() > 1) read_line(function, labels);
    for (Statement& statement : function.statements) {
      if (statement.opcode == Opcode::bra) statement.target = labels.at(statement.label);
    }
    program_.functions[name] = std::move(function);
  }

  void read_line(Function& function, std::map<std::string, Index>& labels) {
    if (accept(";")) return;
    if (accept("{")) return void(scopes_.emplace_back());
    if (accept("}")) return scopes_.pop_back();
    if (accept(".reg")) return read_registers(function);
    if (accept(".local") || accept(".param")) return void(place_variable(function.frame_bytes, Operand::Base::frame));
    if (accept(".shared")) return void(place_variable(function.shared_bytes, Operand::Base::none));
    if (accept(".pragma")) {
      while (!accept(";")) take();
    } else if (tokens_.at(next_ + 1) == ":") {
      labels[take()] = length(function.statements);
      take();
    } else {
      const Opcode opcode = function.statements.emplace_back(read_statement()).opcode;
      function.has_rendezvous = function.has_rendezvous || opcode == Opcode::bar || opcode == Opcode::shfl;
    }
  }

  void read_registers(Function& function) {
    for (take(); !accept(";");) {
      const std::string name = take();
      const auto add = [&](const std::string& each) {
        scopes_.back()[each] = {Operand::Base::reg, function.registers++};
      };
      if (!accept("<")) {
        add(name);
        continue;
      }
      for (Index i = std::stol(take()); i-- > 0;) add(name + std::to_string(i));
      take();
    }
  }

  Statement read_statement() {
    Statement made;
    if (accept("@")) {
      made.guard_value = !accept("!");
      made.guard = operand_of(take()).reg;
    }
    decode(take(), made);
    while (!accept(";")) {
      const std::string& word = take();
      if (word == "{" && made.opcode == Opcode::mov)
        made.opcode = made.operands.empty() ? Opcode::unpack : Opcode::pack;
      if (word == "+") {
        made.operands.back().constant += number_of(take());
      } else if (made.opcode == Opcode::bra ||
                 (made.opcode == Opcode::call && tokens_.at(next_) == "(" && word != ")")) {
        made.label = word;
      } else if (word.find_first_of("{}[]()") == std::string::npos) {
        made.operands.push_back(operand_of(word));
      }
    }
    return made;
  }

  Operand operand_of(const std::string& word) const {
    if (std::isdigit(word[0]) != 0 || word[0] == '-') return {.constant = number_of(word)};
    for (auto scope = scopes_.rbegin(); scope != scopes_.rend(); ++scope) {
      if (const auto found = scope->find(word); found != scope->end()) return found->second;
    }
    fail<std::runtime_error>("unknown PTX: {}", word);
  }

  Tokens tokens_;
  std::size_t next_ = 0;
  std::vector<std::map<std::string, Operand>> scopes_;
  Program program_;
};

}  // namespace

Program parse(const std::string& text) { return Parser(text).finish(); }

}  // namespace ergomf::ptx

// Any bytes, as a problem file and as an expression, must be read or refused.
#include "problem/problem.hpp"

#include "expression/calculus.hpp"
#include "expression/parser.hpp"
#include "support/error.hpp"

extern "C" int LLVMFuzzerTestOneInput(const char* bytes, std::size_t count) {
  using namespace ergomf;
  const std::string text(bytes, count);
  try {
    if (text.find('=') != std::string::npos) {
      const Document document = Document::parse(text, "fuzz");
      if (document.number("problem.dimension").value_or(1) < 12) Problem{document};
    } else {
      Graph graph;
      gradient(parse_expression(graph, text, {3, {}, {}, {{"x", Symbol::x}}}), graph.variables(Symbol::x, 3));
    }
  } catch (const InputError&) {
  }
  return 0;
}

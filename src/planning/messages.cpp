#include "planning/messages.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "expression/calculus.hpp"

namespace ergomf {

namespace {

using Term = LeadingModes::Term;

/// A value and a slope, each of about size 1.
using Message = std::array<Expr, 2>;

/// The features of the sum of some terms, as seen from one of their sites.
Message gather(TermList& list, const std::vector<const Term*>& terms, const Model& model, Index site, double size) {
  Exprs values, slopes;
  for (const Term* term : terms) {
    values.push_back(term->value);
    slopes.push_back(derivative(term->value, model.x(site)));
  }
  return {list.variable_for(model.graph().sum(values) / size),
          list.variable_for(model.graph().sum(slopes) / (size * model.domain[site].wavenumber()))};
}

/// The monomials of each degree up to the given one.
std::vector<Exprs> monomials(const Message& message, Index degree) {
  std::vector<Exprs> all{{message[0].graph->constant(1)}};
  for (Index n = 1; n <= degree; ++n) {
    Exprs next{all.back()[0] * message[0]};
    for (const Expr lower : all.back()) next.push_back(lower * message[1]);
    all.push_back(next);
  }
  return all;
}

class Messages {
 public:
  Messages(TermList& list, const std::vector<Term>& leading, const Model& model, const Structure& structure)
      : list_(list), model_(model), structure_(structure), edges_at_(model.dimension), own_at_(model.dimension) {
    for (const Term& term : leading) {
      for (const Index site : term.sites) (term.sites.size() > 1 ? edges_at_ : own_at_)[site].push_back(&term);
      if (term.sites.size() == 2) pairs_.push_back(&term);
    }
    gathered_size_ = typical_size(edges_at_);
    own_size_ = typical_size(own_at_);
  }

  void add_site_terms(Index degree, Index untied_degree) {
    for (Index site = 0; site < model_.dimension; ++site) {
      if (edges_at_[site].empty()) continue;
      const std::vector<Exprs> powers = monomials(gathered(site), degree);
      const Index kind = structure_.has_symmetric_solution() ? structure_.site_class[site] : site;
      const auto add = [&](Expr factor, Index which, Index least, Index most) {
        for (Index n = least; n <= most; ++n) {
          for (Index k = 0; k <= n; ++k)
            list_.add(factor * powers[n][k],
                      {n + degree - most <= untied_degree ? kind : -1, which, n, k, TermList::message});
        }
      };
      add(powers[0][0], 0, 2, degree);
      if (own_at_[site].empty()) continue;
      const std::vector<Exprs> own = monomials(gather(list_, own_at_[site], model_, site, own_size_), 2);
      for (Index n = 1; n <= 2; ++n) {
        for (Index k = 0; k <= n; ++k) add(own[n][k], 3 * n + k, 1, degree - n);
      }
    }
  }

  /// The product of a monomial in the edge's own term and one from each end, up to a total degree.
  void add_edge_terms(Index degree) {
    double squares = 0;
    for (const Term* pair : pairs_) squares += pair->mean_square / static_cast<double>(pairs_.size());
    for (const Term* pair : pairs_) {
      for (const Index side : {0, 1}) {
        const std::vector<Exprs> edge =
            monomials(gather(list_, {pair}, model_, pair->sites[side], std::sqrt(squares)), 2);
        const std::vector<Exprs> near = monomials(gathered(pair->sites[side]), degree - 2);
        const std::vector<Exprs> far = monomials(gathered(pair->sites[1 - side]), 1);
        for (Index e = 1; e <= 2; ++e) {
          // With one power of the edge and none of the far end, the sum over the edges is a site's term.
          for (Index f = e == 1 ? 1 : 0; f <= 1; ++f) {
            for (Index n = 1; e + f + n <= degree; ++n) add_products(edge[e], near[n], far[f]);
          }
        }
      }
    }
  }

  /// What the second round costs: each edge pairs the slopes of its two ends.
  double edge_work() const {
    constexpr double terms_per_edge = 30;
    double work = 0;
    for (const Term* pair : pairs_) work += terms_per_edge + static_cast<double>(edges_at_[pair->sites[0]].size());
    return work;
  }

 private:
  static double typical_size(const std::vector<std::vector<const Term*>>& terms_at) {
    double largest = 0;
    for (const std::vector<const Term*>& terms : terms_at) {
      double squares = 0;
      for (const Term* term : terms) squares += term->mean_square;
      largest = std::max(largest, squares);
    }
    return 2 * std::sqrt(largest);
  }

  Message gathered(Index site) { return gather(list_, edges_at_[site], model_, site, gathered_size_); }

  void add_products(const Exprs& edge, const Exprs& near, const Exprs& far) {
    for (Index e = 0; e < length(edge); ++e) {
      for (Index n = 0; n < length(near); ++n) {
        for (Index f = 0; f < length(far); ++f)
          list_.add(edge[e] * (near[n] * far[f]), {length(edge), e, length(near), n, length(far), f, TermList::relay});
      }
    }
  }

  TermList& list_;
  const Model& model_;
  const Structure& structure_;
  std::vector<std::vector<const Term*>> edges_at_, own_at_;
  std::vector<const Term*> pairs_;
  double gathered_size_, own_size_;
};

}  // namespace

void add_messages(TermList& list, const std::vector<LeadingModes::Term>& leading, const Model& model,
                  const Structure& structure, Index level) {
  // Higher powers say little where there are samples, and are wild where there are none.
  constexpr Index highest_degree = 6;
  constexpr Index untied_degree = 2;
  constexpr Index first_level_of_edges = 2;
  constexpr double most_edge_work = 2e4;  // Its tapes then have a million instructions.
  Messages messages(list, leading, model, structure);
  messages.add_site_terms(std::min(3 + level, highest_degree), untied_degree);
  if (level >= first_level_of_edges && messages.edge_work() <= most_edge_work)
    messages.add_edge_terms(level > first_level_of_edges ? 4 : 3);
}

}  // namespace ergomf

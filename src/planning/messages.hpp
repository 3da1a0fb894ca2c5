#pragma once

#include "model/structure.hpp"
#include "planning/leading_modes.hpp"
#include "planning/term_list.hpp"

namespace ergomf {

/// Message passing on the interaction graph, with the leading terms w_e as its edges. In the first round site i gathers
///
///   a_i = Σ_{e∋i} w_e,    b_i = Σ_{e∋i} ∂_i w_e,
///
/// and the terms are polynomials in those and in the site's own term. |∇p|² makes just these out of pair terms. In the
/// second round each edge joins what its two ends have gathered. The degrees rise with the level, which counts from 1.
void add_messages(TermList& list, const std::vector<LeadingModes::Term>& leading, const Model& model,
                  const Structure& structure, Index level);

}  // namespace ergomf

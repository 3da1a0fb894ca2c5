#pragma once

#include "device/batch_table.hpp"
#include "ensemble/process.hpp"

namespace ergomf::ensemble {

/// The formulas of one move. It is Euler's, and a wall pushes by as much as a Brownian bridge would have crossed it.
///
/// That is exact for one wall, but not in a corner, where p has its steepest layers. So a model with corners moves in
/// several parts at one velocity, which costs far less than a shorter step does.
class Move {
 public:
  /// It adds rows to the table. `fence` is in deviations.
  Move(const WiderModel& model, const BasisDesign& design, const Process& process, const Process::Variables& variables,
       BatchTable& table, Expr step, Expr fence);

  /// To be drawn before each move.
  const Exprs& uniforms() const { return uniforms_; }
  const std::vector<Assignment>& assignments() const { return assignments_; }

 private:
  Expr uniform() { return uniforms_.emplace_back(table_.add_row()); }
  Exprs normals();
  /// Moves x by that much, but for the walls. Returns how far the lower and the upper ones push.
  std::pair<Exprs, Exprs> reflect(Exprs& x, const Exprs& moves, Expr step);
  Expr next_population(Expr step);

  const WiderModel& model_;
  const Process& process_;
  BatchTable& table_;
  Exprs uniforms_;
  std::vector<Assignment> assignments_;
};

}  // namespace ergomf::ensemble

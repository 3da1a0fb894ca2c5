#pragma once

#include "io/run_folder.hpp"
#include "solve/solve.hpp"

namespace ergomf {

/// Keeps a solve's folder: the problem at the start, checkpoints on the way, and the outcome at the end.
class FolderWriter final : public Observer {
 public:
  FolderWriter(RunFolder& folder, const Document& given) : folder_(folder), given_(given) {}

  void on_start(const Plan& plan) override;
  void consult(double reserve, Requests& requests) override;
  void on_checkpoint(const Archive& checkpoint, const Table& history) override;
  void finish(Outcome& outcome) const;

 private:
  RunFolder& folder_;
  const Document& given_;
  double checkpoint_seconds_ = 0;
  bool is_open_ = false;
  Stopwatch since_checkpoint_;
};

}  // namespace ergomf

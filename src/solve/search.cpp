#include "solve/search.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "support/error.hpp"

namespace ergomf {
namespace {

/// A start that ends with more of the flat density's residual has found nothing. Networks that a search can afford
/// leave a part of it in high dimension.
constexpr double loosest_residual = 0.2;
/// A solution that is listed has two digits at least.
constexpr double loosest_listed_error = 1e-2;
/// Solutions that agree to this, or within their error bars, are one.
constexpr double resolution = 1e-4;

}  // namespace

bool Search::is_same(const ListedSolution& a, const ListedSolution& b) const {
  const double doubt = resolution * std::max(unit_, std::abs(a.lambda)) + 3 * (a.lambda_error + b.lambda_error);
  return std::abs(a.lambda - b.lambda) <= doubt && std::abs(a.cost - b.cost) <= doubt;
}

Search::Candidate* Search::find(double lambda, double cost) {
  const auto known = std::find_if(candidates_.begin(), candidates_.end(), [&](const Candidate& old) {
    return old.relative_residual <= loosest_residual &&
           is_same({old.figures.lambda, 0, old.figures.cost}, {lambda, 0, cost});
  });
  return known == candidates_.end() ? nullptr : &*known;
}

void Search::leave(const Waypoint& waypoint) {
  if (std::exchange(last_to_rest_, starts_done_) != starts_done_) waypoints_.push_back(waypoint);
}

bool Search::has_passed(const Waypoint& now) const {
  // Those networks cannot tell solutions apart that differ by so small a share of their residual.
  constexpr double share_for_figures = 1e-2;
  constexpr double share_for_residual = 0.1;
  constexpr double coarse_resolution = 10 * resolution;
  return last_to_rest_ != starts_done_ && std::any_of(waypoints_.begin(), waypoints_.end(), [&](const Waypoint& old) {
           const double doubt =
               std::min(share_for_figures * old.residual, coarse_resolution * std::max(unit_, std::abs(old.lambda)));
           return old.parameters == now.parameters && std::abs(old.lambda - now.lambda) <= doubt &&
                  std::abs(old.cost - now.cost) <= doubt &&
                  std::abs(old.residual - now.residual) <= share_for_residual * old.residual;
         });
}

void Search::add(Candidate candidate) {
  ++starts_done_;
  const ListedSolution& figures = candidate.figures;
  if (!std::isfinite(figures.lambda + figures.lambda_error + figures.cost + candidate.relative_residual)) return;
  // A rough one that is cheaper may yet turn out to be another solution, so it is kept beside an accurate one.
  const auto repeats = [&](const Candidate& rough, const Candidate& fine) {
    return rough.figures.lambda_error >= fine.figures.lambda_error && is_same(rough.figures, fine.figures) &&
           rough.figures.cost > fine.figures.cost - loosest_listed_error * std::max(unit_, std::abs(fine.figures.cost));
  };
  if (std::any_of(candidates_.begin(), candidates_.end(),
                  [&](const Candidate& old) { return repeats(candidate, old); }))
    return;
  std::erase_if(candidates_, [&](const Candidate& old) { return repeats(old, candidate); });
  const auto dearer = std::find_if(candidates_.begin(), candidates_.end(),
                                   [&](const Candidate& old) { return old.figures.cost > figures.cost; });
  candidates_.insert(dearer, std::move(candidate));
}

const Search::Candidate* Search::best() const {
  const Candidate* nearest = nullptr;
  for (const Candidate& candidate : candidates_) {
    if (candidate.relative_residual <= loosest_residual) return &candidate;
    if (nearest == nullptr || candidate.relative_residual < nearest->relative_residual) nearest = &candidate;
  }
  return nearest;
}

std::vector<const Search::Candidate*> Search::others(const ListedSolution& answer) const {
  std::vector<const Candidate*> found;
  for (const Candidate& candidate : candidates_) {
    const ListedSolution& figures = candidate.figures;
    const bool sound = candidate.relative_residual <= loosest_residual &&
                       figures.lambda_error <= loosest_listed_error * std::max(unit_, std::abs(figures.lambda));
    if (sound && !is_same(answer, figures)) found.push_back(&candidate);
  }
  return found;
}

void Search::save(Archive& archive) const {
  archive.put("search/starts_done", static_cast<double>(starts_done_));
  archive.put("search/last_to_rest", static_cast<double>(last_to_rest_));
  for (Index k = 0; k < length(waypoints_); ++k) {
    const auto [lambda, cost, residual, parameters] = waypoints_[k];
    archive.put(fmt::format("search/waypoints/{}", k), std::vector<double>{lambda, cost, residual, parameters});
  }
  for (Index k = 0; k < length(candidates_); ++k) {
    const auto& [figures, residual, state, solution, attracts] = candidates_[k];
    archive.put(fmt::format("search/{}/figures", k),
                std::vector<double>{figures.lambda, figures.lambda_error, figures.cost, residual});
    if (attracts) archive.put(fmt::format("search/{}/attracts", k), 1);
    archive.put(fmt::format("search/{}/state/", k), state);
    archive.put(fmt::format("search/{}/solution/", k), solution);
  }
}

void Search::restore(const Archive& archive) {
  starts_done_ = archive.integer("search/starts_done");
  if (starts_done_ < 0) fail("the stored search is inconsistent");
  last_to_rest_ = archive.integer("search/last_to_rest");
  for (Index k = 0; archive.arrays.contains(fmt::format("search/waypoints/{}", k)); ++k) {
    const std::vector<double>& figures = archive.array(fmt::format("search/waypoints/{}", k), 4);
    waypoints_.push_back({figures[0], figures[1], figures[2], figures[3]});
  }
  for (Index k = 0; archive.arrays.contains(fmt::format("search/{}/figures", k)); ++k) {
    const std::vector<double>& figures = archive.array(fmt::format("search/{}/figures", k), 4);
    candidates_.push_back({{figures[0], figures[1], figures[2]},
                           figures[3],
                           archive.part(fmt::format("search/{}/state/", k)),
                           archive.part(fmt::format("search/{}/solution/", k)),
                           archive.arrays.contains(fmt::format("search/{}/attracts", k))});
  }
}

}  // namespace ergomf

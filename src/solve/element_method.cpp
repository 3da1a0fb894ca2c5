// Spectral elements as a method of a run. The first rank solves, while the others only listen for a stop.
#include <fmt/format.h>
#include <exception>

#include "elements/search.hpp"
#include "parallel/shared_archive.hpp"
#include "solve/wider_method.hpp"

namespace ergomf {
namespace {

struct RationSpent {};

class ElementMethod final : public WiderMethod {
 public:
  ElementMethod(RunContext& context, double ration)
      : context_(context), ranks_(context.device.ranks()), ration_(ration) {
    auto [model, variations] = read_with_variations(context.plan);
    // Other degrees put no node in the same place.
    const elements::Degrees degrees = context.options.is_reference ? elements::Degrees{3, 5, 7} : elements::Degrees{};
    if (ranks_.is_root())
      search_.emplace(std::move(model), std::move(variations), *context.plan.settings().tolerance, degrees,
                      context.options.initial);
  }

  bool advance() override {
    bool has_worked = false;
    bool is_cut_short = false;
    std::exception_ptr fault;
    if (ranks_.is_root()) {
      try {
        has_worked = search_->advance([&](double seconds) {
          // With nothing to show, it gives way sooner.
          constexpr double share_for_a_start = 1.0 / 6;
          if ((spent_ += seconds) > ration_ * (search_->solutions().empty() ? share_for_a_start : 1))
            throw RationSpent();
          ranks_.any(true);
          context_.consult(0);
        });
      } catch (const RationSpent&) {
        is_cut_short = true;
        ration_ = INFINITY;
      } catch (const std::exception&) {
        fault = std::current_exception();
      }
    }
    while (ranks_.any(false)) context_.consult(0);
    status_ = from_root(ranks_, [&](Archive& status) {
      if (fault) std::rethrow_exception(fault);
      const Document& document = context_.plan.problem().document;
      if (!has_worked && !is_cut_short && search_->solutions().empty()) {
        if (const auto price = search_->stuck_price())
          reject_price(document, search_->equations().model().fields[*price]);
        if (const auto axis = search_->open_axis()) reject_without_density(document, *axis);
      }
      status.put("has_worked", has_worked ? 1 : 0);
      status.put("has_searched", search_->is_complete() ? 1 : 0);
      status.put("rows", search_->solutions().empty() ? 0 : static_cast<double>(search_->solutions()[0].rows()));
    });
    return status_.number("has_worked") != 0;
  }

  std::vector<Finding> findings(bool with_fields) override {
    const Archive all = from_root(ranks_, [&](Archive& archive) {
      for (Index k = 0; k < length(search_->solutions()); ++k) {
        Finding found = search_->finding(search_->solutions()[k], with_fields);
        Archive own;
        found.exchange(Exchange::saving(own));
        own.put("solution/", found.solution);
        archive.put(fmt::format("{}/", k), own);
      }
    });
    std::vector<Finding> found;
    while (all.arrays.contains(fmt::format("{}/figures", found.size()))) {
      const Archive own = all.part(fmt::format("{}/", found.size()));
      found.emplace_back().exchange(Exchange::restoring(own));
      found.back().solution = own.part("solution/");
      found.back().solution.texts["kind"] = "elements";
    }
    return found;
  }

  bool has_searched() const override {
    return status_.arrays.contains("has_searched") && status_.number("has_searched") != 0;
  }
  Index unknowns() const override { return status_.arrays.contains("rows") ? status_.integer("rows") : 0; }
  std::string obstacle() const override {
    return unknowns() == 0
               ? "no start has led to a solution: the model may have none, or its formulas may not be finite where the "
                 "population goes"
               : "Finer meshes would not fit, or could not be solved: the data may be rough or the noise small";
  }
  /// It is quicker to begin again than to store the search.
  void save(Archive& /*checkpoint*/) override {}
  void describe(RunResult& result) const override { result.choices["estimate"] = "two degrees on meshes that adapt"; }

 private:
  RunContext& context_;
  Ranks ranks_;
  double ration_, spent_ = 0;
  std::optional<elements::Search> search_;
  Archive status_;
};

}  // namespace

std::unique_ptr<WiderMethod> make_element_method(RunContext& context, double ration) {
  return std::make_unique<ElementMethod>(context, ration);
}

}  // namespace ergomf

#include "solve/wider_method.hpp"
namespace ergomf {
std::unique_ptr<WiderMethod> make_ensemble_method(RunContext&) { return nullptr; }
}  // namespace ergomf

#pragma once

#include "model/structure.hpp"
#include "network/design.hpp"

namespace ergomf {

/// Whether each site interacts with few others, or with all alike, so that a window network fits.
bool suits_window(const Structure& structure);
/// The slots that hold a site and those it interacts with directly.
Index natural_window(const Structure& structure);
/// Patches of the nearest `slots` sites along the model's interactions. A wider design starts with a narrower one.
PatchDesign design_patches(const Structure& structure, Index slots);

}  // namespace ergomf

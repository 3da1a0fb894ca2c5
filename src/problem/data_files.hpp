#pragma once

#include "problem/document.hpp"

namespace ergomf {

/// The numbers of each parameter that is given as { file = "J.csv" }, under that parameter's key.
Document read_data_files(const Document& document);

/// Puts those numbers in the place of the files' names. The document then needs no other file.
void insert_data(Document& document, const Document& data);

}  // namespace ergomf

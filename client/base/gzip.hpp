#pragma once

#include <string>
#include <string_view>

#include "choker/units.hpp"

namespace plexus::client {

inline bool is_gzip(std::string_view bytes) { return bytes.starts_with("\x1f\x8b"); }

// Quickly, not tightly.
std::string gzip(std::string_view bytes);
// Throws Failure (bad_input), naming the label, if it is damaged or unpacks to over the limit.
std::string gunzip(std::string_view bytes, const std::string& label, choker::Bytes limit);

}  // namespace plexus::client

#pragma once

#include <string>
#include <string_view>

namespace plexus::client {

// Due before toml++ reads a text: it bounds the nesting of values, but a key with enough dots
// overflows its stack. Throws Failure (bad_input), naming the label and the line.
void limit_toml_depth(std::string_view text, const std::string& label);

}  // namespace plexus::client

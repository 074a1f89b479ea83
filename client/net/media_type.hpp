#pragma once

#include <filesystem>
#include <string>

namespace plexus::client {

// By the name's ending; application/octet-stream if that is not known.
std::string media_type(const std::filesystem::path& file);
// Whether it is video or audio.
bool is_playable(const std::filesystem::path& file);

}  // namespace plexus::client

// The ring's keys, invitations and memories on disk; docs/ring-protocol.md has the formats.
// Everything here throws Failure.
#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include "client/base/files.hpp"
#include "ring/documents.hpp"

namespace plexus::client {

// White space may stand anywhere, as a mail leaves it. Empty if anything else does.
std::optional<std::string> bytes_from_hex(std::string_view text);

bool write_new_key(const std::filesystem::path& path, const ring::SecretKey& secret);
ring::SecretKey read_key(const std::filesystem::path& path);

std::string invitation_text(const ring::Invitation& invitation);
ring::Invitation read_invitation(const std::filesystem::path& path);

// Within the state folder that is named, or else the XDG one. Made if it is missing.
std::filesystem::path ring_folder(const std::filesystem::path& state, const ring::Digest& ring_id);
// The start of a ring's id, or of a key, as people see it.
std::string short_name(const ring::Digest& id);

void save_ring_memory(const std::filesystem::path& path, std::string_view packed);
// Empty for a file that is missing or is not one of these. One of a later version is refused.
std::string load_ring_memory(const std::filesystem::path& path);

}  // namespace plexus::client

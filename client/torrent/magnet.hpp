// The fields of one magnet link (BEP 9).
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace plexus::client {

// "urn:btih:" or "urn:btmh:1220" and lower-case hex, from a hash in hex or base32, with or
// without such a prefix. Empty for anything else.
std::optional<std::string> hash_to_urn(std::string_view text);

[[noreturn]] void refuse_hash(std::string_view text);

// The strict form of a link, given all that follows "magnet:" up to the end of its line.
std::string strict_magnet(std::string_view fields);

// The first few HTTP(S) URLs among a strict link's "xs" fields, which libtorrent ignores.
std::vector<std::string> torrent_urls_in(std::string_view strict_link);

}  // namespace plexus::client

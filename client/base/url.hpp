#pragma once

#include <string>
#include <string_view>

namespace plexus::client {

// Leaves a % that starts no escape as it is.
std::string percent_decode(std::string_view text, char mark = '%');
std::string percent_encode(std::string_view text);
// Escapes only what cannot stand in a URL's path, such as spaces.
std::string escape_stray_bytes(std::string_view url);

// A URL's scheme, host and port: the rest may hold a password or a passkey.
std::string url_origin(std::string_view url);

// Throws Failure unless it is a URL with one of the schemes.
std::string checked_url(std::string_view text, std::initializer_list<std::string_view> schemes);

}  // namespace plexus::client

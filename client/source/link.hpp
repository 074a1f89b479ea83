// Finds links in pasted text. Pure: it reads no file and uses no network.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace plexus::client {

struct Link {
  enum class Kind { magnet, web };
  Kind kind;
  std::string uri;  // a magnet is in the strict form that libtorrent reads rightly

  friend bool operator==(const Link&, const Link&) = default;
};

// Every magnet link in the text, and every line that is an info-hash or an HTTP(S) URL, freed of
// what mail, web pages and shells add. Throws Failure (bad_input) for a wrong or missing hash.
std::vector<Link> find_links(std::string_view text);

// Whether a file's name ends in .torrent or .magnet, in either case.
bool is_named_as_source(std::string_view name);
// Nothing unless the text starts with "file:///".
std::optional<std::string> path_in_file_url(std::string_view text);

// Leaves a % that starts no escape as it is.
std::string percent_decode(std::string_view text);
std::string percent_encode(std::string_view text);
// Escapes only what cannot stand in a URL's path, such as spaces.
std::string escape_stray_bytes(std::string_view url);

// A URL's scheme, host and port: the rest may hold a password or a passkey.
std::string url_origin(std::string_view url);

}  // namespace plexus::client

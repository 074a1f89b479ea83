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

}  // namespace plexus::client

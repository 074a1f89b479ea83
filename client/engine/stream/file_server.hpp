// Torrents' chosen files as HTTP resources. A file is at INFO-HASH/PATH, and a folder's address,
// which ends in a slash, gives a playlist.
#pragma once

#include "client/engine/stream/streams.hpp"

namespace plexus::client {

// For GET and HEAD. The path is as in the request, from the info-hash on.
HttpResponse serve_torrent_file(Streams& streams, const HttpRequest& request,
                                std::string_view path);

// A file's path as it stands in an address.
std::string encoded_path(const std::string& path);

}  // namespace plexus::client

#include "tests/support/made_torrent.hpp"

#include <algorithm>

#include <libtorrent/bencode.hpp>
#include <libtorrent/entry.hpp>
#include <libtorrent/hasher.hpp>

#include "client/base/files.hpp"
#include "client/base/text.hpp"
#include "client/base/url.hpp"
#include "tests/support/content.hpp"

namespace plexus::test {
namespace {

std::string encoded(const lt::entry& value) {
  std::string bytes;
  lt::bencode(std::back_inserter(bytes), value);
  return bytes;
}

}  // namespace

std::string MadeTorrent::content() const {
  std::string all;
  for (const MadeFile& file : files) all += file.content;
  return all;
}

int MadeTorrent::pieces() const {
  return static_cast<int>((content().size() + piece_size - 1) / piece_size);
}

std::string MadeTorrent::info() const {
  lt::entry root;
  root["name"] = name;
  root["piece length"] = piece_size;
  if (is_private) root["private"] = 1;
  const std::string all = content();
  for (std::size_t at = 0; at < all.size(); at += piece_size) {
    root["pieces"].string() += lt::hasher(all.substr(at, piece_size)).final().to_string();
  }
  for (const MadeFile& file : files) {
    lt::entry& entry = file.names.empty() ? root : root["files"].list().emplace_back();
    entry["length"] = std::ssize(file.content);
    for (const std::string& part : file.names) entry["path"].list().emplace_back(part);
  }
  return encoded(root);
}

std::string MadeTorrent::hash() const { return lt::hasher(info()).final().to_string(); }

std::string MadeTorrent::bytes() const {
  lt::entry root;
  const std::string section = info();
  root["info"] = lt::entry::preformatted_type(section.begin(), section.end());
  for (const std::string& url : trackers) {
    root["announce-list"].list().emplace_back(lt::entry::list_type{lt::entry(url)});
  }
  for (const std::string& url : web_seeds) root["url-list"].list().emplace_back(url);
  return encoded(root);
}

std::string MadeTorrent::link() const {
  std::string text = "magnet:?xt=urn:btih:" + client::to_hex(hash());
  for (const std::string& url : trackers) text += "&tr=" + client::percent_encode(url);
  return text;
}

std::string MadeTorrent::path_of(const MadeFile& file) const {
  std::string path = name;
  for (const std::string& part : file.names) path += "/" + part;
  return path;
}

void MadeTorrent::write_files(const std::filesystem::path& folder) const {
  for (const MadeFile& file : files) write_file(folder / path_of(file), file.content);
}

bool MadeTorrent::is_whole_in(const std::filesystem::path& folder) const {
  return std::ranges::all_of(files, [&](const MadeFile& file) {
    const auto path = folder / path_of(file);
    return exists(path) && client::read_file(path) == file.content;
  });
}

}  // namespace plexus::test

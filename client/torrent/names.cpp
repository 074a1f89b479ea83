#include "client/torrent/names.hpp"

#include <algorithm>
#include <array>
#include <fstream>
#include <map>
#include <unordered_map>
#include <unordered_set>

#include <fcntl.h>
#include <fmt/format.h>
#include <libtorrent/hasher.hpp>
#include <libtorrent/torrent_info.hpp>
#include <unistd.h>

#include "client/base/files.hpp"
#include "client/base/text.hpp"
#include "client/torrent/source.hpp"

namespace plexus::client {
namespace {

using WrittenPaths = std::vector<std::vector<std::string>>;
using Paths = std::vector<std::string>;  // by libtorrent's index; empty for padding

constexpr std::string_view signs_windows_forbids = "\"*:<>?\\|";
constexpr Spelling strictest{Spelling::Text::everywhere, false, false, 143};  // as eCryptfs

lt::bdecode_node prefer_utf8(const lt::bdecode_node& dictionary, const std::string& key,
                             lt::bdecode_node::type_t type) {
  const lt::bdecode_node found = dictionary.dict_find(key + ".utf-8");
  return found.type() == type ? found : dictionary.dict_find(key);
}

// BEP 52. The decoder has bounded the depth.
void list_tree(const lt::bdecode_node& tree, std::vector<std::string>& above, WrittenPaths& paths) {
  for (int i = 0; i < tree.dict_size(); ++i) {
    const auto [name, entry] = tree.dict_at(i);
    above.emplace_back(name);
    const bool is_file = entry.dict_size() == 1 && entry.dict_at(0).first.empty();
    is_file ? paths.push_back(above) : list_tree(entry, above, paths);
    above.pop_back();
  }
}

// With the mark before its extension, and shortened between two characters to make it fit.
std::string fitted(const std::string& name, const std::string& mark, std::size_t longest) {
  constexpr std::size_t longest_extension = 16;
  if (mark.empty() && name.size() <= longest) return name;
  std::size_t dot = name.rfind('.');
  if (dot == 0 || dot == std::string::npos || name.size() - dot > longest_extension) {
    dot = name.size();
  }
  const std::string end = mark + name.substr(dot);
  return std::string(leading_bytes({name.data(), dot}, longest - end.size())) + end;
}

// Empty for one that is left out.
std::string spell_name(std::string name, bool as_text, const Spelling& spelling) {
  if (name.empty()) return "_";
  std::erase(name, '/');
  if (name.empty() || name == "." || name == "..") return {};
  if (as_text) name = valid_utf8(name, "_");
  for (char& sign : name) {
    const bool forbidden = static_cast<unsigned char>(sign) < ' ' ||
                           signs_windows_forbids.find(sign) != std::string_view::npos;
    if (sign == 0 || (forbidden && !spelling.any_sign)) sign = '_';
  }
  name = fitted(name, "", spelling.longest);
  if (!spelling.any_sign && (name.back() == '.' || name.back() == ' ')) name.back() = '_';
  return name;
}

// A file gives way to a folder of its name, and to an earlier file.
void number_namesakes(Paths& paths, const Spelling& spelling) {
  const auto key = [&](const std::string& path) {
    return spelling.tells_case ? path : case_folded(path);
  };
  std::unordered_map<std::string, int> uses;
  for (const std::string& path : paths) {
    uses.try_emplace(key(path), 0);
    for (auto end = path.rfind('/'); end != std::string::npos; end = path.rfind('/', end - 1)) {
      if (std::exchange(uses[key(path.substr(0, end))], 1) == 1) break;
    }
  }
  for (std::string& path : paths) {
    int& count = uses[key(path)];
    if (path.empty() || count++ == 0) continue;
    const std::string folder = path.substr(0, path.rfind('/') + 1);
    const std::string name = path.substr(folder.size());
    for (;; ++count) {
      path = folder + fitted(name, fmt::format(".{}", count - 1), spelling.longest);
      if (uses.try_emplace(key(path), 1).second) break;
    }
  }
}

Paths spell_paths(const lt::torrent_info& metadata, const WrittenPaths& written,
                  const Spelling& spelling) {
  Paths paths;
  for (const std::vector<std::string>& names : written) {
    std::string& path = paths.emplace_back();
    if (names.empty()) continue;
    path = spell_name(names[0], spelling.text != Spelling::Text::nowhere, spelling);
    if (path.empty()) path = metadata.orig_files().name();
    if (!spelling.colon_in_top_name) std::ranges::replace(path, ':', '_');
    const std::size_t top = path.size();
    for (std::size_t depth = 1; depth < names.size(); ++depth) {
      const std::string name =
          spell_name(names[depth], spelling.text == Spelling::Text::everywhere, spelling);
      if (!name.empty()) path += '/' + name;
    }
    if (names.size() > 1 && path.size() == top) path += "/_";
  }
  number_namesakes(paths, spelling);
  return paths;
}

Paths paths_in(const lt::file_storage& files) {
  Paths paths;
  for (const lt::file_index_t file : files.file_range()) {
    paths.push_back(files.pad_file_at(file) ? "" : files.file_path(file));
  }
  return paths;
}

// As libtorrent spells a .torrent file's names, which it does not quite do for a link's.
Paths rewritten_paths(const lt::torrent_info& metadata) {
  const auto info = metadata.info_section();
  const std::string file = "d4:info" + std::string(info.begin(), info.end()) + "e";
  const lt::load_torrent_limits limits{.max_pieces = most_pieces,
                                       .max_decode_tokens = most_bencoded_values};
  return paths_in(lt::torrent_info(file, limits, lt::from_span).files());
}

Metadata with_paths(Metadata metadata, const Paths& paths) {
  if (paths == paths_in(metadata->files())) return metadata;
  lt::file_storage files = metadata->orig_files();
  const auto first = std::ranges::find_if_not(paths, &std::string::empty);
  files.set_name(first->substr(0, first->find('/')));
  for (const lt::file_index_t file : files.file_range()) {
    const std::string& path = paths[static_cast<int>(file)];
    if (!path.empty() && path != files.file_path(file)) files.rename_file(file, path);
  }
  auto renamed = std::make_shared<lt::torrent_info>(*metadata);
  renamed->remap_files(files);
  return renamed;
}

// By trial, since a file system's type does not tell: FUSE, SMB and mount options all have a say.
Spelling spelling_that_suits(std::filesystem::path folder, Spelling spelling) {
  for (std::error_code ignored; !exists(folder, ignored) && folder.has_relative_path();) {
    folder = folder.parent_path();
  }
  const std::string name = fmt::format(".plexus-{}-a", ::getpid());
  const auto holds = [&](const std::string& made, const std::string& sought) {
    const Descriptor file(::open((folder / made).c_str(), O_CREAT | O_EXCL | O_CLOEXEC, 0600));
    const bool found = file && ::access((folder / sought).c_str(), F_OK) == 0;
    if (file) ::unlink((folder / made).c_str());
    return found;
  };
  if (!holds(name, name)) return spelling;
  const std::string with_signs = name + std::string(signs_windows_forbids);
  spelling.any_sign = holds(with_signs, with_signs);
  spelling.tells_case = !holds(name, name.substr(0, name.size() - 1) + "A");
  if (!holds(name + "\xff", name + "\xff")) spelling.text = Spelling::Text::everywhere;
  spelling.longest =
      std::clamp<std::size_t>(::pathconf(folder.c_str(), _PC_NAME_MAX), 64, NAME_MAX);
  return spelling;
}

// By its first, middle and last piece. Those that are yet to be downloaded tell nothing.
bool is_a_strangers(const std::filesystem::path& path, const lt::torrent_info& metadata,
                    lt::file_index_t file) {
  const std::int64_t length = metadata.piece_length();
  const std::int64_t start = metadata.files().file_offset(file);
  const std::int64_t first = (start + length - 1) / length;
  const std::int64_t end = (start + metadata.files().file_size(file)) / length;
  if (!metadata.v1() || first >= end) return false;
  std::ifstream stream(path, std::ios::binary);
  std::vector<char> bytes(length);
  return std::ranges::all_of(std::array{first, (first + end) / 2, end - 1}, [&](auto piece) {
    return stream.seekg(piece * length - start).read(bytes.data(), length) && !is_zeros(bytes) &&
           lt::hasher(bytes).final() !=
               metadata.hash_for_piece(lt::piece_index_t(static_cast<int>(piece)));
  });
}

// Of the spellings, the one that finds most files. It alone decides between twins, and where a name
// is one file's own and another's rewritten one. The others only fill its gaps.
Paths find_best(const std::vector<Paths>& spellings, const lt::torrent_info& metadata,
                const std::filesystem::path& folder, const std::string& unfinished_ending) {
  const lt::file_storage& files = metadata.files();
  std::map<std::pair<lt::file_index_t, std::string>, bool> verdicts;
  const auto is_there = [&](const Paths& paths, lt::file_index_t file) {
    const std::string& path = paths[static_cast<int>(file)];
    const auto [verdict, is_new] = verdicts.try_emplace({file, path});
    if (std::error_code ignored; is_new) {
      verdict->second = std::cmp_equal(file_size(folder / path, ignored), files.file_size(file)) &&
                        (path == spellings[0][static_cast<int>(file)] ||
                         !is_a_strangers(folder / path, metadata, file));
      if (!verdict->second && !unfinished_ending.empty()) {
        verdict->second = exists(folder / (path + unfinished_ending), ignored);
      }
    }
    return verdict->second;
  };
  // Twins count as one, since the file system may take them for one.
  Paths best = *std::ranges::max_element(spellings, {}, [&](const Paths& paths) {
    std::unordered_set<std::string> found;
    for (const lt::file_index_t file : files.file_range()) {
      if (is_there(paths, file)) found.insert(case_folded(paths[static_cast<int>(file)]));
    }
    return found.size();
  });
  std::unordered_set<std::string> taken;
  for (const std::string& path : best) taken.insert(case_folded(path));
  for (const lt::file_index_t file : files.file_range()) {
    for (const Paths& other : spellings) {
      if (is_there(best, file)) break;
      const std::string& path = other[static_cast<int>(file)];
      if (is_there(other, file) && taken.insert(case_folded(path)).second)
        best[static_cast<int>(file)] = path;
    }
  }
  return best;
}

}  // namespace

WrittenPaths written_paths(const lt::torrent_info& metadata) {
  lt::error_code error;
  const lt::bdecode_node info = lt::bdecode(metadata.info_section(), error, nullptr,
                                            2 * deepest_nesting, most_bencoded_values);
  std::vector<std::string> top{
      std::string(prefer_utf8(info, "name", lt::bdecode_node::string_t).string_value())};
  const lt::bdecode_node list = info.dict_find_list("files");
  const lt::file_storage& files = metadata.orig_files();
  WrittenPaths in_tree;
  if (metadata.v2()) {
    list_tree(info.dict_find_dict("file tree"), top, in_tree);
    // A lone file, unless the torrent has another name: then it is a folder of one file.
    if (!list && in_tree.size() == 1 && in_tree[0].size() == 2 &&
        (metadata.v1() || in_tree[0][1] == top[0])) {
      in_tree[0].erase(in_tree[0].begin());
    }
  }
  WrittenPaths paths;
  std::size_t next_in_tree = 0;
  for (const lt::file_index_t file : files.file_range()) {
    std::vector<std::string>& names = paths.emplace_back();
    if (files.pad_file_at(file)) continue;
    names = metadata.v2() ? std::move(in_tree.at(next_in_tree++)) : top;
    if (metadata.v2() || !list) continue;
    const lt::bdecode_node below =
        prefer_utf8(list.list_at(static_cast<int>(file)), "path", lt::bdecode_node::list_t);
    for (int i = 0; i < below.list_size(); ++i) names.emplace_back(below.list_string_value_at(i));
  }
  return paths;
}

Metadata spelled(Metadata metadata, const Spelling& spelling) {
  const Paths paths = spell_paths(*metadata, written_paths(*metadata), spelling);
  return with_paths(std::move(metadata), paths);
}

Metadata spelled_for(Metadata metadata, const std::filesystem::path& folder, bool will_write,
                     const Spelling& usual, const std::string& unfinished_ending) {
  using Text = Spelling::Text;
  const WrittenPaths written = written_paths(*metadata);
  const auto spell = [&](const Spelling& each) { return spell_paths(*metadata, written, each); };
  const Paths exact = spell({Text::nowhere});
  if (exact == spell(strictest) && exact == paths_in(metadata->orig_files())) {
    return with_paths(std::move(metadata), exact);
  }
  const std::vector<Paths> spellings{spell(will_write ? spelling_that_suits(folder, usual) : usual),
                                     exact,
                                     spell({Text::top_name}),
                                     spell({Text::everywhere}),
                                     spell({.text = Text::everywhere, .colon_in_top_name = false}),
                                     spell({Text::everywhere, false}),
                                     spell({Text::everywhere, false, false}),
                                     spell({Text::top_name, true, false}),
                                     spell({Text::top_name, true, true, strictest.longest}),
                                     rewritten_paths(*metadata)};
  const Paths best = find_best(spellings, *metadata, folder, unfinished_ending);
  return with_paths(std::move(metadata), best);
}

}  // namespace plexus::client

// What goes into a new torrent, and what its hash depends on.
#include <libtorrent/bdecode.hpp>

#include "lab/system/process.hpp"
#include "tests/client/refusals.hpp"
#include "tests/support/content.hpp"

namespace plexus::test {
namespace {

namespace fs = std::filesystem;

// The name "" stands for origin/album itself, and a file named "empty" is so.
void write_files(const Workspace& space, const Arguments& names) {
  unsigned seed = 0;
  for (const std::string& name : names) {
    write_file(space / (name.empty() ? "origin/album" : "origin/album/" + name),
               random_bytes(name == "empty" ? 0 : 20'000, ++seed));
  }
}

// As they are written in album.torrent, before any client has cleaned them.
Arguments written_paths(const Workspace& space) {
  const std::string bytes = client::read_file(space / "album.torrent");
  const lt::bdecode_node root = lt::bdecode(bytes);
  const lt::bdecode_node files = root.dict_find_dict("info").dict_find_list("files");
  Arguments paths;
  for (int i = 0; i < files.list_size(); ++i) {
    const lt::bdecode_node parts = files.list_at(i).dict_find_list("path");
    fs::path path;
    for (int j = 0; j < parts.list_size(); ++j) path /= std::string(parts.list_string_value_at(j));
    paths.push_back(path);
  }
  return paths;
}

Json hash_by(Workspace& space, const Arguments& tool) {
  fs::remove(space / "theirs.torrent");
  const Arguments command = tool + Arguments{"-o", "theirs.torrent", "origin/album"};
  REQUIRE(lab::run_process(command, space.process_options()).exit_code == 0);
  return Json::parse(space.run({"info", "theirs.torrent", "--json"}).output)["info_hash_v1"];
}

TEST_CASE("create's hash depends on file modes only on request") {
  Workspace space;
  const Arguments names = GENERATE(Arguments{""}, Arguments{"a", "b/c"});
  const Arguments format{"--format", GENERATE("v1", "v2", "hybrid")};
  const Arguments keeping = format + Arguments{"--keep-attributes"};
  write_files(space, names);
  const Json plain = space.create("album", format)["magnet"];
  CHECK(space.create("album", keeping)["magnet"] == plain);
  fs::permissions(space / (names.size() == 1 ? "origin/album" : "origin/album/a"), fs::perms::all);
  CHECK(space.create("album", format)["magnet"] == plain);
  CHECK(space.create("album", keeping)["magnet"] != plain);
  CHECK(contains(client::read_file(space / "album.torrent"), "4:attr1:x"));
}

TEST_CASE("create's hash equals mktorrent's") {
  Workspace space;
  const Arguments names =
      GENERATE(Arguments{""}, Arguments{"one"}, Arguments{"deep/one"},
               Arguments{"a.b", "a/b", "a b", "A", "B", "a0", "empty", ".hidden", "\u00e9"});
  CAPTURE(names);
  write_files(space, names);
  const Arguments mktorrent{"mktorrent", "-l", "15"};
  CHECK(space.create()["info_hash_v1"] == hash_by(space, mktorrent));
  CHECK(space.create("album", {"--private", "--source", "CLUB"})["info_hash_v1"] ==
        hash_by(space, mktorrent + Arguments{"-p", "-s", "CLUB"}));
}

TEST_CASE("create's hash equals transmission-create's where that lists the same files") {
  Workspace space;
  const Arguments names = GENERATE(Arguments{""}, Arguments{"one"}, Arguments{"deep/one"},
                                   Arguments{"a.b", "a/b", "a b", "A", ".hidden", "a/.d/e"});
  CAPTURE(names);
  write_files(space, names);
  CHECK(space.create("album", {"--private", "--exclude", ".*"})["info_hash_v1"] ==
        hash_by(space, {"transmission-create", "-s", "32", "-p", "-t", "http://127.0.0.1:1/a"}));
}

TEST_CASE("a source changes the hash in every format and the data still verifies") {
  Workspace space;
  write_files(space, {"a.b", "a/b", "a b"});
  const Arguments format{"--format", GENERATE("v1", "v2", "hybrid")};
  const Json plain = space.create("album", format)["magnet"];
  CHECK(space.create("album", format + Arguments{"--source", "CLUB"})["magnet"] != plain);
  CHECK(space.run({"verify", "album.torrent", "-d", "origin"}).exit_code == 0);
}

TEST_CASE("create leaves out the names and paths that are excluded") {
  Workspace space;
  const Arguments all{"[x] a",    "a,b",      "a.nfo",         "cache/d",
                      "in/a.nfo", "in/cache", "in/more/e.jpg", "in/p.jpg"};
  write_files(space, all);
  const std::vector<std::pair<Arguments, Arguments>> cases{
      {{"*.nfo"}, {"a.nfo", "in/a.nfo"}},
      {{"./a.nfo"}, {"a.nfo"}},
      {{"cache"}, {"cache/d", "in/cache"}},
      {{"cache/"}, {"cache/d"}},
      {{"in/*.jpg"}, {"in/p.jpg"}},
      {{"more", "d"}, {"cache/d", "in/more/e.jpg"}},
      {{"p.*,d"}, {"cache/d", "in/p.jpg"}},
      {{"a,b", "[x] a"}, {"a,b", "[x] a"}},
      {{"d\\,b", "album"}, {}}};
  for (const auto& [patterns, left_out] : cases) {
    CAPTURE(patterns);
    Arguments command{"create", "-o", "album.torrent"};
    for (const std::string& pattern : patterns) command = command + Arguments{"--exclude", pattern};
    const auto result = space.run(command + Arguments{"origin/album"});
    Arguments kept = all;
    for (const std::string& path : left_out) std::erase(kept, path);
    CHECK(written_paths(space) == kept);
    CHECK(contains(result.errors, "matches nothing") == left_out.empty());
  }
  check_refused(space.run({"create", "origin/album", "-o", "t", "--exclude", "*"}), 3, "no data");

  fs::create_directory_symlink(".", space / "origin/album/loop");
  CHECK(space.create("album", {"--exclude", "loop"})["files"].size() == all.size());
}

TEST_CASE("create keeps a lone file one file whatever its name") {
  Workspace space;
  write_file(space / "origin/a\\b", "data");
  space.create("a\\b", {"--format", GENERATE("v1", "v2", "hybrid")});
  const std::string torrent = client::read_file(space / "a\\b.torrent");
  CHECK(contains(torrent, "4:name3:a\\b"));
  CHECK_FALSE(contains(torrent, "5:files"));
}

TEST_CASE("create writes names byte for byte and warns only of those that are not UTF-8") {
  Workspace space;
  const Arguments names{"Twin", "back\\slash\\/in", std::string(255, 'n'),
                        "twin", "\u200fmark",       "\xe9t\xe9"};
  write_files(space, names);
  const auto result = space.run({"create", "origin/album", "-o", "album.torrent"});
  CHECK(written_paths(space) == names);
  CHECK(result.errors ==
        "plexus: warning: the name 'album/\\xe9t\\xe9' is not UTF-8, so other systems may rewrite "
        "it\n");
}

}  // namespace
}  // namespace plexus::test

// Interruptions, state and the disk: exit code 0 means that the data is whole.
#include <csignal>

#include "tests/support/catch.hpp"
#include "tests/support/content.hpp"
#include "tests/support/network.hpp"
#include "tests/support/program.hpp"

namespace plexus::test {
namespace {

// A seed, and the command that downloads from it.
struct Download {
  Download() : made(prepare(space)), seed(space.seed()) {}

  static Json prepare(const Workspace& where) {
    where.write_album();
    return where.create();
  }

  Running start(const Arguments& more = {}) {
    return space.start(Arguments{"get", "album.torrent", "-d", "copy", "--peer", seed.endpoint()} +
                       more);
  }

  Running start_until_partway() {
    Running get = start({"--download-limit", "150K"});
    get.await("progress", [](const Json& line) { return line["done"] > 300'000; });
    return get;
  }

  // Gives the bytes that it had to fetch.
  std::int64_t run_to_the_end() {
    Running get = start();
    CHECK(get.finish() == 0);
    CHECK(space.has_copy("copy"));
    errors = get.errors();
    return get.last_progress()["downloaded"];
  }

  [[nodiscard]] std::filesystem::path state(const std::string& name) const {
    return space / (".local/state/plexus/" + name);
  }
  [[nodiscard]] std::filesystem::path resume_file() const {
    return state(made["info_hash_v1"].get<std::string>() + ".resume");
  }

  Workspace space;
  Json made;
  Running seed;
  std::string errors;
};

TEST_CASE_METHOD(Download, "a download resumes after Ctrl-C") {
  Running get = start_until_partway();
  CHECK(get.stop(SIGINT) == 130);
  CHECK(std::filesystem::exists(resume_file()));
  CHECK(run_to_the_end() < 1'100'000);
}

TEST_CASE_METHOD(Download, "a download resumes after a kill") {
  CHECK(start_until_partway().stop(SIGKILL) == 128 + SIGKILL);
  CHECK(run_to_the_end() < 1'200'000);
}

TEST_CASE_METHOD(Download, "data that was edited after an interruption is not trusted") {
  CHECK(start_until_partway().stop(SIGTERM) == 130);
  for (const char* name : {"a.bin", "b.txt", "inner/c d.bin"}) {
    const auto path = space / "copy/album" / name;
    if (!std::filesystem::exists(path)) continue;
    const auto written = std::filesystem::last_write_time(path);
    write_file(path, random_bytes(std::filesystem::file_size(path), 99));
    std::filesystem::last_write_time(path, written);
  }
  CHECK(run_to_the_end() > 1'200'000);
}

TEST_CASE_METHOD(Download, "get mends damaged and overlong and missing files and fetches no more") {
  run_to_the_end();
  CHECK(run_to_the_end() == 0);
  flip_byte(space / "copy/album/a.bin", 100'000);
  write_file(space / "copy/album/empty", "no longer");
  write_file(space / "copy/album/b.txt", client::read_file(space / "copy/album/b.txt") + "more");
  std::filesystem::remove(space / "copy/album/inner/tiny");
  CHECK(run_to_the_end() <= 4 * 32768);
}

TEST_CASE_METHOD(Download, "files deleted during the download are never called complete") {
  Running get = start({"--download-limit", "400K"});
  get.await("progress", [](const Json& line) { return line["done"] > 200'000; });
  std::error_code still_being_written;
  std::filesystem::remove_all(space / "copy/album", still_being_written);
  const int exit_code = get.finish();
  CAPTURE(exit_code, get.errors());
  CHECK((exit_code == 0 ? space.has_copy("copy") : exit_code == 4));
}

TEST_CASE_METHOD(Download, "a file changed while get seeds it does not end in success") {
  Running get = start({"--seed-time", "1h"});
  get.await("complete");
  flip_byte(space / "copy/album/b.txt", 50'000);
  CHECK(get.stop(SIGINT) == 1);
  CHECK(contains(get.errors(), "b.txt' was changed"));
}

TEST_CASE_METHOD(Download, "damaged state costs only a warning") {
  CHECK(start_until_partway().stop(SIGINT) == 130);
  flip_byte(resume_file(), std::filesystem::file_size(resume_file()) / 2);
  write_file(state("ledger"), "d7:vers");
  CHECK(run_to_the_end() < 1'200'000);
  CHECK(contains(errors, ".resume is damaged"));
  CHECK(contains(errors, "ledger is damaged"));
  run_to_the_end();
  CHECK(errors.empty());
}

TEST_CASE_METHOD(Download, "state from a later version is named and left as it is") {
  const std::string later = "d7:versioni2ee";
  write_file(resume_file(), later);
  write_file(state("ledger"), later);
  run_to_the_end();
  CHECK(contains(errors, ".resume is from a later version"));
  CHECK(contains(errors, "ledger is from a later version"));
  CHECK(client::read_file(resume_file()) == later);
  CHECK(client::read_file(state("ledger")) == later);
}

TEST_CASE_METHOD(Download, "two gets share a state folder and the ledger keeps the peers of both") {
  space.write_album("other", 5);
  space.create("other");
  Running other_seed = space.seed({"other.torrent", "--listen", "127.0.77.1:0"});
  Running first = start({"--seed-time", "1h"});
  Running second = space.start(
      {"get", "other.torrent", "-d", "copy", "--peer", other_seed.endpoint(), "--seed-time", "1h"});
  first.await("complete");
  second.await("complete");
  CHECK(first.stop(SIGINT) == 0);
  CHECK(second.stop(SIGINT) == 0);
  CHECK((space.has_copy("copy") && space.has_copy("copy", "other")));
  const std::string ledger = client::read_file(state("ledger"));
  CHECK(contains(ledger, std::string{'\xff', 127, 0, 1, 1}));
  CHECK(contains(ledger, std::string{'\xff', 127, 0, 77, 1}));
}

TEST_CASE("a full disk is named and the download resumes when there is room") {
  if (!enter_private_network()) SKIP_TEST("needs root or user namespaces");
  Download download;
  const SmallDisk disk(download.space / "copy", "600k");
  Running get = download.start();
  CHECK(get.finish() == 4);
  CHECK(contains(get.errors(), "No space left"));
  disk.resize("4m");
  download.run_to_the_end();
}

}  // namespace
}  // namespace plexus::test

// Interruptions, state and the disk: exit code 0 means that the data is whole.
#include <csignal>
#include <random>
#include <thread>

#include "lab/system/process.hpp"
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

TEST_CASE("fifty kills at random moments lose nothing that was verified") {
  Workspace space;
  constexpr std::int64_t size = 6 << 20;
  write_file(space / "origin/film", random_bytes(size, 4));
  const std::string link = space.create("film", {"--format", "hybrid"})["magnet"];
  Running seed = space.seed({"film.torrent", "--drain-cap", "0"});
  const Arguments get{"get", link, "-d", "copy", "--peer", seed.endpoint()};
  const std::string original = client::read_file(space / "origin/film");
  const auto good_bytes = [&] {
    constexpr std::size_t piece = 32768;
    const std::string copy =
        std::filesystem::exists(space / "copy/film") ? client::read_file(space / "copy/film") : "";
    std::int64_t good = 0;
    for (std::size_t at = 0; at < copy.size(); at += piece) {
      if (copy.compare(at, piece, original, at, piece) == 0) good += piece;
    }
    return good;
  };

  std::minstd_rand random(1);
  std::int64_t kept = 0;
  for (int kill = 0; kill < 50; ++kill) {
    Running run = space.start(get + Arguments{"--download-limit", "200K"});
    // By turns in its start, in its check of the disk, amid the download, and while it saves.
    if (kill % 4 > 0) run.await("listening");
    if (kill % 4 > 1) {
      CHECK(run.await("checked")["done"] >= kept);
      eventually([&] { return good_bytes() > kept || !run.is_running(); });
    }
    if (kill % 4 == 3) run.signal(SIGINT);
    std::this_thread::sleep_for(
        std::chrono::microseconds(random() % (kill % 4 == 3 ? 20'000 : 100'000)));
    const int exit_code = run.stop(SIGKILL);
    CAPTURE(kill, exit_code, run.errors());
    CHECK((exit_code > 128 || (exit_code == 0 && good_bytes() == size)));
    CHECK_FALSE(contains(run.errors(), "damaged"));
    CHECK(good_bytes() >= kept);
    kept = good_bytes();
  }
  CHECK(kept > 0);
  Running last = space.start(get);
  CHECK(last.finish() == 0);
  CHECK(last.last_progress()["downloaded"] <= size - kept);
  CHECK(space.has_copy("copy", "film"));
}

TEST_CASE_METHOD(Download, "data that was moved is used where it is now and missed where it was") {
  CHECK(start_until_partway().stop(SIGINT) == 130);
  std::filesystem::rename(space / "copy", space / "moved");
  const std::string stopped = client::read_file(resume_file());
  Running there = start({"-d", "moved"});
  CHECK(there.finish() == 0);
  CHECK(there.last_progress()["downloaded"] < 1'200'000);
  CHECK(space.has_copy("moved"));
  write_file(resume_file(), stopped);
  CHECK(run_to_the_end() >= 1'300'002);
}

TEST_CASE_METHOD(Download,
                 "a file that was deleted or cut short after an interruption comes again") {
  CHECK(start_until_partway().stop(SIGINT) == 130);
  std::filesystem::remove(space / "copy/album/a.bin");
  write_file(space / "copy/album/inner/c d.bin", "");
  CHECK(run_to_the_end() >= 1'200'001);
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

TEST_CASE_METHOD(Download, "state that is cut short or garbage anywhere is never believed") {
  CHECK(start_until_partway().stop(SIGINT) == 130);
  const std::string resume = client::read_file(resume_file());
  const std::string ledger = client::read_file(state("ledger"));
  run_to_the_end();
  using Harm = std::function<std::string(const std::string&)>;
  for (const Harm& harm :
       std::vector<Harm>{[](const std::string&) { return ""; },
                         [](const std::string& whole) { return whole.substr(0, whole.size() / 2); },
                         [](const std::string& whole) { return whole.substr(0, whole.size() - 1); },
                         [](const std::string& whole) { return std::string(whole.size(), 0); },
                         [](const std::string& whole) { return random_bytes(whole.size(), 1); },
                         [](const std::string&) { return std::string(100'000, 'l'); },
                         [](const std::string&) { return "d4:datai1e7:recordsle7:versioni1ee"; }}) {
    write_file(resume_file(), harm(resume));
    write_file(state("ledger"), harm(ledger));
    CHECK(run_to_the_end() == 0);
    CHECK(contains(errors, ".resume is damaged"));
    CHECK(contains(errors, "ledger is damaged"));
  }
}

TEST_CASE_METHOD(Download,
                 "state is synced before it replaces the old and what a kill left is removed") {
  if (!lab::is_installed("strace")) SKIP_TEST("needs strace");
  write_file(state(".plexus-1-0.tmp"), "d4:da");
  std::filesystem::last_write_time(
      state(".plexus-1-0.tmp"),
      std::filesystem::file_time_type::clock::now() - std::chrono::days(2));
  Running get = space.start({"get", "album.torrent", "-d", "copy", "--peer", seed.endpoint()},
                            {"env", "ASAN_OPTIONS=detect_leaks=0", "strace", "-fy", "-o", "calls",
                             "-e", "trace=/sync,/^rename"});
  REQUIRE(get.finish() == 0);
  CHECK_FALSE(std::filesystem::exists(state(".plexus-1-0.tmp")));
  const std::string calls = client::read_file(space / "calls");
  CAPTURE(calls);
  CHECK(contains(calls, "copy/album/a.bin>"));
  for (const std::filesystem::path& file : {resume_file(), state("ledger")}) {
    const std::size_t renamed = calls.find(file.filename().string() + '"');
    REQUIRE(renamed != std::string::npos);
    const std::size_t name = calls.rfind(".plexus-", renamed);
    const std::string temporary = calls.substr(name, calls.find('"', name) - name);
    CHECK(calls.find(temporary + ">") < name);
    CHECK(calls.find("state/plexus>", renamed) != std::string::npos);
    CHECK(contains(client::read_file(file), "7:versioni1e"));
  }
}

TEST_CASE_METHOD(Download, "two gets of one torrent into one folder both end with it whole") {
  Running first = start({"--download-limit", "600K"});
  Running second = start({"--download-limit", "600K"});
  for (Running* get : {&first, &second}) {
    CHECK(get->finish() == 0);
    INFO(get->errors());
    CHECK(get->errors().empty());
    CHECK(space.has_copy("copy"));
  }
  CHECK(run_to_the_end() == 0);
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
  CHECK(download.run_to_the_end() < 1'300'002);
}

TEST_CASE("a state folder that is full or read-only keeps the old state and costs no data") {
  if (!enter_private_network()) SKIP_TEST("needs root or user namespaces");
  Download download;
  const SmallDisk disk(download.state(""), "64k");
  CHECK(download.start_until_partway().stop(SIGINT) == 130);
  const std::string before = client::read_file(download.resume_file());
  write_file(download.state("filler"), std::string(100'000, 'x'));
  download.run_to_the_end();
  CHECK(contains(download.errors, "No space left"));
  CHECK(client::read_file(download.resume_file()) == before);

  disk.make_read_only();
  CHECK(download.run_to_the_end() == 0);
  CHECK(contains(download.errors, "Read-only file system; no state is kept"));
  Running named = download.start({"--state", download.state("")});
  CHECK(named.finish() == 4);
  CHECK(contains(named.errors(), "Read-only"));
}

}  // namespace
}  // namespace plexus::test

// What libtorrent is told, as readers come and go.
#include <libtorrent/session.hpp>

#include "client/engine/engine.hpp"
#include "client/engine/resume_file.hpp"
#include "client/engine/stream/streams.hpp"
#include "tests/support/daemon.hpp"
#include "tests/support/made_torrent.hpp"

namespace plexus::client {
namespace {

TEST_CASE("a reader that leaves takes its priorities and short queues with it") {
  const test::Workspace space;
  const test::MadeTorrent made{.files = {{{}, std::string(16 * choker::mib, 'x')}},
                               .piece_size = choker::mib};
  const Source source = decode_sources(made.bytes(), "made").at(0);
  const EventSink ignore = [](const Event&) {};
  FileOwners owners;
  std::optional<ResumeFile> store;
  Engine engine({.state = space / "state",
                 .listen = choker::Endpoint{choker::Address::v4(0x7f000001), 0},
                 .discovery = false},
                ignore);
  store.emplace(ResumeFile::Request{source, space / "copy"}, engine.state(), owners);
  const Transfer& transfer = engine.add(store->first_plan(), *store);
  while (transfer.phase() < Phase::downloading) engine.step();

  const auto supply = [&](const std::string&) { return Supply{.transfer = &transfer}; };
  Streams streams(supply, ignore, [] {});
  const auto priorities = [&] {
    streams.step(engine.session());
    std::string digits;
    for (const auto priority : transfer.handle().get_piece_priorities()) {
      digits += std::to_string(static_cast<std::uint8_t>(priority));
    }
    return digits;
  };
  const auto queue_seconds = [&] {
    return engine.session().native().get_settings().get_int(lt::settings_pack::request_queue_time);
  };
  const int usual = queue_seconds();

  auto reader = streams.open(source.hash(), *source.metadata, list_files(*source.metadata).at(0),
                             {8 * choker::mib, 16 * choker::mib});
  CHECK(priorities() == "4444444444444444");  // as after HEAD
  CHECK(reader->read(0).empty());
  CHECK(priorities() == "4444444476554444");
  CHECK(queue_seconds() < usual);
  reader.reset();
  CHECK(priorities() == "4444444444444444");
  CHECK(queue_seconds() == usual);
}

}  // namespace
}  // namespace plexus::client

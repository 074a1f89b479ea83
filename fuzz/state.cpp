// The files that Plexus reads back: its state, the ring's files and the configuration.
#include <fstream>

#include <libtorrent/add_torrent_params.hpp>
#include <libtorrent/torrent_info.hpp>
#include <libtorrent/write_resume_data.hpp>

#include "client/base/files.hpp"
#include "client/cli/options/options.hpp"
#include "client/engine/resume_file.hpp"
#include "client/engine/ring/ring_file.hpp"
#include "client/engine/ring/ring_store.hpp"
#include "fuzz/sample_ring.hpp"
#include "fuzz/sample_torrent.hpp"
#include "fuzz/target.hpp"
#include "lab/system/process.hpp"
#include "protocol_ext/stored_ledger.hpp"
#include "tests/choker/rig.hpp"

namespace plexus::fuzz {
namespace {

enum StateMode : std::uint8_t {
  ledger_file,
  record_file,
  resume_data,  // within a record, whose checksum would hide it
  member_file,
  authority_file,
  key_file,
  invitation_file,
  ring_file,
  configuration_file,
  state_modes,
};

std::filesystem::path state_path() {
  static const lab::TemporaryFolder folder;
  return folder / "file";
}

client::StateFolder state_folder() {
  return {state_path().parent_path(), [](const client::Event&) {}};
}

// A choker then meets the peers that the ledger tells of.
void check_ledger(std::string_view stored) {
  const auto host = choker::make_host({}, {});
  try {
    protocol_ext::load_ledger(stored, host->ledger);
  } catch (const std::runtime_error&) {
    return expect(host->ledger.size() == 0, "a damaged ledger adds nothing");
  }
  choker::test::Rig rig(choker::default_choker, {.seeding = true, .pieces = 20, .host = host});
  rig.add_many(3, {.pieces = 1});
  rig.run(std::chrono::seconds(2));
}

void check_resume_data(std::string_view data) {
  lt::add_torrent_params params;
  client::restore_facts({std::string(data)}, params);
  if (params.ti) client::list_files(*params.ti);
}

template <typename Party, typename Memory>
void check_ring_memory(std::size_t party) {
  const auto memory = ring::unpack<Memory>(client::load_ring_memory(state_path()));
  if (!memory) return;
  Party actor(SampleRing::get().setup(party), *memory);
  pass_time(actor, std::chrono::seconds(2));
  expect(ring::unpack<Memory>(ring::pack(actor.memory())).has_value(), "it can read what it saves");
}

void check_ring_file() {
  const std::string text = client::ring_file_text(client::read_ring_file(state_path()));
  std::ofstream(state_path()) << text;
  std::string again;
  unless_refused([&] { again = client::ring_file_text(client::read_ring_file(state_path())); });
  expect(again == text, "a ring file survives being written out");
}

void run_state(std::string_view input) {
  const std::size_t mode = take_choice(input, state_modes);
  if (mode == ledger_file) return check_ledger(input);
  if (mode == resume_data) return check_resume_data(input);
  std::ofstream(state_path(), std::ios::binary) << input;
  if (mode == record_file) {
    state_folder().load(state_path().filename());  // which may only warn
    return;
  }
  unless_refused([&] {
    client::Options options;
    if (mode == member_file) {
      check_ring_memory<ring::Node, ring::NodeMemory>(SampleRing::first_member);
    }
    if (mode == authority_file) check_ring_memory<ring::Authority, ring::AuthorityMemory>(0);
    if (mode == key_file) client::read_key(state_path());
    if (mode == invitation_file) client::read_invitation(state_path());
    if (mode == ring_file) check_ring_file();
    if (mode == configuration_file) client::read_configuration(state_path(), options);
  });
}

std::vector<std::string> state_seeds() {
  std::vector<std::string> seeds;
  const auto add_written = [&](StateMode mode, const auto& write) {
    std::filesystem::remove(state_path());
    write();
    seeds.push_back(choice(mode) + client::read_file(state_path()));
  };

  choker::test::Rig rig(choker::default_choker, {.seeding = true, .pieces = 20});
  rig.add_many(3, {.pieces = 1});
  rig.run(choker::test::one_round);
  seeds.push_back(choice(ledger_file) + protocol_ext::store_ledger(rig.host->ledger));

  lt::add_torrent_params params = *client::decode_sources(sample_torrent({}), "").at(0).params;
  params.have_pieces.resize(params.ti->num_pieces(), true);
  params.peers.emplace_back(lt::make_address("192.0.2.1"), 1);
  const std::vector<char> resume = lt::write_resume_data_buf(params);
  seeds.push_back(choice(resume_data) + std::string(resume.begin(), resume.end()));
  add_written(record_file, [] { state_folder().save(state_path().filename(), {"data", "stamp"}); });

  const SampleRing& sample = SampleRing::get();
  add_written(member_file,
              [&] { client::save_ring_memory(state_path(), ring::pack(sample.member_memory)); });
  add_written(authority_file,
              [&] { client::save_ring_memory(state_path(), ring::pack(sample.authority_memory)); });
  add_written(key_file, [] { client::write_new_key(state_path(), SampleRing::secret(0)); });
  seeds.push_back(choice(invitation_file) + client::invitation_text({}));
  seeds.push_back(choice(ring_file) + client::ring_file_text(sample.charter));

  for (const client::OptionSpec& option : client::option_table()) {
    using enum client::OptionSpec::Kind;
    const char* given = option.kind == flag   ? "true"
                        : option.kind == list ? "['192.0.2.1:1']"
                                              : "'10'";
    seeds.push_back(choice(configuration_file) + option.name + " = " + given + "\n");
  }
  return seeds;
}

}  // namespace

const Target state_target{"state", run_state, state_seeds};

}  // namespace plexus::fuzz

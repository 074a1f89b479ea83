#include "tests/choker/rig.hpp"
#include "tests/support/catch.hpp"

namespace plexus::choker::test {

TEST_CASE("fairtorrent's weights return what each peer gives, and leave the slack to the rest") {
  Rig rig("fairtorrent");
  const PeerId generous = rig.add({kib_per_second(350)});
  const PeerId modest = rig.add({kib_per_second(150)});
  const PeerId free_rider = rig.add();
  rig.run(10 * one_period);
  for (const PeerId id : {generous, modest}) {
    CHECK(rig.peer(id).sent == Approx(rig.peer(id).received).epsilon(0.03));
  }
  CHECK(rig.peer(free_rider).sent < rig.peer(modest).sent / 50);

  rig.remove(generous);
  rig.run(one_period);
  CHECK(rig.peer(free_rider).sent > kib_per_second(150).over(one_period));
}

}  // namespace plexus::choker::test
